"""Columns that are stated against cash: rates for one period, and returns in excess of a rate."""

import attrs
import numpy as np

from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.tables import units
from factorviews.tables.as_of import Column, Moments
from factorviews.tables.calendar import Calendar
from factorviews.tables.compounding import compounded
from factorviews.tables.periods import DAILY, WEEKLY, as_days


def period_of(calendar: Calendar) -> float:
    """The years that a row covers. For daily rows, one over the trading days in a year."""
    rows = np.flatnonzero(calendar.valued)
    if calendar.every != DAILY or len(rows) < 2:
        return calendar.every.years
    steps = calendar.steps(rows[:-1], rows[1:])
    return float(np.nanmean(steps)) if np.isfinite(steps).any() else DAILY.years


def annual_rate(column: Column, moments: Moments) -> Array:
    """For each row, the continuously compounded rate that gives the column's returns."""
    step, values = period_of(column.calendar), column.values
    _check_per_period(column, step)
    if _is_compounded(column, moments):
        return np.log1p(compounded(column, moments)) / moments.target.years
    return moments.latest(attrs.evolve(column, values=np.log1p(values) / step))


def with_cash(excess: Column, cash: Column, *, per_period: bool) -> Column:
    """A column of excess returns as total returns, on its own rows."""
    calendar = excess.calendar
    if not per_period:
        units.check_annual_rate(
            cash.name, cash.values, cash.calendar.days, period_of(cash.calendar)
        )
        # What cash earns in a period is set by the rate at its start.
        rate = _on_rows_of(excess, attrs.evolve(cash, is_carried=True), as_returns=False)
        earned = np.expm1(np.append(np.nan, rate[:-1]) * period_of(calendar))
    elif cash.calendar is calendar:
        earned = cash.values
    elif cash.every == excess.every or (
        cash.every.years < excess.every.years and cash.every != WEEKLY
    ):
        earned = _on_rows_of(excess, attrs.evolve(cash, lag=None), as_returns=True)
    else:
        raise InputError(
            f"`excess`: {excess.name!r} is {calendar.frequency}, and the {cash.calendar.frequency} "
            f"returns of {cash.name!r} do not add up to that. Bring {calendar.frequency} returns "
            "of cash, or name an annual rate."
        )
    return attrs.evolve(excess, values=excess.values + earned)


def _on_rows_of(returns: Column, cash: Column, *, as_returns: bool) -> Array:
    cash = attrs.evolve(cash, is_return=as_returns, is_price=False)
    moments = Moments([returns, cash], returns.every, named=True)
    is_finer = as_returns and cash.every != returns.every
    values = compounded(cash, moments) if is_finer else moments.latest(cash)
    rows = moments.ends.searchsorted(as_days(returns.calendar.closes))
    return np.append(values, np.nan)[rows]


def _is_compounded(column: Column, moments: Moments) -> bool:
    is_finer = column.every.years < moments.target.years and column.every != WEEKLY
    return is_finer and column.lag is None and not column.is_carried


def _check_per_period(column: Column, step: float) -> None:
    values = column.values[np.isfinite(column.values)]
    if len(values) and values.min() <= -1:
        raise InputError(
            f"`per_period`: {column.name!r} falls to {values.min():g}, a loss of 100% or more. "
            "Add it to `percent`, or drop it from `per_period` if it is no return."
        )
    units.check_rate_per_period(column.name, values, step)
