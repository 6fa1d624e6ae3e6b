"""Which column of a grid holds the dates."""

import contextlib
import re

import pandas as pd

from factorviews.errors import InputError, listing, suggestion
from factorviews.tables.reading.cells import Grid, label, spell
from factorviews.tables.reading.dates import has_date, is_date, period_at, read_dates
from factorviews.tables.reading.layout import is_record
from factorviews.tables.reading.numbers import is_number
from factorviews.tables.reading.words import means_date

_SAMPLE = 50
_PERIODS = {0: "D", 1: "M", 3: "Q", 12: "Y"}


def find(grid: Grid, name: str | None) -> dict[int, str]:
    """The columns that are equally likely to hold the dates, with their headings."""
    if name is not None:
        return {_named(grid, name): name}
    if found := candidates(grid):
        return found
    start = (grid.separator or " | ").join(map(spell, grid.rows[-1]))[:60]
    raise InputError(
        f"{grid.source} has no column of dates; its last row starts {start!r}. A table needs "
        "dates down a column or across a row. If it has them, set `dates`, `date_format` or "
        "`separator`."
    )


def one_of(grid: Grid, found: dict[int, str]) -> int:
    """The column to use. If there are several, they must tell the same dates."""
    if len(found) == 1:
        return next(iter(found))
    if agreeing := agree(grid, list(found)):
        return agreeing[0]
    raise InputError(
        f"{grid.source} has different dates in several columns: {listing(found.values())}. "
        "Set `dates` to the one that dates every value. If each dates only the columns beside "
        "it, give them all the heading 'Date'."
    )


def agree(grid: Grid, found: list[int]) -> list[int]:
    """The columns, the most exact first, if all tell the same dates. Otherwise none."""
    dated = (row for row in range(len(grid.rows)) if any(has_date(grid, row, p) for p in found))
    rows = [row for row in dated if any(map(is_number, grid.rows[row]))]
    readings = {position: _readings(grid, position, rows) for position in found}
    if rows and all(readings.values()):
        months = {p: period_at(grid, rows[0], p) for p in found}
        found = sorted(found, key=lambda position: (months[position], len(readings[position])))
        for days in readings[found[0]]:
            if all(_agrees(days, readings[p], _PERIODS[months[p]]) for p in found):
                return found
    return []


def candidates(grid: Grid) -> dict[int, str]:
    """The likeliest columns of dates, with their headings."""
    sample = _sample(grid)
    hits: dict[int, list[int]] = {}
    for row in sample:
        for position, cell in enumerate(grid.rows[row]):
            if is_date(cell, grid.date_format):
                hits.setdefault(position, []).append(row)
    margin = min(next(i for i, cell in enumerate(grid.rows[row]) if cell != "") for row in sample)
    ranked: dict[int, tuple[tuple[int, ...], str]] = {}
    for position, rows in hits.items():
        top = next(r for r in range(rows[0] + 1) if has_date(grid, r, position))
        headings = [label(grid.cell(row, position)) for row in range(max(top - 5, 0), top)]
        heading = next(filter(None, reversed(headings)), f"column {position + 1}")
        named = any(map(means_date, headings)) + means_date(heading)
        cell = grid.cell(rows[len(rows) // 2], position)
        evident = grid.date_format is not None or not is_number(cell)
        # A number such as 2020 may be a price, so it needs two signs of being a date.
        unnamed = not headings or not headings[-1]
        long = len(spell(cell).partition(".")[0]) in (6, 8)
        stamp = not named and len(rows) > 1 and len({grid.cell(r, position) for r in rows}) == 1
        stamp |= bool(re.search("update|download|retriev", heading, re.IGNORECASE))
        if evident or named or (position <= margin) + unnamed + long >= 2:
            # CRSP writes its own dates as numbers, and may write others in full.
            plain = evident or (long and bool(named))
            ranked[position] = (len(rows), not stamp, plain, named, evident), heading
    most = max((rank[0] for rank, _ in ranked.values()), default=0)
    common = {p: (rank[1:], text) for p, (rank, text) in ranked.items() if 2 * rank[0] > most}
    best = max((rank for rank, _ in common.values()), default=None)
    return {position: text for position, (rank, text) in sorted(common.items()) if rank == best}


def count(grid: Grid, position: int) -> int:
    """How many rows of a sample have a date in this column, and a number in another."""
    return sum(is_record(grid, row, position, is_number) for row in _sample(grid))


def _sample(grid: Grid) -> range:
    return range(0, len(grid.rows), 1 + len(grid.rows) // _SAMPLE)


def _named(grid: Grid, name: str) -> int:
    """The column with this heading. A header of several rows may hold the word twice."""
    for row, cells in enumerate(grid.rows):
        if name in map(label, cells):
            places = [
                (position, depth)
                for depth, below in enumerate(grid.rows[row : row + 6])
                for position, cell in enumerate(below)
                if label(cell) == name
            ]
            return max(places, key=lambda at: (count(grid, at[0]) > 0, *at[::-1]))[0]
    known = max(grid.rows[:20], key=lambda row: sum(isinstance(c, str) for c in row))
    hint = suggestion(name, map(label, known))
    raise InputError(f"`dates`: {grid.source} has no column {name!r}. {hint}")


def _readings(grid: Grid, position: int, rows: list[int]) -> list[pd.DatetimeIndex]:
    """A column's dates under each order of day and month that it allows."""
    column, found = grid.column(position, "", rows), []
    for day_first in (True, False):
        with contextlib.suppress(InputError):
            found.append(read_dates(column, day_first))
    return found[:1] if found and found[0].equals(found[-1]) else found


def _agrees(days: pd.DatetimeIndex, readings: list[pd.DatetimeIndex], period: str) -> bool:
    return any(days.to_period(period).equals(other.to_period(period)) for other in readings)
