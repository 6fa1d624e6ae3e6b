"""A table whose dates run across the top, turned so that they run down."""

import re
from collections.abc import Sequence
from itertools import pairwise

import attrs

from factorviews.errors import InputError
from factorviews.inputs.dates import parts_of
from factorviews.tables.reading import layout
from factorviews.tables.reading.cells import Cell, Grid, check_cells, label, spell
from factorviews.tables.reading.dates import is_date, period_length
from factorviews.tables.reading.numbers import is_figure, is_number
from factorviews.tables.reading.words import means_date

_DEEPEST_HEADER = 60
_SAMPLE = 50
_FLAG = re.compile(r"(?<=[\d:]) +[a-z@|]{1,4}$", re.IGNORECASE)


def header_row(grid: Grid) -> tuple[int, int] | None:
    """The row of dates and the position of its first, if the table has such a header."""
    for row, cells in enumerate(grid.rows[:_DEEPEST_HEADER]):
        dated = [p for p, cell in enumerate(cells) if is_date(cell, grid.date_format)]
        if len(dated) > 1 and _heads_columns(grid, row, dated):
            return row, dated[0]
        if sum(map(is_number, cells)) > 1:
            break
    return None


def turn(grid: Grid, header: int, first: int) -> Grid:
    """A grid with a row for each date, under a row of the series' names."""
    top = grid.rows[header]
    rows = [r for r in range(header + 1, len(grid.rows)) if any(map(spell, grid.rows[r][first:]))]
    for row in rows:
        cells = grid.rows[row]
        filled = [cell for cell in cells[first:] if cell != ""]
        if cells == top or (first and cells[:first] == top[:first] and all(map(is_date, filled))):
            raise InputError(
                f"{grid.place(row)} starts a second table with dates across the top. "
                "Save each table in a file or sheet of its own."
            )
    rows = [row for row in rows if any(map(_is_value, grid.rows[row][first:]))]
    width = max(p for row in [header, *rows] for p, c in enumerate(grid.rows[row]) if c != "") + 1
    layout.check_lengths(grid, rows, header, width)
    check_cells(len(rows) * width, grid.source)
    labels = [[label(grid.cell(row, p)) for row in rows] for p in range(first)]
    packed = "\\time" in spell(top[0]).lower()  # Eurostat: "A,PC,DE" names a row, "0.3 p" is 0.3
    if packed:
        labels = [list(p) for p in zip(*(name.split(",") for name in labels[0]), strict=False)]
    names = _names(labels) or [""] * len(rows)
    names = [name or f"{grid.unit} {grid.lines[r]}" for name, r in zip(names, rows, strict=True)]
    for name, row in zip(names, rows, strict=True):
        grid.confirm(name, row)
    turned: list[Sequence[Cell]] = [["date", *names]]
    lines = [first]
    for position in range(first, width):
        cells = [grid.cell(row, position) for row in [header, *rows]]
        if packed:
            cells[1:] = [_FLAG.sub("", c) if isinstance(c, str) else c for c in cells[1:]]
        if cells[0] != "" or any(map(is_number, cells)):  # or it is a column of flags
            turned.append(cells)
            lines.append(position + 1)
    return attrs.evolve(grid, rows=turned, lines=lines, merged={}, guessed=False, turned=True)


def _is_value(cell: Cell) -> bool:
    return is_figure(cell) or bool(_FLAG.search(spell(cell)))


def _heads_columns(grid: Grid, row: int, dated: list[int]) -> bool:
    """Whether the dates of a row stand above figures, and no column dates those figures."""
    cells, first = grid.rows[row], dated[0]
    dates = [cells[position] for position in dated]
    filled = sum(cell != "" for cell in cells[first : dated[-1] + 1])
    if len(set(dates)) < len(dates) or 3 * len(dates) < 2 * filled:
        return False
    if any(map(is_number, dates)):  # 2001 and 2002 may be prices
        above = {grid.cell(row - 1, position) for position in dated} - {""} if row else set()
        alike = len({period_length(date, grid.date_format) for date in dates}) == 1
        if not first or not alike or len(above) == len(dates) or not _in_order(dates):
            return False
    below = range(row + 1, min(row + 1 + _SAMPLE, len(grid.rows)))
    data = [r for r in below if any(_is_value(grid.cell(r, position)) for position in dated)]
    for position in range(first + 1):
        column = [grid.cell(r, position) for r in data]
        found = [cell for cell in column if is_date(cell, grid.date_format)]
        if 2 * len(found) <= len(column):
            continue
        evident = grid.date_format is not None or not is_number(found[0])
        if position == first:
            return not evident and not is_number(cells[first]) and bool(first)
        unnamed = cells[position] == ""
        if means_date(cells[position]) or unnamed or (evident and _in_order(found)):
            return False
    return bool(data)


def _in_order(dates: Sequence[Cell]) -> bool:
    """Whether dates only rise or only fall, taking the day to come before the month."""
    keys = [(parts_of(spell(date), None, quarters=True) or ())[:5] for date in dates]
    steps = {(a > b) - (a < b) for a, b in pairwise(keys)}
    return steps in ({1}, {-1})


def _names(labels: list[list[str]]) -> list[str]:
    """The fewest columns of labels that tell the rows apart, joined. Words come before codes."""

    def joined(chosen: list[int]) -> list[str]:
        columns = (labels[i] for i in sorted(chosen))
        return [" ".join(filter(None, parts)) for parts in zip(*columns, strict=True)]

    chosen = list[int]()
    worded = [i for i, column in enumerate(labels) if not all(map(is_number, column))]
    for pool in (worded, range(len(labels))):
        while pool:
            best = max(pool, key=lambda i: len({*joined([*chosen, i])} - {""}))
            if len({*joined([*chosen, best])} - {""}) <= len({*joined(chosen)} - {""}):
                break
            chosen.append(best)
    return joined(chosen)
