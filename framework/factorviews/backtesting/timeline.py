"""History as a backtest walks it."""

import copy

import numpy as np
import pandas as pd

from factorviews.calibration.sample import Sample
from factorviews.errors import InputError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.expressions import position
from factorviews.inputs.universe import Universe
from factorviews.models import LinearFactorModel
from factorviews.tables import closures, periods
from factorviews.tables.periods import DAILY, WEEKLY, as_days


class Timeline:
    """A sample's rows.

    Attributes:
        dates: What results call each row.
        known: When its prices were struck.
        closes: The day from which a decision there counts time.
        is_open: Whether every market was open, so that the row shows a whole state.
        is_early: Whether its prices were struck before its factors were known.
        gaps: Whether each of the sample's assets is between two prices, shape (rows, assets).
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, history = sample, sample.history
        self.calendar, self.closes = history.calendar, history.calendar.closes
        self.labels, self.dates = pd.DatetimeIndex(sample.dates), _shown(sample)
        self.known = periods.as_index(np.minimum(as_days(self.calendar.known), as_days(self.dates)))
        self.assets, self.factors = list(range(len(sample.assets))), history.closing
        self.is_open = ~sample.passed
        news = history.factor_calendar.earliest[history.beside]
        self.is_early = (history.beside >= 0) & (news > as_days(self.known))
        self.is_early &= ~self.calendar.is_prompt
        self.gaps = history.gaps & history.priced
        self._log_returns = np.where(history.resting | self.gaps, 0.0, history.log_returns)
        self._years = _years(sample)
        self._log_prices = np.nancumsum(history.log_returns, axis=0)
        self._last_prices = history.prices
        if history.prices is not None:  # Each last price, and 1 before the first.
            self._last_prices = pd.DataFrame(history.prices).ffill().fillna(1.0).to_numpy()
        self.names = sample.factors, sample.assets

    def ordered_as(self, model: LinearFactorModel, absent: Names = ()) -> "Timeline":
        """The same history in a model's order. It may lack some factors, and `absent` assets."""
        sample = self.sample
        if (model.factors, model.assets) == (sample.factors, sample.assets):
            return self
        other, kind = copy.copy(self), "column of `factors`"
        other.assets = arrays.order(
            sample.assets, Universe(model.assets, model.assets + absent), "returns"
        )
        other.factors = self.factors[:, [position(f, sample.factors, kind) for f in model.factors]]
        other.names = model.factors, model.assets
        return other

    def row(self, date: pd.Timestamp) -> int:
        """The last row with a whole state that could be seen on a date, or −1."""
        row = int(self.calendar.rows(pd.DatetimeIndex([date]))[0])
        while row >= 0 and not self.is_open[row]:
            row -= 1
        return row

    def stops(self, since: int, until: int) -> list[int]:
        """One row, a later one, and those between that show a whole state, in order."""
        return [r for r in range(since, until + 1) if r in (since, until) or self.is_open[r]]

    def years(self, since: int, until: int) -> float:
        """The time from one row to another. Whole months count alike."""
        return float(self._years[since + 1 : until + 1].sum())

    def level(self, row: int) -> Array:
        """The factors at a row."""
        level: Array = self.factors[row]
        if np.isnan(level).any():
            raise InputError(f"`factors` has no complete row for {self.dates[row].date()}.")
        return level

    def prices(self, row: int, first: int) -> Array:
        """The last prices by a row. If only returns were given, they were 1 at the row `first`."""
        if self._last_prices is not None:
            return np.asarray(self._last_prices[row, self.assets])
        return np.asarray(np.exp(self._log_prices[row] - self._log_prices[first])[self.assets])

    def growth(self, since: int, until: int) -> Array:
        """What prices were multiplied by from one row to another. In a gap, the last stands."""
        self.check_dates(since, until)
        logs = self._log_returns[since + 1 : until + 1, self.assets]
        if np.isnan(total := logs.sum(axis=0)).any():
            row, column = np.argwhere(np.isnan(logs))[0].tolist()
            name, date = self.sample.assets[self.assets[column]], self.dates[since + 1 + row]
            raise InputError(f"{name!r} has no return for {date.date()}.")
        return np.asarray(np.exp(total))

    def check_dates(self, since: int, until: int) -> None:
        """Prices make up for any gap between them, but returns do not."""
        if self.sample.history.prices is not None:
            return
        longest = self.calendar.longest_step
        if (skips := np.diff(self.calendar.periods[since : until + 1]) > longest).any():
            date = self.dates[since + 1 + int(skips.argmax())].date()
            raise InputError(
                f"The dates skip a period before {date}. "
                "If markets were closed, pass prices in place of returns."
            )


def _shown(sample: Sample) -> pd.DatetimeIndex:
    """The user's dates, unless they come before the rows were known, or are a week's Sunday."""
    calendar, others = sample.history.calendar, sample.history.factor_calendar
    if calendar.every == WEEKLY:
        return calendar.known
    if calendar.dating != "start":
        return pd.DatetimeIndex(sample.dates)
    is_end = (others.dating == "end") & (as_days(calendar.known) - sample.dates <= closures.LONGEST)
    return pd.DatetimeIndex(np.where(is_end, sample.dates, calendar.known))


def _years(sample: Sample) -> Array:
    """The length of the period that ends at each row."""
    calendar = sample.history.calendar
    if calendar.every in (DAILY, WEEKLY):
        lengths = np.diff(as_days(calendar.closes)) / periods.DAY / periods.YEAR
    else:
        lengths = np.diff(calendar.periods) * calendar.every.years
    return np.append(np.nan, lengths)
