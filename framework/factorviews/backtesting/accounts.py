"""What a strategy held, traded and paid, and what a benchmark earned."""

from collections.abc import Mapping

import numpy as np

from factorviews.backtesting.listings import Listings
from factorviews.costs import CostModel
from factorviews.engine import States
from factorviews.errors import diverted
from factorviews.inputs.arrays import Array
from factorviews.simulation.ledger import Ledger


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


def benchmark_returns(
    benchmarks: Mapping[str, Array], listings: Listings, rows: range, interest: Array
) -> dict[str, Array]:
    """What each earned, rebalanced at every row.

    A weight that cannot be held is in cash, and one in a price gap stays untraded.
    """
    if not benchmarks or not len(interest):
        return {}
    with diverted(lambda message: None):  # The walk has given these warnings.
        growth = np.array([listings.growth(row) for row in rows[1:]])
    targets = np.array(list(benchmarks.values()))
    held, earned = targets, np.empty((len(benchmarks), len(interest)))
    for i, row in enumerate(rows[:-1]):
        held = np.where(listings.halted[row], held, targets * ~listings.unavailable[row])
        earned[:, i] = interest[i] + held @ (growth[i] - 1 - interest[i])
        wealth = 1 + earned[:, [i]]
        held = held * growth[i] / np.where(wealth > 0, wealth, np.inf)
    return dict(zip(benchmarks, earned, strict=True))
