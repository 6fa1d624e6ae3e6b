"""Any policy, projected onto the limits in the norm of tracking error.

This is a heuristic: the hedge ignores the limits, and a cost is spread over a holding period. On
the five-ETF preset, long-only, its certified gaps are 0.5 to 3.8 bp a year (docs/exactness.md).
"""

from typing import final

import attrs
import numpy as np

from factorviews.costs.base import cost_rates
from factorviews.engine import States
from factorviews.engine.gaussian.sharing import SharedFlows
from factorviews.errors import InputError, UnsupportedError
from factorviews.inputs import arrays, times
from factorviews.inputs.arrays import Array
from factorviews.mandates.limits import Limits
from factorviews.mandates.mandate import LIMITS, Mandate, call_text, is_same, merged
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.policies.base import Policy, Rule, Strategy, reusing, risk_aversion_of
from factorviews.policies.baselines import FixedWeightsPolicy
from factorviews.policies.mandated import LimitedPolicy, mandate_of, stated_term
from factorviews.policies.projection import Projection, covariance_in


def _years(value: float | str | None) -> float | None:
    return None if value is None else times.length(value, "holding_period")


@final
@attrs.frozen(eq=False, repr=False)
class ConstrainedPolicy(LimitedPolicy):
    r"""The weights nearest to another policy's, within limits.

    $$\min_w\ \tfrac12 (w - w^*)^\top \Sigma^S (w - w^*)
    + \frac{c^\top |w - \text{holdings}|}{\gamma \cdot \text{holding period}}$$

    This is an approximation to the constrained optimum: the wrapped policy hedges as if it could
    always trade freely. `OptimalPolicy` finds the optimum, and `certify` the distance to it. The
    limits and the costs c are those of `mandate=`. Limits that it leaves open are those of the
    wrapped policy's own mandate.
    """

    policy: Policy
    """The policy whose weights w* are wanted."""
    holding_period: float | None = attrs.field(default=None, kw_only=True, converter=_years)
    """The years in which a trade must earn back its cost. By default, the horizon."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.policy, Policy):
            raise InputError(
                f"`policy` must be a Policy, such as DynamicPolicy(5); got {self.policy!r}."
            )
        super().__attrs_post_init__()
        costs = mandate_of(self).costs
        if self.holding_period is not None:
            arrays.positive(self.holding_period, "holding_period")
            if costs is None:
                raise InputError("`holding_period` has no effect without `costs`. Pass both.")
        if costs is not None and self.risk_aversion is None:
            raise InputError("`costs` are weighed against risk: give `policy` a `risk_aversion`.")

    def _plan(self) -> Mandate:
        """With the limits of the wrapped policy's mandate, which a projection could break."""
        mandate = super()._plan()
        left_open = (name for name in LIMITS if getattr(mandate, name) is None)
        kept = [name for name in left_open if stated_term(self.policy, name) is not None]
        kept += ["benchmark"] * bool({"active", "tracking_error"} & {*kept})
        kept += ["sectors"] * ("groups" in kept)
        return merged(mandate, **{name: stated_term(self.policy, name) for name in kept})

    @property
    def risk_aversion(self) -> float | None:
        """The wrapped policy's γ, or else the mandate's."""
        return risk_aversion_of(self.policy) or getattr(self.mandate, "risk_aversion", None)

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The rule. Measure its value with `evaluate`."""
        return self._rule_sharing(outlook, horizon, None)

    def _rule_sharing(self, outlook: Outlook, horizon: float, shared: SharedFlows | None) -> Rule:
        model, mandate = posterior_of(outlook).backbone, mandate_of(self)
        penalty = None
        if mandate.costs is not None and (self.holding_period or not self._wraps_planner()):
            scale = (self.risk_aversion or 1.0) * (self.holding_period or horizon)
            penalty = cost_rates(mandate.costs, model.assets) / scale
        projection = Projection(Limits.of(mandate, model))
        if type(self.policy).solve is Policy.solve:
            free = reusing(None, shared, self.policy, outlook, horizon)
        else:
            free = self.policy.solve(outlook, horizon)
        return _ConstrainedRule(free, projection, penalty)

    def _wraps_planner(self) -> bool:
        """Whether the wrapped policy plans for these costs, which must not deter a trade twice."""
        is_fixed = isinstance(self.policy, FixedWeightsPolicy)
        return not is_fixed and is_same(stated_term(self.policy, "costs"), mandate_of(self).costs)

    def __repr__(self) -> str:
        settings = attrs.asdict(self, recurse=False)
        return call_text("ConstrainedPolicy", settings.pop("policy"), settings)


class _ConstrainedRule(Rule):
    def __init__(self, free: Strategy, projection: Projection, penalty: Array | None) -> None:
        self._free, self._projection, self._penalty = free, projection, penalty

    def weights(self, states: States) -> Array:
        return self._allowed(self._free.weights(states), states)

    def _allowed(self, wanted: Array, states: States) -> Array:
        covariance = covariance_in(self._free.outlook, states)
        return self._projection(wanted, covariance, states.holdings, self._penalty, states.time)

    def parts(self, states: States) -> dict[str, Array]:
        wanted = self._free.weights(states)
        parts = self._free.rule.parts(states) or {"unconstrained": wanted}
        change = self._allowed(wanted, states) - wanted
        return parts | {"limits": change + parts.get("limits", np.zeros(1))}

    def log_growth(self, states: States | None) -> float:
        raise UnsupportedError(
            "Under limits the value has no formula. Measure it with `certify`, which also gives a "
            "ceiling, or with `evaluate`."
        )
