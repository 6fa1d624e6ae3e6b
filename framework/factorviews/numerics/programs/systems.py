"""Many symmetric linear systems, each on its own subset of the unknowns."""

import contextlib

import numpy as np

from factorviews.numerics.gaussians import Array
from factorviews.numerics.programs.program import Mask, columns

_SMALL = 24  # unknowns; up to here, elimination across the paths beats a LAPACK call for each
_ENTRIES = 2**18  # of the matrices that are built at one time


def solve_within(matrix: Array, right: Array, used: Mask) -> Array:
    """On each path, z with z = 0 outside `used` and matrix z = right inside it.

    The matrix has a positive definite block and then a negative definite one, so it needs no
    pivoting. A path that is singular to rounding gets NaN.
    """
    n, paths = right.shape
    if n <= _SMALL and paths >= 2 * n:
        return _eliminated(matrix, right, used)
    z, sizes = np.zeros(right.shape), used.sum(axis=0)
    left = np.argsort(-sizes, kind="stable")
    while len(left) and (size := sizes[left[0]]):
        alike, left = np.split(left, [max(_ENTRIES // size**2, 1)])
        z[:, alike] = _gathered(columns(matrix, alike), right[:, alike], used[:, alike], size)
    return z


def _eliminated(matrix: Array, right: Array, used: Mask) -> Array:
    """Gaussian elimination, in which an unused unknown is never a pivot."""
    n, paths = right.shape
    upper, inverse = np.empty((n, n + 1, paths)), np.empty((n, paths))
    for k in range(n):
        row = upper[k, k:]
        row[:-1], row[-1] = matrix[k, k:], right[k]
        if k:
            row -= np.einsum("jp,jip->ip", upper[:k, k] * inverse[:k], upper[:k, k:])
        np.divide(used[k], row[0], out=inverse[k])
    z = np.empty((n, paths))
    for k in reversed(range(n)):
        known = np.einsum("ip,ip->p", upper[k, k + 1 : n], z[k + 1 :])
        np.multiply(upper[k, n] - known, inverse[k], out=z[k])
    return z


def _gathered(matrix: Array, right: Array, used: Mask, size: int) -> Array:
    """LAPACK on each path's own block, padded to one size."""
    path = np.arange(right.shape[1])[:, None]
    chosen = np.argsort(~used.T, axis=1, kind="stable")[:, :size]
    real = used[chosen, path]
    own = path[:, None] if matrix.shape[-1] > 1 else 0
    blocks = matrix[chosen[:, :, None], chosen[:, None, :], own]
    if not real.all():
        blocks = np.where(real[:, :, None] & real[:, None, :], blocks, np.eye(size))
    z = np.zeros(right.shape)
    z[chosen, path] = np.nan
    with contextlib.suppress(np.linalg.LinAlgError):
        z[chosen, path] = np.linalg.solve(blocks, (right[chosen, path] * real)[..., None])[..., 0]
    return z
