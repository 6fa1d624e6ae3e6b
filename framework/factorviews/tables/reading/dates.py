"""Cells as dates. A month, a quarter or a year is dated by its last day, when it is all known."""

import re
from collections import Counter
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError
from factorviews.inputs import dates
from factorviews.inputs.dates import Dates, calendar_days, fields_of, parts_of
from factorviews.tables.reading.cells import Cell, Column, Grid, spell

_ISO = re.compile(r"(?:1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_DOTTED = re.compile(r"([0-9]{4})\.([0-9]{1,2})")
_GRAINS = {0: "day", 1: "month", 3: "quarter", 12: "year"}
_ADVICE = "Correct it, or set `date_format`, such as '%d/%m/%Y'."


def is_date(cell: Cell, date_format: str | None = None) -> bool:
    """Whether a cell has the shape of a date. It may yet name none, as 2021-02-30 does."""
    text = spell(cell)
    if date_format is not None:
        return dates.formatted(text, date_format) is not None
    return bool(_ISO.fullmatch(text) or fields_of(text))


def period_length(cell: Cell, date_format: str | None = None) -> int:
    """How many months the period in a cell lasts; 0 for a day."""
    parts = parts_of(spell(cell), date_format, quarters=True)
    return parts.months if parts else 0


def has_date(grid: Grid, row: int, position: int) -> bool:
    """`is_date` for a cell of a grid."""
    return is_date(grid.cell(row, position), grid.date_format)


def period_at(grid: Grid, row: int, position: int) -> int:
    """`period_length` for a cell of a grid."""
    return period_length(grid.cell(row, position), grid.date_format)


def read_dates(
    column: Column, day_first: bool | None, timezone: str | None = None
) -> pd.DatetimeIndex:
    """The date in each cell, in the same order, as clock time without a zone."""
    if day_first is not None and not isinstance(day_first, bool):
        raise InputError(f"`day_first` must be True or False; got {day_first!r}.")
    texts, date_format = list(map(spell, column.cells)), column.grid.date_format
    if date_format is None and timezone is None and all(map(_ISO.fullmatch, texts)):
        try:
            return pd.DatetimeIndex(np.array(texts, "datetime64[us]"))
        except ValueError:
            pass  # the slow way finds the cell
    texts = _two_digit_months(column, texts, date_format)
    # 20244 is a quarter among its like, and otherwise a spreadsheet's count of days.
    quarters = sum(bool(dates.YEAR_QUARTER.fullmatch(text)) for text in texts) > 0.7 * len(texts)
    if column.grid.from_1904 and date_format is None and not quarters:
        # The usual count of days starts 1,462 days earlier.
        texts = [spell(float(t) + 1462) if "serial" in fields_of(t) else t for t in texts]
    # A table with a row per date and name repeats its dates, so each is parsed once.
    parsed = {text: parts_of(text, date_format, quarters) for text in dict.fromkeys(texts)}
    column.refuse([parsed[text] is None for text in texts], f"is not a date. {_ADVICE}")
    table = np.array([parsed[text] for text in texts], float).reshape(-1, len(dates.Parts._fields))
    months, seconds, offsets = table[:, 3].astype(int), table[:, 4], table[:, 5]
    usual = Counter(months.tolist()).most_common(1)[0][0]
    if (odd := months != usual).any():
        i = int(odd.argmax())
        raise column.error(i, f"is a {_GRAINS[months[i]]} among {_GRAINS[usual]}s. {_ADVICE}")
    clock = pd.DatetimeIndex(dates.at_times(_days(column, table, day_first), usual, seconds))
    return _localise(column, clock, offsets, timezone)


def _days(column: Column, parts: NDArray[np.float64], day_first: bool | None) -> Dates:
    """The calendar days, under the one order of day and month that the column allows."""
    (year, month, day), swappable = parts[:, :3].T.astype(np.int64), parts[:, -1] > 0
    column.refuse((year >= 40) & (year < 50), "may be in either century. Write the years in full.")
    swapped = np.where(swappable, (day, month), (month, day))
    ways = {True: calendar_days(year, month, day), False: calendar_days(year, *swapped)}
    first = day_first
    if first is None:
        first = bool(np.isnat(ways[True]).sum() <= np.isnat(ways[False]).sum())
    days, other = ways[first], ways[not first]
    if np.isnat(days).any():
        i = int(np.isnat(days).argmax())
        order = f" with the {'day' if first else 'month'} first" if swappable[i] else ""
        raise column.error(i, f"is not a date from 1700 to 2199{order}. {_ADVICE}")
    if day_first is not None:
        return days
    if (swappable & (year < 100)).all() and _tighter(calendar_days(day, month, year), days):
        raise column.error(
            0, "may start with the year. Set `day_first`, or `date_format='%y-%m-%d'`."
        )
    if np.isnat(other).any() or (days == other).all():
        return days
    if _monthly(days) != _monthly(other):
        return days if _monthly(days) else other
    i = int((days != other).argmax())
    raise column.error(
        i, f"is {days[i]} with `day_first=True` and {other[i]} with `day_first=False`. Set one."
    )


def _monthly(days: Dates) -> bool:
    """Whether dates keep one day of the month over several years, and not just one month.

    Read the other way, they would be a few days of the same month each year.
    """
    index = pd.DatetimeIndex(days)
    return index.day.nunique() == 1 and index.month.nunique() > 1 and index.year.nunique() > 1


def _tighter(rival: Dates, days: Dates) -> bool:
    """Whether another reading is in order, and spans less time."""
    steps = np.diff(rival).astype(np.int64)
    ordered = not np.isnat(rival).any() and ((steps > 0).all() or (steps < 0).all())
    return bool(ordered and rival.max() - rival.min() < days.max() - days.min())


def _localise(
    column: Column, clock: pd.DatetimeIndex, offsets: NDArray[np.float64], timezone: str | None
) -> pd.DatetimeIndex:
    if timezone is None:
        # Summer time moves an offset by one hour. More than that means several places.
        known = offsets[~np.isnan(offsets)]
        # Midnight in any zone is just a day, which converting would move to the day before.
        if len(known) and not clock.is_normalized:
            column.refuse(
                np.abs(offsets - known[0]) > 3600,
                "is in another time zone than earlier rows. Set `timezone`, such as 'UTC'.",
            )
        return clock
    column.refuse(np.isnan(offsets), "has no zone to convert from. Leave `timezone` out.")
    universal = (clock - offsets.astype("timedelta64[s]")).tz_localize("UTC")
    try:
        return pd.DatetimeIndex(universal.tz_convert(str(timezone)).tz_localize(None))
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"`timezone` must be a name such as 'UTC' or 'America/New_York'; got {timezone!r}."
        ) from None


def _two_digit_months(column: Column, texts: list[str], date_format: str | None) -> list[str]:
    """Restore months written as 1871.10, which a spreadsheet shortens to the number 1871.1."""
    if date_format not in (None, "%Y.%m"):
        return texts
    found = {i: match for i, text in enumerate(texts) if (match := _DOTTED.fullmatch(text))}
    parts = {match[2] for match in found.values()}
    short = [i for i, match in found.items() if len(match[2]) == 1 and match[2] != "0"]
    if not short:
        return texts
    texts = list(texts)
    if any(len(part) == 2 and part[0] == "0" for part in parts):
        for i in short:
            if found[i][2] != "1":
                raise column.error(i, "has one digit, where other months have two. Correct it.")
            texts[i] += "0"
        return texts
    years = {match[1] for match in found.values()}
    if date_format is None and parts == {*"1234"} and len(years) > 1:
        return [text.replace(".", "Q") for text in texts]
    if date_format is None and ("0" in parts or len(parts) < 2 or max(map(int, parts)) < 5):
        raise column.error(
            short[0],
            "may be a month, a quarter or a fraction of a year. Write the dates as 2001-10 or "
            "2001Q1 are written.",
        )
    if "10" not in parts:
        periods = [(int(match[1]), int(match[2])) for match in found.values()]
        for i, october in zip(found, _octobers(periods), strict=True):
            texts[i] += "0" * october
    return [_DOTTED.sub(lambda match: f"{match[1]}.{match[2]:0>2}", text) for text in texts]


def _octobers(periods: list[tuple[int, int]]) -> list[bool]:
    """Where January is also .1, only its neighbours in the same year show which is October."""
    runs = [(period, len(list(run))) for period, run in groupby(periods)]
    order = [period for period, _ in runs]
    clear = [period for period in order if period[1] != 1]
    step = -1 if clear and clear[0] > clear[-1] else 1
    result = []
    for i, ((year, month), length) in enumerate(runs):
        earlier, later = (
            order[j][1] if 0 <= j < len(order) and order[j][0] == year else None
            for j in (i - step, i + step)
        )
        october = later > 10 if later else earlier is not None and earlier < 10
        result += [month == 1 and october] * length
    return result
