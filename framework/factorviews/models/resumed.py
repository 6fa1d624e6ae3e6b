"""A model that goes on from a later time, with time counted from there."""

from typing import final

import attrs

from factorviews.inputs import fields
from factorviews.inputs.arrays import Array
from factorviews.models.linear import FactorModel, LinearFactorModel


@final
@attrs.frozen(eq=False)
class ResumedModel(FactorModel):
    """`model`, `elapsed` years after its own start."""

    model: FactorModel
    elapsed: float = attrs.field(converter=fields.positive)

    def backbone(self) -> LinearFactorModel:
        return self.model.backbone()

    def drift(self, time: float, factors: Array, prices: Array) -> Array:
        return self.model.drift(time + self.elapsed, factors, prices)

    def diffusion(self, time: float, factors: Array, prices: Array) -> Array:
        return self.model.diffusion(time + self.elapsed, factors, prices)


def resumed_model(model: FactorModel, elapsed: float) -> FactorModel:
    """The model on a clock that starts later. A linear one never reads the time."""
    if model.is_linear or not elapsed:
        return model
    if isinstance(model, ResumedModel):
        return ResumedModel(model.model, model.elapsed + elapsed)
    return ResumedModel(model, elapsed)
