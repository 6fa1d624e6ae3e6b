"""Dates and spans of calendar time as rows of a timeline."""

import math
import numbers
from collections.abc import Iterable

import numpy as np
import pandas as pd

from factorviews.backtesting.timeline import Timeline
from factorviews.errors import InputError, listing, warn
from factorviews.inputs.times import Clock, names_a_date, span_of, timestamp, warn_of_count
from factorviews.mandates import Mandate
from factorviews.tables import closures, periods
from factorviews.tables.calendar import Flags
from factorviews.tables.periods import ANNUAL, DAILY, DAY, WEEKLY, as_days


class CalendarSpan:
    """A length of calendar time such as "10Y", or years.

    From a month's last row, whole months lead to months' last rows.

    Args:
        repeats: Whether it is the time between trades, fits or forecasts.
    """

    def __init__(
        self, timeline: Timeline, span: object, argument: str, *, repeats: bool = False
    ) -> None:
        if names_a_date(span):
            raise InputError(f"`{argument}` must be years or a span such as '10Y'; got {span!r}.")
        self._calendar, self.years = timeline.calendar, Clock().years(span, argument)
        self._periods = round(self.years / self._calendar.every.years)
        if self._periods < 1:
            raise InputError(f"`{argument}` must be at least one period; got {span!r}.")
        self._timeline, spelt = timeline, span_of(span)
        self._in_days = spelt is not None and spelt[1] in "DW"
        is_whole = not self._in_days and math.isclose(12 * self.years, round(12 * self.years))
        self._months = round(12 * self.years) if is_whole else None
        if spelt is None:
            _check_years(timeline, self.years, argument, repeats=repeats)

    def before(self, row: int) -> int | None:
        """The first row that is at most this long before a row; None if history is shorter."""
        calendar, first = self._calendar, self.after(row, -1)
        periods_known = calendar.periods[row] - calendar.periods[0]
        return None if first == 0 and periods_known < self._periods else first

    def repeated(self, rows: range, start: object) -> list[int]:
        """The first of some rows, and the first from each multiple of this span after it.

        A `start` at a month's end counts as one even if it has no row, as on a Saturday.
        """
        due, date = [rows[0]], timestamp(start, "start")
        is_end = (date + pd.offsets.BDay()).month != date.month
        is_near = abs(self._timeline.dates[rows[0]] - date) <= closures.LONGEST
        while due[-1] < rows.stop:
            due.append(self.after(rows[0], len(due), date if is_end and is_near else None))
        return sorted(set(due[:-1]))

    def after(self, row: int, count: int = 1, month_end: pd.Timestamp | None = None) -> int:
        """The first row that is at least `count` spans after a row. It may be past the last."""
        calendar = self._calendar
        if calendar.every not in (DAILY, WEEKLY):
            return int(calendar.periods.searchsorted(calendar.periods[row] + count * self._periods))
        origin, years = calendar.closes[row], count * self.years
        if abs(years) > (calendar.closes[-1] - calendar.closes[0]).days / 360 + 1:
            return 0 if count < 0 else len(calendar.closes)
        if self._months is not None:
            day = self._timeline.dates[row]
            if month_end is not None or row == _last_of_month(self._timeline, day):
                later = (month_end or day) + pd.DateOffset(months=count * self._months)
                return _last_of_month(self._timeline, later)
        if self._in_days:
            date = origin + pd.Timedelta(days=round(years * periods.YEAR))
        else:
            date = Clock(origin).date(years).round("D")
        return int(calendar.closes.searchsorted(date))


def span(timeline: Timeline, length: object, argument: str) -> CalendarSpan | None:
    """A span that may be left out."""
    return None if length is None else CalendarSpan(timeline, length, argument)


def every(timeline: Timeline, rows: range, start: object, step: object, name: str) -> list[int]:
    """The rows that fall due at each step after the first, or all rows if there is no step."""
    if step is None:
        return list(rows)
    return CalendarSpan(timeline, step, name, repeats=True).repeated(rows, start)


def _check_years(timeline: Timeline, years: float, argument: str, *, repeats: bool) -> None:
    """Warn of a whole number that looks like a count of rows, or of times a year."""
    every, count = timeline.calendar.every, round(years)
    history = timeline.years(0, len(timeline.dates) - 1)
    if years != count or count < (2 if repeats else max(history, 12)) or every == ANNUAL:
        return
    rows = f"{count}{every.code}"
    if every == DAILY:  # Spans count calendar days, and rows are trading days.
        rows = f"{round(count * periods.YEAR * history / (len(timeline.dates) - 1))}D"
    warn_of_count(argument, count, "rows", rows, repeats=repeats)


def _last_of_month(timeline: Timeline, date: pd.Timestamp) -> int:
    """The last daily or weekly row of a date's month. It may be past the last.

    The next row's date is read, since a market's holidays are known ahead. A longer gap is not, so
    a month that ends in one gets the row after it.
    """
    days = as_days(timeline.dates)
    beyond = (np.datetime64(date, "M") + 1).astype("datetime64[D]")
    row = int(days.searchsorted(beyond))
    if row < len(days):
        return row - int(row > 0 and days[row] - days[row - 1] <= closures.LONGEST)
    following = days[-1] + 7 * DAY
    if timeline.calendar.every == DAILY:
        market = closures.market_days(days, daily=True)
        following = np.busday_offset(days[-1], 1, "backward", busdaycal=market)
    return row - int(following >= beyond)


def walked(timeline: Timeline, start: object, end: object, horizon: object) -> range:
    """The rows from the first trade to the last valuation, which ends a whole period."""
    first, calendar = _first_from(timeline, timestamp(start, "start")), timeline.calendar
    last = int(np.flatnonzero(calendar.valued & calendar.whole).max(initial=0))
    if end is None:  # Unless told to go on, the last period also has opening factors.
        has_factors = ~np.isnan(timeline.factors).any(axis=1)
        last = min(last, int(np.flatnonzero(has_factors).max(initial=0)) + 1)
    else:
        last = min(last, _last_by(timeline, timestamp(end, "end"), or_dated=True))
    if names_a_date(horizon):
        fixed = timestamp(horizon, "horizon")
        if end is not None and timestamp(end, "end") > fixed:
            raise InputError(
                f"`end` ({end}) is after the fixed `horizon` ({horizon}). End earlier."
            )
        last = min(last, _last_by(timeline, fixed, or_dated=False))
    while first < last and not (timeline.is_open[first] and calendar.whole[first]):
        first += 1
    if first >= last:
        dates = timeline.dates
        raise InputError(
            f"From `start` ({start}) to `end` ({end or 'the last row'}) there is no whole "
            f"period. The returns run from {dates[0].date()} to {dates[-1].date()}."
        )
    return range(first, last + 1)


def _first_from(timeline: Timeline, date: pd.Timestamp) -> int:
    """The first row from a date on."""
    latest = np.maximum(as_days(timeline.closes), as_days(timeline.known))
    return int(periods.as_index(latest).searchsorted(date))


def trading(timeline: Timeline, rows: range, start: object, rebalance: object) -> Flags:
    """Whether each of the timeline's rows has a trade. One that cannot waits for the next."""
    if isinstance(rebalance, Mandate):  # It has warned already of a number such as 12.
        is_years = isinstance(stated := rebalance.rebalance, numbers.Real) and not stated % 1
        rebalance = f"{stated:.0f}Y" if is_years else stated
    if isinstance(rebalance, Iterable) and not isinstance(rebalance, str):
        dates = [timestamp(date, "rebalance") for date in rebalance]
        at_ends = timeline.calendar.every in (DAILY, WEEKLY) and all(d.is_month_end for d in dates)
        row_of = _last_of_month if at_ends else _first_from
        due = [rows[0], *(row_of(timeline, date) for date in dates)]
        if dates and not any(row in rows for row in due[1:]):
            warn("No date of `rebalance` falls in the backtest, so it trades only at its start.")
    elif names_a_date(rebalance):
        raise InputError(f"`rebalance` must be a span, or dates in a list; got {rebalance!r}.")
    else:
        due = every(timeline, rows, start, rebalance, "rebalance")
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
