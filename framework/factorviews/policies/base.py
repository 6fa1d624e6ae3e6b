"""The abstract policy, the rule that it makes, and the strategy that users hold."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import final, overload

import attrs
import numpy as np
import pandas as pd

from factorviews.engine.gaussian.sharing import SharedFlows
from factorviews.engine.states import States, holding
from factorviews.errors import InputError, UnsupportedError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.cash import weights_held
from factorviews.inputs.display import Tabular
from factorviews.inputs.overrides import outdates
from factorviews.inputs.settings import Settings
from factorviews.inputs.times import Time
from factorviews.inputs.universe import calling_user_code
from factorviews.mandates import Mandate
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.outlook.state import State, one_path, states_of


@functools.lru_cache(maxsize=16)
def _index(assets: Names) -> "pd.Index[str]":
    """Building it anew would cost a tenth of a small rebalancing."""
    return pd.Index(list(assets))


class Rule(ABC):
    """Weights from states, for one outlook and horizon. A subclass writes `weights`."""

    @abstractmethod
    def weights(self, states: States) -> Array:
        """Fractions of wealth in the risky assets, shape (paths, assets)."""

    def parts(self, states: States) -> dict[str, Array]:
        """Columns for `Strategy.explain`: first a whole portfolio, then changes made to it."""
        return {}

    def log_growth(self, states: States | None) -> float:
        """The log of the certainty equivalent of wealth at the horizon, over wealth now.

        Args:
            states: One path; or None for the start, before the views' values are known.
        """
        raise UnsupportedError(
            "This strategy's value has no exact formula. Measure it with `evaluate`."
        )


class _Function(Rule):
    def __init__(self, function: Callable[[States], Array]) -> None:
        self._function = function

    def weights(self, states: States) -> Array:
        return self._function(states)


class Policy(Settings, ABC):
    """Given an outlook and a horizon, which strategy? A subclass writes `rule`.

    If it has an attribute `mandate`, or just a `risk_aversion`, it is judged by that.
    """

    @abstractmethod
    def rule(self, outlook: Outlook, horizon: float) -> Rule | Callable[[States], Array]:
        """A `Rule`, or just a function from `States` to weights. The horizon is in years."""

    def rule_after(self, last: Rule, outlook: Outlook, horizon: float) -> Rule | None:
        """As `rule`, if this policy's rule for a similar problem makes that quicker; or None.

        A backtest asks this at each date, and `explain` for each view.
        """
        return None

    def _rule_sharing(self, outlook: Outlook, horizon: float, shared: SharedFlows) -> Rule | None:
        """As `rule`, if the flow maps of an outlook with more views make that quicker; or None."""
        return None

    @final
    def solve(self, outlook: Outlook, horizon: Time) -> "Strategy":
        """The strategy of an investor who cares about wealth at the horizon."""
        return Strategy(self, outlook, posterior_of(outlook).horizon(horizon))


def given_mandate(policy: Policy) -> Mandate | None:
    """The policy's `mandate`, unless a user's class means something else by that name."""
    mandate = getattr(policy, "mandate", None)
    return mandate if isinstance(mandate, Mandate) else None


def risk_aversion_of(policy: Policy) -> float | None:
    """The policy's γ, if it has one."""
    gamma = getattr(policy, "risk_aversion", None)
    if gamma is None:
        mandate = given_mandate(policy)
        return mandate.risk_aversion if mandate else None
    return arrays.positive(gamma, "risk_aversion")


@final
@attrs.frozen(eq=False, repr=False)
class Strategy(Tabular):
    """A solved policy, from `Policy.solve`. Methods that take a state default to the start."""

    policy: Policy
    """What was solved."""
    outlook: Outlook
    """The market that it assumes."""
    horizon: float
    """Years from the start."""

    def __attrs_post_init__(self) -> None:
        _ = self.rule  # A policy that cannot run refuses now.

    @functools.cached_property
    def rule(self) -> Rule:
        """The rule on unlabelled arrays, for policies that wrap others."""
        # Not a field, so that a pickled strategy is solved again and rules may be closures.
        with calling_user_code(self.outlook.assets):
            rule = self.policy.rule(self.outlook, self.horizon)
        if not isinstance(rule, Rule) and not callable(rule):
            raise InputError(
                f"{type(self.policy).__name__}.rule must return a Rule or a function of the "
                f"states; got {rule!r}."
            )
        return rule if isinstance(rule, Rule) else _Function(rule)

    @overload
    def weights(
        self,
        state: State | None = None,
        *,
        holdings: Numbers | None = None,
        wealth: float | None = None,
    ) -> "pd.Series[float]": ...
    @overload
    def weights(
        self, state: States, *, holdings: Numbers | None = None, wealth: Numbers | None = None
    ) -> Array: ...
    def weights(
        self,
        state: State | States | None = None,
        *,
        holdings: Numbers | None = None,
        wealth: Numbers | None = None,
    ) -> "pd.Series[float] | Array":
        """Fractions of wealth in the risky assets. Cash is the rest, and may be negative.

        Args:
            state: Where the market is. For `States`, the result is an array with a row per path.
            holdings: The weights held now, for policies that mind turnover or costs. They may
                list "cash", and must then sum to 1.
            wealth: Wealth now over that at the start, for policies that read `States.wealth`. By
                default 1. For `States`, one number or one per path.
        """
        weights = self._weights(self._states(state, holdings, wealth))
        if isinstance(state, States):
            return weights
        return pd.Series(
            weights[0].copy(), _index(self.outlook.assets).view(), name="weight", copy=False
        )

    def explain(
        self,
        state: State | None = None,
        *,
        holdings: Numbers | None = None,
        wealth: float | None = None,
    ) -> pd.DataFrame:
        """The weights and their reasons, with a row per asset and one for cash.

        Returns:
            `weight`, and then these splits of it.

            - the policy's own: for `DynamicPolicy`, `myopic` + `hedge`, and under learning
              `hedge` = `factor_hedge` + `estimation_hedge`;
            - `no_views` + `view_adjustment`;
            - `view_adjustment` = a column `view: <name>` for each view, which is the change that
              it makes given all the others, + `overlap`, which no single view accounts for.
        """
        states = self._states(one_path(posterior_of(self.outlook), state), holdings, wealth)
        weights, parts = self._weights(states), self.rule.parts(states)
        names, solved = self.outlook.view_names, self._solver()

        def without(*names: str) -> Array:
            return solved(self.outlook.without(*names)).weights(states)

        plain = without() if names else weights
        effects = {f"view: {n}": weights - (without(n) if names[1:] else plain) for n in names}
        if len(effects) > 1:
            effects["overlap"] = weights - plain - sum(effects.values())
        columns = {"weight": weights, **parts, "no_views": plain}
        columns |= {"view_adjustment": weights - plain, **effects}
        portfolios = {"weight", "no_views", *list(parts)[:1]}
        table = {n: [*w[0], (n in portfolios) - w[0].sum()] for n, w in columns.items()}
        return pd.DataFrame(table, [*self.outlook.assets, cash_label(self.outlook)])

    def value(self, state: State | None = None, *, wealth: float = 1.0) -> float:
        """The expected utility of wealth at the horizon: W^(1−γ)/(1−γ), or log W at γ = 1."""
        states = self._states(one_path(posterior_of(self.outlook), state), wealth=wealth)
        log_wealth = math.log(arrays.positive(wealth, "wealth"))
        log_wealth += self.rule.log_growth(states) if states.time < self.horizon else 0.0
        gamma = risk_aversion_of(self.policy)
        if gamma is None:
            raise UnsupportedError("A value needs a policy with a `risk_aversion`.")
        if (1 - gamma) * log_wealth > 700:
            raise InputError("This utility is too large for a float. Use `certainty_equivalent`.")
        return log_wealth if gamma == 1 else math.exp((1 - gamma) * log_wealth) / (1 - gamma)

    def certainty_equivalent(self, state: State | None = None) -> float:
        """The riskless return of equal utility over the time left: annual, continuously compounded.

        It assumes that the outlook is true, and that trading is continuous and free.
        """
        states = self._states(one_path(posterior_of(self.outlook), state))
        if states.time >= self.horizon:
            raise InputError("No time is left at the horizon, so there is no rate. Use `value`.")
        return self.rule.log_growth(states) / (self.horizon - states.time)

    def ex_ante_certainty_equivalent(self) -> float:
        """The certainty equivalent at the start, before the views' values are known.

        It averages over the values that noisy Gaussian readings, such as a `FactorView`, might have
        had. Targets, bounds, probabilities and fat-tailed readings are not averaged over: each goes
        on reweighting the model's paths just as it does when all views have their stated values.
        """
        return self.rule.log_growth(None) / self.horizon

    def view_worth(self) -> pd.DataFrame:
        """What each view adds to the certainty equivalent, given the others, and what all add.

        `ex_ante` is the change in `ex_ante_certainty_equivalent`. That takes targets, bounds,
        probabilities and fat-tailed readings as stated, so their `ex_ante` can be negative.

        Returns:
            A row per view and one for all. `ex_ante` is the worth of hearing a reading, never
            negative for the optimal policy. `as_stated` uses its value, and bad news lowers it.
        """
        outlook, names = self.outlook, self.outlook.view_names
        solved = map(self._solver(), [outlook, *map(outlook.without, names), outlook.without()])
        rates = [(s.ex_ante_certainty_equivalent(), s.certainty_equivalent()) for s in solved]
        index = pd.Index([*names, "all views"], name="view")
        return pd.DataFrame(np.subtract(rates[0], rates[1:]), index, ["ex_ante", "as_stated"])

    def _solver(self) -> Callable[[Outlook], "Strategy"]:
        """Solves the policy again for outlooks with some of the views."""
        market = posterior_of(self.outlook)
        shared = None if market.obstacle else SharedFlows(market.posteriors[0])
        return lambda outlook: reusing(
            self if outlook.view_names else None, shared, self.policy, outlook, self.horizon
        )

    def _states(
        self, state: object, holdings: Numbers | None = None, wealth: Numbers | None = None
    ) -> States:
        states = states_of(posterior_of(self.outlook), state)
        if states.time > self.horizon:
            if not math.isclose(states.time, self.horizon, rel_tol=1e-14):
                raise InputError(
                    f"The state's time, {states.time:g}, is past the horizon, {self.horizon:g}. "
                    "Solve for a later horizon."
                )
            states = attrs.evolve(states, time=self.horizon)
        if wealth is not None:
            wealth = arrays.each(wealth, "wealth", len(states))
            arrays.positive(wealth.min(), "wealth")
            states = holding(states, states.holdings, wealth)
        if holdings is None:
            return states
        held = weights_held(holdings, "holdings", self.outlook.assets)
        return holding(states, np.broadcast_to(held, (len(states), len(held))), states.wealth)

    def _weights(self, states: States) -> Array:
        weights = np.asarray(self.rule.weights(states), dtype=np.float64)
        shape = (len(states), len(self.outlook.assets))
        if weights.shape != shape:
            if weights.shape != shape[1:]:
                raise InputError(
                    f"{type(self.policy).__name__} must give weights of shape {shape}, a row per "
                    f"path; got shape {weights.shape}."
                )
            weights = np.broadcast_to(weights, shape)
        flat = weights.ravel("K")
        if not math.isfinite(flat.dot(flat)):
            raise InputError(
                f"{type(self.policy).__name__} gave NaN or infinite weights at t = {states.time:g}."
            )
        return weights

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        return f"Strategy of {self.policy!r} to t = {self.horizon:.6g}", []


class _Solved(Policy):
    """Stands in for a policy whose rule is at hand."""

    def __init__(self, rule: Rule, risk_aversion: float | None) -> None:
        self._rule, self.risk_aversion = rule, risk_aversion

    def rule(self, outlook: Outlook, horizon: float) -> Rule:
        return self._rule


def solved_after(
    last: Strategy | None, policy: Policy, outlook: Outlook, horizon: Time
) -> Strategy:
    """`policy.solve`, starting from the same policy's last strategy if it can."""
    if type(policy).solve is not Policy.solve:
        return policy.solve(outlook, horizon)
    return reusing(last, None, policy, outlook, posterior_of(outlook).horizon(horizon))


def reusing(
    last: Strategy | None, flows: SharedFlows | None, policy: Policy, outlook: Outlook, years: float
) -> Strategy:
    """The strategy for a checked horizon, from an earlier one or shared flow maps if they help."""
    rule = None
    if flows is not None and not outdates(policy, "rule", "_rule_sharing"):
        rule = policy._rule_sharing(outlook, years, flows)  # noqa: SLF001
    if rule is None and last is not None and not outdates(policy, "rule", "rule_after"):
        rule = policy.rule_after(last.rule, outlook, years)
    source = policy if rule is None else _Solved(rule, risk_aversion_of(policy))
    return Strategy(source, outlook, years)


def cash_label(outlook: Outlook) -> str:
    """The label for cash beside the assets, one of which may have taken the word."""
    return "cash (risk-free)" if "cash" in outlook.assets else "cash"
