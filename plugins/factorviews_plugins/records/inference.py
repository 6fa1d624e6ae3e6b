"""Standard errors and tests for forecasts whose horizons overlap.

A record is cut into a few long blocks, so that linked errors mostly share a block. Leaving out
each block in turn gives a standard error, and Student's t allows for how few blocks there are.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from factorviews_plugins.settings import Array

FEWEST = 12
"""The forecasts with known outcomes that a subject needs before it gives a view."""

FEWEST_HORIZONS = 3
"""A record must be this many times as long as its horizon, so that no block is shorter than one."""


class Estimate(NamedTuple):
    """A figure, its standard error, and the degrees of freedom of that error."""

    value: float
    error: float
    freedom: int

    @classmethod
    def jackknife(cls, values: Array) -> "Estimate":
        """From the figure on the whole record, followed by those without each block."""
        freedom = len(values) - 2
        return cls(float(values[0]), float(values[1:].std() * np.sqrt(freedom)), freedom)

    @property
    def widened_error(self) -> float:
        """The error, widened so that 1.96 of it on each side is the 95% interval."""
        from scipy.special import ndtri, stdtrit

        return float(self.error * stdtrit(self.freedom, 0.975) / ndtri(0.975))

    @property
    def p_value(self) -> float:
        """Two-sided, of a true value of zero."""
        from scipy.special import stdtr

        return float(2 * stdtr(self.freedom, -abs(self.value) / max(self.error, 1e-150)))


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

    def mean(self, series: Array) -> Estimate:
        """The mean of a series."""
        return Estimate.jackknife(self._means(self._blocks, series)[0])

    def slope(self, x: Array, y: Array) -> Estimate:
        """The least-squares slope of y on x, with a constant."""
        x, y = x - x.mean(), y - y.mean()
        mean_x, mean_y, xx, xy = self._means(self._blocks, x, y, x * x, x * y)
        variance = np.maximum(xx - mean_x**2, 1e-12 * xx[0])
        return Estimate.jackknife((xy - mean_x * mean_y) / variance)

    def multiple(self, x: Array, y: Array) -> Estimate:
        """The least-squares slope of y on x, with no constant."""
        return self.ratio(x * y, x * x)

    def ratio(self, above: Array, below: Array) -> Estimate:
        """The ratio of two series' means."""
        a, b = self._means(self._blocks, above, below)
        return Estimate.jackknife(a / (b + 1e-150))

    def equal_accuracy(self, first: Array, second: Array) -> float:
        """The p-value of equal mean squares in two series of errors."""
        return self.equal_mean_squares(first**2, second**2)

    def equal_mean_squares(self, first: Array, second: Array) -> float:
        """The same from the squares: a test after Diebold and Mariano (1995).

        Squares are skewed, and come in rough spells that last for years. So there are fewer
        blocks here, and the mean squares must differ both by difference and by ratio.
        """
        if np.abs(first - second).max() <= 1e-9 * np.abs(first).max():
            return 1.0  # Rounding is no evidence.
        # Set by simulation. Spells matter most beside the small noise of short horizons.
        most = 3 + 2 * min(self._horizon, 1) + min(self._years / 30, 1)
        blocks = int(np.clip(self.horizons, 3, most))
        a, b = np.maximum(self._means(blocks, first, second), 1e-300)
        by_difference = Estimate.jackknife(a - b)
        by_ratio = Estimate.jackknife(np.log(a) - np.log(b))
        return max(by_difference.p_value, by_ratio.p_value)

    @property
    def _blocks(self) -> int:
        return int(np.clip(self.horizons / 3, 3, 8))

    def _means(self, blocks: int, *series: Array) -> Array:
        """A row per series: its mean on the whole record, and then without each block."""
        block = (self._progress * blocks).astype(int)
        kept = block[:, None] != np.append(-1, np.unique(block))
        return np.asarray(np.array(series) @ kept / kept.sum(axis=0))
