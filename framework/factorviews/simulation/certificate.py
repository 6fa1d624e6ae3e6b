"""How good a strategy is, and how good any could be."""

import contextlib
import math
from concurrent.futures import Executor
from typing import final

import attrs
import numpy as np
import pandas as pd

from factorviews.costs.base import Costs
from factorviews.errors import InputError, expect
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Numbers
from factorviews.inputs.cash import weights_held
from factorviews.inputs.display import Tabular
from factorviews.inputs.progress import progress_bar
from factorviews.mandates.limits import Limits
from factorviews.mandates.schedule import Schedule, checked_schedule, period_of
from factorviews.models import LinearFactorModel
from factorviews.outlook.outlook import posterior_of
from factorviews.policies import DynamicPolicy, OptimalPolicy, Policy, Strategy
from factorviews.policies.affine import AffineRule
from factorviews.policies.base import risk_aversion_of
from factorviews.policies.mandated import mandate_of
from factorviews.policies.optimal.policy import (
    OptimalRule,
    has_standing_limits,
    problem_of,
)
from factorviews.simulation.chunks import Chunks, run
from factorviews.simulation.duality import Estimate, Trial, estimate
from factorviews.simulation.evaluation import evaluate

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
        against: The policy whose risk aversion and limits set the ceiling, such as
            `OptimalPolicy(5, bounds=(0, 1))`. By default, the strategy's own.
        risk_aversion: The γ to judge by, in place of that policy's.
        costs: What is charged, as in `evaluate`. By default, the policy's own `costs`.
        rebalance: The time between trades. By default the policy's own, or else a month.
        holdings: The weights held before the first trade. By default, all cash.
        paths: How many.
        seed: The same seed gives the same certificate.
        executor: Any `concurrent.futures` executor. The result does not depend on it.
        progress: Whether to show a bar. By default, on long runs if tqdm is installed.
    """
    if not isinstance(strategy, Strategy):
        raise InputError(
            f"`strategy` must be a Strategy, from `policy.solve(outlook, horizon)`; "
            f"got {strategy!r}."
        )
    policy, outlook, horizon = strategy.policy, strategy.outlook, strategy.horizon
    model = posterior_of(outlook).backbone
    chunks = Chunks(arrays.count(paths, "paths", low=64), _CHUNK, arrays.count(seed, "seed", low=0))
    held = weights_held(holdings, "holdings", model.assets)
    best = _rival(policy if against is None else against, risk_aversion, model, progress)
    gamma = best.risk_aversion
    costs = mandate_of(policy).costs if costs is None else costs
    rebalance = mandate_of(policy).rebalance if rebalance is None else checked_schedule(rebalance)
    note = _left_out(costs, rebalance, Limits.of(mandate_of(policy), model))

    lower = upper = None
    if outlook.is_affine and not has_standing_limits(Limits.of(mandate_of(best), model)):
        upper = Estimate(DynamicPolicy(gamma).solve(outlook, horizon).certainty_equivalent(), 0.0)
        if _has_exact_value(strategy, gamma) and not note:
            lower = Estimate(strategy.certainty_equivalent(), 0.0)
    if note:
        summary = evaluate(
            {"it": strategy},
            outlook,
            steps=max(math.ceil(horizon / period_of(rebalance) - 1e-6), 1),
            paths=_PLAIN_PATHS * chunks.paths,
            seed=chunks.seed,
            costs=0.0 if costs is None else costs,
            holdings=held,
            risk_aversion=gamma,
            executor=executor,
            progress=progress,
        ).summary.iloc[0]
        lower = Estimate(summary["certainty_equivalent"], summary["certainty_equivalent_se"])
    if lower is None or upper is None:
        is_own = best is policy and type(best).rule is OptimalPolicy.rule
        own = strategy.rule if is_own and isinstance(strategy.rule, OptimalRule) else None
        problem = problem_of(best, outlook, horizon) if own is None else own.problem
        trial = Trial(problem, None if own or lower else strategy, bool(against), held, chunks)
        found, fitted, ceiling = _estimates(trial, executor, progress)
        if upper is not None:  # What the two simulations get wrong alike cancels.
            found = found._replace(value=found.value + upper.value - fitted.value)
        lower, upper = lower or found, upper or ceiling
    # No optimum is below a strategy's own value, though noise can put the ceiling there.
    top = max(upper.value, lower.value)
    return Certificate(float(lower.value), float(top), float(max(lower.error, upper.error)), note)


def _has_exact_value(strategy: Strategy, gamma: float) -> bool:
    """A user's policy may hand on a rule that was solved for another market, horizon or γ."""
    rule = strategy.rule
    return (
        isinstance(rule, AffineRule)
        and risk_aversion_of(strategy.policy) == gamma
        and rule.is_for(strategy.outlook, strategy.horizon, gamma)
    )


def _rival(
    source: Policy, risk_aversion: float | None, model: LinearFactorModel, progress: bool | None
) -> OptimalPolicy:
    """The optimal policy with the risk aversion and limits that set the ceiling."""
    expect(source, Policy, "against")
    if isinstance(source, OptimalPolicy):
        if risk_aversion is None or risk_aversion == source.risk_aversion:
            return source
        mandate = source.mandate and attrs.evolve(source.mandate, risk_aversion=risk_aversion)
        return attrs.evolve(source, risk_aversion=risk_aversion, mandate=mandate)
    gamma = risk_aversion_of(source) if risk_aversion is None else risk_aversion
    if gamma is None:
        raise InputError(
            f"{type(source).__name__} has no risk aversion to judge by. Pass `risk_aversion=`."
        )
    mandate = attrs.evolve(mandate_of(source), risk_aversion=gamma, costs=None)
    return OptimalPolicy(mandate, progress=progress)


def _left_out(costs: Costs | None, rebalance: Schedule | None, limits: Limits) -> str:
    """The note on what `lower` counts and the ceiling does not."""
    named = ["costs"] * (costs is not None) + ["the turnover limit"] * (limits.turnover is not None)
    if not named and rebalance is None:
        return ""
    frictions = " and ".join([*named, "the wait between trades"])
    return (
        f"The ceiling leaves out {frictions}: it is for free and continuous trading, so part of "
        "the gap is out of any strategy's reach."
    )


def _estimates(
    trial: Trial, executor: Executor | None, progress: bool | None
) -> tuple[Estimate, Estimate, Estimate]:
    """The strategy's value, that of the problem's own solution, and the ceiling."""
    problem, chunks = trial.problem, trial.chunks
    _ = problem.solution  # Workers are sent it, and do not solve again.
    results, parts = run(trial, chunks.indices, executor), []
    with contextlib.closing(results), progress_bar(chunks.paths, " paths", progress) as count:
        for part in results:
            parts.append(part)
            count(part.shape[-1])
    scores, gamma = np.concatenate(parts, axis=-1) / problem.horizon, problem.investor.gamma
    aversion = (gamma - 1) * problem.horizon
    fitted = estimate(scores[0], aversion)
    found = estimate(scores[1], aversion) if len(scores) > 1 else fitted
    return found, fitted, estimate(scores[0], aversion / gamma)
