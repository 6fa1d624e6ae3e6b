"""Views as they stand from another start."""

from collections.abc import Callable

import numpy as np

from factorviews.engine.gaussian.conditioning import GaussianCase
from factorviews.engine.market import Market
from factorviews.engine.states import States
from factorviews.inputs.times import Clock
from factorviews.views.base import Evidence, Mixture, ViewModel, stack, trusted
from factorviews.views.quantities import retimed


def remaining_views(market: Market, states: States, later: Clock) -> list[ViewModel]:
    """What the views still say after a state, on the clock that starts there."""
    clock = market.bare.clock

    def time(years: float) -> float:
        if clock.origin is None:
            return years - states.time
        return later.years(clock.date(years), "a view's date")

    parts = [_remaining(case, states, time) for case in market.cases]
    return _as_views(market, parts, market.probabilities(states)[0].tolist())


def backdated_views(market: Market, earlier: Clock) -> list[ViewModel]:
    """The views with their dates unchanged, on a clock that starts earlier."""

    def time(years: float) -> float:
        return earlier.years(market.bare.clock.date(years), "a view's date")

    parts = [
        trusted((retimed(q, time) for q in e.quantities), e.values, e.covariance)
        for e in (scenario.evidence for scenario in market.scenarios)
    ]
    return _as_views(market, parts, [scenario.probability for scenario in market.scenarios])


def _remaining(case: GaussianCase, states: States, time: Callable[[float], float]) -> Evidence:
    pending = case.pending(case.unseen(states), states.time)
    rows = np.arange(len(case.evidence.values))[pending.rows]
    if not len(rows):
        return stack([])
    to_come = case.system.levels(states.time) @ states.factors[0]
    values = -pending.gaps(case.vector(states)[case.rows, 0] - to_come)
    quantities = (retimed(case.evidence.quantities[row], time, states.time) for row in rows)
    return trusted(quantities, values, pending.noise.copy())


def _as_views(market: Market, parts: list[Evidence], probabilities: list[float]) -> list[ViewModel]:
    if not any(part.quantities for part in parts):
        return []
    if not market.scenarios[0].name:
        return [parts[0]]
    names = [scenario.name for scenario in market.scenarios]
    views = {name: [part] for name, part in zip(names, parts, strict=True)}
    return [Mixture(dict(zip(names, probabilities, strict=True)), views)]
