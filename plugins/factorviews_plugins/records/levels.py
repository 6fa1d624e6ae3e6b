"""The factors' history, read on any day: at a row, or between two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.records.moments import FactorMoments, quadratic
from factorviews_plugins.settings import Array

YEAR = np.timedelta64(8766, "h")
_CLOSURE = np.timedelta64(12, "D")


class FactorLevels:
    """The rows of `factors`. A position of 3.25 is a quarter of the way from row 3 to row 4.

    Daily rows have nothing between them, since markets were closed.
    """

    def __init__(self, factors: pd.DataFrame, names: Sequence[str]) -> None:
        self.calendar = calendar = fv.Calendar(factors, "factors")
        levels = columns(calendar.table, names, "factors", "factors")
        self._is_daily = calendar.frequency == "daily"
        if self._is_daily:  # On a holiday of one factor, the day before stands.
            kept = ~np.isnan(levels).any(axis=1)
        else:  # A last row for part of a period closes on its own date.
            kept = np.append(calendar.whole[:-1], True)
        if kept.sum() < 2:
            raise fv.InputError("`factors` must have at least two complete rows.")
        self.levels, self.known = levels[kept], calendar.known.to_numpy()[kept]
        self.closes = calendar.closes.to_numpy()[kept]
        self._follows = follows(self.closes, calendar)

    def rows(self, dates: Any) -> Any:
        """The last row that closes by each date, or −1."""
        return self.closes.searchsorted(dates, "right") - 1

    def positions(self, dates: Any) -> Array:
        """Where dates fall; NaN outside the rows, or where a period is skipped."""
        rows = self.rows(dates)
        following = np.minimum(rows + 1, len(self.closes) - 1)
        gone = (dates - self.closes[rows]) / YEAR
        length = np.maximum((self.closes[following] - self.closes[rows]) / YEAR, 1e-9)
        is_inside = (gone == 0) | ((following > rows) & self._follows[following])
        fraction = 0.0 if self._is_daily else gone / length
        return np.where((rows >= 0) & is_inside, rows + fraction, np.nan)

    def outcome_positions(self, dates: Any) -> Array:
        """As `positions`, for the dates that are forecast. Of daily rows, the nearest stands."""
        if not self._is_daily:
            return self.positions(self.calendar.origins(pd.DatetimeIndex(dates)).to_numpy())
        near = pd.Timedelta(days=3)
        rows = pd.DatetimeIndex(self.closes).get_indexer(dates, "nearest", tolerance=near)
        return np.where(rows >= 0, rows, np.nan)

    def following(self, positions: Array) -> Any:
        """The first row at or after each position; 0 where that is NaN."""
        return np.ceil(np.nan_to_num(positions)).astype(int)

    def inferred(
        self, positions: Array, moments: FactorMoments, loadings: Array
    ) -> tuple[Array, Array]:
        """The factors, and the variance of the error in a combination of them.

        The factors are a row's own levels, or the mean of the model's bridge between two rows.
        The bridge's variance is scaled by the square of that period's own standardised move. So on
        average it is right even where the model's volatility is not.
        """
        before, after = np.nan_to_num(positions).astype(int), self.following(positions)
        first = np.where(np.isnan(positions)[:, None], np.nan, self.levels[before])
        last, length = self.levels[after], (self.closes[after] - self.closes[before]) / YEAR
        gone = np.nan_to_num(positions - before) * length
        if not gone.any():
            return first, np.zeros(len(positions))
        left = length - gone
        mean, covariance = moments.bridge(first, last, gone, left)
        variance = quadratic(loadings, covariance)
        move = (loadings * (last - moments.ahead(first, gone + left))).sum(axis=1)
        usual = quadratic(loadings, moments.step(gone + left)[1])
        return mean, np.maximum(variance, 0) * move**2 / np.maximum(usual, 1e-150)

    def projected(self, dates: Any, moments: FactorMoments) -> tuple[Array, Array]:
        """The factors' mean and covariance on some dates, given only the row before."""
        rows = self.rows(dates)
        gone = np.maximum((dates - self.closes[rows]) / YEAR, 0) * (not self._is_daily)
        first = np.where(rows[:, None] >= 0, self.levels[rows], np.nan)
        return moments.ahead(first, gone), moments.step(gone)[1]

    def averages(self, since: Array, until: Array) -> Array:
        """The mean of the rows in each window, each weighted by how much of its period is inside.

        NaN if the window lacks a period, or for days more than a closure.
        """
        is_missing = np.isnan(self.levels).any(axis=1) | ~self._follows
        totals = np.column_stack([np.nan_to_num(self.levels), is_missing]).cumsum(axis=0)
        rows = np.arange(len(totals))
        sums = np.array([np.interp(until, rows, t) - np.interp(since, rows, t) for t in totals.T])
        length = np.where((until > since) & (sums[-1] == 0), until - since, np.nan)
        return np.asarray((sums[:-1] / length).T)


def follows(closes: Any, calendar: fv.Calendar) -> Any:
    """Whether each row follows another with no period skipped."""
    usual = pd.Series(calendar.closes).diff().median().to_timedelta64()
    longest = _CLOSURE if calendar.frequency == "daily" else 1.6 * usual
    return np.append(False, np.diff(closes) <= longest)


def columns(table: pd.DataFrame, names: Sequence[str], argument: str, kind: str) -> Array:
    """The numbers in a table's columns for the model's factors or assets."""
    table = table.rename(columns=str)
    if missing := [name for name in names if name not in table]:
        raise fv.InputError(f"`{argument}` lacks the model's {kind} {missing}.")
    try:
        values = table[list(names)].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise fv.InputError(f"`{argument}` must hold numbers: {error}.") from None
    if values.shape[1] > len(names) or np.isinf(values).any():
        raise fv.InputError(
            f"`{argument}` must have one column for each {kind[:-1]}, and finite values."
        )
    return values


def later(dates: pd.DatetimeIndex, years: float) -> pd.DatetimeIndex:
    """Dates moved on by whole days, or else by calendar months and by days for what is left."""
    months, days = int(12 * years + 1e-9), 365.25 * years
    if abs(12 * years - months) > 1e-9 and abs(days - round(days)) < 1e-6:
        return dates + pd.Timedelta(days=round(days))
    moved = dates + pd.DateOffset(months=months)
    moved = moved.where(~dates.is_month_end, moved + pd.offsets.MonthEnd(0))
    return moved + pd.Timedelta(days=round((years - months / 12) * 365.25))
