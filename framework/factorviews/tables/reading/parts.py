"""One column of dates with the columns that it dates, and the choice among those."""

import re
from collections.abc import Sequence

import attrs
import pandas as pd

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays
from factorviews.inputs.dates import MONTHS
from factorviews.tables.reading import headers, layout, pairs, words
from factorviews.tables.reading.cells import UNCOMPUTED, Cell, Column, Grid, check_named, spell
from factorviews.tables.reading.dates import is_date, period_length
from factorviews.tables.reading.numbers import is_missing, is_number

_DATE_PARTS = {
    "month": ("month", "mon", "mm", "monat", "mois", "mes"),
    "day": ("day", "dd", "tag", "jour", "día"),
    "quarter": ("quarter", "qtr", "q", "quartal", "trimestre"),
}
_CRSP_RETURNS = ("ret", "retx", "dlret", "dlretx")
_CRSP_PRICES = ("prc", "altprc", "dlprc", "bidlo", "askhi")
_CRSP_MISSING = re.compile(r"\.?[A-Z]|-(?:44|55|66|77|88|99)(?:\.0*)?")


@attrs.frozen(eq=False)
class DatedColumns:
    """A column of dates, with the columns of values that it dates."""

    when: Column
    columns: dict[int, Column]
    """By position."""
    header: int | None

    @property
    def grid(self) -> Grid:
        """Where its cells stand."""
        return self.when.grid


def locate(grid: Grid, at: int, table: int | None) -> DatedColumns:
    """The table whose dates stand at a position."""
    block = layout.choose_block(grid, at, table)
    names, header = headers.column_names(grid, block, at)
    layout.check_lengths(grid, block.rows, header, 0)
    found = {position: grid.column(position, name, block.rows) for position, name in names.items()}
    heading = "" if header is None else spell(grid.cell(header, at))
    when = _join_date_parts(grid.column(at, heading or "date", block.rows), found)
    if any(words.heading(name) == "permno" for name in names.values()):
        found = {position: _from_crsp(column) for position, column in found.items()}
    return DatedColumns(when, found, header)


def side_by_side(grid: Grid, sides: Sequence[pairs.Side], table: int | None) -> list[DatedColumns]:
    """A part for each side. Where their names coincide, the title above each tells them apart."""
    found = [locate(s.cut(grid), s.at - s.span.start, table) for s in sides]
    names = [column.name for part in found for column in part.columns.values()]
    result = []
    titles = pairs.titles(grid, sides, min(part.grid.lines[part.when.rows[0]] for part in found))
    for side, part, title in zip(sides, found, titles, strict=True):
        columns = {}
        for position, column in part.columns.items():
            name, unnamed = column.name, column.name == f"column {position + 1}"
            if unnamed:
                name = f"column {side.span.start + position + 1}"
            if title and title != name and (unnamed or names.count(name) > 1):
                name = title if len(part.columns) == 1 else f"{title} {name}"
            columns[position] = attrs.evolve(column, name=name)
        result.append(attrs.evolve(part, columns=columns))
    return result


def choose(
    found: Sequence[DatedColumns], wanted: Sequence[str] | None, marks: Sequence[Cell]
) -> list[DatedColumns]:
    """The parts with the wanted columns only, or else with all that are not text."""
    grid = found[0].grid
    known = [column.name for part in found for column in part.columns.values()]
    if wanted is not None:
        check_named(arrays.names(wanted, "columns"), known, "columns", grid.source)
    result = []
    for part in found:
        chosen = {
            position: column
            for position, column in part.columns.items()
            if (not _is_text(column, marks) if wanted is None else column.name in wanted)
        }
        if chosen:
            layout.check_lengths(part.grid, part.when.rows, part.header, max(chosen) + 1)
            if part.header is not None:
                for column in chosen.values():
                    part.grid.confirm(column.name, part.header)
            result.append(attrs.evolve(part, columns=chosen))
    if not result:
        raise InputError(
            f"{grid.source} has dates but no column of numbers. Check `columns` and `separator`."
        )
    names = pd.Index([column.name for part in result for column in part.columns.values()])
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


def _join_date_parts(when: Column, others: dict[int, Column]) -> Column:
    """Complete a column of years with the months or quarters, which then leave `others`."""
    if when.grid.date_format is not None or period_length(when.cells[0]) != 12:
        return when
    positions = {column.name.lower(): position for position, column in others.items()}
    month, day, quarter = (
        next((positions[word] for word in words if word in positions), None)
        for words in _DATE_PARTS.values()
    )
    if (period := positions.get("period")) is not None:  # as the Bureau of Labor Statistics has it
        letters = {spell(cell)[:1] for cell in others[period].cells}
        month = period if letters == {"M"} else month
        quarter = period if letters == {"Q"} else quarter
    parts = [list(map(spell, when.cells))]
    if month is not None:
        names = map(spell, others.pop(month).cells)
        numbers = (MONTHS.get(m.lower().rstrip("."), re.sub(r"^M(?=\d)", "", m)) for m in names)
        parts.append(list(map(str, numbers)))
        if day is not None:
            parts.append(list(map(spell, others.pop(day).cells)))
    elif quarter is not None:
        parts.append(
            ["Q" + spell(cell).lstrip("Qq0").rstrip("Qq") for cell in others.pop(quarter).cells]
        )
    return attrs.evolve(when, cells=list(map("-".join, zip(*parts, strict=True))))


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
