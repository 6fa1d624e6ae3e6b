"""The times at which the value is fitted: close together wherever the market moves fast.

The step sizes come from pilot paths, by a heuristic. `certify` measures what they lose.
"""

import itertools
import math

import numpy as np

from factorviews.engine import Market, States
from factorviews.errors import InfiniteValueError, UnsupportedError
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.policies.optimal.hamiltonian import Hamiltonian, OpportunitySet, dot

MOST_TIMES = 4000
# Of the horizon. The drift jumps at a date, so a time on each side of it stands in for it.
_MARGIN = 1e-8
_PILOTS = 256
# A step times the market's pace may be at most this over `steps`,
_STRIDE = 5.0
_STABLE = 0.25  # and at most this however few steps are asked for
# Of the horizon. A spike that lasts until this near a date is then too narrow for pilots to find.
_NEAR = 2e-3


def stretches(
    outlook: Outlook, horizon: float, hamiltonian: Hamiltonian, steps: int
) -> list[list[float]]:
    """The times between each two dates, in pairs of equal steps.

    Steps are at most 1/`steps` of the horizon. Pilot paths show where to shorten them.
    """
    margin, stride = _MARGIN * horizon, min(_STRIDE / steps, _STABLE)
    ends = [0.0, *(date for date in outlook.market.dates if date < horizon), horizon]
    pilots = _PilotPaths(outlook, hamiltonian, horizon)
    _check_count(max(steps, horizon * pilots.least_pace / stride))
    found: list[list[float]] = []
    for since, until in itertools.pairwise(ends):
        if until - since < 100 * margin:
            continue
        times, last = [since + margin], until - margin
        peak, is_spiked = 0.0, False
        while (left := last - times[-1]) > 0:
            pilots.advance(times[-1])
            pair = 2 * min(horizon / steps, stride / pilots.pace(until))
            # A spike keeps its size as the date nears, where a mere bend fades.
            spike = pilots.nonlinearity() * left
            peak = max(peak, spike)
            is_spiked = spike > max(1e-3, peak / 10) or (is_spiked and left < _NEAR * horizon)
            if is_spiked:
                pair = min(pair, 0.65 * left)
            pairs = math.ceil(left / max(pair, margin) - 1e-3)
            end = times[-1] + (pair if is_spiked else left / pairs) if pairs > 1 else last
            times += [(times[-1] + end) / 2, end]
            # The pace can be high for a moment, so it is extrapolated only once it has lasted.
            _check_count(len(times) + sum(map(len, found)) + 2 * pairs * (len(times) > 400))
        found.append(times)
    return found


def carry(market: Market, states: States, until: float, shocks: Array) -> States:
    """`Market.step`, going without shocks to any dates on the way."""
    for date in market.dates:
        if states.time < date < until:
            states = market.step(states, date, np.zeros(shocks.shape))
    return market.step(states, until, shocks)


class _PilotPaths:
    """A few paths, simulated ahead of the grid to measure how fast the market moves."""

    def __init__(self, outlook: Outlook, hamiltonian: Hamiltonian, horizon: float) -> None:
        self._outlook, self._hamiltonian, self._horizon = outlook, hamiltonian, horizon
        self._market, self._rng = outlook.market, np.random.default_rng(0)
        self._states = outlook.states(_PILOTS)
        reversion = np.abs(np.linalg.eigvals(outlook.model.backbone().mean_reversion)).max()
        self.least_pace = max(float(reversion) / 2, 1e-9)

    def advance(self, time: float) -> None:
        self._states = self._moved(time - self._states.time, time)

    def pace(self, date: float) -> float:
        """A rate a year: of mean reversion, of the drifts' response to shocks, and of the tilt."""
        states, hamiltonian = self._states, self._hamiltonian
        probe = min(1e-3 * self._horizon, (date - states.time) / 100)
        change = self._signals(self._moved(probe, states.time + probe)) - self._signals(states)
        response = math.sqrt(dot(change, change).mean() / probe)
        now = OpportunitySet(self._market, states)
        Z = np.zeros((_PILOTS, self._market.shocks))
        tilt = hamiltonian.tilt(now, hamiltonian.best(now, Z), Z)
        strains = dot(tilt, tilt)
        # A spike on a few paths has a finite worth. One on most of them has not.
        if np.median(strains) * _MARGIN * self._horizon > 1e-5:
            raise InfiniteValueError(
                f"Near t = {date:g} the best weights grow without bound: a view on a traded shock "
                "has next to no error, or `risk_aversion` is too low for this market. Give the "
                "view a larger std, or add limits."
            )
        return max(self.least_pace, response + 2 * float(strains.mean()))

    def nonlinearity(self) -> float:
        """The square of the Girsanov kernel's furthest departure from a linear function.

        A stated probability makes a spike at its threshold, which narrows as its date nears.
        """
        vector, kernel = self._market.vector(self._states), self._outlook.kernel(self._states)
        terms = np.column_stack((np.ones(_PILOTS), vector - vector.mean(axis=0)))
        rest = kernel - terms @ np.linalg.lstsq(terms, kernel)[0]
        return float(dot(rest, rest).max())

    def _moved(self, length: float, time: float) -> States:
        shocks = self._rng.normal(0, math.sqrt(length), (_PILOTS, self._market.shocks))
        return carry(self._market, self._states, time, shocks)

    def _signals(self, states: States) -> Array:
        """The kernel, and half the price of risk: both are rates per √year."""
        now = OpportunitySet(self._market, states)
        return np.hstack((self._outlook.kernel(states), now.exposure(now.tangency()) / 2))


def _check_count(times: float) -> None:
    if times > MOST_TIMES:
        raise UnsupportedError(
            f"This market moves too fast for its horizon: it needs over {MOST_TIMES} steps. "
            "Shorten the horizon, add limits, merge views' dates, or lower `steps`."
        )
