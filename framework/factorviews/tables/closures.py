"""The days on which a market was closed, inferred from its rows by unmeasured heuristics."""

import datetime
import functools

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.tables.periods import DAY, Days

LONGEST = 12 * DAY
"""From one trading day to the next, as over China's new year. More is a gap in the data."""

_WEEKDAYS = np.arange(7) < 5
_WIDELY_KEPT = 4  # how many of `_holidays`, from the first


def market_days(days: Days, *, daily: bool) -> np.busdaycalendar:
    """When a market with rows on these days opens, even before the first and after the last.

    Only the holidays that can begin or end a period are known. Those that few markets keep count
    if the rows skipped them in earlier years.
    """
    week = _trading_week(days) if daily else _WEEKDAYS
    if week.all() or not len(days):
        return np.busdaycalendar(week.tolist())
    first, last = (int(day.astype("datetime64[Y]").astype(int)) + 1970 for day in days[[0, -1]])
    table = np.array([_holidays(year) for year in range(first - 1, last + 2)])
    closed = [table[:, :_WIDELY_KEPT].ravel()]
    for holiday in table[:, _WIDELY_KEPT:].T:
        past = holiday[np.is_busday(holiday, week.tolist()) & (holiday < days[-1])]
        eves = np.busday_offset(past, -1, weekmask=week.tolist())
        if not _any_among(past, days) and _any_among(eves, days):
            closed.append(holiday)
    return np.busdaycalendar(week.tolist(), np.concatenate(closed))


def resting(days: Days, valued: NDArray[np.bool_], *, returns: bool) -> NDArray[np.bool_]:
    """The daily rows on which a column has no value because its market was closed.

    A price after a closure makes up for it, but a return may simply be missing. So empty returns
    count as closures only on weekends and holidays, or if the column is often left empty.
    """
    rows = np.flatnonzero(valued)
    if len(rows) < 2 or rows[-1] - rows[0] + 1 == len(rows):
        return np.zeros(len(days), dtype=bool)
    is_short = np.diff(days[rows]) <= LONGEST
    closed: NDArray[np.bool_] = np.r_[False, is_short, False][valued.cumsum()] & ~valued
    if not returns or np.count_nonzero(is_short & (np.diff(rows) > 1)) > 2:
        return closed
    return closed & ~np.is_busday(days, busdaycal=market_days(days[rows], daily=True))


def _any_among(some: Days, days: Days) -> bool:
    return bool((days.take(days.searchsorted(some), mode="clip") == some).any())


def _trading_week(days: Days) -> NDArray[np.bool_]:
    """The days of the week that have had rows lately, from Monday."""
    if len(days) < 8:
        return _WEEKDAYS
    counts = np.bincount((days[-60:].astype(np.int64) + 3) % 7, minlength=7)
    return np.asarray(counts > counts.max() / 3)


@functools.cache
def _holidays(year: int) -> Days:
    easter = np.datetime64((datetime.datetime(year, 1, 1) + pd.offsets.Easter()).date())
    days = [
        np.busday_offset(f"{year:04}-01-01", 0, "forward", "1111110"),  # kept on Monday for Sunday
        easter - 2 * DAY,
        np.busday_offset(f"{year:04}-05-31", 0, "backward", "Mon"),
        f"{year:04}-12-25",
        easter + DAY,
        np.busday_offset(f"{year:04}-08-31", 0, "backward", "Mon"),
        f"{year:04}-12-31",
    ]
    return np.array(days, "datetime64[D]")
