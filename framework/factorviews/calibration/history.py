"""Users' tables as checked arrays, on the assets' calendar."""

import itertools
import json
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError, listing
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.tables import closures
from factorviews.tables.calendar import Calendar, Flags, holes, numbers_of
from factorviews.tables.misdating import are_in_doubt
from factorviews.tables.periods import DAILY, Days, as_days
from factorviews.tables.units import DECIMALS, check_copies, check_sizes

_FROM_PRICES = "factorviews.from_prices"


@attrs.frozen(eq=False)
class Panel:
    """Factors and assets side by side. A row is a period of the assets' table."""

    factors: Names
    assets: Names
    calendar: Calendar
    """The assets' rows."""
    factor_calendar: Calendar
    """The factors' rows."""
    beside: NDArray[np.intp]
    """The factors' row for each of the assets', or −1."""
    levels: Array
    """The factors on their own rows, shape (levels, factors)."""
    prices: Array | None
    """Shape (rows, assets), if prices were given."""
    log_returns: Array
    """Since each asset's last value, shape (rows, assets); NaN where it has none."""
    resting: Flags
    """Whether an asset has no value because its market was closed, shape (rows, assets)."""
    lost: Flags
    """Whether it has lost everything by then, shape (rows, assets). It has no values after."""
    priced: Flags
    """Whether an asset's next value makes up for missing ones, as a price does, shape (assets,)."""
    is_in_doubt: bool = False
    """Whether prices that are read as their periods' closes may be those of their first days."""

    @classmethod
    def read(cls, *, factors: Any, returns: Any = None, prices: Any = None) -> "Panel":
        """Check the tables and match them by period."""
        if (returns is None) == (prices is None):
            got = "neither" if returns is None else "both"
            raise InputError(f"Pass one of `returns` and `prices`; got {got}.")
        left = Calendar(factors, "factors")
        right = Calendar(returns, "returns") if prices is None else Calendar(prices, "prices")
        if prices is not None and right.is_hollow.any():  # The next prices make up for them.
            right = Calendar(right.table[~right.is_hollow], "prices")
        if left.every != right.every:
            raise InputError(
                f"`factors` is {left.frequency} and `{right.name}` is {right.frequency}. "
                "Bring them to one frequency with `fv.align`."
            )
        (factor_names, X), (assets, S) = _numbers(left), _numbers(right)
        beside = left.beside(right)
        if (beside < 0).all():
            one, other = (f"`{c.name}` ({c.days[0]} to {c.days[-1]})" for c in (left, right))
            raise InputError(
                f"{one} and {other} have no period in common. Pass tables that overlap."
            )
        lost = np.logical_or.accumulate(total_losses(S, returns=prices is None))
        S = np.where(lost & (S >= -1), np.nan, S)
        logs = _from_returns(S, assets, right) if prices is None else _from_prices(S, assets, right)
        check_copies(np.expm1(logs), assets)
        priced = np.isin(assets, json.loads(right.table.attrs.get(_FROM_PRICES, "[]")))
        priced |= prices is not None
        resting = np.zeros(S.shape, dtype=bool)
        if right.every == DAILY:
            for i, valued in enumerate(~np.isnan(S.T)):
                resting[:, i] = closures.resting(right.days, valued, returns=not priced[i])
        kept = None if prices is None else S
        panel = cls(factor_names, assets, right, left, beside, X, kept, logs, resting, lost, priced)
        in_doubt = right.is_in_doubt
        if right.dating == "start" and (in_doubt or left.dating != "start"):
            in_doubt = are_in_doubt(right, logs, assets, panel.closing, factor_names)
            # Factors on the same first days go with their own row's returns either way.
            in_doubt |= right.is_in_doubt and left.is_in_doubt
        return attrs.evolve(panel, is_in_doubt=in_doubt)

    def among(self, names: Names) -> "Panel":
        """The history of some assets, on the same rows."""
        assets = [self.assets.index(name) for name in names]
        return attrs.evolve(
            self,
            assets=names,
            prices=None if self.prices is None else self.prices[:, assets],
            log_returns=self.log_returns[:, assets],
            resting=self.resting[:, assets],
            lost=self.lost[:, assets],
            priced=self.priced[assets],
        )

    def refuse_total_loss(self) -> None:
        """A log price cannot fall to zero, so no model fits an asset that did."""
        if self.lost.any():
            row, column = np.argwhere(self.lost)[0].tolist()
            raise InputError(
                f"`{self.calendar.name}` has a loss of 100% for {self.assets[column]!r} on "
                f"{self.calendar.days[row]}. Drop that column, as a backtest does from then on. "
                "Or are returns in percent, or missing prices written as 0? Check the units."
            )

    @property
    def valued(self) -> Flags:
        """Whether each asset has a price or a return, shape (rows, assets)."""
        return ~np.isnan(self.log_returns if self.prices is None else self.prices)

    @property
    def gaps(self) -> Flags:
        """Whether an asset lacks a value that it has earlier and later, shape (rows, assets).

        A closure is no gap. A total loss is a later value.
        """
        return holes(self.valued | self.lost) & ~self.resting

    @property
    def closing(self) -> Array:
        """The factors at each row, shape (rows, factors); NaN where they have no value."""
        return np.where(self.beside[:, None] >= 0, self.levels[self.beside], np.nan)

    @property
    def level_closes(self) -> Days:
        """The day from which time is counted at each of the factors' rows."""
        closes, found = as_days(self.factor_calendar.closes), self.beside >= 0
        at = self.beside[found]
        closes[at] = np.maximum(closes[at], as_days(self.calendar.closes)[found])
        return closes


def note_from_prices(returns: pd.DataFrame, assets: Names) -> None:
    """Note on a table that these columns' returns each run from the asset's last price."""
    returns.attrs[_FROM_PRICES] = json.dumps(assets)  # As text, like the calendar's notes.


def total_losses(values: Array, *, returns: bool) -> Flags:
    """Returns of −100%, and prices of 0 that follow others and last. Any other 0 is a mistake."""
    fits = np.isnan(values) | (values > (-1 if returns else 0))
    earlier = np.logical_or.accumulate(fits & ~np.isnan(values))
    if returns:
        return np.asarray((values == -1) & earlier)
    later = np.logical_or.accumulate((np.nan_to_num(values) != 0)[::-1])[::-1]
    return np.asarray((values == 0) & earlier & ~later)


def _numbers(calendar: Calendar) -> tuple[Names, Array]:
    columns = numbers_of(calendar)
    if empty := listing(name for name, values in columns.items() if np.isnan(values).all()):
        raise InputError(f"`{calendar.name}` has no values at all for {empty}. Drop those columns.")
    return arrays.names(calendar.table.columns, calendar.name), np.column_stack([*columns.values()])


def _from_returns(R: Array, assets: Names, calendar: Calendar) -> Array:
    if (R <= -1).any():
        raise InputError(
            f"`returns` has a loss of 100% or more: {_first(R, R <= -1, assets, calendar)}. "
            f"Are they in percent? Check the units. {DECIMALS}"
        )
    typical, never_falls = np.nanmedian(np.abs(R), axis=0), np.nanmin(R, axis=0) > 0
    if suspects := listing(itertools.compress(assets, never_falls & (typical > 0.5))):
        raise InputError(
            f"`returns` for {suspects} are all positive and mostly above 50%. If they are prices, "
            f"pass them as `prices`; otherwise check the units. {DECIMALS}"
        )
    check_sizes(R, assets, calendar.every)
    return np.log1p(R)


def _from_prices(S: Array, assets: Names, calendar: Calendar) -> Array:
    if (S <= 0).any():
        raise InputError(
            f"`prices` must be above 0; got {_first(S, S <= 0, assets, calendar)}. If they are "
            "returns, pass them as `returns`. Mark missing values with NaN."
        )
    return np.asarray(np.log(S / pd.DataFrame(S).ffill().shift().to_numpy()))


def _first(values: Array, flags: Flags, names: Names, calendar: Calendar) -> str:
    row, column = np.argwhere(flags)[0].tolist()
    return f"{values[row, column]:g} for {names[column]!r} on {calendar.days[row]}"
