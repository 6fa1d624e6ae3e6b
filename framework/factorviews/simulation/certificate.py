"""A strategy's value and a ceiling on all others. The mathematics is in `duality`."""

import functools
from concurrent.futures import Executor
from typing import Any, final

import attrs
import numpy as np
import pandas as pd

from factorviews.costs.base import Costs
from factorviews.errors import InputError, diverted, expect
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Numbers
from factorviews.inputs.cash import weights_held
from factorviews.inputs.display import Tabular
from factorviews.mandates.mandate import Mandate, is_same, merged
from factorviews.mandates.schedule import Schedule, periods_in
from factorviews.outlook.outlook import posterior_of
from factorviews.policies import DynamicPolicy, OptimalPolicy, Policy, Strategy
from factorviews.policies.affine import AffineRule
from factorviews.policies.base import risk_aversion_of
from factorviews.policies.judging import common_terms
from factorviews.policies.mandated import mandate_of
from factorviews.policies.optimal.policy import OptimalRule, limits_on_weights, problem_of
from factorviews.policies.optimal.problem import Problem
from factorviews.simulation.chunks import Chunks
from factorviews.simulation.duality import Bound, DualScores, estimate
from factorviews.simulation.evaluation import evaluate, expect_strategy
from factorviews.simulation.paths import schedule_grid

_CHUNK = 2048
# Plain simulation is far noisier than the certificate's own, and far cheaper.
_PLAIN_PATHS = 16


@final
@attrs.frozen(eq=False, repr=False)
class Certificate(Tabular):
    """A strategy's worth, beside a ceiling. Rates are annual and continuously compounded."""

    lower: float
    """The strategy's own certainty equivalent."""
    upper: float
    """A ceiling on that of every strategy within the same limits."""
    standard_error: float
    """The larger of the two ends' errors, from sampling and from the time step. 0 if exact."""
    note: str
    """What the ceiling leaves out, if anything."""

    @property
    def gap(self) -> float:
        """The most that a better strategy could add."""
        return self.upper - self.lower

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        names = ("lower", "upper", "gap", "standard_error")
        table = pd.DataFrame({name: [getattr(self, name)] for name in names}, ["a year"])
        title = f"Certificate: at most {1e4 * self.gap:.1f} bp a year from the optimum. {self.note}"
        return title.strip(), [table]


def certify(
    strategy: Strategy,
    *,
    mandate: Mandate | None = None,
    against: Policy | None = None,
    risk_aversion: float | None = None,
    costs: Costs | None = None,
    rebalance: Schedule | None = None,
    holdings: Numbers = 0.0,
    paths: int = 4096,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Certificate:
    """Measure a strategy in its own outlook, and bound what any other could achieve there.

    The ceiling holds whatever the quality of `OptimalPolicy`'s fit, which only makes it tight.
    Trading is continuous and free, unless there are `costs`, a `rebalance` or a limit on turnover.
    Then `lower` comes from `evaluate` and counts them, the ceiling does not, and `note` says so.

    Args:
        strategy: Any strategy.
        mandate: Its risk aversion and limits set the ceiling, and a strategy whose weights break
            them is refused. Its costs and schedule apply as in `evaluate`, with monthly trades if
            it has costs alone. By default, all that the strategy's own policy plans for.
        against: Shorthand: a policy whose risk aversion and limits are the mandate's.
        risk_aversion: Shorthand for the mandate's, as the next two are. It overrides `against`.
        costs: What is charged.
        rebalance: The time between trades.
        holdings: As in `evaluate`, as are `executor` and `progress`.
        paths: How many.
        seed: The same seed gives the same certificate.
    """
    expect_strategy(strategy, "`strategy`")
    policy, outlook, horizon = strategy.policy, strategy.outlook, strategy.horizon
    chunks = Chunks(arrays.count(paths, "paths", low=64), _CHUNK, arrays.count(seed, "seed", low=0))
    held = weights_held(holdings, "holdings", posterior_of(outlook).backbone.assets)
    keywords = {"risk_aversion": risk_aversion, "costs": costs, "rebalance": rebalance}
    judge, planned = _judge(policy, mandate, against, keywords), mandate_of(policy)
    gamma, note = judge.risk_aversion or 1.0, _left_out(judge, planned)

    lower = upper = None
    if outlook.is_affine and not limits_on_weights(judge):
        upper = Bound(DynamicPolicy(gamma).solve(outlook, horizon).certainty_equivalent(), 0.0)
        if _has_exact_value(strategy, gamma):
            lower = Bound(strategy.certainty_equivalent(), 0.0)
    if upper is None or (lower is None and not note):
        source = against or policy
        own = _own_problem(strategy, judge) if source is policy else None
        if not isinstance(source, OptimalPolicy):
            source = OptimalPolicy(gamma, progress=progress)
        problem = own or problem_of(source, outlook, horizon, judge)
        # Where `evaluate` gives the value, the strategy runs here only to have its limits checked.
        is_run = own is None and (mandate is not None or not note)
        judged, is_checked = strategy if is_run else None, bool(mandate or against)
        trial = DualScores(problem, judged, is_checked, held, chunks)
        _ = problem.solution  # Workers are sent it, and do not solve again.
        scores = chunks.reduce(trial, functools.partial(np.append, axis=-1), executor, progress)
        scores, aversion = scores / horizon, (gamma - 1) * horizon
        fitted = estimate(scores[0], aversion)
        lower = estimate(scores[1], aversion) if is_run and not note else fitted
        if upper is not None:  # What the two simulations get wrong alike cancels.
            lower = lower._replace(value=lower.value + upper.value - fitted.value)
        upper = upper or estimate(scores[0], aversion / gamma)
    if note or lower is None:
        is_keyword = mandate is None and rebalance is not None
        summary = evaluate(
            {"it": strategy},
            outlook,
            mandate=mandate,
            steps=_steps(strategy, judge.rebalance, is_keyword),
            paths=_PLAIN_PATHS * chunks.paths,
            seed=chunks.seed,
            costs=judge.costs,
            holdings=held,
            risk_aversion=gamma,
            executor=executor,
            progress=progress,
        ).summary.iloc[0]
        lower = Bound(summary["certainty_equivalent"], summary["certainty_equivalent_se"])
    # No optimum is below a strategy's own value, though noise can put the ceiling there.
    top = max(upper.value, lower.value)
    return Certificate(float(lower.value), float(top), float(max(lower.error, upper.error)), note)


def _judge(
    policy: Policy, mandate: Mandate | None, against: Policy | None, keywords: dict[str, Any]
) -> Mandate:
    """The call's mandate and shorthand, with what they leave open taken from the policy."""
    source = policy if against is None else against
    expect(source, Policy, "against")
    terms = common_terms({"it": policy}, mandate, **keywords)
    given = keywords["risk_aversion"] or (against and risk_aversion_of(against))
    if not (gamma := given or terms.risk_aversion or risk_aversion_of(source)):
        raise InputError(
            f"{type(source).__name__} has no risk aversion to judge by. Pass `risk_aversion=`."
        )
    implied = limits_on_weights(mandate_of(source)) if against or not mandate else {}
    if mandate is None and terms.costs is None:  # Here even a policy's shorthand is charged.
        implied["costs"] = mandate_of(policy).costs
    with diverted(lambda message: None):  # Each setting was checked when it was given.
        return merged(terms, risk_aversion=gamma, **implied)


def _steps(strategy: Strategy, rebalance: Schedule | None, is_keyword: bool) -> int | list[float]:
    """A mandate's trading times. A period given as shorthand is rounded to equal steps."""
    if rebalance is None:
        rebalance = mandate_of(strategy.policy).rebalance
    elif isinstance(rebalance, tuple) or not is_keyword:
        return schedule_grid(strategy.outlook, strategy.horizon, rebalance)
    return periods_in(strategy.horizon, rebalance)


def _own_problem(strategy: Strategy, judge: Mandate) -> Problem | None:
    """The problem that the strategy has solved, if it is the one that sets the ceiling."""
    policy, rule = strategy.policy, strategy.rule
    if type(policy).rule is not OptimalPolicy.rule or not isinstance(rule, OptimalRule):
        return None
    own, wanted = ((m.risk_aversion, limits_on_weights(m)) for m in (mandate_of(policy), judge))
    return rule.problem if is_same(own, wanted) else None


def _has_exact_value(strategy: Strategy, gamma: float) -> bool:
    """A user's policy may hand on a rule that was solved for another market, horizon or γ."""
    rule = strategy.rule
    return (
        isinstance(rule, AffineRule)
        and risk_aversion_of(strategy.policy) == gamma
        and rule.is_for(strategy.outlook, strategy.horizon, gamma)
    )


def _left_out(judge: Mandate, planned: Mandate) -> str:
    """The note on what `lower` counts and the ceiling does not."""
    has_turnover = judge.turnover is not None or planned.turnover is not None
    named = ["costs"] * (judge.costs is not None) + ["the turnover limit"] * has_turnover
    # A policy that plans for costs leaves weights alone, so it must be run at dates too.
    if not named and all(x is None for x in (judge.rebalance, planned.rebalance, planned.costs)):
        return ""
    frictions = " and ".join([*named, "the wait between trades"])
    return (
        f"The ceiling leaves out {frictions}: it is for free and continuous trading, so part of "
        "the gap is out of any strategy's reach."
    )
