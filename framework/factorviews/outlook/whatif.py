"""States that the user describes, with no history behind them."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.prior import PriorMarket, price_row
from factorviews.engine.states import Record, States
from factorviews.errors import InputError, UnsupportedError, suggestion
from factorviews.filters import Belief
from factorviews.filters.kalman import KalmanBucy
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Numbers
from factorviews.views.quantities import Quantity, terms_of


def what_if(
    posteriors: Sequence[GaussianPosterior],
    time: float,
    factors: Numbers | None,
    prices: Numbers | None,
    alpha: Numbers | None,
    beta: Numbers | None,
    realised: Mapping[str, float] | None,
) -> States:
    """One path's states; see `Outlook.state`."""
    prior = posteriors[0].prior
    start, model = prior.start, prior.backbone
    if factors is None and time > 0:
        raise InputError(f"A state at t = {time:g} needs `factors=`, their levels at that time.")
    states = States(
        time,
        start.factors if factors is None else arrays.align(factors, "factors", model.factors)[None],
        (None if time > 0 else start.prices) if prices is None else price_row(model, prices),
        _with_beta(prior, _belief(prior, time, alpha), beta),
        None,
        Record() if realised is None else _record(posteriors, time, realised),
    )
    if alpha is None or not any(posterior.informs_alpha for posterior in posteriors):
        return states
    if len(posteriors) > 1 or posteriors[0].constraints.axes():
        raise UnsupportedError(
            "With views on returns beside scenarios or probabilities, `alpha` does not determine "
            "the state. Use `outlook.observe(...)`."
        )
    return _before_views(posteriors[0], states)


def _belief(prior: PriorMarket, time: float, alpha: Numbers | None) -> Belief | None:
    at_start = prior.start.belief
    if alpha is None:
        if at_start is not None and time > 0:
            raise InputError(
                f"With a filter, a state at t = {time:g} needs `alpha=`, the estimate at that "
                "time. Or use `outlook.observe(...)`, which computes it."
            )
        return at_start
    if at_start is None:
        raise InputError("`alpha` is a filter's estimate, and this outlook has no `filter`.")
    covariance = None if time > 0 else at_start.covariance
    if isinstance(prior.estimate, KalmanBucy):
        covariance = prior.estimate.covariance(time)
    estimate = prior.backbone.align(alpha, "alpha", "assets")
    return Belief(estimate, beta=at_start.beta, covariance=covariance)


def _with_beta(prior: PriorMarket, belief: Belief | None, beta: Numbers | None) -> Belief | None:
    if beta is None:
        return belief
    if belief is None or belief.beta is None:
        raise InputError("`beta` is a filter's estimate, and this outlook has none that learns β.")
    return attrs.evolve(belief, beta=prior.backbone.align(beta, "beta", "assets", "factors"))


def _before_views(posterior: GaussianPosterior, states: States) -> States:
    """The user's α is conditioned on the views on returns, and a belief is not. Undo that."""
    belief, a = states.belief, posterior.system.alpha_rows
    if belief is None or belief.covariance is None:
        return states
    H = posterior.information(None, states.time)
    slope = np.eye(len(belief.covariance)) + belief.covariance @ H[a, a]
    excess = np.linalg.lstsq(slope, posterior.alpha(states)[0] - belief.alpha[0])[0]
    return attrs.evolve(states, belief=attrs.evolve(belief, alpha=belief.alpha - excess))


def _record(
    posteriors: Sequence[GaussianPosterior], time: float, realised: Mapping[str, float]
) -> Record:
    if not isinstance(realised, Mapping):
        raise InputError(f"`realised` must map views' names to numbers; got {realised!r}.")
    quantities = [quantity for posterior in posteriors for quantity in posterior.stated.quantities]
    settled: dict[Quantity, Array] = {}
    for name, value in realised.items():
        matches = [quantity for quantity in quantities if quantity.name == name]
        if not matches:
            known = dict.fromkeys(quantity.name for quantity in quantities)
            raise InputError(f"`realised` names no view: {name!r}. {suggestion(name, known)}")
        if not any(term.has_begun(time) for term in terms_of(matches[0])):
            raise InputError(f"Nothing of {name!r} is settled by t = {time:g}. Leave it out.")
        settled |= dict.fromkeys(matches, np.array([arrays.number(value, f"realised[{name!r}]")]))
    return Record({q: settled[q] for q in quantities if q in settled})
