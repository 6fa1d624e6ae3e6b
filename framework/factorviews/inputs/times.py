"""Dates and spans such as "6M" as years from a start."""

import calendar
import contextlib
import datetime
import functools
import math
import numbers
import re
from typing import SupportsFloat, TypeAlias

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, warn
from factorviews.inputs.arrays import number
from factorviews.inputs.dates import has_date_form, typed_date
from factorviews.inputs.spellings import with_unit

Time: TypeAlias = float | str | datetime.date | np.datetime64 | pd.Period
"""Years from the start, a span such as "6M" or "6 months", or a date such as "Q2 2027"."""

_TIMES_A_YEAR = {2: "6M", 3: "4M", 4: "3M", 6: "2M", 12: "1M", 26: "2W", 52: "1W", 252: "1D"}
_SPAN = re.compile(
    r"\s*([0-9]+(?:\.[0-9]+)?|\.[0-9]+)[\s-]*"
    r"([dwmqy]|(?:day|week|wk|month|mth|mo|quarter|qtr|year|yr)s?)\s*",
    re.IGNORECASE | re.ASCII,
)
_YEAR_FIRST = re.compile(r"\s*\d{4}-\d\d?-\d\d?")
_FIRST_YEAR = 1700  # From here on, a number of years may be meant as a date.
_MONTHS = {"M": 1, "Q": 3, "Y": 12}
_DAYS = {"D": 1, "W": 7}
# "Biweekly" and "biannual" each have two meanings, so they are left out.
_FREQUENCIES = {
    "daily": "1D",
    "weekly": "1W",
    "fortnightly": "2W",
    "monthly": "1M",
    "quarterly": "1Q",
    **dict.fromkeys(("semiannual", "semiannually", "halfyearly"), "6M"),
    **dict.fromkeys(("annual", "annually", "yearly"), "1Y"),
}


def span_of(value: object) -> tuple[float, str] | None:
    """The size and unit of a span: (6, "M") for "6M" or "6 months", and (1, "W") for "weekly"."""
    if not isinstance(value, str):
        return None
    text = " ".join(value.split())
    span = _SPAN.fullmatch(_FREQUENCIES.get(re.sub("[ -]", "", text).lower(), text))
    return None if span is None else (float(span[1]), span[2][0].upper())


def length(value: object, argument: str, *, low: float = 0.0, high: float = math.inf) -> float:
    """Years, or a span such as "6M", as years from `low` to `high`."""
    if span_of(value):
        value = Clock().years(value, argument)
    elif isinstance(value, str) and with_unit(value) is None:
        raise InputError(f"`{argument}` must be years, or a span such as '6M'; got {value!r}.")
    return number(value, argument, low=low, high=high)


def warn_of_count(argument: str, count: int, unit: str, span: str, *, repeats: bool) -> None:
    """Warn that a number means years, where `span`, so many of a unit, may have been meant."""
    fix = f"For {count} {unit}, write {span!r}"
    if repeats and _TIMES_A_YEAR.get(count, span) != span:
        fix += f"; for {count} times a year, {_TIMES_A_YEAR[count]!r}"
    warn(
        f"`{argument}` is the number {count}, which means {count} years. {fix}. "
        f"If years are meant, write '{count}Y'."
    )


def is_date(value: object) -> bool:
    """Whether the value is a date object of any common type."""
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def names_a_date(value: object) -> bool:
    """Whether a time is a date, as an object or as text, and not years or a span."""
    if isinstance(value, str):
        return bool(_YEAR_FIRST.match(value)) or has_date_form(value)
    return is_date(value)


def timestamp(value: object, argument: str) -> pd.Timestamp:
    """A date without a time zone. A month, a quarter or a year stands for its last day."""
    if (date := _date(value, argument)) is None:
        fix = _as_text(value) if isinstance(value, numbers.Real) else ""
        raise InputError(
            f"`{argument}` must be a date such as '2025-06-30' or 'Q2 2025'; got {value!r}.{fix}"
        )
    return date


def _date(value: object, argument: str) -> pd.Timestamp | None:
    if isinstance(value, pd.Period):
        return value.end_time.normalize()
    with contextlib.suppress(ValueError):
        if isinstance(value, str) and _YEAR_FIRST.match(value):
            value = pd.Timestamp(value)
        if isinstance(value, datetime.date | np.datetime64) and not pd.isna(value):
            return pd.Timestamp(value).tz_localize(None)
    return typed_date(value, argument) if isinstance(value, str) else None


def _as_text(value: SupportsFloat) -> str:
    """Advice for a number that looks like a date, as 2027 and 20270630 do. Else ""."""
    if not _FIRST_YEAR <= float(value) < 1e8:
        return ""
    digits = str(math.floor(float(value)))
    if (date := typed_date(digits, "date")) is None:
        return ""
    return f' If a date is meant, write it in quotes: "{digits}" is {date.date()}.'


@attrs.frozen
class Clock:
    """Counts years in calendar months, so that six months is 0.5 from any start.

    From a month's last day, whole months end on last days.
    """

    origin: pd.Timestamp | None = None

    def years(self, when: object, argument: str) -> float:
        """The time in years from the origin; negative before it."""
        if (type(when) is float or type(when) is int) and abs(when) < _FIRST_YEAR:
            return float(when)
        if span := span_of(when):
            size, unit = span
            if unit in _MONTHS:
                return size * _MONTHS[unit] / 12
            if self.origin is None:
                return size * _DAYS[unit] / 365.25
            when = self.origin + pd.Timedelta(days=size * _DAYS[unit])
        if not isinstance(when, str) and not is_date(when):
            years = number(when, argument)
            if fix := _as_text(years):
                warn(f"`{argument}` is a number, so it is taken as {years:,.10g} years.{fix}")
            return years
        if (date := _date(when, argument)) is None:
            raise InputError(
                f"`{argument}` must be years such as 0.5, a span such as '6M', or a date such as "
                f"'2025-06-30' or 'Q2 2025'; got {when!r}."
            )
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
