"""Paths of the market, given the views.

A `Chain` draws the Gaussian part exactly. A `LatentDrift` adds the drift that a filter has to
estimate, and prices follow from the two.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from factorviews.engine.gaussian.chains import Chain, Point, mixed
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.transitions import Transitions
from factorviews.engine.h_transform import HTransform
from factorviews.engine.learning import learned
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States, repeated
from factorviews.errors import InputError, UnsupportedError
from factorviews.filters.base import revision
from factorviews.filters.resumed import original
from factorviews.inputs.arrays import Array
from factorviews.models.nonlinear import checked_diffusion, checked_drift
from factorviews.numerics import gaussians
from factorviews.views import Quantity

MAX_STEP = 1 / 120
"""The longest sub-step for nonlinear prices, in years, unless the caller sets another."""

Stated = dict[Quantity, Array]
"""Each path's own view values, for `Record.stated`."""


class Snapshot(NamedTuple):
    """The market at one time, with a row per path."""

    time: float
    factors: Array
    prices: Array
    growth: Array  # prices over those of the time before
    cash_growth: Array | float  # shape (paths,), or one number for a constant rate
    alpha: Array | None  # the true α, where it is unknown
    stated: Stated | None


class Sampler:
    """Paths from one state over given times. Linear models are sampled exactly."""

    def __init__(
        self,
        scenarios: Sequence[Transitions],
        h_transforms: Sequence[HTransform | None],
        probabilities: Array,
        origin: States,
        times: Sequence[float],
        redraw_views: bool,
        max_step: float,
    ) -> None:
        self._posterior = scenarios[0].posterior
        self._prior = prior = self._posterior.prior
        self._probabilities, self._redraw = probabilities, redraw_views
        self._h_transforms = h_transforms
        if redraw_views and (len(scenarios) > 1 or origin.time > 0):
            raise UnsupportedError(
                "`redraw_views` draws values for Gaussian views at the start. It has no meaning "
                "for scenarios or from a later state; leave it out."
            )
        if not prior.is_linear and origin.prices is None:
            raise UnsupportedError("A nonlinear model needs `prices=` in the state it starts from.")
        ones = np.ones((1, len(prior.backbone.assets)))
        self._prices = ones if origin.prices is None else origin.prices
        self._origin = attrs.evolve(origin, prices=self._prices)
        longest = max_step if prior.needs_substeps else math.inf
        self._periods = [_substeps(*period, longest) for period in itertools.pairwise(times)]
        self._grid = [times[0], *itertools.chain(*self._periods)]
        self._chains = [Chain(scenario, origin, self._grid) for scenario in scenarios]

    def walk(self, paths: int, rng: np.random.Generator) -> Iterator[Snapshot]:
        """A snapshot for each time, beginning with the first."""
        steps = self._steps(paths, rng)
        yield next(steps)
        for period in self._periods:
            yield functools.reduce(_joined, itertools.islice(steps, len(period)))

    def _steps(self, paths: int, rng: np.random.Generator) -> Iterator[Snapshot]:
        """A snapshot for each sub-step."""
        shift, stated = _redrawn(self._posterior, paths, rng) if self._redraw else (None, None)
        walks = [functools.partial(self._walk, i, shift, rng) for i in range(len(self._chains))]
        points = mixed(walks, self._probabilities, paths, rng) if walks[1:] else walks[0](paths)
        before = next(points)
        latent = _latent_drift(self._prior, self._origin, self._grid, paths, rng)
        prices = np.repeat(self._prices.T, paths, axis=1).T  # laid out as the chain's arrays are

        def snapshot(point: Point, prices: Array, growth: Array) -> Snapshot:
            cash_growth = np.exp(point.cash)
            alpha = point.alpha if latent.alpha is None else latent.alpha
            return Snapshot(point.time, point.factors, prices, growth, cash_growth, alpha, stated)

        yield snapshot(before, prices, np.ones_like(prices))
        for after in points:
            log_returns = self._log_returns(before, after, prices, latent.added(before, after))
            with np.errstate(over="ignore", invalid="ignore"):
                growth = np.exp(log_returns)
                prices = prices * growth
            if after.time == self._grid[-1] and not 0 < prices.min() <= prices.max() < np.inf:
                raise InputError(
                    f"Simulated prices overflow by t = {after.time:g}. Check the model's units, "
                    "and the sign of `mean_reversion`."
                )
            latent.see(after, prices)
            yield snapshot(after, prices, growth)
            before = after

    def _walk(
        self, scenario: int, shift: Array | None, rng: np.random.Generator, paths: int
    ) -> Iterator[Point]:
        """One scenario's paths. Redrawn values and weighed quantities shift the residuals."""
        chain, h_transform = self._chains[scenario], self._h_transforms[scenario]
        z, rows = np.repeat(chain.start, paths, axis=1), chain.transitions.rows
        if h_transform is not None and paths:
            shift = np.zeros(z[rows].shape) if shift is None else shift
            h_transform.draw(self._origin, shift, rng)
        if shift is not None:
            z[rows] += shift
        return chain.walk(z, rng)

    def _log_returns(self, before: Point, after: Point, prices: Array, more: Array | None) -> Array:
        """Exact if prices are linear; else a log-Euler step on exact shocks, its drift averaged."""
        if self._prior.is_linear:
            return after.outputs if more is None else after.outputs + more
        model, dW, h = self._prior.model, after.outputs, after.time - before.time
        sigma = checked_diffusion(model, before.time, before.factors, prices, dW.shape[1])
        variance = np.einsum("...j,...j->...", sigma, sigma)
        rest = gaussians.applied(sigma, dW) - variance * h / 2 + (0.0 if more is None else more)
        drift_before = checked_drift(model, before.time, before.factors, prices)
        predicted = prices * np.exp(drift_before * h + rest)
        drift_after = checked_drift(model, after.time, after.factors, predicted)
        return np.asarray((drift_before + drift_after) * h / 2 + rest)


def _substeps(since: float, until: float, longest: float) -> list[float]:
    """The ends of equal steps that are no longer than asked."""
    steps = max(math.ceil((until - since) / longest - 1e-9), 1)
    return [*np.linspace(since, until, steps + 1)[1:-1].tolist(), until]


def _joined(earlier: Snapshot, later: Snapshot) -> Snapshot:
    """Two steps as one."""
    return later._replace(
        growth=earlier.growth * later.growth, cash_growth=earlier.cash_growth * later.cash_growth
    )


def _redrawn(of: GaussianPosterior, paths: int, rng: np.random.Generator) -> tuple[Array, Stated]:
    """New view values for each path: the shift in its residuals, and the values."""
    mean, covariance = of.predictive
    root = gaussians.root(covariance)
    values = mean[:, None] + root @ rng.standard_normal((root.shape[1], paths))
    stated = {quantity: values[rows] for quantity, rows in of.readings.items()}
    return of.evidence.values[:, None] - values, stated


class LatentDrift:
    """The part of the drift that a filter has to estimate, followed on one chunk of paths.

    This kind serves where α is known or Gaussian.
    """

    alpha: Array | None = None
    """α after the latest step, shape (paths, assets), unless the chain's points hold it."""

    def __init__(self, prior: PriorMarket) -> None:
        self._prior, self._model = prior, prior.backbone

    def added(self, before: Point, after: Point) -> Array | None:
        """What it adds to the next step's log returns, unless the chain's returns include it."""
        if self._prior.is_linear or before.alpha is None or after.alpha is None:
            return None
        return ((before.alpha + after.alpha) / 2 - self._model.alpha) * (after.time - before.time)

    def see(self, point: Point, prices: Array) -> None:
        """Take note of how the step ended."""


def _latent_drift(
    prior: PriorMarket, origin: States, times: Sequence[float], paths: int, rng: np.random.Generator
) -> LatentDrift:
    """The most exact kind that the filter allows."""
    filter, belief = prior.filter, origin.belief
    if filter is None or belief is None or prior.has_gaussian_returns or prior.truth is not None:
        return LatentDrift(prior)
    if not prior.draws:
        record = origin.record._replace(stream=int(rng.integers(2**32)))
        return _Estimated(prior, repeated(attrs.evolve(origin, record=record), paths))
    draws = filter.draw(prior.backbone, belief, np.array(times), paths, rng)
    alpha, *others = next(draws)
    if len(others) != 1 + prior.learns_beta:
        raise InputError(
            f"{type(original(filter)).__name__}.draw must yield α and its integral, and "
            "then β if and only if its belief has a `beta`."
        )
    return _Drawn(prior, alpha, draws)


class _Drawn(LatentDrift):
    """The filter draws the true drift."""

    def __init__(self, prior: PriorMarket, alpha: Array, draws: Iterator[Any]) -> None:
        super().__init__(prior)
        self.alpha, self._draws = alpha, draws

    def added(self, before: Point, after: Point) -> Array:
        self.alpha, integral, *beta = next(self._draws)
        added: Array = integral - self._model.alpha * (after.time - before.time)
        if beta:
            added = added + gaussians.applied(beta[0] - self._model.beta, after.integrals)
        return added


class _Estimated(LatentDrift):
    """The filter has no model of the true drift, so each path earns what the filter expects on it.

    To the investor that is the same market, in the limit of small steps: the shocks are then the
    filter's innovations.
    """

    def __init__(self, prior: PriorMarket, states: States) -> None:
        super().__init__(prior)
        self._states, self.alpha = states, states.belief and states.belief.alpha

    def added(self, before: Point, after: Point) -> Array:
        belief, mean_factors = self._states.belief, (before.factors + after.factors) / 2
        assert belief is not None
        rate = revision(self._model, belief.alpha, belief.beta, mean_factors)
        return rate * (after.time - before.time)

    def see(self, point: Point, prices: Array) -> None:
        belief = learned(self._prior, self._states, point.time, point.factors, prices)
        self._states = States(point.time, point.factors, prices, belief, None, self._states.record)
        self.alpha = belief and belief.alpha
