"""When a mandate trades."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from factorviews.errors import InputError, warn
from factorviews.inputs import arrays
from factorviews.inputs.times import Clock, Time, timestamp, warn_of_count

Schedule: TypeAlias = Time | Sequence[Time]

MONTH = 1 / 12


def checked_schedule(rebalance: Any) -> Any:
    """A time between trades as it was typed, or dates as a tuple."""
    if isinstance(rebalance, Iterable) and not isinstance(rebalance, str):
        rebalance = tuple(rebalance)
    years = period_of(rebalance)
    if isinstance(rebalance, numbers.Real) and years >= 2 and years.is_integer():
        warn_of_count("rebalance", round(years), "months", f"{years:.0f}M", repeats=True)
    return rebalance


def period_of(rebalance: Schedule | None) -> float:
    """The years between trades: a month if none is stated, and the mean gap between dates."""
    if rebalance is None or isinstance(rebalance, list | tuple):
        dates = sorted({timestamp(date, "rebalance") for date in rebalance or ()})
        if len(dates) > 1:
            return Clock(dates[0]).years(dates[-1], "rebalance") / (len(dates) - 1)
        return MONTH
    try:
        return arrays.positive(Clock().years(rebalance, "rebalance"), "rebalance")
    except InputError:
        raise InputError(
            "`rebalance` is the time between trades: years above 0, or a span such as '1M'; or "
            f"else a list of dates. Got {rebalance!r}."
        ) from None


def periods_in(horizon: float, rebalance: Schedule | None) -> int:
    """How many periods between trades reach the horizon. The last may be short."""
    return max(math.ceil(horizon / period_of(rebalance) - 1e-6), 1)


def trading_times(rebalance: Schedule | None, clock: Clock, horizon: float) -> list[float]:
    """The years from the start at which trades fall due, after the first and before the horizon."""
    if isinstance(rebalance, list | tuple):
        times = sorted({clock.years(date, "rebalance") for date in rebalance})
        if times and not any(0 <= time < horizon for time in times):
            warn("No date of `rebalance` falls within the horizon, so only the start has a trade.")
        return [time for time in times if 0 < time < horizon]
    period = period_of(rebalance)
    return [count * period for count in range(1, periods_in(horizon, rebalance))]
