"""A file as a table of numbers by date."""

import functools
import os
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.tables.reading import across, date_columns, long, pairs, parts, repeats
from factorviews.tables.reading.cells import Cell, Column, Grid, check_cells, label
from factorviews.tables.reading.dates import period_length, read_dates
from factorviews.tables.reading.grids import SURELY, read_grid
from factorviews.tables.reading.numbers import read_numbers
from factorviews.tables.reading.parts import DatedColumns

_MISSING_CODES = (-99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_AMERICAN_DAY = re.compile(r"[A-Z][a-z]{2,8}\.? \d\d?, \d{4}")

_DateReader: TypeAlias = Callable[[Column], pd.DatetimeIndex]


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    table: int | None = None,
    columns: Sequence[str] | None = None,
    dates: str | None = None,
    names: str | Sequence[str] | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    duplicates: Literal["first", "last"] | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[str | float] = (),
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read numbers by date from a text, Excel or Parquet file, as it was downloaded or typed.

    Most files need no option. One that can be read in two ways is refused with the line, the
    value and the option that settles it. Titles, notes, totals and columns of text are left out.

    Args:
        path: A file of at most 100 MB (unpacked, if it is packed) and 10 million cells.
        sheet: The name of the sheet, or of the file in a zip archive, if several hold a table.
        table: Which table to read, from 1, if several stand one below the other.
        columns: The columns to read, in this order. By default, all that are not text.
        dates: The name of the date column, if it is not evident.
        names: In a table with a row per date and name, the column or columns of names, if they
            are not evident. Each name becomes a column. With `[]`, all rows are one series.
        day_first: Whether 01/02/2024 is the first of February.
        date_format: A `strptime` format, for dates in an unusual spelling.
        timezone: The zone to convert times to. By default they keep the clock time as written.
        duplicates: Which row to keep of those with one date and name, in the order of the file.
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
    if not isinstance(missing, list | tuple | set | frozenset):
        raise InputError(f"`missing` must be a list such as ['x', -99.99]; got {missing!r}.")
    marks = [m.strip() if isinstance(m, str) else arrays.number(m, "missing") for m in missing]
    grid = read_grid(path, sheet, separator, encoding, functools.partial(_likelihood, date_format))
    grid = attrs.evolve(grid, date_format=date_format)
    found = _parts(grid, dates, table, may_warn=columns is None)
    read = functools.partial(read_dates, day_first=day_first, timezone=timezone)
    if len(found) > 1:
        if names is not None:
            raise InputError(f"`names` is set, but each series of {grid.source} has its own dates.")
        whole = chosen = parts.choose(found, columns, marks)
        indexes = _dates_of_each(chosen, read)
    else:
        whole, (part,) = found, found
        index = _in_groups(part.when, long.frequencies(part), read)
        if series := long.find_series(part, index, names):
            (figures,) = parts.choose([series.figures(part, columns)], None, marks)
            rows = repeats.kept(part, figures, index, series.codes, duplicates)
            return series.spread(figures, index, _numbers([figures], decimal, marks), rows, columns)
        observed = attrs.evolve(part, columns=long.observed(part.columns))
        chosen = parts.choose([observed if columns is None else part], columns, marks)
        indexes = [index]
    values, frames = iter(_numbers(chosen, decimal, marks)), []
    for part, figures, index in zip(whole, chosen, indexes, strict=True):
        frame = pd.DataFrame({c.name: next(values) for c in figures.columns}, index)
        rows = repeats.kept(part, figures, index, None, duplicates)
        frames.append(frame.iloc[repeats.oldest_first(part, index, rows)])
    if len(frames) > 1:
        days = pd.DatetimeIndex(np.unique(np.concatenate([f.index for f in frames])))
        check_cells(len(days) * sum(f.shape[1] for f in frames), f"{grid.source}, joined by date,")
        frames = [pd.concat([f.reindex(days) for f in frames], axis=1)]
    frame = frames[0].rename_axis("date")
    return frame if columns is None else frame[list(columns)]


def _likelihood(date_format: str | None, grid: Grid) -> int:
    """How much a sheet looks like a table. Notes often hold a date or two."""
    grid = attrs.evolve(grid, date_format=date_format)
    if across.header_row(grid):
        return SURELY - 1
    found = date_columns.candidates(grid)
    return SURELY if any(date_columns.count(grid, p) for p in found) else bool(found)


def _parts(
    grid: Grid, dates: str | None, table: int | None, *, may_warn: bool
) -> list[DatedColumns]:
    """Each column of dates, with the columns that it dates."""
    if top := across.header_row(grid):
        corner = [label(cell) for cell in grid.rows[top[0]][: top[1]]]
        # `dates` may name the row of dates, or insist on a column of them.
        if dates is None or (dates in corner and not date_columns.count(grid, corner.index(dates))):
            return [parts.locate(across.turn(grid, *top), 0, table)]
    candidates = date_columns.find(grid, dates)
    sides, sure = pairs.sides(grid, next(iter(candidates)))
    if sure:
        return parts.side_by_side(grid, sides, table)
    at = date_columns.one_of(grid, candidates)
    part = parts.locate(grid, at, table)
    others = {c.position: c.name for c in part.columns if any(s.at == c.position for s in sides)}
    if may_warn and others and not date_columns.agree(grid, [at, *others]):
        warn(
            f"{grid.source} has other dates in {listing(others.values())}, "
            f"but every value is dated by {part.when.name!r}. If that is right, list the "
            "`columns`. If each dates the columns beside it, give them all the heading 'Date'."
        )
    return [part]


def _in_groups(when: Column, groups: Sequence[Hashable], read: _DateReader) -> pd.DatetimeIndex:
    """The dates of a column whose groups of rows may have periods of different lengths."""
    if len(distinct := dict.fromkeys(groups)) < 2:
        return read(when)
    moments = np.empty(len(groups), "datetime64[us]")
    for group in distinct:
        rows = [i for i, other in enumerate(groups) if other == group]
        moments[rows] = read(when.part(rows))
    return pd.DatetimeIndex(moments)


def _dates_of_each(found: Sequence[DatedColumns], read: _DateReader) -> list[pd.DatetimeIndex]:
    """Read together, so that one clear day settles the order of day and month for all."""
    lines, cells, lengths, ends = list[int](), list[Cell](), list[int](), list[int]()
    for part in found:
        lines += [part.grid.lines[row] for row in part.when.rows]
        cells += part.when.cells
        lengths += [period_length(part.when.cells[0], part.grid.date_format)] * len(part.when.cells)
        ends.append(len(cells))
    grid = attrs.evolve(found[0].grid, lines=lines)
    index = _in_groups(Column(grid, found[0].when.name, range(len(cells)), cells), lengths, read)
    return [index[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _numbers(found: Sequence[DatedColumns], decimal: str | None, marks: list[Cell]) -> list[Array]:
    columns = [column for part in found for column in part.columns]
    american = bool(_AMERICAN_DAY.match(label(found[0].when.cells[0])))
    values = read_numbers(columns, decimal=decimal, missing=marks, american=american)
    for column, numbers in zip(columns, values, strict=True):
        for code in np.intersect1d(numbers[numbers < -99], _MISSING_CODES):
            warn(
                f"{column.quote(int((numbers == code).argmax()))} is read as a number, but often "
                f"marks a missing value. If it does here, add {code:.10g} to `missing`."
            )
    return values
