"""The one account of wealth, trades and costs, for simulations and backtests alike."""

import numpy as np

from factorviews.costs.base import CostModel, holding_rate, trading_share
from factorviews.engine.states import States, holding
from factorviews.inputs.arrays import Array


class Ledger:
    """Wealth on many paths. It starts at 1, held in given weights. Arrays have a row per path.

    A trade sets the positions to the weights times the wealth before it, and cash pays its cost,
    with that of holding them for the period ahead. Positions then drift with prices. A path whose
    wealth falls to zero or below is ruined: it trades no more, and its debt stays on the books at
    the cash rate.
    """

    def __init__(self, paths: int, costs: CostModel | None, holdings: Array) -> None:
        self.wealth = np.ones(paths)
        self.ruined = np.zeros(paths, dtype=bool)
        self._costs = costs
        # Kept with a column per path, since sums over few assets are far faster that way.
        self._holdings = np.repeat(holdings[:, None], paths, axis=1)
        self._ones = np.ones(len(holdings))
        self._unspent: Array | float = 1.0  # of wealth, after the period's costs
        self.any_ruined = False

    @property
    def holdings(self) -> Array:
        """The weights held now, shape (paths, assets)."""
        return self._holdings.T

    @property
    def solvent_wealth(self) -> Array:
        """Wealth as rules and cost models see it. Ruined paths, whose answers go unused, show 1."""
        wealth = np.where(self.ruined, 1.0, self.wealth) if self.any_ruined else self.wealth
        return _read_only(wealth)

    def trade(self, weights: Array, market: States, years: float) -> tuple[Array, Array | float]:
        """Move to these weights, to hold them for so many years.

        Returns:
            Purchases less sales, shape (paths, assets), and the cost, as fractions of wealth.
        """
        target = np.where(self.ruined, 0.0, weights.T) if self.any_ruined else weights.T
        trades = (target - self._holdings).T
        cost: Array | float = 0.0
        if self._costs is not None:
            states = holding(market, _read_only(self.holdings), self.solvent_wealth)
            cost = trading_share(self._costs, _read_only(trades), states)
            cost = cost + years * holding_rate(self._costs, _read_only(target.T), states)
            cost[self.ruined] = 0
        self._holdings, self._unspent = target, 1 - cost
        return trades, cost

    def grow(self, growth: Array, cash_growth: Array | float) -> None:
        """Let a period pass, in which prices and cash are multiplied by these amounts."""
        positions = self._holdings * growth.T
        cash = self._unspent - self._ones @ self._holdings
        cash *= cash_growth
        gross = self._ones @ positions
        gross += cash
        self.wealth = self.wealth * gross
        if gross.min() <= 0:
            failed = gross <= 0
            self.ruined |= failed
            self.any_ruined = True
            positions[:, failed], gross[failed] = 0, 1
        positions *= np.reciprocal(gross, out=gross)
        self._holdings, self._unspent = positions, 1.0


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
