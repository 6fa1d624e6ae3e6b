"""Views from a CSV or Excel table, a row each."""

import datetime
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import attrs

from factorviews.errors import InputError, warn
from factorviews.inputs.spellings import PERCENT, UNIT, scaled
from factorviews.inputs.times import span_of
from factorviews.tables.reading.cells import UNCOMPUTED, Cell, Column, Grid, spell
from factorviews.tables.reading.dates import is_date, period_length, read_dates
from factorviews.tables.reading.grids import read_grid
from factorviews.tables.reading.numbers import is_missing, is_number, read_numbers

_TEXT = ("kind", "of", "name", "source", "with")
_TIMES = ("at", "since", "published", "until")
_NUMBERS = ("value", "std", "interval", "probability", "tau", "confidence")
_LISTS = ("edges", "probabilities")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "rationale")
_UNIT = re.compile(rf"(?<=[0-9.,)])\s*({UNIT})(?=\)?$)")
# The first of these that a list holds is what parts it. A bare comma may be a decimal mark.
_PARTINGS = (r"[;|]", rf",\s|(?<=[{PERCENT}a-zA-Z]),", rf"\s+(?![\s{PERCENT}a-zA-Z])")


def read_views(
    path: Path,
    *,
    sheet: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
) -> dict[str, dict[str, Any]]:
    """Each row's settings, by its place in the file. An empty cell sets nothing."""
    grid, header = _grid(path, sheet, separator, encoding)
    rows: dict[int, dict[str, Any]] = {}
    # Numbers and dates wait, since one cell may settle how the others are read.
    numbers, dates = list[Column](), list[Column]()
    for column in _filled_cells(grid, header):
        name, (row,), (cell,) = column.name, column.rows, column.cells
        settings, text = rows.setdefault(row, {}), spell(cell)
        grid.confirm(text, row)
        if name in _TEXT:
            settings[name] = text
        elif name == "measure":
            settings[name] = _measure(text)
        elif name in _LISTS or (name == "interval" and not _is_number(cell)):
            settings[name] = []
            numbers += _entries(column)
        elif name in _TIMES and span_of(text.replace(",", ".")):
            settings[name] = text.replace(",", ".")
        elif name in _TIMES and (is_date(cell, date_format) or not is_number(cell)):
            dates.append(column)
        elif _is_number(cell) or (name in _NUMBERS and cell == UNCOMPUTED):
            numbers.append(column)
        elif name in _NUMBERS:
            raise column.error(0, "is not a number. Write one as 0.045, 4.5% or 450bp.")
        else:
            settings[name] = {"true": True, "false": False}.get(text.lower(), text)
    bare = [attrs.evolve(column, cells=[_split(column.cells[0])[0]]) for column in numbers]
    for column, values in zip(numbers, read_numbers(bare, decimal=decimal), strict=True):
        settings, number = rows[column.rows[0]], _number(column, float(values[0]))
        if column.name in settings:
            settings[column.name].append(number)
        else:
            settings[column.name] = number
    for column, day in _days(dates, day_first, date_format):
        rows[column.rows[0]][column.name] = day
    return {grid.place(row): _nested(rows[row], grid.place(row)) for row in sorted(rows)}


def _days(
    dates: list[Column], day_first: bool | None, date_format: str | None
) -> Iterator[tuple[Column, datetime.date]]:
    """Dates of one length are read together, so that one clear day settles the others' order."""
    groups: dict[tuple[int, str | None], list[Column]] = {}
    for date in dates:
        (cell,) = date.cells
        months = period_length(cell)  # A format for days does not rule out "Q2 2027".
        form = None if months and not is_date(cell, date_format) else date_format
        groups.setdefault((period_length(cell, form), form), []).append(date)
    for (_, form), group in groups.items():
        rows, cells = [date.rows[0] for date in group], [date.cells[0] for date in group]
        column = Column(attrs.evolve(group[0].grid, date_format=form), "a date column", rows, cells)
        yield from zip(group, read_dates(column, day_first).date, strict=True)


def _measure(text: str) -> str:
    """As it is registered. A spreadsheet capitalises what is typed into it."""
    if re.fullmatch(r"(simple|annual|log)[\s_-]+return", text, re.IGNORECASE):
        return re.sub(r"[\s_-]+", "_", text.lower())
    return text.lower() if text.istitle() or text.isupper() else text


def _entries(cell: Column) -> list[Column]:
    """A cell such as `2%; 3%`, as a column for each number in it."""
    if not isinstance(cell.cells[0], str):
        return [cell]
    text = cell.cells[0].removeprefix("[").removesuffix("]").strip().rstrip(";|")
    parting = next((p for p in _PARTINGS if re.search(p, text)), "," if "." in text else ";")
    entries = [entry.strip() for entry in re.split(parting, text)]
    if not all(map(_is_number, entries)):
        raise cell.error(0, "is not a list of numbers. Write one as `2%; 3%` or `0.02; 0.03`.")
    if len({not _split(entry)[1] for entry in entries if re.search("[1-9]", entry)}) > 1:
        raise cell.error(0, "has bp or a percent sign on only some numbers. Put one on each.")
    return [attrs.evolve(cell, cells=[entry]) for entry in entries]


def _nested(settings: dict[str, Any], place: str) -> dict[str, Any]:
    """A view on risk takes mappings, which a row spells with `of` and `with`."""
    if settings.get("kind", "").lower() != "risk":
        return settings
    is_pair = "with" in settings
    is_whole = "of" in settings and is_pair == ("correlation" in settings)
    if not is_whole or not (is_pair or "volatility" in settings):
        raise InputError(
            f"{place}: a view on risk needs a name in `of` and its `volatility`; or names in `of` "
            "and `with`, and their `correlation`."
        )
    if "at" in settings:
        raise InputError(
            f"{place}: a view on risk has no date. Clear `at`; to make it lapse, give it "
            "`published`, `source` and `until`."
        )
    nested = {key: value for key, value in settings.items() if key not in ("of", "with")}
    if "volatility" in settings:
        nested["volatility"] = {settings["of"]: settings["volatility"]}
    if is_pair:
        nested["correlation"] = {settings["of"]: {settings["with"]: settings["correlation"]}}
    return nested


def _grid(
    path: Path, sheet: str | None, separator: str | None, encoding: str | None
) -> tuple[Grid, int]:
    # Notes can hold more semicolons than the table has commas, so the header has the last word.
    for mark in [separator] if separator else [None, *",;\t"]:
        grid = read_grid(path, sheet, mark, encoding, wanted=lambda grid: _header(grid) is not None)
        if (header := _header(grid)) is not None:
            return grid, header
    raise InputError(
        f"{grid.source} has no header row. A table of views needs columns such as "
        "kind, of, value, at and std."
    )


def _header(grid: Grid) -> int | None:
    for row, cells in enumerate(grid.rows):
        known = set(map(_name, cells)) & {*_TEXT, *_TIMES, *_NUMBERS}
        if len(known) > 1 and known & {"kind", "of", "value"}:
            return row
    return None


def _name(cell: str | float) -> str:
    return "_".join(spell(cell).lower().split())


def _filled_cells(grid: Grid, header: int) -> list[Column]:
    """Each cell that holds a setting, as a column of its own: 3% above 0.03 is no fault here."""
    names, rows = [_name(cell) for cell in grid.rows[header]], []
    for row in range(header + 1, len(grid.rows)):
        filled = [cell for cell in grid.rows[row] if cell != ""]
        if len(filled) == 1:
            warn(f"{grid.place(row)} holds only {spell(filled[0])[:60]!r}, and is not a view.")
        elif [_name(cell) for cell in grid.rows[row]] != names:
            rows.append(row)
    if not rows:
        warn(f"{grid.source} holds no views.")
    columns = []
    for position in range(max(len(grid.rows[row]) for row in [header, *rows])):
        name = names[position] if position < len(names) else ""
        whole = grid.column(position, name, rows)
        absent = (lambda cell: cell in ("", "-")) if name in _TEXT else is_missing
        cells = [whole.part([i]) for i, cell in enumerate(whole.cells) if not absent(cell)]
        if name and names.count(name) > 1:
            raise InputError(f"{grid.place(header)}: two columns are headed {name!r}. Keep one.")
        if not name and cells:
            advice = "Check for a stray separator or a decimal comma."
            raise cells[0].error(0, f"has no heading. {advice}")
        if name not in _REMARKS:
            columns += cells
    return columns


def _split(cell: Cell) -> tuple[Cell, str]:
    """A cell such as `25bp` as its number and its unit, which may be empty."""
    unit = _UNIT.search(cell) if isinstance(cell, str) else None
    if unit is None:
        return cell, "%" * any(sign in spell(cell) for sign in PERCENT)
    return unit.string[: unit.start()] + unit.string[unit.end() :], unit[1]


def _is_number(cell: Cell) -> bool:
    return is_number(_split(cell)[0])


def _number(column: Column, value: float) -> float:
    """A spreadsheet stores 3% as 0.03 and exports it as 3%. Both must mean the same."""
    if unit := _split(column.cells[0])[1]:
        return scaled(repr(value), unit)
    return int(value) if value.is_integer() and column.name not in (*_NUMBERS, *_TIMES) else value
