"""One time on one path, with labels."""

import copy
from typing import final

import attrs
import numpy as np
import pandas as pd

from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.filters import Belief
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.display import Tabular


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
        """The filter's own belief, from the market alone, as bare arrays."""
        return copy.deepcopy(self._states.belief)

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        assets = {"price": self.prices, "alpha": self.alpha}
        if (beta := self.beta) is not None:
            assets |= {f"beta: {factor}": beta[factor] for factor in self._factors}
        return f"State at t = {self.time:.6g}", [
            self.factors.to_frame("level"),
            pd.DataFrame({name: column for name, column in assets.items() if column is not None}),
        ]


def unlabelled(state: object, factors: Names, assets: Names) -> States:
    """A state's arrays in this order. It may come from an outlook that orders them otherwise."""
    if isinstance(state, States):
        return state
    if not isinstance(state, State):
        raise InputError(
            f"`state` must come from `outlook.state(...)` or `outlook.observe(...)`; got {state!r}."
        )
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
    return market.adopted(unlabelled(state, market.backbone.factors, market.backbone.assets))


def one_path(market: PosteriorMarket, state: object) -> States:
    """As `states_of`, where only one path makes sense."""
    if isinstance(state, States):
        raise InputError("`state` must be one State here, from `outlook.state` or `observe`.")
    return states_of(market, state)


def labelled(market: PosteriorMarket, states: States) -> State:
    """One path's states as the user sees them. Raises if the future depends on more."""
    market.check(states)
    return State(states, market.backbone.factors, market.backbone.assets, *market.alpha(states))


def contents(state: State) -> tuple[States, Names, Names, Array, Array | None]:
    """What a state was built from."""
    return state._states, state._factors, state._assets, state._alpha, state._alpha_covariance
