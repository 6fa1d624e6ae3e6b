"""Carrying states forward through observations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factorviews.engine.bare import BareMarket
from factorviews.engine.gaussian.system import LinearSystem, dense
from factorviews.engine.states import Record, States
from factorviews.errors import InputError
from factorviews.filters import AlphaDynamics, Move
from factorviews.filters.base import checked
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.views.quantities import Quantity, Term, involves_returns, terms_of


class _Step(NamedTuple):
    """What a step adds to some quantities, regressed on what is seen; and the covariance left."""

    quantities: list[Quantity]
    on_before: Array  # on (factors, α if it is learned, 1)
    on_after: Array
    on_returns: Array
    unseen: Array


def log_returns_of(assets: Sequence[str]) -> list[Quantity]:
    """Rows that gather each asset's log return for as long as they are followed."""
    return [Quantity((Term("return", 0.0, math.inf, ((name, 1.0),)),), name) for name in assets]


class Tracker:
    """Updates the belief, and what is settled of each viewed quantity."""

    def __init__(self, bare: BareMarket, quantities: Sequence[Quantity]) -> None:
        self._bare, self._quantities = bare, list(dict.fromkeys(quantities))
        self._due: dict[float, list[Quantity]] = {}
        for quantity in self._quantities:
            for until in {term.until for term in terms_of(quantity)} - {0.0}:
                self._due.setdefault(until, []).append(quantity)
        self._steps = Memo[_Step | None]()
        self.needs_prices = bare.filter is not None or any(map(involves_returns, quantities))

    def advance(self, states: States, time: float, factors: Array, prices: Array | None) -> States:
        """The states at a later time."""
        bare, since, belief = self._bare, states.time, states.belief
        priced = prices is not None and states.prices is not None
        if self.needs_prices and not priced:
            reason = "the filter learns" if bare.filter else "a view on returns is settled"
            raise InputError(f"`prices` are needed at every time, since {reason} from them.")
        step = self._steps.get((since, time, priced), lambda: self._plan(since, time, priced))
        log_returns = None
        if prices is not None and states.prices is not None:
            used = bare.filter is not None or (step is not None and step.on_returns.any())
            log_returns = np.log(prices / states.prices) if used else None
        record = self._noted(states)
        if step is not None:
            record = self._settle(step, states, record, factors, log_returns)
        if bare.filter is not None and belief is not None and log_returns is not None:
            move = Move(bare.backbone, since, time, states.factors, factors, log_returns)
            belief = bare.filter.update(belief, move)
            belief = checked(belief, bare.filter, "update", log_returns.shape)
        return States(time, factors, prices, belief, None, record)

    def _noted(self, states: States) -> Record:
        """The record, with what a what-if state shows of the quantities that end at its time."""
        record = states.record
        for quantity in self._due.get(states.time, ()):
            if (known := self._bare.realised(quantity, states)) is not None:
                record = record._replace(realised={**record.realised, quantity: known})
        return record

    def _settle(
        self, step: _Step, states: States, record: Record, factors: Array, log_returns: Array | None
    ) -> Record:
        d = factors.shape[1]
        added = step.on_after @ factors.T
        if step.on_before.any():
            added += step.on_before[:, :d] @ states.factors.T + step.on_before[:, -1:]
            if states.belief is not None and step.on_before.shape[1] > d + 1:
                added += step.on_before[:, d:-1] @ states.belief.alpha.T
        if log_returns is not None:
            added += step.on_returns @ log_returns.T
        realised, unseen = dict(record.realised), dict(record.unseen)
        for quantity, row in zip(step.quantities, added, strict=True):
            before = self._bare.realised(quantity, states)
            if before is not None:
                realised[quantity] = before + row
        for i, j in np.argwhere(step.unseen).tolist():
            pair = step.quantities[i], step.quantities[j]
            unseen[pair] = unseen.get(pair, 0.0) + step.unseen[i, j]
        return record._replace(realised=realised, unseen=unseen)

    def _plan(self, since: float, until: float, priced: bool) -> _Step | None:
        model = self._bare.backbone
        N, d = model.beta.shape
        moving = {
            quantity: terms
            for quantity in self._quantities
            if (terms := [t for t in terms_of(quantity) if t.has_begun(until) and t.until > since])
        }
        if not moving:
            return None
        K, learned = len(moving), self._bare.filter is not None
        step = _Step(
            list(moving),
            np.zeros((K, d + 1 + N * learned)),
            np.zeros((K, d)),
            np.zeros((K, N)),
            np.zeros((K, K)),
        )
        hidden = []
        for row, terms in enumerate(moving.values()):
            rest = []
            for term in terms:
                if term.kind == "level" and term.until == until:
                    step.on_after[row] += dense(term, model.factors, "factor")
                elif term.kind == "return" and term.since <= since and until <= term.until:
                    step.on_returns[row] += dense(term, model.assets, "asset")
                else:
                    rest.append(term)
            if rest:
                hidden.append((row, Quantity(tuple(rest), "")))
        if hidden:
            self._infer(step, dict(hidden), since, until, priced and self._bare.is_linear)
        return step

    def _infer(
        self, step: _Step, hidden: dict[int, Quantity], since: float, until: float, priced: bool
    ) -> None:
        """Fill in what fell between the samples, by conditioning on both ends."""
        model, rows = self._bare.backbone, list(hidden)
        returns = log_returns_of(model.assets) if priced else []
        alpha = None if self._bare.filter is None else AlphaDynamics()
        system = LinearSystem(model, [*hidden.values(), *returns], alpha)
        (E, R, _), core, d = system.transition(since, until), system.core, len(model.factors)
        wanted, seen = slice(core, core + len(rows)), np.r_[:d, core + len(rows) : system.size]
        gain, left = gaussians.condition(R[wanted, wanted], R[wanted, seen], R[seen][:, seen])
        before = E[wanted, :core] - gain @ E[seen, :core]
        before[:, :d] += system.levels(since)[: len(rows)]
        step.on_before[rows] = before
        step.on_after[rows] += gain[:, :d]
        if priced:
            step.on_returns[rows] += gain[:, d:]
        step.unseen[np.ix_(rows, rows)] = left
