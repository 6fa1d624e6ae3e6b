"""Regression Monte Carlo for the Hamilton-Jacobi-Bellman equation, as a backward SDE (BSDE).

Expected utility is U(wealth · exp v). With Z the loadings of v on the shocks, and H the Hamiltonian
at the best weights, v(t) = E[v(t + h)] + ∫H. Unlike the reference, we take Z from the fitted
value's gradient, use ∫Z·dW as a control variate, and integrate by the trapezium rule, so errors
fall as h². The spread and weights of the training paths, and the truncation of Z, are heuristics:
`certify` measures the result.

References:
    Gobet, Lemor and Warin (2005), "A regression-based Monte Carlo method to solve backward
    stochastic differential equations", Annals of Applied Probability 15(3).
"""

import bisect
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from factorviews.engine import Market, States
from factorviews.errors import InfiniteValueError, UnsupportedError
from factorviews.inputs.arrays import Array
from factorviews.inputs.progress import progress_bar
from factorviews.numerics.threads import one_thread
from factorviews.outlook import Outlook
from factorviews.policies.optimal.basis import BasisRegression, Derivatives, FittedValue
from factorviews.policies.optimal.grid import carry
from factorviews.policies.optimal.hamiltonian import Hamiltonian, OpportunitySet, dot

# The states are scattered at the start of each stretch, as if this share of it had already passed.
_SCATTER = 0.2
_LONGEST_REACH = 1.5  # of a step's tilt, in standard deviations of its shocks
MOST_COLUMNS = 250
MOST_NUMBERS = 2.5e8

_Carried: TypeAlias = tuple[float, FittedValue]
"""The time at which a step of length h ends, and v + H h/2 there."""


class Effort(NamedTuple):
    """How finely to solve."""

    paths: int
    steps: int
    seed: int
    progress: bool | None


class Solution:
    """The value, fitted at every time. A rougher `pilot` solution shows which paths matter."""

    def __init__(
        self,
        outlook: Outlook,
        hamiltonian: Hamiltonian,
        stretches: list[list[float]],
        effort: Effort,
        pilot: "Solution | None" = None,
    ) -> None:
        self._outlook, self._hamiltonian, self._stretches = outlook, hamiltonian, stretches
        self.values: dict[float, FittedValue] = {}
        rng, total = np.random.default_rng(effort.seed), 2 * sum(map(len, stretches))
        training, later = [], None
        with one_thread(), progress_bar(total, " steps", effort.progress) as count:
            for states in self._training_states(effort.paths, rng, pilot):
                training.append(states)
                count(1)
            while training:
                states = training.pop()
                since = training[-1].time if training else states.time
                later = self._step_back(states, since, later, rng)
                count(1)

    def Z(self, states: States) -> Array:
        """The value's loadings on the shocks, shape (paths, shocks), at any time."""
        market, shares = self._outlook.market, self._shares(states.time)
        at = market.vector(states), market.loadings(states)
        return np.asarray(sum(share * Derivatives(self.values[t], *at).Z for t, share in shares))

    def _shares(self, time: float) -> list[tuple[float, float]]:
        """The fitted times around this one, on the same side of every date, and their weights."""
        since = max((date for date in self._outlook.market.dates if date <= time), default=0.0)
        times = next((each for each in self._stretches if each[0] > since), self._stretches[-1])
        i = bisect.bisect_left(times, time)
        if i in (0, len(times)) or times[i] == time:
            return [(times[min(i, len(times) - 1)], 1.0)]
        share = (time - times[i - 1]) / (times[i] - times[i - 1])
        return [(times[i - 1], 1 - share), (times[i], share)]

    def _training_states(
        self, paths: int, rng: np.random.Generator, pilot: "Solution | None"
    ) -> Iterator[States]:
        """States at each time, which cover likely paths and those that weigh most in utility."""
        market, hamiltonian = self._outlook.market, self._hamiltonian
        states, shape = self._outlook.states(paths), (paths, market.shocks)
        share = rng.uniform(0, 1.25, (paths, 1))
        for times in self._stretches:
            scatter = math.sqrt(_SCATTER * (times[-1] - times[0]))
            states = carry(market, states, times[0], scatter * rng.standard_normal(shape))
            yield states
            for i, (since, until) in enumerate(itertools.pairwise(times)):
                if i % 2 == 0:
                    now = OpportunitySet(market, states)
                    Z = np.zeros(shape) if pilot is None else pilot.Z(states)
                    Z = _truncated(Z, hamiltonian.gamma, until - since)
                    tilt = share * hamiltonian.tilt(now, hamiltonian.best(now, Z), Z)
                shocks = rng.standard_normal(shape) * math.sqrt(until - since)
                states = market.step(states, until, shocks + tilt * (until - since))
                yield states

    def _step_back(
        self, states: States, since: float, later: _Carried | None, rng: np.random.Generator
    ) -> _Carried:
        """Fit v at the states' time, and give what the step from `since` to that time ends on."""
        market, hamiltonian = self._outlook.market, self._hamiltonian
        now = OpportunitySet(market, states)
        vector, loadings = market.vector(states), market.loadings(states)
        before, after = states.time - since, 0.0 if later is None else later[0] - states.time
        step, shape = max(before, after), (len(states), market.shocks)
        expected, Z = np.zeros(len(states)), np.zeros(shape)
        if later is not None:
            shocks = rng.standard_normal(shape) * math.sqrt(after)
            until, carried = later
            local = Derivatives(carried, vector, loadings)
            reached = carried.value(market.vector(carry(market, states, until, shocks)))
            expected = reached - local.control_variate(shocks, after)
            Z = _truncated(local.Z, hamiltonian.gamma, step)
        # These weights are best for a Z that is off by O(h), which costs only O(h²) of H.
        weights = hamiltonian.best(now, Z)
        H, tilt = hamiltonian.driver(now, weights, Z), hamiltonian.tilt(now, weights, Z)
        # A step is inaccurate where the tilt is large beside its shocks, so such paths weigh less.
        accuracy = 1 / (1 + 3 * dot(tilt, tilt) * step)
        regression = BasisRegression(
            vector, now.excess, expected + H * step / 2, loadings * math.sqrt(step), accuracy
        )
        Z = Derivatives(regression.fit(expected + H * after / 2), vector, loadings).Z
        H = hamiltonian.driver(now, weights, _truncated(Z, hamiltonian.gamma, step))
        if not np.abs(H).max() < 1e30:
            raise InfiniteValueError(
                f"At risk aversion {hamiltonian.gamma:g} the value grows without bound by t = "
                f"{states.time:.3g}. Raise `risk_aversion`, add limits, or shorten the horizon."
            )
        self.values[states.time] = regression.fit(expected + H * after / 2)
        return states.time, regression.fit(expected + H * (before + after) / 2)


def check_size(market: Market, paths: int, times: int) -> None:
    """Refuse what would take hours, or more than 2 GB."""
    start, columns = market.start, market.vector(market.start).shape[1]
    if columns > MOST_COLUMNS:
        raise UnsupportedError(
            f"OptimalPolicy fits a state of at most {MOST_COLUMNS} numbers, and the factors, the "
            f"filter's belief and the views make {columns}. Use fewer of them, or put "
            "DynamicPolicy or MyopicPolicy inside ConstrainedPolicy."
        )
    memory = None if start.belief is None else start.belief.memory
    kept = columns + market.drift(start).size + (0 if memory is None else memory.size)
    if (numbers := paths * times * kept) > MOST_NUMBERS:
        raise UnsupportedError(
            f"{paths:,} paths at {times} times would take {numbers * 8e-9:.1f} GB, and the limit "
            "is 2 GB. Lower `paths` or `steps`."
        )


def _truncated(Z: Array, gamma: float, step: float) -> Array:
    """Z, cut where its tilt is large beside a step's shocks, lest errors on outliers compound."""
    if gamma <= 1:
        return Z
    reach = (gamma - 1) * np.sqrt(dot(Z, Z) * step)
    return np.asarray(Z / np.maximum(reach / _LONGEST_REACH, 1)[:, None])
