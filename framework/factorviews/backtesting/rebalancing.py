"""One investor's trades, date by date, and the account of what it held and paid."""

from typing import NamedTuple

import attrs
import numpy as np

from factorviews.backtesting.fitting import Fitted, Fitter
from factorviews.backtesting.investors import Investor
from factorviews.backtesting.listings import Listings, Status, Statuses
from factorviews.backtesting.outlooks import Assumptions, Forecaster
from factorviews.costs import CostModel
from factorviews.engine.states import States, holding
from factorviews.errors import listing, warn
from factorviews.filters import Filter
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import Time
from factorviews.inputs.universe import calling_user_code
from factorviews.mandates.limits import Limits
from factorviews.mandates.mandate import Mandate, limits_in
from factorviews.models import FactorModel
from factorviews.models.restricted import trading
from factorviews.policies import BlackLittermanPolicy
from factorviews.policies.base import Strategy, solved_after
from factorviews.policies.projection import InfeasibleError, covariance_in
from factorviews.simulation.evaluation import broken_limits
from factorviews.simulation.ledger import Ledger
from factorviews.tables.calendar import Flags

_NO_FIT = Fitted(None, ())


class Participant(NamedTuple):
    """An investor, with all that it leaves to the backtest filled in."""

    investor: Investor
    assumptions: Assumptions
    fitter: Fitter
    benchmark: Array | None
    holdings: Array
    """Before the first trade."""


class Account:
    """One strategy's ledger, with every step written down.

    Attributes:
        proceeds: The size of the positions closed between rebalancings, as a fraction of wealth.
        first_breach: The first period whose trade broke the limits of the backtest's mandate.
    """

    def __init__(self, costs: CostModel | None, holdings: Array) -> None:
        self.ledger = Ledger(1, costs, holdings)
        self.wealth, self.costs = [1.0], list[float]()
        self.weights, self.trades = list[Array](), list[Array]()
        self.proceeds = 0.0
        self.first_breach: int | None = None

    @property
    def holdings(self) -> Array:
        """The weights held now."""
        return np.array(self.ledger.holdings[0])

    def trade(self, weights: Array, market: States, years: float) -> None:
        """Trade to weights that will be held for so many years."""
        self.weights.append(weights)
        trades, cost = self.ledger.trade(weights[None], market, years)
        self.trades.append(trades[0])
        self.costs.append(float(np.sum(cost)))

    def grow(self, growth: Array, cash_growth: float, *, was_chosen: bool) -> None:
        """Let the period pass. A trade that was not chosen was a forced sale."""
        self.ledger.grow(growth[None], cash_growth)
        self.wealth.append(float(self.ledger.wealth[0]))
        if was_chosen or self.ledger.any_ruined:
            self.proceeds = 0.0
        else:
            self.proceeds += float(np.abs(self.trades[-1]).sum())
            self.proceeds *= cash_growth * self.wealth[-2] / self.wealth[-1]


class Rebalancer:
    """Gives one investor's weights at a row, from nothing later. Rows come in order."""

    def __init__(self, who: Participant, listings: Listings, horizon: Time, terms: Mandate) -> None:
        self._policy, self._fitter, self._listings = who.investor.policy, who.fitter, listings
        self._horizon, self._mandate, self._assets = horizon, terms, listings.timeline.sample.assets
        self._forecaster = Forecaster(who.investor, who.assumptions, listings)
        has_model = isinstance(who.investor.model, FactorModel)
        self._needs_fit = not (has_model and isinstance(who.investor.filter, Filter | None))
        self._strategy: Strategy | None = None

    def status(self, row: int) -> Statuses:
        """Whether each of the sample's assets is among those it chooses from, or why not."""
        status: Statuses = self._listings.status[row]
        absent = self._forecaster.absent
        if not absent or not (waits := np.isin(self._assets, absent) & (status == 0)).any():
            return status
        ready = self._fitter.awaiting(row) if self._needs_fit else ()
        for name in ready if len(self._fitter.refits) == 1 else ():
            warn(
                f"{name!r} now has enough history, but is not in the only fit, so it is never "
                "held. To let it join, set `refit` to a span such as '1Y', or start later."
            )
        is_ready = np.isin(self._assets, ready)
        why = np.where(is_ready, Status.NOT_IN_THE_FIT, Status.TOO_LITTLE_HISTORY)
        return np.where(waits, why, status).astype(np.int8)

    def weights(self, row: int, account: Account) -> Array:
        """The weights to trade to, in the order of the sample's assets."""
        assets, absent = self._assets, self._listings.stopped(row, row)
        holdings, fitted, is_halted = account.holdings, _NO_FIT, self._listings.halted[row]
        weights = np.where(is_halted, holdings, 0.0)
        halted = {assets[i]: float(holdings[i]) for i in np.flatnonzero(is_halted)}
        if self._needs_fit and len(absent) + len(halted) < len(assets):
            fitted = self._fitter.at(row)
            absent = tuple(name for name in assets if name in absent or name in fitted.absent)
        if len({*absent, *halted}) == len(assets):
            return weights
        outlook = self._forecaster.outlook(row, fitted, absent)
        order, is_sold = self._forecaster.timeline.assets, np.isin(assets, absent) & ~is_halted
        if (proceeds := account.proceeds + float(np.abs(holdings[is_sold]).sum())) or halted:
            outlook = attrs.evolve(outlook, model=trading(outlook.model, halted, proceeds))
        states = holding(outlook.market.start, holdings[None, order], np.array(account.wealth[-1:]))
        try:
            with calling_user_code(outlook.assets):
                self._strategy = solved_after(self._strategy, self._policy, outlook, self._horizon)
                weights[order] = self._chosen(self._strategy, states, is_halted[order])
        except InfeasibleError:
            if not halted:
                raise
            warn(
                f"The limits cannot be met while {listing(halted)} cannot be traded, for a gap "
                "in prices. So the other assets are not rebalanced either."
            )
            weights[order] = holdings[order]
        if account.first_breach is None and limits_in(self._mandate):
            limits = Limits.of(self._mandate, outlook.model.backbone())
            if broken_limits(limits, weights[None, order], outlook, states):
                account.first_breach = len(account.weights)
        if unfitted := [name for name in absent if halted.get(name)]:
            warn(
                f"A gap in prices leaves too few rows to fit {listing(unfitted)}. Limits on "
                "weights count what is held, but its risk is left out. Lengthen any `window`."
            )
        return weights

    def _chosen(self, strategy: Strategy, states: States, h: Flags) -> Array:
        """The strategy's weights, with the halted assets h left as they are held.

        A policy with limits has allowed for them already. In another mean-variance policy, the
        free assets f make up for them, with the least tracking error to the wanted weights:

            w_f = wanted_f + Σ_ff⁻¹ Σ_fh (wanted_h − held_h)

        Any other policy may have limits of its own, so its other weights stay as it gave them.
        """
        wanted = strategy.weights(states)[0]
        weights, f = np.where(h, np.asarray(states.holdings)[0], wanted), ~h
        if (weights != wanted).any() and (
            isinstance(self._policy, BlackLittermanPolicy)
            or "myopic" in strategy.rule.parts(states)
        ):
            Sigma = covariance_in(strategy.outlook, states).reshape(len(h), len(h))
            weights[f] += np.linalg.solve(Sigma[f][:, f], Sigma[f] @ (wanted - weights))
        return np.asarray(weights)
