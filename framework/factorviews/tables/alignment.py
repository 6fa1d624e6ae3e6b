"""Tables of different frequencies as one, in which a row holds only what was known by its date."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, suggestion
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.times import span_of
from factorviews.tables import interest, periods
from factorviews.tables.as_of import Column, Moments
from factorviews.tables.calendar import Calendar, note_doubt, note_struck
from factorviews.tables.compounding import compounded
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
    row's prices were struck.

    Args:
        *tables: Tables indexed by dates, each daily, weekly, monthly, quarterly or annual.
        frequency: That of the result: "daily", "weekly", "monthly", "quarterly" or "annual", or
            one such period as a span, such as "1M". By default, that of the coarsest table.
        returns: The columns that hold simple returns. Required, if only as `[]`, when a table is
            finer than the result.
        prices: The columns that hold traded prices. With `returns`, they set each row's moment.
            If neither names a column, any may be a price, and all are taken on the same day.
        percent: The columns to divide by 100, or True for all.
        per_period: The columns that hold what cash earned in each of their periods, such as
            French's "RF". They come out as annual, continuously compounded rates.
        excess: For each column of returns in excess of cash, the column of cash, as in
            `{"Mkt-RF": "RF"}`. They come out as total returns. Cash that is not listed in
            `per_period` is an annual rate, taken at each period's start.
        lags: By column, the time from the end of a period to its publication: a count of the
            column's own periods (weekdays, if daily), or a span such as "15D" or "1M".
        carry: The columns whose value stands until the next one is due. Otherwise a column that
            is coarser than the result has a value only in the row in which it became known.
        struck: When values that are dated at a period's start were taken: at its "end", as is
            assumed, or at its "start", which makes them those of the period before. One word for
            all such columns, or one for each that is named.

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
    found = [(calendar, *column) for calendar in calendars for column in _numbers(calendar)]
    names = arrays.names([name for _, name, _ in found], "tables")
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
    said = _sides(struck, {name: calendar for calendar, name, _ in found})
    found = _redated(found, said, (*earned, *priced))
    columns = [
        Column(
            name,
            values / 100 if name in scaled else values,
            calendar,
            is_return=name in earned,
            is_price=name in priced,
            is_carried=name in carried,
            lag=_lag(lags.get(name, 0), calendar.every, f"lags[{name!r}]"),
        )
        for calendar, name, values in found
    ]
    for name, cash in over.items():
        i, j = names.index(name), names.index(cash)
        columns[i] = interest.with_cash(columns[i], columns[j], per_period=cash in periodic)
    moments = Moments(columns, target, named=bool(earned) or prices is not None)
    table = _joined(columns, moments, periodic)
    _check_starts(table, moments.traded, columns)
    if isinstance(given := tables[0].index, pd.DatetimeIndex):  # Older pandas tells units apart.
        table.index = pd.DatetimeIndex(table.index).as_unit(given.unit)
    return table


def _check_starts(table: pd.DataFrame, traded: Sequence[Column], columns: Sequence[Column]) -> None:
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
            note_doubt(table)


def _moves(values: "pd.Series[float]", column: Column) -> "pd.Series[float]":
    if column.is_return:
        return values
    return values / values.shift() - 1 if column.is_price and values.min() > 0 else values.diff()


def _sides(struck: object, calendars: Mapping[str, Calendar]) -> dict[str, object]:
    """What `struck` says of each column."""
    starts = [name for name, calendar in calendars.items() if calendar.dating == "start"]
    if struck is None:
        return {}
    words = list(struck.values()) if isinstance(struck, Mapping) else [struck]
    if not all(isinstance(word, str) and word in ("start", "end") for word in words):
        raise InputError(
            f"`struck` must be 'start' or 'end', or map columns to them; got {struck!r}."
        )
    if not isinstance(struck, Mapping):
        if not starts:
            raise InputError("No table is dated at its periods' starts, so leave `struck` out.")
        return dict.fromkeys(starts, struck)
    said = dict(zip(_among(struck, tuple(calendars), "struck"), words, strict=True))
    if others := [name for name in said if name not in starts]:
        raise InputError(
            f"`struck` is for rows dated at their periods' starts. Leave {listing(others)} out."
        )
    return said


def _redated(
    found: Sequence[tuple[Calendar, str, Array]], said: Mapping[str, object], traded: Names
) -> list[tuple[Calendar, str, Array]]:
    """The columns, with those that `struck` names dated at the end of the period that they close.

    A first day's factor closes the period before only if the prices do: it is newer than theirs.
    """
    traded = traded or tuple(name for _, name, _ in found)
    early = [name for name in traded if said.get(name) == "start"]
    if early and (late := [name for name in traded if name not in early]):
        raise InputError(
            f"{listing(early)} were struck at each period's start and {listing(late)} were not, so "
            "they cannot be traded together. Name only traded columns in `prices` and `returns`, "
            "and sample those on the same days."
        )
    moved = functools.cache(Calendar.at_ends)
    columns = []
    for calendar, name, values in found:
        if name in said:
            calendar = moved(calendar, int(bool(early) and said[name] == "start"))
            values = dict(_numbers(calendar))[name]
        columns.append((calendar, name, values))
    return columns


def _joined(columns: Sequence[Column], moments: Moments, per_period: Names) -> pd.DataFrame:
    values = {}
    for column in columns:
        if column.name in per_period:
            values[column.name] = interest.annual_rate(column, moments)
        elif column.is_return and column.every != moments.target:
            values[column.name] = compounded(column, moments)
        else:
            values[column.name] = moments.latest(column)
    table = pd.DataFrame(values, periods.as_index(moments.ends).rename("date"))
    if (moments.struck < moments.ends).any():
        note_struck(table, moments.struck)
    return table


def _numbers(calendar: Calendar) -> list[tuple[str, Array]]:
    table, argument, columns = calendar.table, calendar.name, []
    for name, column in table.items():
        try:
            if column.dtype.kind in "mMc":
                raise TypeError(f"it holds {column.dtype}")
            columns.append(column.to_numpy(float, na_value=np.nan))
            if np.isinf(columns[-1]).any():
                raise ValueError("it holds an infinite value")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"`{argument}` must hold numbers; {name!r} does not: {error}. Drop or correct it."
            ) from None
    if not columns:
        raise InputError(f"`{argument}` has no columns. Leave it out.")
    return list(zip(arrays.names(table.columns, argument), columns, strict=True))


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
    over = {
        name: str(cash)
        for name, cash in zip(_among(excess, names, "excess"), excess.values(), strict=True)
    }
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
