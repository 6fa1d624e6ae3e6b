"""A look-ahead check on prices that are dated at a period's start, and are read as its close.

If they are really the first day's prices, a factor's innovation predicts the next row's return.
The thresholds are heuristics. On Goyal and Welch's monthly data, 1 of 163 windows of 5 to 90 years
raised a false alarm.
"""

import numpy as np

from factorviews.errors import warn
from factorviews.inputs.arrays import Array, Names
from factorviews.tables.calendar import Calendar, Flags

ADVICE = (
    "Say which is meant with `struck` in `align` or [data]: 'start' for values of those first "
    "days, or 'end' for those of each period's close."
)

_FALSE_ALARMS = 1e-5
# Timing by a correlation ρ has a Sharpe ratio of about ρ a period. No real factor earns this much.
_SHARPE = 0.75
_OUTLIER = 3  # standard deviations


def are_in_doubt(
    calendar: Calendar, returns: Array, assets: Names, levels: Array, factors: Names
) -> bool:
    """Whether the data leave open that rows of first trading days hold those days' own prices.

    It warns instead if a factor's news goes with an asset's next return, as no real factor's does.

    Args:
        calendar: The assets' rows, which are dated at their periods' starts.
        returns: Shape (rows, assets).
        levels: Shape (rows, factors).
    """
    if len(levels) < 8:
        return calendar.is_in_doubt
    news = _innovations(levels)
    own, own_is_sure = _correlations(news, returns[1:])
    later, is_sure = _correlations(news[:-1], returns[2:])
    suspects = is_sure & (later > min(_SHARPE * np.sqrt(calendar.every.years), 0.5))
    # A period's average correlates with both returns. Ask for more if the dates raise no doubt.
    suspects &= later > (0.7 if calendar.is_in_doubt else 2) * own
    for i, j in np.argwhere(suspects)[:1].tolist():
        warn(
            f"{assets[j]!r} is dated at the start of each period, and is read as of its end. But "
            f"news in {factors[i]!r} goes with its next return (correlation {later[i, j]:.2f}, "
            f"against {own[i, j]:.2f} with its own), so trading it would use the future. {ADVICE}"
        )
    return calendar.is_in_doubt and not suspects.any() and not own_is_sure.any()


def _innovations(levels: Array) -> Array:
    """The residuals of each column's regression on its own previous row."""
    (before, had), (after, has) = _centred(levels[:-1]), _centred(levels[1:])
    slopes = (before * after).sum(axis=0) / ((has * before**2).sum(axis=0) + 1e-300)
    return np.where(had * has > 0, after - slopes * before, np.nan)


def _correlations(left: Array, right: Array) -> tuple[Array, Flags]:
    """The absolute correlation of each pair of columns, and whether it is beyond chance."""
    (x, has_x), (y, has_y) = _centred(_winsorised(left)), _centred(_winsorised(right))
    sizes = np.sqrt(((x**2).T @ has_y) * (has_x.T @ y**2))
    correlations = np.minimum(np.abs(x.T @ y) / (sizes + 1e-300), 1 - 1e-12)
    squared_scores = np.arctanh(correlations) ** 2 * (has_x.T @ has_y - 3)
    # A normal score passes z with a chance below exp(−z²/2) / 5, for z over 4.
    return correlations, squared_scores > 2 * np.log(correlations.size / (5 * _FALSE_ALARMS))


def _winsorised(values: Array) -> Array:
    """With outliers clipped, so that one crash does not make a correlation."""
    centred, has = _centred(values)
    most = _OUTLIER * np.sqrt((centred**2).sum(axis=0) / np.maximum(has.sum(axis=0), 1))
    return np.where(has > 0, np.clip(centred, -most, most), np.nan)


def _centred(values: Array) -> tuple[Array, Array]:
    """The values less their means, with 0 for the missing; and 1 for each that is there."""
    has = np.isfinite(values)
    values = np.where(has, values, 0.0)
    return has * (values - values.sum(axis=0) / np.maximum(has.sum(axis=0), 1)), 1.0 * has
