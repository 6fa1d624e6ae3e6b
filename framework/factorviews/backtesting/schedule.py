"""Dates and spans of calendar time as rows of a timeline."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.backtesting.timeline import Timeline
from factorviews.errors import InputError, listing, warn
from factorviews.inputs.times import Clock, names_a_date, timestamp
from factorviews.tables import periods
from factorviews.tables.periods import DAILY, WEEKLY, as_days


class Span:
    """A length of calendar time such as "10Y", or years."""

    def __init__(self, timeline: Timeline, span: object, argument: str) -> None:
        if names_a_date(span):
            raise InputError(f"`{argument}` must be years or a span such as '10Y'; got {span!r}.")
        self._calendar, self.years = timeline.calendar, Clock().years(span, argument)
        self._periods = round(self.years / self._calendar.every.years)
        if self._periods < 1:
            raise InputError(f"`{argument}` must be at least one period; got {span!r}.")
        self._in_days = isinstance(span, str) and span.strip()[-1] in "DWdw"

    def before(self, row: int) -> int | None:
        """The first row that is at most this long before a row; None if history is shorter."""
        calendar, first = self._calendar, self._after(row, -1)
        periods_known = calendar.periods[row] - calendar.periods[0]
        return None if first == 0 and periods_known < self._periods else first

    def after(self, row: int) -> int:
        """The first row that is at least this long after a row. It may be past the last."""
        return self._after(row, 1)

    def repeated(self, rows: range) -> list[int]:
        """The first of some rows, and the first from each multiple of this span after it."""
        due = [rows[0]]
        while due[-1] < rows.stop:
            due.append(self._after(rows[0], len(due)))
        return sorted(set(due[:-1]))

    def _after(self, row: int, count: int) -> int:
        calendar = self._calendar
        if calendar.every not in (DAILY, WEEKLY):
            return int(calendar.periods.searchsorted(calendar.periods[row] + count * self._periods))
        origin, years = calendar.closes[row], count * self.years
        if abs(years) > (calendar.closes[-1] - calendar.closes[0]).days / 360 + 1:
            return 0 if count < 0 else len(calendar.closes)
        if self._in_days:
            date = origin + pd.Timedelta(days=round(years * periods.YEAR))
        else:
            date = Clock(origin).date(years).round("D")
        return int(calendar.closes.searchsorted(date))


def walked(timeline: Timeline, start: object, end: object, horizon: object) -> range:
    """The rows from the first trade to the last valuation."""
    first, last = first_from(timeline, timestamp(start, "start")), _last_of_data(timeline, end)
    if end is not None:
        last = min(last, _last_by(timeline, timestamp(end, "end"), or_dated=True))
    if names_a_date(horizon):
        fixed = timestamp(horizon, "horizon")
        if end is not None and timestamp(end, "end") > fixed:
            raise InputError(
                f"`end` ({end}) is after the fixed `horizon` ({horizon}). End earlier."
            )
        last = min(last, _last_by(timeline, fixed, or_dated=False))
    while first < last and not (timeline.is_open[first] and timeline.calendar.whole[first]):
        first += 1
    if first >= last:
        dates = timeline.dates
        raise InputError(
            f"From `start` ({start}) to `end` ({end or 'the last row'}) there is no whole "
            f"period. The returns run from {dates[0].date()} to {dates[-1].date()}."
        )
    return range(first, last + 1)


def first_from(timeline: Timeline, date: pd.Timestamp) -> int:
    """The first row from a date on."""
    latest = np.maximum(as_days(timeline.closes), as_days(timeline.known))
    return int(periods.as_index(latest).searchsorted(date))


def trading(timeline: Timeline, rows: range, rebalance: object) -> NDArray[np.bool_]:
    """Whether each of the timeline's rows has a trade. One that cannot waits for the next."""
    if rebalance is None:
        due = list(rows)
    elif isinstance(rebalance, Iterable) and not isinstance(rebalance, str):
        dates = [timestamp(date, "rebalance") for date in rebalance]
        due = [rows[0], *(first_from(timeline, date) for date in dates)]
        if dates and not any(row in rows for row in due[1:]):
            warn("No date of `rebalance` falls in the backtest, so it trades only at its start.")
    elif names_a_date(rebalance):
        raise InputError(f"`rebalance` must be a span, or dates in a list; got {rebalance!r}.")
    else:
        due = Span(timeline, rebalance, "rebalance").repeated(rows)
    if early := [row for row in due if row in rows[:-1] and timeline.is_early[row]]:
        warn(
            f"On {listing((str(timeline.dates[row].date()) for row in early), 4)}, the prices are "
            "older than the factors. Trading there would use the future, so it waits a row."
        )
    possible = rows[0] + np.flatnonzero((timeline.is_open & ~timeline.is_early)[rows[0] : rows[-1]])
    taken = possible.searchsorted(due)
    trades = np.zeros(len(timeline.dates), dtype=bool)
    trades[possible[taken[taken < len(possible)]]] = True
    return trades


def _last_by(timeline: Timeline, date: pd.Timestamp, *, or_dated: bool) -> int:
    """The last row that has ended by a date, or that carries it as a date at its start."""
    ended = np.minimum(as_days(timeline.closes), timeline.calendar.days)
    if timeline.calendar.dating == "start":
        ended = as_days(timeline.dates)
    row = int(periods.as_index(ended).searchsorted(date, "right")) - 1
    return row + int(or_dated and date in timeline.calendar.table.index[row + 1 : row + 2])


def _last_of_data(timeline: Timeline, end: object) -> int:
    """The last whole period with returns. Unless told to go on, it also has opening factors."""
    calendar = timeline.calendar
    last = np.flatnonzero(calendar.valued & calendar.whole).max(initial=0)
    if end is None:
        last = min(last, np.flatnonzero(~np.isnan(timeline.factors).any(axis=1)).max(initial=0) + 1)
    return int(last)
