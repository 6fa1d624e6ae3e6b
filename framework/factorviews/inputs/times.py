"""Dates and spans such as "6M" as years from a start."""

import calendar
import datetime
import functools
import re
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError
from factorviews.inputs.arrays import number

Time: TypeAlias = float | str | datetime.date | np.datetime64 | pd.Period
"""Years from the start, a span such as "6M", or a date."""

_SPAN = re.compile(r"\s*([0-9]+(?:\.[0-9]+)?)\s*([DWMQY])\s*", re.IGNORECASE)
_DATE = re.compile(r"\s*\d{4}-\d\d?-\d\d?")
_MONTHS = {"M": 1, "Q": 3, "Y": 12}
_DAYS = {"D": 1, "W": 7}
_FREQUENCIES = {"daily": "1D", "weekly": "1W", "monthly": "1M", "quarterly": "1Q", "yearly": "1Y"}


def span_of(value: object) -> tuple[float, str] | None:
    """The size and unit of a span: (6, "M") for "6M", and (1, "W") for "weekly". Else None."""
    if not isinstance(value, str):
        return None
    span = _SPAN.fullmatch(_FREQUENCIES.get(value.strip().lower(), value))
    return None if span is None else (float(span[1]), span[2].upper())


def is_date(value: object) -> bool:
    """Whether the value is a date object of any common type."""
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def names_a_date(value: object) -> bool:
    """Whether a time is a date, as an object or as text, and not years or a span."""
    return is_date(value) or (isinstance(value, str) and bool(_DATE.match(value)))


def timestamp(value: object, argument: str) -> pd.Timestamp:
    """A date without a time zone. Text must start with the year, so that it reads one way."""
    if isinstance(value, pd.Period):
        return value.end_time.normalize()
    try:
        if isinstance(value, str) and _DATE.match(value):
            value = pd.Timestamp(value)
        if isinstance(value, datetime.date | np.datetime64) and not pd.isna(value):
            return pd.Timestamp(value).tz_localize(None)
    except ValueError:
        pass
    raise InputError(f"`{argument}` must be a date such as '2025-06-30'; got {value!r}.")


@attrs.frozen
class Clock:
    """Counts years in calendar months, so that six months is 0.5 from any start.

    From a month's last day, whole months end on last days.
    """

    origin: pd.Timestamp | None = None

    def years(self, when: object, argument: str) -> float:
        """The time in years from the origin; negative before it."""
        if span := span_of(when):
            size, unit = span
            if unit in _MONTHS:
                return size * _MONTHS[unit] / 12
            if self.origin is None:
                return size * _DAYS[unit] / 365.25
            when = self.origin + pd.Timedelta(days=size * _DAYS[unit])
        if not isinstance(when, str) and not is_date(when):
            return number(when, argument)
        try:
            date = timestamp(when, argument)
        except InputError:
            raise InputError(
                f"`{argument}` must be years such as 0.5, a span such as '6M', or a date such as "
                f"'2025-06-30'; got {when!r}."
            ) from None
        if self.origin is None:
            raise InputError(
                f"`{argument}` is the date {date.date()}, but the start has no date. "
                "Pass `as_of=` to Outlook, or give the time in years."
            )
        months = 12 * (date.year - self.origin.year) + date.month - self.origin.month
        months -= self._after(months) > date
        first, last = self._after(months), self._after(months + 1)
        return (months + (date - first) / (last - first)) / 12

    def from_start(self, when: object, argument: str) -> float:
        """As `years`, for a time that may not precede the start."""
        years = self.years(when, argument)
        if years < 0:
            start = "0" if self.origin is None else self.origin.date()
            raise InputError(
                f"`{argument}` is {when}, before the start ({start}). Give a later time."
            )
        return years

    def date(self, years: float) -> pd.Timestamp:
        """The date at a time, to the millisecond."""
        months = int(np.floor(12 * years + 1e-9))
        first, last = self._after(months), self._after(months + 1)
        milliseconds = round((last - first).total_seconds() * 1000 * (12 * years - months))
        return first + pd.Timedelta(milliseconds, "ms") if milliseconds else first

    def after(self, years: float) -> "Clock":
        """The clock that starts this much later."""
        return self if self.origin is None else Clock(self.date(years))

    def label(self, years: float) -> str:
        """A time as people read it."""
        return f"{years:.4g}y" if self.origin is None else str(self.date(years).date())

    def _after(self, months: int) -> pd.Timestamp:
        if self.origin is None:
            raise InputError("The start has no date. Pass `as_of=` to Outlook.")
        return _months_after(self.origin, months)


@functools.lru_cache(maxsize=256)
def _months_after(origin: pd.Timestamp, months: int) -> pd.Timestamp:
    year, month = divmod(12 * origin.year + origin.month - 1 + months, 12)
    if not 1 <= year <= 9999:
        raise InputError(
            f"{months / 12:g} years from {origin.date()} is off the calendar. A number is years "
            "from the start; write a date as '2025-06-30'."
        )
    last = calendar.monthrange(year, month + 1)[1]
    day = last if origin.is_month_end else min(origin.day, last)
    return origin.as_unit("us").replace(year=year, month=month + 1, day=day)
