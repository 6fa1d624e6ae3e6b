"""Many strategies on the same simulated paths."""

import functools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import attrs
import numpy as np

from factorviews.costs.base import CostModel, Costs, charged_on
from factorviews.engine.sampling import MAX_STEP, Sampler, Snapshot
from factorviews.engine.states import States, holding
from factorviews.errors import InputError, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Numbers
from factorviews.inputs.cash import weights_held
from factorviews.inputs.times import Time
from factorviews.mandates.limits import Limits
from factorviews.mandates.mandate import Mandate, limits_in
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.policies import Strategy
from factorviews.policies.judging import common_terms, risk_aversions
from factorviews.policies.projection import covariance_in
from factorviews.simulation.chunks import Chunks
from factorviews.simulation.ledger import Ledger
from factorviews.simulation.paths import Observer, grid, schedule_grid
from factorviews.simulation.results import Evaluation, warn_of_rare_paths
from factorviews.simulation.streaming import PathStatistics


def evaluate(
    strategies: Mapping[str, Strategy],
    outlook: Outlook,
    *,
    paths: int,
    mandate: Mandate | None = None,
    steps: int | Sequence[Time] | None = None,
    seed: int | None = None,
    redraw_views: bool = False,
    costs: Costs | None = None,
    holdings: Numbers = 0.0,
    risk_aversion: float | None = None,
    tail: float = 0.05,
    keep_wealth: bool = False,
    executor: Executor | None = None,
    max_step: float = MAX_STEP,
    progress: bool | None = None,
) -> Evaluation:
    """Run strategies on the same paths, in chunks, so that memory does not grow with `paths`.

    Each strategy sees only the factors and prices at the trading dates, and keeps the beliefs of
    its own outlook. So the true market may differ from the one that it assumes.

    Args:
        strategies: By name. They must share one horizon.
        outlook: The true market. With the same seed, `simulate` draws the same paths.
        paths: How many.
        mandate: Its costs are charged, its `rebalance` gives the trading times, and its risk
            aversion judges. It changes no strategy: one that breaks its limits gives a warning.
            Costs and a schedule that it leaves open are those of the strategies' own mandates.
        steps: A number of equal periods between trades, or the trading times. It overrides the
            `rebalance` of the strategies' own mandates, and must agree with that of `mandate`.
        seed: By default a new one, which the result keeps.
        redraw_views: Let each path draw its own values for the market's views, as in Section 7.
            Strategies that hold those views are told the drawn values. This measures the worth
            of having such views, where the default measures the worth of the stated ones.
            Only views with a Gaussian error are redrawn. Targets, bounds, probabilities and views
            with fat-tailed errors reweight every path as they do at their stated values.
        costs: Shorthand for the mandate's. Where no mandate has any, trading is free.
        holdings: The weights held before the first trade. By default, all cash.
        risk_aversion: Shorthand for the mandate's. By default, each strategy is judged by its own,
            and in `differences` by the baseline's.
        tail: The share of worst paths that value at risk and expected shortfall describe.
        keep_wealth: Whether the result keeps each path's final wealth, as `wealth`.
        executor: Any `concurrent.futures` executor. The result does not depend on it.
        max_step: For nonlinear prices, the longest sub-step in years.
        progress: Whether to show a bar. By default, on long runs if tqdm is installed.
    """
    model = posterior_of(outlook).backbone
    horizon, names = _common_horizon(strategies), arrays.names(strategies, "strategies")
    policies = {name: strategy.policy for name, strategy in strategies.items()}
    rebalance = None if steps is None else ...
    terms = common_terms(
        policies, mandate, risk_aversion=risk_aversion, costs=costs, rebalance=rebalance
    )
    gammas = risk_aversions(policies, terms.risk_aversion)
    tail = arrays.number(tail, "tail")
    if not 0 < tail <= 0.5:
        raise InputError(
            f"`tail` must be above 0 and at most 0.5, such as 0.01 for a 99% value at risk; "
            f"got {tail}."
        )
    checked = strategies.values() if limits_in(terms) else ()
    chunks = Chunks.plan(arrays.count(paths, "paths", low=2), sum(model.beta.shape), seed)
    job = _Job(
        dict(strategies),
        outlook,
        _trading_grid(outlook, horizon, steps, terms),
        chunks,
        None if terms.costs is None else charged_on(terms.costs, model.assets),
        {s: Limits.of(terms, posterior_of(s.outlook).backbone) for s in checked},
        weights_held(holdings, "holdings", model.assets),
        gammas,
        arrays.flag(redraw_views, "redraw_views"),
        arrays.positive(max_step, "max_step"),
        tail,
        arrays.flag(keep_wealth, "keep_wealth"),
    )
    _ = job.sampler, job.observers  # Refuse here what a worker would refuse later.
    total = chunks.reduce(job, PathStatistics.merge, executor, progress)
    for name in strategies:
        if broken := sorted(limit for who, limit in total.breaches if who == name):
            first = " The first trade counts, and starts from `holdings`." * ("turnover" in broken)
            warn(
                f"{name!r} breaks the mandate's limits on {' and '.join(broken)}, and is judged as "
                f"it traded.{first} To keep it within them, solve OptimalPolicy(mandate) or "
                "ConstrainedPolicy(policy, mandate=mandate)."
            )
    result = Evaluation(chunks.paths, chunks.seed, horizon, names, gammas, total)
    warn_of_rare_paths(result.driven_by_rare_paths)
    return result


def _common_horizon(strategies: Mapping[str, Strategy]) -> float:
    if not isinstance(strategies, Mapping) or not strategies:
        raise InputError(
            f"`strategies` must map names to strategies, as in {{'dynamic': strategy}}; "
            f"got {strategies!r}."
        )
    for name, strategy in strategies.items():
        expect_strategy(strategy, repr(name))
    horizons = {name: strategy.horizon for name, strategy in strategies.items()}
    if len(set(horizons.values())) > 1:
        raise InputError(f"The strategies must share one horizon; got {horizons}.")
    return max(horizons.values())


def expect_strategy(strategy: object, label: str) -> None:
    """Refuse anything else, such as a policy that has not been solved."""
    if not isinstance(strategy, Strategy):
        raise InputError(
            f"{label} must be a Strategy, from `policy.solve(outlook, horizon)`; got {strategy!r}."
        )


def _trading_grid(
    outlook: Outlook, horizon: float, steps: int | Sequence[Time] | None, terms: Mandate
) -> list[float]:
    due = None if terms.rebalance is None else schedule_grid(outlook, horizon, terms.rebalance)
    times = due if steps is None else grid(outlook, 0.0, horizon, steps)
    if times is None:
        raise InputError(
            "Nothing says when to trade. Pass a `mandate` with a `rebalance`, as in "
            "Mandate(5, rebalance='1M'), or a number of `steps`."
        )
    if due is not None and (len(due) != len(times) or not np.allclose(due, times, 0, 1e-9)):
        raise InputError(
            f"`steps` and the mandate's `rebalance`, {terms.rebalance!r}, give different trading "
            "times. Keep one."
        )
    return times


def broken_limits(limits: Limits, weights: Array, outlook: Outlook, states: States) -> set[str]:
    """The kinds of limit, "weights" or "turnover", that a trade breaks on any path.

    Caps on risk are measured by the strategy's own outlook, which is all that it can know.
    """
    broken = set() if limits.allow(weights, covariance_in(outlook, states)) else {"weights"}
    if limits.turnover is not None:
        traded = np.abs(weights - np.asarray(states.holdings)).sum(axis=1).max()
        if traded > limits.turnover + limits.proceeds * (states.time == 0) + 1e-6:
            broken.add("turnover")
    return broken


@attrs.frozen(eq=False)
class _Job:
    """All that a worker needs. What is derived is left out of a pickle and built again."""

    strategies: dict[str, Strategy]
    truth: Outlook
    times: list[float]
    chunks: Chunks
    costs: CostModel | None
    limits: dict[Strategy, Limits]
    holdings: Array
    gammas: Array
    redraw_views: bool
    max_step: float
    tail: float
    keep_wealth: bool

    @functools.cached_property
    def sampler(self) -> Sampler:
        market = posterior_of(self.truth)
        return market.sampler(
            market.start, self.times, redraw_views=self.redraw_views, max_step=self.max_step
        )

    @functools.cached_property
    def observers(self) -> dict[Outlook, Observer]:
        return {s.outlook: Observer(s.outlook, self.truth) for s in self.strategies.values()}

    def __call__(self, index: int) -> PathStatistics:
        paths, observers = len(self.chunks.rows(index)), self.observers
        walk = self.sampler.walk(paths, self.chunks.rng(index))
        now = next(walk)
        known = {outlook: observer.first(paths) for outlook, observer in observers.items()}
        for outlook, states in known.items():  # Each is told its paths' values for the views.
            record = states.record._replace(stated=now.stated, stream=index)
            known[outlook] = attrs.evolve(states, record=record)
        traders = {name: _Trader(each, paths, self) for name, each in self.strategies.items()}
        for later in walk:
            shares_per_unit = 1 / now.prices.T
            market = States(now.time, now.factors, now.prices, None)
            for trader in traders.values():
                trader.step(known[trader.strategy.outlook], market, shares_per_unit, later)
            now = later
            if now.time < self.times[-1]:
                known = {
                    outlook: observers[outlook].next(states, now.time, now.factors, now.prices)
                    for outlook, states in known.items()
                }
        outcomes = [trader.outcome(self.times) for trader in traders.values()]
        found = PathStatistics.of(outcomes, self.gammas, self.tail, self.keep_wealth)
        breaches = ((name, limit) for name, each in traders.items() for limit in each.broken)
        return found._replace(breaches=frozenset(breaches))


class _Trader:
    """One strategy on one chunk. Its books are in the true market's order of assets."""

    def __init__(self, strategy: Strategy, paths: int, job: _Job) -> None:
        self.strategy, self._assets = strategy, job.observers[strategy.outlook].assets
        self._limits, self.broken = job.limits.get(strategy), set[str]()
        self._back = self._assets if isinstance(self._assets, slice) else np.argsort(self._assets)
        self._ledger = Ledger(paths, job.costs, job.holdings)
        self._shares, self._value, self._gross = np.zeros((3, paths))
        self._ones = np.ones(len(job.holdings))
        self._last = self._ledger.holdings
        self._peak, self._trough = np.ones((2, paths))  # The trough is a share of its peak.

    def step(self, states: States, market: States, shares_per_unit: Array, later: Snapshot) -> None:
        ledger, holdings = self._ledger, self._ledger.holdings
        if ledger.any_ruined:  # Such paths trade no more, and must not make limits infeasible.
            holdings = np.where(ledger.ruined[:, None], self._last, holdings)
        states = holding(states, holdings[:, self._assets], ledger.solvent_wealth)
        weights = self.strategy.weights(states)
        if self._limits is not None:
            self.broken |= broken_limits(self._limits, weights, self.strategy.outlook, states)
        self._last = weights[:, self._back]
        trades = ledger.trade(self._last, market, later.time - market.time)[0].T
        sizes = np.abs(trades, out=trades)
        if market.time > 0:  # The first purchase is not turnover.
            self._value += self._ones @ sizes
            self._shares += ledger.wealth * np.einsum("ip,ip->p", sizes, shares_per_unit)
        self._gross += self._ones @ np.abs(ledger.holdings.T, out=sizes)
        ledger.grow(later.growth, later.cash_growth)
        np.maximum(self._peak, ledger.wealth, out=self._peak)
        np.minimum(self._trough, ledger.wealth / self._peak, out=self._trough)

    def outcome(self, times: list[float]) -> list[Array]:
        averages = [self._shares, self._value / times[-1], self._gross / (len(times) - 1)]
        return [self._ledger.wealth, *averages, 1.0 * self._ledger.ruined, 1 - self._trough]
