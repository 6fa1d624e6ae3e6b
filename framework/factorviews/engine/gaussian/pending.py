"""The views that are not yet due, conditioned on the revealed errors of those that expired."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.riccati import FlowMap
from factorviews.views.constraints import ViewConstraints
from factorviews.views.quantities import terms_of


class Pending(NamedTuple):
    """The readings that have not expired, given the errors that the expired ones revealed.

    Left in, an expired view would add a large constant that later has to cancel.
    """

    rows: NDArray[np.intp]
    combination: Array | None  # from all residuals to the pending ones; None if they are the same
    noise: Array
    is_exact: bool
    begun: list[int]  # rows with a realised part
    needed: frozenset[int]  # rows on whose realised part the future depends
    multipliers: Array | None  # ν for every row, and 0 once it has expired; None if all are 0
    unseen_shift: Array | float  # what ν adds to the residuals through their interpolation errors

    def residuals(self, rows: Array) -> Array:
        """The pending residuals, from a matrix with a row per view."""
        return rows if self.combination is None else self.combination @ rows

    def block(self, covariance: Array) -> Array:
        """The pending views' part of a covariance that is still to come."""
        return covariance if self.combination is None else covariance[np.ix_(self.rows, self.rows)]

    def innovations(self, E: Array, R: Array) -> tuple[Array, Array]:
        """From all final residuals' means E z and covariance R: the pending E, and (Ω + R)⁻¹E."""
        E, R = self.residuals(E), self.block(R)
        S = self.noise + R
        if not self.is_exact:
            return E, gaussians.solve(S, E)
        # What is left of two exact views may be the same thing.
        rows = gaussians.independent(gaussians.definite(self.noise) + R)
        solved = np.zeros_like(E)
        solved[rows] = gaussians.solve(S[rows][:, rows], E[rows])
        return E, solved

    def tilted(self, flow_map: FlowMap, rows: slice) -> FlowMap:
        """A flow map followed by the weight exp(νᵀg), which only shifts the residuals' means."""
        if self.multipliers is None:
            return flow_map
        one, nu = rows.start - 1, self.multipliers
        E = flow_map.E.copy()
        Q = np.zeros_like(flow_map.R) if flow_map.Q is None else flow_map.Q.copy()
        linear, shift = nu @ flow_map.E[rows], flow_map.R[rows, rows] @ nu
        E[rows, one] += shift + self.unseen_shift
        Q[one] += linear
        Q[:, one] += linear
        Q[one, one] += nu @ shift
        return FlowMap(E, flow_map.R, Q)


def pending_after(since: float, constraints: ViewConstraints, unseen: Array | None) -> Pending:
    """From one of the views' dates until the next."""
    noise = constraints.noise if unseen is None else constraints.noise + unseen
    begun = [
        row
        for row, quantity in enumerate(constraints.quantities)
        if any((t.until if t.kind == "level" else t.since) <= since for t in terms_of(quantity))
    ]
    nu = np.array([row.multiplier for row in constraints.rows])
    live = np.array([quantity.date > since for quantity in constraints.quantities], dtype=bool)
    read = np.array([row.is_read for row in constraints.rows], dtype=bool)
    tilt = (nu * live if np.count_nonzero(nu) else None), (0.0 if unseen is None else unseen @ nu)
    rows, combination, left, needed = (read & live).nonzero()[0], None, noise, frozenset(begun)
    if len(rows) < len(live):
        gone = np.flatnonzero(read & ~live)
        left, expired = noise[np.ix_(rows, rows)], noise[np.ix_(gone, gone)]
        size = np.abs(left.diagonal())
        gain, left = gaussians.condition(left, noise[np.ix_(rows, gone)], 0 * expired, expired)
        # Rounding must not leave a view that the expired ones determine with a speck of error.
        determined = np.abs(left.diagonal()) <= 1e-12 * size
        left[determined] = left[:, determined] = 0
        combination = np.eye(len(live))[rows]
        combination[:, gone] = -gain
        needed = frozenset(np.flatnonzero(combination.any(axis=0)).tolist())
        if constraints.axes():
            weighed = np.array([row.is_weighed for row in constraints.rows])
            needed |= linked(live & (read | weighed), noise, read | weighed)
    is_exact = gaussians.dependence(gaussians.definite(left)) is not None
    return Pending(rows, combination, left, is_exact, begun, needed, *tilt)


def linked(rows: NDArray[np.bool_], noise: Array, among: NDArray[np.bool_]) -> frozenset[int]:
    """Some rows, and all among others whose errors are tied to theirs, directly or not."""
    while (wider := rows | (among & noise[rows].any(axis=0))).sum() > rows.sum():
        rows = wider
    return frozenset(np.flatnonzero(rows).tolist())
