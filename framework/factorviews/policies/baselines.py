"""Policies to compare with."""

from collections.abc import Callable
from typing import final

import attrs
import numpy as np

from factorviews.engine import States
from factorviews.engine.gaussian.conditioning import GaussianCase
from factorviews.errors import InfiniteValueError, InputError
from factorviews.inputs import fields
from factorviews.inputs.arrays import Array, Numbers
from factorviews.inputs.cash import weights_held
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.outlook import Outlook
from factorviews.policies.affine import AffineRule, affine_case
from factorviews.policies.base import Policy, Rule


@final
@attrs.frozen(eq=False)
class BlackLittermanPolicy(Policy):
    r"""The paper's static benchmark: at each date, one mean-variance bet to the horizon.

    With m and V the mean and covariance of the log returns over the time left, given the views:

    $$\pi = \frac1\gamma V^{-1}\big(m + \tfrac12\operatorname{diag} V - \text{cash's return}\big)$$
    """

    risk_aversion: float = attrs.field(converter=fields.positive)
    """γ."""
    as_printed: bool = attrs.field(default=False, kw_only=True, converter=fields.flag)
    """Use the paper's printed formula, for reproduction only. It counts the return already
    earned as still to come, and subtracts a whole year's cash rate however little time is left."""

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The rule. Its value has no formula."""
        affine_case(outlook, "BlackLittermanPolicy")
        return _StaticRule(outlook, horizon, self)


class _StaticRule(Rule):
    def __init__(self, outlook: Outlook, horizon: float, policy: BlackLittermanPolicy) -> None:
        self._transitions, self._horizon, self._policy = (
            outlook.market.transitions[0],
            horizon,
            policy,
        )
        self._gains = Memo[tuple[Array, Array]]()

    def weights(self, states: States) -> Array:
        transitions, belief = self._transitions, states.belief
        spread = (
            None if belief is None or belief.covariance is None else belief.covariance.tobytes()
        )
        key = states.time, spread, tuple(states.record.unseen.values())
        gain, inverse = self._gains.get(key, lambda: self._gain(states))
        weights = (gain @ transitions.vector(states)).T
        if self._policy.as_printed:
            start = transitions.case.bare.start.prices
            if states.prices is None or start is None:
                raise InputError("The printed formula needs `prices=` in the state.")
            weights += np.log(states.prices / start) @ inverse
        return weights

    def _gain(self, states: States) -> tuple[Array, Array]:
        transitions, left = self._transitions, self._horizon - states.time
        if left <= 0:
            raise InputError("BlackLittermanPolicy has no bet to make at the horizon itself.")
        system, returns = transitions.system, transitions.outputs
        mean, covariance, _ = transitions.step(
            states, states.time, self._horizon, alpha_unknown=True
        )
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
class FixedWeightsPolicy(Policy):
    """Rebalance to the same weights, whatever happens."""

    weights: Numbers = attrs.field(converter=fields.kept)
    """Fractions of wealth, one for each risky asset. Cash is the rest, listed or not."""
    risk_aversion: float | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(fields.positive)
    )
    """γ, only to judge the result by."""

    def rule(self, outlook: Outlook, horizon: float) -> Rule | Callable[[States], Array]:
        """The rule. It has an exact value where the outlook is affine."""
        weights = weights_held(self.weights, "weights", outlook.assets)
        if outlook.is_affine:
            return _FixedRule(outlook.market.cases[0], horizon, self.risk_aversion, weights)
        return lambda states: weights


class _FixedRule(AffineRule):
    def __init__(
        self, case: GaussianCase, horizon: float, gamma: float | None, weights: Array
    ) -> None:
        super().__init__(case, horizon, gamma)
        self._weights = weights

    def weights(self, states: States) -> Array:
        return np.broadcast_to(self._weights, (len(states), len(self._weights)))

    def gain(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        system = self.case.system
        return np.outer(self._weights, np.eye(system.size)[system.core - 1])
