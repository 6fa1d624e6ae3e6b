"""The market given all views: the one door through which the layers above compute."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import final

import attrs
import numpy as np

from factorviews.engine import stepping
from factorviews.engine.bare import BareMarket
from factorviews.engine.gaussian.conditioning import GaussianCase
from factorviews.engine.gaussian.transitions import Transitions
from factorviews.engine.resolving import resolve
from factorviews.engine.sampling import MAX_STEP, Sampler
from factorviews.engine.states import States, repeated
from factorviews.engine.tracking import Tracker
from factorviews.errors import InputError, UnsupportedError
from factorviews.filters.base import revision
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.models.anchoring import warn_if_explosive
from factorviews.models.nonlinear import checked_diffusion, checked_drift
from factorviews.numerics import gaussians
from factorviews.views import Prior, ViewModel


@final
class Market:
    r"""An outlook on bare arrays, with a row per path. Get it from `Outlook.market`.

    Whatever the model, the views and the filter, the investor sees

    $$dS/S = \text{drift}\,dt + \text{diffusion}\,dW$$

    where $W$ is a standard Brownian motion given all that is known. A solver that uses only the
    members listed here works for every outlook.
    """

    def __init__(self, bare: BareMarket, views: Sequence[ViewModel]) -> None:
        self.bare = bare
        self.scenarios = resolve(views, Prior(bare.backbone, bare.clock, bare.moments))
        self.cases = [GaussianCase(bare, scenario.evidence) for scenario in self.scenarios]
        self._dates = tuple(sorted({date for case in self.cases for date in case.system.dates}))

    @property
    def start(self) -> States:
        """The states at time 0, on one path. `Outlook.states` repeats them."""
        return self.bare.start

    @property
    def shocks(self) -> int:
        """How many Brownian motions drive the market."""
        return int(self.backbone.asset_diffusion.shape[1])

    @property
    def dates(self) -> tuple[float, ...]:
        """The times at which views begin or fall due. The drift can jump there."""
        return self._dates

    def drift(self, states: States) -> Array:
        """Annual rates of return given the views, shape (paths, assets)."""
        return self.drift_before_views(states) + gaussians.applied(
            self.diffusion(states), self.kernel(states)
        )

    def diffusion(self, states: States) -> Array:
        """The returns' loadings on the shocks: shape (assets, shocks), or one such per path."""
        model, time = self.bare.model, states.time
        if self.bare.is_linear:
            return self.backbone.asset_diffusion
        return self._priced(
            states, lambda S: checked_diffusion(model, time, states.factors, S, self.shocks)
        )

    def cash_rate(self, states: States) -> Array:
        """What cash earns, continuously compounded, shape (paths,)."""
        return self.backbone.cash_rate(states.factors)

    def step(self, states: States, until: float, shocks: Array) -> States:
        """The states at a later time, after given shocks.

        Its bias falls as the step squared, once steps are short beside the time left to a sharp
        view. Where the diffusion moves with several shocks, a small first-order part remains.

        Args:
            states: Where each path is.
            until: The later time. No date of `dates` may fall inside the step.
            shocks: The change in W, shape (paths, shocks). Under the outlook, these are
                independent normals whose variance is the step's length.
        """
        return stepping.step(self, states, until, shocks)

    def vector(self, states: States) -> Array:
        """What the future depends on, shape (paths, columns). Some columns may be constant.

        In order: the factors; the filter's α, β and memory; log prices, if the model reads them;
        and the settled part of each viewed quantity, or 0 while that does not matter. A memory of
        over 32 numbers is left out, and so is one that the filter draws at random.
        """
        return stepping.vector(self, states)

    def loadings(self, states: States) -> Array:
        """The loadings of `vector` on the shocks: shape (columns, shocks), or one such per path."""
        return stepping.loadings(self, states)

    # The rest serves the framework's own layers, and is no promise.

    @property
    def backbone(self) -> LinearFactorModel:
        """The linear model under the market."""
        return self.bare.backbone

    @functools.cached_property
    def layout(self) -> stepping.Layout:
        """Which of its optional parts `vector` has."""
        return stepping.layout(self)

    @functools.cached_property
    def tracker(self) -> Tracker:
        """Carries states forward."""
        return Tracker(self.bare, [q for case in self.cases for q in case.evidence.quantities])

    @functools.cached_property
    def transitions(self) -> list[Transitions]:
        """Each case's exact transitions."""
        return [Transitions(case) for case in self.cases]

    @property
    def obstacle(self) -> str | None:
        """What keeps the market from being linear and Gaussian, if anything does."""
        if not self.bare.is_affine:
            return self.bare.obstacle
        return "scenarios" if len(self.cases) > 1 else None

    def single(self, what: str) -> GaussianCase:
        """The one Gaussian case."""
        if len(self.cases) > 1:
            raise UnsupportedError(
                f"{what} differs between scenarios. Ask one of `outlook.scenarios`."
            )
        return self.cases[0]

    def time(self, when: object, argument: str) -> float:
        """Years from the start. A time within rounding of a view's date is that date."""
        time = self.bare.clock.from_start(when, argument)
        for date in self._dates:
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
        learns = self.bare.filter is not None
        if (states.belief is not None) == learns:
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
        for case in self.cases:
            case.check(states)

    def alpha(self, states: States) -> tuple[Array, Array | None]:
        """The mean and covariance of α on the first path, given the data and the views."""
        parts = [case.alpha(states) for case in self.cases]
        if len(parts) == 1:
            return parts[0]
        p, means = self.probabilities(states)[0], np.array([mean for mean, _ in parts])
        mean = p @ means
        if parts[0][1] is None:
            return mean, None
        within = np.tensordot(p, np.array([covariance for _, covariance in parts]), 1)
        between = (means - mean).T * p @ (means - mean)
        return mean, within + between

    def probabilities(self, states: States) -> Array:
        """Shape (paths, scenarios)."""
        if len(self.cases) == 1:
            return np.ones((len(states), 1))
        logs = self._log_weights(states, finite=True)
        weights = np.exp(logs - logs.max(axis=0))
        return np.asarray(weights / weights.sum(axis=0)).T

    def density(self, states: States) -> Array:
        """dQ/dP, shape (paths,)."""
        return np.asarray(np.exp(self._log_weights(states, finite=False)).sum(axis=0))

    def kernel(self, states: States) -> Array:
        """The drift that the views give each shock, shape (paths, shocks)."""
        if len(self.cases) == 1:
            return self.cases[0].kernel(states)
        kernels = np.array([case.kernel(states) for case in self.cases])
        return np.asarray(np.einsum("pc,cps->ps", self.probabilities(states), kernels))

    def drift_before_views(self, states: States) -> Array:
        """Rates of return by the model and the filter alone, shape (paths, assets)."""
        model, time, x, belief = self.bare.model, states.time, states.factors, states.belief
        if self.bare.is_linear:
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
        weights = self.probabilities(origin)[0]
        return Sampler(
            self.transitions, weights, origin, times, redraw_views=redraw_views, max_step=max_step
        )

    def _log_weights(self, states: States, *, finite: bool) -> Array:
        return np.array(
            [
                math.log(scenario.probability) + case.log_density(states, finite=finite)
                for scenario, case in zip(self.scenarios, self.cases, strict=True)
            ]
        )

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
