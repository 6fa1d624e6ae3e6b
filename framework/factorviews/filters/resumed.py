"""A filter that goes on from a belief, with time counted from there."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import final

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

    @property
    def belief(self) -> Belief:
        return copy.deepcopy(self._belief)

    def start(self, model: LinearFactorModel) -> Belief:
        if model.assets != self.assets:
            raise InputError(
                f"This filter has learned about {listing(self.assets)}, in that order, and the "
                f"model has {listing(model.assets)}. Use the same assets, or a new filter."
            )
        return self.belief

    def update(self, belief: Belief, move: Move) -> Belief:
        later = attrs.evolve(move, since=move.since + self.elapsed, until=move.until + self.elapsed)
        return self.filter.update(belief, later)

    def estimate_dynamics(
        self, model: LinearFactorModel
    ) -> Callable[[float], AlphaDynamics] | None:
        law = self.filter.estimate_dynamics(model)
        if isinstance(law, KalmanBucy):
            return law.after(self.elapsed)
        return None if law is None else lambda time: law(time + self.elapsed)

    def alpha_dynamics(self, model: LinearFactorModel) -> AlphaDynamics | None:
        return self.filter.alpha_dynamics(model)

    def known_assets(self, model: LinearFactorModel) -> Sequence[str]:
        return self.filter.known_assets(model)

    def draw(
        self,
        model: LinearFactorModel,
        belief: Belief,
        times: Array,
        paths: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Array, ...]]:
        return self.filter.draw(model, belief, times + self.elapsed, paths, rng)


def original(filter: Filter) -> Filter:
    """The filter as its user made it."""
    return filter.filter if isinstance(filter, ResumedFilter) else filter


def resumed(
    filter: Filter | None, belief: Belief | None, elapsed: float, assets: Names
) -> Filter | None:
    """The filter, if there is one, going on from a belief."""
    if filter is None or belief is None:
        return None
    if isinstance(filter, ResumedFilter):
        return ResumedFilter(filter.filter, belief, filter.elapsed + elapsed, assets)
    return ResumedFilter(filter, belief, elapsed, assets)
