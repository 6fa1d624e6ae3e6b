"""Views as they stand from another start."""

from collections.abc import Callable

import numpy as np

from factorviews.inputs.times import Clock
from factorviews.outlook.conditioning import Conditioned
from factorviews.outlook.law import Law
from factorviews.outlook.states import States
from factorviews.views.base import Evidence, Mixture, ViewModel, stack, trusted
from factorviews.views.quantities import retimed


def remaining_views(law: Law, states: States, later: Clock) -> list[ViewModel]:
    """What the views still say after a state, on the clock that starts there."""
    clock = law.market.clock

    def time(years: float) -> float:
        if clock.origin is None:
            return years - states.time
        return later.years(clock.date(years), "a view's date")

    parts = [_remaining(case, states, time) for case in law.laws]
    return _as_views(law, parts, law.probabilities(states)[0].tolist())


def backdated_views(law: Law, earlier: Clock) -> list[ViewModel]:
    """The views with their dates unchanged, on a clock that starts earlier."""

    def time(years: float) -> float:
        return earlier.years(law.market.clock.date(years), "a view's date")

    parts = [
        trusted((retimed(q, time) for q in e.quantities), e.values, e.covariance)
        for e in (case.evidence for case in law.cases)
    ]
    return _as_views(law, parts, [case.probability for case in law.cases])


def _remaining(law: Conditioned, states: States, time: Callable[[float], float]) -> Evidence:
    pending = law.pending(law.unseen(states), states.time)
    rows = np.arange(len(law.evidence.values))[pending.rows]
    if not len(rows):
        return stack([])
    to_come = law.system.levels(states.time) @ states.factors[0]
    values = -pending.gaps(law.vector(states)[law.rows, 0] - to_come)
    quantities = (retimed(law.evidence.quantities[row], time, states.time) for row in rows)
    return trusted(quantities, values, pending.noise.copy())


def _as_views(law: Law, parts: list[Evidence], probabilities: list[float]) -> list[ViewModel]:
    if not any(part.quantities for part in parts):
        return []
    if not law.cases[0].name:
        return [parts[0]]
    names = [case.name for case in law.cases]
    views = {name: [part] for name, part in zip(names, parts, strict=True)}
    return [Mixture(dict(zip(names, probabilities, strict=True)), views)]
