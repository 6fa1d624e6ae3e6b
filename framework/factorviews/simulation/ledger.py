"""The one account of wealth, trades and costs, for simulations and backtests alike."""

import numpy as np

from factorviews.inputs.arrays import Array


class Ledger:
    """Wealth on many paths. It starts at 1, held in given weights. Arrays have a row per path.

    A trade sets the positions to the weights times the wealth before it, and cash pays its cost.
    Positions then drift with prices. A path whose wealth falls to zero or below is ruined: it
    trades no more, and its debt stays on the books at the cash rate.
    """

    def __init__(self, paths: int, costs: Array, holdings: Array) -> None:
        self.wealth = np.ones(paths)
        self.ruined = np.zeros(paths, dtype=bool)
        self._costs = costs if costs.any() else None
        # Kept with a column per path, since sums over few assets are far faster that way.
        self._holdings = np.repeat(holdings[:, None], paths, axis=1)
        self._ones = np.ones(len(costs))
        self._cash = 1 - self._ones @ self._holdings
        self.any_ruined = False

    @property
    def holdings(self) -> Array:
        """The weights held now, shape (paths, assets)."""
        return self._holdings.T

    def trade(self, weights: Array) -> tuple[Array, Array | float]:
        """Move to these weights.

        Returns:
            Each trade's size, shape (paths, assets), and the cost, as fractions of wealth.
        """
        target = np.where(self.ruined, 0.0, weights.T) if self.any_ruined else weights.T
        sizes = np.subtract(target, self._holdings)
        np.abs(sizes, out=sizes)
        cost = 0.0 if self._costs is None else self._costs @ sizes
        self._holdings, self._cash = target, 1 - cost - self._ones @ target
        return sizes.T, cost

    def grow(self, growth: Array, cash_growth: Array | float) -> None:
        """Let a period pass, in which prices and cash are multiplied by these amounts."""
        positions = self._holdings * growth.T
        cash = self._cash * cash_growth
        gross = self._ones @ positions
        gross += cash
        self.wealth = self.wealth * gross
        if gross.min() <= 0:
            failed = gross <= 0
            self.ruined |= failed
            self.any_ruined = True
            positions[:, failed], cash[failed], gross[failed] = 0, 1, 1
        scale = 1 / gross
        positions *= scale
        self._holdings, self._cash = positions, cash * scale
