"""The forecast-evaluation regression, and how far it says to follow a source.

With m the model's forecast, forecast − m = offset + slope (outcome − m) + error. This reverses
Mincer and Zarnowitz's regression. The share is in their direction, without a constant. Its
shrinkage and the cut-off for skill are heuristics, measured in docs/intervals.md.

Horizons overlap, so a record is cut into a few long blocks, and linked errors mostly share a block.
The jackknife of those blocks, with Student's t, replaces Diebold and Mariano's kernel variance and
normal limit. The numbers of blocks are a heuristic, measured on the same page.

References:
    Diebold and Mariano (1995), "Comparing predictive accuracy", Journal of Business & Economic
    Statistics 13(3).
    Mincer and Zarnowitz (1969), "The evaluation of economic forecasts", in Economic Forecasts and
    Expectations, NBER.
    Fuller (1987), Measurement Error Models, Wiley.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.records.outcomes import FEWEST, Outcomes
from factorviews_plugins.settings import Array

FEWEST_HORIZONS = 3
"""A record must be this many times as long as its horizon, so that no block is shorter than one."""

COLUMNS = [
    *("count", "bias", "slope", "slope_se", "error_std"),
    *("rmse", "model_rmse", "p_value", "verdict", "share"),
]


class ForecastFit(NamedTuple):
    """The regression for one source and subject, and the share earned."""

    past: Outcomes
    errors: Array
    """An entry for each forecast, over its `scale`; NaN where the outcome is not known."""
    scale: Array
    """The size of each forecast's offset and error, beside those at the record's mean horizon."""
    figures: dict[str, Any]
    offset: float = 0.0
    slope: float = 0.0
    """0 if the source shows no skill."""
    extra_variance: float = 0.0
    """What the errors of offset and slope, and a weaker record on returns, add to the variance."""
    share: float = 0.0

    @classmethod
    def of(cls, past: Outcomes, today: pd.Timestamp, *, is_pooled: bool, is_traded: bool) -> Self:
        """From the outcomes known today."""
        rows = ~np.isnan(past.outcome - past.expected) & (past.known_by <= today)
        known, errors, scale = past.select(rows), np.full(len(rows), np.nan), np.ones(len(rows))
        x, y = known.outcome - known.expected, known.value - known.expected
        if len(x) < FEWEST or x.std() == 0:
            return cls(past, errors, scale, {"count": len(x), "verdict": "too few forecasts"})
        if (overlap := _overlap(known, is_pooled)) is None:
            return cls(past, errors, scale, {"count": len(x), "verdict": "too short a record"})

        # An m that is inferred between rows has seen the later one. These are the squared errors
        # that the model would have made from the true level.
        model_squares = x**2 + (1 - 2 * known.leak) * known.inference_variance
        squares = (y - x) ** 2
        rmse, model_rmse = np.sqrt(squares.mean()), np.sqrt(max(model_squares.mean(), 0))
        figures: dict[str, Any] = {"count": len(x), "bias": (y - x).mean()}
        figures |= {"rmse": rmse, "model_rmse": model_rmse, "verdict": "too short a record"}

        if is_pooled:  # Weighted least squares, as surprises grow with the root of the horizon.
            horizons = np.maximum(past.horizon, 1 / 12)
            scale = np.sqrt(horizons / horizons[rows].mean())
        x, y = x / scale[rows], y / scale[rows]
        own = _reliability(overlap, x, y, known.inference_variance / scale[rows] ** 2)
        x = x - known.leak * min(1 - own.value, 1) * y
        reliability = max(own.value - 1.96 * widened_error(own), 0.0)
        estimate = overlap.slope(x, y)
        slope, slope_se = estimate.value, widened_error(estimate)
        offset = float(y.mean() - slope * x.mean())
        errors[rows] = e = y - offset - slope * x
        extra_variance = widened_error(overlap.mean(e)) ** 2 + slope_se**2 * x.var()
        figures |= {"slope": slope, "error_std": e.std(ddof=2)}
        share = 0.0
        if overlap.horizons >= FEWEST_HORIZONS:
            # Only a source that is shown to depart from the model can differ from it in accuracy.
            departs = own.p_value if own.value > 0 else 1.0
            p = max(overlap.diebold_mariano(model_squares, squares), departs)
            share = _share(overlap.ratio(y * x, y * y), reliability)
            verdict = "beat the model" if rmse < model_rmse else "lost to the model"
            figures |= {"slope_se": slope_se, "p_value": p, "share": share}
            figures["verdict"] = verdict if p < 0.05 else "no clear difference"
        # Dividing by a slope near 0 would give a wild value that says almost nothing.
        has_skill = reliability**0.5 * slope * x.std() > e.std() / 10
        if is_traded:
            figures["share"] = earned = _traded_share(known, today, is_pooled, reliability)
            has_skill &= earned > 0
            if 0 < earned < share:  # A reading then moves the forecast less, in the same ratio.
                extra_variance += y.var() * (share / earned - 1)
            share = earned if earned > 0 else 0.0
        slope = slope if has_skill else 0.0
        return cls(past, errors, scale, figures, offset, slope, extra_variance, share)


def widened_error(estimate: fv.Jackknife) -> float:
    """The standard error, widened so that 1.96 of it on each side is the 95% interval."""
    return float(estimate.half_width(0.95) / 1.959963984540054)


class Overlap:
    """How much separate evidence some forecasts hold. Those of one date share a block."""

    def __init__(self, dates: pd.DatetimeIndex, horizon: float) -> None:
        distinct, where = np.unique(dates.to_numpy(), return_inverse=True)
        gaps = np.diff(distinct) / np.timedelta64(1, "D") / 365.25
        gaps = np.append(gaps, gaps[-1])
        # A forecast is new for the share of its horizon that has passed when the next comes out.
        new = np.minimum(gaps / max(horizon, 1e-6), 1)
        self.horizons = round(float(new.sum()), 1)
        self._horizon, self._years = horizon, round(float(gaps.sum()), 1)
        self._progress = ((new.cumsum() - new / 2) / new.sum())[where]
        self._blocks = int(np.clip(self.horizons / 3, 3, 8))

    def mean(self, series: Array) -> fv.Jackknife:
        """The mean of a series."""
        return _jackknife(self._means(self._blocks, series)[0])

    def slope(self, x: Array, y: Array) -> fv.Jackknife:
        """The least-squares slope of y on x, with a constant."""
        x, y = x - x.mean(), y - y.mean()
        mean_x, mean_y, xx, xy = self._means(self._blocks, x, y, x * x, x * y)
        variance = np.maximum(xx - mean_x**2, 1e-12 * xx[0])
        return _jackknife((xy - mean_x * mean_y) / variance)

    def ratio(self, above: Array, below: Array) -> fv.Jackknife:
        """The ratio of two series' means."""
        a, b = self._means(self._blocks, above, below)
        return _jackknife(a / (b + 1e-150))

    def diebold_mariano(self, first: Array, second: Array) -> float:
        """The p-value of equal means in two series of squared errors.

        Squares are skewed, and come in rough spells that last for years. So there are fewer
        blocks here, and the mean squares must differ both by difference and by ratio.
        """
        if np.abs(first - second).max() <= 1e-9 * np.abs(first).max():
            return 1.0  # Rounding is no evidence.
        # Set by simulation. Spells matter most beside the small noise of short horizons.
        most = 3 + 2 * min(self._horizon, 1) + min(self._years / 30, 1)
        blocks = int(np.clip(self.horizons, 3, most))
        a, b = np.maximum(self._means(blocks, first, second), 1e-300)
        return float(max(_jackknife(gap).p_value for gap in (a - b, np.log(a) - np.log(b))))

    def _means(self, blocks: int, *series: Array) -> Array:
        """A row per series: its mean on the whole record, and then without each block."""
        block = (self._progress * blocks).astype(int)
        kept = block[:, None] != np.append(-1, np.unique(block))
        return np.asarray(np.array(series) @ kept / kept.sum(axis=0))


def _jackknife(values: Array) -> fv.Jackknife:
    return fv.Jackknife(float(values[0]), values[1:])


def _overlap(past: Outcomes, is_pooled: bool) -> Overlap | None:
    """Pooled forecasts go by the date that they are for, since those of one date err together."""
    dates = past.due if is_pooled else past.published
    if len(np.unique(dates)) < 2:
        return None
    return Overlap(pd.DatetimeIndex(dates), past.horizon.mean() if is_pooled else past.horizon[0])


def _reliability(overlap: Overlap, x: Array, y: Array, inference_variance: Array) -> fv.Jackknife:
    """The share of the departures' mean square that is the source's own, not the error in m.

    It is Fuller's reliability ratio, and is 1 for forecasts published on a row's own date.
    """
    if np.abs(y).max() <= 1e-9 * np.abs(x).max():
        return fv.Jackknife(0.0, np.zeros(2))  # The source repeats the model.
    ratio = overlap.ratio(inference_variance, y**2)
    ratio.value = 1 - ratio.value
    return ratio


def _share(multiple: fv.Jackknife, reliability: float) -> float:
    """How much of the source's departures from the model came true, less what luck could give.

    The less of them is its own, the more evidence that takes.
    """
    if reliability**0.5 * multiple.value <= multiple.error:
        return 0.0
    return float(min(multiple.value - multiple.error**2 / (reliability * multiple.value), 1.0))


def _traded_share(
    past: Outcomes, today: pd.Timestamp, is_pooled: bool, reliability: float
) -> float:
    """The same for the returns that the departures implied; NaN if too few of them are known."""
    past = past.select(~np.isnan(past.realised) & (past.realised_by <= today))
    overlap = _overlap(past, is_pooled)
    if len(past.value) < FEWEST or overlap is None or overlap.horizons < FEWEST_HORIZONS:
        return np.nan
    implied = past.implied * (past.value - past.expected)
    multiple = overlap.ratio(implied * past.realised, implied * implied)
    # Returns are so noisy that luck alone would often earn a large share.
    return _share(multiple, reliability) * max(1 - float(multiple.p_value) / 0.1, 0.0)
