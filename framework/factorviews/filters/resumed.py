"""A filter that goes on from a belief, with time counted from there."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, final

import attrs
import numpy as np

from factorviews.errors import InputError, listing
from factorviews.filters.base import Belief, Filter
from factorviews.filters.equations import AlphaDynamics
from factorviews.filters.kalman import KalmanBucy
from factorviews.filters.moves import Move
from factorviews.inputs.arrays import Array, Names
from factorviews.models import LinearFactorModel


@final
@attrs.frozen(eq=False)
class ResumedFilter(Filter):
    """`filter`, `elapsed` years after its own start, when it held `belief`."""

    filter: Filter
    _belief: Belief
    elapsed: float
    assets: Names
    model_alpha: Array | None = None
    """The α of the model in which it held that belief."""

    @property
    def belief(self) -> Belief:
        return copy.deepcopy(self._belief)

    def start(self, model: LinearFactorModel) -> Belief:
        if model.assets != self.assets:
            raise InputError(
                f"This filter has learned about {listing(self.assets)}, in that order, and the "
                f"model has {listing(model.assets)}. Use the same assets, or a new filter."
            )
        belief = self.belief
        if self.model_alpha is None or not model.log_convexity:
            return belief
        # A bond's α follows from the factors' law, which a refit or a view on risk can change.
        is_tied = np.isin(model.assets, list(model.log_convexity))
        return attrs.evolve(belief, alpha=belief.alpha + is_tied * (model.alpha - self.model_alpha))

    def update(self, belief: Belief, move: Move) -> Belief:
        later = attrs.evolve(move, since=move.since + self.elapsed, until=move.until + self.elapsed)
        return self.filter.update(belief, later)

    def estimate_dynamics(
        self, model: LinearFactorModel
    ) -> Callable[[float], AlphaDynamics] | None:
        law = self.filter.estimate_dynamics(model)
        if isinstance(law, KalmanBucy):
            return KalmanBucy(law.model, law.truth, law.covariance(self.elapsed))
        return None if law is None else lambda time: law(time + self.elapsed)

    def alpha_dynamics(self, model: LinearFactorModel) -> AlphaDynamics | None:
        return self.filter.alpha_dynamics(model)

    def known_assets(self, model: LinearFactorModel) -> Sequence[str]:
        return self.filter.known_assets(model)

    def draw(
        self, model: LinearFactorModel, belief: Belief, times: Array, *rest: Any, **named: Any
    ) -> Any:
        return self.filter.draw(model, belief, times + self.elapsed, *rest, **named)


def original(filter: Filter) -> Filter:
    """The filter as its user made it."""
    return filter.filter if isinstance(filter, ResumedFilter) else filter


def resumed(
    filter: Filter | None, belief: Belief | None, elapsed: float, model: LinearFactorModel
) -> Filter | None:
    """The filter, if there is one, going on from a belief that it held in this model."""
    if filter is None or belief is None:
        return None
    if isinstance(filter, ResumedFilter):
        elapsed += filter.elapsed
    return ResumedFilter(original(filter), belief, elapsed, model.assets, model.alpha)
