"""A model, its starting point and a filter, checked against each other. No views yet."""

import functools

import numpy as np

from factorviews.engine.gaussian.backward import Backward
from factorviews.engine.gaussian.system import AlphaLaw, LinearSystem, dense
from factorviews.engine.states import States
from factorviews.errors import InputError, UnsupportedError, listing
from factorviews.filters.base import Belief, Filter, checked
from factorviews.filters.kalman import KalmanBucy
from factorviews.filters.overrides import refuse_ignored_draw, updates_otherwise
from factorviews.filters.resumed import original
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.times import Clock
from factorviews.inputs.universe import calling_user_code
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of
from factorviews.numerics.memo import Memo
from factorviews.views.quantities import Quantity, involves_returns, terms_of


def checked_prices(prices: Array) -> Array:
    """A user's prices, if all are positive."""
    if (prices <= 0).any():
        raise InputError(f"`prices` must be above 0; got {prices.min():g}. Are they returns?")
    return prices


def price_row(model: LinearFactorModel, prices: Numbers) -> Array:
    """A user's prices as one checked row."""
    return checked_prices(model.align(prices, "prices", "assets"))[None]


class PriorMarket:
    """The market before views, and what its parts offer."""

    def __init__(
        self,
        model: FactorModel,
        start: Numbers,
        prices: Numbers | None,
        filter: Filter | None,
        clock: Clock,
    ) -> None:
        self.model, self.filter, self.clock = model, filter, clock
        backbone, self.is_linear = backbone_of(model), model.is_linear
        if isinstance(model, LinearFactorModel) and self.is_linear and model.backbone() is model:
            backbone = model  # A user's views and filters may read what a subclass has added.
        self.backbone = backbone
        self.draws = isinstance(filter, Filter) and type(original(filter)).draw is not Filter.draw
        self.estimate = self.truth = belief = None
        self._has_own_update = False
        if filter is not None:
            if not isinstance(filter, Filter):
                raise InputError(f"`filter` must be a Filter or None; got {filter!r}.")
            with calling_user_code(backbone.assets):
                belief = checked(filter.start(backbone), filter, "start", backbone, 1)
                self.estimate = filter.estimate_dynamics(backbone)
                self.truth = filter.alpha_dynamics(backbone)
            self._check_laws(belief)
            # Use no exact dynamics that the filter's own methods contradict.
            if self.truth is not None and self.draws:
                refuse_ignored_draw(original(filter), backbone, self.truth)
            if updates_otherwise(original(filter), backbone):
                self.estimate, self._has_own_update = None, True
        self.learns_beta = belief is not None and belief.beta is not None
        self.start = States(
            0.0,
            arrays.align(start, "start", backbone.factors)[None],
            np.ones((1, len(backbone.assets))) if prices is None else price_row(backbone, prices),
            belief,
        )
        # Whether drifts are affine in a Gaussian state.
        self.is_affine = self.is_linear and (filter is None or self.estimate is not None)
        self.has_gaussian_returns = self.is_affine or (self.is_linear and self.truth is not None)
        # Whether a simulation has no exact step for prices.
        self.needs_substeps = not (self.has_gaussian_returns or (self.is_linear and self.draws))
        self._systems: Memo[Backward] = Memo(64)
        self._moments: Memo[tuple[Array, Array]] = Memo(64)

    @functools.cached_property
    def gaussian_assets(self) -> Names:
        """The assets whose log returns are Gaussian given what the investor knows."""
        if self.is_affine:
            return self.backbone.assets
        if self.filter is None or not self.is_linear:
            return ()
        known = self.filter.known_assets(self.backbone)
        return tuple(asset for asset in self.backbone.assets if asset in known)

    def likelihood(self, quantities: tuple[Quantity, ...]) -> Backward:
        """The Gaussian flow maps of the investor's system for these quantities."""
        return self._system(quantities, self.estimate if self.is_affine else None)

    def moments(self, quantities: tuple[Quantity, ...]) -> tuple[Array, Array]:
        """The mean and covariance of quantities, seen from the start."""
        mean, covariance = self._moments.get(quantities, self._from_start, quantities)
        return mean.copy(), covariance.copy()

    def realised(self, quantity: Quantity, states: States) -> Array | None:
        """A quantity's realised part, from the record or the start and the present; or None."""
        if (known := states.record.realised.get(quantity)) is not None:
            return known
        total, now = np.zeros(len(states)), states.time
        for term in terms_of(quantity):
            if not term.has_begun(now):
                continue
            if term.kind == "level" and term.until in (0, now):
                factors = states.factors if term.until else self.start.factors
                total += factors @ dense(term, self.backbone.factors, "factor")
            elif term.kind == "return" and term.since == 0 and term.until >= now:
                if states.prices is None or self.start.prices is None:
                    return None
                log_returns = np.log(states.prices / self.start.prices)
                total += log_returns @ dense(term, self.backbone.assets, "asset")
            else:
                return None
        return total

    @property
    def obstacle(self) -> str:
        """What keeps the market from being affine, for messages."""
        if self.is_linear and self.filter is not None:
            why = " (its `update` is not the Kalman filter's, and it has no `estimate_dynamics`)"
            return type(original(self.filter)).__name__ + why * self._has_own_update
        return "a nonlinear model"

    def _system(self, quantities: tuple[Quantity, ...], alpha: AlphaLaw) -> Backward:
        def build() -> Backward:
            for quantity in () if self.is_affine else quantities:
                self._check_gaussian(quantity)
            return Backward(LinearSystem(self.backbone, quantities, alpha))

        return self._systems.get((quantities, id(alpha)), build)

    def _from_start(self, quantities: tuple[Quantity, ...]) -> tuple[Array, Array]:
        law = self.estimate if self.is_affine and any(map(involves_returns, quantities)) else None
        # The true α gives the same moments as its estimate, from constant coefficients.
        backward = self._system(quantities, law.truth if isinstance(law, KalmanBucy) else law)
        system, (E, R, _) = backward.system, backward.tail(0.0)
        if isinstance(law, KalmanBucy):
            R = R + E[:, system.alpha_rows] @ law.covariance(0.0) @ E[:, system.alpha_rows].T
        core, start, x = system.core, self.start, self.start.factors[0]
        alpha = start.belief.alpha[0] if start.belief and core > len(x) + 1 else []
        change = E[core:, :core].dot(np.concatenate((x, alpha, [1.0])))
        mean = system.levels(0.0).dot(x) + change
        for row, quantity in enumerate(quantities):
            has_begun = any(term.has_begun(0.0) for term in terms_of(quantity))
            if has_begun and (settled := self.realised(quantity, start)) is not None:
                mean[row] += settled[0]
        covariance = (R[core:, core:] + R[core:, core:].T) / 2
        if np.count_nonzero(np.isfinite(covariance)) < covariance.size:
            raise InputError(
                "The factors explode before the views' dates. Check the sign of `mean_reversion`."
            )
        return mean, covariance

    def _check_gaussian(self, quantity: Quantity) -> None:
        terms = (term for term in terms_of(quantity) if term.kind == "return")
        assets = {name for term in terms for name, _ in term.weights} - set(self.gaussian_assets)
        if assets:
            way_out = "use `model.backbone()`"
            if self.is_linear:
                way_out = "give them a prior variance of 0, or use a GaussianFilter"
            raise UnsupportedError(
                f"The view {quantity.name!r} is on the returns of {listing(sorted(assets))}, which "
                f"are not Gaussian under {self.obstacle}. State it on a factor, or {way_out}."
            )

    def _check_laws(self, prior: Belief) -> None:
        name = type(self.filter).__name__
        if self.truth is not None and prior.covariance is None:
            raise InputError(f"{name}.start must give a `covariance`.")
        if prior.beta is not None and (self.truth or self.estimate):
            raise InputError(
                f"{name} revises β, so the drift is not linear in what it learns. It cannot "
                "have `alpha_dynamics` or `estimate_dynamics`; write `draw` in their place."
            )
