"""One time on one path, with labels: as the user describes it, or at the end of a history."""

import copy
from collections.abc import Mapping
from typing import final

import attrs
import numpy as np
import pandas as pd

from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.prior import PriorMarket, checked_prices, price_row
from factorviews.engine.states import Record, States
from factorviews.errors import InputError, UnsupportedError, listing, suggestion
from factorviews.filters import Belief
from factorviews.filters.kalman import KalmanBucy
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.display import Tabular
from factorviews.views.quantities import Quantity, terms_of


@final
@attrs.frozen(eq=False, repr=False)
class State(Tabular):
    """One time on one path, with labels. Get it from `Outlook.state` or `Outlook.observe`."""

    _states: States
    _factors: Names
    _assets: Names
    _alpha: Array
    _alpha_covariance: Array | None

    @property
    def time(self) -> float:
        """Years from the start."""
        return self._states.time

    @property
    def factors(self) -> "pd.Series[float]":
        """The factors' levels."""
        return pd.Series(self._states.factors[0], list(self._factors), copy=True)

    @property
    def prices(self) -> "pd.Series[float] | None":
        """The prices, which start at the outlook's; None if they were not given."""
        prices = self._states.prices
        return None if prices is None else pd.Series(prices[0], list(self._assets), copy=True)

    @property
    def alpha(self) -> "pd.Series[float]":
        """The expected α, given the data and the views. Without a filter, the model's."""
        return pd.Series(self._alpha, list(self._assets), copy=True)

    @property
    def beta(self) -> pd.DataFrame | None:
        """The expected β, with a row per asset, where the filter learns it."""
        belief = self._states.belief
        if belief is None or belief.beta is None:
            return None
        return pd.DataFrame(belief.beta[0], list(self._assets), list(self._factors), copy=True)

    @property
    def alpha_covariance(self) -> pd.DataFrame | None:
        """The covariance of the error in `alpha`, where the filter gives one."""
        if self._alpha_covariance is None:
            return None
        assets = list(self._assets)
        return pd.DataFrame(self._alpha_covariance, assets, assets, copy=True)

    @property
    def belief(self) -> Belief | None:
        """The filter's own belief, from the market alone, as unlabelled arrays."""
        return copy.deepcopy(self._states.belief)

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        assets = {"price": self.prices, "alpha": self.alpha}
        if (beta := self.beta) is not None:
            assets |= {f"beta: {factor}": beta[factor] for factor in self._factors}
        return f"State at t = {self.time:.6g}", [
            self.factors.to_frame("level"),
            pd.DataFrame({name: column for name, column in assets.items() if column is not None}),
        ]


def _in_order(state: State, factors: Names, assets: Names) -> States:
    """A state's arrays in this order. It may come from an outlook that orders them otherwise."""
    states = state._states
    if state._factors == factors and state._assets == assets:
        return states
    x = arrays.order(state._factors, factors, "state")
    s = arrays.order(state._assets, assets, "state")
    belief = states.belief
    if belief is not None:
        covariance = None if belief.covariance is None else belief.covariance[np.ix_(s, s)]
        beta = None if belief.beta is None else belief.beta[:, s][:, :, x]
        belief = attrs.evolve(belief, alpha=belief.alpha[:, s], beta=beta, covariance=covariance)
    prices = None if states.prices is None else states.prices[:, s]
    return attrs.evolve(states, factors=states.factors[:, x], prices=prices, belief=belief)


def states_of(market: PosteriorMarket, state: object) -> States:
    """The arrays of a state of this market, or of another with its names. None is the start."""
    if state is None:
        return market.start
    if isinstance(state, States):
        return market.adopted(state)
    if not isinstance(state, State):
        raise InputError(
            f"`state` must come from `outlook.state(...)` or `outlook.observe(...)`; got {state!r}."
        )
    return market.adopted(_in_order(state, market.backbone.factors, market.backbone.assets))


def one_path(market: PosteriorMarket, state: object) -> States:
    """As `states_of`, where only one path makes sense."""
    if isinstance(state, States):
        raise InputError("`state` must be one State here, from `outlook.state` or `observe`.")
    return states_of(market, state)


def _labelled(market: PosteriorMarket, states: States) -> State:
    """One path's states as the user sees them. Raises if the future depends on more."""
    market.check(states)
    return State(states, market.backbone.factors, market.backbone.assets, *market.alpha(states))


def contents(state: State) -> tuple[States, Names, Names, Array, Array | None]:
    """What a state was built from."""
    return state._states, state._factors, state._assets, state._alpha, state._alpha_covariance


def what_if(
    market: PosteriorMarket,
    time: float,
    factors: Numbers | None,
    prices: Numbers | None,
    alpha: Numbers | None,
    beta: Numbers | None,
    realised: Mapping[str, float] | None,
) -> State:
    """A state with no history behind it; see `Outlook.state`."""
    prior, start, model = market.prior, market.start, market.backbone
    if factors is None and time > 0:
        raise InputError(f"A state at t = {time:g} needs `factors=`, their levels at that time.")
    states = States(
        time,
        start.factors if factors is None else arrays.align(factors, "factors", model.factors)[None],
        (None if time > 0 else start.prices) if prices is None else price_row(model, prices),
        _with_beta(prior, _belief(prior, time, alpha), beta),
        None,
        Record() if realised is None else _record(market, time, realised),
    )
    if alpha is not None and any(posterior.informs_alpha for posterior in market.posteriors):
        states = _before_views(market, states)
    return _labelled(market, states)


def _belief(prior: PriorMarket, time: float, alpha: Numbers | None) -> Belief | None:
    at_start = prior.start.belief
    if alpha is None:
        if at_start is not None and time > 0:
            raise InputError(
                f"With a filter, a state at t = {time:g} needs `alpha=`, the estimate at that "
                "time. Or use `outlook.observe(...)`, which computes it."
            )
        return at_start
    if at_start is None:
        raise InputError("`alpha` is a filter's estimate, and this outlook has no `filter`.")
    covariance = None if time > 0 else at_start.covariance
    if isinstance(prior.estimate, KalmanBucy):
        covariance = prior.estimate.covariance(time)
    estimate = prior.backbone.align(alpha, "alpha", "assets")
    return Belief(estimate, beta=at_start.beta, covariance=covariance)


def _with_beta(prior: PriorMarket, belief: Belief | None, beta: Numbers | None) -> Belief | None:
    if beta is None:
        return belief
    if belief is None or belief.beta is None:
        raise InputError("`beta` is a filter's estimate, and this outlook has none that learns β.")
    return attrs.evolve(belief, beta=prior.backbone.align(beta, "beta", "assets", "factors"))


def _before_views(market: PosteriorMarket, states: States) -> States:
    """The user's α is conditioned on the views on returns, and a belief is not. Undo that."""
    if len(market.posteriors) > 1 or market.h_transforms[0]:
        raise UnsupportedError(
            "With views on returns beside scenarios or probabilities, `alpha` does not determine "
            "the state. Use `outlook.observe(...)`."
        )
    posterior = market.posteriors[0]
    belief, a = states.belief, posterior.system.alpha_rows
    if belief is None or belief.covariance is None:
        return states
    H = posterior.information(None, states.time)
    slope = np.eye(len(belief.covariance)) + belief.covariance @ H[a, a]
    excess = np.linalg.lstsq(slope, posterior.alpha(states)[0] - belief.alpha[0])[0]
    return attrs.evolve(states, belief=attrs.evolve(belief, alpha=belief.alpha - excess))


def _record(market: PosteriorMarket, time: float, realised: Mapping[str, float]) -> Record:
    if not isinstance(realised, Mapping):
        raise InputError(f"`realised` must map views' names to numbers; got {realised!r}.")
    quantities = [quantity for each in market.posteriors for quantity in each.stated.quantities]
    settled: dict[Quantity, Array] = {}
    for name, value in realised.items():
        matches = [quantity for quantity in quantities if quantity.name == name]
        if not matches:
            known = dict.fromkeys(quantity.name for quantity in quantities)
            raise InputError(f"`realised` names no view: {name!r}. {suggestion(name, known)}")
        if not any(term.has_begun(time) for term in terms_of(matches[0])):
            raise InputError(f"Nothing of {name!r} is settled by t = {time:g}. Leave it out.")
        settled |= dict.fromkeys(matches, np.array([arrays.number(value, f"realised[{name!r}]")]))
    return Record({q: settled[q] for q in quantities if q in settled})


def observed(market: PosteriorMarket, origin: States, factors: object, prices: object) -> State:
    """The state at the end of a history; see `Outlook.observe`."""
    times, x = _rows(factors, "factors", market.backbone.factors, market)
    if times[0] < origin.time:
        raise InputError(
            f"`factors` begins at t = {times[0]:g}, before the state that it continues "
            f"(t = {origin.time:g}). Pass only the rows from that time on."
        )
    repeats = times[0] == origin.time
    if repeats and not np.allclose(x[0], origin.factors[0], rtol=1e-6, atol=1e-10):
        raise InputError(
            f"The first row of `factors` is {x[0]}, but the outlook has {origin.factors[0]} at "
            "that time. Check the units, `start` and `as_of`."
        )
    states, times, x, S = origin, times[repeats:], x[repeats:], None
    if prices is not None:
        S = _prices(market, origin, prices, times)
        states = attrs.evolve(origin, prices=S[:1])
    for i, time in enumerate(times):
        states = market.tracker.advance(states, time, x[[i]], None if S is None else S[[i + 1]])
    return _labelled(market, states)


def _prices(market: PosteriorMarket, origin: States, prices: object, times: list[float]) -> Array:
    """A row for the origin and one for each later time, at the scale of the origin's prices."""
    price_times, S = _rows(prices, "prices", market.backbone.assets, market)
    if price_times[0] != origin.time:
        raise InputError(
            f"`prices` must begin with a row at t = {origin.time:g}, which anchors the returns; "
            f"it begins at t = {price_times[0]:g}."
        )
    if price_times[1:] != times:
        odd = sorted(set(price_times[1:]) ^ set(times))
        raise InputError(
            f"`factors` and `prices` must share their dates; only one has t = "
            f"{listing([round(time, 4) for time in odd], 4)}. `align` matches tables by period."
        )
    checked_prices(S)
    scale = 1 / S[0] if origin.prices is None else origin.prices[0] / S[0]
    return np.asarray(S * scale)


def _rows(
    table: object, argument: str, columns: Names, market: PosteriorMarket
) -> tuple[list[float], Array]:
    if isinstance(table, pd.Series) and len(columns) == 1:
        table = table.to_frame(table.name if table.name is not None else columns[0])
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(
            f"`{argument}` must be a DataFrame with a row per date or time in years; "
            f"got {'an empty one' if isinstance(table, pd.DataFrame) else type(table).__name__}."
        )
    if isinstance(table.index, pd.RangeIndex) and len(table) > 1:
        raise InputError(
            f"`{argument}` is indexed by row numbers. Index it by dates, or by years as floats."
        )
    values = arrays.align(table, argument, None, columns)
    times = np.array([market.time(label, f"a row of {argument}") for label in table.index])
    order = np.argsort(times)
    if (same := np.diff(times[order]) == 0).any():
        raise InputError(f"`{argument}` has two rows for t = {times[order][1:][same][0]:g}.")
    return times[order].tolist(), values[order]
