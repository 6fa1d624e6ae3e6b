"""Merton's myopic portfolio, Σ⁻¹(drift − r) / γ: the best for the next instant.

References:
    Merton (1971), "Optimum consumption and portfolio rules in a continuous-time model", Journal of
    Economic Theory 3(4).
"""

from typing import final

import attrs
import numpy as np

from factorviews.engine import States
from factorviews.engine.gaussian.sharing import SharedFlows
from factorviews.inputs.arrays import Array
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.policies.affine import AffineRule
from factorviews.policies.base import Rule
from factorviews.policies.mandated import MandatedPolicy, risk_aversion_or_mandate
from factorviews.policies.optimal.hamiltonian import solve_covariance


@final
@attrs.frozen(eq=False)
class MyopicPolicy(MandatedPolicy):
    r"""The mean-variance portfolio for the next instant, with no hedge.

    $$\pi = \frac1\gamma (\Sigma^S)^{-1}(\text{drift given the views} - r)$$

    Its weights are exact for every outlook. It is optimal for log utility.
    """

    risk_aversion: float = attrs.field(converter=risk_aversion_or_mandate)
    """γ, or a `Mandate` without limits or costs."""

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The rule. It has an exact value where the outlook is affine."""
        return self._rule_sharing(outlook, horizon, None)

    def _rule_sharing(self, outlook: Outlook, horizon: float, shared: SharedFlows | None) -> Rule:
        if not outlook.is_affine:
            return _MyopicRule(outlook, self.risk_aversion)
        posterior = posterior_of(outlook).posteriors[0]
        return _AffineMyopicRule(posterior, horizon, self.risk_aversion, shared)


class _Unhedged(Rule):
    def parts(self, states: States) -> dict[str, Array]:
        weights = self.weights(states)
        return {"myopic": weights, "hedge": np.zeros_like(weights)}


class _AffineMyopicRule(_Unhedged, AffineRule):
    def gain(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        return self.merton(self.information(unseen, time, back), time, back)


class _MyopicRule(_Unhedged):
    def __init__(self, outlook: Outlook, gamma: float) -> None:
        self._market, self._gamma = outlook.market, gamma

    def weights(self, states: States) -> Array:
        market = self._market
        excess = market.drift(states) - market.cash_rate(states)[:, None]
        sigma = market.diffusion(states)
        covariance = sigma @ sigma.mT
        if sigma.ndim == 2:
            return solve_covariance(covariance, excess.T, states.time).T / self._gamma
        return solve_covariance(covariance, excess[..., None], states.time)[..., 0] / self._gamma
