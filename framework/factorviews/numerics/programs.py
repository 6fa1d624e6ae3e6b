"""Strictly convex quadratic programs, many at a time, solved by daqp."""

import numpy as np
from numpy.typing import NDArray

from factorviews.errors import require
from factorviews.numerics.gaussians import Array, solve

FAR = 1e30
"""What daqp takes for no limit."""
TOLERANCE = 1e-10
_SCREENED = 64  # variables; below this, the whole problem is as quick as a part


class NoSolutionError(Exception):
    """One program, numbered by its row, is infeasible or defeated the solver."""

    def __init__(self, row: int, flag: int) -> None:
        super().__init__(row, flag)
        self.row, self.flag = row, flag


class Programs:
    """Minimise ½ xᵀH x + fᵀx with low ≤ (x, A x) ≤ high. H and A are shared; the rest vary."""

    def __init__(self, H: Array, A: Array) -> None:
        self._daqp = require("daqp", "A policy with limits")
        self._H, self._A = np.ascontiguousarray(H), np.ascontiguousarray(A)

    def solve(self, f: Array, low: Array, high: Array) -> Array:
        """A solution for each row of the arguments."""
        if len(f) == 1:
            return self._one(f[0], low[0], high[0], 0)[0][None]
        x, left, misses = np.empty(f.shape), np.arange(len(f)), 0
        while len(left):
            row, left = left[0], left[1:]
            x[row], multipliers = self._one(f[row], low[row], high[row], int(row))
            # Similar programs share their active limits, and then need only one linear solve.
            if misses < 16 and len(left) > 16:
                found, right = self._same_face(multipliers, f[left], low[left], high[left])
                x[left[right]] = found[right]
                misses += right.sum() < len(left) / 200
                left = left[~right]
        return x

    def _one(self, f: Array, low: Array, high: Array, row: int) -> tuple[Array, Array]:
        n = len(f)
        if n > _SCREENED and (low[:n] > -FAR).all() and (found := self._screened(f, low, high)):
            return found
        x, multipliers, flag = self._call(self._H, f, self._A, low, high)
        if flag != 1:
            raise NoSolutionError(row, flag)
        return x, multipliers

    def _call(
        self, H: Array, f: Array, A: Array, low: Array, high: Array
    ) -> tuple[Array, Array, int]:
        x, _, flag, info = self._daqp.solve(
            H,
            np.array(f),
            A,
            np.array(high),
            np.array(low),
            np.zeros(len(low), dtype=np.intc),
            primal_tol=TOLERANCE,
            iter_limit=100 * len(low) + 1000,
        )
        return np.asarray(x), np.asarray(info["lam"]), flag

    def _screened(self, f: Array, low: Array, high: Array) -> tuple[Array, Array] | None:
        """Hold most variables at their lower limits, and free those that want to rise.

        The result meets the optimality conditions of the whole program. None means that it is not
        sparse, or that the part was infeasible.
        """
        H, A, n = self._H, self._A, len(f)
        floor, free = low[:n], np.zeros(n, dtype=bool)
        slope = base = H @ floor + f
        wanting = np.ones(n, dtype=bool)
        while wanting.any():
            keenest = np.flatnonzero(wanting)[np.argsort(slope[wanting])]
            free[keenest[: max(32, int(free.sum()))]] = True
            if free.all():
                return None
            kept, shift = np.append(free, np.ones(len(A), bool)), np.append(floor, A @ floor)
            rise, part, flag = self._call(
                H[np.ix_(free, free)],
                base[free],
                np.ascontiguousarray(A[:, free]),
                (low - shift)[kept],
                (high - shift)[kept],
            )
            if flag != 1:
                wanting = ~free
                continue
            slope = base + rise @ H[free] + part[len(rise) :] @ A
            wanting = ~free & (slope < -TOLERANCE)
        x, multipliers = floor.copy(), np.append(-slope, np.zeros(len(A)))
        x[free] += rise
        multipliers[kept] = part
        return x, multipliers

    def _same_face(
        self, multipliers: Array, f: Array, low: Array, high: Array
    ) -> tuple[Array, NDArray[np.bool_]]:
        """The optimum if these limits are the active ones, and the rows for which they are."""
        n, active = f.shape[1], np.flatnonzero(multipliers)
        rows, sides = np.vstack((np.eye(n), self._A)), np.sign(multipliers[active])
        system = np.block([[self._H, rows[active].T], [rows[active], np.zeros((len(active),) * 2)]])
        limits = np.where(sides > 0, high[:, active], low[:, active])
        try:
            solution = np.hstack((-f, limits)) @ solve(system, np.eye(len(system)))
        except np.linalg.LinAlgError:
            return f, np.zeros(len(f), dtype=bool)
        x, prices = solution[:, :n], solution[:, n:]
        values = x @ rows.T
        right = ((values >= low - TOLERANCE) & (values <= high + TOLERANCE)).all(axis=1)
        right &= (np.abs(x @ self._H + f + prices @ rows[active]) <= TOLERANCE).all(axis=1)
        right &= (np.abs(values[:, active] - limits) <= TOLERANCE).all(axis=1)
        fixed = low[:, active] == high[:, active]
        return x, right & (fixed | (prices * sides >= -TOLERANCE)).all(axis=1)
