"""Solving again with fewer views, without repeating the spans.

A view's row feeds nothing back. So the spans without it are the spans with it, less that row.
"""

from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from factorviews.engine.gaussian.backward import Backward
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.constant_term import Traces
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.numerics.riccati import FlowMap


class Lender:
    """One case's spans, kept for cases that hold some of its views.

    Borrowed spans differ from a case's own in the last digits. So lend only to an outlook that the
    user never holds: one rebuilt on a worker would not give the same bits.
    """

    def __init__(self, case: GaussianPosterior) -> None:
        self.case = case
        self._tails, self._traces = Memo[FlowMap](64), Memo[Traces]()

    def lend_to(self, other: GaussianPosterior) -> None:
        """Let a new case borrow, if it has the same market and no quantity of its own."""
        own, rows = self.case.evidence, _rows_within(other, self.case)
        if rows is None or not _same_market(other, self.case):
            return
        core = self.case.system.core
        dropped = [row for row in range(len(own.values)) if row not in rows]
        is_plain = (
            (len(dropped) < 2 or not rows)
            and np.array_equal(other.evidence.covariance, own.covariance[rows][:, rows])
            and not gaussians.dependence(own.covariance)
        )
        states = np.array([*range(core), *(core + row for row in rows)])
        other.system.loan = _Loan(self, states, dropped if is_plain else None)

    def tail(self, gamma: float, horizon: float, time: float, back: float) -> FlowMap:
        """The span from `time − back` on, with all the views."""
        backward = Backward(self.case.system, gamma, horizon)
        return self._tails.get((gamma, horizon, time, back), lambda: backward.tail(time, back))

    def traces(self, gamma: float, horizon: float) -> Traces:
        """The value's integrals."""
        return self._traces.get((gamma, horizon), lambda: Traces(self.case, gamma, horizon))


class _Loan(NamedTuple):
    lender: Lender
    states: NDArray[np.intp]  # where the borrower's states stand among the lender's
    dropped: list[int] | None  # None unless `Traces.integral_without` serves

    def tail(self, gamma: float, horizon: float, time: float, back: float) -> FlowMap:
        E, R, Q = self.lender.tail(gamma, horizon, time, back)
        kept = np.ix_(self.states, self.states)
        return FlowMap(E[kept], R[kept], None if Q is None else Q[kept])

    def trace(self, gamma: float, horizon: float) -> float | None:
        if self.dropped is None:
            return None
        return self.lender.traces(gamma, horizon).integral_without(self.dropped)


def _rows_within(part: GaussianPosterior, whole: GaussianPosterior) -> list[int] | None:
    """The row of each of the part's views in the whole. Two may be on the same quantity."""
    places = {(quantity, quantity.name): i for i, quantity in enumerate(whole.evidence.quantities)}
    keys = [(quantity, quantity.name) for quantity in part.evidence.quantities]
    return [places[key] for key in keys] if all(key in places for key in keys) else None


def _same_market(a: GaussianPosterior, b: GaussianPosterior) -> bool:
    models = (attrs.astuple(case.prior.backbone, recurse=False) for case in (a, b))
    return a.prior.filter is b.prior.filter and all(map(np.array_equal, *models))
