"""The latent drift on simulated paths: the part of the drift that a filter has to estimate."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from factorviews.engine.gaussian.chains import Point
from factorviews.engine.learning import learned
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States, repeated
from factorviews.errors import InputError
from factorviews.filters.base import revision
from factorviews.filters.resumed import original
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians


class LatentDrift:
    """Follows one chunk of paths, step by step. This kind serves where α is known or Gaussian."""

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


def latent_drift(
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
