"""The problem that the solvers share. Arrays have a column per path, or one column for all."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from factorviews.numerics.gaussians import Array

Mask: TypeAlias = NDArray[np.bool_]
Paths: TypeAlias = NDArray[np.intp]

FAR = 1e30
"""Stands for no limit."""
TOLERANCE = 1e-10
"""How far a limit may be passed."""


class NoSolutionError(Exception):
    """One path's program is infeasible, or else it defeated the solvers."""

    def __init__(self, path: int, infeasible: bool) -> None:
        super().__init__(path, infeasible)
        self.path, self.infeasible = path, infeasible


class Kink(NamedTuple):
    """The distances |x − centre|. Each may have a price, and their sum may have a cap."""

    centre: Array
    price: Array
    cap: float | None


class Program(NamedTuple):
    """Minimise ½ xᵀH x − linearᵀx plus the kinks' prices, with low ≤ (x, rows x) ≤ high.

    H has shape (n, n, paths) or (n, n, 1). It is positive definite, and its largest entry is 1.
    `rows`, `low` and `high` are the same on every path, and have no axis for them.
    """

    H: Array
    linear: Array
    rows: Array
    low: Array
    high: Array
    kinks: tuple[Kink, ...]

    @property
    def capped(self) -> list[Kink]:
        """The kinks that have a cap."""
        return [kink for kink in self.kinks if kink.cap is not None]

    def ends(self) -> tuple[Array, Array]:
        """The low and high ends of `values`, as columns."""
        n, caps = len(self.linear), [kink.cap for kink in self.kinks if kink.cap is not None]
        low, high = [*self.low[n:], *[-FAR] * len(caps)], [*self.high[n:], *caps]
        return np.array(low)[:, None], np.array(high)[:, None]

    def values(self, x: Array) -> Array:
        """The rows at x, and then the sums that are capped."""
        sums = (np.abs(x - kink.centre).sum(axis=0) for kink in self.capped)
        return np.vstack((self.rows @ x, *sums))

    def on(self, paths: Paths) -> "Program":
        """The program on some of its paths."""
        kinks = tuple(
            Kink(columns(centre, paths), columns(price, paths), cap)
            for centre, price, cap in self.kinks
        )
        H, linear = columns(self.H, paths), self.linear.take(paths, axis=1)
        return Program(H, linear, self.rows, self.low, self.high, kinks)


def columns(array: Array, paths: Paths) -> Array:
    """Some paths of an array, unless all share it."""
    return array if array.shape[-1] == 1 else array.take(paths, axis=-1)


def times(matrix: Array, x: Array) -> Array:
    """Each path's matrix times its column of x."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0] @ x
    return np.asarray(np.einsum("ijp,jp->ip", matrix, x))


class Guess(NamedTuple):
    """Points near the solutions, and the limits that are thought to bind.

    `side` has a row for each of the program's rows and then for each cap: −1 at the low end, 1 at
    the high end, and 0 if it does not bind.
    """

    x: Array
    side: Array
