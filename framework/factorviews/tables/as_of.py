"""As-of times: the date of each row of a joined table, and the last day whose data it may hold.

That day is the one on which the row's prices were observed ("struck"). If nobody says which columns
are prices, any may be, so all are taken on the same day where that can be done.
"""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array
from factorviews.tables import closures, periods, units
from factorviews.tables.calendar import Calendar, Flags, holes
from factorviews.tables.periods import DAILY, DAY, WEEKLY, Days, Frequency, as_days

_STALE = 7 * DAY
# Unlike a price, a return does not make up for those before it. So a longer gap, which may be
# a closure or lost rows, leaves its period without a value.
_LONGEST_GAP = 7 * DAY


@attrs.frozen(eq=False)
class InputColumn:
    """One column on its way into a joined table."""

    name: str
    values: Array
    calendar: Calendar
    is_return: bool
    is_price: bool
    is_carried: bool
    lag: pd.DateOffset | pd.offsets.BDay | None

    @property
    def every(self) -> Frequency:
        """Its table's frequency."""
        return self.calendar.every

    def validity(self, *, as_dated: bool) -> tuple[Array, Days, Days]:
        """Its values, the day on which each became known, and the day it is out of date.

        A month dated in its middle may be an average, so it is known only at its end, unless it
        is taken `as_dated`.
        """
        calendar, every, valued = self.calendar, self.every, ~np.isnan(self.values)
        since = as_days(calendar.known)[valued]
        if every == DAILY:
            until = _next_due(since)
        elif every == WEEKLY:
            until = since + WEEKLY.days[1] * DAY
        elif as_dated and calendar.dating == "within" and self.lag is None:
            until = since + every.days[0] * DAY
        else:
            numbers, whole = calendar.periods[valued], calendar.whole[valued]
            since = np.where(whole, periods.last_days(numbers, every), since)
            until = periods.last_days(numbers + 1, every)
        if every != DAILY:
            until = np.where(calendar.whole[valued], until, since + DAY)
        return self.values[valued], self._published(since), self._published(until)

    def _published(self, days: Days) -> Days:
        if self.lag is None:
            return days
        if isinstance(self.lag, pd.offsets.BDay):
            return np.busday_offset(days, self.lag.n, "backward")
        # Counted from the next day, so that a month after 28 February is 31 March.
        return as_days(periods.as_index(days + DAY) + self.lag) - DAY


def _next_due(days: Days) -> Days:
    """When daily values expire: after any closure, and the last when its market next opens."""
    if not len(days):
        return days
    reopens = np.where(np.diff(days) <= closures.LONGEST, days[1:], days[:-1])
    market = closures.market_days(days, daily=True)
    last = np.busday_offset(days[-1:] + DAY, 0, "forward", busdaycal=market)
    return np.concatenate((np.maximum(reopens, days[:-1] + _STALE), last))


class AsOfTimes:
    """The dates of a joined table's rows, and what each column contributes to them.

    Attributes:
        traded: The columns that may be traded at, unless the rows are days.
        ends: Each row's date.
        struck: When its first price was struck.
    """

    def __init__(self, columns: Sequence[InputColumn], target: Frequency, *, named: bool) -> None:
        self.target = target
        if target == DAILY:
            traded = []
        elif named:
            traded = [c for c in columns if c.is_return or c.is_price]
        else:
            as_given = (c for c in columns if c.lag is None and not c.is_carried)
            traded = [c for c in as_given if c.every.years <= target.years]
        self.traded = traded
        if named:
            _refuse_look_ahead(columns, traded, target)
        peers = [c.calendar for c in traded if c.every == target]
        latest = min(peers, key=Calendar.lead, default=None)
        self._within = latest if latest is not None and latest.dating == "within" else None
        self.ends = self._ends(columns)
        self.struck = self._first_struck(traded, earliest=False)
        if latest is not None and not named:
            _warn_of_older(traded, target, latest.lead())
            traded = [c for c in traded if c.every == DAILY or c.calendar is latest]
        # A month that is dated Sunday was struck on Friday, as if it were dated so.
        self._cuts = self._first_struck(traded, earliest=named)
        daily = (c for c in traded if named and c.every == DAILY and not np.isnan(c.values).all())
        self._last_days = {c: c.calendar.days[~np.isnan(c.values)][-1] for c in daily}
        self._last_trade = max(self._last_days.values(), default=self.ends[0])
        self._by_weeks = named and target != WEEKLY and any(c.every == WEEKLY for c in traded)

    @property
    def _starts(self) -> Days:
        """The first day that each row covers."""
        first = periods.first_days(periods.ordinals(self.ends[:1], self.target), self.target)
        early = periods.last_days(periods.ordinals(first, self.target), self.target) - self.ends[:1]
        return np.concatenate((first - early, self.ends[:-1] + DAY))

    def on_rows(self, column: InputColumn) -> Array:
        """Returns over other periods than the rows' are compounded. Others give their latest."""
        if column.is_return and column.every != self.target:
            return self.compounded(column)
        return self.latest(column)

    def latest(self, column: InputColumn) -> Array:
        """For each row, the column's last value that was known in time, unless that is old."""
        values, since, until = column.validity(as_dated=self._within is not None)
        if not len(values):
            return np.full(len(self.ends), np.nan)
        cuts, ends = self._cuts_for(column)
        seen = since.searchsorted(cuts, side="right")
        is_new = np.diff(seen, prepend=0) > 0
        is_fresh = (ends < until[seen - 1]) | self._delisting(column)
        stands = (seen > 0) & is_fresh & (is_new | column.is_carried)
        return np.where(stands, values[seen - 1], np.nan)

    def compounded(self, column: InputColumn) -> Array:
        """The column's return over each row's period; NaN where it covers only part of that."""
        name, calendar, target, ends = column.name, column.calendar, self.target, self.ends
        if column.every == WEEKLY or column.every.years > target.years:
            raise InputError(
                f"`returns`: {calendar.frequency} returns of {name!r} do not add up to "
                f"{target.name} ones. Set `frequency` to {calendar.frequency!r}, or bring finer "
                "returns."
            )
        valued = ~np.isnan(column.values) & calendar.whole
        returns, days = column.values[valued], as_days(calendar.closes)[valued]
        if not len(returns):
            return np.full(len(ends), np.nan)
        if returns.min() < -1 or np.median(np.abs(returns)) > 0.25:
            raise InputError(
                f"`returns`: {name!r} runs from {returns.min():g} to {returns.max():g}, unlike "
                "simple returns in decimals. Add it to `percent`, or drop it from `returns` if it "
                "is a level."
            )
        units.check_sizes(returns[:, None], (name,), column.every, compounding=True)
        rows, growth = ends.searchsorted(days), np.ones(len(ends) + 1)
        np.multiply.at(growth, rows, 1 + returns)
        counts = np.bincount(rows, minlength=len(growth))[:-1]
        if column.every == DAILY:
            whole = (counts > 0) & ~self._lacks_days(column, days)
        else:
            whole = counts == round(target.years / column.every.years)
        if (lacking := holes(whole)).any():
            warn(
                f"{name!r} lacks some returns in the periods that end "
                f"{listing(map(str, ends[lacking]), 4)}, which are left as NaN. If markets were "
                "closed, align the prices instead."
            )
        return np.where(whole, growth[:-1] - 1, np.nan)

    def _lacks_days(self, column: InputColumn, days: Days) -> Flags:
        """Whether the market was open in a period on a day for which the column has no return."""
        first, beyond = self._starts, self.ends + DAY
        market = closures.market_days(days, daily=True)
        gaps = np.flatnonzero(np.diff(days) > _LONGEST_GAP)
        written, valued = column.calendar.written, np.isin(column.calendar.written, days)
        is_missing = holes(valued) & ~closures.resting(written, valued, returns=True)
        stretches = [
            (first[0], days[0]),
            *zip(days[gaps] + DAY, days[gaps + 1], strict=True),
            *((day, day + DAY) for day in written[is_missing]),
        ]
        if not self._delisting(column).any():
            stretches.append((days[-1] + DAY, beyond[-1]))
        lacks = np.zeros(len(first), dtype=bool)
        for start, stop in stretches:
            since, until = np.maximum(first, start), np.minimum(beyond, stop)
            lacks |= np.busday_count(since, until, busdaycal=market) > 0
        return lacks

    def _delisting(self, column: InputColumn) -> Flags:
        """The row, if any, in which a daily asset stops trading while others go on for long.

        Its last price belongs there. Otherwise a backtest would sell it before its last days.
        """
        flags = np.zeros(len(self.ends), dtype=bool)
        if column in self._last_days:
            row = self.ends.searchsorted(self._last_days[column])
            flags[row : row + 1] = (self.ends[row + 2 : row + 3] <= self._last_trade).any()
        return flags

    def _cuts_for(self, column: InputColumn) -> tuple[Days, Days]:
        """Each row's cut-off day for the column, and the day on which a value must be unexpired."""
        if column.is_return or column.is_price:
            return self.ends, self.ends
        if column.every in (DAILY, WEEKLY) and column.every.years < self.target.years:
            return self._cuts, self.ends
        if self._by_weeks:  # A month's last weekly price can be six days before its end.
            return self.ends - _STALE, self.ends - _STALE
        return self.ends, self.ends

    def _ends(self, columns: Sequence[InputColumn]) -> Days:
        calendars = list(dict.fromkeys(column.calendar for column in columns))
        news = np.concatenate([column.validity(as_dated=False)[1] for column in columns])
        if self.target == DAILY:
            # News on a day without a row waits for the next row, so that none is made up between.
            days = np.unique(np.concatenate([c.days for c in calendars if c.every == DAILY]))
            return np.union1d(days, news[(news < days[0]) | (news > days[-1])])
        days = np.concatenate([news, *(calendar.days for calendar in calendars)])
        first, last = periods.ordinals(np.array([days.min(), days.max()]), self.target)
        numbers = np.arange(first, last + 1)
        ends = periods.last_days(numbers, self.target)
        if (dated := self._within) is None:
            return ends
        own = dated.periods - first
        ends -= np.median(ends[own] - dated.days)
        ends[own[dated.whole]] = dated.days[dated.whole]
        return ends

    def _first_struck(self, columns: Sequence[InputColumn], *, earliest: bool) -> Days:
        """When the first of the columns' values for each row was observed; else the row's date."""
        first = self.ends
        for column in columns:
            calendar, valued = column.calendar, ~np.isnan(column.values)
            is_moved = earliest and (column.every != WEEKLY or self.target == WEEKLY)
            if len(days := (calendar.earliest if is_moved else as_days(calendar.known))[valued]):
                seen = days.searchsorted(self.ends, "right")
                last, until = days[seen - 1], column.validity(as_dated=True)[2][seen - 1]
                is_current = (seen > 0) & (last >= self._starts) & (self.ends < until)
                first = np.where(is_current, np.minimum(first, last), first)
        return first


def _refuse_look_ahead(
    columns: Sequence[InputColumn], traded: Sequence[InputColumn], target: Frequency
) -> None:
    """Refuse columns that are dated later in each period than the traded ones."""
    peers = [c for c in traded if c.every == target]
    for early in {c.calendar: c for c in sorted(peers, key=lambda c: c.is_return)}.values():
        ends_early = early.is_return and early.calendar.dating == "within" and target != WEEKLY
        for other in columns if early.is_return else traded:
            if other.every == target and other.lag is None:
                other.calendar.check_known_by(early.calendar)
            elif other.every.years < target.years and ends_early:
                raise InputError(
                    f"The returns {early.name!r} are dated inside their periods (last row "
                    f"{early.calendar.days[-1]}), so taking {other.name!r} at the periods' ends "
                    "would use the future. Date them at the ends if they run to there, or else "
                    "align prices."
                )


def _warn_of_older(columns: Sequence[InputColumn], target: Frequency, lead: float) -> None:
    """Warn of columns that cannot be taken on the day of the latest, which has this `lead`."""
    peers = [c for c in columns if c.every == target]
    early = [c.name for c in peers if c.calendar.lead() > lead + (target != WEEKLY)]
    early += [c.name for c in columns if c.every == WEEKLY != target]
    if early:
        warn(
            f"In each row, {listing(early)} are older than the other columns. If any is a price, "
            "trading at it would use the future. Name the prices in `prices`, or set it to []."
        )
