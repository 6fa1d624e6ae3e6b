"""Views as they stand from another start."""

import contextlib
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from factorviews.engine import entropy_pooling
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.pending import linked
from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import Clock
from factorviews.views.answers import Target, Weighting
from factorviews.views.base import Mixture, ViewModel, trusted
from factorviews.views.constraints import ViewConstraint, ViewConstraints, constraints_of
from factorviews.views.quantities import Quantity, in_logs, legs_of, quoted_as, retimed, terms_of

Retiming = Callable[[float], float]


def remaining_views(
    market: PosteriorMarket, states: States, later: Clock, *, as_aims: bool = False
) -> list[ViewModel]:
    """What the views still say after a state, on the clock that starts there.

    Targets and probabilities keep their weights. With `as_aims`, all but the means that have a
    confidence state the figures that they have now come to. That is the same alone, and holds
    together with other sources' views.
    """
    clock = market.prior.clock

    def time(years: float) -> float:
        if clock.origin is None:
            return years - states.time
        return later.years(clock.date(years), "a view's date")

    parts = []
    for scenario, case in zip(market.scenarios, market.cases, strict=True):
        if as_aims and not states.time and _stands_as_asked(scenario.asked):
            parts.append(_retimed(scenario.asked, time))
        elif case.constraints.is_plain:
            parts.append(_remaining_readings(case, states, time))
        else:
            parts.append(_remaining_claims(case, states, time, as_aims))
    return _as_views(market, parts, market.probabilities(states)[0].tolist())


def _stands_as_asked(constraints: ViewConstraints) -> bool:
    """A quoted return's std goes into logs at once, to be averaged with those of earlier days."""
    return not constraints.is_plain and not any(
        isinstance(row.goal, Target) and row.goal.std is not None and quoted_as(row.quantity)
        for row in constraints.rows
    )


def backdated(
    market: PosteriorMarket, earlier: PriorMarket, *, keep_weights: bool
) -> PosteriorMarket:
    """The views with their dates unchanged, in a market that starts earlier.

    With `keep_weights`, they say what they did against their own market's start. Otherwise their
    targets and probabilities are met anew, as seen from the earlier one.
    """

    def time(years: float) -> float:
        return earlier.clock.years(market.prior.clock.date(years), "a view's date")

    parts = [_retimed(s.constraints if keep_weights else s.asked, time) for s in market.scenarios]
    stated = np.array([scenario.probability for scenario in market.scenarios])
    found = PosteriorMarket(earlier, _as_views(market, parts, stated.tolist()))
    if not keep_weights or len(found.scenarios) == 1:
        return found
    # The scenarios' probabilities were stated after the move between the two starts.
    start = market.start
    then = found.tracker.advance(found.start, time(0.0), start.factors, start.prices)
    before = stated**2 / np.maximum(found.probabilities(then)[0], 1e-200)
    return PosteriorMarket(earlier, _as_views(market, parts, (before / before.sum()).tolist()))


def in_scenarios(
    market: PosteriorMarket, parts: Sequence[ViewConstraints], probabilities: Sequence[float]
) -> list[ViewModel]:
    """Views with these claims in place of each scenario's."""
    if not market.scenarios[0].name:
        return [parts[0].as_view()]
    names = [scenario.name for scenario in market.scenarios]
    views = {name: [part.as_view()] for name, part in zip(names, parts, strict=True)}
    return [Mixture(dict(zip(names, probabilities, strict=True)), views)]


def _as_views(
    market: PosteriorMarket, parts: Sequence[ViewConstraints], probabilities: Sequence[float]
) -> list[ViewModel]:
    is_left = any(part.rows for part in parts)
    return [*market.risks, *(in_scenarios(market, parts, probabilities) if is_left else ())]


def _retimed(constraints: ViewConstraints, time: Retiming) -> ViewConstraints:
    return constraints.changed(lambda row: attrs.evolve(row, quantity=retimed(row.quantity, time)))


def _remaining_readings(case: GaussianPosterior, states: States, time: Retiming) -> ViewConstraints:
    """What is settled, and what expired readings revealed, go into the values and their errors."""
    pending = case.pending(case.unseen(states), states.time)
    values = -pending.gaps(_settled_gaps(case, states, case.vector(states)))
    quantities = (retimed(case.evidence.quantities[row], time, states.time) for row in pending.rows)
    return constraints_of(trusted(quantities, values, pending.noise.copy()))


def _remaining_claims(
    case: GaussianPosterior, states: States, time: Retiming, as_aims: bool
) -> ViewConstraints:
    """Each row notes what is settled. An expired one stays only while it informs another."""
    constraints, unseen, z = case.constraints, case.unseen(states), case.vector(states)
    with contextlib.suppress(InputError):  # A what-if need not hold parts that change nothing.
        z = case.vector(states, whole=True)
    live = np.array([quantity.date > states.time for quantity in constraints.quantities])
    noise = constraints.noise + (0.0 if unseen is None else unseen)
    settled = _settled_gaps(case, states, z) + [row.value for row in constraints.rows]
    constraints = attrs.evolve(
        constraints, rows=tuple(map(_unquoted, constraints.rows, settled.tolist()))
    )
    if as_aims:
        constraints = _aimed(constraints, case, states, z, live)
    rows = [
        attrs.evolve(row, quantity=retimed(row.quantity, time, states.time), settled=part)
        for row, part in zip(constraints.rows, settled.tolist(), strict=True)
    ]
    kept = sorted(linked(live, noise, np.ones_like(live)))
    return ViewConstraints(tuple(rows), constraints.noise, unseen).select(kept)


def _unquoted(row: ViewConstraint, settled: float) -> ViewConstraint:
    """Once a combination of quoted returns is under way, only its total in logs is known."""
    measure = quoted_as(row.quantity)
    if measure is None or len(legs_of(row.quantity)) == 1 or abs(settled) < 1e-14:
        return row
    statement, log = (
        row.statement,
        Quantity(terms_of(row.quantity), row.quantity.name, measure.in_logs()),
    )
    if isinstance(statement, Target):
        key = "mean" if statement.mean is not None else "low" if row.multiplier > 0 else "high"
        statement = Target(log, **{key: row.value}, confidence=statement.confidence)
    return attrs.evolve(row, quantity=log, statement=statement)


def _settled_gaps(case: GaussianPosterior, states: States, z: Array) -> Array:
    """The gaps without the levels that are still to come."""
    return np.asarray(z[case.rows, 0] - case.system.levels(states.time) @ states.factors[0])


def _aimed(
    constraints: ViewConstraints, case: GaussianPosterior, states: States, z: Array, live: Array
) -> ViewConstraints:
    """The claims, with each live target or probability asking for what it has now come to."""
    span, unseen = case.likelihood.tail(states.time), case.unseen(states)
    law = entropy_pooling.Normal(
        span.E[case.rows] @ z[:, 0] + [row.value for row in constraints.rows],
        span.R[case.rows, case.rows] + (0.0 if unseen is None else unseen),
    )
    mean, covariance = entropy_pooling.after(law, constraints)
    rows, noise = list(constraints.rows), constraints.noise.copy()
    for i in np.flatnonzero(live).tolist():
        row, statement = rows[i], rows[i].statement
        goal: Target | Weighting | None = None
        multiplier = 0.0
        if isinstance(statement, Target):
            goal = _target_now(row, statement, mean[i].item(), abs(covariance[i, i].item()) ** 0.5)
            if goal is not None and goal.mean is None and goal.std is not None:
                # The std will be met around the present mean, so keep the weight's slope there.
                pull = (mean[i] - row.value) / noise[i, i] if row.is_read else 0.0
                multiplier = row.multiplier - float(pull)
        elif isinstance(statement, Weighting) and statement.probabilities:
            goal = _probabilities_now(
                statement, entropy_pooling.tilted(law, constraints), constraints, i
            )
        if goal is not None:
            rows[i] = ViewConstraint(
                row.quantity,
                0.0,
                is_read=False,
                multiplier=multiplier,
                statement=statement,
                goal=goal,
            )
            noise[i, i] = 0.0
    return ViewConstraints(tuple(rows), noise)


def _target_now(row: ViewConstraint, statement: Target, mean: float, std: float) -> Target | None:
    """What a target in logs would now state. None if the row is to keep its weight."""
    quantity = in_logs(row.quantity)
    if statement.low is not None or statement.high is not None:
        if row.is_read:
            return None
        return Target(quantity, low=mean) if row.multiplier > 0 else Target(quantity, high=mean)
    if statement.mean is not None and statement.confidence is None:
        return Target(quantity, mean, std=None if statement.std is None else std)
    # It left the mean to others, or moved it by a multiplier, and still does.
    return Target(quantity, std=std) if statement.std else None


def _probabilities_now(
    statement: Weighting, law: entropy_pooling.Normal, constraints: ViewConstraints, row: int
) -> Weighting | None:
    unweighed = constraints.changed(lambda constraint: attrs.evolve(constraint, heights=None))
    if (
        entropy_pooling.bin_probabilities(law, unweighed, row).min() < 1e-8
    ):  # too rare to solve for again
        return None
    found = entropy_pooling.bin_probabilities(law, constraints, row).tolist()
    stated = [
        None if p is None else now
        for p, now in zip(statement.probabilities or (), found, strict=True)
    ]
    return attrs.evolve(statement, probabilities=stated)
