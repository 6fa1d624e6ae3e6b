"""A step from given shocks, and the state as a vector: what a general solver stands on."""

from typing import TYPE_CHECKING

import numpy as np

from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.filters import Belief
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.numerics.gaussians import applied

if TYPE_CHECKING:
    from factorviews.engine.market import Market

# Of a step. The predictor stops this short of its end, where a view may fall due.
_SHORT = 1e-7


def step(market: "Market", states: States, until: float, shocks: Array) -> States:
    """Heun's method: predict the end with the drifts at the beginning, then average the two."""
    since, shocks = states.time, arrays.align(shocks, "shocks", len(states), market.shocks)
    if until <= since or any(since < date < until for date in market.dates):
        raise InputError(
            f"A step goes forward and passes no view's date; got {since:g} to {until:g}, and the "
            f"dates are {market.dates}. Step to each date in turn."
        )
    if states.prices is None:
        raise InputError("A step moves prices, so the state needs `prices=`.")
    h, prices, sigma = until - since, states.prices, market.diffusion(states)
    noise = applied(sigma, shocks) - (sigma**2).sum(axis=-1) * h / 2
    factor_noise = shocks @ market.backbone.factor_diffusion.T

    def moved(time: float, factor_drift: Array, drift: Array) -> States:
        factors = states.factors + factor_drift * h + factor_noise
        return market.tracker.advance(states, time, factors, prices * np.exp(drift * h + noise))

    before = _drifts(market, states)
    after = _drifts(market, moved(until - _SHORT * h, *before))
    return moved(until, (before[0] + after[0]) / 2, (before[1] + after[1]) / 2)


def _drifts(market: "Market", states: States) -> tuple[Array, Array]:
    """Of the factors and of returns, given the views."""
    model, k = market.backbone, market.kernel(states)
    reversion = model.intercept - states.factors @ model.mean_reversion.T
    return (
        reversion + k @ model.factor_diffusion.T,
        market.drift_before_views(states) + applied(market.diffusion(states), k),
    )


def vector(market: "Market", states: States) -> Array:
    """The factors, the belief, prices if they matter, and what is settled of each view."""
    columns = [states.factors]
    if states.belief is not None:
        columns += _belief_columns(market, states, states.belief)
    if not market.bare.is_linear and states.prices is not None:
        columns.append(np.log(states.prices))
    for quantity in dict.fromkeys(q for case in market.cases for q in case.evidence.quantities):
        if (settled := market.bare.realised(quantity, states)) is not None:
            columns.append(settled[:, None])
    return np.hstack(columns)


def _belief_columns(market: "Market", states: States, belief: Belief) -> list[Array]:
    """The estimates, and then whatever decides how they will be revised."""
    parts = [belief.alpha, belief.beta, belief.memory]
    # A linear filter's error covariance is a function of time, unless volatility differs by path.
    is_known = market.bare.estimate is not None and market.diffusion(states).ndim == 2
    if belief.covariance is not None and not is_known:
        rows, columns = np.triu_indices(belief.alpha.shape[1])
        triangle = belief.covariance[..., rows, columns]
        parts.append(np.broadcast_to(triangle, (len(states), len(rows))))
    return [part.reshape(len(states), -1) for part in parts if part is not None]
