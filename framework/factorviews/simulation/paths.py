"""Simulated paths, kept whole."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import final

import attrs
import numpy as np
import pandas as pd

from factorviews.engine.sampling import MAX_STEP
from factorviews.engine.states import States, repeated
from factorviews.errors import InputError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.inputs.display import Tabular
from factorviews.inputs.expressions import position
from factorviews.inputs.times import Time
from factorviews.mandates.schedule import Schedule, period_of, trading_times
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.outlook.state import State, one_path
from factorviews.simulation.chunks import Chunks

MOST_STEPS = 100_000


@final
@attrs.frozen(eq=False, repr=False)
class Paths(Tabular):
    """Paths of the market. The last axes follow `outlook.factors` and `outlook.assets`."""

    outlook: Outlook
    """The market that was simulated."""
    seed: int
    """The seed that gives these paths again."""
    times: Array
    """Years from the start, shape (steps + 1,)."""
    factors: Array
    """Shape (paths, steps + 1, factors)."""
    prices: Array
    """Shape (paths, steps + 1, assets). They begin at the state's prices, by default 1."""
    cash: Array
    """The value of a cash account that begins at 1, shape (paths, steps + 1)."""
    alpha: Array | None
    """The true α where it is unknown, shape (paths, steps + 1, assets). If the filter gives only
    its estimate's law, this is that estimate."""

    @property
    def log_returns(self) -> Array:
        """Log returns since the first time, shape (paths, steps + 1, assets)."""
        return np.log(self.prices / self.prices[:, :1])

    def __getitem__(self, name: str) -> pd.DataFrame:
        """One factor or one asset's price, with a row per time and a column per path."""
        factors = self.outlook.factors
        i = position(name, factors + self.outlook.assets, "factor or asset")
        values = self.factors[..., i] if i < len(factors) else self.prices[..., i - len(factors)]
        return pd.DataFrame(values.T, pd.Index(self.times, name="time"))

    def path(self, index: int) -> dict[str, pd.DataFrame]:
        """One path's `factors` and `prices`, ready for `outlook.observe(**paths.path(0))`."""
        if not -len(self.factors) <= index < len(self.factors):
            raise InputError(f"`index` must be at most {len(self.factors) - 1}; got {index}.")
        times = pd.Index(self.times, name="time")
        return {
            "factors": pd.DataFrame(self.factors[index], times, list(self.outlook.factors)),
            "prices": pd.DataFrame(self.prices[index], times, list(self.outlook.assets)),
        }

    def observed_by(self, outlook: Outlook, step: int = -1) -> States:
        """What an outlook knows on every path, after watching them from the start to a step."""
        if not -len(self.times) <= step < len(self.times):
            raise InputError(f"`step` must be at most {len(self.times) - 1}; got {step}.")
        return next(itertools.islice(watched(self, outlook), step % len(self.times), None))

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        last = np.hstack((self.factors[:, -1], self.prices[:, -1]))
        columns = {"final mean": last.mean(axis=0), "final std": last.std(axis=0)}
        title = f"{len(last)} paths of {len(self.times) - 1} steps, to t = {self.times[-1]:.6g}"
        return title, [pd.DataFrame(columns, [*self.outlook.factors, *self.outlook.assets])]


def watched(paths: Paths, outlook: Outlook) -> Iterator[States]:
    """What an outlook knows at each time in turn."""
    if paths.times[0] > 0:
        raise InputError("These paths do not begin at the start. Use `outlook.advance`.")
    observer = Observer(outlook, paths.outlook)
    states = observer.first(len(paths.factors))
    yield states
    for i in range(1, len(paths.times)):
        states = observer.next(states, paths.times[i], paths.factors[:, i], paths.prices[:, i])
        yield states


class Observer:
    """An outlook that watches another's market. It may know fewer factors, or order them anew."""

    def __init__(self, outlook: Outlook, truth: Outlook) -> None:
        self._own, self._true = posterior_of(outlook), posterior_of(truth)
        self._factors: list[int] | slice = slice(None)
        self.assets: list[int] | slice = slice(None)
        if outlook.factors != truth.factors:
            kind = "factor of the simulated market"
            self._factors = [position(name, truth.factors, kind) for name in outlook.factors]
        if outlook.assets != truth.assets:
            self.assets = arrays.order(truth.assets, outlook.assets, "the simulated market")
        own, true = self._own.start.prices, self._true.start.prices
        scale = 1.0 if own is None or true is None else own / true[:, self.assets]
        self._scale = None if np.all(scale == 1) else scale

    def first(self, paths: int) -> States:
        """The states at the start."""
        factors = self._true.start.factors[:, self._factors]
        return repeated(attrs.evolve(self._own.start, factors=factors), paths)

    def next(self, states: States, time: float, factors: Array, prices: Array) -> States:
        """The states after seeing the market's factors and prices."""
        prices = prices[:, self.assets]
        return self._own.tracker.advance(
            states,
            self._own.time(time, "time"),
            factors[:, self._factors],
            prices if self._scale is None else prices * self._scale,
        )


def grid(outlook: Outlook, since: float, horizon: Time, steps: int | Sequence[Time]) -> list[float]:
    """The times of the steps, from `since` to the horizon."""
    until = outlook.time(horizon, "horizon")
    if until <= since:
        raise InputError(f"`horizon` must be after t = {since:g}; got {until:g}.")
    if isinstance(steps, str) or not isinstance(steps, Iterable):
        number = arrays.count(steps, "steps")
        if number > MOST_STEPS:
            raise InputError(f"`steps` may be at most {MOST_STEPS:,}; got {number:,}.")
        inner = [since + (until - since) * i / number for i in range(1, number)]
        return [since, *(outlook.time(time) for time in inner), until]
    times = [outlook.time(time, "steps") for time in steps]
    if times != sorted(set(times)) or not all(since <= time <= until for time in times):
        raise InputError(f"The times in `steps` must rise from {since:g} to {until:g}: {times}.")
    return sorted({since, *times, until})


def schedule_grid(outlook: Outlook, horizon: float, rebalance: Schedule) -> list[float]:
    """The start, the times at which a mandate trades, and the horizon."""
    if not isinstance(rebalance, tuple) and horizon / period_of(rebalance) > MOST_STEPS:
        raise InputError(f"`rebalance` is {rebalance!r}, which makes over {MOST_STEPS:,} trades.")
    clock = posterior_of(outlook).prior.clock
    return grid(outlook, 0.0, horizon, trading_times(rebalance, clock, horizon))


def simulate(
    outlook: Outlook,
    *,
    horizon: Time,
    steps: int | Sequence[Time],
    paths: int,
    seed: int | None = None,
    state: State | None = None,
    max_step: float = MAX_STEP,
    memory_limit: float = arrays.MEMORY_LIMIT,
) -> Paths:
    """Draw paths of factors and prices, given the views. For none, pass `outlook.without()`.

    Linear models are sampled from their exact transitions, so the step size adds no bias. An
    unknown α is drawn from the belief about it.

    Args:
        outlook: The market.
        horizon: The last time.
        steps: A number of equal steps, or the times in between.
        paths: How many.
        seed: By default a new one, which the result keeps.
        state: Where the paths begin. By default, the start.
        max_step: For nonlinear prices, the longest sub-step in years. Their bias is of this order.
        memory_limit: The most bytes that the result may take. By default 2 GB.
    """
    origin, paths = one_path(posterior_of(outlook), state), arrays.count(paths, "paths")
    times = grid(outlook, origin.time, horizon, steps)
    d, N, learns = len(outlook.factors), len(outlook.assets), outlook.filter is not None
    arrays.check_size(
        paths * len(times) * (d + N + 1 + N * learns),
        arrays.positive(memory_limit, "memory_limit"),
        "`evaluate` runs strategies on any number of paths without keeping them. Or ask for "
        "fewer, or raise `memory_limit`.",
    )
    chunks = Chunks.plan(paths, d + N, seed)
    sampler = posterior_of(outlook).sampler(
        origin, times, max_step=arrays.positive(max_step, "max_step")
    )
    shape = (paths, len(times))
    factors, prices, cash = np.empty((*shape, d)), np.empty((*shape, N)), np.empty(shape)
    alpha = np.empty((*shape, N)) if learns else None
    for index in chunks.indices:
        span = chunks.rows(index)
        rows = slice(span.start, span.stop)
        for i, now in enumerate(sampler.walk(len(span), chunks.rng(index))):
            factors[rows, i], prices[rows, i] = now.factors, now.prices
            cash[rows, i] = now.cash_growth
            if alpha is not None:
                alpha[rows, i] = now.alpha
    np.cumprod(cash, axis=1, out=cash)
    return Paths(outlook, chunks.seed, np.array(times), factors, prices, cash, alpha)
