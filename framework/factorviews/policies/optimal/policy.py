"""The optimal policy for any outlook, within limits."""

from typing import Any, final

import attrs

from factorviews.costs.base import cost_rates
from factorviews.engine import States
from factorviews.errors import UnsupportedError
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import Time
from factorviews.mandates.limits import Limits
from factorviews.mandates.mandate import Mandate, call_text, limits_in
from factorviews.mandates.schedule import period_of
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.policies.base import Rule, given_mandate
from factorviews.policies.dynamic import DynamicPolicy
from factorviews.policies.mandated import LimitedPolicy, mandate_of, risk_aversion_or_mandate
from factorviews.policies.optimal.hamiltonian import Hamiltonian
from factorviews.policies.optimal.no_trade import NoTradeRegion, fit_region
from factorviews.policies.optimal.problem import Problem
from factorviews.policies.optimal.solver import Effort
from factorviews.policies.projection import Projection, covariance_in

# How many solves in a row may start from one full solve.
_MOST_WARM = 11


@final
@attrs.frozen(eq=False, repr=False)
class OptimalPolicy(LimitedPolicy):
    r"""The policy that maximises expected power utility within limits, for any outlook.

    $$\pi = \arg\max_{\pi \in K}\ \pi^\top\big(e + (1-\gamma)\,\sigma Z\big)
    - \tfrac12 \gamma\,\pi^\top \Sigma \pi$$

    Here e is the expected excess return given the views, and Z is how the value of the future,
    within the same limits K, responds to the shocks. Z is fitted backwards in time by
    regression Monte Carlo, and `certify` measures what the fit loses. Where `DynamicPolicy` applies
    and there are no limits, or where γ is 1, the weights are exact.

    With `costs`, each weight is left alone inside a no-trade band, and traded to its edge. That is
    an approximation. A `turnover` limit is met at each trade, and not planned for.
    """

    risk_aversion: float = attrs.field(converter=risk_aversion_or_mandate)
    """A `Mandate`, or just γ. The band is made for the mandate's `rebalance`, or else for monthly
    trades. The policy trades whenever it is asked for weights."""
    rebalance: Time | None = attrs.field(default=None, kw_only=True)
    """Shorthand, as `costs` is: it is planned for, and sets no backtest's schedule."""
    paths: int = attrs.field(default=2048, kw_only=True)
    """How many states are simulated at each time."""
    steps: int = attrs.field(default=40, kw_only=True)
    """The fewest steps to the horizon. More are taken where the market moves fast."""
    seed: int = attrs.field(default=0, kw_only=True)
    """The same seed gives the same strategy."""
    warm_start: bool = attrs.field(default=True, kw_only=True, converter=fields.flag)
    """Whether a backtest's later dates, and the columns of `explain` for single views, start from
    a solution at hand. That is several times quicker, and moves weights by about 0.01 or less."""
    progress: bool | None = attrs.field(default=None, kw_only=True)
    """Whether to show a bar. By default, on long solves if tqdm is installed."""
    _SHORTHAND = (*LimitedPolicy._SHORTHAND, "rebalance")  # noqa: SLF001

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        arrays.count(self.paths, "paths", low=256)
        arrays.count(self.steps, "steps", low=4)
        arrays.count(self.seed, "seed", low=0)
        if self.progress is not None:
            arrays.flag(self.progress, "progress")

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The rule. Measure its value with `certify`."""
        mandate = mandate_of(self)
        limits = Limits.of(mandate, posterior_of(outlook).backbone)
        if outlook.is_affine and not limits.names and mandate.costs is None:
            return DynamicPolicy(self.risk_aversion).rule(outlook, horizon)
        return OptimalRule(self, outlook, horizon, None)

    def rule_after(self, last: Rule, outlook: Outlook, horizon: float) -> Rule | None:
        """A rough solution, corrected by what one missed in the last problem solved in full."""
        if not (self.warm_start and isinstance(last, OptimalRule) and last.age < _MOST_WARM):
            return None
        solved = last.like or last.problem
        is_alike = (
            outlook.assets == solved.outlook.assets
            and outlook.is_affine == solved.outlook.is_affine
            and 0.75 < horizon / solved.horizon < 1.25
        )
        return OptimalRule(self, outlook, horizon, last) if is_alike else None

    def __repr__(self) -> str:
        given = {
            field.name: value
            for field in attrs.fields(OptimalPolicy)
            if (value := getattr(self, field.name)) is not None and field.name != "mandate"
            if field.default is None or value != field.default
        }
        mandate = given_mandate(self)
        if mandate is None or mandate.risk_aversion is None:
            return call_text("OptimalPolicy", self.risk_aversion, {"mandate": mandate} | given)
        return call_text("OptimalPolicy", mandate, given)


def limits_on_weights(mandate: Mandate) -> dict[str, Any]:
    """The settings that limit weights, by name. A limit on turnover limits only trades."""
    names = set(limits_in(mandate)) - {"turnover"}
    return {n: getattr(mandate, n) for n in (*names, "benchmark", "sectors")} if names else {}


def problem_of(
    policy: OptimalPolicy, outlook: Outlook, horizon: float, mandate: Mandate | None = None
) -> Problem:
    """The policy's problem, or another mandate's, without costs or a limit on turnover."""
    mandate = mandate or mandate_of(policy)
    limits = Limits.of(mandate, posterior_of(outlook).backbone, lasting=True)
    is_limited = bool(limits_on_weights(mandate))
    project = Projection(limits._replace(turnover=None)) if is_limited else _unlimited
    effort = Effort(policy.paths, policy.steps, policy.seed, policy.progress)
    gamma = mandate.risk_aversion or policy.risk_aversion
    return Problem(outlook, horizon, Hamiltonian(gamma, project), effort)


def _unlimited(wanted: Array, covariance: Array) -> Array:
    return wanted


class OptimalRule(Rule):
    """The wanted weights, taken to the limits and to the edge of the band.

    Given the rule of a similar problem, it starts from that one's solution and keeps its bands.
    """

    def __init__(
        self, policy: OptimalPolicy, outlook: Outlook, horizon: float, last: "OptimalRule | None"
    ) -> None:
        mandate, model = mandate_of(policy), posterior_of(outlook).backbone
        limits, costs = Limits.of(mandate, model), mandate.costs
        self.problem = problem_of(policy, outlook, horizon)
        self.like: Problem | None = None if last is None else last.like or last.problem
        self.age: int = 0 if last is None else last.age + 1
        self._project = Projection(limits) if limits.names or costs is not None else None
        self._exact = None
        if outlook.is_affine and not limits_on_weights(mandate):
            self._exact = DynamicPolicy(policy.risk_aversion).rule(outlook, horizon)
        self._wanted(outlook.market.start)  # Solve now, so that a refusal comes now.
        self.region: NoTradeRegion | None = None
        if last is not None:
            self.region = last.region and last.region._replace(horizon=horizon)
        elif (rates := cost_rates(0 if costs is None else costs, outlook.assets)).any():
            free = Projection(Limits.of(mandate, model, lasting=True)._replace(turnover=None))
            period = period_of(mandate.rebalance)
            self.region = fit_region(self.problem, self._wanted, free, rates, period)

    def weights(self, states: States) -> Array:
        outlook = self.problem.outlook
        if self.region is None:
            centre, penalty = self._wanted(states), None
        else:
            centre = self.region.centre(outlook.market, states, self._wanted)
            penalty = self.region.penalty(states.time)
        if self._project is None:
            return centre
        covariance = covariance_in(outlook, states)
        return self._project(centre, covariance, states.holdings, penalty, states.time)

    def parts(self, states: States) -> dict[str, Array]:
        parts = self._parts(states)
        if self._project is None:
            return parts
        return parts | {"limits": self.weights(states) - parts["myopic"] - parts["hedge"]}

    def log_growth(self, states: States | None) -> float:
        raise UnsupportedError(
            "This strategy's value has no formula. `certify(strategy)` measures it, and says how "
            "near it is to the optimum."
        )

    def _parts(self, states: States) -> dict[str, Array]:
        return self._exact.parts(states) if self._exact else self.problem.parts(states, self.like)

    def _wanted(self, states: States) -> Array:
        parts = self._parts(states)
        return parts["myopic"] + parts["hedge"]
