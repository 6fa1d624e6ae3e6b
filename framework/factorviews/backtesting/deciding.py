"""One investor's choices, date by date."""

import copy
import itertools
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.backtesting.accounts import Account
from factorviews.backtesting.anchors import check_market_weights
from factorviews.backtesting.desk import Desk
from factorviews.backtesting.fitting import Fitted, Fitter
from factorviews.backtesting.investors import Investor
from factorviews.backtesting.listings import Listings, Status, Statuses
from factorviews.backtesting.timeline import Timeline
from factorviews.calibration import Fit
from factorviews.calibration.base import model_of
from factorviews.engine.learning import learned
from factorviews.engine.states import States, holding
from factorviews.errors import InputError, listing, warn
from factorviews.filters import Filter
from factorviews.filters.resumed import resumed
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.times import Time
from factorviews.inputs.universe import Universe, calling_user_code, without
from factorviews.mandates.limits import Limits
from factorviews.mandates.mandate import Mandate, limits_in
from factorviews.models import FactorModel, anchored
from factorviews.models.linear import backbone_of
from factorviews.models.restricted import restricted, trading
from factorviews.models.resumed import resumed_model
from factorviews.outlook import Outlook
from factorviews.outlook.outlook import posterior_of
from factorviews.policies.base import Strategy, risk_aversion_of, solved_after
from factorviews.policies.projection import InfeasibleError, covariance_of
from factorviews.policies.stuck import weights_around


class _Decision(NamedTuple):
    """What a decision leaves to the next."""

    row: int
    fitted: Fitted | None
    absent: Names
    model: FactorModel
    """Before the absent assets were taken out."""
    taught: FactorModel | Fit | None
    """The fit from which the filter began."""
    timeline: Timeline
    """In the order of the outlook."""
    outlook: Outlook
    learner: tuple[int, Outlook]
    """The row and the outlook from which the filter goes on: these, unless a price is missing."""


class Decider:
    """Gives one investor's weights at a row, from nothing later. Rows come in order."""

    def __init__(
        self,
        investor: Investor,
        timeline: Timeline,
        listings: Listings,
        fitter: Fitter,
        horizon: Time,
        mandate: Mandate,
    ) -> None:
        self._mandate = mandate
        self._investor, self._timeline, self._listings = investor, timeline, listings
        self._fitter, self._horizon = fitter, horizon
        self._needs_fit = not isinstance(investor.model, FactorModel) or not isinstance(
            investor.filter, Filter | None
        )
        self._desk = Desk(investor.views or ())
        self._first: int | None = None
        self._last: _Decision | None = None
        self._strategy: Strategy | None = None

    def anew(self) -> "Decider":
        """A decider that has decided nothing yet, and shares no fit with another."""
        fitter = copy.copy(self._fitter)
        return Decider(
            self._investor, self._timeline, self._listings, fitter, self._horizon, self._mandate
        )

    def status(self, row: int) -> Statuses:
        """Whether each of the sample's assets is among those it chooses from, or why not."""
        status: Statuses = self._listings.status[row]
        if self._last is None or not self._last.absent:
            return status
        assets, fitted = self._timeline.sample.assets, self._last.fitted
        waits = np.isin(assets, self._last.absent) & (status == 0)
        if not waits.any():
            return status
        ready = () if fitted is None else self._fitter.awaiting(row)
        for name in ready if self._fitter.fits_once else ():
            warn(
                f"{name!r} now has enough history, but is not in the only fit, so it is never "
                "held. To let it join, set `refit` to a span such as '1Y', or start later."
            )
        why = np.where(np.isin(assets, ready), Status.NOT_IN_THE_FIT, Status.TOO_LITTLE_HISTORY)
        return np.where(waits, why, status).astype(np.int8)

    def weights(self, row: int, account: Account) -> Array:
        """The weights to trade to, in the order of the sample's assets."""
        assets, absent = self._timeline.sample.assets, self._listings.stopped(row, row)
        holdings, fitted = account.holdings, None
        weights = np.where(self._listings.stuck[row], holdings, 0.0)
        stuck = self._listings.stuck_at(row, holdings)
        if self._needs_fit and len(absent) + len(stuck) < len(assets):
            fitted = self._fitter.fitted_at(row)
            absent = tuple(name for name in assets if name in absent or name in fitted.absent)
        if len({*absent, *stuck}) == len(assets):
            return weights
        self._last = decision = self._decide(row, fitted, absent)
        outlook, order = decision.outlook, decision.timeline.assets
        is_sold = np.isin(assets, absent) & ~self._listings.stuck[row]
        if (proceeds := account.proceeds + float(np.abs(holdings[is_sold]).sum())) or stuck:
            outlook = attrs.evolve(outlook, model=trading(outlook.model, stuck, proceeds))
        states = holding(outlook.market.start, holdings[None, order], np.array(account.wealth[-1:]))
        policy, earlier = self._investor.policy, self._strategy
        try:
            self._strategy = strategy = solved_after(earlier, policy, outlook, self._horizon)
            weights[order] = weights_around(stuck, strategy, policy, states)
        except InfeasibleError:
            if not stuck:
                raise
            warn(
                f"The limits cannot be met while {listing(stuck)} cannot be traded, for a gap "
                "in prices. So the other assets are not rebalanced either."
            )
            weights[order] = holdings[order]
        if account.first_breach is None and not _allows(
            self._mandate, outlook, states, weights[order]
        ):
            account.first_breach = len(account.weights)
        if unseen := [name for name in absent if stuck.get(name)]:
            warn(
                f"A gap in prices leaves too few rows to fit {listing(unseen)}. Limits on weights "
                "count what is held, but its risk is left out. Lengthen any `window`."
            )
        return weights

    def _decide(self, row: int, fitted: Fitted | None, absent: Names) -> _Decision:
        last, fit = self._last, None if fitted is None else fitted.fit
        self._first = row if self._first is None else self._first
        is_refit = last is None or fitted is not last.fitted
        same_assets = last is not None and last.absent == absent
        goes_on = same_assets and (not is_refit or self._investor.keep_learning)
        if last is not None and goes_on:  # A filter cannot follow an asset through a halt.
            goes_on = set(self._listings.stopped(last.row, row)) <= set(absent)
        taught = last.taught if last is not None and goes_on else fit

        assets = self._timeline.sample.assets
        with calling_user_code(without(assets, () if fitted is None else fitted.absent)):
            whole = self._model(row, fit, taught, is_refit)
        if last is not None and same_assets and whole is last.model:
            model, timeline = last.outlook.model, last.timeline
        else:
            model, timeline = self._without(whole, absent, row)
        views = self._desk.views(timeline, row, model.backbone(), absent=absent)
        learner = last.learner if last is not None and goes_on else None
        with calling_user_code(model.backbone().assets):
            filter = (
                _learned(last.timeline, *learner, row) if last and learner else self._filter(fit)
            )
        outlook = Outlook(
            model,
            start=timeline.level(row),
            views=views,
            filter=filter,
            as_of=timeline.closes[row],
            prices=timeline.prices(row, self._first),
            warn=False,
        )
        if last is not None and same_assets and timeline.names != last.timeline.names:
            raise InputError("`model` must give the same factors and assets for every fit.")
        if learner is None or not timeline.gaps[row, timeline.assets].any():
            learner = row, outlook
        return _Decision(row, fitted, absent, whole, taught, timeline, outlook, learner)

    def _model(
        self,
        row: int,
        fit: FactorModel | Fit | None,
        taught: FactorModel | Fit | None,
        is_refit: bool,
    ) -> FactorModel:
        investor, last = self._investor, self._last
        if last is not None and (not is_refit or isinstance(investor.model, FactorModel)):
            return resumed_model(last.model, self._timeline.years(last.row, row))
        if isinstance(investor.model, FactorModel):
            return investor.model
        assert fit is not None
        if investor.benchmark is None:
            check_market_weights(fit, investor.policy)
        if taught is not None and taught is not fit and last and last.outlook.filter is not None:
            fit = _with_drift_of(taught, fit)
        return (investor.model or model_of)(fit)

    def _without(self, whole: FactorModel, absent: Names, row: int) -> tuple[FactorModel, Timeline]:
        """The model of the assets that can be held, and the timeline in its order."""
        own = backbone_of(whole).assets
        timeline = self._timeline.ordered_as(backbone_of(whole), absent)
        if not absent or self._first is None:
            return whole, timeline
        # Bare settings follow the model's order, which is the table's unless a model is given.
        listed = own if isinstance(self._investor.model, FactorModel) else timeline.sample.assets
        assets = Universe((name for name in own if name not in absent), listed)
        model = restricted(whole, assets, timeline.prices(row, self._first))
        benchmark, gamma = self._investor.benchmark, risk_aversion_of(self._investor.policy)
        if benchmark is not None and gamma is not None and assets != own:
            # Else the others would be bought to stand in for an asset that has just stopped.
            model = anchored(model, benchmark, risk_aversion=gamma)
        return model, self._timeline.ordered_as(model.backbone(), absent)

    def _filter(self, fit: FactorModel | Fit | None) -> Filter | None:
        filter = self._investor.filter
        return filter if isinstance(filter, Filter | None) else filter(fit)


def _allows(mandate: Mandate, outlook: Outlook, states: States, weights: Array) -> bool:
    """Whether a trade to these weights keeps a mandate's limits."""
    if not limits_in(mandate):
        return True
    limits = Limits.of(mandate, outlook.model.backbone())
    traded = np.abs(weights - np.asarray(states.holdings)).sum() - limits.proceeds
    if limits.turnover is not None and traded > limits.turnover + 1e-6:
        return False
    return limits.allow(weights[None], covariance_of(outlook.market, states))


def _learned(timeline: Timeline, first: int, outlook: Outlook, row: int) -> Filter | None:
    """The filter of an outlook at the row `first`, after every row since that has all prices.

    A missing price is no return of 0. The filter waits, and takes the whole gap as one step.
    """
    if outlook.filter is None:
        return None
    stops = [first, *(until for _, until in timeline.steps(first, row))]
    stops = [stop for stop in stops if not timeline.gaps[stop, timeline.assets].any()]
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


def _with_drift_of(first: FactorModel | Fit, fit: FactorModel | Fit) -> FactorModel | Fit:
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
    doubts = np.diag(fit.alpha_covariance) if isinstance(fit, Fit) else np.ones(len(alpha))
    for i, name in enumerate(new.assets):
        if doubts[i] and name in old.assets:
            alpha[i], beta[i] = old.alpha[old.assets.index(name)], old.beta[old.assets.index(name)]
    model = attrs.evolve(new, alpha=alpha, beta=beta)
    return fit.with_model(model) if isinstance(fit, Fit) else model
