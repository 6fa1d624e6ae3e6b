"""The part of the drift that a filter is unsure of, as it turns out on simulated paths."""

from collections.abc import Sequence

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


class Doubt:
    """Follows one chunk of paths, step by step. This plain kind adds nothing to their returns.

    That serves where there is no filter, and where the chain's returns already hold α.
    """

    def alpha(self, point: Point) -> Array | None:
        """α at the latest point, shape (paths, assets), where it is unknown."""
        return point.alpha

    def added(self, before: Point, after: Point) -> Array | None:
        """What it adds to the next step's log returns, shape (paths, assets)."""
        return None

    def see(self, point: Point, prices: Array) -> None:
        """Take note of how the step ended."""


def doubt_of(
    prior: PriorMarket, origin: States, times: Sequence[float], paths: int, rng: np.random.Generator
) -> Doubt:
    """The most exact kind that the filter allows."""
    if prior.filter is None or prior.has_gaussian_returns:
        return Doubt()
    if prior.truth is not None:
        return _Gaussian(prior)
    if prior.draws:
        return _Drawn(prior, origin, times, paths, rng)
    return _Estimated(prior, origin, paths, rng)


class _Gaussian(Doubt):
    """The chain carries α, and the prices are nonlinear."""

    def __init__(self, prior: PriorMarket) -> None:
        self._model = prior.backbone

    def added(self, before: Point, after: Point) -> Array:
        assert before.alpha is not None
        assert after.alpha is not None
        mean_alpha = (before.alpha + after.alpha) / 2
        return (mean_alpha - self._model.alpha) * (after.time - before.time)


class _Drawn(Doubt):
    """The filter draws the truth."""

    def __init__(
        self,
        prior: PriorMarket,
        origin: States,
        times: Sequence[float],
        paths: int,
        rng: np.random.Generator,
    ) -> None:
        assert prior.filter is not None
        assert origin.belief is not None
        self._model = prior.backbone
        self._draws = prior.filter.draw(prior.backbone, origin.belief, np.array(times), paths, rng)
        self._alpha, *others = next(self._draws)
        if len(others) != 1 + prior.learns_beta:
            raise InputError(
                f"{type(original(prior.filter)).__name__}.draw must yield α and its integral, and "
                "then β if and only if its belief has a `beta`."
            )

    def alpha(self, point: Point) -> Array:
        return self._alpha

    def added(self, before: Point, after: Point) -> Array:
        self._alpha, integral, *beta = next(self._draws)
        added = integral - self._model.alpha * (after.time - before.time)
        if beta:
            added = added + gaussians.applied(beta[0] - self._model.beta, after.integrals)
        return added


class _Estimated(Doubt):
    """Nothing is said of the truth, so each path earns what the filter expects on it.

    To the investor that is the same market, in the limit of small steps: the shocks are then the
    filter's surprises.
    """

    def __init__(
        self, prior: PriorMarket, origin: States, paths: int, rng: np.random.Generator
    ) -> None:
        record = origin.record._replace(stream=int(rng.integers(2**32)))
        self._prior, self._states = prior, repeated(attrs.evolve(origin, record=record), paths)

    def alpha(self, point: Point) -> Array:
        assert self._states.belief is not None
        return self._states.belief.alpha

    def added(self, before: Point, after: Point) -> Array:
        belief, mean_factors = self._states.belief, (before.factors + after.factors) / 2
        assert belief is not None
        rate = revision(self._prior.backbone, belief.alpha, belief.beta, mean_factors)
        return rate * (after.time - before.time)

    def see(self, point: Point, prices: Array) -> None:
        belief = learned(self._prior, self._states, point.time, point.factors, prices)
        self._states = attrs.evolve(
            self._states, time=point.time, factors=point.factors, prices=prices, belief=belief
        )
