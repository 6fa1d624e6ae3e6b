"""The market given all views: a mixture over scenarios, each with its Gaussian posterior."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import final

import attrs
import numpy as np

from factorviews.engine.distributions import mixed_moments
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.transitions import Transitions
from factorviews.engine.h_transform import HTransform
from factorviews.engine.prior import PriorMarket
from factorviews.engine.resolving import resolve
from factorviews.engine.sampling import MAX_STEP, Sampler
from factorviews.engine.states import States, repeated
from factorviews.engine.tracking import Tracker
from factorviews.errors import InputError, UnsupportedError
from factorviews.filters.base import revision
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.models.anchoring import warn_if_explosive
from factorviews.models.nonlinear import checked_diffusion, checked_drift
from factorviews.numerics import gaussians
from factorviews.views import ViewModel
from factorviews.views.quantities import involves_returns


@final
class PosteriorMarket:
    """What the framework computes with. Users get the narrower `Market`.

    Each scenario has one of the Gaussian `posteriors`, and `h_transforms` add its other views.
    """

    def __init__(self, prior: PriorMarket, views: Sequence[ViewModel]) -> None:
        self.prior, self.risks, self.scenarios = resolve(views, prior)
        self.start, self.backbone = self.prior.start, self.prior.backbone
        self.shocks: int = self.backbone.asset_diffusion.shape[1]
        posteriors = [GaussianPosterior(self.prior, s.constraints) for s in self.scenarios]
        h_transforms = [HTransform(p) if p.constraints.axes() else None for p in posteriors]
        self.posteriors, self.h_transforms = posteriors, h_transforms
        self._laws = [h or each for h, each in zip(h_transforms, posteriors, strict=True)]
        self.dates = tuple(sorted({date for each in self.posteriors for date in each.system.dates}))

    def drift(self, states: States) -> Array:
        """Annual rates of return given the views, shape (paths, assets)."""
        before = self.drift_before_views(states)
        return before + gaussians.applied(self.diffusion(states), self.kernel(states))

    def diffusion(self, states: States) -> Array:
        """The returns' loadings on the shocks: shape (assets, shocks), or one such per path."""
        model, time = self.prior.model, states.time
        if self.prior.is_linear:
            return self.backbone.asset_diffusion
        return self._priced(
            states, lambda S: checked_diffusion(model, time, states.factors, S, self.shocks)
        )

    @functools.cached_property
    def tracker(self) -> Tracker:
        """Carries states forward."""
        used = [q for each in self.posteriors for q in each.constraints.quantities]
        # A bound that is idle here may bind once another view is left out.
        stated = (q for each in self.posteriors for q in each.stated.quantities)
        return Tracker(self.prior, [*used, *(q for q in stated if not involves_returns(q))])

    @functools.cached_property
    def transitions(self) -> list[Transitions]:
        """Each scenario's exact transitions, given the quantities that its h-transform weighs."""
        pairs = zip(self.h_transforms, self.posteriors, strict=True)
        return [Transitions(h.pinned if h else each) for h, each in pairs]

    @property
    def obstacle(self) -> str | None:
        """What keeps the market from being linear and Gaussian, if anything does."""
        if not self.prior.is_affine:
            return self.prior.obstacle
        if any(self.h_transforms):
            return "views that state probabilities or have fat tails"
        return "scenarios" if len(self.posteriors) > 1 else None

    def single(self, what: str) -> GaussianPosterior:
        """The one Gaussian posterior, for a question that needs it."""
        if len(self.posteriors) > 1:
            raise UnsupportedError(
                f"{what} differs between scenarios. Ask one of `outlook.scenarios`."
            )
        if self.h_transforms[0]:
            raise UnsupportedError(
                f"{what} needs Gaussian views, and these state probabilities or have fat tails. "
                "`forecast`, `drift` and `kernel` work for all."
            )
        return self.posteriors[0]

    def time(self, when: object, argument: str) -> float:
        """Years from the start. A time within rounding of a view's date is that date."""
        time = self.prior.clock.from_start(when, argument)
        for date in self.dates:
            if math.isclose(time, date, rel_tol=1e-14):
                return date
        return time

    def horizon(self, when: object) -> float:
        """As `time`, for a horizon, which must be after the start."""
        years = arrays.positive(self.time(when, "horizon"), "horizon")
        warn_if_explosive(self.backbone, years)
        return years

    def adopted(self, states: States) -> States:
        """States that may come from a market with another filter, or with none."""
        learns = self.prior.filter is not None
        own, given = self.start.belief, states.belief
        if own is not None and given is not None and (own.beta is None) != (given.beta is None):
            which = "The state's" if own.beta is None else "This outlook's"
            raise InputError(
                f"{which} filter learns β and the other does not, so their beliefs cannot be "
                "exchanged. Make the state with this outlook's `observe` or `state`."
            )
        if (given is not None) == learns:
            return states
        if learns and states.time > 0:
            raise InputError(
                "This outlook has a filter, and the state comes from one that has none. "
                "Make the state with this outlook's `observe` or `state`."
            )
        belief = repeated(self.start, len(states)).belief if learns else None
        return attrs.evolve(states, belief=belief)

    def check(self, states: States) -> None:
        """Raise if the future depends on a part of the path that the states lack."""
        for posterior in self.posteriors:
            posterior.check(states)

    def alpha(self, states: States) -> tuple[Array, Array | None]:
        """The mean and covariance of α on the first path, given the data and the views."""
        parts = [law.alpha(states) for law in self._laws]
        uncertain = [(mean, covariance) for mean, covariance in parts if covariance is not None]
        if len(uncertain) < 2:  # Views cannot move an α that has no covariance.
            return parts[0]
        return mixed_moments(self.probabilities(states)[0], uncertain)

    def probabilities(self, states: States) -> Array:
        """Shape (paths, scenarios)."""
        if len(self.posteriors) == 1:
            return np.ones((len(states), 1))
        logs = self._log_weights(states, finite=True)
        weights = np.exp(logs - logs.max(axis=0))
        return np.asarray(weights / weights.sum(axis=0)).T

    def density(self, states: States) -> Array:
        """dQ/dP, shape (paths,)."""
        return np.asarray(np.exp(self._log_weights(states, finite=False)).sum(axis=0))

    def kernel(self, states: States) -> Array:
        """The drift that the views give each shock, shape (paths, shocks)."""
        kernels = [law.kernel(states) for law in self._laws]
        if len(kernels) == 1:
            return kernels[0]
        return np.asarray(np.einsum("pc,cps->ps", self.probabilities(states), kernels))

    def drift_before_views(self, states: States) -> Array:
        """Rates of return by the model and the filter alone, shape (paths, assets)."""
        model, time, x, belief = self.prior.model, states.time, states.factors, states.belief
        if self.prior.is_linear:
            drift = self.backbone.alpha + x @ self.backbone.beta.T
        else:
            drift = self._priced(states, lambda S: checked_drift(model, time, x, S))
        if belief is None:
            return drift
        return drift + revision(self.backbone, belief.alpha, belief.beta, x)

    def sampler(
        self,
        origin: States,
        times: Sequence[float],
        *,
        redraw_views: bool = False,
        max_step: float = MAX_STEP,
    ) -> Sampler:
        """Draws paths from one path's states. The first time is theirs."""
        parts = self.transitions, self.h_transforms, self.probabilities(origin)[0]
        return Sampler(*parts, origin, times, redraw_views, max_step)

    def _log_weights(self, states: States, *, finite: bool) -> Array:
        logs = [law.log_density(states, finite=finite) for law in self._laws]
        return np.asarray(logs + np.log([[scenario.probability] for scenario in self.scenarios]))

    def _priced(self, states: States, function: Callable[[Array], Array]) -> Array:
        """A model's answer. A state may lack prices only if the model never reads them."""
        if states.prices is not None:
            return function(states.prices)
        shape = (len(states), len(self.backbone.assets))
        low, high = function(np.full(shape, 1e-3)), function(np.full(shape, 1e6))
        try:
            with np.errstate(all="ignore"):
                blind = function(np.full(shape, np.nan))
        except InputError:
            blind = None
        if blind is None or not (np.array_equal(blind, low) and np.array_equal(blind, high)):
            raise InputError("This model depends on prices, so the state needs `prices=`.")
        return blind
