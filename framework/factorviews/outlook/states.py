"""All that an investor knows at one time."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, final

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError
from factorviews.filters import Belief
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.display import Tabular
from factorviews.views import Quantity


class Record(NamedTuple):
    """What the path so far has settled of the viewed quantities. Absent means unknown."""

    realised: Mapping[Quantity, Array] = {}
    # Between samples the path is not seen, which leaves this covariance in `realised`.
    unseen: Mapping[tuple[Quantity, Quantity], float] = {}
    # Each path's own view values, where they are redrawn: one row per view on the quantity.
    stated: Mapping[Quantity, Array] | None = None


@final
@attrs.frozen(eq=False)
class States:
    """One time on many paths, as bare arrays with a row per path. A `Rule` receives these.

    Get them from `Outlook.states` and `Outlook.advance`.
    """

    time: float
    """Years from the start."""
    factors: Array
    """Shape (paths, factors)."""
    prices: Array | None
    """Shape (paths, assets), or None where they were not given."""
    belief: Belief | None
    """What the filter has learned from the market alone, or None without a filter."""
    holdings: Array | None = None
    """The weights held just before trading, shape (paths, assets), where they are known."""
    _record: Record = attrs.field(default=Record(), repr=False)

    def __len__(self) -> int:
        return len(self.factors)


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
    def alpha_covariance(self) -> pd.DataFrame | None:
        """The covariance of the error in `alpha`, where the filter gives one."""
        if self._alpha_covariance is None:
            return None
        assets = list(self._assets)
        return pd.DataFrame(self._alpha_covariance, assets, assets, copy=True)

    @property
    def belief(self) -> Belief | None:
        """The filter's own belief, from the market alone, as bare arrays."""
        return self._states.belief

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        assets = {"price": self.prices, "alpha": self.alpha}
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
    x, s = (
        arrays.order(state._factors, factors, "state"),
        arrays.order(state._assets, assets, "state"),
    )
    belief = states.belief
    if belief is not None:
        covariance = None if belief.covariance is None else belief.covariance[np.ix_(s, s)]
        belief = attrs.evolve(belief, alpha=belief.alpha[:, s], covariance=covariance)
    prices = None if states.prices is None else states.prices[:, s]
    return attrs.evolve(states, factors=states.factors[:, x], prices=prices, belief=belief)


def holding(states: States, holdings: Array) -> States:
    """The same states, with these weights held."""
    return States(
        states.time, states.factors, states.prices, states.belief, holdings, states._record
    )


def repeated(states: States, paths: int) -> States:
    """One path's states on many paths. The arrays are shared, not copied."""
    return _mapped(states, lambda array: np.broadcast_to(array, (paths, *array.shape[1:])))


def rows_of(states: States, rows: Sequence[int] | NDArray[np.intp]) -> States:
    """Some of the paths."""
    return _mapped(states, lambda array: array[rows])


def _mapped(states: States, change: Callable[[Array], Array]) -> States:
    def optional(array: Array | None) -> Array | None:
        return None if array is None else change(array)

    belief, record = states.belief, states._record
    if belief is not None:
        belief = attrs.evolve(belief, alpha=change(belief.alpha), memory=optional(belief.memory))
    record = record._replace(realised={q: change(v) for q, v in record.realised.items()})
    prices, holdings = optional(states.prices), optional(states.holdings)
    return States(states.time, change(states.factors), prices, belief, holdings, record)
