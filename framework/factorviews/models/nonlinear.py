"""Prices whose drift and diffusion are any function of time, factors and prices."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias, final

import attrs
import numpy as np

from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.inputs.overrides import without_overrides
from factorviews.inputs.settings import Settings
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of

PriceFunction: TypeAlias = Callable[[float, Array, Array], Array]


class PriceDrift(Settings, ABC):
    """A reusable drift and diffusion for prices, which `NonlinearFactorModel` adds to a model.

    Factors have shape (paths, factors) and prices (paths, assets), in the model's order.
    """

    @abstractmethod
    def drift(self, model: LinearFactorModel, time: float, factors: Array, prices: Array) -> Array:
        """Expected annual rates of return before views, shape (paths, assets)."""

    def diffusion(
        self, model: LinearFactorModel, time: float, factors: Array, prices: Array
    ) -> Array:
        """Loadings on the shocks, shape (assets, shocks) or (paths, assets, shocks)."""
        return model.asset_diffusion


@final
@attrs.frozen(eq=False, init=False, repr=False)
class NonlinearFactorModel(FactorModel):
    r"""A linear model's factors and cash, with nonlinear prices (the paper's Section 3).

    Given views on the factors, the drift $b$ becomes $b + \Xi k$, with $k$ the Girsanov kernel.

    Args:
        model: The linear model.
        drift: A `PriceDrift`, or `f(time, factors, prices)` giving rates of return, a row per path.
        diffusion: `f(time, factors, prices)` giving the loadings on the shocks.
    """

    _model: FactorModel
    _drift: PriceDrift | PriceFunction | None
    _diffusion: PriceFunction | None

    def __init__(
        self,
        model: FactorModel,
        *,
        drift: PriceDrift | PriceFunction | None = None,
        diffusion: PriceFunction | None = None,
    ) -> None:
        backbone_of(model)
        if not (drift is None or isinstance(drift, PriceDrift) or callable(drift)):
            raise InputError(f"`drift` must be a PriceDrift or a function; got {drift!r}.")
        if not (diffusion is None or callable(diffusion)):
            raise InputError(f"`diffusion` must be a function; got {diffusion!r}.")
        if isinstance(drift, PriceDrift) and not model.is_linear:
            raise InputError(
                "A PriceDrift is laid over a linear model, and `model` is already nonlinear. "
                "Pass `model.backbone()`, or combine the two laws in one PriceDrift."
            )
        self.__attrs_init__(model, drift, diffusion)

    def backbone(self) -> LinearFactorModel:
        """The linear model underneath."""
        return without_overrides(self._model.backbone(), LinearFactorModel)

    def drift(self, time: float, factors: Array, prices: Array) -> Array:
        """Expected annual rates of return before views, shape (paths, assets)."""
        if isinstance(self._drift, PriceDrift):
            return self._drift.drift(self._written_backbone(), time, factors, prices)
        return (self._drift or self._model.drift)(time, factors, prices)

    def diffusion(self, time: float, factors: Array, prices: Array) -> Array:
        """Loadings on the shocks, shape (assets, shocks) or (paths, assets, shocks)."""
        if self._diffusion is None and isinstance(self._drift, PriceDrift):
            return self._drift.diffusion(self._written_backbone(), time, factors, prices)
        return (self._diffusion or self._model.diffusion)(time, factors, prices)

    def _written_backbone(self) -> LinearFactorModel:
        """The backbone as its author wrote it, whose own members a `PriceDrift` may read."""
        is_overridden = type(self).backbone is not NonlinearFactorModel.backbone
        return (self if is_overridden else self._model).backbone()

    def __repr__(self) -> str:
        laws = f"drift={self._drift!r}, diffusion={self._diffusion!r}"
        return f"NonlinearFactorModel({laws}) over {self._model!r}"


def checked_drift(model: FactorModel, time: float, factors: Array, prices: Array) -> Array:
    """The model's drift, refused unless it is finite and has the right shape."""
    return _checked(model.drift(time, factors, prices), "drift", time, [prices.shape])


def checked_diffusion(
    model: FactorModel, time: float, factors: Array, prices: Array, shocks: int
) -> Array:
    """The model's diffusion, refused unless it is finite and has the right shape."""
    shapes = [(prices.shape[1], shocks), (*prices.shape, shocks)]
    return _checked(model.diffusion(time, factors, prices), "diffusion", time, shapes)


def _checked(value: object, method: str, time: float, shapes: list[tuple[int, ...]]) -> Array:
    array = np.asarray(value, dtype=np.float64)
    if array.shape not in shapes:
        raise InputError(
            f"The model's `{method}` must return shape {' or '.join(map(str, shapes))}, with a row "
            f"per path; got shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise InputError(
            f"The model's `{method}` returned NaN or infinity at t = {time:g}. It must be finite "
            "for all factors and all positive prices."
        )
    return array
