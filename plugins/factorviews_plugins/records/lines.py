"""What a source's past forecasts of one subject say about its next."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from factorviews_plugins.records.inference import FEWEST_HORIZONS, Overlap
from factorviews_plugins.settings import Array

FEWEST = 12
"""The forecasts with known outcomes that a subject needs before it gives a view."""

COLUMNS = [
    *("count", "bias", "slope", "slope_se", "error_std"),
    *("rmse", "model_rmse", "p_value", "verdict", "share"),
]


class Past(NamedTuple):
    """One source's forecasts of one subject, in order of publication."""

    horizon: float
    published: pd.DatetimeIndex
    value: Array
    expected: Array
    """The model's forecast on the same day, m."""
    outcome: Array
    known_by: pd.DatetimeIndex


class Line(NamedTuple):
    """The regression forecast − m = offset + slope (outcome − m) + error, and the share earned."""

    errors: "pd.Series[float]"
    figures: dict[str, object]
    offset: float = 0.0
    slope: float = 0.0
    """0 if the source shows no skill."""
    doubt: float = 0.0
    """What the errors of offset and slope add to the error's variance."""
    share: float = 0.0

    @classmethod
    def fit(cls, past: Past, today: pd.Timestamp) -> "Line":
        """From the outcomes known today."""
        x, y = past.outcome - past.expected, past.value - past.expected
        known = ~np.isnan(x) & (past.known_by <= today)
        x, y, dates = x[known], y[known], past.published[known]
        if len(x) < FEWEST or x.std() == 0:
            return cls(pd.Series(dtype=float), {"count": len(x), "verdict": "too few forecasts"})

        overlap = Overlap(dates, past.horizon)
        estimate = overlap.slope(x, y)
        slope, slope_se = estimate.value, estimate.widened_error
        offset = float(y.mean() - slope * x.mean())
        errors = y - offset - slope * x
        doubt = overlap.mean(errors).widened_error ** 2 + slope_se**2 * x.var()
        rmse, model_rmse = np.sqrt(np.mean((y - x) ** 2)), np.sqrt(np.mean(x**2))
        figures: dict[str, object] = {
            "count": len(x),
            "bias": (y - x).mean(),
            "slope": slope,
            "error_std": errors.std(ddof=2),
            "rmse": rmse,
            "model_rmse": model_rmse,
            "verdict": "too short a record",
        }
        share = 0.0
        if overlap.horizons >= FEWEST_HORIZONS:
            p, share = overlap.equal_accuracy(x, x - y), _share(overlap, x, y)
            verdict = "beat the model" if rmse < model_rmse else "lost to the model"
            figures |= {"slope_se": slope_se, "p_value": p, "share": share}
            figures["verdict"] = verdict if p < 0.05 else "no clear difference"
        # Dividing by a slope near 0 would give a wild value that says almost nothing.
        has_skill = slope * x.std() > errors.std() / 10
        slope = slope if has_skill else 0.0
        return cls(pd.Series(errors, dates), figures, offset, slope, doubt, share)


def _share(overlap: Overlap, x: Array, y: Array) -> float:
    """How much of the source's departures y from the model came true, less what luck could give."""
    if np.abs(y).max() <= 1e-9 * np.abs(x).max():
        return 0.0  # The source repeats the model.
    estimate = overlap.multiple(y, x)
    if estimate.value <= estimate.error:
        return 0.0
    return min(estimate.value - estimate.error**2 / estimate.value, 1.0)
