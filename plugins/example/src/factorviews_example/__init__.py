"""One view, one drift and one filter, and the hooks that name them."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

import factorviews as fv

Array = NDArray[np.float64]


@attrs.frozen(eq=False)
class FixingsView(fv.ViewModel):
    """A forecast of the mean of a combination of factors on some fixing dates."""

    of: str
    value: float
    dates: Sequence[fv.Time]
    std: float

    def evidence(self, prior: fv.Prior) -> fv.Evidence:
        if not self.dates or self.std < 0:
            raise fv.InputError("FixingsView needs some `dates`, and a `std` of at least 0.")
        first, *rest = (prior.level(self.of, date) for date in self.dates)
        mean = sum(rest, first) / len(self.dates)
        return fv.Evidence([mean.named(f"fixings of {self.of}")], [self.value], [[self.std**2]])


@attrs.frozen(eq=False)
class ReversalDrift(fv.PriceDrift):
    """An asset that has risen since the start earns less, by `strength` times its log price."""

    strength: float

    def drift(
        self, model: fv.LinearFactorModel, time: float, factors: Array, prices: Array
    ) -> Array:
        return model.drift(time, factors, prices) - self.strength * np.log(prices)


@attrs.frozen(eq=False)
class SmoothingFilter(fv.Filter):
    """Estimates α by an exponentially weighted mean, which looks back about `memory` years."""

    memory: float = attrs.field(validator=attrs.validators.gt(0))

    def start(self, model: fv.LinearFactorModel) -> fv.Belief:
        return fv.Belief(model.alpha)

    def update(self, belief: fv.Belief, move: fv.Move) -> fv.Belief:
        reading, _ = move.reading()
        weight = -np.expm1((move.since - move.until) / self.memory)
        return fv.Belief(belief.alpha + weight * (reading - belief.alpha))

    def estimate_dynamics(self, model: fv.LinearFactorModel) -> Callable[[float], fv.AlphaDynamics]:
        # A reading's error is the part of the return's shock that the factors do not share.
        LX, LS = model.factor_diffusion, model.asset_diffusion
        own = LS - LS @ np.linalg.pinv(LX) @ LX
        return lambda time: fv.AlphaDynamics(diffusion=own / self.memory)


@fv.hookimpl
def register_views() -> dict[str, type[fv.ViewModel]]:
    return {"fixings": FixingsView}


@fv.hookimpl
def register_drifts() -> dict[str, type[fv.PriceDrift]]:
    return {"reversal": ReversalDrift}


@fv.hookimpl
def register_filters() -> dict[str, type[fv.Filter]]:
    return {"smoothing": SmoothingFilter}
