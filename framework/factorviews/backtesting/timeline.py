"""History as rows, each dated when it became known."""

import copy

import numpy as np
import pandas as pd

from factorviews.calibration.sample import Sample
from factorviews.errors import InputError, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import position
from factorviews.inputs.times import Clock, names_a_date, timestamp
from factorviews.models import LinearFactorModel
from factorviews.tables import periods


class Timeline:
    """A sample's rows. A row dated at its period's start stands for the period's end."""

    def __init__(self, sample: Sample) -> None:
        self.sample, d = sample, len(sample.factors)
        self.labels = pd.DatetimeIndex(sample.dates)
        self.dates = periods.known_at(self.labels, sample.frequency)
        self._log_returns = sample.values[2 * d :].T
        self.assets = list(range(len(sample.assets)))
        self.factors = np.full((len(self.dates), d), np.nan)
        at = self.labels.get_indexer(pd.DatetimeIndex(sample.level_dates))
        self.factors[at[at >= 0]] = sample.levels[at >= 0]

    def ordered_as(self, model: LinearFactorModel) -> "Timeline":
        """The same history with the columns in a model's order. It may ignore some factors."""
        sample = self.sample
        if (model.factors, model.assets) == (sample.factors, sample.assets):
            return self
        other, kind = copy.copy(self), "column of `factors`"
        other.assets = arrays.order(sample.assets, model.assets, "returns")
        other.factors = self.factors[:, [position(f, sample.factors, kind) for f in model.factors]]
        return other

    def row(self, date: pd.Timestamp) -> int:
        """The last row known at a date, or −1."""
        return int(self.dates.searchsorted(date, "right")) - 1

    def years(self, row: int) -> float:
        """The length of the period that ends at a row. Whole months count alike."""
        if self.sample.frequency in (periods.DAILY, periods.WEEKLY):
            return (self.dates[row] - self.dates[row - 1]).days / 365.25
        return self.sample.frequency.years

    def level(self, row: int) -> Array:
        """The factors at a row."""
        level: Array = self.factors[row]
        if np.isnan(level).any():
            raise InputError(f"`factors` has no complete row for {self.dates[row].date()}.")
        return level

    def growth(self, row: int) -> Array:
        """What prices were multiplied by in the period that ends at a row."""
        if np.isnan(self.sample.steps[row]):
            raise InputError(f"The dates skip a period before {self.dates[row].date()}.")
        if len(lacking := np.flatnonzero(np.isnan(self._log_returns[row]))):
            name = self.sample.assets[lacking[0]]
            raise InputError(f"{name!r} has no return for {self.dates[row].date()}.")
        return np.asarray(np.exp(self._log_returns[row, self.assets]))

    def period(self, start: object, end: object) -> range:
        """The rows dated from `start` to `end`."""
        first = int(self.dates.searchsorted(timestamp(start, "start")))
        last = len(self.dates) - 1 if end is None else self.row(timestamp(end, "end"))
        if first >= last:
            raise InputError(
                f"From `start` ({start}) to `end` ({end or 'the last row'}) there is no whole "
                f"period. The returns run from {self.dates[0].date()} to {self.dates[-1].date()}."
            )
        return range(first, last + 1)

    def rows_in(self, span: object, argument: str) -> int:
        """A span such as "10Y", or years, as a number of rows."""
        if names_a_date(span):
            raise InputError(f"`{argument}` must be years or a span such as '10Y'; got {span!r}.")
        step = self.sample.frequency.years
        if self.sample.frequency == periods.DAILY:
            step = 1 / 252
        rows = round(Clock().years(span, argument) / step)
        if rows < 1:
            raise InputError(f"`{argument}` must be at least one period; got {span!r}.")
        return rows


class Cash:
    """What cash earned."""

    def __init__(self, timeline: Timeline, risk_free: float | str, given: object) -> None:
        self._timeline, self._risk_free = timeline, risk_free
        self._given: Array | None = None
        if given is not None:
            table, every = periods.dated(given, "cash_returns")
            if every != timeline.sample.frequency or table.shape[1] != 1:
                raise InputError(
                    f"`cash_returns` must be one {timeline.sample.frequency.name} Series."
                )
            days = pd.DatetimeIndex(table.index)
            at = periods.match(days, timeline.labels, every, ("cash_returns", "returns"))
            values = pd.to_numeric(table.iloc[:, 0], errors="coerce").to_numpy(
                float, na_value=np.nan
            )
            self._given = np.where(at >= 0, values[at], np.nan)
            if np.nanmax(np.abs(values), initial=0) > 0.5 * every.years:
                warn("`cash_returns` exceed 50% a year. They are decimals, each for one period.")

    def growth(self, row: int) -> float:
        """What it was multiplied by in the period that ends at a row."""
        timeline, rate = self._timeline, self._risk_free
        if self._given is not None:
            if not np.isfinite(self._given[row]):
                raise InputError(f"`cash_returns` has no number for {timeline.dates[row].date()}.")
            return float(1 + self._given[row])
        if isinstance(rate, str):
            rate = timeline.level(row - 1)[timeline.sample.factors.index(rate)]
        return float(np.exp(float(rate) * timeline.years(row)))
