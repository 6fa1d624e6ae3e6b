"""Kinds of period, and which of them a table's dates show."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError, listing, warn
from factorviews.inputs.times import timestamp

Days: TypeAlias = NDArray[np.datetime64]
"""Whole days, on which numpy can count weekdays."""

DAY = np.timedelta64(1, "D")
YEAR = 365.25
_A_MONDAY = np.datetime64("1970-01-05")


class Frequency(NamedTuple):
    """A kind of period."""

    name: str
    code: str
    """What pandas calls it."""
    days: tuple[int, int]
    """The least and the most days that usually lie between two rows."""
    years: float
    """The length of one period. Trading days are longer on average: see `Calendar.steps`."""


DAILY = Frequency("daily", "D", (1, 4), 1 / YEAR)
WEEKLY = Frequency("weekly", "W", (5, 9), 7 / YEAR)
MONTHLY = Frequency("monthly", "M", (26, 35), 1 / 12)
QUARTERLY = Frequency("quarterly", "Q", (85, 97), 1 / 4)
ANNUAL = Frequency("annual", "Y", (358, 372), 1.0)
FREQUENCIES = (DAILY, WEEKLY, MONTHLY, QUARTERLY, ANNUAL)
"""From the finest to the coarsest."""


def dates(index: "pd.Index[Any]", argument: str) -> pd.DatetimeIndex:
    """Each row's day on its own time zone's calendar. A period stands for its last day."""
    if index.nlevels == 1 and index.hasnans:
        raise InputError(f"`{argument}` has a row without a date. Date it or drop it.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if not isinstance(index, pd.DatetimeIndex):
        try:
            index = pd.DatetimeIndex([timestamp(label, argument) for label in index])
        except InputError:
            raise InputError(
                f"`{argument}` must be indexed by dates; its rows are labelled "
                f"{listing(index[:3].tolist())}. Set a DatetimeIndex or a PeriodIndex."
            ) from None
    _check_time_zone(index, argument)
    return as_index(as_days(index if index.tz is None else index.tz_localize(None)))


def _check_time_zone(stamps: pd.DatetimeIndex, argument: str) -> None:
    """Warn of midnights of one time zone that another shows on the evening before.

    Period starts then fall into the period before, and every value seems known a period early.
    """
    if stamps.is_normalized:
        return
    local = stamps.tz_localize(None).sort_values()
    hours = np.asarray((local - local.normalize()) / pd.Timedelta(hours=1))
    if len(local) < 3 or hours.min() < 10 or np.ptp(hours) > 1 or (hours % 0.25).any():
        return
    if stamps.tz is None:  # A file's reader keeps the clock time and drops the zone.
        is_local_close = not np.ptp(hours) and hours[0] in (12, 16, 17)
    else:
        utc = stamps.tz_convert("UTC").tz_localize(None).sort_values()
        is_local_close = hours.min() < 19 and not (utc.equals(local) or utc.is_normalized)
    if is_local_close:
        return
    # No market closes on every month's last day, or on Sundays but never on Fridays.
    weekdays = set(local.day_of_week)
    is_monthly = local.is_month_end.all() and bool(weekdays & {5, 6})
    if is_monthly or (6 in weekdays and not weekdays & {4, 5}):
        warn(
            f"The rows of `{argument}` are dated like {stamps[0]}, which looks like midnight of "
            "the next day in another time zone. As they stand, they count for the period before. "
            "Convert them to the zone that they came from, as in "
            "`.tz_convert('Europe/Berlin')`, or with `timezone` when reading a file."
        )


def frequency(days: Days, argument: str) -> Frequency:
    """The frequency that the days show, in any order and with any gaps."""
    days = np.unique(days)
    if len(days) < 2:
        raise InputError(
            f"`{argument}` needs at least two dates to show its frequency; got {len(days)}."
        )
    usual = int(np.sort(np.diff(days).astype(int))[len(days) // 2 - 1])
    for known in FREQUENCIES:
        if known.days[0] <= usual <= known.days[1]:
            return known
    raise InputError(
        f"The dates of `{argument}` are usually {usual} days apart, which is not daily, weekly, "
        "monthly, quarterly or annual. Resample it to one of these."
    )


def as_days(days: pd.DatetimeIndex) -> Days:
    """Dates as whole days."""
    return days.to_numpy().astype("datetime64[D]")


def as_index(days: Days) -> pd.DatetimeIndex:
    """Whole days as dates."""
    return pd.DatetimeIndex(days.astype("datetime64[us]"))


def ordinals(days: Days, every: Frequency) -> NDArray[np.int64]:
    """The number of the period that holds each day. A week runs from Monday to Sunday."""
    if every in (DAILY, WEEKLY):
        return (days - _A_MONDAY).astype(np.int64) // round(every.years * YEAR)
    return days.astype("datetime64[M]").astype(np.int64) // round(every.years * 12)


def first_days(numbers: NDArray[np.int64], every: Frequency) -> Days:
    """The day on which each numbered period begins."""
    if every in (DAILY, WEEKLY):
        return _A_MONDAY + numbers * round(every.years * YEAR) * DAY
    return (numbers * round(every.years * 12)).astype("datetime64[M]").astype("datetime64[D]")


def last_days(numbers: NDArray[np.int64], every: Frequency) -> Days:
    """The day on which each numbered period ends."""
    return first_days(numbers + 1, every) - DAY
