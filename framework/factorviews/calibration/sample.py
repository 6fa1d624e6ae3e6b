"""Users' tables as checked arrays, from which any window of dates is cut cheaply."""

from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.tables import periods


@attrs.frozen(eq=False)
class Sample:
    """History on the assets' calendar. A row is the period that ends at its date."""

    factors: Names
    """The factors' names."""
    assets: Names
    """The assets' names."""
    frequency: periods.Frequency
    """How often the rows come."""
    dates: NDArray[np.datetime64]
    """Shape (rows,). Where the two tables date a period differently, the later date."""
    origin: np.datetime64
    """The date of the factors that open the first row, or else its own."""
    steps: Array
    """Each row's length in years, shape (rows,); NaN where the row before it is absent."""
    values: Array
    """Opening factors, their changes and log returns, shape (2 factors + assets, rows)."""
    complete: NDArray[np.bool_]
    """Whether a row has a step and no NaN among its values, shape (rows,)."""
    levels: Array
    """Every row of the factors' table that lacks nothing, shape (levels, factors)."""
    level_dates: NDArray[np.datetime64]
    """Their dates, shape (levels,)."""

    @classmethod
    def read(cls, *, factors: object, returns: object = None, prices: object = None) -> "Sample":
        """Check the tables and match them by period."""
        if (returns is None) == (prices is None):
            got = "neither" if returns is None else "both"
            raise InputError(f"Pass one of `returns` and `prices`; got {got}.")
        argument = "returns" if prices is None else "prices"
        left, every = periods.dated(factors, "factors")
        right, other = periods.dated(returns if prices is None else prices, argument)
        if other != every:
            raise InputError(
                f"`factors` is {every.name} and `{argument}` is {other.name}. "
                "Bring them to one frequency with `fv.align`."
            )
        factor_names, X = _numbers(left, "factors")
        assets, S = _numbers(right, argument)
        days, calendar = pd.DatetimeIndex(left.index), pd.DatetimeIndex(right.index)
        at = periods.match(days, calendar, every, ("factors", argument))
        found = at >= 0
        if not found.any():
            raise InputError(
                f"`factors` ({_extent(days)}) and `{argument}` ({_extent(calendar)}) have no "
                "period in common. Pass tables that overlap."
            )
        dates, level_dates = (i.to_numpy().astype("datetime64[us]") for i in (calendar, days))
        dates[found] = level_dates[at[found]] = np.maximum(dates[found], level_dates[at[found]])

        closing = np.where(found[:, None], X[at], np.nan)
        opening, steps = _lagged(closing), np.append(np.nan, periods.steps(calendar, every))
        origin = dates[0]
        if prices is None:
            Y = _from_returns(S, assets, calendar, every)
            if (before := int(level_dates.searchsorted(dates[0])) - 1) >= 0:
                origin, opening[0] = level_dates[before], X[before]
                steps[0] = periods.steps(calendar[:1].insert(0, days[before]), every)[0]
        else:
            Y = _from_prices(S, assets, calendar)
        values = np.vstack((opening.T, (closing - opening).T, Y.T))
        complete = ~(np.isnan(values).any(axis=0) | np.isnan(steps))
        whole = ~np.isnan(X).any(axis=1)
        levels = X[whole], level_dates[whole]
        return cls(factor_names, assets, every, dates, origin, steps, values, complete, *levels)

    def window(
        self, since: pd.Timestamp | None = None, until: pd.Timestamp | None = None
    ) -> "Window":
        """What the tables would hold if cut to the periods dated from `since` to `until`.

        A `since` inside a gap of the assets' table counts as the date that ends the gap.
        """
        first, begin, stop, known = 0, 0, len(self.dates), len(self.levels)
        if until is not None:
            stop = int(self.dates.searchsorted(until.to_datetime64(), "right"))
            known = int(self.level_dates.searchsorted(until.to_datetime64(), "right"))
        if since is not None:
            first = int(self.dates.searchsorted(since.to_datetime64()))
            begin = first + bool(since.to_datetime64() > self.origin)
        used = begin + self.complete[begin:stop].nonzero()[0]
        return Window(self, first, begin, stop, used, known)


@attrs.frozen(eq=False)
class Window:
    """A stretch of a sample's rows."""

    sample: Sample
    """The whole history."""
    first: int
    """The first row."""
    begin: int
    """The first row whose opening factors are not cut away."""
    stop: int
    """The row after the last."""
    used: NDArray[np.intp]
    """The rows that lack nothing."""
    known: int
    """How many of the sample's `levels` are known at the end."""

    def step(self) -> float:
        """The years in one period."""
        if self.sample.frequency != periods.DAILY:
            return self.sample.frequency.years
        steps = self.sample.steps[self.begin : self.stop]
        return float(steps[steps > 0].mean())

    def left_out(self) -> "pd.Series[str]":
        """Why each other row is not used."""
        rows = np.setdiff1d(np.arange(self.first, self.stop), self.used)
        reasons = [self._reason(row) for row in rows]
        return pd.Series(reasons, pd.DatetimeIndex(self.sample.dates[rows]), str, "reason")

    def _reason(self, row: int) -> str:
        sample, d = self.sample, len(self.sample.factors)
        if row < self.begin or np.isnan(sample.steps[row]):
            return "no earlier row" if row == self.first else "follows a gap in the dates"
        lacks = np.flatnonzero(np.isnan(sample.values[d:, row]))
        parts = {
            "no return for": [sample.assets[i - d] for i in lacks[lacks >= d]],
            "no opening or closing value for": [sample.factors[i] for i in lacks[lacks < d]],
        }
        return "; ".join(f"{fault} {listing(names)}" for fault, names in parts.items() if names)


def _numbers(table: pd.DataFrame, argument: str) -> tuple[Names, Array]:
    names = arrays.names(table.columns, argument)
    if not names:
        raise InputError(f"`{argument}` has no columns. Give it at least one.")
    columns = [
        _column(column, f"Column {name!r} of `{argument}`")
        for name, (_, column) in zip(names, table.items(), strict=True)
    ]
    values = np.column_stack(columns)
    if empty := _flagged(names, np.isnan(values).all(axis=0)):
        raise InputError(f"`{argument}` has no values at all for {empty}. Drop those columns.")
    if infinite := _flagged(names, np.isinf(values).any(axis=0)):
        raise InputError(f"`{argument}` is infinite in {infinite}. Mark missing values with NaN.")
    return names, values


def _column(column: "pd.Series[Any]", subject: str) -> Array:
    try:
        if column.dtype.kind not in "fiubO":
            raise TypeError(f"it holds {column.dtype}")
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must be real numbers: {error}. Convert or drop it.") from None


def _from_returns(
    R: Array, assets: Names, calendar: pd.DatetimeIndex, every: periods.Frequency
) -> Array:
    units = "Returns are simple and decimal: 2% is 0.02."
    if (R <= -1).any():
        raise InputError(
            f"`returns` has a loss of 100% or more: {_first(R, R <= -1, assets, calendar)}. "
            f"Are they in percent? Check the units. {units}"
        )
    typical, never_falls = np.nanmedian(np.abs(R), axis=0), np.nanmin(R, axis=0) > 0
    if suspects := _flagged(assets, never_falls & (typical > 0.5)):
        raise InputError(
            f"`returns` for {suspects} are all positive and mostly above 50%. If they are prices, "
            f"pass them as `prices`; otherwise check the units. {units}"
        )
    # A usual move of 100% a year, as a volatility or, where nothing ever falls, as a drift.
    limit = np.where(never_falls, every.years, np.sqrt(every.years))
    if suspects := _flagged(assets, typical > limit):
        warn(
            f"`returns` for {suspects} are very large for {every.name} data. Are they in percent, "
            f"or prices? Check the units. {units}"
        )
    return np.log1p(R)


def _from_prices(S: Array, assets: Names, calendar: pd.DatetimeIndex) -> Array:
    if (S <= 0).any():
        raise InputError(
            f"`prices` must be above 0; got {_first(S, S <= 0, assets, calendar)}. If they are "
            "returns, pass them as `returns`. Mark missing values with NaN."
        )
    return np.log(S / _lagged(S))


def _lagged(values: Array) -> Array:
    return np.vstack((np.full(values.shape[1], np.nan), values[:-1]))


def _flagged(names: Names, flags: ArrayLike) -> str:
    return listing(names[i] for i in np.flatnonzero(flags))


def _first(values: Array, flags: NDArray[np.bool_], names: Names, days: pd.DatetimeIndex) -> str:
    row, column = np.argwhere(flags)[0].tolist()
    return f"{values[row, column]:g} for {names[column]!r} on {days[row].date()}"


def _extent(days: pd.DatetimeIndex) -> str:
    return f"{days[0].date()} to {days[-1].date()}"
