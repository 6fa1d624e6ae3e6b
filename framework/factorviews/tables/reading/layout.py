"""Where the tables of a grid are: the date column, the dated rows, and the names above them."""

import re
from collections.abc import Sequence
from itertools import groupby

import attrs

from factorviews.errors import InputError, listing, suggestion, warn
from factorviews.tables.reading.cells import Cell, Grid, spell
from factorviews.tables.reading.dates import is_date
from factorviews.tables.reading.numbers import CURRENCY, is_missing, is_number

_DATE_WORD = re.compile(
    r"(?:(?:observation|trade|time|cal)[ _]?)?(?:dates?|datetime|time|timestamp|period|day|month|"
    r"quarter|year|yyyy\w*|datum|zeit|tag|monat|quartal|jahr|fecha|data|mois|année|año)",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|count|"
    r"min(?:imum)?|max(?:imum)?|highest|lowest|std|stdev)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(rf"(?:in )?(?:{CURRENCY}|%.*|percent|index|points|units?|bps?)|[(\[].*", re.I)
_STARTS_AS_DATE = re.compile(r"\d{4}[-/.]\d\d?(?!\d)|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d|\d{6}")
_SAMPLE = 50


@attrs.frozen(eq=False)
class Block:
    """One table, as positions among the rows of its grid."""

    above: range
    """The undated rows that precede it: titles, names, units."""
    rows: list[int]


def date_position(grid: Grid, name: str | None, date_format: str | None) -> int:
    """The column that holds the dates."""
    if name is not None:
        for row in grid.rows:
            if name in (labels := list(map(_label, row))):
                return labels.index(name)
        known = max(grid.rows[:20], key=lambda row: sum(isinstance(c, str) for c in row))
        hint = suggestion(name, map(_label, known))
        raise InputError(f"`dates`: {grid.source} has no column {name!r}. {hint}")
    found = date_candidates(grid, date_format)
    if not found:
        start = (grid.separator or " | ").join(map(spell, grid.rows[-1]))[:60]
        raise InputError(
            f"{grid.source} has no column of dates; its last row starts {start!r}. A table needs a "
            "row for each date. If it has that, set `dates`, `date_format` or `separator`."
        )
    if len(found) > 1:
        raise InputError(
            f"{grid.source} has dates in several columns: {listing(found.values())}. "
            "Set `dates` to the one that dates every row. If dates run across, transpose the table."
        )
    return next(iter(found))


def date_candidates(grid: Grid, date_format: str | None) -> dict[int, str]:
    """The likeliest columns of dates, with their headings."""
    sample = range(0, len(grid.rows), 1 + len(grid.rows) // _SAMPLE)
    hits: dict[int, list[int]] = {}
    for row in sample:
        for position, cell in enumerate(grid.rows[row]):
            if is_date(cell, date_format):
                hits.setdefault(position, []).append(row)
    margin = min(next(i for i, cell in enumerate(grid.rows[row]) if cell != "") for row in sample)
    ranked: dict[int, tuple[tuple[int, bool, bool], str]] = {}
    for position, rows in hits.items():
        top = next(r for r in range(rows[0] + 1) if is_date(grid.cell(r, position), date_format))
        headings = [_label(grid.cell(row, position)) for row in range(max(top - 5, 0), top)]
        heading = next(filter(None, reversed(headings)), f"column {position + 1}")
        named = any(_DATE_WORD.fullmatch(text) for text in headings)
        cell = grid.cell(rows[len(rows) // 2], position)
        evident = date_format is not None or not is_number(cell)
        # A number such as 2020 may be a price, so it needs two signs of being a date.
        unnamed = not headings or not headings[-1]
        long = len(spell(cell).partition(".")[0]) in (6, 8)
        if evident or named or (position <= margin) + unnamed + long >= 2:
            ranked[position] = (len(rows), evident, named), heading
    most = max((rank[0] for rank, _ in ranked.values()), default=0)
    common = {p: (rank[1:], text) for p, (rank, text) in ranked.items() if 2 * rank[0] > most}
    best = max((rank for rank, _ in common.values()), default=None)
    return {position: text for position, (rank, text) in sorted(common.items()) if rank == best}


def find_blocks(grid: Grid, at: int, date_format: str | None) -> list[Block]:
    """The tables, from the top. A new one starts where names come between dated rows."""
    dated = [at < len(row) and is_date(row[at], date_format) for row in grid.rows]
    blocks: list[Block] = []
    start = end = 0  # of the undated rows since the last table
    for is_dated, group in groupby(range(len(dated)), dated.__getitem__):
        rows = list(group)
        gap = range(start, rows[0])
        end = rows[-1] + 1
        if not is_dated:
            continue
        heads = [row for row in gap if _is_heading(grid, row, at)]
        if not any(_values(grid, row, at) for row in rows) and not heads and not blocks:
            continue  # a date in a title
        if not blocks or (heads and not _repeats(grid, gap, blocks[-1])):
            for row in range(start, heads[0] if blocks else start):
                _check_undated(grid, row, at, inside=False)
            blocks.append(Block(gap, rows))
        else:
            for row in gap:
                if row not in heads:
                    _check_undated(grid, row, at, inside=True)
            blocks[-1].rows.extend(rows)
        start = end
    if not blocks:
        raise InputError(
            f"{grid.source} has no row with both a date and values. Check `dates`, `date_format` "
            "and `separator`."
        )
    for row in range(start, end):
        _check_undated(grid, row, at, inside=False)
    return blocks


def column_names(grid: Grid, block: Block, at: int) -> tuple[dict[int, str], int | None]:
    """The name of each column in use, and the row that most names come from.

    One row gives the names where it can. Others join it as far as they tell columns apart.
    """
    width = max(len(grid.rows[row]) for row in block.rows)
    used = [p for p in range(width) if p != at and any(grid.cell(r, p) != "" for r in block.rows)]
    heads = [row for row in block.above if _is_heading(grid, row, at)]
    # Failing words, numbers such as maturities may name the columns.
    heads = heads or [r for r in block.above[-1:] if _values(grid, r, at) and not grid.cell(r, at)]
    main = max(heads, key=lambda row: _merit(grid, row, at, used), default=None)
    for row in block.above[-1:] if main is None else range(main + 1, block.above.stop):
        if row not in heads and not _is_setting(grid, row, at):
            _check_undated(grid, row, at, inside=False)
    if main is None:
        return {position: f"column {position + 1}" for position in used}, None
    named = [p for p, cell in enumerate(grid.rows[main]) if cell != "" and p != at]
    positions, chosen = sorted({*used, *named}), [main]
    names = _joined(grid, chosen, positions)
    for row in sorted(heads, key=lambda row: abs(row - main))[1:6]:
        longer = _joined(grid, sorted([*chosen, row]), positions)
        if len({*longer} - {""}) > len({*names} - {""}):
            names, chosen = longer, [*chosen, row]
    return {p: name or f"column {p + 1}" for p, name in zip(positions, names, strict=True)}, main


def check_lengths(grid: Grid, rows: Sequence[int], header: int | None, needed: int) -> None:
    """Refuse lines whose values may stand under the wrong names. Each needs `needed` cells."""
    if grid.separator is None:
        return
    shortest = min(len(grid.rows[row]) for row in rows)
    width = shortest if header is None else len(grid.rows[header])
    for row in rows:
        cells = grid.rows[row]
        if len(cells) > max(width, shortest) or any(cells[width:]):
            advice = f"Put quotes around values that hold {grid.separator!r}, or set `separator`."
        elif len(cells) < min(needed, width) and sum(map(bool, cells)) > 1:
            advice = f"Write a {grid.separator!r} for each empty cell too."
        else:
            continue
        raise InputError(
            f"{grid.place(row)}: {grid.separator.join(map(spell, cells))[:60]!r} has {len(cells)} "
            f"cells, where the table has {width} columns. {advice}"
        )


def _label(cell: Cell) -> str:
    return " ".join(spell(cell).split())


def _values(grid: Grid, row: int, at: int) -> list[Cell]:
    return [c for position, c in enumerate(grid.rows[row]) if position != at and not is_missing(c)]


def _is_heading(grid: Grid, row: int, at: int) -> bool:
    label, values = _label(grid.cell(row, at)), _values(grid, row, at)
    if not values or _STARTS_AS_DATE.match(label):
        return False
    if _DATE_WORD.fullmatch(label):
        return True
    if _is_shifted(grid.rows[row]):
        return False
    figures = sum(map(is_number, values))
    return not figures or (2 * figures < len(values) and not re.search(r"\d", label))


def _is_shifted(cells: Sequence[Cell]) -> bool:
    """Whether an undated row has a date and a number all the same, in the wrong columns."""
    return any(map(is_number, cells)) and any(is_date(c) and not is_number(c) for c in cells)


def _is_setting(grid: Grid, row: int, at: int) -> bool:
    """Whether a row reads like "Decimals, 4"."""
    label = spell(grid.cell(row, at))
    worded = not is_missing(label) and not re.search(r"\d", label)
    figures = filter(is_number, _values(grid, row, at))
    return worded and all(spell(cell).isdigit() for cell in figures)


def _repeats(grid: Grid, gap: range, block: Block) -> bool:
    """Whether a gap is just the header again, as in files that were joined."""
    unbroken = grid.lines[gap.stop] - grid.lines[gap.start - 1] == len(gap) + 1
    header = [grid.rows[row] for row in block.above[-len(gap) :]]
    return unbroken and header == [grid.rows[row] for row in gap]


def _check_undated(grid: Grid, row: int, at: int, *, inside: bool) -> None:
    """Let notes and totals pass, but never a row of data whose date is wrong."""
    label = spell(grid.cell(row, at))
    first = next(spell(cell) for cell in grid.rows[row] if cell != "")
    figures = any(map(is_number, grid.rows[row]))
    if _SUMMARY.match(label or first) or not (figures or _STARTS_AS_DATE.match(label or first)):
        return
    if inside or is_missing(label) or re.search(r"\d", label):
        raise InputError(
            f"{grid.place(row)}: {label[:60]!r} is not a date, but the row holds data. Correct or "
            "delete the row, or set `date_format`, such as '%d/%m/%Y'."
        )
    warn(f"{grid.place(row)}: {label[:60]!r} is not a date, so the row is left out as a note.")


def _merit(grid: Grid, row: int, at: int, used: Sequence[int]) -> tuple[int, ...]:
    """How well a row would name the columns."""
    labels = [text for position in used if (text := _label(grid.cell(row, position)))]
    corner = _label(grid.cell(row, at))
    return (
        len(labels),
        bool(_DATE_WORD.fullmatch(corner)),
        grid.lines[row] - row,  # grows at each empty line, which parts titles from names
        not all(map(_UNIT.fullmatch, labels)),
        len(set(labels)),
        # Under an empty corner, names precede descriptions. Otherwise titles precede names.
        not corner,
        row if corner else -row,
    )


def _joined(grid: Grid, rows: Sequence[int], positions: Sequence[int]) -> list[str]:
    levels = [[_label(grid.cell(row, position)) for position in positions] for row in rows]
    for level in levels[:-1]:
        for i in range(1, len(level)):
            if levels[-1][i] and not level[i]:  # a merged cell is written in its first column
                level[i] = level[i - 1]
    return [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
