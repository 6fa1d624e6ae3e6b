"""One column of dates with the columns that it dates, and the choice among those."""

import re
from collections.abc import Sequence

import attrs
import pandas as pd

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays
from factorviews.inputs.dates import MONTHS
from factorviews.tables.reading import layout, pairs, words
from factorviews.tables.reading.cells import UNCOMPUTED, Cell, Column, Grid, check_named, spell
from factorviews.tables.reading.dates import is_date, period_length
from factorviews.tables.reading.numbers import is_missing, is_number

_MONTH = ("month", "mon", "mm", "monat", "mois", "mes")
_DAY = ("day", "dd", "tag", "jour", "día")
_QUARTER = ("quarter", "qtr", "q", "quartal", "trimestre")
_CRSP_RETURNS = ("ret", "retx", "dlret", "dlretx")
_CRSP_PRICES = ("prc", "altprc", "dlprc", "bidlo", "askhi")
_CRSP_MISSING = re.compile(r"\.?[A-Z]|-(?:44|55|66|77|88|99)(?:\.0*)?")


@attrs.frozen(eq=False)
class DatedColumns:
    """A column of dates, with the columns of values that it dates."""

    when: Column
    columns: Sequence[Column]
    header: int | None

    @property
    def grid(self) -> Grid:
        """Where its cells stand."""
        return self.when.grid


def locate(grid: Grid, at: int, table: int | None) -> DatedColumns:
    """The table whose dates stand at a position."""
    block = layout.choose_block(grid, at, table)
    names, header = layout.column_names(grid, block, at)
    layout.check_lengths(grid, block.rows, header, 0)
    found = [grid.column(position, name, block.rows) for position, name in names.items()]
    heading = "" if header is None else spell(grid.cell(header, at))
    when = _join_date_parts(grid.column(at, heading or "date", block.rows), found)
    if any(words.heading(name) == "permno" for name in names.values()):
        found = [_from_crsp(column) for column in found]
    return DatedColumns(when, found, header)


def side_by_side(grid: Grid, sides: Sequence[pairs.Side], table: int | None) -> list[DatedColumns]:
    """A part for each side. Where their names coincide, the title above each tells them apart."""
    found = [locate(s.cut(grid), s.at - s.span.start, table) for s in sides]
    names = [column.name for part in found for column in part.columns]
    result = []
    titles = pairs.titles(grid, sides, min(part.grid.lines[part.when.rows[0]] for part in found))
    for side, part, title in zip(sides, found, titles, strict=True):
        columns = []
        for column in part.columns:
            name, unnamed = column.name, column.name == f"column {column.position + 1}"
            if unnamed:
                name = f"column {side.span.start + column.position + 1}"
            if title and title != name and (unnamed or names.count(name) > 1):
                name = title if len(part.columns) == 1 else f"{title} {name}"
            columns.append(attrs.evolve(column, name=name))
        result.append(attrs.evolve(part, columns=columns))
    return result


def choose(
    found: Sequence[DatedColumns], wanted: Sequence[str] | None, marks: Sequence[Cell]
) -> list[DatedColumns]:
    """The parts with the wanted columns only, or else with all that are not text."""
    grid = found[0].grid
    known = [column.name for part in found for column in part.columns]
    if wanted is not None:
        check_named(arrays.names(wanted, "columns"), known, "columns", grid.source)
    result = []
    for part in found:
        if wanted is None:
            chosen = [column for column in part.columns if not _is_text(column, marks)]
        else:
            chosen = [column for column in part.columns if column.name in wanted]
        if chosen:
            needed = max(column.position for column in chosen) + 1
            layout.check_lengths(part.grid, part.when.rows, part.header, needed)
            if part.header is not None:
                for column in chosen:
                    part.grid.confirm(column.name, part.header)
            result.append(attrs.evolve(part, columns=chosen))
    if not result:
        raise InputError(
            f"{grid.source} has dates but no column of numbers. Check `columns` and `separator`."
        )
    names = pd.Index([column.name for part in result for column in part.columns])
    if names.has_duplicates:
        header = found[0].header
        place = grid.source if header is None or grid.turned else grid.place(header)
        raise InputError(
            f"{place}: several {'rows' if grid.turned else 'columns'} are named "
            f"{listing(names[names.duplicated()].unique())}. Rename them, or leave them out of "
            "`columns`."
        )
    return result


def _from_crsp(column: Column) -> Column:
    """CRSP has codes for a missing return, and a minus on a price that is a mean of bid and ask."""
    word, cells = words.heading(column.name), column.cells
    if word in _CRSP_RETURNS:
        cells = ["" if _CRSP_MISSING.fullmatch(spell(cell)) else cell for cell in cells]
    elif word in _CRSP_PRICES:
        cells = [cell.removeprefix("-") if isinstance(cell, str) else abs(cell) for cell in cells]
    return attrs.evolve(column, cells=cells)


def _join_date_parts(when: Column, others: list[Column]) -> Column:
    """Complete a column of years with the months or quarters, which then leave `others`."""
    if when.grid.date_format is not None or period_length(when.cells[0]) != 12:
        return when
    named = {column.name.lower(): column for column in others}
    month, day, quarter = (
        next((named[word] for word in words if word in named), None)
        for words in (_MONTH, _DAY, _QUARTER)
    )
    if period := named.get("period"):  # as the Bureau of Labor Statistics has it
        letters = {spell(cell)[:1] for cell in period.cells}
        month = period if letters == {"M"} else month
        quarter = period if letters == {"Q"} else quarter
    parts = {when: list(map(spell, when.cells))}
    if month:
        names = map(spell, month.cells)
        numbers = (MONTHS.get(m.lower().rstrip("."), re.sub(r"^M(?=\d)", "", m)) for m in names)
        parts[month] = list(map(str, numbers))
        if day:
            parts[day] = list(map(spell, day.cells))
    elif quarter:
        parts[quarter] = ["Q" + spell(cell).lstrip("Qq0").rstrip("Qq") for cell in quarter.cells]
    others[:] = [column for column in others if column not in parts]
    return attrs.evolve(when, cells=list(map("-".join, zip(*parts.values(), strict=True))))


def _is_text(column: Column, marks: Sequence[Cell]) -> bool:
    """Whether a column holds words and not a single number."""
    if any(map(is_number, column.cells)) or UNCOMPUTED in column.cells:
        return False
    texts = {spell(cell) for cell in column.cells if not is_missing(cell) and cell not in marks}
    named = words.heading(column.name) in words.SERIES_NAMES
    for i, cell in enumerate(() if named else map(spell, column.cells)):
        is_suspect = cell in texts and re.search(r"\d|^[#=]", cell)
        if is_suspect and not (is_date(cell) or is_date(f"2000-01-01 {cell}")):  # or a time of day
            warn(
                f"{column.quote(i)} is not a number, nor is any other cell of the column, which "
                "is left out. Correct it, or list the columns that you want in `columns`."
            )
            break
    return bool(texts)
