"""Carrying states forward through observations."""

from collections.abc import Sequence

import numpy as np

from factorviews.engine.gaussian.interpolation import Interpolation, interpolation
from factorviews.engine.learning import learned
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.numerics.memo import Memo
from factorviews.views.quantities import Quantity, involves_returns, terms_of


class Tracker:
    """Updates the belief, and the realised part of each viewed quantity."""

    def __init__(self, prior: PriorMarket, quantities: Sequence[Quantity]) -> None:
        self._prior, self._quantities = prior, list(dict.fromkeys(quantities))
        self._due: dict[float, list[Quantity]] = {}
        for quantity in self._quantities:
            for until in {term.until for term in terms_of(quantity)} - {0.0}:
                self._due.setdefault(until, []).append(quantity)
        self._steps = Memo[Interpolation | None]()
        self.needs_prices = prior.filter is not None or any(map(involves_returns, quantities))

    def advance(self, states: States, time: float, factors: Array, prices: Array | None) -> States:
        """The states at a later time."""
        prior, since = self._prior, states.time
        priced = prices is not None and states.prices is not None
        if self.needs_prices and not priced:
            reason = "the filter learns" if prior.filter else "a view on returns is settled"
            raise InputError(f"`prices` are needed at every time, since {reason} from them.")
        record = states.record
        for quantity in self._due.get(since, ()):  # A what-if state shows these without a record.
            if (known := prior.realised(quantity, states)) is not None:
                record = record._replace(realised={**record.realised, quantity: known})
        key = since, time, priced
        if step := self._steps.get(key, interpolation, prior, self._quantities, *key):
            realised, unseen = dict(record.realised), dict(record.unseen)
            added = step.added(states, factors, prices)
            for quantity, more in zip(step.quantities, added, strict=True):
                if (so_far := prior.realised(quantity, states)) is not None:  # or it stays unknown
                    realised[quantity] = so_far + more
            for i, j in np.argwhere(step.unseen).tolist():
                pair = step.quantities[i], step.quantities[j]
                unseen[pair] = unseen.get(pair, 0.0) + step.unseen[i, j]
            record = record._replace(realised=realised, unseen=unseen)
        belief = learned(prior, states, time, factors, prices)
        return States(time, factors, prices, belief, None, record)
