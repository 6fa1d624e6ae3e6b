"""Linear algebra for Gaussian distributions, which may be singular and badly scaled."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array: TypeAlias = NDArray[np.float64]


def solve(matrix: Array, right: Array) -> Array:
    """matrix⁻¹ right. LAPACK directly: the usual wrappers cost more than a small solve."""
    if not right.size:
        return np.zeros(right.shape)
    _, _, result, singular = lapack.dgesv(matrix, right)
    if singular:
        raise np.linalg.LinAlgError("singular matrix")
    return np.asarray(result)


def applied(matrix: Array, rows: Array) -> Array:
    """The matrix times each row. There may be one matrix for all rows, or one for each."""
    if matrix.ndim == 2:
        return rows @ matrix.T
    return np.asarray(np.einsum("pij,pj->pi", matrix, rows))


def dependence(covariance: Array, tolerance: float = 1e-12) -> tuple[int, Array] | None:
    """The first variable that the earlier ones determine, and its regression on them.

    `tolerance` is the share of its variance that may be left unexplained.
    """
    if not len(covariance):
        return None
    factor, failed = lapack.dpotrf(covariance)
    done = failed - 1 if failed else len(covariance)
    pivots, variances = factor.diagonal().tolist(), covariance.diagonal().tolist()
    row = next((i for i in range(done) if pivots[i] * pivots[i] <= tolerance * variances[i]), done)
    if row == len(covariance):
        return None
    return row, solve(covariance[:row, :row], covariance[:row, row])


def involved(covariance: Array, row: int, regression: Array) -> list[int]:
    """The variables that take part in a `dependence`."""
    std = np.sqrt(np.abs(covariance.diagonal()))
    return [*np.flatnonzero(np.abs(regression) * std[:row] > 1e-5 * std[row]).tolist(), row]


def independent(covariance: Array, tolerance: float = 1e-12) -> NDArray[np.intp]:
    """The variables that are left after dropping each that earlier ones determine."""
    rows = np.arange(len(covariance))
    while found := dependence(covariance[rows][:, rows], tolerance):
        rows = np.delete(rows, found[0])
    return rows


def root(covariance: Array, variances: Array | None = None) -> Array:
    """A matrix A with A Aᵀ = covariance, and no more columns than its rank.

    Where the covariance is a difference, `variances` gives the size of what was subtracted from,
    so that rounding left over is not taken for noise.
    """
    variances = covariance.diagonal() if variances is None else variances
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    unit = covariance / scale / scale[:, None]
    if unit.diagonal().max(initial=0) <= 1e-14:
        return np.zeros((len(unit), 0))
    # Rounding breaks ties between pivots, so a change in the last digit can change seeded paths.
    factor, pivots, rank, _ = lapack.dpstrf(unit, tol=1e-14, lower=1)
    return np.asarray(scale[:, None] * np.tril(factor)[np.argsort(pivots), :rank])


def definite(noise: Array) -> Array:
    """A noise with its negative variances turned positive, to judge ranks by."""
    if min(noise.diagonal().tolist(), default=0) >= 0:
        return noise
    return np.asarray(noise - 2 * np.diag(np.minimum(noise.diagonal(), 0)))


def condition(
    covariance: Array, cross: Array, observed: Array, noise: Array | None = None
) -> tuple[Array, Array]:
    """The regression of x on y, and the covariance of x that is left.

    The arguments are Cov(x), Cov(x, y) and Cov(y); the last may be singular. `noise` is added to
    it, and may have negative variances, with which y widens x.
    """
    rows = independent(observed if noise is None else observed + definite(noise))
    total = observed if noise is None else observed + noise
    gain = np.zeros(cross.shape)
    gain[:, rows] = solve(total[rows][:, rows], cross[:, rows].T).T
    left = covariance - gain @ cross.T
    return gain, (left + left.T) / 2


def log_density(residuals: Array, covariance: Array) -> Array:
    """The log of the zero-mean Gaussian density at each column of `residuals`."""
    distance = (residuals * solve(covariance, residuals)).sum(axis=0)
    return np.asarray(-0.5 * (distance + np.linalg.slogdet(2 * np.pi * covariance)[1]))
