"""Signs that a limit was typed in percent. The thresholds are heuristic, and unmeasured."""

import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from factorviews.errors import warn

_MOST_LEVERAGE = 20


def warn_of_percent(limits: Mapping[str, Any]) -> None:
    """Warn of limits, by name, that allow far more than the leverage that the others suggest."""
    for name, suspect in (("tracking_error", 0.5), ("volatility", 1)):
        if (cap := limits[name]) is not None and cap >= suspect:
            warn(f"`{name}` allows {cap:.0%} a year. Check the units: 2% is 0.02.")
    exposure = 1.0
    for name in ("leverage", "invested"):
        if (size := _size(limits[name])) >= _MOST_LEVERAGE:
            _warn(name, size)
        else:
            exposure = max(exposure, size)

    if (size := _size(limits["active"])) > exposure:
        _warn("active", size)
    bounds, invested = limits["bounds"], limits["invested"]
    is_unlevered = _is_end(bounds, 0, 0, 1) and _is_end(invested, 1, 0, 1)
    # With coefficients, a group may be in any units, such as years of duration.
    groups = {
        f"groups[{of!r}]": ends
        for of, ends in (limits["groups"] or {}).items()
        if not {"*", "/"} & set(str(of))
    }
    for name, limit in {"bounds": bounds, **groups, "turnover": limits["turnover"]}.items():
        size, goes_short = _size(limit), min(_numbers(limit), default=0) < 0
        if size > 2 * exposure and (is_unlevered or size >= (10 if goes_short else 5)):
            _warn(name, size)
        elif name == "bounds":
            exposure = max(exposure, size)


def _is_end(pair: object, end: int, low: float, high: float) -> bool:
    """Whether one end of a range is a single number from `low` to `high`."""
    value = pair[end] if isinstance(pair, list | tuple) and len(pair) == 2 else None
    return isinstance(value, numbers.Real) and low <= float(value) <= high


def _numbers(limit: Any) -> Iterator[float]:
    """The finite numbers in a limit of any form."""
    if isinstance(limit, numbers.Real):
        yield from [float(limit)] * math.isfinite(limit)
    elif isinstance(limit, np.ndarray | pd.Series):
        yield from _numbers(limit.tolist())
    elif isinstance(limit, Mapping | list | tuple):
        for part in limit.values() if isinstance(limit, Mapping) else limit:
            yield from _numbers(part)


def _size(limit: Any) -> float:
    return max(map(abs, _numbers(limit)), default=0.0)


def _warn(name: str, size: float) -> None:
    warn(
        f"`{name}` allows {size:g} times wealth. Check the units: if that is in percent, write "
        f'{size / 100:g} or "{size:g}%".'
    )
