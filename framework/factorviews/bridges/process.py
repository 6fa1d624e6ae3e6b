"""The joint distribution of single factors at different times."""

import itertools
from collections.abc import Sequence

import numpy as np

from factorviews.numerics.gaussians import Array
from factorviews.numerics.riccati import ConstantFlow

Point = tuple[int, float]
"""A factor's position, and the years from now."""


class Process:
    """dX = −Θ X dt + L dW. Callers measure X from its long-run mean."""

    def __init__(self, mean_reversion: Array, diffusion: Array) -> None:
        self.covariance = diffusion @ diffusion.T
        self.size = len(mean_reversion)
        self._flow = ConstantFlow(-mean_reversion, self.covariance, np.zeros_like(mean_reversion))

    def all_at(self, time: float) -> list[Point]:
        """Every factor at one time."""
        return [(i, time) for i in range(self.size)]

    def law(self, points: Sequence[Point]) -> tuple[Array, Array]:
        """The points' mean as a matrix on X now, and their covariance: F(δ) and C(δ)."""
        rows = np.array([row for row, _ in points], dtype=np.intp)
        times = np.array([time for _, time in points])
        F, C = np.zeros((len(points), self.size)), np.zeros((len(points), len(points)))
        # Going back in time, F holds each point's mean as a matrix on X at the time reached.
        dates = [*np.unique(times)[::-1].tolist(), 0.0]
        for date, earlier in itertools.pairwise(dates):
            F[times == date, rows[times == date]] = 1
            E, R, _ = self._flow.flow_map(date, date - earlier)
            F, C = F @ E, C + F @ R @ F.T
        return F, (C + C.T) / 2
