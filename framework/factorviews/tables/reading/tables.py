"""A file as a table of numbers by date."""

import os
import re
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, suggestion, warn
from factorviews.inputs import arrays
from factorviews.tables.reading import layout
from factorviews.tables.reading.cells import Cell, Column, Grid, spell
from factorviews.tables.reading.dates import is_date, month_number, period_length, read_dates
from factorviews.tables.reading.grids import read_grid
from factorviews.tables.reading.numbers import is_missing, is_number, read_numbers
from factorviews.tables.reading.text import confirm_code_page

_DATE_PARTS = {
    "month": ("month", "mon", "mm", "monat", "mois", "mes"),
    "day": ("day", "dd", "tag", "jour", "día"),
    "quarter": ("quarter", "qtr", "q", "quartal", "trimestre"),
}
_MISSING_CODES = (-99.99, -999.0, -9999.0)


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    table: int | None = None,
    columns: Sequence[str] | None = None,
    dates: str | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    duplicates: Literal["first", "last"] | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[str | float] = (),
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read numbers by date from a CSV, TSV or Excel file, as it was downloaded, saved or typed.

    Most files need no option. One that can be read in two ways is refused with the line, the
    value and the option that settles it. Titles, notes, totals and columns of text are left out.

    Args:
        path: A file of at most 100 MB (unpacked, for a workbook) and 10 million cells.
        sheet: The name of the sheet, if several hold a table.
        table: Which table to read, from 1, if several stand one below the other.
        columns: The columns to read, in this order. By default, all that are not text.
        dates: The name of the date column, if it is not evident.
        day_first: Whether 01/02/2024 is the first of February.
        date_format: A `strptime` format, for dates in an unusual spelling.
        timezone: The zone to convert times to. By default they keep the clock time as written.
        duplicates: Which row to keep of those with one date, in the order of the file.
        decimal: The decimal mark, if the numbers do not show it.
        missing: Further marks for a missing value, as text or numbers: `["x", -99.99]`.
        separator: The character between cells, if not a comma, semicolon, tab or bar.
        encoding: The code page of a text file that is neither Unicode nor Western.

    Returns:
        Floats as written, so that "1.5%" is 1.5, and NaN where the file has no value. The index
        holds dates without a zone, oldest first. A month, quarter or year is dated by its last day.

    Raises:
        InputError: If the file is ambiguous, too large, or holds something other than a table.
    """
    if duplicates not in (None, "first", "last"):
        raise InputError(f"`duplicates` must be 'first' or 'last'; got {duplicates!r}.")
    if date_format is not None and not (
        isinstance(date_format, str) and re.search("%[Yycx]", date_format)
    ):
        raise InputError(
            f"`date_format` must hold a year, as '%d/%m/%Y' does; got {date_format!r}."
        )
    marks = _marks(missing)
    grid = read_grid(
        path,
        sheet=sheet,
        separator=separator,
        encoding=encoding,
        wanted=lambda grid: bool(layout.date_candidates(grid, date_format)),
    )
    at = layout.date_position(grid, dates, date_format)
    block = _choose_block(grid, at, table, date_format)
    names, header = layout.column_names(grid, block, at)
    found = {position: grid.column(position, name, block.rows) for position, name in names.items()}
    heading = "" if header is None else spell(grid.cell(header, at))
    when = _join_date_parts(grid.column(at, heading or "date", block.rows), found, date_format)
    chosen = _choose_columns(grid, found, columns, marks)
    layout.check_lengths(grid, block.rows, header, max(chosen) + 1)
    _check_names(grid, [column.name for column in chosen.values()], header)

    index = read_dates(when, day_first=day_first, date_format=date_format, timezone=timezone)
    values = read_numbers(list(chosen.values()), decimal=decimal, missing=marks)
    for column, numbers in zip(chosen.values(), values, strict=True):
        if not marks and (coded := np.isin(numbers, _MISSING_CODES)).any():
            warn(
                f"{column.quote(int(coded.argmax()))} is read as a number, but often marks a "
                "missing value. If it does here, add it to `missing`."
            )
    labels = [column.name for column in chosen.values()]
    frame = pd.DataFrame(np.column_stack(values), index.rename("date"), labels)
    return frame.iloc[_oldest_first(when, index, duplicates)]


def _marks(missing: object) -> list[Cell]:
    if not isinstance(missing, list | tuple | set | frozenset):
        raise InputError(f"`missing` must be a list such as ['x', -99.99]; got {missing!r}.")
    return [m.strip() if isinstance(m, str) else arrays.number(m, "missing") for m in missing]


def _choose_block(grid: Grid, at: int, table: int | None, date_format: str | None) -> layout.Block:
    blocks = layout.find_blocks(grid, at, date_format)
    starts = listing(grid.lines[block.rows[0]] for block in blocks)
    holds = f"{grid.source} holds {len(blocks)} table{'s' * (len(blocks) > 1)}, from line {starts}"
    if table is not None:
        if arrays.count(table, "table") > len(blocks):
            raise InputError(f"`table` is {table}, but {holds}. Count from 1.")
        return blocks[table - 1]
    if len(blocks) > 1:
        first, *rest = (period_length(grid.cell(b.rows[0], at), date_format) for b in blocks)
        if first >= min(rest):
            raise InputError(f"{holds}. Set `table` to the one you want, counting from 1.")
        warn(f"{holds}. The first is read, as the rest have longer periods. Set `table` to choose.")
    return blocks[0]


def _join_date_parts(when: Column, others: dict[int, Column], date_format: str | None) -> Column:
    """Complete a column of years with the months or quarters, which then leave `others`."""
    if date_format is not None or period_length(when.cells[0]) != 12:
        return when
    positions = {column.name.lower(): position for position, column in others.items()}
    month, day, quarter = (
        next((positions[word] for word in words if word in positions), None)
        for words in _DATE_PARTS.values()
    )
    parts = [list(map(spell, when.cells))]
    if month is not None:
        parts.append(list(map(month_number, others.pop(month).cells)))
        if day is not None:
            parts.append(list(map(spell, others.pop(day).cells)))
    elif quarter is not None:
        parts.append(["Q" + spell(cell).strip("Qq") for cell in others.pop(quarter).cells])
    return attrs.evolve(when, cells=list(map("-".join, zip(*parts, strict=True))))


def _choose_columns(
    grid: Grid, found: dict[int, Column], wanted: Sequence[str] | None, marks: Sequence[Cell]
) -> dict[int, Column]:
    if wanted is None:
        chosen = {p: column for p, column in found.items() if not _is_text(column, marks)}
    else:
        chosen = {}
        for name in arrays.names(wanted, "columns"):
            matches = {p: column for p, column in found.items() if column.name == name}
            if not matches:
                hint = suggestion(name, (column.name for column in found.values()))
                raise InputError(f"`columns`: {grid.source} has no column {name!r}. {hint}")
            chosen |= matches
    if not chosen:
        raise InputError(
            f"{grid.source} has dates but no column of numbers. Check `columns` and `separator`."
        )
    return chosen


def _is_text(column: Column, marks: Sequence[Cell]) -> bool:
    """Whether a column holds words and not a single number."""
    if any(map(is_number, column.cells)):
        return False
    words = {spell(cell) for cell in column.cells if not is_missing(cell) and cell not in marks}
    for i, cell in enumerate(map(spell, column.cells)):
        if cell in words and re.search(r"\d|^[#=]", cell) and not _is_date_or_time(cell):
            warn(
                f"{column.quote(i)} is not a number, nor is any other cell of the column, which "
                "is left out. Correct it, or list the columns that you want in `columns`."
            )
            break
    return bool(words)


def _is_date_or_time(text: str) -> bool:
    return is_date(text) or is_date(f"2000-01-01 {text}")


def _check_names(grid: Grid, names: list[str], header: int | None) -> None:
    if header is None:
        return
    if grid.guessed:
        for name in names:
            confirm_code_page(name, grid.place(header))
    if len(repeated := pd.Index(names)[pd.Index(names).duplicated()]):
        raise InputError(
            f"{grid.place(header)}: several columns are named {listing(repeated.unique())}. "
            "Rename them, or leave them out of `columns`."
        )


def _oldest_first(
    when: Column, index: pd.DatetimeIndex, duplicates: Literal["first", "last"] | None
) -> list[int]:
    """The rows to keep, in the order of time."""
    repeated = index.duplicated(duplicates or "first")
    if duplicates is None and repeated.any():
        i = int(repeated.argmax())
        earlier = when.grid.lines[when.rows[int((index == index[i]).argmax())]]
        raise when.error(
            i,
            f"repeats the date of line {earlier}. Correct it, or set `duplicates` to 'first' or "
            "'last' to keep one row of each date.",
        )
    kept = np.flatnonzero(~repeated)
    moments = index.to_numpy()[kept]
    rising = moments[1:] > moments[:-1]
    if rising.any() and not rising.all():
        i = int(kept[1 + (rising != (rising.mean() >= 0.5)).argmax()])
        warn(f"{when.quote(i)} is out of order. The rows are sorted; check the dates near it.")
    return list(kept[moments.argsort()].tolist())
