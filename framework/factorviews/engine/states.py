"""All that an investor knows at one time."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, final

import attrs
import numpy as np
from numpy.typing import NDArray

from factorviews.filters import Belief
from factorviews.inputs.arrays import Array
from factorviews.views import Quantity


class Record(NamedTuple):
    """The realised part of each viewed quantity, on the path so far. Absent means unknown."""

    realised: Mapping[Quantity, Array] = {}
    # The covariance of the errors in `realised`, from interpolating between observations.
    unseen: Mapping[tuple[Quantity, Quantity], float] = {}
    # Each path's own view values, where they are redrawn: one row per view on the quantity.
    stated: Mapping[Quantity, Array] | None = None
    # Which chunk of a simulation this is, for a filter that draws random numbers.
    stream: int = 0


@final
@attrs.frozen(eq=False)
class States:
    """One time on many paths, as numpy arrays with a row per path. A `Rule` receives these.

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
    record: Record = attrs.field(default=Record(), repr=False)
    _wealth: Array | None = attrs.field(default=None, kw_only=True)

    @property
    def wealth(self) -> Array:
        """Shape (paths,): wealth just before trading, over that at the start of the simulation or
        backtest. Elsewhere it is what `Strategy.weights` was told, or else 1."""
        return np.ones(len(self)) if self._wealth is None else self._wealth

    def __len__(self) -> int:
        return len(self.factors)


def holding(states: States, holdings: Array | None, wealth: Array) -> States:
    """The same market, for an investor with these weights and this wealth."""
    time, factors, prices, belief = states.time, states.factors, states.prices, states.belief
    return States(time, factors, prices, belief, holdings, states.record, wealth=wealth)


def repeated(states: States, paths: int) -> States:
    """One path's states on many paths. The arrays are shared, not copied."""
    return _mapped(states, lambda array: np.broadcast_to(array, (paths, *array.shape[1:])))


def rows_of(states: States, rows: Sequence[int] | NDArray[np.intp]) -> States:
    """Some of the paths."""
    return _mapped(states, lambda array: array[rows])


def _mapped(states: States, change: Callable[[Array], Array]) -> States:
    def optional(array: Array | None) -> Array | None:
        return None if array is None else change(array)

    belief, record = states.belief, states.record
    if belief is not None:
        is_shared = belief.covariance is None or belief.covariance.ndim == 2
        belief = Belief(
            change(belief.alpha),
            beta=optional(belief.beta),
            covariance=belief.covariance if is_shared else optional(belief.covariance),
            memory=optional(belief.memory),
        )
    record = record._replace(realised={q: change(v) for q, v in record.realised.items()})
    prices, holdings = optional(states.prices), optional(states.holdings)
    factors, wealth = change(states.factors), change(states.wealth)
    return States(states.time, factors, prices, belief, holdings, record, wealth=wealth)
