"""Tables of different frequencies as one, in which a row holds only what was known by its date."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, suggestion
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Names
from factorviews.inputs.times import span_of
from factorviews.tables import interest, periods
from factorviews.tables.as_of import AsOfTimes, InputColumn
from factorviews.tables.calendar import IN_DOUBT, STRUCK, Calendar, numbers_of
from factorviews.tables.misdating import are_in_doubt
from factorviews.tables.periods import DAILY, FREQUENCIES, Frequency

Side = Literal["start", "end"]

_UNITS = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Q": (3, 0), "Y": (12, 0)}  # months and days


def align(
    *tables: "pd.DataFrame | pd.Series[Any]",
    frequency: str | None = None,
    returns: Sequence[str] | None = None,
    prices: Sequence[str] | None = None,
    percent: Sequence[str] | bool = False,
    per_period: Sequence[str] = (),
    excess: Mapping[str, str] | None = None,
    lags: Mapping[str, int | str] | None = None,
    carry: Sequence[str] = (),
    struck: Side | Mapping[str, Side] | None = None,
) -> pd.DataFrame:
    """Join tables by period, so that each row holds only what was known by its date.

    A monthly row dated 1 January and one dated 31 January both mean January. From a finer table,
    returns are compounded, and any other column gives its last value by the day on which the
    row's prices were observed.

    Args:
        *tables: Tables indexed by dates, each daily, weekly, monthly, quarterly or annual.
        frequency: That of the result: "daily", "weekly", "monthly", "quarterly" or "annual", or
            one such period as a span, such as "1M". By default, that of the coarsest table.
        returns: The columns that hold simple returns. Required, if only as `[]`, when a table is
            finer than the result.
        prices: The columns that hold traded prices. With `returns`, they set each row's as-of day.
            If neither names a column, any may be a price, and all are taken on the same day.
        percent: The columns to divide by 100, or True for all.
        per_period: The columns that hold what cash earned in each of their periods, such as
            French's "RF". They come out as annual, continuously compounded rates.
        excess: For each column of returns in excess of cash, the column of cash, as in
            `{"Mkt-RF": "RF"}`. They come out as total returns. Cash that is not listed in
            `per_period` is an annual rate, taken at each period's start.
        lags: By column, the time from the end of a period to its publication: a count of the
            column's own periods (weekdays, if daily), or a span such as "15D" or "1M".
        carry: The columns whose value is kept until the next one is due. Otherwise a column that
            is coarser than the result has a value only in the row in which it became known.
        struck: What rows dated at a period's start hold. "end", the default: the period's closing
            values. "start": that first day's own values, which then count as the close of the
            period before. One word for all such columns, or a mapping by column.

    Returns:
        All the columns, with a row for each period that any table spans, dated by its last day;
        or, if prices are dated inside their periods, as on Wednesdays, by their dates. NaN stands
        where a column has no value, or covers only part of the period.

    Raises:
        InputError: If names clash or are unknown, or if the periods cannot be matched.
    """
    if not tables:
        raise InputError("`tables` is empty. Pass one or more tables, as in align(first, second).")
    calendars = [Calendar(table, f"tables[{i}]") for i, table in enumerate(tables)]
    numbers = functools.cache(numbers_of)
    names = arrays.names([name for c in calendars for name in numbers(c)], "tables")
    calendar_of = {name: c for c in calendars for name in numbers(c)}
    if lags is not None and not isinstance(lags, Mapping):
        raise InputError(f"`lags` must map columns to lags, as {{'cpi': '1M'}} does; got {lags!r}.")
    lags = lags or {}
    scaled = names * percent if isinstance(percent, bool) else _among(percent, names, "percent")
    earned = _among(() if returns is None else returns, names, "returns")
    over = _cash_of(excess, names)
    earned, periodic = (*earned, *over), _among(per_period, names, "per_period")
    priced = _among(() if prices is None else prices, names, "prices")
    carried = _among(carry, names, "carry")
    if moved := [name for name in (*_among(lags, names, "lags"), *carried) if name in earned]:
        raise InputError(
            f"`returns` belong to the period that earned them, so leave {listing(moved)} out of "
            "`lags` and `carry`."
        )
    if both := [name for name in priced if name in earned]:
        raise InputError(f"`returns` and `prices` both name {listing(both)}. Keep one.")
    target = _target(frequency, calendars)
    if returns is None and prices is None and not over:
        _check_without_roles(calendars, target)
    if struck is not None:
        calendar_of |= _redated(calendar_of, struck, (*earned, *priced) or names)
    columns = [
        InputColumn(
            name,
            numbers(calendar)[name] / (100 if name in scaled else 1),
            calendar,
            is_return=name in earned,
            is_price=name in priced,
            is_carried=name in carried,
            lag=_lag(lags.get(name, 0), calendar.every, f"lags[{name!r}]"),
        )
        for name, calendar in calendar_of.items()
    ]
    for name, cash in over.items():
        i, j = names.index(name), names.index(cash)
        columns[i] = interest.with_cash(columns[i], columns[j], per_period=cash in periodic)
    as_of = AsOfTimes(columns, target, named=bool(earned) or prices is not None)
    table = pd.DataFrame(
        {
            c.name: interest.annual_rate(c, as_of) if c.name in periodic else as_of.on_rows(c)
            for c in columns
        },
        periods.as_index(as_of.ends).rename("date"),
    )
    if (as_of.struck < as_of.ends).any():
        table.attrs[STRUCK] = " ".join(np.datetime_as_string(as_of.struck))
    _check_starts(table, as_of.traded, columns)
    if isinstance(given := tables[0].index, pd.DatetimeIndex):  # Older pandas tells units apart.
        table.index = pd.DatetimeIndex(table.index).as_unit(given.unit)
    return table


def _check_starts(
    table: pd.DataFrame, traded: Sequence[InputColumn], columns: Sequence[InputColumn]
) -> None:
    """Warn, or note on the table, if prices dated at periods' starts may not be their closes."""
    for calendar in dict.fromkeys(c.calendar for c in traded if c.calendar.dating == "start"):
        starts = [column for column in traded if column.calendar is calendar]
        others = tuple(
            c.name
            for c in columns
            if not c.is_return
            and (c.calendar.dating != "start" or calendar.is_in_doubt)
            and not c.calendar.is_in_doubt
        )
        in_doubt = calendar.is_in_doubt
        if others:
            moves = np.column_stack([_moves(table[c.name], c) for c in starts])
            names, levels = tuple(c.name for c in starts), table[list(others)].to_numpy()
            in_doubt = are_in_doubt(calendar, moves, names, levels, others)
        if in_doubt:
            table.attrs[IN_DOUBT] = True


def _moves(values: "pd.Series[float]", column: InputColumn) -> "pd.Series[float]":
    if column.is_return:
        return values
    return values / values.shift() - 1 if column.is_price and values.min() > 0 else values.diff()


def _redated(calendars: dict[str, Calendar], struck: object, traded: Names) -> dict[str, Calendar]:
    """For each column that `struck` names, its rows dated at the end of the period they close.

    A factor of a first day moves to the period before only if the prices do. Otherwise it would
    be newer than that period's prices.
    """
    starts = [name for name, calendar in calendars.items() if calendar.dating == "start"]
    words = list(struck.values()) if isinstance(struck, Mapping) else [struck]
    if not all(isinstance(word, str) and word in ("start", "end") for word in words):
        raise InputError(
            f"`struck` must be 'start' or 'end', or map columns to them; got {struck!r}."
        )
    if isinstance(struck, Mapping):
        given = dict(zip(_among(struck, tuple(calendars), "struck"), words, strict=True))
    elif not (given := dict.fromkeys(starts, struck)):
        raise InputError("No table is dated at its periods' starts, so leave `struck` out.")
    if others := [name for name in given if name not in starts]:
        raise InputError(
            f"`struck` is for rows dated at their periods' starts. Leave {listing(others)} out."
        )
    early = [name for name in traded if given.get(name) == "start"]
    if early and (late := [name for name in traded if name not in early]):
        raise InputError(
            f"{listing(early)} were struck at each period's start and {listing(late)} were not, so "
            "they cannot be traded together. Name only traded columns in `prices` and `returns`, "
            "and sample those on the same days."
        )
    moved = functools.cache(Calendar.at_ends)
    first_days = [name for name in given if given[name] == "start"] if early else []
    return {name: moved(calendars[name], int(name in first_days)) for name in given}


def _among(chosen: Sequence[str] | Mapping[str, object], names: Names, argument: str) -> Names:
    result = arrays.names(chosen, argument)
    for name in result:
        if name not in names:
            raise InputError(f"`{argument}` names no column {name!r}. {suggestion(name, names)}")
    return result


def _cash_of(excess: Mapping[str, str] | None, names: Names) -> Mapping[str, str]:
    if excess is None:
        return {}
    if not isinstance(excess, Mapping):
        raise InputError(
            "`excess` must map columns of excess returns to the column of cash, as "
            f"{{'Mkt-RF': 'RF'}} does; got {excess!r}."
        )
    over = dict(zip(_among(excess, names, "excess"), map(str, excess.values()), strict=True))
    if both := [cash for cash in _among(list(set(over.values())), names, "excess") if cash in over]:
        raise InputError(f"`excess` has {listing(both)} both as cash and as a return. Keep one.")
    return over


def _target(frequency: str | None, calendars: Sequence[Calendar]) -> Frequency:
    ranks = [FREQUENCIES.index(calendar.every) for calendar in calendars]
    if frequency is None:
        return FREQUENCIES[max(ranks)]
    allowed = FREQUENCIES[min(ranks) :]
    for every in allowed:
        if (span := span_of(frequency)) and _months_and_days(*span) == _UNITS[every.code]:
            return every
    raise InputError(
        f"`frequency` must be one of {listing(every.name for every in allowed)}, as the finest "
        f"table is {allowed[0].name}; got {frequency!r}."
    )


def _check_without_roles(calendars: Sequence[Calendar], target: Frequency) -> None:
    """Any column may hold returns, which can be neither sampled nor set beside later values."""
    for calendar in calendars:
        if calendar.every.years < target.years:
            raise InputError(
                f"`{calendar.name}` is {calendar.frequency} and the result is {target.name}. Set "
                f"`returns` to those of {listing(map(str, calendar.table))} that are returns, to "
                "be compounded, or to [] if none is."
            )
    peers = [calendar for calendar in calendars if calendar.every == target]
    min(peers, key=Calendar.lead).check_known_by(max(peers, key=Calendar.lead))


def _lag(lag: object, every: Frequency, argument: str) -> pd.DateOffset | pd.offsets.BDay | None:
    if (span := span_of(lag)) and span[0].is_integer() and span[0] < 1000:
        size, unit = int(span[0]), span[1]
    elif isinstance(lag, int | np.integer) and not isinstance(lag, bool) and 0 <= lag < 1000:
        size, unit = int(lag), every.code
        if every == DAILY and size:
            return pd.offsets.BDay(size)
    else:
        raise InputError(
            f"`{argument}` must be a count of periods from 0 to 999, or a span such as '15D' or "
            f"'1M'; got {lag!r}."
        )
    months, days = map(int, _months_and_days(size, unit))
    return pd.DateOffset(months=months, days=days) if size else None


def _months_and_days(size: float, unit: str) -> tuple[float, ...]:
    return tuple(size * part for part in _UNITS[unit])
