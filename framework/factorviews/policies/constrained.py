"""Any policy, kept within limits."""

import copy
from collections.abc import Mapping
from typing import Any, TypeAlias, final

import attrs
import numpy as np

from factorviews.engine import States
from factorviews.errors import InputError, UnsupportedError
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array, Numbers
from factorviews.outlook import Outlook
from factorviews.policies.base import Policy, Rule, Strategy, risk_aversion_of
from factorviews.policies.costs import cost_rates
from factorviews.policies.projection import Limits, Projection

Range: TypeAlias = tuple[float | None, float | None]


def _own(value: Any) -> Any:
    return copy.deepcopy(dict(value) if isinstance(value, Mapping) else value)


@final
@attrs.frozen(eq=False, repr=False)
class ConstrainedPolicy(Policy):
    r"""The weights nearest to another policy's, within limits.

    $$\min_w\ \tfrac12 (w - w^*)^\top \Sigma^S (w - w^*)
    + \frac{c^\top |w - \text{holdings}|}{\gamma \cdot \text{holding period}}$$

    This is an approximation to the constrained optimum: the wrapped policy hedges as if it could
    always trade freely. The value of the wrapped `DynamicPolicy` is a ceiling on this one's. In a
    range, None or an infinity leaves that end open.
    """

    policy: Policy
    """The policy whose weights w* are wanted."""
    bounds: tuple[Numbers | None, Numbers | None] | None = attrs.field(
        default=None, kw_only=True, converter=_own
    )
    """The lowest and highest weight. Each is one number, or one for each asset by name."""
    invested: Range | None = attrs.field(default=None, kw_only=True, converter=_own)
    """The range of the sum of the risky weights. `(0, 1)` forbids borrowing."""
    leverage: float | None = attrs.field(default=None, kw_only=True)
    """The most that the absolute risky weights may sum to."""
    groups: Mapping[str, Range] | None = attrs.field(default=None, kw_only=True, converter=_own)
    """Ranges for combinations of weights, as in `{"stocks + reits": (0.2, 0.6)}`."""
    turnover: float | None = attrs.field(default=None, kw_only=True)
    """The most that one rebalancing may trade: purchases plus sales, as a fraction of wealth."""
    costs: Numbers | None = attrs.field(default=None, kw_only=True, converter=fields.kept)
    """c, as a fraction of the value traded; one number or one per asset. It only deters trades:
    `evaluate` and `backtest` charge the `costs` that they are given."""
    holding_period: float | None = attrs.field(default=None, kw_only=True)
    """The years in which a trade must earn back its cost. By default, the horizon."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.policy, Policy):
            raise InputError(
                f"`policy` must be a Policy, such as DynamicPolicy(5); got {self.policy!r}."
            )
        for name in ("leverage", "turnover"):
            if getattr(self, name) is not None:
                arrays.number(getattr(self, name), name, low=0)
        if self.holding_period is not None:
            arrays.positive(self.holding_period, "holding_period")
            if self.costs is None:
                raise InputError("`holding_period` has no effect without `costs`. Pass both.")
        if self.costs is not None and self.risk_aversion is None:
            raise InputError("`costs` are weighed against risk: give `policy` a `risk_aversion`.")
        if not isinstance(self.groups, Mapping | None):
            raise InputError(f"`groups` must map expressions to ranges; got {self.groups!r}.")

    @property
    def risk_aversion(self) -> float | None:
        """The wrapped policy's γ."""
        return risk_aversion_of(self.policy)

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The rule. Measure its value with `evaluate`."""
        model = outlook.model.backbone()
        weight = 1 / ((self.risk_aversion or 1.0) * (self.holding_period or horizon))
        limits = Limits.read(
            model,
            self.bounds,
            self.invested,
            self.groups or {},
            self.leverage,
            self.turnover,
            None if self.costs is None else weight * cost_rates(self.costs, model.assets),
        )
        return _ConstrainedRule(self.policy.solve(outlook, horizon), Projection(model, limits))

    def __repr__(self) -> str:
        settings = attrs.asdict(self, recurse=False)
        given = (f", {key}={value!r}" for key, value in settings.items() if value is not None)
        return f"ConstrainedPolicy({''.join(given).removeprefix(', policy=')})"


class _ConstrainedRule(Rule):
    def __init__(self, free: Strategy, projection: Projection) -> None:
        self._free, self._projection = free, projection

    def weights(self, states: States) -> Array:
        return self._projection(self._free.weights(states), states.holdings, states.time)

    def parts(self, states: States) -> dict[str, Array]:
        wanted = self._free.weights(states)
        parts = self._free.rule.parts(states) or {"unconstrained": wanted}
        change = self._projection(wanted, states.holdings, states.time) - wanted
        return parts | {"limits": change + parts.get("limits", np.zeros(1))}

    def log_growth(self, states: States | None) -> float:
        raise UnsupportedError(
            "Under limits the value has no formula. Measure it with `evaluate`. For a ceiling, "
            "solve DynamicPolicy without them."
        )
