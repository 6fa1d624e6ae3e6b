"""Where the tables of a grid are: the dated rows, their headers, and the notes around them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise

import attrs

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays
from factorviews.tables.reading.cells import Cell, Grid, label, spell
from factorviews.tables.reading.dates import has_date, is_date, period_at
from factorviews.tables.reading.numbers import CURRENCY, is_missing, is_number
from factorviews.tables.reading.words import means_date

_SUMMARY = re.compile(
    r"\b(?:(?:sub)?totals?|sum|summe|gesamt|means?|averages?|avg|mittelwert|durchschnitt|moyenne|"
    r"median|count|min(?:imum)?|max(?:imum)?|highest|lowest|std|stdev|st\. ?dev|deviation|"
    r"annuali[sz]ed|cumulative|cagr|ytd|since|last \d+)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(rf"(?:in )?(?:{CURRENCY}|%.*|percent|index|points|units?|bps?)|[(\[].*", re.I)
_RANGE = re.compile(r" ?(?:[-–—]|to|bis) ?")
_STARTS_AS_DATE = re.compile(r"\d{4}[-/.]\d\d?(?!\d)|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d|\d{6}")


@attrs.frozen(eq=False)
class Block:
    """One table, as positions among the rows of its grid."""

    above: range
    """The undated rows that precede it: titles, names, units."""
    rows: list[int]


def choose_block(grid: Grid, at: int, table: int | None) -> Block:
    """The table to read, of those that stand one below the other."""
    blocks = _find_blocks(grid, at)
    starts = listing(grid.lines[block.rows[0]] for block in blocks)
    holds = f"{grid.source} holds {len(blocks)} table{'s' * (len(blocks) > 1)}"
    holds += f", from {grid.unit} {starts}"
    titles = [f"{i} is {t!r}" for i, b in enumerate(blocks[:12], 1) if (t := _title(grid, b))]
    titled = f"{holds} ({', '.join(titles)})" if titles else holds
    if table is not None:
        if arrays.count(table, "table") > len(blocks):
            raise InputError(f"`table` is {table}, but {titled}. Count from 1.")
        return blocks[table - 1]
    if len(blocks) > 1:
        first, *rest = (period_at(grid, b.rows[0], at) for b in blocks)
        if first >= min(rest):
            raise InputError(f"{titled}. Set `table` to the one you want, counting from 1.")
        warn(f"{holds}. The first is read, as the rest have longer periods. Set `table` to choose.")
    return blocks[0]


def _title(grid: Grid, block: Block) -> str:
    """The nearest line of words above a table's names."""
    for row in reversed(block.above):
        filled = [label(cell) for cell in grid.rows[row] if cell != ""]
        alone = len(filled) == 1 and not means_date(filled[0])
        if alone and (grid.rows[row][0] != "" or row != block.above[-1]):
            return filled[0][:80]
    return ""


def _find_blocks(grid: Grid, at: int) -> list[Block]:
    """The tables, from the top. A new one starts where names come between dated rows."""
    cells = grid.column(at, "", range(len(grid.rows))).cells
    dates = {cell for cell in set(cells) if is_date(cell, grid.date_format)}
    dated = [cell in dates for cell in cells]
    blocks: list[Block] = []
    start = 0  # of the undated rows since the last table
    for is_dated, group in groupby(range(len(dated)), dated.__getitem__):
        if not is_dated:
            continue
        rows = list(group)
        gap = range(start, rows[0])
        heads = [row for row in gap if is_heading(grid, row, at)]
        if not any(values_beside(grid, row, at) for row in rows) and not heads and not blocks:
            continue  # a date in a title
        if blocks and not heads and _are_averages(grid, gap, rows, blocks[-1], at):
            _check_footer(grid, gap, at)
        elif not blocks or (heads and not _repeats(grid, gap, blocks[-1])):
            _check_footer(grid, range(start, heads[0] if blocks else start), at)
            blocks.append(Block(gap, rows))
        else:
            for row in gap:
                if row not in heads:
                    check_undated(grid, row, at, inside=True)
            blocks[-1].rows.extend(rows)
        start = rows[-1] + 1
    if not blocks:
        raise InputError(
            f"{grid.source} has no row with both a date and values. Check `dates`, `date_format` "
            "and `separator`."
        )
    _check_footer(grid, range(start, len(dated)), at)
    return blocks


def _are_averages(grid: Grid, gap: range, rows: list[int], block: Block, at: int) -> bool:
    """Whether rows of other periods stand under a title such as "Annual averages"."""
    lengths = {period_at(grid, row, at) for row in rows}
    other = period_at(grid, block.rows[0], at) not in lengths
    return other and any(_is_summary_title(grid, row) for row in gap)


def is_summary(grid: Grid, row: int) -> bool:
    """Whether a row starts with a word such as "Total"."""
    first = next(cell for cell in grid.rows[row] if cell != "")
    return bool(_SUMMARY.search(spell(first)[:60]))


def _is_summary_title(grid: Grid, row: int) -> bool:
    cells = grid.rows[row]
    return not any(map(is_number, cells)) and any(_SUMMARY.search(spell(c)[:60]) for c in cells)


def _check_footer(grid: Grid, rows: range, at: int) -> None:
    """Let figures pass that sum up the table: over a range of dates, or under such a title."""
    titled = False
    for row in rows:
        titled |= _is_summary_title(grid, row)
        corner = spell(grid.cell(row, at))
        if not _is_range(corner) and not (titled and not _STARTS_AS_DATE.match(corner)):
            check_undated(grid, row, at, inside=False)


def _is_range(text: str) -> bool:
    """Whether a text is two dates, as in 1928-2023."""
    ends = ((text[: mark.start()], text[mark.end() :]) for mark in _RANGE.finditer(text[:60]))
    return any(
        is_date(first) and (is_date(last) or bool(re.fullmatch(r"present|today|now", last)))
        for first, last in ends
    )


def check_lengths(grid: Grid, rows: Sequence[int], header: int | None, needed: int) -> None:
    """Refuse lines whose values may stand under the wrong names. Each needs `needed` cells."""
    if grid.separator is None or grid.turned or not rows:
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


def is_record(grid: Grid, row: int, at: int, is_value: Callable[[Cell], bool]) -> bool:
    """Whether a row has a date at a position, and a value at another."""
    beside = (cell for position, cell in enumerate(grid.rows[row]) if position != at)
    return has_date(grid, row, at) and any(map(is_value, beside))


def values_beside(grid: Grid, row: int, at: int) -> list[Cell]:
    """The filled cells of a row, but for its date."""
    return [c for position, c in enumerate(grid.rows[row]) if position != at and not is_missing(c)]


def is_heading(grid: Grid, row: int, at: int) -> bool:
    """Whether an undated row names the columns."""
    corner, values = label(grid.cell(row, at)), values_beside(grid, row, at)
    if not values or _STARTS_AS_DATE.match(corner):
        return False
    if means_date(corner):
        return True
    cells = grid.rows[row]
    if any(map(is_number, cells)) and any(is_date(c) and not is_number(c) for c in cells):
        return False  # a row of data, with its date in the wrong column
    figures = sum(map(is_number, values))
    return not figures or (2 * figures < len(values) and not re.search(r"\d", corner))


def _repeats(grid: Grid, gap: range, block: Block) -> bool:
    """Whether a gap is just the header again, as in files that were joined."""
    unbroken = grid.lines[gap.stop] - grid.lines[gap.start - 1] == len(gap) + 1
    header = [grid.rows[row] for row in block.above[-len(gap) :]]
    return unbroken and header == [grid.rows[row] for row in gap]


def check_undated(grid: Grid, row: int, at: int, *, inside: bool) -> None:
    """Let notes and totals pass, but never a row of data whose date is wrong."""
    corner = spell(grid.cell(row, at))
    start = corner or next(spell(cell) for cell in grid.rows[row] if cell != "")
    figures = any(map(is_number, grid.rows[row]))
    if _SUMMARY.search(start[:60]) or not (figures or _STARTS_AS_DATE.match(start)):
        return
    fault = f"{grid.place(row)}: {corner[:60]!r} is not a date"
    part = "column" if grid.turned else "row"
    if inside or is_missing(corner) or re.search(r"\d", corner):
        raise InputError(
            f"{fault}, but the {part} holds data. Correct or delete the {part}, or set "
            "`date_format`, such as '%d/%m/%Y'."
        )
    warn(f"{fault}, so the {part} is left out as a note.")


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
