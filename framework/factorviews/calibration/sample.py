"""History as the observations of a fit, from which any window of dates is cut cheaply."""

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.calibration.history import Panel
from factorviews.errors import listing
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.dates import Dates
from factorviews.inputs.universe import without
from factorviews.tables import closures, periods
from factorviews.tables.calendar import Flags
from factorviews.tables.periods import DAILY

_UNIT = "datetime64[us]"


@attrs.frozen(eq=False)
class Sample:
    """A row is the step that ends at its date.

    A step runs from one day on which every column has a value to the next. So where markets keep
    different holidays, no return is lost, and none is set beside another's over a different time.
    """

    history: Panel
    dates: Dates
    """Shape (rows,). Where the two tables date a period differently, the later date."""
    opened: Dates
    """The date on which each step begins, or else its own, shape (rows,)."""
    steps: Array
    """Each row's length in years, shape (rows,); NaN where no step ends there."""
    values: Array
    """Opening factors, their changes and log returns, shape (2 factors + assets, rows)."""
    complete: Flags
    """Whether a row has a step and no NaN among its values, shape (rows,)."""
    passed: Flags
    """Whether a market was closed, so that the row is part of the next step, shape (rows,)."""
    levels: Array
    """Every row of the factors' table that lacks nothing, shape (levels, factors)."""
    level_labels: Dates
    """Their dates, on the scale of `dates`, shape (levels,)."""
    level_dates: Dates
    """The days from which time is counted at them, shape (levels,)."""

    @classmethod
    def read(cls, *, factors: object, returns: object = None, prices: object = None) -> "Sample":
        """Check the tables and match them by period."""
        return cls.of(Panel.read(factors=factors, returns=returns, prices=prices))

    @classmethod
    def of(cls, history: Panel) -> "Sample":
        """The steps of a history."""
        calendar, closing, found = history.calendar, history.closing, history.beside >= 0
        labels, dates = history.factor_calendar.days.astype(_UNIT), calendar.days.astype(_UNIT)
        dates[found] = np.maximum(dates[found], labels[history.beside[found]])
        labels[history.beside[found]] = dates[found]
        passed = np.asarray(history.resting.any(axis=1))
        if calendar.every == DAILY:  # The factors' market may have been closed too.
            passed |= closures.resting(calendar.days, ~np.isnan(closing.sum(axis=1)), returns=False)
        stops = np.flatnonzero(~passed)
        since, until = stops[:-1], stops[1:]
        opened, opening = dates.copy(), np.full(closing.shape, np.nan)
        steps = np.full(len(dates), np.nan)
        opened[until], opening[until] = dates[since], closing[since]
        steps[until] = calendar.steps(since, until)

        Y = np.where(history.resting, 0.0, history.log_returns)
        if len(since) and passed.any():
            Y[until] = np.add.reduceat(Y[: until[-1] + 1], since + 1)
        Y[until] = np.where(history.gaps[since] & history.priced, np.nan, Y[until])
        if history.prices is not None:
            Y[until] = np.where(np.isnan(history.prices[since]), np.nan, Y[until])
        elif (before := _before(history)) is not None:
            opened[0], opening[0], steps[0] = before

        values = np.vstack((opening.T, (closing - opening).T, Y.T))
        complete = ~(np.isnan(values).any(axis=0) | np.isnan(steps))
        whole = ~np.isnan(history.levels).any(axis=1)
        levels = history.levels[whole], labels[whole], history.level_closes[whole].astype(_UNIT)
        return cls(history, dates, opened, steps, values, complete, passed, *levels)

    @property
    def factors(self) -> Names:
        """The factors' names."""
        return self.history.factors

    @property
    def assets(self) -> Names:
        """The assets' names."""
        return self.history.assets

    @property
    def frequency(self) -> periods.Frequency:
        """How often the rows come."""
        return self.history.calendar.every

    @property
    def fewest_rows(self) -> int:
        """Enough for the regressions and the factors' covariance. Shrinkage can supply the rest."""
        return 2 * len(self.factors) + 4

    def without(self, assets: Names) -> "Sample":
        """The sample of the other assets, on the same rows."""
        return Sample.of(self.history.among(without(self.assets, assets))) if assets else self

    def window(
        self, since: pd.Timestamp | None = None, until: pd.Timestamp | None = None
    ) -> "Window":
        """What the tables would hold if cut to the periods dated from `since` to `until`.

        A `since` inside a gap of the assets' table counts as the date that ends the gap.
        """
        first, stop, known = 0, len(self.dates), len(self.levels)
        if until is not None:
            stop = int(self.dates.searchsorted(until.to_datetime64(), "right"))
            known = int(self.level_labels.searchsorted(until.to_datetime64(), "right"))
        begin = first
        if since is not None:
            first = int(self.dates.searchsorted(since.to_datetime64()))
            ends = first + np.flatnonzero(~self.passed[first:])[:1]
            is_cut = len(ends) > 0 and bool(self.opened[ends[0]] < since.to_datetime64())
            begin = int(ends[0]) + 1 if is_cut else first
        used = begin + self.complete[begin:stop].nonzero()[0]
        return Window(self, first, begin, stop, used, known)


@attrs.frozen(eq=False)
class Window:
    """A stretch of a sample's rows."""

    sample: Sample
    first: int
    """The first row."""
    begin: int
    """The first row whose opening factors are not cut away."""
    stop: int
    """The row after the last."""
    used: NDArray[np.intp]
    """The rows that a fit counts: those that lack nothing, unless the window is the `widest`."""
    known: int
    """How many of the sample's `levels` are known at the end."""

    def usual_step(self) -> float:
        """The years from one row to the next, whatever the rows lack."""
        steps = self.sample.steps[self.begin : self.stop]
        return float(steps[steps > 0].mean()) if (steps > 0).any() else self.sample.frequency.years

    def rows_by_asset(self) -> NDArray[np.intp]:
        """How many rows each asset has beside the factors."""
        return np.asarray(self._valued().sum(axis=1))

    def widest(self) -> "Window":
        """The window that uses every row of the asset with the longest history."""
        if len(self.used) == self.stop - self.begin:
            return self
        valued = self._valued()
        longest = valued[valued.sum(axis=1).argmax()]
        return attrs.evolve(self, used=self.begin + longest.nonzero()[0])

    def _valued(self) -> Flags:
        sample, d = self.sample, len(self.sample.factors)
        lacks = np.isnan(sample.values[d:, self.begin : self.stop])
        has_step = ~(lacks[:d].any(axis=0) | np.isnan(sample.steps[self.begin : self.stop]))
        return np.asarray(~lacks[d:] & has_step)

    def left_out(self) -> "pd.Series[str]":
        """Why each other row is not used."""
        rows = np.setdiff1d(np.arange(self.first, self.stop), self.used)
        reasons = [self._reason(row) for row in rows]
        return pd.Series(reasons, pd.DatetimeIndex(self.sample.dates[rows]), str, "reason")

    def _reason(self, row: int) -> str:
        sample, d = self.sample, len(self.sample.factors)
        if row == self.first and (row < self.begin or np.isnan(sample.steps[row])):
            return "no earlier row"
        if sample.passed[row]:
            return "a market was closed, so it is part of the next row"
        if not sample.history.calendar.whole[row - 1 : row + 1].all():
            return "covers only part of its period"
        if row < self.begin or np.isnan(sample.steps[row]):
            return "no earlier row" if row < self.begin else "follows a gap in the dates"
        lacks = np.flatnonzero(np.isnan(sample.values[d:, row]))
        parts = {
            "no return for": [sample.assets[i - d] for i in lacks[lacks >= d]],
            "no opening or closing value for": [sample.factors[i] for i in lacks[lacks < d]],
        }
        return "; ".join(f"{fault} {listing(names)}" for fault, names in parts.items() if names)


def _before(history: Panel) -> tuple[np.datetime64, Array, float] | None:
    """The date, factors and step that open the first return, if the factors reach back so far."""
    calendar, others = history.calendar, history.factor_calendar
    earlier = (others.periods < calendar.periods[0]) & others.whole
    if calendar.every == DAILY:
        week = closures.market_days(calendar.days, daily=True).weekmask.tolist()
        earlier &= np.is_busday(others.days, week)
    if not earlier.any() or not calendar.whole[0]:
        return None
    row = np.flatnonzero(earlier)[-1]
    apart = calendar.periods[0] - others.periods[row]
    if apart > calendar.longest_step:
        return None
    return others.days[row], history.levels[row], float(apart * calendar.every.years)
