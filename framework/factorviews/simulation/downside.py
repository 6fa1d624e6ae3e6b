"""Value at risk, expected shortfall and the weight of the tails, without keeping the paths.

References:
    Acerbi and Tasche (2002), "On the coherence of expected shortfall", Journal of Banking & Finance
    26(7).
    Hill (1975), "A simple general approach to inference about the tail of a distribution", Annals
    of Statistics 3(5).
"""

import math
from typing import NamedTuple

import numpy as np

from factorviews.inputs.arrays import Array

_EXTREMES = 100
_FEWEST_TO_CHECK = 100


class Tail(NamedTuple):
    """Enough of many independent values to give one quantile, and the mean below it, exactly.

    Only values near the quantile are kept: those within eight standard errors of it, which later
    values would move it past less than once in 10¹⁴ times. Lower ones are counted and summed.
    A hundred million paths leave some 35,000 numbers.
    """

    share: float
    paths: int
    low: float
    high: float
    count_below: float
    sum_below: float
    values: Array
    counts: Array

    @classmethod
    def of(cls, wealth: Array, share: float) -> "Tail":
        """From one chunk's values."""
        paths = len(wealth)
        last = _ranks(share, paths)[1]
        high = float(np.partition(wealth, last)[last]) if last < paths else math.inf
        values, counts = np.unique(wealth[wealth <= high], return_counts=True)
        return cls(share, paths, -math.inf, high, 0, 0, values, counts.astype(float))

    def merge(self, other: "Tail") -> "Tail":
        """The tail of both sets of values."""
        values, counts = np.append(self.values, other.values), np.append(self.counts, other.counts)
        order = values.argsort(kind="stable")  # which is quick on two sorted runs
        distinct = np.flatnonzero(np.diff(values[order], prepend=-math.inf))
        values, counts = values[order[distinct]], np.add.reduceat(counts[order], distinct)
        low, high = max(self.low, other.low), min(self.high, other.high)
        paths, count_below = self.paths + other.paths, self.count_below + other.count_below

        places = (count_below + counts.cumsum()).searchsorted(_ranks(self.share, paths), "right")
        if places[0] > 0:
            low = max(low, float(values[places[0]]))
        if places[1] < len(values):
            high = min(high, float(values[places[1]]))
        below, kept = values < low, (low <= values) & (values <= high)
        count_below += counts[below].sum()
        sum_below = self.sum_below + other.sum_below + float(counts[below] @ values[below])
        return Tail(
            self.share, paths, low, high, count_below, sum_below, values[kept], counts[kept]
        )

    @property
    def quantile(self) -> float:
        """The least value with at least `share` of all at or below it."""
        return self._at(self.share * self.paths)

    @property
    def mean_below(self) -> float:
        """The mean of the lowest `share`."""
        q = self.quantile
        depth = self.count_below * q - self.sum_below + self.counts @ np.maximum(q - self.values, 0)
        return float(q - depth / (self.share * self.paths))

    @property
    def sparsity(self) -> float:
        """One over the density at the quantile, from the values two standard errors each side."""
        rank = self.share * self.paths
        reach = 2 * math.sqrt(rank * (1 - self.share))
        first, last = max(math.floor(rank - reach), 1), min(math.ceil(rank + reach), self.paths)
        return (self._at(last) - self._at(first)) * self.paths / max(last - first, 1)

    def _at(self, rank: float) -> float:
        """The value of this rank, counted from 1."""
        place = (self.count_below + self.counts.cumsum()).searchsorted(rank * (1 - 1e-12))
        return float(self.values[min(place, len(self.values) - 1)])


def _ranks(share: float, paths: int) -> tuple[int, int]:
    """The ranks between which the quantile will stay. The 30 serves where few values are below."""
    reach = 8 * math.sqrt(share * (1 - share) * paths) + 30
    return math.floor(share * paths - reach), math.ceil(share * paths + reach)


def extremes_of(wealth: Array) -> Array:
    """The lowest and the highest values of each row, in rising order."""
    ordered, kept = np.sort(wealth), _EXTREMES + 1
    return np.delete(ordered, np.s_[kept:-kept], axis=1)


def is_heavy_tailed(extremes: Array, gamma: float, sure_log_wealth: float, paths: int) -> bool:
    """Whether a few paths rule the mean utility, so that its standard error is too small.

    They do if the largest utilities fall off as slowly as those of a law with no variance (Hill's
    index is clearly above ½), or if one path gives much of the mean. The thresholds are heuristic,
    and are measured in docs/intervals.md.
    """
    if gamma == 1 or paths < _FEWEST_TO_CHECK or extremes[0] <= 0:
        return False
    wealth, count = extremes if gamma > 1 else extremes[::-1], min(paths // 10, _EXTREMES)
    logs = (1 - gamma) * (np.log(wealth[: count + 1]) - sure_log_wealth)  # of utility / mean
    index = logs[:-1].mean() - logs[-1]
    return bool(index > 0.5 + 1 / math.sqrt(count) or math.exp(logs[0]) > max(0.05 * paths, 30))
