"""A filter's update on one observed step, whether prices are linear or not."""

import attrs
import numpy as np

from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.filters import Belief, Move
from factorviews.filters.base import checked
from factorviews.filters.resumed import original
from factorviews.inputs.arrays import Array
from factorviews.models.nonlinear import checked_diffusion, checked_drift


def learned(
    prior: PriorMarket, states: States, time: float, factors: Array, prices: Array | None
) -> Belief | None:
    """The belief after the market has moved from the states to these factors and prices."""
    filter, belief = prior.filter, states.belief
    if filter is None or belief is None:
        return belief
    move = shown(prior, states, time, factors, prices)
    return checked(filter.update(belief, move), filter, "update", prior.backbone, len(factors))


def shown(
    prior: PriorMarket, states: States, time: float, factors: Array, prices: Array | None
) -> Move:
    """That move, as the filter sees it."""
    if prices is None or states.prices is None:
        raise InputError("`prices` are needed at every time, since the filter learns from them.")
    move = Move(
        prior.backbone,
        states.time,
        time,
        states.factors,
        factors,
        np.log(prices / states.prices),
        seed=getattr(prior.filter and original(prior.filter), "seed", 0),
        stream=states.record.stream,
    )
    if prior.is_linear:
        return move

    # Take out what nonlinear prices add to the drift of log returns.
    model, backbone = prior.model, prior.backbone
    middle, length = (states.time + time) / 2, time - states.time

    def nonlinear_part(factors: Array, prices: Array) -> Array:
        drift = checked_drift(model, middle, factors, prices)
        return drift - backbone.drift(middle, factors, prices)

    excess = (nonlinear_part(states.factors, states.prices) + nonlinear_part(factors, prices)) / 2
    # Loadings taken at the end would know the shocks that they multiply.
    shocks = backbone.asset_diffusion.shape[1]
    sigma = checked_diffusion(model, middle, states.factors, states.prices, shocks)
    extra_variance = (sigma**2).sum(axis=-1) - backbone.asset_covariance.diagonal()
    return attrs.evolve(
        move,
        log_returns=move.log_returns - (excess - extra_variance / 2) * length,
        diffusion=None if np.array_equal(sigma, backbone.asset_diffusion) else sigma,
    )
