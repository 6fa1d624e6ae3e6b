"""The optimal policy (Sections 5 and 6)."""

import itertools
from typing import final

import attrs
import numpy as np

from factorviews.engine import States
from factorviews.engine.gaussian.backward import Backward
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.constant_term import JUST_BEFORE, Traces, stretches
from factorviews.errors import InfiniteValueError
from factorviews.inputs.arrays import Array
from factorviews.numerics.riccati import rate
from factorviews.outlook import Outlook
from factorviews.policies.affine import AffineRule, affine_case
from factorviews.policies.base import Rule
from factorviews.policies.mandated import MandatedPolicy, risk_aversion_or_mandate


@final
@attrs.frozen(eq=False)
class DynamicPolicy(MandatedPolicy):
    r"""The policy that maximises the expected power utility of wealth at the horizon.

    $$\pi = \frac1\gamma (\Sigma^S)^{-1}\big(\text{drift given the views} - r
    + \text{Cov}(dS/S, dz)\,\nabla_z g\big)$$

    The state z holds the factors, what is learned of α, and each view's distance from coming true.
    It is exact for linear models, Gaussian views and linear filters, and refuses anything else:
    `OptimalPolicy` solves the rest, and plans for limits.
    """

    risk_aversion: float = attrs.field(converter=risk_aversion_or_mandate)
    """γ, or a `Mandate` without limits or costs. Below 1 the value can be infinite, which is
    reported."""

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The solution of the Riccati equation."""
        return _DynamicRule(affine_case(outlook, "DynamicPolicy"), horizon, self.risk_aversion)


class _DynamicRule(AffineRule):
    def __init__(self, case: GaussianPosterior, horizon: float, gamma: float) -> None:
        super().__init__(case, horizon, gamma)
        self._cuts = self._short_steps() if gamma < 1 else []
        self._backward = Backward(case.system, gamma, horizon, self._cuts)
        self._refuse_poles(self._cuts)

    def gain(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        return self.merton(self._solution(unseen, time, back), time, back)

    def parts(self, states: States) -> dict[str, Array]:
        case, time, unseen = self.case, states.time, self.case.unseen(states)
        z, H = case.vector(states), case.information(unseen, time)
        slope = (self._solution(unseen, time) - H) @ z / self.gamma
        hedges = case.system.gated(case.system.exposure(time).hedge, time)
        parts = {"myopic": self.merton(H, time) @ z, "hedge": hedges @ slope}
        if states.belief is not None:
            estimation = hedges[:, case.system.alpha_rows] @ slope[case.system.alpha_rows]
            parts |= {"factor_hedge": parts["hedge"] - estimation, "estimation_hedge": estimation}
        return {name: part.T for name, part in parts.items()}

    def growth(self, unseen: Array | None, time: float) -> tuple[Array, float]:
        """Y = (G − H)/(1 − γ) in closed form, and c by one quadrature."""
        g = 1 - self.gamma
        if abs(g) * (self.horizon - time) < 1e-4:  # G − H would be mostly rounding.
            return super().growth(unseen, time)
        hedged = self._solution(unseen, time) - self.case.information(unseen, time)
        return hedged / g, self._trace(unseen, time) / (2 * g)

    def _trace(self, unseen: Array | None, time: float) -> float:
        loan = self.case.system.loan
        may_borrow = not self._cuts and unseen is None and time == 0
        if loan and may_borrow and (trace := loan.trace(self.gamma, self.horizon)) is not None:
            return trace
        return Traces(self.case, self.gamma, self.horizon, self._cuts).integral(unseen, time)

    def _solution(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        pending = self.case.pending(unseen, time, back)
        return self.case.hessian(self._backward.tail(time, back), pending)

    def _short_steps(self) -> list[float]:
        """Times, from the horizon down to 0, too close together to hide a pole between them."""
        system, times = self.case.system, [self.horizon]

        def step(time: float) -> float:
            return 0.5 / max(rate(system.coefficients(time, self.gamma)), 1e-9)

        for end, length in stretches(system.dates, 0.0, self.horizon):
            beginning = max([0.0, *(date for date in system.dates if date < end)])
            while times[-1] > beginning:
                size = min(step(times[-1]), length)
                while size > 2 * step(max(times[-1] - size, 0.0)):
                    size /= 2
                times.append(max(times[-1] - size, beginning))
        return times

    def _refuse_poles(self, times: list[float]) -> None:
        """Below γ = 1, G can reach infinity. It does so in a step unless I − R G stays positive."""
        for end, beginning in itertools.pairwise(times):
            R = self.case.system.span(end, end - beginning, self.gamma).R
            pending = self.case.pending(None, end, JUST_BEFORE)
            tail = self._backward.tail(end)
            # Views that fall due at `end` count, and an exact one must not be divided by.
            rows = self.case.rows
            floor = 1e-9 * np.diag(R[rows, rows].diagonal()[pending.rows])
            G = self.case.hessian(
                tail, pending._replace(noise=pending.noise + floor, is_exact=False)
            )
            if np.linalg.eigvals(R @ G).real.max() >= 1:
                raise InfiniteValueError(
                    f"At risk aversion {self.gamma:g} the value is infinite once more than about "
                    f"{self.horizon - end:.3g} to {self.horizon - beginning:.3g} years are left, "
                    "so no policy is optimal. Raise `risk_aversion`, or shorten the horizon."
                )
