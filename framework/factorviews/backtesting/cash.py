"""What cash earned in each period of a backtest."""

from typing import Any

import numpy as np
import pandas as pd

from factorviews.backtesting.timeline import Timeline
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.tables import Calendar, closures
from factorviews.tables.interest import period_of
from factorviews.tables.periods import DAILY
from factorviews.tables.units import check_cash_returns


class Cash:
    """Interest at a rate, or the returns that were given."""

    def __init__(self, timeline: Timeline, risk_free: float | str, given: Any) -> None:
        self._timeline, self._risk_free = timeline, risk_free
        self._given = None if given is None else _growths(Calendar(given, "cash_returns"), timeline)
        if self._given is not None:
            if isinstance(risk_free, str):
                rates = timeline.factors[:, timeline.sample.factors.index(risk_free)]
            else:
                rates = np.full(len(self._given), risk_free)
            check_cash_returns(self._given - 1, rates, period_of(timeline.calendar))

    def growth(self, row: int) -> float:
        """What cash was multiplied by in the period that ends at a row."""
        timeline, rate = self._timeline, self._risk_free
        if self._given is not None:
            if not np.isfinite(self._given[row]):
                raise InputError(f"`cash_returns` has no number for {timeline.dates[row].date()}.")
            return float(self._given[row])
        if isinstance(rate, str):
            rate = float(np.mean(self._rates(row, timeline.sample.factors.index(rate))))
        return float(np.exp(rate * timeline.years(row - 1, row)))

    def _rates(self, row: int, column: int) -> list[float]:
        """The rate in each period up to a row. There are several after rows without any price."""
        timeline, history, seen = self._timeline, self._timeline.sample.history, row - 1
        while np.isnan(timeline.factors[seen, column]) and not timeline.is_open[seen]:
            seen -= 1  # While its market is closed, the last rate stands.
        opening = timeline.factors[seen, column]
        rates = [timeline.level(seen)[column] if np.isnan(opening) else opening]
        if history.calendar.every != DAILY:
            known, periods = history.factor_calendar.periods, history.calendar.periods
            for period in range(periods[row - 1] + 1, periods[row]):
                found = history.levels[known == period, column]
                rates.append(found[0] if np.isfinite(found).any() else rates[-1])
        return rates


def _growths(given: Calendar, timeline: Timeline) -> Array:
    """One plus the return, for each of the timeline's rows."""
    rows = timeline.calendar
    if given.every != rows.every or given.table.shape[1] != 1:
        raise InputError(f"`cash_returns` must be one {rows.frequency} Series.")
    column = pd.to_numeric(given.table.iloc[:, 0], errors="coerce")
    returns = column.to_numpy(float, na_value=np.nan)
    if rows.every != DAILY:
        at = given.beside(rows)
        growths = np.where(at >= 0, 1 + returns[at], np.nan)
        by_period = pd.Series(1 + returns, given.periods)
        for row in np.flatnonzero(np.diff(rows.periods) > 1) + 1:  # after rows without any price
            skipped = range(rows.periods[row - 1] + 1, rows.periods[row])
            growths[row] *= by_period.reindex(skipped).to_numpy().prod()
        return growths
    # Cash may keep other holidays than the assets, so each row takes what accrued since the last.
    days, returns = given.days[given.valued], returns[given.valued]
    growths = np.ones(len(rows.days) + 1)
    np.multiply.at(growths, rows.days.searchsorted(days), 1 + returns)
    every_day = np.union1d(days, rows.days)
    has_return = np.isin(every_day, days)
    covered = every_day[has_return | closures.resting(every_day, has_return, returns=False)]
    return np.where(np.isin(rows.days, covered), growths[:-1], np.nan)
