"""A table with a row per date and name, spread into a column per name."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, suggestion, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.tables.reading import words
from factorviews.tables.reading.cells import Cell, Column, check_cells, check_named, label, spell
from factorviews.tables.reading.dates import is_date
from factorviews.tables.reading.numbers import is_missing, is_number
from factorviews.tables.reading.parts import DatedColumns
from factorviews.tables.reading.repeats import Positions

_IDENTITIES = (*words.SECURITIES, *words.TICKERS)


@attrs.frozen(eq=False)
class Series:
    """Which series each row belongs to."""

    keys: Sequence[Column]
    codes: Positions
    names: Sequence[str]
    """By code."""

    def figures(self, part: DatedColumns, wanted: Sequence[str] | None) -> DatedColumns:
        """The columns that hold the values, and not what describes them."""
        others = [column for column in part.columns if column not in self.keys]
        asked = () if wanted is None else arrays.names(wanted, "columns")
        if asked and {column.name for column in others}.issuperset(asked):
            chosen = [column for name in asked for column in others if column.name == name]
            if texts := [c for c in chosen if _is_words(c)]:
                raise texts[0].error(0, "is not a number. Leave the column out of `columns`.")
            return attrs.evolve(part, columns=chosen)
        filled = [column for column in observed(others) if not all(map(is_missing, column.cells))]
        if any(words.heading(column.name) == "value" for column in others):
            filled = [column for column in filled if not _is_words(column)]
        figures = [column for column in filled if not words.means_label(column.name)]
        worded = all(map(_is_words, figures))
        return attrs.evolve(part, columns=filled if worded else figures)

    def spread(
        self,
        part: DatedColumns,
        index: pd.DatetimeIndex,
        values: Sequence[Array],
        rows: Positions,
        wanted: Sequence[str] | None,
    ) -> pd.DataFrame:
        """A column per name. With several kinds of value, a column such as "Close SPY" for each."""
        source, fields = part.grid.source, [column.name for column in part.columns]
        labels = pd.Index(
            [f"{f} {name}" if len(fields) > 1 else name for f in fields for name in self.names]
        )
        if labels.has_duplicates:
            twice = listing(labels[labels.duplicated()].unique())
            raise InputError(f"{source}: several series would be named {twice}. Rename them.")
        chosen = np.arange(len(labels))
        if wanted is not None and list(wanted) != fields:
            if unknown := [name for name in wanted if name not in labels]:
                raise InputError(
                    f"`columns`: {source} has a row per date and name, and no series "
                    f"{unknown[0]!r}. List either series or columns of values ({listing(fields)}). "
                    f"{suggestion(unknown[0], labels)}"
                )
            chosen = labels.get_indexer(pd.Index(wanted))
        places, days = pd.factorize(index[rows], sort=True)
        check_cells(len(days) * len(chosen), f"{source}, with a column per name,")
        targets = np.full(len(labels), -1)
        targets[chosen] = np.arange(len(chosen))
        table = np.full((len(days), len(chosen)), np.nan)
        for numbers, columns in zip(values, targets.reshape(len(fields), -1), strict=True):
            target = columns[self.codes[rows]]
            table[places[target >= 0], target[target >= 0]] = numbers[rows][target >= 0]
        return pd.DataFrame(table, pd.DatetimeIndex(days, name="date"), labels[chosen])


def find_series(
    part: DatedColumns, index: pd.DatetimeIndex, names: str | Sequence[str] | None
) -> Series | None:
    """The series of a table, if it has a column of names that tells several apart."""
    days = pd.factorize(index)[0]
    if names is None:
        keys = _keys(part, days)
    else:
        known = {column.name: column for column in part.columns}
        wanted = arrays.names([names] if isinstance(names, str) else names, "names")
        check_named(wanted, known, "names", part.grid.source)
        keys = [known[name] for name in wanted]
    if not (keys := [column for column in part.columns if column in keys]):
        return None
    for column in keys:
        column.refuse([c == "" for c in column.cells], "names no series. Write a name in each row.")
    codes = _codes(keys, len(days))
    shown = [_shown(column, part, index) if names is None else column.cells for column in keys]
    firsts = np.unique(codes, return_index=True)[1].tolist()
    labels = [" ".join(label(cells[i]) for cells in shown) for i in firsts]
    seen: dict[str, str] = {}
    for i, name in zip(firsts, labels, strict=True):
        part.grid.confirm(name, part.when.rows[i])
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := seen.setdefault(folded, name)) != name:
            warn(
                f"{part.grid.place(part.when.rows[i])}: {name!a} and {other!a} are read as two "
                "series. If they are one, spell them alike."
            )
    return Series(keys, codes, labels)


def frequencies(part: DatedColumns) -> Sequence[Cell]:
    """Each row's frequency, where a statistical office puts several in one table."""
    named = (c for c in part.columns if words.heading(c.name) in ("freq", "frequency"))
    return next((c.cells for c in named if len(set(c.cells)) < 10 and _is_words(c)), ())


def observed(columns: Sequence[Column]) -> Sequence[Column]:
    """The one column of values, if this is an SDMX table. The others describe it."""
    return [column for column in columns if words.heading(column.name) == "obs_value"] or columns


def _keys(part: DatedColumns, days: Positions) -> list[Column]:
    """The fewest columns that leave one row for each date of each series."""
    size = len(days)

    def repeats(keys: Sequence[Column]) -> int:
        return size - len(np.unique(_codes(keys, size) * size + days))

    def recurs(column: Column) -> bool:
        """Whether its cells can be names. A count of the rows cannot."""
        return len(set(column.cells)) <= max(size / 2, np.bincount(days).max())

    def headed(known: Sequence[str]) -> list[Column]:
        """The columns with these headings, in that order, unless they are mostly empty."""
        pool = (c for word in known for c, heading in headings.items() if heading == word)
        return [column for column in pool if 2 * column.cells.count("") < size]

    headings = {column: words.heading(column.name) for column in part.columns}
    # Two tickers are two series even if their dates do not overlap. One company may have two.
    certain = headed(("permno", "isin", "ticker", "symbol"))
    identities = [c for c in headed(_IDENTITIES) if recurs(c) or c in certain]
    keys = [min(identities, key=lambda column: repeats([column]))] if identities else []
    dimensions = [column for column in headings if column in headed(words.DIMENSIONS)]
    described = bool(keys) or not {"obs_value", "value"}.isdisjoint(headings.values())
    if not repeats(keys) and not described:
        return []
    known = [c for c in (*dimensions, *identities) if _is_words(c) or recurs(c)]
    while left := repeats(keys):
        best = min(known, key=lambda column: repeats([*keys, column]), default=None)
        if best is None or repeats([*keys, best]) == left:
            pool = (c for c in part.columns if _may_name(c) and recurs(c))
            gains = {c: left - repeats([*keys, c]) for c in pool}
            fitting = [c for c, gain in gains.items() if _explains(c, gain, left, keys, part)]
            best = max(fitting, key=lambda c: (_is_words(c), gains[c]), default=None)
        if best is None:
            break
        keys.append(best)
    # A series that changes its country or its measure midway is two.
    if not any(key in identities for key in keys):
        for column in filter(_is_words, dimensions):
            splits = _codes([*keys, column], size).max() > _codes(keys, size).max()
            if splits and "" not in column.cells:
                keys.append(column)
    return [key for key in keys if len(set(key.cells) - {""}) > 1]


def _explains(
    column: Column, gain: int, left: int, keys: Sequence[Column], part: DatedColumns
) -> bool:
    """Whether a column of no known heading is why dates repeat, and does not differ by chance."""
    size = len(column.cells)
    if not _is_words(column):
        beside = any(c is not column and not _is_words(c) for c in part.columns)
        return beside and gain == left > 1 and 3 * left >= size
    # Each row outside the commonest name of its series could have repeated a date.
    counts = pd.Series(_codes([column], size)).groupby(_codes(keys, size)).value_counts()
    return gain > 0 and 2 * gain >= size - counts.groupby(level=0).max().sum()


def _may_name(column: Column) -> bool:
    if words.means_remark(column.name) or "" in column.cells:
        return False
    if _is_words(column):
        return not is_date(column.cells[0])
    return all(spell(cell).isdigit() for cell in column.cells)


def _is_words(column: Column) -> bool:
    cells = set(column.cells[:1000])
    return not all(map(is_missing, cells)) and not any(map(is_number, cells))


def _codes(keys: Sequence[Column], size: int) -> Positions:
    """A number for each combination of cells, counted in the order of the file."""
    codes = np.zeros(size, np.intp)
    for column in keys:
        codes = pd.factorize(codes * size + pd.factorize(np.array(column.cells, object))[0])[0]
    return codes


def _shown(key: Column, part: DatedColumns, index: pd.DatetimeIndex) -> Sequence[Cell]:
    """A code such as a PERMNO is shown as its latest ticker."""
    by_word = {words.heading(column.name): column for column in part.columns}
    tickers = next((by_word[word] for word in words.TICKERS if word in by_word), None)
    if tickers is None or words.heading(key.name) not in words.SECURITIES:
        return key.cells
    order = index.argsort(kind="stable").tolist()
    latest = {key.cells[i]: label(tickers.cells[i]) for i in order if tickers.cells[i] != ""}
    uses = Counter(latest.values())
    names = {code: t if uses[t] == 1 else f"{t} {spell(code)}" for code, t in latest.items()}
    return [names.get(code, code) for code in key.cells]
