"""A system's spans, joined from the last date back."""

from collections.abc import Sequence

from factorviews.engine.gaussian.system import LinearSystem, interval
from factorviews.numerics.riccati import FlowMap


class Backward:
    """Spans from any time to the last date, for an investor who stops at a horizon.

    Args:
        cuts: Further times at which to break the spans.
        ending: What follows the last date, as a span of no length.
    """

    def __init__(
        self,
        system: LinearSystem,
        gamma: float = 1.0,
        horizon: float = 0.0,
        cuts: Sequence[float] = (),
        ending: FlowMap | None = None,
    ) -> None:
        self._system, self._gamma, self._horizon = system, gamma, horizon
        self._points = sorted({*system.dates, horizon, *cuts} - {0.0})
        self._is_plain = not cuts and ending is None
        # The span from each point on, by the point's index.
        self._tails = {} if ending is None else {len(self._points) - 1: ending}
        if self._is_plain:
            self._tails = system.joined.get((gamma, horizon), dict)
        self._opened: dict[int, FlowMap] = {}

    def tail(self, time: float, back: float = 0.0) -> FlowMap:
        """The span from `time − back` on."""
        points, loan = self._points, self._system.loan
        if loan is not None and self._is_plain:
            return loan.tail(self._gamma, self._horizon, time, back)
        first = interval(points, time, back)
        if first == len(points):
            return self._tails.get(first - 1) or FlowMap.empty(self._system.size)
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
            later, gate = self._tails[first], self._system.gate(time, back)
            if gate is not None:
                Q = None if later.Q is None else gate.T @ later.Q @ gate
                later = FlowMap(later.E @ gate, later.R, Q)
            self._opened[first] = later
        return self._system.open_span(end, length, self._gamma_until(end)).then(self._opened[first])

    def _join_from(self, first: int) -> None:
        """Work out the spans from this point and from each later one."""
        points = self._points
        if first not in self._tails:
            for i in range(len(points) - 2, first - 1, -1):
                if i not in self._tails:
                    self._tails[i] = self._through(i + 1, points[i + 1] - points[i])

    def _through(self, index: int, length: float) -> FlowMap:
        """From this long before a point, through it, to the last date."""
        end = self._points[index]
        span = self._system.span(end, length, self._gamma_until(end))
        return span.then(self._tails[index]) if index in self._tails else span

    def _gamma_until(self, end: float) -> float:
        return self._gamma if end <= self._horizon else 1.0
