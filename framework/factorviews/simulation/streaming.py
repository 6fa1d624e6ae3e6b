"""Streaming moments: statistics of chunks of paths, which merge and do not grow with the paths.

For chunks of m and n paths whose means differ by δ, the co-moments are M₁ + M₂ + δδᵀ mn/(m + n).

References:
    Chan, Golub and LeVeque (1979), "Updating formulae and a pairwise algorithm for computing sample
    variances", Stanford University report STAN-CS-79-773.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factorviews.inputs.arrays import Array
from factorviews.simulation.downside import Tail, extremes_of

AVERAGES = ("share_turnover", "turnover", "leverage", "ruin", "max_drawdown")
"""What each trader reports per path, besides its final wealth."""
SERIES = (*AVERAGES, "chance_of_loss", "in_tail", "depth_in_tail")
_ROUNDING = 1e-12


class StreamingMoments(NamedTuple):
    """Means and co-moments within groups of series. A series is in units of exp(scale)."""

    paths: int
    mean: Array
    comoment: Array
    scale: Array

    @classmethod
    def of(cls, values: Array, scale: Array | None = None) -> "StreamingMoments":
        """From shape (groups, series, paths). The values are overwritten."""
        mean = values.mean(axis=-1)
        values -= mean[..., None]
        scale = np.zeros_like(mean) if scale is None else scale
        is_few = values.shape[1] <= 8  # Plain dot products are then several times faster.
        products = np.vecdot(values[:, :, None], values[:, None]) if is_few else values @ values.mT
        return cls(values.shape[-1], mean, products, scale)

    def merge(self, other: "StreamingMoments") -> "StreamingMoments":
        """The moments of both sets of paths."""
        scale, paths = np.maximum(self.scale, other.scale), self.paths + other.paths
        a, b = np.exp(self.scale - scale), np.exp(other.scale - scale)
        gap = b * other.mean - a * self.mean
        comoment = _outer(a) * self.comoment + _outer(b) * other.comoment
        comoment += _outer(gap) * (self.paths * other.paths / paths)
        return StreamingMoments(paths, a * self.mean + gap * (other.paths / paths), comoment, scale)

    @property
    def covariance(self) -> Array:
        """Of the means."""
        return self.comoment / (self.paths * (self.paths - 1))


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None, :]


class PathStatistics(NamedTuple):
    """The strategies' outcomes on some paths."""

    utility: StreamingMoments
    """A group per distinct risk aversion, in rising order, and a series per strategy."""
    returns: StreamingMoments
    """One group: each strategy's return, and then each one's square."""
    series: StreamingMoments
    """A group for each of `SERIES`, and a series per strategy."""
    gaps: Array
    """At [:, i, j], sums of the first four powers of wealth i less wealth j."""
    trailing: Array
    """At [i, j], the number of paths on which i ended below j."""
    tails: tuple[Tail, ...]
    extremes: Array
    """Per strategy, the lowest final wealths and then the highest, in rising order."""
    wealth: tuple[Array, ...]
    """Each chunk's final wealths, shape (strategies, paths), if they are to be kept."""
    breaches: frozenset[tuple[str, str]] = frozenset()
    """Pairs of a strategy's name and a kind of limit that it broke."""

    @classmethod
    def of(
        cls, outcomes: Sequence[Sequence[Array]], gammas: Array, tail: float, keep_wealth: bool
    ) -> "PathStatistics":
        """From each strategy's final wealth and then its values of `AVERAGES`, per path."""
        wealth = np.array([each[0] for each in outcomes])
        tails = tuple(Tail.of(row, tail) for row in wealth)
        series = np.empty((len(SERIES), *wealth.shape))
        for i, each in enumerate(outcomes):
            series[: len(AVERAGES), i] = each[1:]
        # The chunk's own quantile is near enough for errors. The figures come from the tails.
        depth = np.array([[each.quantile] for each in tails]) - wealth
        series[-3], series[-2] = wealth < 1 - _ROUNDING, depth >= 0
        np.maximum(depth, 0, out=series[-1])

        return cls(
            _utility(wealth, np.unique(gammas)),
            StreamingMoments.of(np.concatenate([wealth - 1, (wealth - 1) ** 2])[None]),
            StreamingMoments.of(series),
            *_pairs(wealth),
            tails,
            extremes_of(wealth),
            (wealth,) if keep_wealth else (),
        )

    def merge(self, other: "PathStatistics") -> "PathStatistics":
        """The statistics of both sets of paths."""
        return PathStatistics(
            self.utility.merge(other.utility),
            self.returns.merge(other.returns),
            self.series.merge(other.series),
            self.gaps + other.gaps,
            self.trailing + other.trailing,
            tuple(map(Tail.merge, self.tails, other.tails)),
            extremes_of(np.hstack((self.extremes, other.extremes))),
            self.wealth + other.wealth,
            self.breaches | other.breaches,
        )


def _utility(wealth: Array, gammas: Array) -> StreamingMoments:
    """Power utility can overflow, so each series is measured against its own largest value."""
    # Ruin is counted apart, and overrides whatever utility this gives.
    logs = np.log(np.where(wealth > 0, wealth, 1.0))
    values = (1 - gammas)[:, None, None] * logs
    scale = values.max(axis=-1)
    values -= scale[..., None]
    np.exp(values, out=values)
    values[gammas == 1] = logs
    return StreamingMoments.of(values, scale)


def _pairs(wealth: Array) -> tuple[Array, Array]:
    count = len(wealth)
    gaps, trailing = np.zeros((4, count, count)), np.zeros((count, count))
    for i in range(count):
        for j in range(i):
            gap = wealth[i] - wealth[j]
            square = gap * gap
            gaps[:, i, j] = gap.sum(), gap @ gap, gap @ square, square @ square
            gaps[:, j, i] = gaps[:, i, j] * [-1, 1, -1, 1]
            trailing[i, j] = np.count_nonzero(gap < -_ROUNDING)
            trailing[j, i] = np.count_nonzero(gap > _ROUNDING)
    return gaps, trailing
