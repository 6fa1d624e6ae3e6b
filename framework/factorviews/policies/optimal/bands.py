"""No-trade bands for proportional costs.

For one asset, with c the cost, h the time between trades, τ the time left, σ² the variance and u²
the variance rate of the target less the drifting holding, the band's half-width is

    Δ₀ = (3 c u² / 2γσ²)^⅓        Δ₁ = Δ₀² / (Δ₀ + 0.5826 u √h)        Δ² = Δ₁² + (c / γσ²τ)²

A penalty of σ²Δ on each unit traded gives that band. A trade is then kept for some c/γσ²Δ years,
so the band is centred part of the way to the weights expected to be wanted over that time. With
limits, correlated assets or a target that reverts, the formula is only a guide. So that share, and
one multiple of Δ₁, are chosen by simulation.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from factorviews.engine import Market, States
from factorviews.inputs.arrays import Array
from factorviews.policies.optimal.control import Instant, dot, drifted, product
from factorviews.policies.optimal.grid import carry
from factorviews.policies.optimal.problem import Problem

Wanted: TypeAlias = Callable[[States], Array]

_MOST_TRADES = 60  # simulated; a finer schedule takes what was best on this one
_SLIGHT_COST = 1e-4
_SIGHT = 1.75  # how far to look ahead, in times that a trade is kept
# −ζ(½)/√(2π): how far a random walk overshoots a barrier, in standard deviations of its step.
_OVERSHOOT = 0.5826


class Bands(NamedTuple):
    """Where the bands are centred, and how wide they are."""

    rates: Array  # c/γ
    horizon: float
    period: float
    times: list[float]
    variances: Array  # σ², shape (times, assets)
    wander: Array  # u, likewise
    multiple: float = 1.0
    foresight: float = 0.0

    def penalty(self, time: float) -> Array:
        """σ²Δ, shape (assets,)."""
        i = max(bisect.bisect_right(self.times, time + 1e-9) - 1, 0)
        variance, u = self.variances[i], self.wander[i]
        continuous = np.cbrt(1.5 * self.rates * u**2 / variance)
        width = continuous**2 / (continuous + _OVERSHOOT * u * math.sqrt(self.period) + 1e-300)
        left = max(self.horizon - time, min(self.period, self.horizon))
        return np.asarray(np.hypot(self.multiple * variance * width, self.rates / left))

    def centre(self, market: Market, states: States, wanted: Wanted) -> Array:
        """The weights around which nothing is traded, before limits."""
        now = wanted(states)
        if not self.foresight:
            return now
        return now + self.foresight * (self.expected(market, states, wanted) - now)

    def expected(self, market: Market, states: States, wanted: Wanted) -> Array:
        """The mean weights wanted, on a path without shocks, for as long as a trade is kept."""
        since, charged = states.time, self.rates > 0
        penalty = self._replace(multiple=1.0).penalty(since)
        kept = float(np.median(self.rates[charged] / penalty[charged]))
        until = min(since + _SIGHT * max(kept, self.period), self.horizon)
        if until - since < 1e-6 * self.horizon:
            return wanted(states)
        if states.prices is None:  # Then they do not matter, or `wanted` would have said so.
            states = attrs.evolve(states, prices=np.ones((len(states), len(self.rates))))
        ends = [since, *(date for date in market.dates if since < date < until), until]
        calm, total = np.zeros((len(states), market.shocks)), np.zeros(1)
        for first, last in itertools.pairwise(ends):
            if (middle := (first + last) / 2) > states.time:
                states = carry(market, states, middle, calm)
                total = total + wanted(states) * (last - first)
        return total / (until - since)


class _Period(NamedTuple):
    """From one trade to the next, on each path."""

    states: States  # at the trade
    length: float
    wanted: Array  # at the trade
    mean_wanted: Array  # over the period
    covariance: Array
    growth: Array  # of prices, over that of cash


def fit_bands(
    problem: Problem, wanted: Wanted, project: Callable[..., Array], costs: Array, period: float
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
        [each.states.time for each in periods],
        np.array([np.atleast_2d(each).mean(axis=0) for each in variances]),
        _wander(periods, targets),
    )
    ahead = [bands.expected(problem.outlook.market, each.states, wanted) for each in periods]

    def loss(multiple: float, foresight: float) -> float:
        candidate, total = bands._replace(multiple=multiple), 0.0
        held = targets[0] * (np.arange(len(targets[0])) % 2)[:, None]  # Half start from cash.
        for each, expected in zip(periods, ahead, strict=True):
            centre = each.wanted + foresight * (expected - each.wanted)
            weights = project(centre, each.covariance, held, candidate.penalty(each.states.time))
            total += float((np.abs(weights - held) @ costs).mean())
            stray = weights - each.mean_wanted
            total += gamma / 2 * dot(product(stray, each.covariance), stray).mean() * each.length
            held = drifted(weights, each.growth)
        return total

    multiple, foresight = _lowest(loss)
    # Without costs there are no bands and no looking ahead, so the weights must tend to those.
    foresight *= min(float(costs.max()) / _SLIGHT_COST, 1.0)
    return bands._replace(period=period, multiple=multiple, foresight=foresight)


def _periods(problem: Problem, wanted: Wanted, period: float) -> Iterator[_Period]:
    outlook, market, paths = problem.outlook, problem.outlook.market, problem.effort.paths // 2
    rng, gamma = np.random.default_rng([problem.effort.seed, 1]), problem.investor.gamma
    count = max(math.ceil(problem.horizon / period - 1e-6), 1)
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
        yield _Period(first, length, first_aim, total / length, now.covariance, growth)


def _wander(periods: list[_Period], targets: list[Array]) -> Array:
    """u at each trade. At the last, only the time left matters.

    An asset's penalty weighs against its row of Σ, so correlated assets count as more of it.
    """
    rates = []
    for each, target, later in zip(periods, targets, targets[1:], strict=False):
        stray = product(later - drifted(target, each.growth), each.covariance)
        stray /= each.covariance.diagonal(axis1=-2, axis2=-1)
        rates.append(stray.std(axis=0) / math.sqrt(each.length))
    return np.array([*rates, np.zeros(targets[0].shape[1])])


def _lowest(loss: Callable[[float, float], float]) -> tuple[float, float]:
    """The best multiple and foresight: walk downhill on a lattice until no neighbour is lower."""
    losses: dict[tuple[int, int], float] = {}
    best, last = (-2, 2), None

    def settings(point: tuple[int, int]) -> tuple[float, float]:
        return 2 ** (point[0] / 4), point[1] / 3

    while best != last:
        (i, j), last = best, best
        for point in [(i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]:
            if point not in losses and abs(point[0]) <= 12 and 0 <= point[1] <= 3:
                losses[point] = loss(*settings(point))
        best = min(losses, key=losses.__getitem__)
    return settings(best)
