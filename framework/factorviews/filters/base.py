"""The abstract filter, what it is shown, and what it believes."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, final

import attrs
import numpy as np

from factorviews.errors import InputError, UnsupportedError
from factorviews.filters.equations import AlphaDynamics, sampled
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.numerics import gaussians


def _rows(value: Any) -> Any:
    return None if value is None else np.atleast_2d(np.asarray(value, dtype=np.float64))


@final
@attrs.frozen(eq=False)
class Belief:
    """What a filter knows from market data, on one path or many."""

    alpha: Array = attrs.field(converter=_rows)
    """The expected α, shape (paths, assets)."""
    covariance: Array | None = attrs.field(default=None, converter=_rows, kw_only=True)
    """The covariance of its error, shape (assets, assets), if all paths share one."""
    memory: Array | None = attrs.field(default=None, converter=_rows, kw_only=True)
    """Whatever else the filter carries from step to step, shape (paths, any)."""


@final
@attrs.frozen(eq=False)
class Move:
    """What the market did between two observations, with a row per path."""

    model: LinearFactorModel
    """The model that the filter assumes."""
    since: float
    """The earlier time, in years from the start."""
    until: float
    """The later time."""
    factors_before: Array
    """Shape (paths, factors)."""
    factors_after: Array
    """Shape (paths, factors)."""
    log_returns: Array
    """Shape (paths, assets)."""

    def reading(self) -> tuple[Array, Array]:
        """What the move says of an α that held still during it: α plus a Gaussian error.

        Returns:
            The reading, shape (paths, assets), and its error's covariance. Both are exact.
        """
        length = self.until - self.since
        regression, covariance = _regression(self.model, length)
        d = self.factors_before.shape[1]
        expected = self.factors_before @ regression[:d] + self.factors_after @ regression[d:-1]
        return (self.log_returns - expected - regression[-1]) / length, covariance / length**2


@functools.lru_cache(maxsize=16)
def _regression(model: LinearFactorModel, length: float) -> tuple[Array, Array]:
    """Log returns less α·length, regressed on (factors before, factors after, 1)."""
    N, d = model.beta.shape
    E, R, _ = sampled(model, AlphaDynamics(), length)
    gain, covariance = gaussians.condition(R[-N:, -N:], R[-N:, :d], R[:d, :d])
    rest = E[-N:] - gain @ E[:d]
    return np.column_stack((rest[:, :d], gain, rest[:, d + N])).T, covariance


class Filter(ABC):
    """What we learn about α from data.

    A subclass writes `start` and `update`, which is enough for `observe`, `MyopicPolicy` and
    backtests. Each further method that it writes unlocks more.
    """

    @abstractmethod
    def start(self, model: LinearFactorModel) -> Belief:
        """The belief before any data, for one path."""

    @abstractmethod
    def update(self, belief: Belief, move: Move) -> Belief:
        """The belief after one more observation. Leave the old one unchanged."""

    def estimate_dynamics(
        self, model: LinearFactorModel
    ) -> Callable[[float], AlphaDynamics] | None:
        """The estimate's law at each time under continuous observation, if it is linear.

        The diffusion loads on the innovations, written as the model's shocks. With this,
        `DynamicPolicy`, forecasts and views on returns are exact.
        """
        return None

    def alpha_dynamics(self, model: LinearFactorModel) -> AlphaDynamics | None:
        """The true α's law, if it is linear and starts Gaussian. Simulations then draw it."""
        return None

    def draw(
        self,
        model: LinearFactorModel,
        belief: Belief,
        times: Array,
        paths: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Array, Array]]:
        """Simulate a true α that is not linear, and is independent of the market's shocks.

        Yields:
            For each time, α and its integral since the time before (zero at the first), each of
            shape (paths, assets).
        """
        raise UnsupportedError(
            f"{type(self).__name__} does not say how α behaves, so this market cannot be "
            "simulated or forecast. Give the filter a `draw` or `estimate_dynamics` method, or "
            "evaluate the strategy in another outlook."
        )


def checked(belief: object, source: Filter, method: str, shape: tuple[int, int]) -> Belief:
    """A filter's answer, refused unless it is a finite belief of this shape."""
    where = f"{type(source).__name__}.{method}"
    if not isinstance(belief, Belief):
        raise InputError(f"{where} must return a Belief; got {type(belief).__name__}.")
    if belief.alpha.shape != shape:
        raise InputError(
            f"{where} must return an alpha of shape {shape}, a row per path; "
            f"got shape {belief.alpha.shape}."
        )
    if belief.covariance is not None and belief.covariance.shape != (shape[1], shape[1]):
        raise InputError(
            f"{where} must return a covariance of shape {shape[1], shape[1]}; "
            f"got shape {belief.covariance.shape}."
        )
    if not np.isfinite(belief.alpha).all():
        raise InputError(f"{where} returned an alpha with NaN or infinity.")
    return belief
