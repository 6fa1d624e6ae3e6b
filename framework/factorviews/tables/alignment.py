"""Tables of different frequencies as one, in which a row holds only what was known by its date."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, suggestion, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.tables import periods
from factorviews.tables.periods import DAILY, DAY, FREQUENCIES, WEEKLY, Frequency

_LAG = re.compile(r"\s*([0-9]{1,3})\s*([DWMQY])\s*", re.IGNORECASE)
_UNITS = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Q": (3, 0), "Y": (12, 0)}  # months and days
_CLOSURE = pd.Timedelta(days=7)  # a longer step between daily rows is a gap in the data


@attrs.frozen(eq=False)
class _Source:
    argument: str
    names: Names
    values: Array
    days: pd.DatetimeIndex
    every: Frequency


def align(
    *tables: "pd.DataFrame | pd.Series[Any]",
    frequency: Literal["daily", "weekly", "monthly", "quarterly", "annual"] | None = None,
    returns: Sequence[str] | None = None,
    percent: Sequence[str] | bool = False,
    lags: Mapping[str, int | str] | None = None,
    carry: Sequence[str] = (),
) -> pd.DataFrame:
    """Join tables by period, so that each row holds only what was known by its date.

    A monthly row dated 1 January and one dated 31 January both mean January. From a finer table,
    returns are compounded and any other column gives its last value in the period.

    Args:
        *tables: Tables indexed by dates, each daily, weekly, monthly, quarterly or annual.
        frequency: That of the result. By default, that of the coarsest table.
        returns: The columns that hold simple returns. Required, if only as `[]`, when a table is
            finer than the result.
        percent: The columns to divide by 100, or True for all.
        lags: By column, the time from the end of a period to its publication: a count of the
            column's own periods (weekdays, if daily), or a span such as "15D" or "1M".
        carry: The columns whose value stands until the next one is due. Otherwise a column that
            is coarser than the result has a value only in the row in which it became known.

    Returns:
        All the columns, with a row for each period that any table spans, dated by its last day.
        NaN stands where a column has no value, or covers only part of the period.

    Raises:
        InputError: If names clash or are unknown, or if the periods cannot be matched.
    """
    if not tables:
        raise InputError("`tables` is empty. Pass one or more tables, as in align(first, second).")
    sources = [_source(table, f"tables[{i}]") for i, table in enumerate(tables)]
    names = arrays.names([name for source in sources for name in source.names], "tables")
    if lags is not None and not isinstance(lags, Mapping):
        raise InputError(f"`lags` must map columns to lags, as {{'cpi': '1M'}} does; got {lags!r}.")
    lags = lags or {}
    scaled = names * percent if isinstance(percent, bool) else _among(percent, names, "percent")
    earned = _among(() if returns is None else returns, names, "returns")
    carried = _among(carry, names, "carry")
    if moved := [name for name in (*_among(lags, names, "lags"), *carried) if name in earned]:
        raise InputError(
            f"`returns` belong to the period that earned them, so leave {listing(moved)} out of "
            "`lags` and `carry`."
        )
    target = _target(frequency, sources)
    known = {
        name: _validity(source, lags.get(name, 0), f"lags[{name!r}]")
        for source in sources
        for name in source.names
    }
    ends = _rows(sources, [since for since, _ in known.values()], target)
    result = {}
    for source in sources:
        _check_periods(source, sources, ends, target, None if returns is None else earned)
        for name, column in zip(source.names, source.values.T, strict=True):
            values = column / 100 if name in scaled else column
            if name in earned and source.every != target:
                result[name] = _compound(name, values, source, ends, target)
            else:
                result[name] = _latest(values, *known[name], ends, carry=name in carried)
    return pd.DataFrame(result, ends.rename("date"))


def _source(table: object, argument: str) -> _Source:
    frame, every = periods.dated(table, argument)
    values = np.empty(frame.shape)
    for i, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError(f"it holds {column.dtype}")
            values[:, i] = column.to_numpy(float, na_value=np.nan)
            if np.isinf(values[:, i]).any():
                raise ValueError("it holds an infinite value")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"`{argument}` must hold numbers; {name!r} does not: {error}. Drop or correct it."
            ) from None
    if not values.size:
        raise InputError(f"`{argument}` has no columns. Leave it out.")
    days = pd.DatetimeIndex(frame.index).as_unit("us")
    return _Source(argument, arrays.names(frame.columns, argument), values, days, every)


def _among(chosen: Sequence[str] | Mapping[str, object], names: Names, argument: str) -> Names:
    result = arrays.names(chosen, argument)
    for name in result:
        if name not in names:
            raise InputError(f"`{argument}` names no column {name!r}. {suggestion(name, names)}")
    return result


def _target(frequency: str | None, sources: Sequence[_Source]) -> Frequency:
    ranks = [FREQUENCIES.index(source.every) for source in sources]
    if frequency is None:
        return FREQUENCIES[max(ranks)]
    allowed = FREQUENCIES[min(ranks) :]
    for every in allowed:
        if every.name == frequency:
            return every
    raise InputError(
        f"`frequency` must be one of {listing(every.name for every in allowed)}, as the finest "
        f"table is {allowed[0].name}; got {frequency!r}."
    )


def _check_periods(
    source: _Source,
    sources: Sequence[_Source],
    ends: pd.DatetimeIndex,
    target: Frequency,
    returns: Names | None,
) -> None:
    if returns is None and source.every.years < target.years:
        raise InputError(
            f"`{source.argument}` is {source.every.name} and the result is {target.name}. Set "
            f"`returns` to those of {listing(source.names)} that are returns, to be compounded, "
            "or to [] if none is."
        )
    if source.every == target and (returns is None or set(returns) & set(source.names)):
        # Returns from one mid-month to the next must not stand beside month-end values.
        for other in sources:
            days = other.days if other.every == target else ends
            periods.match(days, source.days, target, (other.argument, source.argument))


def _last_days(spans: pd.PeriodIndex) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(spans.end_time).normalize().as_unit("us")


def _validity(
    source: _Source, lag: int | str, argument: str
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The day on which each row became known, and the day on which it is out of date."""
    days, every = source.days, source.every
    if every == DAILY:
        # The last row may stop short of a period's end, which no holiday explains.
        since, until = days, (days + _CLOSURE).where(days < days[-1], days[-1] + pd.offsets.BDay())
    elif every == WEEKLY and np.median(days.day_of_week) > 0:  # Monday stands for its whole week
        since, until = days, days + pd.Timedelta(days=WEEKLY.days[1])
    else:
        spans = days.to_period(every.code)
        since, until = _last_days(spans), _last_days(spans + 1)
    if isinstance(lag, str) and (span := _LAG.fullmatch(lag)):
        size, unit = int(span[1]), span[2].upper()
    elif isinstance(lag, int | np.integer) and not isinstance(lag, bool) and 0 <= lag < 1000:
        size, unit = int(lag), every.code
        if every == DAILY and size:
            return since.shift(size, "B"), until.shift(size, "B")
    else:
        raise InputError(
            f"`{argument}` must be a count of periods from 0 to 999, or a span such as '15D' or "
            f"'1M'; got {lag!r}."
        )
    months, extra = (size * part for part in _UNITS[unit])
    # Counted from the next day, so that a month after 28 February is 31 March.
    day, shift = pd.Timedelta(days=1), pd.DateOffset(months=months, days=extra)
    return (since + day).shift(1, shift) - day, (until + day).shift(1, shift) - day


def _rows(
    sources: Sequence[_Source], known: Sequence[pd.DatetimeIndex], target: Frequency
) -> pd.DatetimeIndex:
    every_day = pd.DatetimeIndex(np.unique(np.concatenate(known)))
    if target != DAILY:
        first = min(every_day[0], *(source.days[0] for source in sources))
        return _last_days(pd.period_range(first, every_day[-1], freq=target.code))
    # News on a day without a row waits for the next row, so that no row is made up between them.
    days = np.unique(np.concatenate([source.days for source in sources if source.every == DAILY]))
    outside = every_day[(every_day < days[0]) | (every_day > days[-1])]
    return pd.DatetimeIndex(np.union1d(days, outside))


def _latest(
    values: Array,
    since: pd.DatetimeIndex,
    until: pd.DatetimeIndex,
    ends: pd.DatetimeIndex,
    *,
    carry: bool,
) -> Array:
    """For each row, the last value known by its date, unless that is old."""
    present = np.flatnonzero(~np.isnan(values))
    if not len(present):
        return np.full(len(ends), np.nan)
    seen = since[present].searchsorted(ends, side="right")
    last = present[seen - 1]
    new = np.diff(seen, prepend=0) > 0
    return np.where((seen > 0) & (ends < until[last]) & (new | carry), values[last], np.nan)


def _compound(
    name: str, values: Array, source: _Source, ends: pd.DatetimeIndex, target: Frequency
) -> Array:
    if source.every == WEEKLY or source.every.years > target.years:
        raise InputError(
            f"`returns`: {source.every.name} returns of {name!r} do not add up to {target.name} "
            f"ones. Set `frequency` to {source.every.name!r}, or bring finer returns."
        )
    present = values[~np.isnan(values)]
    if len(present) and (present.min() < -1 or np.median(np.abs(present)) > 0.25):
        raise InputError(
            f"`returns`: {name!r} runs from {present.min():g} to {present.max():g}, unlike simple "
            "returns in decimals. Add it to `percent`, or drop it from `returns` if it is a level."
        )
    rows = ends.searchsorted(source.days)
    growth = np.ones(len(ends))
    np.multiply.at(growth, rows, 1 + values)
    counts = np.bincount(rows, minlength=len(ends))
    if source.every == DAILY:
        whole = (counts > 0) & ~_cut(source.days, ends, target)
    else:
        whole = counts == round(target.years / source.every.years)
    result = np.where(whole, growth - 1, np.nan)
    valued = ~np.isnan(result)
    holes = ~valued & (valued.cumsum() > 0) & (valued[::-1].cumsum()[::-1] > 0)
    if holes.any():
        warn(
            f"{name!r} lacks some returns in the periods that end "
            f"{listing(ends[holes].strftime('%Y-%m-%d'), 4)}, which are left as NaN. If markets "
            "were closed, align the prices instead."
        )
    return result


def _cut(
    days: pd.DatetimeIndex, ends: pd.DatetimeIndex, target: Frequency
) -> "np.ndarray[Any, Any]":
    """Whether a period has weekdays before the first row, after the last, or in a gap."""
    first = ends.to_period(target.code).start_time.to_numpy("datetime64[D]")
    beyond = ends.to_numpy("datetime64[D]") + DAY
    have = days.to_numpy("datetime64[D]")
    gaps = np.flatnonzero(days[1:] - days[:-1] > _CLOSURE)
    new_years = np.unique(beyond.astype("datetime64[Y]")).astype("datetime64[D]")
    cut = np.zeros(len(ends), dtype=bool)
    for start, stop in [
        (first[0], have[0]),
        *zip(have[gaps] + DAY, have[gaps + 1], strict=True),
        (have[-1] + DAY, beyond[-1]),
    ]:
        lost = np.busday_count(
            np.maximum(first, start), np.minimum(beyond, stop), holidays=new_years
        )
        cut |= lost > 0
    return cut
