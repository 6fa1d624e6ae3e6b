"""Merton's problem with views: the myopic demand plus the intertemporal hedging demand.

The weights are Σ⁻¹(B + C G) z / γ, where G solves the Riccati equation of `engine.gaussian.flows`.
See Sections 5 and 6 of the paper. Without views, this is Liu's solution.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
    Merton (1971), "Optimum consumption and portfolio rules in a continuous-time model", Journal of
    Economic Theory 3(4).
    Liu (2007), "Portfolio selection in stochastic environments", Review of Financial Studies 20(1).
"""

import itertools
from typing import final

import attrs
import numpy as np

from factorviews.engine import States
from factorviews.engine.gaussian.backward import Backward
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.constant_term import JUST_BEFORE, ConstantTerm, intervals
from factorviews.engine.gaussian.sharing import SharedFlows
from factorviews.errors import InfiniteValueError
from factorviews.inputs.arrays import Array
from factorviews.numerics.riccati import rate
from factorviews.outlook import Outlook
from factorviews.policies.affine import AffineRule, affine_posterior
from factorviews.policies.base import Rule
from factorviews.policies.mandated import MandatedPolicy, risk_aversion_or_mandate


@final
@attrs.frozen(eq=False)
class DynamicPolicy(MandatedPolicy):
    r"""The policy that maximises the expected power utility of wealth at the horizon.

    $$\pi = \frac1\gamma (\Sigma^S)^{-1}\big(\text{drift given the views} - r
    + \text{Cov}(dS/S, dz)\,\nabla_z g\big)$$

    The state z holds the factors, what is learned of α, and each view's residual. It is exact for
    linear models, Gaussian views and linear filters, and refuses anything else:
    `OptimalPolicy` solves the rest, and plans for limits.
    """

    risk_aversion: float = attrs.field(converter=risk_aversion_or_mandate)
    """γ, or a `Mandate` without limits or costs. Below 1 the value can be infinite, which is
    reported."""

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The solution of the Riccati equation."""
        return self._rule_sharing(outlook, horizon, None)

    def _rule_sharing(self, outlook: Outlook, horizon: float, shared: SharedFlows | None) -> Rule:
        posterior = affine_posterior(outlook, "DynamicPolicy")
        return _DynamicRule(posterior, horizon, self.risk_aversion, shared)


class _DynamicRule(AffineRule):
    def __init__(
        self, posterior: GaussianPosterior, horizon: float, gamma: float, shared: SharedFlows | None
    ) -> None:
        super().__init__(posterior, horizon, gamma, shared)
        self._cuts = self._short_steps() if gamma < 1 else []
        self._backward = Backward(posterior.system, gamma, horizon, self._cuts)
        self._refuse_poles()

    def gain(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        return self.merton(self._solution(unseen, time, back), time, back)

    def parts(self, states: States) -> dict[str, Array]:
        system, time, unseen = self.posterior.system, states.time, self.posterior.unseen(states)
        z, H = self.posterior.vector(states), self.information(unseen, time)
        slope = (self._solution(unseen, time) - H) @ z / self.gamma
        hedges = system.demands(time)[1]
        parts = {"myopic": self.merton(H, time) @ z, "hedge": hedges @ slope}
        if states.belief is not None:
            estimation = hedges[:, system.alpha_rows] @ slope[system.alpha_rows]
            parts |= {"factor_hedge": parts["hedge"] - estimation, "estimation_hedge": estimation}
        return {name: part.T for name, part in parts.items()}

    def growth(self, unseen: Array | None, time: float) -> tuple[Array, float]:
        """Y = (G − H)/(1 − γ) in closed form, and c by one quadrature."""
        g = 1 - self.gamma
        if abs(g) * (self.horizon - time) < 1e-4:  # G − H would be mostly rounding.
            return super().growth(unseen, time)
        Y = (self._solution(unseen, time) - self.information(unseen, time)) / g
        part = None if self._cuts or unseen is not None or time else self._shared
        if part and part.dropped is not None:
            whole = part.shared.constant_term(self.gamma, self.horizon)
            return Y, whole.integral_without(part.dropped) / (2 * g)
        own = ConstantTerm(self.posterior, self.gamma, self.horizon, self._cuts)
        return Y, own.integral(unseen, time) / (2 * g)

    def _solution(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        if self._shared is None or self._cuts:
            tail = self._backward.tail(time, back)
        else:
            tail = self._shared.tail(self.gamma, self.horizon, time, back)
        return self.posterior.hessian(tail, self.posterior.pending(unseen, time, back))

    def _short_steps(self) -> list[float]:
        """Times, from the horizon down to 0, too close together to hide a pole between them."""
        system, times = self.posterior.system, [self.horizon]

        def step(time: float) -> float:
            return 0.5 / max(rate(system.coefficients(time, self.gamma)), 1e-9)

        for end, length in intervals(system.dates, 0.0, self.horizon):
            beginning = max([0.0, *(date for date in system.dates if date < end)])
            while times[-1] > beginning:
                size = min(step(times[-1]), length)
                while size > 2 * step(max(times[-1] - size, 0.0)):
                    size /= 2
                times.append(max(times[-1] - size, beginning))
        return times

    def _refuse_poles(self) -> None:
        """Below γ = 1, G can reach infinity. It does so in a step unless I − R G stays positive."""
        for end, beginning in itertools.pairwise(self._cuts):
            R = self.posterior.system.flow_map(end, end - beginning, self.gamma).R
            pending = self.posterior.pending(None, end, JUST_BEFORE)
            # Views that fall due at `end` count, and an exact one must not be divided by.
            floor = 1e-9 * np.diag(R.diagonal()[self.posterior.rows][pending.rows])
            pending = pending._replace(noise=pending.noise + floor, is_exact=False)
            G = self.posterior.hessian(self._backward.tail(end), pending)
            if np.linalg.eigvals(R @ G).real.max() >= 1:
                raise InfiniteValueError(
                    f"At risk aversion {self.gamma:g} the value is infinite once more than about "
                    f"{self.horizon - end:.3g} to {self.horizon - beginning:.3g} years are left, "
                    "so no policy is optimal. Raise `risk_aversion`, or shorten the horizon."
                )
