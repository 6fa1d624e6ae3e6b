"""Views as they stand from another start."""

import contextlib
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from factorviews.engine import pooling
from factorviews.engine.gaussian.conditioning import GaussianCase
from factorviews.engine.gaussian.pending import linked
from factorviews.engine.market import Market
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import Clock
from factorviews.views.answers import Target, Weighting
from factorviews.views.base import Mixture, ViewModel, trusted
from factorviews.views.claims import Claim, Claims, claims_of
from factorviews.views.quantities import retimed

Retiming = Callable[[float], float]


def remaining_views(
    market: Market, states: States, later: Clock, *, as_aims: bool = False
) -> list[ViewModel]:
    """What the views still say after a state, on the clock that starts there.

    Targets and probabilities keep their weights. With `as_aims` they state the figures that they
    have now come to, which is the same alone, and holds together with other sources' views.
    """
    clock = market.bare.clock

    def time(years: float) -> float:
        if clock.origin is None:
            return years - states.time
        return later.years(clock.date(years), "a view's date")

    parts = []
    for scenario, case in zip(market.scenarios, market.cases, strict=True):
        if as_aims and not states.time and not scenario.asked.is_plain:
            parts.append(_retimed(scenario.asked, time))
        elif case.claims.is_plain:
            parts.append(_remaining_readings(case, states, time))
        else:
            parts.append(_remaining_claims(case, states, time, as_aims))
    return _as_views(market, parts, market.probabilities(states)[0].tolist())


def backdated_views(market: Market, earlier: Clock) -> list[ViewModel]:
    """The views with their dates unchanged, on a clock that starts earlier."""

    def time(years: float) -> float:
        return earlier.years(market.bare.clock.date(years), "a view's date")

    parts = [_retimed(scenario.asked, time) for scenario in market.scenarios]
    return _as_views(market, parts, [scenario.probability for scenario in market.scenarios])


def in_scenarios(
    market: Market, parts: Sequence[Claims], probabilities: Sequence[float]
) -> list[ViewModel]:
    """Views with these claims in place of each scenario's."""
    if not market.scenarios[0].name:
        return [parts[0].as_view()]
    names = [scenario.name for scenario in market.scenarios]
    views = {name: [part.as_view()] for name, part in zip(names, parts, strict=True)}
    return [Mixture(dict(zip(names, probabilities, strict=True)), views)]


def _as_views(
    market: Market, parts: Sequence[Claims], probabilities: Sequence[float]
) -> list[ViewModel]:
    is_left = any(part.rows for part in parts)
    return [*market.risks, *(in_scenarios(market, parts, probabilities) if is_left else ())]


def _retimed(claims: Claims, time: Retiming) -> Claims:
    return claims.changed(lambda row: attrs.evolve(row, quantity=retimed(row.quantity, time)))


def _remaining_readings(case: GaussianCase, states: States, time: Retiming) -> Claims:
    """What is settled, and what expired readings revealed, go into the values and their errors."""
    pending = case.pending(case.unseen(states), states.time)
    values = -pending.gaps(_settled_gaps(case, states, case.vector(states)))
    quantities = (retimed(case.evidence.quantities[row], time, states.time) for row in pending.rows)
    return claims_of(trusted(quantities, values, pending.noise.copy()))


def _remaining_claims(case: GaussianCase, states: States, time: Retiming, as_aims: bool) -> Claims:
    """Each row notes what is settled. An expired one stays only while it informs another."""
    claims, unseen, z = case.claims, case.unseen(states), case.vector(states)
    with contextlib.suppress(InputError):  # A what-if need not hold parts that change nothing.
        z = case.vector(states, whole=True)
    live = np.array([quantity.date > states.time for quantity in claims.quantities])
    noise = claims.noise + (0.0 if unseen is None else unseen)
    settled = _settled_gaps(case, states, z) + [row.value for row in claims.rows]
    if as_aims:
        claims = _aimed(case, states, z, live)
    rows = [
        attrs.evolve(row, quantity=retimed(row.quantity, time, states.time), settled=part)
        for row, part in zip(claims.rows, settled.tolist(), strict=True)
    ]
    kept = sorted(linked(live, noise, np.ones_like(live)))
    return Claims(tuple(rows), claims.noise, unseen).select(kept)


def _settled_gaps(case: GaussianCase, states: States, z: Array) -> Array:
    """The gaps without the levels that are still to come."""
    return np.asarray(z[case.rows, 0] - case.system.levels(states.time) @ states.factors[0])


def _aimed(case: GaussianCase, states: States, z: Array, live: Array) -> Claims:
    """The claims, with each live target or probability asking for what it has now come to."""
    claims, span, unseen = case.claims, case.likelihood.tail(states.time), case.unseen(states)
    law = pooling.Normal(
        span.E[case.rows] @ z[:, 0] + [row.value for row in claims.rows],
        span.R[case.rows, case.rows] + (0.0 if unseen is None else unseen),
    )
    mean, covariance = pooling.after(law, claims)
    rows, noise = list(claims.rows), claims.noise.copy()
    for i in np.flatnonzero(live).tolist():
        row = rows[i]
        aim: Target | Weighting | None = None
        if isinstance(row.said, Target):
            aim = _target_now(row, row.said, mean[i].item(), abs(covariance[i, i].item()) ** 0.5)
        elif isinstance(row.said, Weighting) and row.said.probabilities:
            aim = _probabilities_now(row.said, pooling.tilted(law, claims), claims, i)
        if aim is not None:
            rows[i] = Claim(row.quantity, 0.0, is_read=False, said=row.said, aim=aim)
            noise[i, i] = 0.0
    return Claims(tuple(rows), noise)


def _target_now(row: Claim, said: Target, mean: float, std: float) -> Target | None:
    if said.low is not None or said.high is not None:
        if row.is_read:
            return None
        return Target(row.quantity, low=mean) if row.slope > 0 else Target(row.quantity, high=mean)
    if said.mean is None or said.confidence == 0:  # It left the mean to others, and still does.
        return None
    confidence = None if said.confidence is None else 1.0
    return Target(row.quantity, mean, std=None if said.std is None else std, confidence=confidence)


def _probabilities_now(
    said: Weighting, law: pooling.Normal, claims: Claims, row: int
) -> Weighting | None:
    unweighed = claims.changed(lambda claim: attrs.evolve(claim, heights=None))
    if pooling.bin_probabilities(law, unweighed, row).min() < 1e-8:  # too rare to solve for again
        return None
    found = pooling.bin_probabilities(law, claims, row).tolist()
    stated = [
        None if p is None else now for p, now in zip(said.probabilities or (), found, strict=True)
    ]
    return attrs.evolve(said, probabilities=stated)
