"""The distribution of some numbers at a future date: exact, or from a sample."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from factorviews.inputs.arrays import Array
from factorviews.numerics.reweighted import Reweighted, Weight


class ScenarioLaw(NamedTuple):
    """A Gaussian, plus loadings × (q − centre) for any quantities q that views weigh."""

    mean: Array
    covariance: Array
    loadings: Array  # shape (numbers, quantities)
    centre: Array = np.zeros(0)  # the mean of q before its weights
    integrals: Reweighted | None = None

    def of(self, rows: slice) -> "ScenarioLaw":
        """Some of the numbers."""
        mean, V, B, centre, integrals = self
        return ScenarioLaw(mean[rows], V[rows, rows], B[rows], centre, integrals)

    def combined(self, matrix: Array) -> "ScenarioLaw":
        """The distribution of matrix × the numbers."""
        mean, V, B, centre, integrals = self
        return ScenarioLaw(matrix @ mean, matrix @ V @ matrix.T, matrix @ B, centre, integrals)

    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance."""
        mean, V, B, centre, integrals = self
        if integrals is None:
            return mean, V
        q_mean, q_covariance = integrals.moments(centre)
        return mean + B @ (q_mean - centre), V + B @ q_covariance @ B.T

    def simple_moments(self) -> tuple[Array, Array]:
        """Those of exp(numbers) − 1."""
        mean, V, B, centre, integrals = self
        log_mean, log_ratio = mean + V.diagonal() / 2, V
        if integrals is not None:
            cross = B @ integrals.root @ integrals.root.T
            singles, pairs = integrals.exponential_moments(centre, cross)
            log_mean = log_mean + (cross * B).sum(axis=1) / 2 + singles
            log_ratio = log_ratio + cross @ B.T + pairs
        growth = np.exp(log_mean)
        return np.expm1(log_mean), np.outer(growth, growth) * np.expm1(log_ratio)

    def unweighed_std(self) -> Array:
        """Each number's standard deviation, were the quantities not weighed."""
        variances = np.abs(self.covariance.diagonal())
        if self.integrals is not None:
            variances = variances + ((self.loadings @ self.integrals.root) ** 2).sum(axis=1)
        return np.sqrt(variances)

    def cdf(self) -> Callable[[Array], Array]:
        """From a value for each number to the probability of being at or below it."""
        from scipy.special import ndtr

        std, integrals = self.unweighed_std(), self.integrals
        if integrals is None:
            return lambda values: ndtr((values - self.mean) / (std + 1e-150))
        S, weights = integrals.root @ integrals.root.T, [Weight.product([]), *integrals.weights]
        each = []
        for mean, own, cross in zip(self.mean, std, self.loadings @ S, strict=True):
            joint = np.block([[own**2, cross], [cross[:, None], S]])
            each.append(Reweighted.of(joint, weights).first_cdf(np.append(mean, self.centre)))
        return lambda values: np.array([f(x) for f, x in zip(each, values, strict=True)])


class Exact:
    """A mixture over scenarios; or exp(that) − 1, if `simple`."""

    draws = None

    def __init__(self, p: Array, parts: list[ScenarioLaw], simple: bool = False) -> None:
        self._probabilities, self._parts, self._simple = p, parts, simple

    def combined(self, weights: Array) -> "Exact":
        """The distribution of one combination."""
        parts = [part.combined(weights[None]) for part in self._parts]
        return Exact(self._probabilities, parts, simple=self._simple)

    @functools.cached_property
    def moments(self) -> tuple[Array, Array]:
        each = [part.simple_moments() if self._simple else part.moments() for part in self._parts]
        return mixed_moments(self._probabilities, each)

    def quantile(self, level: float) -> Array:
        from scipy.special import ndtri

        own = [part.mean + part.unweighed_std() * ndtri(level) for part in self._parts]
        # A mixture's quantile lies among its parts'. Weights can move a part's far.
        reach = [40 * part.unweighed_std() * (part.integrals is not None) for part in self._parts]
        low, high = np.min(np.subtract(own, reach), axis=0), np.max(np.add(own, reach), axis=0)
        for _ in range(56 if (low < high).any() else 0):  # Bisection copes with exact views' atoms.
            middle = (low + high) / 2
            below = self._probabilities @ [cdf(middle) for cdf in self._cdfs] < level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray(np.expm1(high) if self._simple else high)

    @functools.cached_property
    def _cdfs(self) -> list[Callable[[Array], Array]]:
        return [part.cdf() for part in self._parts]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_cdfs"}


class Sampled:
    """The distribution of a sample, with a row per draw."""

    def __init__(self, rows: Array) -> None:
        self._rows, self.draws = rows, len(rows)

    @functools.cached_property
    def moments(self) -> tuple[Array, Array]:
        return self._rows.mean(axis=0), np.atleast_2d(np.cov(self._rows.T))

    def quantile(self, level: float) -> Array:
        return np.asarray(np.quantile(self._rows, level, axis=0))


Law = Exact | Sampled
"""What a `Distribution` puts labels on: `moments`, and each number's `quantile`."""


def mixed_moments(p: Array, parts: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """A mixture's mean and covariance, from its parts'."""
    means = np.array([mean for mean, _ in parts])
    apart = means - p @ means
    within = np.tensordot(p, np.array([covariance for _, covariance in parts]), 1)
    return p @ means, within + apart.T * p @ apart
