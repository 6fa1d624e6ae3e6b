"""The times at which the value is fitted: close together wherever the market moves fast."""

import itertools
import math

import numpy as np

from factorviews.engine import Market, States
from factorviews.errors import UnsupportedError
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.policies.optimal.control import Instant

MOST_TIMES = 4000
# Of the horizon. The drift jumps at a date, so a time on each side of it stands in for it.
_MARGIN = 1e-8
_PATHS = 64
# The most that the market's pace, times a step, may be when the horizon is cut into one step.
_STRIDE = 5.0
_STABLE = 0.25


def stretches(outlook: Outlook, horizon: float, steps: int) -> list[list[float]]:
    """The times between each two dates. Each stretch has an even number of steps.

    Steps are at most 1/`steps` of the horizon. A few paths are sent ahead to shorten them where
    the views' pull or the price of risk responds sharply to a shock.
    """
    market, rng, margin = outlook.market, np.random.default_rng(0), _MARGIN * horizon
    ends = [0.0, *(date for date in market.dates if date < horizon), horizon]
    reversion = np.abs(np.linalg.eigvals(outlook.model.backbone().mean_reversion)).max()
    states = outlook.states(_PATHS)
    found: list[list[float]] = []

    def pace(states: States) -> float:
        probe = min(1e-3 * horizon, (last - states.time) / 100)
        nudge = rng.normal(0, math.sqrt(probe), (_PATHS, market.shocks))
        change = _signals(outlook, market.step(states, states.time + probe, nudge))
        change -= _signals(outlook, states)
        return max(reversion / 2, math.sqrt((change**2).sum(axis=1).mean() / probe))

    for since, until in itertools.pairwise(ends):
        if until - since < 100 * margin:
            continue
        times, last = [since + margin], until - margin
        while times[-1] < last:
            noise = math.sqrt(times[-1] - states.time)
            states = carry(market, states, times[-1], rng.normal(0, noise, (_PATHS, market.shocks)))
            left = last - times[-1]
            pair = 2 * min(horizon / steps, min(_STRIDE / steps, _STABLE) / (pace(states) or 1e-9))
            pairs = math.ceil(left / max(pair, margin) - 1e-3)
            end = times[-1] + left / pairs if pairs > 1 else last
            times += [(times[-1] + end) / 2, end]
            if len(times) + sum(map(len, found)) > MOST_TIMES:
                raise UnsupportedError(
                    f"This market moves too fast for its horizon: it needs over {MOST_TIMES} "
                    "steps. Shorten the horizon, merge views' dates, or lower `steps`."
                )
        found.append(times)
    return found


def carry(market: Market, states: States, until: float, shocks: Array) -> States:
    """`Market.step`, through any dates that lie within rounding of the step's beginning."""
    for date in market.dates:
        if states.time < date < until:
            states = market.step(states, date, np.zeros(shocks.shape))
    return market.step(states, until, shocks)


def _signals(outlook: Outlook, states: States) -> Array:
    """The kernel and the price of risk: both are rates per √year."""
    now = Instant(outlook.market, states)
    return np.hstack((outlook.kernel(states), now.exposure(now.tangency()) / 2))
