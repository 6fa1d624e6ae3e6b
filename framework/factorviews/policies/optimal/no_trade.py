"""The no-trade region for small proportional costs: a band around each wanted weight.

For one asset, with c the cost, h the time between trades, τ the time left, σ² the variance and u²
the variance rate of the target less the drifting holding, the band's half-width is

    Δ₀ = (3 c u² / 2γσ²)^⅓        Δ₁ = Δ₀² / (Δ₀ + 0.5826 u √h)        Δ² = Δ₁² + (c / γσ²τ)²

Only Δ₀ is a published result. The rest is a heuristic, measured against dynamic programming in
tests/optimal. Δ₁ borrows the correction for a barrier that is monitored at discrete times. A
penalty of σ²Δ on each unit traded gives the band, also for many assets and within limits. A trade
is then kept for some c/γσ²Δ years, so the band is centred part of the way to the weights expected
over that time. That share, and one multiple of Δ₁, are chosen by simulation.

References:
    Janeček and Shreve (2004), "Asymptotic analysis for optimal investment and consumption with
    transaction costs", Finance and Stochastics 8(2).
    Broadie, Glasserman and Kou (1997), "A continuity correction for discrete barrier options",
    Mathematical Finance 7(4).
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
from factorviews.policies.optimal.grid import carry
from factorviews.policies.optimal.hamiltonian import OpportunitySet, dot, drifted, product
from factorviews.policies.optimal.problem import Problem

Wanted: TypeAlias = Callable[[States], Array]

_MOST_TRADES = 60  # simulated; a finer schedule takes what was best on this one
_SLIGHT_COST = 1e-4
_LOOK_AHEAD = 1.75  # in multiples of the time for which a trade is kept
# −ζ(½)/√(2π): how far a random walk overshoots a barrier, in standard deviations of its step.
_CONTINUITY_CORRECTION = 0.5826


class NoTradeRegion(NamedTuple):
    """Where the bands are centred, and how wide they are."""

    rates: Array  # c/γ
    horizon: float
    period: float
    times: list[float]
    variances: Array  # σ², shape (times, assets)
    gap_volatility: Array  # u, likewise
    multiple: float = 1.0
    lead: float = 0.0  # the share of the way to the expected weights

    def penalty(self, time: float) -> Array:
        """σ²Δ, shape (assets,)."""
        i = max(bisect.bisect_right(self.times, time + 1e-9) - 1, 0)
        variance, u = self.variances[i], self.gap_volatility[i]
        continuous = np.cbrt(1.5 * self.rates * u**2 / variance)
        overshoot = _CONTINUITY_CORRECTION * u * math.sqrt(self.period)
        width = continuous**2 / (continuous + overshoot + 1e-300)
        left = max(self.horizon - time, min(self.period, self.horizon))
        return np.asarray(np.hypot(self.multiple * variance * width, self.rates / left))

    def centre(self, market: Market, states: States, wanted: Wanted) -> Array:
        """The weights around which nothing is traded, before limits."""
        now = wanted(states)
        return now + self.lead * (self.expected(market, states, wanted) - now) if self.lead else now

    def expected(self, market: Market, states: States, wanted: Wanted) -> Array:
        """The mean weights wanted, on a path without shocks, for as long as a trade is kept."""
        since, charged = states.time, self.rates > 0
        penalty = self._replace(multiple=1.0).penalty(since)
        kept = float(np.median(self.rates[charged] / penalty[charged]))
        until = min(since + _LOOK_AHEAD * max(kept, self.period), self.horizon)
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


def fit_region(
    problem: Problem, wanted: Wanted, project: Callable[..., Array], costs: Array, period: float
) -> NoTradeRegion:
    """The bands that lose least to costs and to straying from the wanted weights."""
    horizon, gamma = problem.horizon, problem.hamiltonian.gamma
    simulated = max(period, horizon / _MOST_TRADES)
    periods = list(_periods(problem, wanted, simulated))
    targets = [project(each.wanted, each.covariance) for each in periods]
    variances = [each.covariance.diagonal(axis1=-2, axis2=-1) for each in periods]
    bands = NoTradeRegion(
        costs / gamma,
        horizon,
        simulated,
        [each.states.time for each in periods],
        np.array([np.atleast_2d(each).mean(axis=0) for each in variances]),
        _gap_volatility(periods, targets),
    )
    ahead = [bands.expected(problem.outlook.market, each.states, wanted) for each in periods]

    def loss(multiple: float, lead: float) -> float:
        candidate, total = bands._replace(multiple=multiple), 0.0
        held = targets[0] * (np.arange(len(targets[0])) % 2)[:, None]  # Half start from cash.
        for each, expected in zip(periods, ahead, strict=True):
            centre = each.wanted + lead * (expected - each.wanted)
            weights = project(centre, each.covariance, held, candidate.penalty(each.states.time))
            total += float((np.abs(weights - held) @ costs).mean())
            stray = weights - each.mean_wanted
            total += gamma / 2 * dot(product(stray, each.covariance), stray).mean() * each.length
            held = drifted(weights, each.growth)
        return total

    multiple, lead = _lowest(loss)
    # Without costs there are no bands and no looking ahead, so the weights must tend to those.
    lead *= min(float(costs.max()) / _SLIGHT_COST, 1.0)
    return bands._replace(period=period, multiple=multiple, lead=lead)


def _periods(problem: Problem, wanted: Wanted, period: float) -> Iterator[_Period]:
    outlook, market, paths = problem.outlook, problem.outlook.market, problem.effort.paths // 2
    rng, gamma = np.random.default_rng([problem.effort.seed, 1]), problem.hamiltonian.gamma
    count = max(math.ceil(problem.horizon / period - 1e-6), 1)
    trades = [*(outlook.time(i * period) for i in range(count)), problem.horizon]
    fitted = [time for times in problem.stretches for time in times[::2]]
    states = outlook.states(paths)
    target = wanted(states)
    for since, until in itertools.pairwise(trades):
        first, first_target, now = states, target, OpportunitySet(market, states)
        # Paths count as they do in expected utility, if the future's own risk is left out.
        tilt = (1 - gamma) * now.exposure(problem.hamiltonian.project(target, now.covariance))
        total = np.zeros(target.shape)
        for time in [*(time for time in fitted if since < time < until), until]:
            h, before = time - states.time, target
            shocks = rng.normal(0, math.sqrt(h), (paths, market.shocks)) + tilt * h
            states = carry(market, states, time, shocks)
            target = wanted(states)
            total += (before + target) * h / 2
        length = until - since
        growth = now.excess_growth(first, states)
        yield _Period(first, length, first_target, total / length, now.covariance, growth)


def _gap_volatility(periods: list[_Period], targets: list[Array]) -> Array:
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
    """The best multiple and lead: walk downhill on a lattice until no neighbour is lower."""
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
