"""One component of each kind."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import factorviews as fv

Array = NDArray[np.float64]


@attrs.frozen
class Schedule(fv.Part):
    """Evenly spaced times. A part is a setting of other components, and has nothing to write."""

    months: int
    count: int

    def __iter__(self) -> Iterator[fv.Time]:
        return (f"{self.months * (i + 1)}M" for i in range(self.count))


@attrs.frozen(eq=False)
class FixingsView(fv.ViewModel):
    """A forecast of the mean of a combination of factors on some fixing dates."""

    of: str
    value: float
    dates: Sequence[fv.Time] | Schedule
    std: float

    def evidence(self, prior: fv.Prior) -> fv.Evidence:
        levels = [prior.level(self.of, date) for date in self.dates]
        if not levels or self.std < 0:
            raise fv.InputError("FixingsView needs some `dates`, and a `std` of at least 0.")
        mean = sum(levels[1:], levels[0]) / len(levels)
        return fv.Evidence([mean.named(f"fixings of {self.of}")], [self.value], [[self.std**2]])


@attrs.frozen(eq=False)
class StressedModel(fv.FactorModel):
    """A linear model whose returns are `stress` times as volatile."""

    model: fv.LinearFactorModel
    stress: float = attrs.field(validator=attrs.validators.gt(0))

    def backbone(self) -> fv.LinearFactorModel:
        return attrs.evolve(self.model, asset_diffusion=self.stress * self.model.asset_diffusion)


@attrs.frozen(eq=False)
class CautiousCalibrator(fv.Calibrator):
    """Least squares with halved slopes, and more risk than history showed."""

    risk_free: float | str
    stress: float = 1.25

    def fit(self, factors: pd.DataFrame, returns: pd.DataFrame) -> StressedModel:
        method = fv.LeastSquares(risk_free=self.risk_free, beta_shrinkage=0.5, max_half_life=20)
        return StressedModel(method.fit(factors, returns).model, self.stress)


@attrs.frozen(eq=False)
class ReversalDrift(fv.PriceDrift):
    """An asset earns less, by `strength` times the log of its price over `fair`."""

    strength: float
    fair: fv.Numbers = 1.0

    def drift(
        self, model: fv.LinearFactorModel, time: float, factors: Array, prices: Array
    ) -> Array:
        fair = model.align(self.fair, "fair", "assets")
        return model.drift(time, factors, prices) - self.strength * np.log(prices / fair)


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


@attrs.frozen(eq=False)
class SteadyPolicy(fv.Policy):
    """The myopic portfolio, scaled down whenever its volatility would pass `most`."""

    risk_aversion: float
    most: float

    def rule(self, outlook: fv.Outlook, horizon: float) -> Callable[[fv.States], Array]:
        myopic = fv.MyopicPolicy(self.risk_aversion).solve(outlook, horizon)

        def weights(states: fv.States) -> Array:
            wanted = myopic.weights(states)
            loadings = wanted[:, None] @ outlook.market.diffusion(states)
            volatility = np.linalg.norm(loadings, axis=2)
            return np.asarray(wanted * self.most / np.maximum(volatility, self.most))

        return weights


@attrs.frozen(eq=False)
class SaleTax(fv.CostModel):
    """A tax on the value sold. Purchases are free."""

    rate: float = attrs.field(validator=attrs.validators.ge(0))

    def cost(self, trades: Array, states: fv.States) -> Array:
        return np.asarray(self.rate * np.maximum(-trades, 0).sum(axis=1))
