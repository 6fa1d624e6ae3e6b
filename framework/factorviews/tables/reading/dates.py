"""Cells as dates. A month, a quarter or a year is dated by its last day, when it is all known."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError
from factorviews.inputs.dates import (
    MONTHS,
    YEAR_QUARTER,
    Moments,
    Parts,
    at_times,
    calendar_days,
    fields_of,
    formatted,
    parts_of,
)
from factorviews.tables.reading import dotted
from factorviews.tables.reading.cells import Cell, Column, spell

_ISO = re.compile(r"(?:1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_GRAINS = {0: "day", 1: "month", 3: "quarter", 12: "year"}
_ADVICE = "Correct it, or set `date_format`, such as '%d/%m/%Y'."


def is_date(cell: Cell, date_format: str | None = None) -> bool:
    """Whether a cell has the shape of a date. It may yet name none, as 2021-02-30 does."""
    text = spell(cell)
    if date_format is not None:
        return formatted(text, date_format) is not None
    return bool(_ISO.fullmatch(text) or fields_of(text))


def period_length(cell: Cell, date_format: str | None = None) -> int:
    """How many months the period in a cell lasts; 0 for a day."""
    parts = parts_of(spell(cell), date_format, quarters=True)
    return parts.months if parts else 0


def month_number(cell: Cell) -> str:
    """A month's name as its number; any other cell as it is."""
    text = spell(cell)
    return str(MONTHS.get(text.lower().rstrip("."), re.sub(r"^M(?=\d)", "", text)))


def rough_order(cell: Cell) -> tuple[float, ...]:
    """A key that sorts dates, if they have the day before the month or leave no doubt."""
    parts = parts_of(spell(cell), None, quarters=True)
    return () if parts is None else (parts.year, parts.month, parts.day, parts.seconds)


def read_dates(
    column: Column,
    *,
    day_first: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
) -> pd.DatetimeIndex:
    """The date in each cell, in the same order, as clock time without a zone."""
    if day_first is not None and not isinstance(day_first, bool):
        raise InputError(f"`day_first` must be True or False; got {day_first!r}.")
    texts = list(map(spell, column.cells))
    if date_format is None and timezone is None and all(map(_ISO.fullmatch, texts)):
        try:
            return pd.DatetimeIndex(np.array(texts, "datetime64[us]"))
        except ValueError:
            pass  # the slow way finds the cell
    texts = dotted.settled(column, texts, date_format)
    # 20244 is a quarter among its like, and otherwise a spreadsheet's count of days.
    quarters = sum(bool(YEAR_QUARTER.fullmatch(text)) for text in texts) > 0.7 * len(texts)
    if column.grid.from_1904 and date_format is None and not quarters:
        texts = list(map(_from_1904, texts))
    table = np.empty((len(texts), len(Parts._fields)))
    first: dict[str, int] = {}  # a table with a row per date and name repeats its dates
    for i, text in enumerate(texts):
        if first.setdefault(text, i) == i:
            if (parts := parts_of(text, date_format, quarters)) is None:
                raise column.error(i, f"is not a date. {_ADVICE}")
            table[i] = parts
    table = table[[first[text] for text in texts]]
    year, month, day, months = table[:, :4].T.astype(np.int64)
    seconds, offsets, swappable = table[:, 4:].T
    usual = Counter(months.tolist()).most_common(1)[0][0]
    if (odd := months != usual).any():
        i = int(odd.argmax())
        raise column.error(i, f"is a {_GRAINS[months[i]]} among {_GRAINS[usual]}s. {_ADVICE}")
    days = _days(column, year, month, day, swappable > 0, day_first)
    return _localise(column, pd.DatetimeIndex(at_times(days, usual, seconds)), offsets, timezone)


def _from_1904(text: str) -> str:
    """A count of days from 1904 as the usual count, which starts 1,462 days earlier."""
    return spell(float(text) + 1462) if "serial" in (fields_of(text) or {}) else text


def _days(
    column: Column,
    year: NDArray[np.int64],
    month: NDArray[np.int64],
    day: NDArray[np.int64],
    swappable: NDArray[np.bool_],
    day_first: bool | None,
) -> Moments:
    """The calendar days, under the one order of day and month that the column allows."""
    if (unclear := (year >= 40) & (year < 50)).any():
        raise column.error(
            int(unclear.argmax()), "may be in either century. Write the years in full."
        )
    ways = {
        True: calendar_days(year, month, day),
        False: calendar_days(
            year, np.where(swappable, day, month), np.where(swappable, month, day)
        ),
    }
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


def _monthly(days: Moments) -> bool:
    """Whether dates keep one day of the month over several years, and not just one month.

    Read the other way, they would be a few days of the same month each year.
    """
    index = pd.DatetimeIndex(days)
    return index.day.nunique() == 1 and index.month.nunique() > 1 and index.year.nunique() > 1


def _tighter(rival: Moments, days: Moments) -> bool:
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
        timed = not clock.is_normalized
        if timed and len(known) and (far := np.abs(offsets - known[0]) > 3600).any():
            raise column.error(
                int(far.argmax()),
                "is in another time zone than earlier rows. Set `timezone`, such as 'UTC'.",
            )
        return clock
    if np.isnan(offsets).any():
        raise column.error(
            int(np.isnan(offsets).argmax()), "has no zone to convert from. Leave `timezone` out."
        )
    universal = (clock - offsets.astype("timedelta64[s]")).tz_localize("UTC")
    try:
        return pd.DatetimeIndex(universal.tz_convert(str(timezone)).tz_localize(None))
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"`timezone` must be a name such as 'UTC' or 'America/New_York'; got {timezone!r}."
        ) from None
