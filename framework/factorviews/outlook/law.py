"""The market given all views: one Gaussian case, or a mixture of scenarios. Arrays only."""

import functools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from factorviews.errors import InputError, UnsupportedError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.models.nonlinear import checked_diffusion, checked_drift
from factorviews.outlook.conditioning import Conditioned
from factorviews.outlook.market import Market
from factorviews.outlook.resolving import resolve
from factorviews.outlook.sampling import MAX_STEP, Sampler
from factorviews.outlook.states import State, States, repeated, unlabelled
from factorviews.outlook.tracking import Tracker
from factorviews.outlook.transitions import Transitions
from factorviews.views import Prior, ViewModel


class Law:
    """What `Outlook` wraps in labels, and what the layers above compute with."""

    def __init__(self, market: Market, views: Sequence[ViewModel]) -> None:
        self.market = market
        self.cases = resolve(views, Prior(market.backbone, market.clock, market.moments))
        self.laws = [Conditioned(market, case.evidence) for case in self.cases]
        self._dates = sorted({date for law in self.laws for date in law.system.dates})

    @functools.cached_property
    def tracker(self) -> Tracker:
        """Carries states forward."""
        return Tracker(self.market, [q for law in self.laws for q in law.evidence.quantities])

    @functools.cached_property
    def transitions(self) -> list[Transitions]:
        """Each case's exact transitions."""
        return [Transitions(law) for law in self.laws]

    @property
    def obstacle(self) -> str | None:
        """What keeps the market from being linear and Gaussian, if anything does."""
        if not self.market.is_affine:
            return self.market.obstacle
        return "scenarios" if len(self.laws) > 1 else None

    def single(self, what: str) -> Conditioned:
        """The one Gaussian case."""
        if len(self.laws) > 1:
            raise UnsupportedError(
                f"{what} differs between scenarios. Ask one of `outlook.scenarios`."
            )
        return self.laws[0]

    def time(self, when: object, argument: str) -> float:
        """Years from the start. A time within rounding of a view's date is that date."""
        time = self.market.clock.from_start(when, argument)
        for date in self._dates:
            if math.isclose(time, date, rel_tol=1e-14):
                return date
        return time

    def horizon(self, when: object) -> float:
        """As `time`, for a horizon, which must be after the start."""
        return arrays.positive(self.time(when, "horizon"), "horizon")

    def states(self, state: object) -> States:
        """A state of this outlook or of another on the same market. None is the start."""
        market = self.market
        if state is None:
            return market.start
        states = unlabelled(state, market.backbone.factors, market.backbone.assets)
        if (states.belief is None) == (market.filter is None):
            return states
        if market.filter is not None and states.time > 0:
            raise InputError(
                "This outlook has a filter, and the state comes from one that has none. "
                "Make the state with this outlook's `observe` or `state`."
            )
        belief = None if market.filter is None else repeated(market.start, len(states)).belief
        return attrs.evolve(states, belief=belief)

    def one(self, state: object) -> States:
        """As `states`, where only one path makes sense."""
        if isinstance(state, States):
            raise InputError("`state` must be one State here, from `outlook.state` or `observe`.")
        return self.states(state)

    def labelled(self, states: States) -> State:
        """One path's states as the user sees them. Raises if the future depends on more."""
        model = self.market.backbone
        for law in self.laws:
            law.check(states)
        alpha, covariance = self.laws[0].alpha(states)
        if len(self.laws) > 1:
            p, parts = self.probabilities(states)[0], [law.alpha(states) for law in self.laws]
            means = np.array([mean for mean, _ in parts])
            alpha, spread = p @ means, means - p @ means
            if covariance is not None:
                within = np.tensordot(p, np.array([part for _, part in parts]), 1)
                covariance = within + spread.T * p @ spread
        return State(states, model.factors, model.assets, alpha, covariance)

    def probabilities(self, states: States) -> Array:
        """Shape (paths, cases)."""
        if len(self.laws) == 1:
            return np.ones((len(states), 1))
        logs = self._log_weights(states, finite=True)
        weights = np.exp(logs - logs.max(axis=0))
        return np.asarray(weights / weights.sum(axis=0)).T

    def density(self, states: States) -> Array:
        """dQ/dP, shape (paths,)."""
        return np.asarray(np.exp(self._log_weights(states, finite=False)).sum(axis=0))

    def kernel(self, states: States) -> Array:
        """Shape (paths, shocks)."""
        if len(self.laws) == 1:
            return self.laws[0].kernel(states)
        kernels = np.array([law.kernel(states) for law in self.laws])
        return np.asarray(np.einsum("pc,cps->ps", self.probabilities(states), kernels))

    def diffusion(self, states: States) -> Array:
        """The returns' loadings on the shocks: one matrix, or one per path."""
        market = self.market
        if market.is_linear:
            return market.backbone.asset_diffusion
        shocks = market.backbone.asset_diffusion.shape[1]
        return self._priced(
            states,
            lambda S: checked_diffusion(market.model, states.time, states.factors, S, shocks),
        )

    def drift(self, states: States) -> Array:
        """Rates of return given the views, shape (paths, assets)."""
        market, model = self.market, self.market.backbone
        if market.is_linear:
            alpha = model.alpha if states.belief is None else states.belief.alpha
            drift = alpha + states.factors @ model.beta.T
        else:
            drift = self._priced(
                states, lambda S: checked_drift(market.model, states.time, states.factors, S)
            )
        sigma, k = self.diffusion(states), self.kernel(states)
        return drift + (k @ sigma.T if sigma.ndim == 2 else np.einsum("pij,pj->pi", sigma, k))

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
                math.log(case.probability) + law.log_density(states, finite=finite)
                for case, law in zip(self.cases, self.laws, strict=True)
            ]
        )

    def _priced(self, states: States, function: Callable[[Array], Array]) -> Array:
        """A model's answer. A state may lack prices only if the model never reads them."""
        if states.prices is not None:
            return function(states.prices)
        shape = (len(states), len(self.market.backbone.assets))
        low, high = function(np.full(shape, 1e-3)), function(np.full(shape, 1e6))
        try:
            with np.errstate(all="ignore"):
                blind = function(np.full(shape, np.nan))
        except InputError:
            blind = None
        if blind is None or not (np.array_equal(blind, low) and np.array_equal(blind, high)):
            raise InputError("This model depends on prices, so the state needs `prices=`.")
        return blind
