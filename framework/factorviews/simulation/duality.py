"""Martingale duality: estimates of a strategy's value, and of a ceiling on that of any other.

Take any Z and any weights π, give the shocks the drift (1−γ)(σᵀπ + Z), and score each path by

    R = ∫ H dt − ∫ Z·dW

The certainty equivalent of R at risk aversion γ is the value of π. If π is the best given Z, then
that of R at risk aversion 2 − 1/γ is the optimum of a fictitious, more generous market, and so a
ceiling. For the true Z, R is the same on every path, and the two meet. To estimate both from one
score, which cuts their variance, is our own step.

References:
    Cvitanić and Karatzas (1992), "Convex duality in constrained portfolio optimization", Annals of
    Applied Probability 2.
    Haugh, Kogan and Wang (2006), "Evaluating portfolio policies: a duality approach", Operations
    Research 54(3).
"""

import itertools
import math
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.engine.states import States, holding
from factorviews.errors import InputError, warn
from factorviews.inputs.arrays import Array
from factorviews.policies import Strategy
from factorviews.policies.optimal.basis import Derivatives
from factorviews.policies.optimal.grid import carry
from factorviews.policies.optimal.hamiltonian import OpportunitySet, dot, drifted
from factorviews.policies.optimal.problem import Problem
from factorviews.simulation.chunks import Chunks


class Bound(NamedTuple):
    """One end of a certificate, and its standard error."""

    value: float
    error: float


def estimate(scores: Array, aversion: float) -> Bound:
    """−log E[exp(−aversion R)] / aversion, from rows of R at one step and at twice that step.

    The bias falls as the step squared, so a third of the rows' mean difference removes it
    (Richardson extrapolation). As a heuristic, half of that correction is counted as error.
    """
    fine, coarse = scores
    value, influence = fine.mean(), fine
    if aversion:
        exponents = -aversion * fine
        weights = np.exp(exponents - exponents.max())
        value = -(math.log(weights.mean()) + exponents.max()) / aversion
        influence = -weights / weights.mean() / aversion
        if weights.sum() ** 2 < (weights**2).sum() * len(fine) / 20:
            warn(
                "A few paths drive this certificate, so its standard error is too small. The "
                "strategy or the fit is far from the optimum; more `paths` will steady it."
            )
    correction = (fine - coarse) / 3
    sampling = (influence + correction).std(ddof=1) / math.sqrt(len(fine))
    return Bound(value + correction.mean(), math.hypot(sampling, correction.mean() / 2))


@attrs.frozen(eq=False)
class DualScores:
    """Scores a chunk of paths: for the problem's own solution, and then for a strategy if given."""

    problem: Problem
    strategy: Strategy | None
    checks_limits: bool
    holdings: Array
    chunks: Chunks

    def __call__(self, index: int) -> Array:
        """R, shape (1 or 2, 2, paths). The middle axis is the step: whole, then doubled."""
        paths, rng = len(self.chunks.rows(index)), self.chunks.rng(index)
        strategies = [None] if self.strategy is None else [None, self.strategy]
        pairs = [[_TiltedPaths(self, each, paths) for _ in range(2)] for each in strategies]
        size = paths, self.problem.outlook.market.shocks
        for times in self.problem.stretches:
            for walk in itertools.chain(*pairs):
                walk.move(times[0], np.zeros(size))  # Past the start, or past a view's date.
            for since, middle, until in zip(times[:-1:2], times[1::2], times[2::2], strict=True):
                first, second = rng.standard_normal((2, *size)) * math.sqrt(middle - since)
                for fine, coarse in pairs:
                    fine.advance(middle, first)
                    fine.advance(until, second)
                    coarse.advance(until, first + second)
        return np.array([[walk.score for walk in pair] for pair in pairs])


class _TiltedPaths:
    """Paths under one strategy's tilt, which is integrated by the Adams-Bashforth rule."""

    def __init__(self, trial: DualScores, strategy: Strategy | None, paths: int) -> None:
        self._problem, self._market = trial.problem, trial.problem.outlook.market
        self._states = trial.problem.outlook.states(paths)
        self._account = None if strategy is None else _ContinuousAccount(strategy, trial, paths)
        self._tilt = self._owed = np.zeros((paths, self._market.shocks))
        self._rate = np.zeros(paths)
        self._local: Derivatives | None = None
        self.score = np.zeros(paths)

    def advance(self, until: float, noise: Array) -> None:
        """One step. `noise` is the shocks less their tilt."""
        assert self._local is not None
        self.score -= self._local.control_variate(noise, until - self._states.time)
        self.move(until, noise)

    def move(self, until: float, noise: Array) -> None:
        market, hamiltonian = self._market, self._problem.hamiltonian
        h = until - self._states.time
        shocks = noise + self._tilt * h + self._owed
        self._states = states = carry(market, self._states, until, shocks)
        now, value = OpportunitySet(market, states), self._problem.solution.values[until]
        self._local = Derivatives(value, market.vector(states), market.loadings(states))
        Z = self._local.Z
        weights = self._account.weights(states, now) if self._account else hamiltonian.best(now, Z)
        tilt = hamiltonian.tilt(now, weights, Z)
        rate = hamiltonian.driver(now, weights, Z) - dot(Z, tilt)
        self.score += (self._rate + rate) * h / 2
        # The step used the tilt at its beginning, and the next makes up for that.
        self._owed = (tilt - self._tilt) * h / 2
        self._tilt, self._rate = tilt, rate


class _ContinuousAccount:
    """Asks a strategy for weights, and keeps the holdings and the wealth that it may look at."""

    def __init__(self, strategy: Strategy, trial: DualScores, paths: int) -> None:
        self._strategy, self._project = strategy, trial.problem.hamiltonian.project
        self._is_checked = trial.checks_limits
        self._held = np.broadcast_to(trial.holdings, (paths, len(trial.holdings)))
        self._wealth = np.ones(paths)
        self._last: tuple[States, OpportunitySet] | None = None

    def weights(self, states: States, now: OpportunitySet) -> Array:
        if self._last is not None:
            self._grow(*self._last, states)
        weights = self._strategy.weights(holding(states, self._held, self._wealth))
        if self._is_checked:
            excess = np.abs(weights - self._project(weights, now.covariance)).max()
            if excess > 1e-6:
                raise InputError(
                    f"At t = {states.time:.3g} the strategy is outside the limits by {excess:.3g}, "
                    "so their ceiling does not hold for it. Wrap its policy in ConstrainedPolicy, "
                    "or loosen the limits in `mandate` or `against`."
                )
        self._held, self._last = weights, (states, now)
        return weights

    def _grow(self, before: States, then: OpportunitySet, states: States) -> None:
        h, weights = states.time - before.time, self._held
        growth = then.excess_growth(before, states)
        # Trading is continuous, so wealth compounds in logs and never reaches zero.
        variances = np.diagonal(then.covariance, axis1=-2, axis2=-1)
        exposure = then.exposure(weights)
        rate = then.cash + ((weights * variances).sum(axis=1) - dot(exposure, exposure)) / 2
        self._wealth = self._wealth * np.exp(dot(weights, np.log(growth)) + rate * h)
        self._held = drifted(weights, growth)
