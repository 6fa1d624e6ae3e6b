"""Market impact, and the costs of holding. Impact does not persist beyond its own trade.

References:
    Tóth et al. (2011), "Anomalous price impact and the critical nature of liquidity in financial
    markets", Physical Review X 1.
"""

from typing import final

import attrs
import numpy as np

from factorviews.costs.base import CostModel, summed, with_setting
from factorviews.engine import States
from factorviews.errors import InputError, warn
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array, Names, Numbers


@final
@attrs.frozen(eq=False)
class MarketImpact(CostModel):
    r"""A cost that grows as a power of the trade's size.

    $$\text{share of wealth paid} = W^{p-1} \sum_i k_i\, |\text{trade}_i|^p$$

    Wealth $W$ starts at 1. It enters because a fund that has grown moves prices more.
    """

    coefficient: Numbers = attrs.field(converter=fields.kept)
    """k: the share of the starting wealth that it would cost to trade all of it in the asset. One
    number, or one per asset. By the square-root law it is about the daily volatility times
    √(starting wealth / daily volume)."""
    power: float = attrs.field(default=1.5, kw_only=True, converter=fields.number)
    """p, at least 1. The square-root law has 1.5, and 2 is quadratic."""

    def __attrs_post_init__(self) -> None:
        _check_fractions(self.coefficient, "coefficient", suspect=1)
        if self.power < 1:
            raise InputError(
                f"`power` is that of the whole cost, so it is at least 1, and the square-root law "
                f"has 1.5; got {self.power:g}."
            )

    def cost(self, trades: Array, states: States) -> Array:
        """The share of wealth paid."""
        at_first = summed(np.abs(trades) ** self.power, self.coefficient)
        return at_first * states.wealth ** (self.power - 1)

    def aligned(self, assets: Names) -> CostModel:
        """The same, with `coefficient` in this order."""
        return _in_order(self, "coefficient", assets)


@final
@attrs.frozen(eq=False, kw_only=True)
class HoldingCosts(CostModel):
    """A fee on short positions, and a spread over the cash rate on borrowing. Both are annual.

    Borrowing is the amount by which the risky weights sum to more than 1, so the proceeds of short
    sales count as cash.
    """

    short_fee: Numbers = attrs.field(default=0.0, converter=fields.kept)
    """A fraction of the value sold short; one number, or one per asset."""
    borrowing_spread: float = attrs.field(default=0.0, converter=fields.number)
    """What borrowed cash costs on top of the cash rate."""

    def __attrs_post_init__(self) -> None:
        # Shares that are hard to borrow can cost tens of percent.
        _check_fractions(self.short_fee, "short_fee", suspect=0.5)
        _check_fractions(self.borrowing_spread, "borrowing_spread", suspect=0.2)

    def cost(self, trades: Array, states: States) -> Array:
        """Nothing: trading is free."""
        return np.zeros(len(trades))

    def holding_cost(self, weights: Array, states: States) -> Array:
        """The share of wealth paid per year."""
        short, borrowed = np.maximum(-weights, 0), np.maximum(weights.sum(axis=1) - 1, 0)
        return np.asarray(summed(short, self.short_fee) + self.borrowing_spread * borrowed)

    def aligned(self, assets: Names) -> CostModel:
        """The same, with `short_fee` in this order."""
        return _in_order(self, "short_fee", assets)


def _in_order(model: MarketImpact | HoldingCosts, setting: str, assets: Names) -> CostModel:
    return with_setting(model, setting, arrays.each(getattr(model, setting), setting, assets))


def _check_fractions(value: Numbers | None, argument: str, suspect: float) -> None:
    rates = arrays.unpack(value, argument)[0]
    if rates.min(initial=0) < 0:
        raise InputError(f"`{argument}` must be at least 0; got {rates.min():g}.")
    if rates.max(initial=0) >= suspect:
        warn(f"`{argument}` is {rates.max():.0%}. Check the units: 0.5% is 0.005.")
