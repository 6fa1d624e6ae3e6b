"""The names of a table's columns, from one header row or several."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from factorviews.tables.reading.cells import Grid, label, spell
from factorviews.tables.reading.layout import Block, check_undated, is_heading, values_beside
from factorviews.tables.reading.numbers import CURRENCY, is_missing, is_number
from factorviews.tables.reading.words import means_date

_UNIT = re.compile(rf"(?:in )?(?:{CURRENCY}|%.*|percent|index|points|units?|bps?)|[(\[].*", re.I)


def column_names(grid: Grid, block: Block, at: int) -> tuple[dict[int, str], int | None]:
    """The name of each column in use, and the row that most names come from.

    One row gives the names where it can. Others join it as far as they tell columns apart.
    """
    width = max(len(grid.rows[row]) for row in block.rows)
    used = [p for p in range(width) if p != at and any(grid.cell(r, p) != "" for r in block.rows)]
    heads = [row for row in block.above if is_heading(grid, row, at)]
    # Failing words, numbers such as maturities may name the columns.
    heads = heads or [
        r for r in block.above[-1:] if values_beside(grid, r, at) and not grid.cell(r, at)
    ]
    main = max(heads, key=lambda row: _merit(grid, row, at, used), default=None)
    for row in block.above[-1:] if main is None else range(main + 1, block.above.stop):
        if row not in heads and not _is_setting(grid, row, at):
            check_undated(grid, row, at, inside=False)
    if main is None:
        return {position: f"column {position + 1}" for position in used}, None
    named = [p for p, cell in enumerate(grid.rows[main]) if cell != "" and p != at]
    positions, chosen = sorted({*used, *named}), [main]
    names = _joined(grid, chosen, main, positions)
    for row in sorted(heads, key=lambda row: abs(row - main))[1:6]:
        longer = _joined(grid, sorted([*chosen, row]), main, positions)
        if len({*longer} - {""}) > len({*names} - {""}):
            names, chosen = longer, [*chosen, row]
    result: dict[int, str] = {}
    for position, name in zip(positions, names, strict=True):
        place = f"column {position + 1}"
        # Words stacked over several rows may coincide by chance, and cannot be renamed in one cell.
        again = len(chosen) > 1 and len(heads) > 2 and name in result.values()
        result[position] = f"{name} ({place})" if name and again else name or place
    return result, main


def _is_setting(grid: Grid, row: int, at: int) -> bool:
    """Whether a row reads like "Decimals, 4"."""
    corner = spell(grid.cell(row, at))
    worded = not is_missing(corner) and not re.search(r"\d", corner)
    figures = filter(is_number, values_beside(grid, row, at))
    return worded and all(spell(cell).isdigit() for cell in figures)


def _merit(grid: Grid, row: int, at: int, used: Sequence[int]) -> tuple[int, ...]:
    """How well a row would name the columns."""
    labels = [text for position in used if (text := label(grid.cell(row, position)))]
    corner = label(grid.cell(row, at))
    return (
        len(labels),
        means_date(corner),
        grid.lines[row] - row,  # grows at each empty line, which parts titles from names
        not all(map(_UNIT.fullmatch, labels)),
        len(set(labels)),
        # Under an empty corner, names precede descriptions. Otherwise titles precede names.
        not corner,
        row if corner else -row,
    )


def _joined(grid: Grid, rows: Sequence[int], main: int, positions: Sequence[int]) -> list[str]:
    """The words of the rows, read down each column."""
    names = [label(grid.cell(rows[-1], position)) for position in positions]
    for row in reversed(rows[:-1]):
        level = [label(grid.cell(row, position)) for position in positions]
        reach = [grid.merged.get((grid.lines[row], position), 0) for position in positions]
        # A merged cell is written in its first column, and a text file does not tell its reach.
        spreads = not any(reach) and (row == main or _heads_groups(level, names))
        last = -1
        for i, position in enumerate(positions):
            if level[i]:
                last = position + reach[i]
            elif i and (position <= last or (spreads and names[i])):
                level[i] = level[i - 1]
        names = [f"{upper} {lower}".strip() for upper, lower in zip(level, names, strict=True)]
    return names


def _heads_groups(level: list[str], names: list[str]) -> bool:
    """Whether each word of a row stands for the columns up to the next: US and UK over bid, ask."""
    starts = [i for i, word in enumerate(level) if word]
    groups = [names[a:b] for a, b in pairwise([*starts, len(level)]) if b - a > 1]
    seen = Counter(name for group in groups for name in set(group))
    return any(group[0] and seen[group[0]] > 1 for group in groups)
