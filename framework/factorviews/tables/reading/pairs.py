"""Series side by side, each with a column of dates of its own, as a terminal exports them."""

import re
from collections.abc import Sequence
from itertools import pairwise

import attrs

from factorviews.tables.reading.cells import Grid, label
from factorviews.tables.reading.dates import is_date
from factorviews.tables.reading.layout import is_record, is_summary
from factorviews.tables.reading.numbers import is_figure, is_missing, is_number
from factorviews.tables.reading.words import heading, means_date

_HEAD = 60
_COPY = re.compile(r"_*\(?\d+\)?$|_[xy]$")  # what programs add to a heading that repeats


@attrs.frozen(eq=False)
class Side:
    """A column of dates, and the columns that it dates."""

    at: int
    span: range

    def cut(self, grid: Grid) -> Grid:
        """These columns as a grid of their own."""
        start, stop = self.span.start, self.span.stop
        rows = [row[start:stop] for row in grid.rows]
        kept = [i for i, row in enumerate(rows) if row.count("") < len(row)]
        # A row of totals has its label beside the first series only.
        kept = [i for i in kept if grid.cell(i, self.at) != "" or not is_summary(grid, i)]
        return attrs.evolve(
            grid,
            rows=[rows[i] for i in kept],
            lines=[grid.lines[i] for i in kept],
            merged={(line, p - start): covered for (line, p), covered in grid.merged.items()},
        )


def sides(grid: Grid, at: int) -> tuple[list[Side], bool]:
    """The groups of columns that may have dates of their own, and whether they surely do.

    A settlement date beside a trade date has the same shape, so it takes a further sign.
    """
    head = range(min(_HEAD, len(grid.rows)))
    top = next((r for r in head if is_record(grid, r, at, is_figure)), None)
    if top is None:
        return [], False
    head = head[top:]
    width = max(map(len, grid.rows))
    headings = {p: _heading(grid, top, p) for p in range(width)}
    starts = [p for p in range(width) if p == at or _holds_dates(grid, head, p, headings, at)]
    if len(starts) < 2:
        return [], False
    figures = [
        p for p in range(width) if p not in starts and _holds_figures(grid, head, p, headings)
    ]
    if figures and figures[0] < starts[0] and figures[-1] < starts[-1]:  # values, then dates
        edges = [0, *(start + 1 for start in starts[:-1]), width]
    else:
        edges = [0, *starts[1:], width]
    found = [Side(p, range(*span)) for p, span in zip(starts, pairwise(edges), strict=True)]
    # Dates with no values beside them are just another column of their neighbour.
    found = [side for side in found if any(p in side.span for p in figures)]
    if len(found) < 2:
        return [], False
    if len({_COPY.sub("", headings[side.at]) for side in found}) == 1 and headings[at]:
        return found, True
    if not all(_stands_alone(grid, side, top) for side in found):
        return [], False
    first, *others = found
    return found, all(_are_separate(grid, first, other, top, headings) for other in others)


def titles(grid: Grid, found: Sequence[Side], first_line: int) -> list[str]:
    """The words above each side that best tell the sides apart, such as their tickers."""
    best, top = [""] * len(found), (0, False)
    for row in (row for row, line in enumerate(grid.lines[:_HEAD]) if line < first_line):
        cells = (grid.rows[row][side.span.start : side.span.stop] for side in found)
        worded = ([label(c) for c in side if c != "" and not means_date(c)] for side in cells)
        words = [side[-1] if side else "" for side in worded]  # the last, as in "Security, SPX"
        merit = len(set(words) - {""}), not any(map(is_date, words))
        if merit > top:
            best, top = words, merit
    return best


def _holds_figures(grid: Grid, head: range, position: int, headings: dict[int, str]) -> bool:
    cells = [cell for row in head if (cell := grid.cell(row, position)) != ""]
    return any(map(is_figure, cells)) if cells else bool(headings[position])


def _heading(grid: Grid, top: int, position: int) -> str:
    above = (heading(grid.cell(row, position)) for row in reversed(range(max(top - 2, 0), top)))
    return next(filter(None, above), "")


def _holds_dates(grid: Grid, head: range, position: int, headings: dict[int, str], at: int) -> bool:
    cell = next((c for row in head if not is_missing(c := grid.cell(row, position))), "")
    if not is_date(cell, grid.date_format):
        return False
    if not is_number(cell):
        return True
    # A number is a date here only under the heading of the first dates, or after an empty column.
    name = _COPY.sub("", headings[position])
    spaced = position > 0 and all(grid.cell(row, position - 1) == "" for row in head)
    alike = len(label(cell)) == len(label(grid.cell(head[0], at)))
    dated = name == _COPY.sub("", headings[at]) and means_date(name)
    return dated or (
        alike and ((spaced and not headings[position - 1]) or "date" in name.split("_"))
    )


def _stands_alone(grid: Grid, side: Side, top: int) -> bool:
    """Whether the side's dates do not mostly repeat, and its values come with them."""
    dates, undated = [], 0
    for row in range(top, len(grid.rows)):
        if not is_missing(date := grid.cell(row, side.at)):
            dates.append(date)
        elif not is_summary(grid, row):
            undated += any(map(is_number, grid.rows[row][side.span.start : side.span.stop]))
    return 2 * len(set(dates)) > len(dates) > 4 * undated


def _are_separate(grid: Grid, first: Side, other: Side, top: int, headings: dict[int, str]) -> bool:
    """Whether two sides show that they are separate series."""
    one, two = (
        [_COPY.sub("", headings[p]) for p in side.span if p != side.at and headings[p]]
        for side in (first, other)
    )
    name = headings[other.at]
    if _COPY.sub("", name) == _COPY.sub("", headings[first.at]) or one == two:
        return True
    if name and set(name.split("_")) & {word for text in two for word in text.split("_")}:
        return True  # "NDX date" beside "NDX"
    rows = range(top, len(grid.rows))
    spaced = all(grid.cell(row, other.span.start - 1) == "" for row in rows)
    # Only separate series run on after each other's end.
    ends = {max(r for r in rows if grid.cell(r, side.at) != "") for side in (first, other)}
    unbroken = all(grid.cell(row, other.at) != "" for row in range(top, min(ends)))
    last = grid.rows[max(ends)]
    return spaced or (len(ends) > 1 and unbroken and any(map(is_number, last)))
