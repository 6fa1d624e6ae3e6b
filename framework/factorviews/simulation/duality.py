"""Quiet estimates of a strategy's value, and of a ceiling (after Haugh, Kogan and Wang, 2006).

Take any Z and any weights π, give the shocks the drift (1−γ)(σᵀπ + Z), and score each path by

    R = ∫ H dt − ∫ Z·dW

The certainty equivalent of R at risk aversion γ is the value of π. If π is the best given Z, then
that of R at risk aversion 2 − 1/γ is the optimum of a more generous market, and so a ceiling. For
the true Z, R is the same on every path, and the two meet.
"""

import itertools
import math
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.engine import States
from factorviews.engine.states import holding
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.policies import Strategy
from factorviews.policies.optimal.control import Instant, dot
from factorviews.policies.optimal.grid import carry
from factorviews.policies.optimal.problem import Problem
from factorviews.policies.optimal.surfaces import Local
from factorviews.simulation.chunks import Chunks


class Estimate(NamedTuple):
    """A rate and its standard error."""

    value: float
    error: float


def estimate(scores: Array, aversion: float) -> Estimate:
    """−log E[exp(−aversion R)] / aversion, from rows of R at one step and at twice that step.

    The bias falls as the step squared, so a third of the rows' mean difference removes it. Half of
    that correction is counted as error.
    """
    fine, coarse = scores
    value, influence = fine.mean(), fine
    if aversion:
        exponents = -aversion * fine
        weights = np.exp(exponents - exponents.max())
        value = -(math.log(weights.mean()) + exponents.max()) / aversion
        influence = -weights / weights.mean() / aversion
    correction = (fine - coarse) / 3
    sampling = (influence + correction).std(ddof=1) / math.sqrt(len(fine))
    return Estimate(value + correction.mean(), math.hypot(sampling, correction.mean() / 2))


@attrs.frozen(eq=False)
class Trial:
    """Scores a chunk of paths: for the problem's own solution, and then for a strategy if given."""

    problem: Problem
    strategy: Strategy | None
    holdings: Array
    chunks: Chunks

    def __call__(self, index: int) -> Array:
        """R, shape (1 or 2, 2, paths). The middle axis is the step: whole, then doubled."""
        paths, rng = len(self.chunks.rows(index)), self.chunks.rng(index)
        strategies = [None] if self.strategy is None else [None, self.strategy]
        pairs = [[_Walk(self, each, paths) for _ in range(2)] for each in strategies]
        size = paths, self.problem.outlook.market.shocks
        for times in self.problem.stretches:
            for walk in itertools.chain(*pairs):
                walk.advance(times[0], np.zeros(size))
            for since, middle, until in zip(times[:-1:2], times[1::2], times[2::2], strict=True):
                first, second = rng.standard_normal((2, *size)) * math.sqrt(middle - since)
                for fine, coarse in pairs:
                    fine.advance(middle, first)
                    fine.advance(until, second)
                    coarse.advance(until, first + second)
        return np.array([[walk.score for walk in pair] for pair in pairs])


class _Walk:
    """Paths under one strategy's tilt, which is integrated by the Adams-Bashforth rule."""

    def __init__(self, trial: Trial, strategy: Strategy | None, paths: int) -> None:
        self._problem, self._strategy = trial.problem, strategy
        self._market, self._states = (
            trial.problem.outlook.market,
            trial.problem.outlook.states(paths),
        )
        self._held = np.broadcast_to(trial.holdings, (paths, len(trial.holdings)))
        # Log wealth, and the part of its rate of change that log prices do not show.
        self._log_wealth = self._unseen = np.zeros(paths)
        self._tilt = self._owed = np.zeros((paths, self._market.shocks))
        self._rate = np.zeros(paths)
        self._local: Local | None = None
        self.score = np.zeros(paths)

    def advance(self, until: float, noise: Array) -> None:
        """One step. `noise` is the shocks less their tilt."""
        h, tilt, rate = until - self._states.time, self._tilt, self._rate
        if self._local is not None and noise.any():
            self.score -= self._local.surprise(noise, h)
        before = self._states
        self._states = carry(self._market, before, until, noise + tilt * h + self._owed)
        if self._strategy is not None:
            log_returns = np.log(np.asarray(self._states.prices) / np.asarray(before.prices))
            self._log_wealth = self._log_wealth + dot(self._held, log_returns) + self._unseen * h
        self._look(self._states)
        self.score += (rate + self._rate) * h / 2
        self._owed = (self._tilt - tilt) * h / 2

    def _look(self, states: States) -> None:
        market, investor = self._market, self._problem.investor
        now, surface = Instant(market, states), self._problem.solution.surfaces[states.time]
        self._local = surface.near(market.vector(states), market.loadings(states))
        Z = self._local.Z
        weights = investor.best(now, Z) if self._strategy is None else self._asked(states, now)
        self._tilt = investor.tilt(now, weights, Z)
        self._rate = investor.gain(now, weights, Z) - dot(Z, self._tilt)

    def _asked(self, states: States, now: Instant) -> Array:
        assert self._strategy is not None
        weights = self._strategy.weights(holding(states, self._held, np.exp(self._log_wealth)))
        allowed = self._problem.investor.project(weights, now.covariance)
        if (excess := np.abs(weights - allowed).max()) > 1e-6:
            raise InputError(
                f"At t = {states.time:.3g} the strategy is outside the limits by {excess:.3g}, so "
                "their ceiling does not hold for it. Wrap its policy in ConstrainedPolicy, or "
                "loosen the limits in `against`."
            )
        self._held = weights
        variances = np.diagonal(now.covariance, axis1=-2, axis2=-1)
        risk = dot(weights, (now.covariance @ weights[..., None])[..., 0])
        interest = (1 - weights.sum(axis=1)) * self._market.cash_rate(states)
        self._unseen = interest + ((weights * variances).sum(axis=1) - risk) / 2
        return weights
