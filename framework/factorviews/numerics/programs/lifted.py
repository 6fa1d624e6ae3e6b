"""One path at a time, as a smooth quadratic program for daqp's dual active-set method.

References:
    Arnström, Bemporad and Axehill (2022), "A dual active-set solver for embedded quadratic
    programming using recursive LDLᵀ updates", IEEE Transactions on Automatic Control 67(8).
"""

import numpy as np
import scipy.linalg

from factorviews.numerics.gaussians import Array
from factorviews.numerics.programs.program import FAR, TOLERANCE, Program

_ACCEPTED = 10 * TOLERANCE


class Lifted:
    """A program whose paths share H, with variables t ≥ ±(x − centre) for each kink.

    daqp needs a positive definite matrix, so the objective gains ε(t² − (x − centre)²)/2. That is
    never negative and is zero where t = |x − centre|, so the optimum does not move. All variables
    are in units of risk, so that volatilities of any size are alike.
    """

    def __init__(self, program: Program) -> None:
        n, count, H = len(program.linear), len(program.kinks), program.H[..., 0]
        self._unit = unit = 1 / np.sqrt(H.diagonal())
        self._H, self._A = H * unit * unit[:, None], program.rows * unit
        # What turns each limit's own units into those of x.
        self._sizes = np.concatenate((unit, np.ones(len(program.rows))))
        self._low, self._high = program.low / self._sizes, program.high / self._sizes
        if not count:
            return
        self._epsilon = epsilon = scipy.linalg.eigvalsh(self._H, subset_by_index=(0, 0))[0] / 4
        width, m = n + count * n, len(program.rows)
        lifted = epsilon * np.eye(width)
        lifted[:n, :n] = self._H - count * epsilon * np.eye(n)
        rows, t = np.zeros((m + count * (1 + 2 * n), width)), np.eye(width)[n:]
        x = np.tile(np.eye(n, width), (count, 1))
        rows[:m, :n] = self._A
        rows[m : m + count] = unit @ t.reshape(count, n, width)
        rows[m + count :] = np.vstack((t + x, t - x))
        self._H, self._A = lifted, rows
        caps = [FAR if kink.cap is None else kink.cap for kink in program.kinks]
        far, units = np.full(count * n, FAR), np.tile(unit, count)
        self._low = np.concatenate((self._low[:n], -far, self._low[n:], -far[:count], far, far))
        self._high = np.concatenate((self._high[:n], far, self._high[n:], caps, far, far))
        self._sizes = np.concatenate((unit, units, np.ones(m + count), units, units))

    def solve(self, program: Program) -> Array | None:
        """A one-path program's solution, if daqp's answer meets the optimality conditions.

        Its status is no guide: it has called infeasible programs solved, and the reverse.
        """
        import daqp

        f, low = self._varying(program)
        y, _, _, details = daqp.solve(
            np.ascontiguousarray(self._H),
            f.copy(),
            np.ascontiguousarray(self._A),
            self._high.copy(),
            low.copy(),
            np.zeros(len(low), dtype=np.intc),
            primal_tol=TOLERANCE,
            iter_limit=100 * len(low) + 1000,
        )
        multipliers, values = details["lam"], np.concatenate((y, self._A.dot(y)))
        under, over = (low - values) * self._sizes, (values - self._high) * self._sizes
        slope = self._H.dot(y) + f + multipliers[: len(y)] + multipliers[len(y) :].dot(self._A)
        slope /= 1 + max(map(abs, f.tolist()))
        slack = over[multipliers > 0], under[multipliers < 0]
        errors = np.concatenate((under, over, -slack[0], -slack[1], slope, -slope))
        return y[: len(self._unit)] * self._unit if errors.max() <= _ACCEPTED else None

    def feasible_point(self, program: Program) -> Array | None:
        """A point that meets a one-path program's limits, if any does, by a linear program."""
        from scipy.optimize import linprog

        width = len(self._H)
        # In the units of x, where the rows are well scaled.
        rows = np.vstack((np.eye(width), self._A)) * self._sizes[:, None] / self._sizes[:width]
        ends = np.concatenate((self._high * self._sizes, -self._varying(program)[1] * self._sizes))
        closed = ends < FAR / 2
        answer = linprog(
            np.zeros(width),
            np.vstack((rows, -rows))[closed],
            ends[closed],
            bounds=(None, None),
            options={"primal_feasibility_tolerance": TOLERANCE},
        )
        return None if answer.x is None else np.asarray(answer.x[: len(self._unit)])

    def _varying(self, program: Program) -> tuple[Array, Array]:
        """The linear term and the low ends, which differ by path."""
        f = -program.linear[:, 0] * self._unit
        if not program.kinks:
            return f, self._low
        centres = np.array([kink.centre[:, 0] / self._unit for kink in program.kinks])
        prices = [kink.price[:, 0] * self._unit for kink in program.kinks]
        low = np.concatenate((self._low[: -2 * centres.size], *centres, *-centres))
        return np.concatenate((f + self._epsilon * centres.sum(axis=0), *prices)), low
