"""A model of some of another's assets."""

from collections.abc import Collection
from typing import final

import attrs
import numpy as np

from factorviews.inputs.arrays import Array
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of


@final
@attrs.frozen(eq=False)
class RestrictedModel(FactorModel):
    """A nonlinear model's law for some assets. It sees the others' prices stand still."""

    model: FactorModel
    linear: LinearFactorModel
    kept: list[int]
    prices: Array
    """Of all the assets."""

    def backbone(self) -> LinearFactorModel:
        return self.linear

    def drift(self, time: float, factors: Array, prices: Array) -> Array:
        return self.model.drift(time, factors, self._among_all(prices))[..., self.kept]

    def diffusion(self, time: float, factors: Array, prices: Array) -> Array:
        return self.model.diffusion(time, factors, self._among_all(prices))[..., self.kept, :]

    def _among_all(self, prices: Array) -> Array:
        every = np.tile(self.prices, (len(prices), 1))
        every[:, self.kept] = prices
        return every


def restricted(model: FactorModel, absent: Collection[str], prices: Array) -> FactorModel:
    """The model without some assets. `prices` are the last of all its own."""
    whole = backbone_of(model)
    kept = [i for i, name in enumerate(whole.assets) if name not in absent]
    if len(kept) == len(whole.assets):
        return model
    linear = selected(whole, kept)
    return linear if model.is_linear else RestrictedModel(model, linear, kept, prices)


def selected(model: LinearFactorModel, positions: list[int]) -> LinearFactorModel:
    """The model of the assets at these positions, in that order."""
    return attrs.evolve(
        model,
        alpha=model.alpha[positions],
        beta=model.beta[positions],
        asset_diffusion=model.asset_diffusion[positions],
        assets=[model.assets[i] for i in positions],
    )
