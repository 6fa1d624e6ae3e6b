"""The times at which the value is fitted: close together wherever the market moves fast."""

import itertools
import math

import numpy as np

from factorviews.engine import Market, States
from factorviews.errors import InfiniteValueError, UnsupportedError
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.policies.optimal.control import Instant, Investor

MOST_TIMES = 4000
# Of the horizon. The drift jumps at a date, so a time on each side of it stands in for it.
_MARGIN = 1e-8
_PATHS = 64
# Over `steps`, the most that the market's pace times a step may be.
_STRIDE = 5.0
_STABLE = 0.25  # and the most that it may be however few steps are asked for


def stretches(
    outlook: Outlook, horizon: float, investor: Investor, steps: int
) -> list[list[float]]:
    """The times between each two dates. Each stretch has an even number of steps.

    Steps are at most 1/`steps` of the horizon. A few paths are sent ahead to shorten them where
    the views' pull or the price of risk responds sharply to a shock, or the tilt is large.
    """
    market, rng, margin = outlook.market, np.random.default_rng(0), _MARGIN * horizon
    ends = [0.0, *(date for date in market.dates if date < horizon), horizon]
    stride = min(_STRIDE / steps, _STABLE)
    reversion = np.abs(np.linalg.eigvals(outlook.model.backbone().mean_reversion)).max()
    _check_count(max(steps, horizon * reversion / 2 / stride))
    states = outlook.states(_PATHS)
    found: list[list[float]] = []

    def pace(states: States) -> float:
        probe = min(1e-3 * horizon, (last - states.time) / 100)
        nudge = rng.normal(0, math.sqrt(probe), (_PATHS, market.shocks))
        change = _signals(outlook, market.step(states, states.time + probe, nudge))
        change -= _signals(outlook, states)
        response = math.sqrt((change**2).sum(axis=1).mean() / probe)
        now, Z = Instant(market, states), np.zeros(nudge.shape)
        tilt = investor.tilt(now, investor.best(now, Z), Z)
        strain = (tilt**2).sum(axis=1).mean()
        if strain * margin > 1e-5:
            raise InfiniteValueError(
                f"Near t = {until:g} the best weights grow without bound: a view on a traded shock "
                "has next to no error, or `risk_aversion` is too low for this market. Give the "
                "view a larger std, or add limits."
            )
        return float(max(reversion / 2, response + 2 * strain))

    for since, until in itertools.pairwise(ends):
        if until - since < 100 * margin:
            continue
        times, last = [since + margin], until - margin
        while times[-1] < last:
            noise = math.sqrt(times[-1] - states.time)
            states = carry(market, states, times[-1], rng.normal(0, noise, (_PATHS, market.shocks)))
            left = last - times[-1]
            pair = 2 * min(horizon / steps, stride / (pace(states) or 1e-9))
            pairs = math.ceil(left / max(pair, margin) - 1e-3)
            end = times[-1] + left / pairs if pairs > 1 else last
            times += [(times[-1] + end) / 2, end]
            # The pace can be high for a moment, so it is extrapolated only once it has lasted.
            _check_count(len(times) + sum(map(len, found)) + 2 * pairs * (len(times) > 400))
        found.append(times)
    return found


def carry(market: Market, states: States, until: float, shocks: Array) -> States:
    """`Market.step`, through any dates that lie within rounding of the step's beginning."""
    for date in market.dates:
        if states.time < date < until:
            states = market.step(states, date, np.zeros(shocks.shape))
    return market.step(states, until, shocks)


def _check_count(times: float) -> None:
    if times > MOST_TIMES:
        raise UnsupportedError(
            f"This market moves too fast for its horizon: it needs over {MOST_TIMES} steps. "
            "Shorten the horizon, add limits, merge views' dates, or lower `steps`."
        )


def _signals(outlook: Outlook, states: States) -> Array:
    """The kernel and the price of risk: both are rates per √year."""
    now = Instant(outlook.market, states)
    return np.hstack((outlook.kernel(states), now.exposure(now.tangency()) / 2))
