"""What one strategy held, traded and paid."""

import numpy as np

from factorviews.costs import CostModel
from factorviews.engine import States
from factorviews.inputs.arrays import Array
from factorviews.simulation.ledger import Ledger


class Account:
    """One strategy's ledger, with every step written down.

    Attributes:
        proceeds: The size of the positions closed between rebalancings, as a fraction of wealth.
        first_breach: The first period whose trade broke the limits of the backtest's mandate.
    """

    def __init__(self, costs: CostModel | None, holdings: Array) -> None:
        self._ledger = Ledger(1, costs, holdings)
        self.wealth, self.costs = [1.0], list[float]()
        self.weights, self.trades = list[Array](), list[Array]()
        self.proceeds = 0.0
        self.first_breach: int | None = None

    @property
    def holdings(self) -> Array:
        """The weights held now."""
        return np.array(self._ledger.holdings[0])

    @property
    def is_ruined(self) -> bool:
        """Whether wealth has fallen to zero or below."""
        return self._ledger.any_ruined

    def step(
        self,
        weights: Array,
        market: States,
        years: float,
        growth: Array,
        cash_growth: float,
        *,
        is_chosen: bool,
    ) -> None:
        """Trade, by choice or by force, and let a period of so many years pass."""
        self.weights.append(weights)
        trades, cost = self._ledger.trade(weights[None], market, years)
        self.trades.append(trades[0])
        self.costs.append(float(np.sum(cost)))
        self._ledger.grow(growth[None], cash_growth)
        self.wealth.append(float(self._ledger.wealth[0]))
        if is_chosen or self.is_ruined:
            self.proceeds = 0.0
        else:
            self.proceeds += float(np.abs(trades).sum())
            self.proceeds *= cash_growth * self.wealth[-2] / self.wealth[-1]
