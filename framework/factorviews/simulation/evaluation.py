"""Many strategies on the same simulated paths."""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import attrs
import numpy as np

from factorviews.costs.base import CostModel, Costs, charged_on
from factorviews.engine import States
from factorviews.engine.sampling import MAX_STEP, Sampler, Snapshot
from factorviews.engine.states import holding
from factorviews.errors import InputError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Numbers
from factorviews.inputs.cash import weights_held
from factorviews.inputs.progress import progress_bar
from factorviews.inputs.times import Time
from factorviews.outlook import Outlook
from factorviews.outlook.outlook import posterior_of
from factorviews.policies.base import Strategy
from factorviews.policies.judging import risk_aversions
from factorviews.simulation.chunks import Chunks, run
from factorviews.simulation.downside import Drawdowns
from factorviews.simulation.ledger import Ledger
from factorviews.simulation.paths import Observer, grid
from factorviews.simulation.results import Evaluation, warn_of_rare_paths
from factorviews.simulation.tallies import Tally


def evaluate(
    strategies: Mapping[str, Strategy],
    outlook: Outlook,
    *,
    steps: int | Sequence[Time],
    paths: int,
    seed: int | None = None,
    redraw_views: bool = False,
    costs: Costs = 0.0,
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
        steps: A number of equal periods between trades, or the trading times.
        paths: How many.
        seed: By default a new one, which the result keeps.
        redraw_views: Let each path draw its own values for the market's views, as in Section 7.
            Strategies that hold those views are told the drawn values. This measures the worth
            of having such views, where the default measures the worth of the stated ones.
            Only plain Gaussian readings are redrawn. Targets, bounds, probabilities and fat-tailed
            readings keep the weight on paths that they have at the stated values.
        costs: A `CostModel`; or the fraction of the value traded, one number or one per asset.
        holdings: The weights held before the first trade. By default, all cash.
        risk_aversion: The γ to judge by. By default, each strategy's own, and in `differences`
            the baseline's.
        tail: The share of worst paths that value at risk and expected shortfall describe.
        keep_wealth: Whether the result keeps each path's final wealth, as `wealth`.
        executor: Any `concurrent.futures` executor. The result does not depend on it.
        max_step: For nonlinear prices, the longest sub-step in years.
        progress: Whether to show a bar. By default, on long runs if tqdm is installed.
    """
    model = posterior_of(outlook).backbone
    names, members = _members(strategies)
    horizon = members[0].horizon
    gammas = risk_aversions(
        {n: s.policy for n, s in zip(names, members, strict=True)}, risk_aversion
    )
    tail = arrays.number(tail, "tail")
    if not 0 < tail <= 0.5:
        raise InputError(
            f"`tail` must be above 0 and at most 0.5, such as 0.01 for a 99% value at risk; "
            f"got {tail}."
        )
    chunks = Chunks.plan(arrays.count(paths, "paths", low=2), sum(model.beta.shape), seed)
    job = _Job(
        members,
        outlook,
        grid(outlook, 0.0, horizon, steps),
        chunks,
        charged_on(costs, model.assets),
        weights_held(holdings, "holdings", model.assets),
        gammas,
        arrays.flag(redraw_views, "redraw_views"),
        arrays.positive(max_step, "max_step"),
        tail,
        arrays.flag(keep_wealth, "keep_wealth"),
    )
    _ = job.sampler, job.observers  # Refuse here what a worker would refuse later.
    tallies = run(job, chunks.indices, executor)
    with contextlib.closing(tallies), progress_bar(chunks.paths, " paths", progress) as count:
        total = next(tallies)
        count(total.paths)
        for tally in tallies:
            total = total.merge(tally)
            count(tally.paths)
    result = Evaluation(chunks.paths, chunks.seed, horizon, names, gammas, total)
    warn_of_rare_paths(result.driven_by_rare_paths)
    return result


def _members(strategies: object) -> tuple[tuple[str, ...], tuple[Strategy, ...]]:
    if not isinstance(strategies, Mapping) or not strategies:
        raise InputError(
            f"`strategies` must map names to strategies, as in {{'dynamic': strategy}}; "
            f"got {strategies!r}."
        )
    for name, strategy in strategies.items():
        if not isinstance(strategy, Strategy):
            raise InputError(
                f"{name!r} must be a Strategy, from `policy.solve(outlook, horizon)`; "
                f"got {strategy!r}."
            )
    horizons = {name: strategy.horizon for name, strategy in strategies.items()}
    if len(set(horizons.values())) > 1:
        raise InputError(f"The strategies must share one horizon; got {horizons}.")
    return arrays.names(strategies, "strategies"), tuple(strategies.values())


@attrs.frozen(eq=False)
class _Job:
    """All that a worker needs. What is derived is left out of a pickle and built again."""

    strategies: tuple[Strategy, ...]
    truth: Outlook
    times: list[float]
    chunks: Chunks
    costs: CostModel | None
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
        return {s.outlook: Observer(s.outlook, self.truth) for s in self.strategies}

    def __call__(self, index: int) -> Tally:
        paths, observers = len(self.chunks.rows(index)), self.observers
        walk = self.sampler.walk(paths, self.chunks.rng(index))
        now = next(walk)
        known = {outlook: _told(o.first(paths), now, index) for outlook, o in observers.items()}
        traders = [_Trader(s, observers[s.outlook], paths, self) for s in self.strategies]
        for later in walk:
            shares_per_unit = 1 / now.prices.T
            market = States(now.time, now.factors, now.prices, None)
            for trader in traders:
                trader.step(known[trader.strategy.outlook], market, shares_per_unit, later)
            now = later
            if now.time < self.times[-1]:
                known = {
                    outlook: observers[outlook].next(states, now.time, now.factors, now.prices)
                    for outlook, states in known.items()
                }
        outcomes = [trader.outcome(self.times) for trader in traders]
        return Tally.of(outcomes, self.gammas, self.tail, self.keep_wealth)


def _told(states: States, first: Snapshot, chunk: int) -> States:
    return attrs.evolve(states, record=states.record._replace(stated=first.stated, stream=chunk))


class _Trader:
    """One strategy on one chunk. Its books are in the true market's order of assets."""

    def __init__(self, strategy: Strategy, observer: Observer, paths: int, job: _Job) -> None:
        self.strategy, self._assets = strategy, observer.assets
        self._back = self._assets if isinstance(self._assets, slice) else np.argsort(self._assets)
        self._ledger = Ledger(paths, job.costs, job.holdings)
        self._shares, self._value, self._gross = np.zeros((3, paths))
        self._ones, self._is_first = np.ones(len(job.holdings)), True
        self._last = self._ledger.holdings
        self._drawdowns = Drawdowns(paths)

    def step(self, states: States, market: States, shares_per_unit: Array, later: Snapshot) -> None:
        ledger, holdings = self._ledger, self._ledger.holdings
        if ledger.any_ruined:  # Such paths trade no more, and must not make limits infeasible.
            holdings = np.where(ledger.ruined[:, None], self._last, holdings)
        states = holding(states, holdings[:, self._assets], ledger.solvent_wealth)
        self._last = self.strategy.weights(states)[:, self._back]
        trades = ledger.trade(self._last, market, later.time - market.time)[0].T
        sizes = np.abs(trades, out=trades)
        if not self._is_first:
            self._value += self._ones @ sizes
            self._shares += ledger.wealth * np.einsum("ip,ip->p", sizes, shares_per_unit)
        self._gross += self._ones @ np.abs(ledger.holdings.T, out=sizes)
        self._is_first = False
        ledger.grow(later.growth, later.cash_growth)
        self._drawdowns.update(ledger.wealth)

    def outcome(self, times: list[float]) -> tuple[Array, list[Array]]:
        averages = [self._shares, self._value / times[-1], self._gross / (len(times) - 1)]
        averages += [self._ledger.ruined.astype(np.float64), self._drawdowns.deepest]
        return self._ledger.wealth, averages
