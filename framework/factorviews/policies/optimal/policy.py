"""The optimal policy for any outlook, within limits."""

from typing import final

import attrs

from factorviews.engine import States
from factorviews.errors import InputError, UnsupportedError
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array, Numbers
from factorviews.inputs.times import Clock, Time
from factorviews.outlook import Outlook
from factorviews.policies.base import Rule
from factorviews.policies.costs import cost_rates
from factorviews.policies.dynamic import DynamicPolicy
from factorviews.policies.limits import LimitedPolicy, Limits
from factorviews.policies.optimal.bands import Bands, fit_bands
from factorviews.policies.optimal.control import Investor
from factorviews.policies.optimal.problem import Effort, Problem
from factorviews.policies.projection import Projection, covariance_of

MONTH = 1 / 12


@final
@attrs.frozen(eq=False, repr=False)
class OptimalPolicy(LimitedPolicy):
    r"""The policy that maximises expected power utility within limits, for any outlook.

    $$\pi = \arg\max_{\pi \in K}\ \pi^\top\big(e + (1-\gamma)\,\sigma Z\big)
    - \tfrac12 \gamma\,\pi^\top \Sigma \pi$$

    Here e is the expected excess return given the views, and Z is how the value of the future,
    within the same limits K, responds to the shocks. Z is fitted backwards in time on simulated
    states, and `certify` measures what the fit loses. Where `DynamicPolicy` applies and there are
    no limits, or where γ is 1, the weights are exact.

    With `costs`, each weight is left alone inside a band, and traded to the band's edge. That is an
    approximation. A `turnover` limit is met at each trade, and not planned for.
    """

    risk_aversion: float = attrs.field(converter=fields.positive)
    """γ."""
    costs: Numbers | None = attrs.field(default=None, kw_only=True, converter=fields.kept)
    """A fraction of the value traded; one number or one per asset. It only deters trades:
    `evaluate` and `backtest` charge the `costs` that they are given."""
    rebalance: Time | None = attrs.field(default=None, kw_only=True)
    """The time between trades that the band is made for, in years or as a span. By default, a
    month. The policy trades whenever it is asked for weights."""
    paths: int = attrs.field(default=2048, kw_only=True)
    """How many states are simulated at each time."""
    steps: int = attrs.field(default=40, kw_only=True)
    """The fewest steps to the horizon. More are taken where the market moves fast."""
    seed: int = attrs.field(default=0, kw_only=True)
    """The same seed gives the same strategy."""
    progress: bool | None = attrs.field(default=None, kw_only=True)
    """Whether to show a bar. By default, on long solves if tqdm is installed."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        arrays.count(self.paths, "paths", low=256)
        arrays.count(self.steps, "steps", low=4)
        arrays.count(self.seed, "seed", low=0)
        if self.progress is not None:
            arrays.flag(self.progress, "progress")
        period_of(self.rebalance)

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        """The rule. Measure its value with `certify`."""
        limits = Limits.of(self, outlook.model.backbone())
        if outlook.is_affine and not limits.names and self.costs is None:
            return DynamicPolicy(self.risk_aversion).rule(outlook, horizon)
        problem = problem_of(self, outlook, horizon)
        return OptimalRule(self, problem, limits)

    def __repr__(self) -> str:
        given = (
            f", {field.name}={value!r}"
            for field in attrs.fields(OptimalPolicy)
            if field.kw_only and (value := getattr(self, field.name)) is not None
            if field.default is None or value != field.default
        )
        return f"OptimalPolicy({self.risk_aversion:g}{''.join(given)})"


def period_of(rebalance: Time | None) -> float:
    """The years between trades."""
    if rebalance is None:
        return MONTH
    try:
        return arrays.positive(Clock().years(rebalance, "rebalance"), "rebalance")
    except InputError:
        raise InputError(
            "`rebalance` is the time between trades: years above 0, or a span such as '1M'; "
            f"got {rebalance!r}."
        ) from None


def has_standing_limits(limits: Limits) -> bool:
    """Whether weights are limited, and not trades alone."""
    return bool(set(limits.names) - {"turnover"})


def problem_of(policy: OptimalPolicy, outlook: Outlook, horizon: float) -> Problem:
    """The policy's problem without costs or a limit on turnover."""
    limits = Limits.of(policy, outlook.model.backbone())._replace(turnover=None)
    project = Projection(limits) if has_standing_limits(limits) else _unlimited
    effort = Effort(policy.paths, policy.steps, policy.seed, policy.progress)
    return Problem(outlook, horizon, Investor(policy.risk_aversion, project), effort)


def _unlimited(wanted: Array, covariance: Array) -> Array:
    return wanted


class OptimalRule(Rule):
    """The wanted weights, taken to the limits and to the edge of the band."""

    def __init__(self, policy: OptimalPolicy, problem: Problem, limits: Limits) -> None:
        self.problem, outlook = problem, problem.outlook
        self._project = Projection(limits) if limits.names or policy.costs is not None else None
        self._parts = problem.parts
        if outlook.is_affine and not has_standing_limits(limits):
            self._parts = DynamicPolicy(policy.risk_aversion).rule(outlook, problem.horizon).parts
        self._bands: Bands | None = None
        self._wanted(outlook.market.start)  # Solve now, so that a refusal comes now.
        if policy.costs is not None and (rates := cost_rates(policy.costs, outlook.assets)).any():
            free = Projection(limits._replace(turnover=None))
            self._bands = fit_bands(problem, self._wanted, free, rates, period_of(policy.rebalance))

    def weights(self, states: States) -> Array:
        return self._allowed(self._wanted(states), states)

    def parts(self, states: States) -> dict[str, Array]:
        parts = self._parts(states)
        if self._project is None:
            return parts
        wanted = parts["myopic"] + parts["hedge"]
        return parts | {"limits": self._allowed(wanted, states) - wanted}

    def log_growth(self, states: States | None) -> float:
        raise UnsupportedError(
            "This strategy's value has no formula. `certify(strategy)` measures it, and says how "
            "near it is to the optimum."
        )

    def _wanted(self, states: States) -> Array:
        parts = self._parts(states)
        return parts["myopic"] + parts["hedge"]

    def _allowed(self, wanted: Array, states: States) -> Array:
        if self._project is None:
            return wanted
        covariance = covariance_of(self.problem.outlook.market, states)
        penalty = None if self._bands is None else self._bands.penalty(states.time)
        return self._project(wanted, covariance, states.holdings, penalty, states.time)
