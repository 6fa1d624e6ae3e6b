"""From what is known on a date to an outlook. Backtests and studies both take this one way.

`outlook_on` is the step for one date. A `Forecaster` takes it at each row of a backtest, and knows
what carries over from the last row and what starts again.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from factorviews.backtesting.fitting import Fitted
from factorviews.backtesting.investors import Investor
from factorviews.backtesting.listings import Listings
from factorviews.backtesting.timeline import Timeline
from factorviews.backtesting.view_store import ViewStore
from factorviews.calibration import Fit
from factorviews.calibration.base import model_of
from factorviews.engine import States
from factorviews.engine.learning import learned
from factorviews.errors import InputError, warn
from factorviews.filters import Filter
from factorviews.filters.resumed import resumed
from factorviews.inputs.arrays import Names, Numbers
from factorviews.inputs.universe import Universe, calling_user_code, without
from factorviews.models import FactorModel, NonlinearFactorModel, PriceDrift, anchored
from factorviews.models.linear import backbone_of
from factorviews.models.restricted import restricted
from factorviews.models.resumed import resumed_model
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.policies import FixedWeightsPolicy, Policy
from factorviews.policies.base import risk_aversion_of

_Observe = Callable[[FactorModel], Mapping[str, Any]]


@attrs.frozen(eq=False)
class Assumptions:
    """What an investor makes of a fit. `model` and `filter` are as in an `Investor`."""

    model: FactorModel | Callable[[Any], FactorModel] | None = None
    filter: Filter | Callable[[Any], Filter] | None = None
    benchmark: Numbers | None = None
    risk_aversion: Any = None
    """The γ at which the model is anchored on the benchmark, if there is one."""
    drift: PriceDrift | None = None

    def model_from(self, fit: Any) -> FactorModel:
        """The model: fitted or given, then anchored, and then with the nonlinear drift."""
        model = self.model if isinstance(self.model, FactorModel) else (self.model or model_of)(fit)
        if self.benchmark is not None:
            model = anchored(model, self.benchmark, risk_aversion=self.risk_aversion)
        return model if self.drift is None else NonlinearFactorModel(model, drift=self.drift)


def outlook_on(fit: Any, assets: Names, observe: _Observe, assumptions: Assumptions) -> Outlook:
    """An investor's outlook from what is known on a date: a fit to some `assets`, and the market.

    `observe` gives the market as a model sees it: the `start`, `as_of`, `prices` and standing
    `views` of an `Outlook`, and the `model` itself less any assets that cannot be held.
    """
    with calling_user_code(assets):
        model = assumptions.model_from(fit)
    observed, filter = observe(model), assumptions.filter
    if not isinstance(filter, Filter | None):
        with calling_user_code(observed["model"].backbone().assets):
            filter = filter(fit)
    return Outlook(**observed, filter=filter, warn=False)


def check_market_weights(fit: object, policy: Policy) -> None:
    """Warn if the fit's `market_weights` suit another risk aversion than the policy's."""
    if not isinstance(fit, Fit) or isinstance(policy, FixedWeightsPolicy):
        return
    delta, gamma = fit.market_risk_aversion, risk_aversion_of(policy)
    if delta is not None and gamma is not None and not math.isclose(delta, gamma):
        warn(
            f"`market_weights` are anchored at a risk aversion of {delta:g}, and a policy has "
            f"{gamma:g}, so without views it aims at {delta / gamma:.0%} of them. Set "
            f"`market_risk_aversion` to {gamma:g}, or give them as `benchmark` instead."
        )


class Forecaster:
    """Gives one investor's outlook at a row, from nothing later. Rows come in order.

    Attributes:
        absent: The assets that the latest outlook leaves out.
        timeline: In the order of the latest outlook.
    """

    def __init__(self, investor: Investor, assumptions: Assumptions, listings: Listings) -> None:
        self._investor, self._assumptions, self._listings = investor, assumptions, listings
        self._views, self.timeline = ViewStore(investor.views or ()), listings.timeline
        self._is_given = isinstance(assumptions.model, FactorModel)
        self.absent: Names = ()
        self._first = self._row = -1
        self._fitted: Fitted | None = None
        self._models: tuple[FactorModel, FactorModel] | None = None  # with and without `absent`
        # The fit from which the filter began, and the row and outlook from which it goes on.
        self._learning: tuple[Any, int, Outlook] | None = None

    def outlook(self, row: int, fitted: Fitted, absent: Names) -> Outlook:
        """The outlook of the assets that are not absent."""
        investor, assumptions, fit = self._investor, self._assumptions, fitted.fit
        is_refit, self._fitted = fitted is not self._fitted, fitted
        if self._models is None:
            self._first = row
        elif self._is_given or not is_refit:
            model = resumed_model(self._models[0], self.timeline.years(self._row, row))
            assumptions = Assumptions(model, assumptions.filter)
        if is_refit and not self._is_given and assumptions.benchmark is None:
            check_market_weights(fit, investor.policy)

        # A filter cannot follow an asset through a time in which it could not be held.
        stopped = self._listings.stopped(self._row, row)
        same_assets = absent == self.absent and set(stopped) <= set(absent)
        goes_on = same_assets and (investor.keep_learning or not is_refit)
        learning = self._learning if goes_on else None
        if learning is not None:
            first_fit, since, earlier = learning
            with calling_user_code(earlier.assets):
                filter = _learned(self.timeline, since, earlier, row)
            assumptions = attrs.evolve(assumptions, filter=filter)
            if is_refit and not self._is_given and filter is not None and fit is not first_fit:
                fit = _with_drift_of(first_fit, fit)

        assets = without(self.timeline.sample.assets, fitted.absent)
        outlook = outlook_on(fit, assets, lambda m: self._observe(m, row, absent), assumptions)
        if learning is None or not self.timeline.gaps[row, self.timeline.assets].any():
            self._learning = learning[0] if learning else fit, row, outlook
        self._row, self.absent = row, absent
        return outlook

    def _observe(self, whole: FactorModel, row: int, absent: Names) -> dict[str, Any]:
        last, names = self._models if absent == self.absent else None, self.timeline.names
        model = last[1] if last and whole is last[0] else self._without(whole, absent, row)
        if last and self.timeline.names != names:
            raise InputError("`model` must give the same factors and assets for every fit.")
        self._models, timeline = (whole, model), self.timeline
        return {
            "model": model,
            "views": self._views.standing(timeline, row, model.backbone(), absent),
            "start": timeline.level(row),
            "as_of": timeline.closes[row],
            "prices": timeline.prices(row, self._first),
        }

    def _without(self, whole: FactorModel, absent: Names, row: int) -> FactorModel:
        """The model of the assets that can be held. The timeline is put in its order."""
        own, table = backbone_of(whole).assets, self._listings.timeline
        self.timeline = table.ordered_as(backbone_of(whole), absent)
        if not absent:
            return whole
        # Unlabelled settings follow the model's order, which is the table's unless one is given.
        listed = own if self._is_given else table.sample.assets
        assets = Universe((name for name in own if name not in absent), listed)
        model = restricted(whole, assets, self.timeline.prices(row, self._first))
        benchmark, gamma = self._assumptions.benchmark, risk_aversion_of(self._investor.policy)
        if benchmark is not None and gamma is not None and assets != own:
            # Else the others would be bought to stand in for an asset that has just stopped.
            model = anchored(model, benchmark, risk_aversion=gamma)
        self.timeline = table.ordered_as(model.backbone(), absent)
        return model


def _learned(timeline: Timeline, first: int, outlook: Outlook, row: int) -> Filter | None:
    """The filter of an outlook at the row `first`, after every row since that has all prices.

    A missing price is no return of 0. The filter waits, and takes the whole gap as one step.
    """
    if outlook.filter is None:
        return None
    stops = [r for r in timeline.stops(first, row) if not timeline.gaps[r, timeline.assets].any()]
    if stops and stops[0] != first:  # It was made in a gap, and begins when that ends.
        outlook = attrs.evolve(
            outlook,
            model=resumed_model(outlook.model, timeline.years(first, stops[0])),
            start=timeline.level(stops[0]),
            prices=np.asarray(outlook.market.start.prices)[0] * timeline.growth(first, stops[0]),
            views=(),
        )
    assert outlook.filter is not None
    states = outlook.market.start
    for since, until in itertools.pairwise(stops):
        time, factors = states.time + timeline.years(since, until), timeline.level(until)[None]
        prices = np.asarray(states.prices) * timeline.growth(since, until)
        belief = learned(posterior_of(outlook).prior, states, time, factors, prices)
        states = States(time, factors, prices, belief)
    return resumed(outlook.filter, states.belief, states.time, posterior_of(outlook).backbone)


def _with_drift_of(first: FactorModel | Fit, fit: Any) -> FactorModel | Fit:
    """A fit with an earlier one's α and β, so that only the filter counts the returns since."""
    old, new = model_of(first), model_of(fit)
    if not (old.is_linear and new.is_linear):
        raise InputError(
            "`keep_learning` needs a calibrator that gives a linear model. Lay nonlinear prices "
            "over it with the investor's `model`."
        )
    old, new = backbone_of(old), backbone_of(new)
    alpha, beta = new.alpha.copy(), new.beta.copy()
    # A bond's drift follows from its yield, and was never estimated.
    variances = np.diag(fit.alpha_covariance) if isinstance(fit, Fit) else np.ones(len(alpha))
    for i, name in enumerate(new.assets):
        if variances[i] and name in old.assets:
            alpha[i], beta[i] = old.alpha[old.assets.index(name)], old.beta[old.assets.index(name)]
    model = attrs.evolve(new, alpha=alpha, beta=beta)
    return fit.with_model(model) if isinstance(fit, Fit) else model
