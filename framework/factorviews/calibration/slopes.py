"""Regressions of excess returns on the factors, and how far to trust them."""

import numpy as np

from factorviews.calibration.method import Method
from factorviews.data.arrays import Array
from factorviews.numerics.gaussians import solve
from factorviews.numerics.spans import identity

# The later two thirds of the rows are forecast in ten blocks.
_TESTED, _BLOCKS = 10, 15


def least_squares(moments: Array, cross: Array, method: Method) -> Array:
    """The slopes that the mask allows, shape (assets, factors), from Z Zᵀ and Z Yᵀ."""
    slopes = np.zeros(method.mask.shape)
    for assets, factors in method.groups:
        rows = factors[:, None]
        slopes[assets[:, None], factors] = solve(moments[rows, factors], cross[rows, assets]).T
    return slopes


def validated_shrinkage(Z: Array, Y: Array, correction: Array, method: Method) -> float:
    """The shrinkage that would have forecast best, each block from the rows before it.

    Forecasts are set against the running mean, and each asset's errors count in units of its
    variance. With too few rows to tell, nothing speaks for the slopes and the answer is 1.

    Args:
        Z: Centred predictors, shape (factors, rows).
        Y: Centred excess returns, shape (assets, rows).
        correction: What bias correction adds to the slopes, times the number of rows.
        method: The options.
    """
    d, T = Z.shape
    size = T // _BLOCKS
    first = T - _TESTED * size
    if not size or first <= d + 1:
        return 1.0
    both = np.concatenate((Z, Y))
    blocks = both[:, first:].reshape(len(both), _TESTED, size).swapaxes(0, 1)
    counts = (first + size * np.arange(_TESTED))[:, None, None]

    def before(head: Array, parts: Array) -> Array:
        return np.concatenate((head[None], parts[:-1])).cumsum(axis=0)

    sums = before(both[:, :first].sum(axis=1, keepdims=True), blocks.sum(axis=2, keepdims=True))
    products = before(both[:, :first] @ Z[:, :first].T, blocks @ blocks[:, :d].mT)
    means = sums / counts
    moments = products - means * sums[:, :d].mT
    # A factor that stood still in the early rows gets no slope there.
    G = moments[:, :d] + 1e-9 * identity(d) * (Z @ Z.T)
    slopes = correction / counts
    for assets, factors in method.groups:
        cross = moments[:, d + assets[:, None], factors].mT
        fitted = np.linalg.solve(G[:, factors[:, None], factors], cross)
        slopes[:, assets[:, None], factors] += fitted.mT
    news = blocks - means
    forecasts = slopes @ news[:, :d]
    weighted = forecasts / np.vecdot(Y, Y)[:, None]
    made, realised = np.vdot(weighted, forecasts), np.vdot(weighted, news[:, d:])
    return 1.0 if realised <= 0 else max(0.0, float(1 - realised / made))
