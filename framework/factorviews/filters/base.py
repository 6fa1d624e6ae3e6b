"""The abstract filter, and its posterior for the drift."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, final

import attrs
import numpy as np

from factorviews.errors import InputError, UnsupportedError
from factorviews.filters.equations import AlphaDynamics
from factorviews.filters.moves import Move
from factorviews.inputs.arrays import Array
from factorviews.inputs.settings import Settings
from factorviews.models import LinearFactorModel
from factorviews.numerics import gaussians


def _rows(value: Any) -> Any:
    return None if value is None else np.atleast_2d(np.asarray(value, dtype=np.float64))


def _slopes(value: Any) -> Any:
    return None if value is None else np.array(value, dtype=np.float64, copy=None, ndmin=3)


def _covariance(value: Any) -> Any:
    """One path's covariance is one that all paths share."""
    covariance = _rows(value)
    return covariance[0] if np.ndim(covariance) == 3 and len(covariance) == 1 else covariance


@final
@attrs.frozen(eq=False)
class Belief:
    """What a filter knows from market data, on one path or many."""

    alpha: Array = attrs.field(converter=_rows)
    """The expected α, shape (paths, assets)."""
    beta: Array | None = attrs.field(default=None, converter=_slopes, kw_only=True)
    """The expected β, shape (paths, assets, factors), if the filter revises that too."""
    covariance: Array | None = attrs.field(default=None, converter=_covariance, kw_only=True)
    """The covariance of the error in α: shape (assets, assets), or one such per path."""
    memory: Array | None = attrs.field(default=None, converter=_rows, kw_only=True)
    """Whatever else the filter carries from step to step, shape (paths, any)."""


def revision(model: LinearFactorModel, alpha: Array, beta: Array | None, factors: Array) -> Array:
    """What another α and β add to the model's rates of return, shape (paths, assets)."""
    if beta is None:
        return alpha - model.alpha
    return alpha - model.alpha + gaussians.applied(beta - model.beta, factors)


class Filter(Settings, ABC):
    """What we learn from data about the drift of returns: its α, and perhaps its β.

    A subclass writes `start` and `update`, which is enough for everything but `DynamicPolicy` and
    views on returns. The optional methods make more results exact. Under nonlinear prices, the
    estimate's difference from the linear model's drift is added to their drift.

    A filter that needs random numbers draws them from `move.rng`, which its attribute `seed` sets.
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

    def known_assets(self, model: LinearFactorModel) -> Sequence[str]:
        """The assets whose drift is known to be the model's. Views on their returns are exact."""
        return ()

    def draw(
        self,
        model: LinearFactorModel,
        belief: Belief,
        times: Array,
        paths: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Array, ...]]:
        """Simulate a true drift that has no linear law, and is independent of the market's shocks.

        Without this or a law, simulations follow the filter's own estimate in small steps.

        Yields:
            For each time, α and its integral since the time before (zero at the first), each of
            shape (paths, assets). If the belief has a `beta`, a third item is the β that has held
            since the time before, shape (paths, assets, factors).
        """
        raise UnsupportedError(f"{type(self).__name__} does not say how α behaves.")


def checked(
    belief: object, source: Filter, method: str, model: LinearFactorModel, paths: int
) -> Belief:
    """A filter's answer, refused unless it is a finite belief about this model on these paths."""
    where, (N, d) = f"{type(source).__name__}.{method}", model.beta.shape
    if not isinstance(belief, Belief):
        raise InputError(f"{where} must return a Belief; got {type(belief).__name__}.")
    shapes: dict[str, list[tuple[int, ...]]] = {
        "alpha": [(paths, N)],
        "beta": [(paths, N, d)],
        "covariance": [(N, N), (paths, N, N)],
    }
    for name, allowed in shapes.items():
        part = getattr(belief, name)
        if part is not None and part.shape not in allowed:
            raise InputError(
                f"{where} must return {'an' if name == 'alpha' else 'a'} {name} of shape "
                f"{allowed[0]}, for {paths} paths; got shape {part.shape}."
            )
        if part is not None and not np.isfinite(part).all():
            raise InputError(f"{where} returned NaN or infinity in its {name}.")
    return belief
