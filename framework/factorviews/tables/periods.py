"""How often a table's rows come, and which rows of two tables belong together.

A row belongs to the day, week (Monday to Sunday), month, quarter or year that holds its date.
So 1 January and 31 January both mean January, and neither is ever paired with December.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import timestamp

DAY = np.timedelta64(1, "D")

_YEAR = 365.25
_LONGEST_CLOSURE = 6  # days from one trading day to the next; more is a gap in the data


class Frequency(NamedTuple):
    """A kind of period."""

    name: str
    code: str
    """What pandas calls it."""
    days: tuple[int, int]
    """The least and the most days that usually part two rows."""
    years: float
    """The length of one period. Trading days are longer on average: see `steps`."""


DAILY = Frequency("daily", "D", (1, 4), 1 / _YEAR)
WEEKLY = Frequency("weekly", "W", (5, 9), 7 / _YEAR)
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
    return index.tz_localize(None).normalize()


def frequency(index: "pd.Index[Any]", argument: str) -> Frequency:
    """The frequency that the dates show, in any order and with any gaps."""
    days = np.unique(_days(dates(index, argument)))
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


def dated(table: object, argument: str) -> tuple[pd.DataFrame, Frequency]:
    """The table oldest first, indexed by plain days and with a row per period at most."""
    if isinstance(table, pd.Series):
        table = table.to_frame(argument if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"`{argument}` must be a pandas DataFrame or Series indexed by dates; "
            f"got {type(table).__name__}."
        )
    days = dates(table.index, argument)
    every = frequency(days, argument)
    twice = days.to_period(every.code).duplicated(keep=False)
    if twice.any():
        raise InputError(
            f"`{argument}` is {every.name}, but has duplicate rows for one period: "
            f"{listing(days[twice].sort_values().strftime('%Y-%m-%d'), 6)}. Keep one per period."
        )
    return table.set_axis(days).sort_index(), every


def steps(days: pd.DatetimeIndex, every: Frequency) -> Array:
    """The years from each of these sorted dates to the next; NaN where periods are skipped.

    Daily steps keep their calendar length, so their mean is one over the trading days in a year.
    """
    apart = np.diff(days.to_period(every.code).astype("int64"))
    longest = _LONGEST_CLOSURE if every == DAILY else 1
    return np.where(apart <= longest, apart * every.years, np.nan)


def match(
    days: pd.DatetimeIndex, onto: pd.DatetimeIndex, every: Frequency, arguments: tuple[str, str]
) -> NDArray[np.intp]:
    """For each date of `onto`, the position in `days` of the same period, or -1.

    Refuses where that would put Friday's values beside Wednesday's, or any later beside earlier.
    """
    slack = 0 if every == WEEKLY else 1  # exchanges close on different days
    if every != DAILY and _lead(onto, every, slack) - _lead(days, every, slack) > slack:
        late, early = arguments
        raise InputError(
            f"`{late}` (last row {days[-1].date()}) is dated later in each period than `{early}` "
            f"(last row {onto[-1].date()}), so matching them would use the future. Sample both "
            "on the same days."
        )
    return np.asarray(days.to_period(every.code).get_indexer(onto.to_period(every.code)))


def known_at(days: pd.DatetimeIndex, every: Frequency) -> pd.DatetimeIndex:
    """When rows are known. A month or more that is dated at its start is known at its end."""
    if every in (DAILY, WEEKLY):
        return days
    return days.to_period(every.code).end_time.normalize() if _at_start(days, every, 1) else days


def _at_start(days: pd.DatetimeIndex, every: Frequency, slack: int) -> bool:
    """Whether rows are usually dated within `slack` weekdays of their period's start."""
    starts = days.to_period(every.code).start_time
    return bool(np.median(np.busday_count(_days(starts), _days(days))) <= slack)


def _lead(days: pd.DatetimeIndex, every: Frequency, slack: int) -> float:
    """The weekdays usually left in a row's period. A date at its start stands for all of it."""
    if _at_start(days, every, slack):
        return 0.0
    ends = days.to_period(every.code).end_time
    return float(np.median(np.busday_count(_days(days) + DAY, _days(ends) + DAY)))


def _days(days: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    return days.to_numpy().astype("datetime64[D]")
