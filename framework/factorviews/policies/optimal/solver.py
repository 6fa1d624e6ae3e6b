"""The value of the future, fitted backwards in time on simulated states.

Expected utility is U(wealth · exp v). With Z the loadings of v on the shocks, and H the gain of
the best weights given Z, v(t) = E[v(t + h)] + ∫H. The integral is taken by the trapezium rule, so
errors fall as h².
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from factorviews.engine import Market, States
from factorviews.errors import InfiniteValueError
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.policies.optimal.control import Instant, Investor
from factorviews.policies.optimal.grid import carry
from factorviews.policies.optimal.surfaces import Regression, Surface

# The states are scattered at the start of each stretch, as if this share of it had already passed.
_SCATTER = 0.2


class Solution(NamedTuple):
    """The value at some times. A surface is None where nothing is left to gain."""

    stretches: list[list[float]]
    surfaces: dict[float, Surface]

    def Z(self, market: Market, states: States) -> Array:
        """The value's loadings on the shocks, shape (paths, shocks), at any time."""
        vector, loadings = market.vector(states), market.loadings(states)
        shares = self._shares(states.time, market.dates)
        return np.asarray(
            sum(share * self.surfaces[time].near(vector, loadings).Z for time, share in shares)
        )

    def _shares(self, time: float, dates: tuple[float, ...]) -> list[tuple[float, float]]:
        """The fitted times around this one, on the same side of every date, and their weights."""
        since = max((date for date in dates if date <= time), default=0.0)
        times = next((each for each in self.stretches if each[0] > since), self.stretches[-1])
        i = bisect.bisect_left(times, time)
        if i in (0, len(times)) or times[i] == time:
            return [(times[min(i, len(times) - 1)], 1.0)]
        share = (time - times[i - 1]) / (times[i] - times[i - 1])
        return [(times[i - 1], 1 - share), (times[i], share)]


def solve(
    outlook: Outlook,
    investor: Investor,
    stretches: list[list[float]],
    paths: int,
    rng: np.random.Generator,
    guide: Solution | None,
    count: Callable[[int], object],
) -> Solution:
    """Fit the value at every time.

    Args:
        guide: A rougher solution, which shows where the paths that matter go.
        count: Told of each time done, twice over.
    """
    market, clouds = outlook.market, []
    for cloud in _clouds(outlook, investor, stretches, paths, rng, guide):
        clouds.append(cloud)
        count(1)
    surfaces: dict[float, Surface] = {}
    times = [cloud.time for cloud in clouds]
    ahead: Surface | None = None  # v + H h/2 at the next time
    for i in reversed(range(len(times))):
        states, time = clouds.pop(), times[i]
        now, vector, loadings = (
            Instant(market, states),
            market.vector(states),
            market.loadings(states),
        )
        before, after = time - times[max(i - 1, 0)], 0.0
        expected = np.zeros(paths)
        if ahead is not None:
            after = times[i + 1] - time
            shocks = _normals(rng, paths, market.shocks) * math.sqrt(after)
            later = market.vector(carry(market, states, times[i + 1], shocks))
            expected = ahead.value(later) - ahead.near(vector, loadings).surprise(shocks, after)
        regression = Regression(
            vector, now.excess, expected, loadings * math.sqrt(max(before, after))
        )
        # The weights are best for a Z that is off by O(h), which costs only O(h²) of their gain.
        Z = regression.fit(expected).near(vector, loadings).Z
        weights = investor.best(now, Z)
        value = regression.fit(expected + investor.gain(now, weights, Z) * after / 2)
        gain = investor.gain(now, weights, value.near(vector, loadings).Z)
        if not np.abs(gain).max() < 1e30:
            raise InfiniteValueError(
                f"At risk aversion {investor.gamma:g} the value grows without bound by t = "
                f"{time:.3g}. Raise `risk_aversion`, add limits, or shorten the horizon."
            )
        surfaces[time] = regression.fit(expected + gain * after / 2)
        ahead = regression.fit(expected + gain * (before + after) / 2)
        count(1)
    return Solution(stretches, surfaces)


def _clouds(
    outlook: Outlook,
    investor: Investor,
    stretches: list[list[float]],
    paths: int,
    rng: np.random.Generator,
    guide: Solution | None,
) -> Iterator[States]:
    """States at each time, that cover both where paths go and where those that matter go."""
    market, states = outlook.market, outlook.states(paths)
    share = rng.uniform(0, 1.3, (paths, 1))
    for times in stretches:
        scatter = math.sqrt(_SCATTER * (times[-1] - times[0]))
        states = carry(market, states, times[0], scatter * _normals(rng, paths, market.shocks))
        yield states
        for i, (since, until) in enumerate(itertools.pairwise(times)):
            if i % 2 == 0:
                now = Instant(market, states)
                Z = np.zeros((paths, market.shocks)) if guide is None else guide.Z(market, states)
                tilt = share * investor.tilt(now, investor.best(now, Z), Z)
            shocks = _normals(rng, paths, market.shocks) * math.sqrt(until - since)
            states = market.step(states, until, shocks + tilt * (until - since))
            yield states


def _normals(rng: np.random.Generator, paths: int, shocks: int) -> Array:
    return rng.standard_normal((paths, shocks))
