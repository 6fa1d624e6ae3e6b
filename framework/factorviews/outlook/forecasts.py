"""The distribution of factors and returns at a future date."""

from collections.abc import Sequence
from typing import final, overload

import attrs
import numpy as np
import pandas as pd

from factorviews.engine.distributions import Law
from factorviews.errors import InputError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Names
from factorviews.inputs.display import Tabular


@final
@attrs.frozen(eq=False, repr=False)
class Distribution(Tabular):
    """The joint distribution of some labelled numbers."""

    _law: Law
    _names: Names

    @property
    def mean(self) -> "pd.Series[float]":
        """The expected values."""
        return pd.Series(self._law.moments[0], list(self._names), copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix."""
        return pd.DataFrame(self._law.moments[1], list(self._names), list(self._names), copy=True)

    @property
    def std(self) -> "pd.Series[float]":
        """The standard deviations."""
        return pd.Series(np.sqrt(self._law.moments[1].diagonal()), list(self._names))

    @property
    def standard_error(self) -> "pd.Series[float]":
        """The Monte Carlo error of `mean`: zero where the forecast is exact."""
        return self.std / float(np.sqrt(self._law.draws or np.inf))

    @overload
    def quantile(self, level: float) -> "pd.Series[float]": ...
    @overload
    def quantile(self, level: Sequence[float]) -> pd.DataFrame: ...
    def quantile(self, level: float | Sequence[float]) -> "pd.Series[float] | pd.DataFrame":
        """The quantile at a level between 0 and 1; or, for several levels, a row for each."""
        levels, _ = arrays.unpack(level, "level")
        if levels.ndim > 1 or not ((levels > 0) & (levels < 1)).all():
            raise InputError(f"`level` must be between 0 and 1, such as 0.05; got {level}.")
        rows = [self._law.quantile(each) for each in levels.ravel().tolist()]
        table = pd.DataFrame(rows, levels.ravel(), list(self._names))
        return table if levels.ndim else table.iloc[0]

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        columns = {"mean": self.mean, "std": self.std}
        columns |= {f"{level:.0%}": self.quantile(level) for level in (0.05, 0.5, 0.95)}
        if self._law.draws is None:
            return "Distribution", [pd.DataFrame(columns)]
        columns["standard_error"] = self.standard_error
        return f"Distribution, from {self._law.draws} paths", [pd.DataFrame(columns)]


@final
@attrs.frozen(eq=False, repr=False)
class Forecast(Tabular):
    """The market at a future date, given the views."""

    time: float
    """The date, in years from the start."""
    factors: Distribution
    """The factors' levels."""
    log_returns: Distribution
    """Total log returns from the state's time to the date, not annualised."""
    simple_returns: Distribution
    """The same returns, as price ratios less 1."""

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        parts = {"factors": self.factors, "simple returns": self.simple_returns}
        tables = [part._tables()[1][0].rename_axis(columns=name) for name, part in parts.items()]
        return f"Forecast for t = {self.time:.6g}", tables
