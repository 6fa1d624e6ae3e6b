"""Columns that are stated against cash: rates for one period, and returns in excess of a rate."""

import attrs
import numpy as np

from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.tables import units
from factorviews.tables.as_of import AsOfTimes, InputColumn
from factorviews.tables.calendar import Calendar
from factorviews.tables.periods import DAILY, WEEKLY, as_days


def period_of(calendar: Calendar) -> float:
    """The years that a row covers. For daily rows, one over the trading days in a year."""
    rows = np.flatnonzero(calendar.valued)
    if calendar.every != DAILY or len(rows) < 2:
        return calendar.every.years
    steps = calendar.steps(rows[:-1], rows[1:])
    return float(np.nanmean(steps)) if np.isfinite(steps).any() else DAILY.years


def annual_rate(column: InputColumn, as_of: AsOfTimes) -> Array:
    """For each row, the continuously compounded rate that gives the column's returns."""
    step, values = period_of(column.calendar), column.values
    units.check_rate_per_period(column.name, values, step)
    is_finer = column.every.years < as_of.target.years and column.every != WEEKLY
    if is_finer and column.lag is None and not column.is_carried:
        return np.log1p(as_of.compounded(column)) / as_of.target.years
    return as_of.latest(attrs.evolve(column, values=np.log1p(values) / step))


def with_cash(excess: InputColumn, cash: InputColumn, *, per_period: bool) -> InputColumn:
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


def _on_rows_of(returns: InputColumn, cash: InputColumn, *, as_returns: bool) -> Array:
    cash = attrs.evolve(cash, is_return=as_returns, is_price=False)
    as_of = AsOfTimes([returns, cash], returns.every, named=True)
    rows = as_of.ends.searchsorted(as_days(returns.calendar.closes))
    return np.append(as_of.on_rows(cash), np.nan)[rows]
