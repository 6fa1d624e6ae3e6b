"""A heuristic hedge for scenarios: probability-weighted policies. `certify` measures its loss."""

from typing import final

import attrs
import numpy as np

import factorviews as fv
from factorviews_plugins.settings import Array


@final
@attrs.frozen(eq=False)
class BlendedPolicy(fv.Policy):
    """An approximation for scenarios: each one's own strategy, weighted by its probability now.

    The myopic part of the blend is exact. The hedge leaves out the risk that the probabilities
    move. Without scenarios this is the wrapped policy.

    Example:
        `BlendedPolicy(DynamicPolicy(5))`
    """

    policy: fv.Policy
    """What to solve within each scenario."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.policy, fv.Policy):
            raise fv.InputError(
                f"`policy` must be a Policy, such as DynamicPolicy(5); got {self.policy!r}."
            )

    @property
    def risk_aversion(self) -> float | None:
        """The wrapped policy's γ."""
        return getattr(self.policy, "risk_aversion", None)

    @property
    def mandate(self) -> fv.Mandate | None:
        """The wrapped policy's. Limits are convex, so a blend of allowed weights is allowed."""
        return getattr(self.policy, "mandate", None)

    def rule(self, outlook: fv.Outlook, horizon: float) -> fv.Rule:
        """The rule. With scenarios, measure its value with `evaluate`."""
        strategies = [self.policy.solve(each, horizon) for each in outlook.scenarios.values()]
        if not strategies:
            return self.policy.solve(outlook, horizon).rule
        return _BlendedRule(outlook, strategies)


class _BlendedRule(fv.Rule):
    def __init__(self, outlook: fv.Outlook, strategies: list[fv.Strategy]) -> None:
        self._outlook, self._strategies = outlook, strategies

    def weights(self, states: fv.States) -> Array:
        return self._blend(states, [strategy.weights(states) for strategy in self._strategies])

    def parts(self, states: fv.States) -> dict[str, Array]:
        parts = [strategy.rule.parts(states) for strategy in self._strategies]
        return {name: self._blend(states, [each[name] for each in parts]) for name in parts[0]}

    def _blend(self, states: fv.States, weights: list[Array]) -> Array:
        return np.asarray(np.einsum("pc,cpn->pn", self._outlook.probabilities(states), weights))
