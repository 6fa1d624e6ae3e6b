"""Returns over longer periods, from those over shorter ones."""

import numpy as np
from numpy.typing import NDArray

from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array
from factorviews.tables import closures, periods, units
from factorviews.tables.as_of import AsOfTimes, InputColumn
from factorviews.tables.calendar import holes
from factorviews.tables.periods import DAILY, DAY, WEEKLY, Days

# Unlike a price, a return does not make up for those before it. So a longer gap, which may be
# a closure or lost rows, leaves its period without a value.
_LONGEST_GAP = 7 * DAY


def compounded(column: InputColumn, as_of: AsOfTimes) -> Array:
    """The column's return over each row's period; NaN where it covers only part of that."""
    name, calendar, target, ends = column.name, column.calendar, as_of.target, as_of.ends
    if column.every == WEEKLY or column.every.years > target.years:
        raise InputError(
            f"`returns`: {calendar.frequency} returns of {name!r} do not add up to {target.name} "
            f"ones. Set `frequency` to {calendar.frequency!r}, or bring finer returns."
        )
    valued = ~np.isnan(column.values) & calendar.whole
    returns, days = column.values[valued], periods.as_days(calendar.closes)[valued]
    if not len(returns):
        return np.full(len(ends), np.nan)
    if returns.min() < -1 or np.median(np.abs(returns)) > 0.25:
        raise InputError(
            f"`returns`: {name!r} runs from {returns.min():g} to {returns.max():g}, unlike simple "
            "returns in decimals. Add it to `percent`, or drop it from `returns` if it is a level."
        )
    units.check_sizes(
        returns[:, None], (name,), column.every.years, calendar.frequency, compounding=True
    )
    rows, growth = ends.searchsorted(days), np.ones(len(ends) + 1)
    np.multiply.at(growth, rows, 1 + returns)
    counts = np.bincount(rows, minlength=len(growth))[:-1]
    if column.every == DAILY:
        whole = (counts > 0) & ~_lacks_days(column, days, as_of)
    else:
        whole = counts == round(target.years / column.every.years)
    if (lacking := holes(whole)).any():
        warn(
            f"{name!r} lacks some returns in the periods that end "
            f"{listing(map(str, ends[lacking]), 4)}, which are left as NaN. If markets were "
            "closed, align the prices instead."
        )
    return np.where(whole, growth[:-1] - 1, np.nan)


def _lacks_days(column: InputColumn, days: Days, as_of: AsOfTimes) -> NDArray[np.bool_]:
    """Whether the market was open in a period on a day for which the column has no return."""
    first, beyond = as_of.starts, as_of.ends + DAY
    market = closures.market_days(days, daily=True)
    gaps = np.flatnonzero(np.diff(days) > _LONGEST_GAP)
    written, valued = column.calendar.written, np.isin(column.calendar.written, days)
    is_missing = holes(valued) & ~closures.resting(written, valued, returns=True)
    stretches = [
        (first[0], days[0]),
        *zip(days[gaps] + DAY, days[gaps + 1], strict=True),
        *((day, day + DAY) for day in written[is_missing]),
    ]
    if not as_of.delisting(column).any():
        stretches.append((days[-1] + DAY, beyond[-1]))
    lacks = np.zeros(len(first), dtype=bool)
    for start, stop in stretches:
        lost = np.busday_count(np.maximum(first, start), np.minimum(beyond, stop), busdaycal=market)
        lacks |= lost > 0
    return lacks
