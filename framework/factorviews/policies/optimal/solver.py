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
from factorviews.errors import InfiniteValueError, UnsupportedError
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.policies.optimal.control import Instant, Investor, dot
from factorviews.policies.optimal.grid import carry
from factorviews.policies.optimal.surfaces import Regression, Surface

# The states are scattered at the start of each stretch, as if this share of it had already passed.
_SCATTER = 0.2
_LONGEST_REACH = 1.5  # of a step's tilt, in standard deviations of its shocks
MOST_COLUMNS = 250
MOST_NUMBERS = 2.5e8


class Solution(NamedTuple):
    """The value at some times."""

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
    later: _Later | None = None
    while clouds:
        states = clouds.pop()
        since = clouds[-1].time if clouds else states.time
        surfaces[states.time], later = _step_back(market, investor, states, since, later, rng)
        count(1)
    return Solution(stretches, surfaces)


class _Later(NamedTuple):
    """v + H h/2 at the end of a step of length h."""

    time: float
    surface: Surface


def _step_back(
    market: Market,
    investor: Investor,
    states: States,
    since: float,
    later: _Later | None,
    rng: np.random.Generator,
) -> tuple[Surface, _Later]:
    """The value at the states' time, and what the step from `since` to that time ends on."""
    now, vector, loadings = Instant(market, states), market.vector(states), market.loadings(states)
    before, after = states.time - since, 0.0 if later is None else later.time - states.time
    step, shape = max(before, after), (len(states), market.shocks)
    expected, Z = np.zeros(len(states)), np.zeros(shape)
    if later is not None:
        shocks = rng.standard_normal(shape) * math.sqrt(after)
        local = later.surface.near(vector, loadings)
        reached = later.surface.value(market.vector(carry(market, states, later.time, shocks)))
        expected, Z = reached - local.surprise(shocks, after), _tamed(local.Z, investor.gamma, step)
    # These weights are best for a Z that is off by O(h), which costs only O(h²) of their gain.
    weights = investor.best(now, Z)
    gain, tilt = investor.gain(now, weights, Z), investor.tilt(now, weights, Z)
    # Where the tilt outruns a step, the step is inaccurate, and must not spoil the fit elsewhere.
    trust = 1 / (1 + 3 * dot(tilt, tilt) * step)
    regression = Regression(
        vector, now.excess, expected + gain * step / 2, loadings * math.sqrt(step), trust
    )
    Z = regression.fit(expected + gain * after / 2).near(vector, loadings).Z
    gain = investor.gain(now, weights, _tamed(Z, investor.gamma, step))
    if not np.abs(gain).max() < 1e30:
        raise InfiniteValueError(
            f"At risk aversion {investor.gamma:g} the value grows without bound by t = "
            f"{states.time:.3g}. Raise `risk_aversion`, add limits, or shorten the horizon."
        )
    value = regression.fit(expected + gain * after / 2)
    return value, _Later(states.time, regression.fit(expected + gain * (before + after) / 2))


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
    shape = paths, market.shocks
    share = rng.uniform(0, 1.25, (paths, 1))
    for times in stretches:
        scatter = math.sqrt(_SCATTER * (times[-1] - times[0]))
        states = carry(market, states, times[0], scatter * rng.standard_normal(shape))
        yield states
        for i, (since, until) in enumerate(itertools.pairwise(times)):
            if i % 2 == 0:
                now = Instant(market, states)
                Z = np.zeros(shape) if guide is None else guide.Z(market, states)
                Z = _tamed(Z, investor.gamma, until - since)
                tilt = share * investor.tilt(now, investor.best(now, Z), Z)
            shocks = rng.standard_normal(shape) * math.sqrt(until - since)
            states = market.step(states, until, shocks + tilt * (until - since))
            yield states


def _tamed(Z: Array, gamma: float, step: float) -> Array:
    """Z, shortened where its tilt outruns a step. Errors on stray paths would else compound."""
    if gamma <= 1:
        return Z
    reach = (gamma - 1) * np.sqrt(dot(Z, Z) * step)
    return np.asarray(Z / np.maximum(reach / _LONGEST_REACH, 1)[:, None])
