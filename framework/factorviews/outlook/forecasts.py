"""The law of factors and returns at a future date."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import final, overload

import attrs
import numpy as np
import pandas as pd

from factorviews.engine.gaussian.transitions import Transitions
from factorviews.engine.sampling import Sampler
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.display import Tabular

_CHUNK = 8192


class _Law(ABC):
    draws: int | None = None

    @abstractmethod
    def moments(self) -> tuple[Array, Array]: ...

    @abstractmethod
    def quantile(self, level: float) -> Array: ...


class _Mixture(_Law):
    """Gaussians with weights; or exp(them) − 1, if `simple`."""

    def __init__(self, weights: Array, means: Array, covariances: Array, simple: bool) -> None:
        self._weights, self._means, self._covariances = weights, means, covariances
        self._simple = simple

    def moments(self) -> tuple[Array, Array]:
        p, means, covariances = self._weights, self._means, self._covariances
        if self._simple:
            means = np.expm1(means + covariances.diagonal(0, 1, 2) / 2)
            covariances = (1 + means[:, None]) * (1 + means[..., None]) * np.expm1(covariances)
        spread = means - p @ means
        return p @ means, np.tensordot(p, covariances, 1) + spread.T * p @ spread

    def quantile(self, level: float) -> Array:
        from scipy.special import ndtr, ndtri

        std = np.sqrt(self._covariances.diagonal(0, 1, 2))
        own = self._means + std * ndtri(level)
        # The mixture's quantile lies among its parts'. Bisection copes with exact views' atoms.
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(64 if len(own) > 1 else 0):
            middle = (low + high) / 2
            below = self._weights @ ndtr((middle - self._means) / (std + 1e-150)) < level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray(np.expm1(high) if self._simple else high)

    def combined(self, weights: Array) -> "_Mixture":
        variances = np.abs(self._covariances @ weights @ weights)[:, None, None]
        return _Mixture(self._weights, self._means @ weights[:, None], variances, self._simple)


class _Sample(_Law):
    def __init__(self, rows: Array) -> None:
        self._rows, self.draws = rows, len(rows)

    def moments(self) -> tuple[Array, Array]:
        return self._rows.mean(axis=0), np.atleast_2d(np.cov(self._rows.T))

    def quantile(self, level: float) -> Array:
        return np.asarray(np.quantile(self._rows, level, axis=0))


@final
@attrs.frozen(eq=False, repr=False)
class Distribution(Tabular):
    """The joint law of some labelled numbers."""

    _law: _Law
    _names: Names

    @property
    def mean(self) -> "pd.Series[float]":
        """The expected values."""
        return pd.Series(self._law.moments()[0], list(self._names))

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix."""
        return pd.DataFrame(self._law.moments()[1], list(self._names), list(self._names))

    @property
    def std(self) -> "pd.Series[float]":
        """The standard deviations."""
        return pd.Series(np.sqrt(self._law.moments()[1].diagonal()), list(self._names))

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


def combined_quantiles(exact: Distribution, weights: Array, levels: Sequence[float]) -> list[float]:
    """Quantiles of one combination of factors, or of log returns, that were not simulated."""
    assert isinstance(exact._law, _Mixture)
    law = exact._law.combined(weights)
    return [law.quantile(level)[0] for level in levels]


def forecast(
    cases: Sequence[Transitions],
    probabilities: Array,
    origin: States,
    time: float,
    sampling: tuple[int, int, float],
) -> Forecast:
    """Factors are always exact. Returns are simulated where they are not Gaussian in each case."""
    bare = cases[0].case.bare
    model, d = bare.backbone, len(bare.backbone.factors)
    means, covariances = [], []
    for case in cases:
        matrix, covariance, _ = case.step(origin, origin.time, time, alpha_unknown=True)
        wanted = np.r_[:d, case.outputs]
        means.append((matrix @ case.vector(origin))[wanted, 0])
        covariances.append(covariance[wanted][:, wanted])
    m, V = np.array(means), np.array(covariances)
    returns: list[_Law]
    if bare.has_gaussian_returns:
        returns = [_Mixture(probabilities, m[:, d:], V[:, d:, d:], s) for s in (False, True)]
    else:
        paths, seed, max_step = sampling
        sampler = Sampler(cases, probabilities, origin, [origin.time, time], max_step=max_step)
        rng = np.random.default_rng(seed)
        sizes = [min(_CHUNK, paths - done) for done in range(0, paths, _CHUNK)]
        growth = np.concatenate([[*sampler.walk(size, rng)][-1].growth for size in sizes])
        returns = [_Sample(np.log(growth)), _Sample(growth - 1)]
    return Forecast(
        time,
        Distribution(_Mixture(probabilities, m[:, :d], V[:, :d, :d], False), model.factors),
        *(Distribution(law, model.assets) for law in returns),
    )
