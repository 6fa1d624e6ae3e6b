"""Tables of observations as rows at checked times."""

import numpy as np
import pandas as pd

from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.prior import checked_prices
from factorviews.engine.states import States
from factorviews.errors import InputError, listing
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names


def history(
    factors: object, prices: object, market: PosteriorMarket, origin: States
) -> tuple[list[float], Array, Array | None]:
    """The times and factors after a state, oldest first; and prices, from the state's own on."""
    times, x = _rows(factors, "factors", market.backbone.factors, market)
    if times[0] < origin.time:
        raise InputError(
            f"`factors` begins at t = {times[0]:g}, before the state that it continues "
            f"(t = {origin.time:g}). Pass only the rows from that time on."
        )
    repeats = times[0] == origin.time
    if repeats and not np.allclose(x[0], origin.factors[0], rtol=1e-6, atol=1e-10):
        raise InputError(
            f"The first row of `factors` is {x[0]}, but the outlook has {origin.factors[0]} at "
            "that time. Check the units, `start` and `as_of`."
        )
    if prices is None:
        return times[repeats:], x[repeats:], None
    price_times, S = _rows(prices, "prices", market.backbone.assets, market)
    if price_times[0] != origin.time:
        raise InputError(
            f"`prices` must begin with a row at t = {origin.time:g}, which anchors the returns; "
            f"it begins at t = {price_times[0]:g}."
        )
    if price_times[1:] != times[repeats:]:
        odd = sorted(set(price_times[1:]) ^ set(times[repeats:]))
        raise InputError(
            f"`factors` and `prices` must share their dates; only one has t = "
            f"{listing([round(time, 4) for time in odd], 4)}. `align` matches tables by period."
        )
    checked_prices(S)
    scale = 1 / S[0] if origin.prices is None else origin.prices[0] / S[0]
    return times[repeats:], x[repeats:], S * scale


def _rows(
    table: object, argument: str, columns: Names, market: PosteriorMarket
) -> tuple[list[float], Array]:
    if isinstance(table, pd.Series) and len(columns) == 1:
        table = table.to_frame(table.name if table.name is not None else columns[0])
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(
            f"`{argument}` must be a DataFrame with a row per date or time in years; "
            f"got {'an empty one' if isinstance(table, pd.DataFrame) else type(table).__name__}."
        )
    if isinstance(table.index, pd.RangeIndex) and len(table) > 1:
        raise InputError(
            f"`{argument}` is indexed by row numbers. Index it by dates, or by years as floats."
        )
    values = arrays.align(table, argument, None, columns)
    times = np.array([market.time(label, f"a row of {argument}") for label in table.index])
    order = np.argsort(times)
    if (same := np.diff(times[order]) == 0).any():
        raise InputError(f"`{argument}` has two rows for t = {times[order][1:][same][0]:g}.")
    return times[order].tolist(), values[order]
