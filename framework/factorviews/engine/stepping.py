"""A step from given shocks, and the state as a vector: what a general solver stands on.

The step is Heun's predictor-corrector, with mean reversion integrated exactly. Two parts are
heuristics, not measured on their own: `_tamed`, and a filter's loadings by finite differences.

References:
    Kloeden and Platen (1992), Numerical Solution of Stochastic Differential Equations, Springer.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
import scipy.linalg

from factorviews.engine.gaussian.system import dense
from factorviews.engine.learning import learned
from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.filters import Belief
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.models.nonlinear import checked_diffusion
from factorviews.numerics.gaussians import applied
from factorviews.views.quantities import Quantity, terms_of

# A predictor that would land on a view's date stops short of it, by this fraction of a step.
_SHORT = 1e-6
# The length in years, and the shock, of the move by which a filter's response is measured. One that
# draws responds in jumps, as when particles are resampled, and only a large shock smooths them.
_INSTANT, _NUDGE, _SHOVE = 1e-7, 1e-4, 0.5
_WIDEST_MEMORY = 32


class Layout(NamedTuple):
    """Whether the vector holds log prices and the filter's memory, and whether the filter draws."""

    prices: bool
    memory: bool
    is_random: bool


def step(market: PosteriorMarket, states: States, until: float, shocks: Array) -> States:
    """Predict the end with the drifts at the beginning, then average the drifts at both."""
    since, shocks = states.time, arrays.align(shocks, "shocks", len(states), market.shocks)
    if until <= since or any(since < date < until for date in market.dates):
        raise InputError(
            f"A step goes forward and passes no view's date; got {since:g} to {until:g}, and the "
            f"dates are {market.dates}. Step to each date in turn."
        )
    if states.prices is None:
        raise InputError("A step moves prices, so the state needs `prices=`.")
    h, prices = until - since, states.prices
    reversion = _reversion(market.backbone, states.factors, h)

    def moved(time: float, kernel: Array, log_returns: Array) -> States:
        factors = reversion(shocks + kernel * h)
        return market.tracker.advance(states, time, factors, prices * np.exp(log_returns))

    kernel, sigma = market.kernel(states), market.diffusion(states)
    drift = _log_drift(market, states, sigma) + applied(sigma, kernel)
    # The drift jumps at a date, and it is the side before it that counts.
    end = min(until - _SHORT * h, math.nextafter(until, 0)) if until in market.dates else until
    euler = drift * h + applied(sigma, shocks)
    if end <= since:
        return moved(until, kernel, euler)
    predicted = moved(end, kernel, euler)

    later_kernel = kernel + _tamed(market.kernel(predicted) - kernel, h)
    later_sigma = market.diffusion(predicted)
    later_growth = _log_drift(market, predicted, later_sigma)
    later_view_drift = applied(later_sigma, later_kernel)
    if sigma.ndim == later_sigma.ndim == 2:
        noise = applied((sigma + later_sigma) / 2, shocks)
    else:
        factors = (states.factors + reversion(kernel * h)) / 2
        midway = prices * np.exp(drift * h / 2)
        noise = _varying_noise(market, since + h / 2, factors, midway, sigma, shocks, h)
    mean_drift = (drift + later_growth + later_view_drift) / 2
    return moved(until, (kernel + later_kernel) / 2, mean_drift * h + noise)


def _reversion(model: LinearFactorModel, factors: Array, h: float) -> Callable[[Array], Array]:
    """From shocks that arrive evenly over the step to where the factors end."""
    d = len(model.factors)
    generator = np.zeros((2 * d, 2 * d))
    generator[:d, :d], generator[:d, d:] = -model.mean_reversion * h, np.eye(d)
    decay, mean_decay = np.hsplit(scipy.linalg.expm(generator)[:d], 2)
    unshocked = factors @ decay.T + mean_decay @ model.intercept * h
    loadings = mean_decay @ model.factor_diffusion
    return lambda shocks: np.asarray(unshocked + shocks @ loadings.T)


def _log_drift(market: PosteriorMarket, states: States, sigma: Array) -> Array:
    """Of log prices, before views."""
    return np.asarray(market.drift_before_views(states) - (sigma**2).sum(axis=-1) / 2)


def _tamed(change: Array, h: float) -> Array:
    """The kernel's change over a step, dropped where it would outweigh the step's own shocks.

    That happens just before a sharp view's date, where Heun's method overshoots without limit and
    Euler's does not. Elsewhere the loss is of third order.
    """
    return np.asarray(change / (1 + np.einsum("ps,ps->p", change, change) * h / 4)[:, None])


def _varying_noise(
    market: PosteriorMarket, time: float, x: Array, S: Array, sigma: Array, shocks: Array, h: float
) -> Array:
    """∫σ dW where σ moves with the state: Platen's scheme, without the areas between shocks."""
    model, root = market.prior.model, math.sqrt(h)
    middle = checked_diffusion(model, time, x, S, market.shocks)
    middle = np.broadcast_to(middle, (*S.shape, market.shocks))
    mean, milstein = middle.copy(), np.zeros(S.shape)
    for j in range(market.shocks):
        dx, growth = market.backbone.factor_diffusion[:, j] * root, np.exp(sigma[..., j] * root)
        up = checked_diffusion(model, time, x + dx, S * growth, market.shocks)
        down = checked_diffusion(model, time, x - dx, S / growth, market.shocks)
        slope = (up - down) / (2 * root)
        mean += (up + down - 2 * middle) / 4
        milstein += (applied(slope, shocks) * shocks[:, [j]] - slope[..., j] * h) / 2
    return applied(mean, shocks) + milstein


def vector(market: PosteriorMarket, layout: Layout, states: States) -> Array:
    """The factors, the belief, log prices if they matter, and each view's realised part."""
    columns = [states.factors]
    if states.belief is not None:
        columns.append(_flat(states.belief, layout.memory))
    if layout.prices:
        if states.prices is None:
            raise InputError("This model depends on prices, so the state needs `prices=`.")
        columns.append(np.log(states.prices))
    market.check(states)
    for quantity, matters in _quantities(market, states).items():
        settled = market.prior.realised(quantity, states) if matters else None
        columns.append(np.zeros((len(states), 1)) if settled is None else settled[:, None])
    return np.hstack(columns)


def loadings(market: PosteriorMarket, layout: Layout, states: States) -> Array:
    """How each column of `vector` responds to the shocks."""
    model, sigma = market.backbone, market.diffusion(states)
    rows = [model.factor_diffusion]
    if states.belief is not None:
        rows.append(_learning(market, layout, states, states.belief, sigma))
    if layout.prices:
        rows.append(sigma)
    for quantity in _quantities(market, states):
        held = np.zeros((1, len(model.assets)))
        for term in terms_of(quantity):
            if term.kind == "return" and term.since <= states.time < term.until:
                held += dense(term, model.assets, "asset")
        rows.append(held @ sigma)
    if any(row.ndim == 3 for row in rows):
        rows = [np.broadcast_to(row, (len(states), *row.shape[-2:])) for row in rows]
    return np.concatenate(rows, axis=-2)


def layout(market: PosteriorMarket) -> Layout:
    """What is worth holding, found by trying the model and the filter."""
    start, prices = market.start, _reads_prices(market)
    other = attrs.evolve(start, record=start.record._replace(stream=1))
    a, b = (learned(market.prior, s, 0.1, start.factors, start.prices) for s in (start, other))
    if a is None or b is None:
        return Layout(prices, False, False)
    is_random = not np.array_equal(_flat(a, True), _flat(b, True))
    is_narrow = a.memory is not None and a.memory.shape[1] <= _WIDEST_MEMORY
    return Layout(prices, is_narrow and not is_random, is_random)


def _reads_prices(market: PosteriorMarket) -> bool:
    """Whether the model's answers change with prices, on a wide spread of times and states."""
    if market.prior.is_linear:
        return False
    model, start, rng = market.prior.model, market.start, np.random.default_rng(0)
    assert start.prices is not None
    for time in (0.0, 0.2, 0.7, 1.5, 4.0):
        shocks = rng.normal(0, 2, (64, market.shocks))
        x = start.factors + applied(market.backbone.factor_diffusion, shocks)
        some, other = start.prices * np.exp(rng.normal(0, 0.5, (2, 64, start.prices.size)))
        for answer in (model.drift, model.diffusion):
            if not np.array_equal(answer(time, x, some), answer(time, x, other)):
                return True
    return False


def _flat(belief: Belief, with_memory: bool) -> Array:
    parts = [belief.alpha] if belief.beta is None else [belief.alpha, belief.beta]
    if with_memory and belief.memory is not None:
        parts.append(belief.memory)
    return np.hstack([part.reshape(len(part), -1) for part in parts])


def _quantities(market: PosteriorMarket, states: States) -> dict[Quantity, bool]:
    """Each viewed quantity, and whether the future depends on its realised part."""
    pending = bool(market.dates) and states.time < market.dates[-1]
    matters: dict[Quantity, bool] = {}
    for posterior in market.posteriors:
        needed = posterior.pending(posterior.unseen(states), states.time).needed
        for row, quantity in enumerate(posterior.evidence.quantities):
            # What came true tells scenarios apart, for as long as they differ on anything.
            matters[quantity] = pending and (row in needed or len(market.posteriors) > 1)
    return matters


def _learning(
    market: PosteriorMarket, layout: Layout, states: States, belief: Belief, sigma: Array
) -> Array:
    """The belief's loadings: the filter's own if it states them, or else by nudging each shock."""
    prior, model, shocks = market.prior, market.backbone, market.shocks
    if prior.estimate and belief.memory is None and np.array_equal(sigma, model.asset_diffusion):
        stated = prior.estimate(states.time).diffusion
        return np.zeros(sigma.shape) if stated is None else stated[:, :shocks]
    prices = np.ones(belief.alpha.shape) if states.prices is None else states.prices
    priced = attrs.evolve(states, prices=prices)

    def after(shock: Array) -> Array:
        factors = states.factors + model.factor_diffusion @ shock
        later = states.time + _INSTANT
        moved = learned(prior, priced, later, factors, prices * np.exp(sigma @ shock))
        return _flat(moved or belief, layout.memory)

    if layout.is_random:
        changes = [(after(s) - after(-s)) / (2 * _SHOVE) for s in _SHOVE * np.eye(shocks)]
    else:
        still = after(np.zeros(shocks))
        changes = [(after(nudge) - still) / _NUDGE for nudge in _NUDGE * np.eye(shocks)]
    return np.stack(changes, axis=-1)
