"""Policies to compare with.

`BlackLittermanPolicy` is the benchmark of the paper's Section 7, not the posterior formula of 1992.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
    Black and Litterman (1992), "Global portfolio optimization", Financial Analysts Journal 48(5).
"""

from collections.abc import Callable
from typing import final

import attrs
import numpy as np

from factorviews.engine import States
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.errors import InfiniteValueError, InputError, UnsupportedError
from factorviews.inputs import fields
from factorviews.inputs.arrays import Array, Numbers
from factorviews.inputs.cash import weights_held
from factorviews.mandates import Mandate
from factorviews.mandates.limits import Limits
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.policies.affine import AffineRule, affine_posterior
from factorviews.policies.base import Rule, given_mandate, risk_aversion_of
from factorviews.policies.mandated import MandatedPolicy, risk_aversion_or_mandate

_WRAP = "ConstrainedPolicy(FixedWeightsPolicy(weights), mandate=mandate) keeps within them."


@final
@attrs.frozen(eq=False)
class BlackLittermanPolicy(MandatedPolicy):
    r"""The paper's static benchmark: at each date, one mean-variance bet to the horizon.

    With m and V the mean and covariance of the log returns over the time left, given the views:

    $$\pi = \frac1\gamma V^{-1}\big(m + \tfrac12\operatorname{diag} V - \text{cash's return}\big)$$
    """

    risk_aversion: float = attrs.field(converter=risk_aversion_or_mandate)
    """γ, or a `Mandate` without limits or costs."""
    as_printed: bool = attrs.field(default=False, kw_only=True, converter=fields.flag)
    """Use the paper's printed formula, for reproduction only. It counts the return already
    earned as still to come, and subtracts a whole year's cash rate however little time is left."""

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The rule. Its value has no formula."""
        affine_posterior(outlook, "BlackLittermanPolicy")
        return _StaticRule(outlook, horizon, self)


class _StaticRule(Rule):
    def __init__(self, outlook: Outlook, horizon: float, policy: BlackLittermanPolicy) -> None:
        self._transitions = posterior_of(outlook).transitions[0]
        self._horizon, self._policy = horizon, policy
        self._gains = Memo[tuple[Array, Array]]()

    def weights(self, states: States) -> Array:
        transitions, belief = self._transitions, states.belief
        spread = belief and belief.covariance is not None and belief.covariance.tobytes()
        key = states.time, spread, tuple(states.record.unseen.values())
        gain, inverse = self._gains.get(key, self._gain, states)
        weights = (gain @ transitions.vector(states)).T
        if self._policy.as_printed:
            start = transitions.posterior.prior.start.prices
            if states.prices is None or start is None:
                raise InputError("The printed formula needs `prices=` in the state.")
            weights += np.log(states.prices / start) @ inverse
        return weights

    def _gain(self, states: States) -> tuple[Array, Array]:
        transitions, left = self._transitions, self._horizon - states.time
        if left <= 0:
            raise InputError("BlackLittermanPolicy has no bet to make at the horizon itself.")
        system, returns = transitions.system, transitions.outputs
        mean, covariance, _ = transitions.step(states, states.time, self._horizon)
        V, one = covariance[returns, returns], np.eye(mean.shape[1])[system.core - 1]
        if gaussians.dependence(V):
            raise InfiniteValueError(
                "An exact view leaves some portfolio without risk to the horizon, so "
                "BlackLittermanPolicy has no best weights. Give the view a std above 0."
            )
        if self._policy.as_printed:
            excess = mean[returns].copy()
            excess[:, : system.core] -= system.motion(states.time).r[: system.core]
        else:
            cash = transitions.cash(mean, left)
            excess = mean[returns] + np.outer(V.diagonal() / 2, one)
            excess -= cash if isinstance(cash, np.ndarray) else cash * one
        inverse = np.linalg.inv(V) / self._policy.risk_aversion
        return inverse @ excess, inverse


@final
@attrs.frozen(eq=False)
class FixedWeightsPolicy(MandatedPolicy):
    """Rebalance to the same weights, whatever happens."""

    weights: Numbers = attrs.field(converter=fields.kept)
    """Fractions of wealth, one for each risky asset. Cash is the rest, listed or not."""
    risk_aversion: float | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(risk_aversion_or_mandate)
    )
    """γ or a `Mandate`, only to judge the result by. The weights must be within its limits."""

    def _refuse(self, mandate: Mandate) -> None:
        if mandate.turnover is not None:
            raise UnsupportedError(f"FixedWeightsPolicy cannot honour `turnover`. {_WRAP}")

    def rule(self, outlook: Outlook, horizon: float) -> Rule | Callable[[States], Array]:
        """The rule. It has an exact value where the outlook is affine."""
        weights = weights_held(self.weights, "weights", outlook.assets)
        market = posterior_of(outlook)
        if mandate := given_mandate(self):
            limits = Limits.of(mandate, market.backbone, lasting=True)
            if not limits.allow(weights[None], market.backbone.asset_covariance):
                raise UnsupportedError(f"These `weights` break the mandate's limits. {_WRAP}")
        if outlook.is_affine:
            return _FixedRule(market.posteriors[0], horizon, risk_aversion_of(self), weights)
        return lambda states: weights


class _FixedRule(AffineRule):
    def __init__(
        self, posterior: GaussianPosterior, horizon: float, gamma: float | None, weights: Array
    ) -> None:
        super().__init__(posterior, horizon, gamma)
        self._weights = weights

    def weights(self, states: States) -> Array:
        return np.broadcast_to(self._weights, (len(states), len(self._weights)))

    def gain(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        system = self.posterior.system
        return np.outer(self._weights, np.eye(system.size)[system.core - 1])
