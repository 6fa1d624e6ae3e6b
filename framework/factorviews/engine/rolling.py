"""Views as they stand from another start."""

import contextlib
import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from factorviews.engine.entropy_pooling import Normal, bin_probabilities, posterior_moments, tilted
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.pending import linked
from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import Clock
from factorviews.views import ViewModel
from factorviews.views.constraints import ViewConstraints, as_answer
from factorviews.views.quantities import quoted_as, retimed
from factorviews.views.rows import Now, ViewConstraint

Retiming = Callable[[float], float]


def remaining_views(
    market: PosteriorMarket, states: States, later: Clock, *, as_goals: bool = False
) -> list[ViewModel]:
    """What the views still say after a state, on the clock that starts there.

    Targets and probabilities keep their multipliers. With `as_goals`, they become goals again, at
    the figures that they have now come to, so that they can hold together with other sources'
    views. A mean that has a confidence always keeps its multiplier.
    """
    clock = market.prior.clock

    def time(years: float) -> float:
        if clock.origin is None:
            return years - states.time
        return later.years(clock.date(years), "a view's date")

    parts = []
    for scenario, post in zip(market.scenarios, market.posteriors, strict=True):
        typed = scenario.unsolved
        # New views stay as typed, but for a quoted std, which must go into logs to be averaged.
        has_quoted_std = any(quoted_as(r.quantity) and r.wanted.std is not None for r in typed.rows)
        if as_goals and not (states.time or typed.is_plain or has_quoted_std):
            parts.append(_retimed(typed, time))
        elif post.constraints.is_plain:
            parts.append(_remaining_readings(post, states, time))
        else:
            parts.append(_remaining_constraints(post, states, time, as_goals))
    return _as_views(market, parts, market.probabilities(states)[0].tolist())


def backdated(
    market: PosteriorMarket, earlier: PriorMarket, *, keep_weights: bool
) -> PosteriorMarket:
    """The views with their dates unchanged, in a market that starts earlier.

    With `keep_weights`, they keep the multipliers that were solved for at their own start.
    Otherwise their targets and probabilities are solved for again, from the earlier one.
    """

    def time(years: float) -> float:
        return earlier.clock.years(market.prior.clock.date(years), "a view's date")

    parts = [
        _retimed(s.constraints if keep_weights else s.unsolved, time) for s in market.scenarios
    ]
    stated = np.array([scenario.probability for scenario in market.scenarios])
    found = PosteriorMarket(earlier, _as_views(market, parts, stated.tolist()))
    if not keep_weights or len(found.scenarios) == 1:
        return found
    # The scenarios' probabilities were stated after the move between the two starts.
    start = market.start
    then = found.tracker.advance(found.start, time(0.0), start.factors, start.prices)
    weights = stated**2 / np.maximum(found.probabilities(then)[0], 1e-200)
    return PosteriorMarket(earlier, _as_views(market, parts, (weights / weights.sum()).tolist()))


def in_scenarios(
    market: PosteriorMarket, parts: Sequence[ViewConstraints], probabilities: Sequence[float]
) -> list[ViewModel]:
    """Views with these constraints in place of each scenario's."""
    names = (scenario.name for scenario in market.scenarios)
    return [as_answer(dict(zip(names, parts, strict=True)), probabilities)]


def _as_views(
    market: PosteriorMarket, parts: Sequence[ViewConstraints], probabilities: Sequence[float]
) -> list[ViewModel]:
    is_left = any(part.rows for part in parts)
    return [*market.risks, *(in_scenarios(market, parts, probabilities) if is_left else ())]


def _retimed(constraints: ViewConstraints, time: Retiming) -> ViewConstraints:
    return constraints.changed(lambda row: attrs.evolve(row, quantity=retimed(row.quantity, time)))


def _remaining_readings(post: GaussianPosterior, states: States, time: Retiming) -> ViewConstraints:
    """The readings still to come, net of what is settled, given the errors of expired ones."""
    pending = post.pending(post.unseen(states), states.time)
    values = -pending.residuals(_settled_residuals(post, states, post.vector(states)))
    quantities = (retimed(post.evidence.quantities[row], time, states.time) for row in pending.rows)
    rows = tuple(map(ViewConstraint, quantities, values.tolist()))
    return ViewConstraints(rows, pending.noise.copy())


def _remaining_constraints(
    post: GaussianPosterior, states: States, time: Retiming, as_goals: bool
) -> ViewConstraints:
    """The rows, each with its settled part. An expired one stays while it informs another."""
    constraints, unseen, z = post.constraints, post.unseen(states), post.vector(states)
    with contextlib.suppress(InputError):  # A what-if need not hold parts that change nothing.
        z = post.vector(states, whole=True)
    live = np.array([quantity.date > states.time for quantity in constraints.quantities])
    noise = constraints.noise + (0.0 if unseen is None else unseen)
    settled = _settled_residuals(post, states, z) + [row.value for row in constraints.rows]
    unquoted = tuple(map(ViewConstraint.unquoted, constraints.rows, settled.tolist()))
    constraints = attrs.evolve(constraints, rows=unquoted)
    if as_goals:
        constraints = _as_goals(constraints, post, states, z, live)
    rows = [
        attrs.evolve(row, quantity=retimed(row.quantity, time, states.time), settled=part)
        for row, part in zip(constraints.rows, settled.tolist(), strict=True)
    ]
    kept = sorted(linked(live, noise, np.ones_like(live)))
    return ViewConstraints(tuple(rows), constraints.noise, unseen).select(kept)


def _settled_residuals(post: GaussianPosterior, states: States, z: Array) -> Array:
    """The residuals without the levels that are still to come."""
    return np.asarray(z[post.rows, 0] - post.system.levels(states.time) @ states.factors[0])


def _as_goals(
    constraints: ViewConstraints, post: GaussianPosterior, states: States, z: Array, live: Array
) -> ViewConstraints:
    """The constraints, with each live target or probability asking for what it has now come to."""
    flow, unseen = post.likelihood.tail(states.time), post.unseen(states)
    law = Normal(
        flow.E[post.rows] @ z[:, 0] + [row.value for row in constraints.rows],
        flow.R[post.rows, post.rows] + (0.0 if unseen is None else unseen),
    )
    mean, V = posterior_moments(law, constraints)
    rows, noise = list(constraints.rows), constraints.noise.copy()
    for i in np.flatnonzero(live).tolist():
        bins = functools.partial(_probabilities_now, law, constraints, i)
        now = Now(mean[i].item(), abs(V[i, i].item()) ** 0.5, noise[i, i], bins)
        if (rolled := rows[i].rolled(now)) is not rows[i]:
            rows[i], noise[i, i] = rolled, 0.0
    return ViewConstraints(tuple(rows), noise)


def _probabilities_now(prior: Normal, constraints: ViewConstraints, row: int) -> Array | None:
    law = tilted(prior, constraints)
    unweighed = constraints.changed(lambda constraint: attrs.evolve(constraint, heights=None))
    is_too_rare = bin_probabilities(law, unweighed, row).min() < 1e-8
    return None if is_too_rare else bin_probabilities(law, constraints, row)
