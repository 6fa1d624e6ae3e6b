"""Riccati flow maps from any time to the last date, composed backwards through the dates."""

from collections.abc import Sequence

from factorviews.engine.gaussian.system import LinearSystem, interval
from factorviews.numerics.riccati import FlowMap


class Backward:
    """The maps for an investor of risk aversion γ until a horizon, and of γ = 1 after it.

    Args:
        cuts: Further times at which to split the intervals.
        ending: What follows the last date, as the map of an interval of no length.
    """

    def __init__(
        self,
        system: LinearSystem,
        gamma: float = 1.0,
        horizon: float = 0.0,
        cuts: Sequence[float] = (),
        ending: FlowMap | None = None,
    ) -> None:
        self.system, self._gamma, self._horizon = system, gamma, horizon
        self._points = sorted({*system.dates, horizon, *cuts} - {0.0})
        # The map from each point on, by the point's index. That of time 0 is −1.
        self._tails = {} if ending is None else {len(self._points) - 1: ending}
        if not cuts and ending is None:
            self._tails = system.tails.get((gamma, horizon), dict)
        self._opened: dict[int, FlowMap] = {}

    def tail(self, time: float, back: float = 0.0) -> FlowMap:
        """The map from `time − back` to the last date."""
        points = self._points
        first = interval(points, time, back)
        if first == len(points):
            return self._tails.get(first - 1) or FlowMap.empty(self.system.size)
        if time == back == 0:  # Both the prior moments and the first weights need it.
            self._join_from(-1)
            return self._tails[-1]
        self._join_from(first)
        return self._through(first, points[first] - time + back)

    def open_tail(self, time: float, back: float) -> FlowMap:
        """As `tail`, but from the always-open states, which are few however many the views.

        It needs an `ending`, and a time before the last date.
        """
        first = interval(self._points, time, back)
        end, length = self._points[first], self._points[first] - time + back
        if first not in self._opened:
            self._join_from(first)
            later, gate = self._tails[first], self.system.gate(time, back)
            if gate is not None:
                Q = None if later.Q is None else gate.T @ later.Q @ gate
                later = FlowMap(later.E @ gate, later.R, Q)
            self._opened[first] = later
        gamma = self._gamma if end <= self._horizon else 1.0
        return self.system.open_map(end, length, gamma).then(self._opened[first])

    def _join_from(self, first: int) -> None:
        """Work out the maps from this point and from each later one."""
        points = self._points
        if first not in self._tails:
            for i in range(len(points) - 2, first - 1, -1):
                if i not in self._tails:
                    beginning = points[i] if i >= 0 else 0
                    self._tails[i] = self._through(i + 1, points[i + 1] - beginning)

    def _through(self, index: int, length: float) -> FlowMap:
        """From this long before a point, through it, to the last date."""
        end = self._points[index]
        step = self.system.flow_map(end, length, self._gamma if end <= self._horizon else 1.0)
        return step.then(self._tails[index]) if index in self._tails else step
