"""One investor's choices, date by date."""

import copy
from typing import NamedTuple

import numpy as np

from factorviews.backtesting.anchors import check_market_weights
from factorviews.backtesting.desk import Desk
from factorviews.backtesting.fitting import Fitter
from factorviews.backtesting.investors import Investor
from factorviews.backtesting.timeline import Timeline
from factorviews.calibration import Fit
from factorviews.calibration.base import model_of
from factorviews.engine.learning import learned
from factorviews.engine.states import States, holding
from factorviews.errors import InputError
from factorviews.filters import Filter
from factorviews.filters.resumed import resumed
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import Time
from factorviews.models import FactorModel
from factorviews.models.linear import backbone_of
from factorviews.models.resumed import resumed_model
from factorviews.outlook import Outlook


class _Decision(NamedTuple):
    """What a decision leaves to the next."""

    row: int
    fit: FactorModel | Fit | None
    outlook: Outlook


class Decider:
    """Gives one investor's weights at a row, from nothing later. Rows come in order."""

    def __init__(
        self, investor: Investor, timeline: Timeline, fitter: Fitter, horizon: Time
    ) -> None:
        self._investor, self._timeline, self._fitter = investor, timeline, fitter
        self._horizon = horizon
        self._needs_fit = not isinstance(investor.model, FactorModel) or not isinstance(
            investor.filter, Filter | None
        )
        self._desk = Desk(investor.views or ())
        self._last: _Decision | None = None

    def anew(self) -> "Decider":
        """A decider that has decided nothing yet, and shares no fit with another."""
        return Decider(self._investor, self._timeline, copy.copy(self._fitter), self._horizon)

    def weights(self, row: int, holdings: Array) -> Array:
        """The weights to trade to, in the order of the sample's assets."""
        outlook = self._outlook(row)
        strategy, order = self._investor.policy.solve(outlook, self._horizon), self._timeline.assets
        weights = np.empty(len(order))
        weights[order] = strategy.weights(holding(outlook.market.start, holdings[None, order]))
        return weights

    def _outlook(self, row: int) -> Outlook:
        last, fit = self._last, self._fitter.at(row) if self._needs_fit else None
        if last is None or fit is not last.fit:
            model, filter = self._parts(fit)
        else:
            model, filter = last.outlook.model, self._learned(last, row)
        if last is not None and (fit is last.fit or model is self._investor.model):
            model = resumed_model(last.outlook.model, self._timeline.years(last.row, row))
        backbone = backbone_of(model)
        if last is None:
            self._timeline = self._timeline.ordered_as(backbone)
        elif (backbone.factors, backbone.assets) != (last.outlook.factors, last.outlook.assets):
            raise InputError("`model` must give the same factors and assets for every fit.")
        timeline = self._timeline
        outlook = Outlook(
            model,
            start=timeline.level(row),
            views=self._desk.views(timeline, row, backbone),
            filter=filter,
            as_of=timeline.closes[row],
            prices=self._prices(row),
            warn=False,
        )
        self._last = _Decision(row, fit, outlook)
        return outlook

    def _prices(self, row: int) -> Array:
        """The prices that were given, or else those that the returns make of 1 at the start."""
        timeline, last = self._timeline, self._last
        if (given := timeline.sample.history.prices) is not None:
            return np.asarray(given[row, timeline.assets])
        if last is None:
            return np.ones(len(timeline.assets))
        return np.asarray(np.asarray(last.outlook.prices) * timeline.growth(last.row, row))

    def _parts(self, fit: FactorModel | Fit | None) -> tuple[FactorModel, Filter | None]:
        model, filter = self._investor.model, self._investor.filter
        if not isinstance(model, FactorModel):
            assert fit is not None
            if self._investor.benchmark is None:
                check_market_weights(fit, self._investor.policy)
            model = (model or model_of)(fit)
        if not isinstance(filter, Filter | None):
            assert fit is not None
            filter = filter(fit)
        return model, filter

    def _learned(self, last: _Decision, row: int) -> Filter | None:
        """The filter, after every row since the last decision."""
        timeline, outlook = self._timeline, last.outlook
        if outlook.filter is None:
            return None
        states = outlook.market.start
        for since, until in timeline.steps(last.row, row):
            time = states.time + timeline.years(since, until)
            factors = timeline.level(until)[None]
            prices = np.asarray(states.prices) * timeline.growth(since, until)
            belief = learned(outlook.market.bare, states, time, factors, prices)
            states = States(time, factors, prices, belief)
        return resumed(outlook.filter, states.belief, states.time, outlook.assets)
