"""No-trade bands for proportional costs.

For one asset, with c the cost, h the time between trades, τ the time left, σ² the variance and u²
the variance rate of the target less the drifting holding, the band's half-width is

    Δ₀ = (3 c u² / 2γσ²)^⅓        Δ = max(Δ₀² / (Δ₀ + 0.5826 u √h), c / γσ²τ)

A penalty of σ²Δ on each unit traded gives that band. With limits, correlated assets or a target
that reverts, the formula is only a guide, so one multiple of it is chosen by simulation.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from factorviews.engine import States
from factorviews.inputs.arrays import Array
from factorviews.policies.optimal.control import Instant, dot, product
from factorviews.policies.optimal.grid import carry
from factorviews.policies.optimal.problem import Problem

_MOST_TRADES = 60  # simulated; a finer schedule takes the multiple found on this one
# −ζ(½)/√(2π): how far a random walk overshoots a barrier, in standard deviations of its step.
_OVERSHOOT = 0.5826


class Bands(NamedTuple):
    """What the penalty on trades is worked out from."""

    rates: Array  # c/γ
    horizon: float
    period: float
    times: list[float]
    variances: Array  # σ², shape (times, assets)
    wander: Array  # u, likewise
    multiple: float = 1.0

    def penalty(self, time: float) -> Array:
        """σ²Δ, shape (assets,)."""
        i = max(bisect.bisect_right(self.times, time + 1e-9) - 1, 0)
        variance, u = self.variances[i], self.wander[i]
        continuous = np.cbrt(1.5 * self.rates * u**2 / variance)
        width = continuous**2 / (continuous + _OVERSHOOT * u * math.sqrt(self.period) + 1e-300)
        left = max(self.horizon - time, min(self.period, self.horizon))
        return np.asarray(np.maximum(self.multiple * variance * width, self.rates / left))


class _Period(NamedTuple):
    """From one trade to the next, on each path."""

    time: float
    length: float
    wanted: Array  # at the trade
    mean_wanted: Array  # over the period
    covariance: Array
    growth: Array  # of prices, over that of cash


def fit_bands(
    problem: Problem,
    wanted: Callable[[States], Array],
    project: Callable[..., Array],
    costs: Array,
    period: float,
) -> Bands:
    """The bands that lose least to costs and to straying from the wanted weights."""
    horizon, gamma = problem.horizon, problem.investor.gamma
    simulated = max(period, horizon / _MOST_TRADES)
    periods = list(_periods(problem, wanted, simulated))
    targets = [project(each.wanted, each.covariance) for each in periods]
    variances = [each.covariance.diagonal(axis1=-2, axis2=-1) for each in periods]
    bands = Bands(
        costs / gamma,
        horizon,
        simulated,
        [each.time for each in periods],
        np.array([np.atleast_2d(each).mean(axis=0) for each in variances]),
        _wander(periods, targets),
    )

    def loss(multiple: float) -> float:
        candidate, total = bands._replace(multiple=multiple), 0.0
        held = targets[0] * (np.arange(len(targets[0])) % 2)[:, None]  # Half start from cash.
        for each in periods:
            weights = project(each.wanted, each.covariance, held, candidate.penalty(each.time))
            total += float((np.abs(weights - held) @ costs).mean())
            stray = weights - each.mean_wanted
            total += gamma / 2 * dot(product(stray, each.covariance), stray).mean() * each.length
            held = _drifted(weights, each.growth)
        return total

    return bands._replace(period=period, multiple=_best_multiple(loss))


def _periods(
    problem: Problem, wanted: Callable[[States], Array], period: float
) -> Iterator[_Period]:
    outlook, market, paths = problem.outlook, problem.outlook.market, problem.effort.paths // 4
    rng, gamma = np.random.default_rng([problem.effort.seed, 1]), problem.investor.gamma
    count = math.ceil(problem.horizon / period - 1e-6)
    trades = [*(outlook.time(i * period) for i in range(count)), problem.horizon]
    fitted = [time for times in problem.stretches for time in times[::2]]
    states = outlook.states(paths)
    aim = wanted(states)
    for since, until in itertools.pairwise(trades):
        first, first_aim, now = states, aim, Instant(market, states)
        # Paths count as they do in expected utility, if the future's own risk is left out.
        tilt = (1 - gamma) * now.exposure(problem.investor.project(aim, now.covariance))
        total = np.zeros(aim.shape)
        for time in [*(time for time in fitted if since < time < until), until]:
            h, before = time - states.time, aim
            shocks = rng.normal(0, math.sqrt(h), (paths, market.shocks)) + tilt * h
            states = carry(market, states, time, shocks)
            aim = wanted(states)
            total += (before + aim) * h / 2
        assert first.prices is not None
        assert states.prices is not None
        length = until - since
        growth = states.prices / first.prices * np.exp(-now.cash * length)[:, None]
        yield _Period(since, length, first_aim, total / length, now.covariance, growth)


def _drifted(weights: Array, growth: Array) -> Array:
    wealth = 1 + dot(weights, growth - 1)
    # A path near ruin would otherwise set the band for all.
    return np.asarray(weights * growth / np.maximum(wealth, 0.25)[:, None])


def _wander(periods: list[_Period], targets: list[Array]) -> Array:
    """u at each trade. At the last, only the time left matters."""
    rates = [
        (later - _drifted(target, each.growth)).std(axis=0) / math.sqrt(each.length)
        for each, target, later in zip(periods, targets, targets[1:], strict=False)
    ]
    return np.array([*rates, np.zeros(targets[0].shape[1])])


def _best_multiple(loss: Callable[[float], float]) -> float:
    """Walk downhill by factors of √2, then take the lowest point of a parabola."""
    losses = {power: loss(2 ** (power / 2)) for power in (-1, 0, 1)}
    while True:
        best = min(losses, key=lambda power: (losses[power], abs(power)))
        missing = {best - 1, best + 1} - set(losses)
        if not missing:
            break
        if abs(best) >= 6:
            return float(2 ** (best / 2))
        losses |= {power: loss(2 ** (power / 2)) for power in missing}
    below, above = losses[best - 1] - losses[best], losses[best + 1] - losses[best]
    shift = (below - above) / (2 * (below + above)) if below + above > 0 else 0.0
    return float(2 ** ((best + shift) / 2))
