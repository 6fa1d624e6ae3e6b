"""Solving again with fewer views, as `explain` and `view_worth` do, without repeating the work.

No state depends on a view's residual. So to leave a view out of a Riccati flow map, delete its row
and column. The result differs from a fresh solution's in the last digits, so it must not serve a
strategy that the user holds: one rebuilt on a worker would not give the same bits.
"""

import functools
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.engine.gaussian.backward import Backward
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.constant_term import ConstantTerm
from factorviews.numerics import gaussians
from factorviews.numerics.riccati import FlowMap


class SharedFlows:
    """The flow maps and constant terms with all the views, each worked out once."""

    def __init__(self, whole: GaussianPosterior) -> None:
        self._whole = whole
        self.tail = functools.lru_cache(64)(
            lambda gamma, horizon, *when: Backward(whole.system, gamma, horizon).tail(*when)
        )
        self.constant_term = functools.cache(functools.partial(ConstantTerm, whole))

    def restricted_to(self, part: GaussianPosterior) -> "Restriction | None":
        """None unless the part has the same model and filter, and only views of the whole."""
        whole, noise = self._whole, self._whole.evidence.covariance
        places = {(q, q.name): i for i, q in enumerate(whole.evidence.quantities)}
        rows = [places.get((q, q.name), -1) for q in part.evidence.quantities]
        models = (attrs.astuple(each.prior.backbone, recurse=False) for each in (part, whole))
        is_same = part.prior.filter is whole.prior.filter and all(map(np.array_equal, *models))
        if -1 in rows or not is_same:
            return None
        dropped = [row for row in range(len(noise)) if row not in rows]
        is_plain = (
            (len(dropped) < 2 or not rows)
            and np.array_equal(part.evidence.covariance, noise[rows][:, rows])
            and not gaussians.dependence(noise)
        )
        states = [*range(whole.system.core), *(whole.system.core + row for row in rows)]
        return Restriction(self, states, dropped if is_plain else None)


class Restriction(NamedTuple):
    """Shared flow maps, as a posterior with some of the views reads them."""

    shared: SharedFlows
    states: list[int]  # where its states stand among the whole's
    dropped: list[int] | None  # the views that it lacks, if `ConstantTerm.integral_without` serves

    def tail(self, gamma: float, horizon: float, time: float, back: float) -> FlowMap:
        """As `Backward.tail`."""
        E, R, Q = self.shared.tail(gamma, horizon, time, back)
        kept = np.ix_(self.states, self.states)
        return FlowMap(E[kept], R[kept], None if Q is None else Q[kept])
