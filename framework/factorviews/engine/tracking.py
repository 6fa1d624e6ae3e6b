"""Carrying states forward through observations, by bridge interpolation between them.

A viewed term that a step's two ends show is read off. Any other, such as an average or a level that
fell due in between, is inferred by conditioning on both ends. The variance that is left adds to Ω.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factorviews.engine.gaussian.system import LinearSystem, dense, gathered
from factorviews.engine.learning import learned
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.filters import AlphaDynamics
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.views.quantities import Quantity, Term, involves_returns, terms_of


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
        if step := self._steps.get(key, _interpolation, prior, self._quantities, *key):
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


class Interpolation(NamedTuple):
    """What a step adds to some quantities, regressed on what is seen. Each has a row."""

    quantities: list[Quantity]
    on_before: Array  # the factors at the beginning
    on_after: Array  # the factors at the end
    on_returns: Array
    on_alpha: Array  # where it is learned
    constant: Array
    unseen: Array  # the covariance that is left

    def added(self, states: States, factors: Array, prices: Array | None) -> Array:
        """Shape (quantities, paths), for a step from the states to these factors and prices."""
        added = self.on_after @ factors.T
        if self.on_before.any() or self.constant.any():
            added += self.on_before @ states.factors.T + self.constant[:, None]
        if self.on_alpha.any() and states.belief is not None:
            added += self.on_alpha @ states.belief.alpha.T
        if self.on_returns.any() and prices is not None and states.prices is not None:
            added += self.on_returns @ np.log(prices / states.prices).T
        return added


def _interpolation(
    prior: PriorMarket, quantities: Sequence[Quantity], since: float, until: float, priced: bool
) -> Interpolation | None:
    """The step's interpolation, or None if no quantity moves in it."""

    def moves(term: Term) -> bool:
        return term.has_begun(until) and term.until > since

    moving = [quantity for quantity in quantities if any(map(moves, terms_of(quantity)))]
    if not moving:
        return None
    model, K = prior.backbone, len(moving)
    N, d = model.beta.shape
    shapes = (K, d), (K, d), (K, N), (K, N), (K,), (K, K)
    step = Interpolation(moving, *map(np.zeros, shapes))
    hidden: dict[int, list[Term]] = {}
    for row, quantity in enumerate(moving):
        for term in filter(moves, terms_of(quantity)):
            if term.kind == "level" and term.until == until:
                step.on_after[row] += dense(term, model.factors, "factor")
            elif term.kind == "return" and term.since <= since and until <= term.until:
                step.on_returns[row] += dense(term, model.assets, "asset")
            else:
                hidden.setdefault(row, []).append(term)
    if not hidden:
        return step

    # Regress the hidden terms on both ends. Returns inform them only through a known, linear β.
    telling = model.assets if prior.is_linear and not prior.learns_beta else prior.gaussian_assets
    rows, assets = list(hidden), telling if priced else ()
    unknown = [Quantity(tuple(terms), "") for terms in hidden.values()]
    returns = gathered("return", assets)
    alpha = None if prior.filter is None else AlphaDynamics()
    system = LinearSystem(model, [*unknown, *returns], alpha)
    E, R, _ = system.transition(since, until)
    wanted = slice(system.core, system.core + len(rows))
    seen = np.r_[:d, wanted.stop : system.size]
    gain, left = gaussians.condition(R[wanted, wanted], R[wanted, seen], R[seen][:, seen])
    on_start = E[wanted] - gain @ E[seen]
    # The system's rows follow a level's change, so the level at the beginning is added back.
    step.on_before[rows] = on_start[:, :d] + system.levels(since)[: len(rows)]
    step.on_after[rows] += gain[:, :d]
    step.on_returns[np.ix_(rows, [model.assets.index(name) for name in assets])] += gain[:, d:]
    step.constant[rows] = on_start[:, system.core - 1]
    step.unseen[np.ix_(rows, rows)] = left
    if alpha is not None:
        step.on_alpha[rows] = on_start[:, system.alpha_rows]
    return step
