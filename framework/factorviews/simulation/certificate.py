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
from factorviews.inputs.arrays import Array, Numbers
from factorviews.inputs.display import Tabular
from factorviews.inputs.progress import progress_bar
from factorviews.inputs.times import Time
from factorviews.models import LinearFactorModel
from factorviews.policies import DynamicPolicy, OptimalPolicy, Policy, Strategy
from factorviews.policies.affine import AffineRule
from factorviews.policies.base import risk_aversion_of
from factorviews.policies.limits import Limits
from factorviews.policies.optimal.policy import (
    OptimalRule,
    has_standing_limits,
    period_of,
    problem_of,
)
from factorviews.policies.optimal.problem import Problem
from factorviews.simulation.chunks import Chunks, run
from factorviews.simulation.duality import Estimate, Trial, estimate
from factorviews.simulation.evaluation import evaluate

_CHUNK = 2048
# Plain simulation is far noisier than the certificate's own, and far cheaper.
_PLAIN_PATHS = 32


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
    costs: Costs | None = None,
    rebalance: Time | None = None,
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
    model = outlook.model.backbone()
    chunks = Chunks(arrays.count(paths, "paths", low=64), _CHUNK, arrays.count(seed, "seed", low=0))
    held = model.align(holdings, "holdings", "assets")
    best = _rival(policy if against is None else against, model, progress)
    gamma = best.risk_aversion
    costs = getattr(policy, "costs", None) if costs is None else costs
    rebalance = getattr(policy, "rebalance", None) if rebalance is None else rebalance
    frictions = _frictions(costs, rebalance, Limits.of(policy, model))

    lower = upper = None
    if outlook.is_affine and not has_standing_limits(Limits.of(best, model)):
        upper = Estimate(DynamicPolicy(gamma).solve(outlook, horizon).certainty_equivalent(), 0.0)
        is_exact = isinstance(strategy.rule, AffineRule) and risk_aversion_of(policy) == gamma
        lower = Estimate(strategy.certainty_equivalent(), 0.0) if is_exact else None
    if frictions:
        trades = math.ceil(horizon / period_of(rebalance) - 1e-6)
        summary = evaluate(
            {"it": strategy},
            outlook,
            steps=trades,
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
        own = strategy.rule if best is policy and isinstance(strategy.rule, OptimalRule) else None
        problem = problem_of(best, outlook, horizon) if own is None else own.problem
        tried = None if own or lower else strategy
        found, fitted, ceiling = _simulated(problem, tried, held, chunks, executor, progress)
        if lower is None and upper is not None:  # What the two runs get wrong alike cancels.
            found = found._replace(value=found.value + upper.value - fitted.value)
        lower, upper = lower or found, upper or ceiling
    note = ""
    if frictions:
        note = (
            f"The ceiling leaves out {frictions}: it is for free and continuous trading, so part "
            "of the gap is out of any strategy's reach."
        )
    top = upper.value if frictions else max(upper.value, lower.value)
    return Certificate(float(lower.value), float(top), float(max(lower.error, upper.error)), note)


def _rival(source: Policy, model: LinearFactorModel, progress: bool | None) -> OptimalPolicy:
    """The optimal policy with the risk aversion and limits that set the ceiling."""
    expect(source, Policy, "against")
    if isinstance(source, OptimalPolicy):
        return source
    gamma = risk_aversion_of(source)
    if gamma is None:
        raise InputError(
            f"{type(source).__name__} has no `risk_aversion` to judge by. Pass, for instance, "
            "`against=OptimalPolicy(5, bounds=(0, 1))`."
        )
    names = Limits.of(source, model).names
    return OptimalPolicy(
        gamma, progress=progress, **{name: getattr(source, name) for name in names}
    )


def _frictions(costs: Costs | None, rebalance: Time | None, limits: Limits) -> str:
    named = ["costs"] * (costs is not None) + ["the turnover limit"] * (limits.turnover is not None)
    if named or rebalance is not None:
        named.append("the wait between trades")
    return " and ".join(named)


def _simulated(
    problem: Problem,
    strategy: Strategy | None,
    holdings: Array,
    chunks: Chunks,
    executor: Executor | None,
    progress: bool | None,
) -> tuple[Estimate, Estimate, Estimate]:
    """The strategy's value, that of the problem's own solution, and the ceiling."""
    _ = problem.solution  # Workers are sent it, and do not solve again.
    results, parts = run(Trial(problem, strategy, holdings, chunks), chunks.indices, executor), []
    with contextlib.closing(results), progress_bar(chunks.paths, " paths", progress) as count:
        for part in results:
            parts.append(part)
            count(part.shape[-1])
    scores, gamma = np.concatenate(parts, axis=-1) / problem.horizon, problem.investor.gamma
    aversion = (gamma - 1) * problem.horizon
    own, other = scores[0], scores[-1]
    return estimate(other, aversion), estimate(own, aversion), estimate(own, aversion / gamma)
