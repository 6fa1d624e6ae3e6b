"""Kinds of period, and which of them a table's dates show."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError, listing
from factorviews.inputs.times import timestamp
from factorviews.tables.units import check_time_zone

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
    check_time_zone(index, argument)
    return as_index(as_days(index if index.tz is None else index.tz_localize(None)))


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
