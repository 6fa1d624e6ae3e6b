"""Standard errors and tests for forecasts whose horizons overlap.

A record is cut into a few long blocks, so that linked errors mostly share a block. The jackknife of
those blocks, with Student's t, replaces Diebold and Mariano's kernel variance and normal limit. The
numbers of blocks are a heuristic, measured in docs/intervals.md.

References:
    Diebold and Mariano (1995), "Comparing predictive accuracy", Journal of Business & Economic
    Statistics 13(3).
"""

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.settings import Array

FEWEST = 12
"""The forecasts with known outcomes that a subject needs before it gives a view."""

FEWEST_HORIZONS = 3
"""A record must be this many times as long as its horizon, so that no block is shorter than one."""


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
