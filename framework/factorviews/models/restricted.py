"""A model of some of another's assets."""

from collections.abc import Mapping
from typing import final

import attrs
import numpy as np

from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.universe import Universe, listed
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of


@final
@attrs.frozen(eq=False)
class RestrictedModel(FactorModel):
    """A nonlinear model for some of its assets. The others' prices are held at `prices`."""

    model: FactorModel
    linear: LinearFactorModel
    kept: list[int]
    prices: Array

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


def restricted(model: FactorModel, assets: Names, prices: Array | None = None) -> FactorModel:
    """The model of these assets, in this order. `prices` are the latest, of all its assets."""
    whole = backbone_of(model)
    linear = selected(whole, assets)
    if model.is_linear:
        return linear
    kept = [whole.assets.index(name) for name in assets]
    prices = np.ones(len(whole.assets)) if prices is None else prices
    return RestrictedModel(model, linear, kept, prices)


def selected(model: LinearFactorModel, assets: Names) -> LinearFactorModel:
    """As `restricted`, for a linear model."""
    rows = [model.assets.index(name) for name in assets]
    by_asset = {name: getattr(model, name)[rows] for name in ("alpha", "beta", "asset_diffusion")}
    return attrs.evolve(model, assets=assets, **by_asset)


def trading(model: FactorModel, halted: Mapping[str, float], proceeds: float) -> FactorModel:
    """The model for a trade on which some holdings are halted, or have had to be sold."""
    assets = backbone_of(model).assets
    return restricted(model, Universe(assets, listed(assets), halted, proceeds))
