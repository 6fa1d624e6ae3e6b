"""Shrinkage of the predictive slopes β, chosen by expanding-window validation.

This is an unmeasured heuristic, with its ten blocks and its factor 1 − 1/t².
"""

import numpy as np

from factorviews.calibration.method import Method
from factorviews.inputs.arrays import Array
from factorviews.numerics.riccati import identity

# The later two thirds of the rows are forecast in ten blocks.
_TESTED, _BLOCKS = 10, 15


def validated_shrinkage(Z: Array, Y: Array, correction: Array, method: Method) -> float:
    """The shrinkage that would have forecast best, each block from the rows before it.

    Forecasts are set against the running mean, and each asset's errors count in units of its
    variance. The best share to keep is itself an estimate, so it is scaled by 1 − 1/t², with t its
    t-statistic across blocks: one lucky block then keeps nothing. With too few rows to tell,
    nothing speaks for the slopes and the answer is 1.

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
    rows = np.concatenate((np.ones((1, T)), Z, Y))
    blocks = rows[:, first:].reshape(len(rows), _TESTED, size).swapaxes(0, 1)
    head, parts = rows[:, :first] @ rows[: 1 + d, :first].T, blocks @ blocks[:, : 1 + d].mT
    sums = np.concatenate((head[None], parts[:-1])).cumsum(axis=0)  # over all rows before a block
    counts = sums[:, :1, :1]
    means = sums[:, 1:, :1] / counts
    moments = sums[:, 1:, 1:] - means * sums[:, :1, 1:]
    # A factor that stood still in the early rows gets no slope there.
    G, cross = moments[:, :d] + 1e-9 * identity(d) * np.vecdot(Z, Z), moments[:, d:]
    slopes = correction / counts
    for _, _, cells, pairs in method.groups:
        slopes[cells] += np.linalg.solve(G[pairs], cross[cells].mT).mT
    news = blocks[:, 1:] - means
    forecasts = slopes @ news[:, :d]
    weighted = forecasts / np.vecdot(Y, Y)[:, None]
    gains = (weighted * news[:, d:]).sum(axis=(1, 2))
    total = gains.sum()
    if total <= 0 or (signal := total - gains @ gains / total) <= 0:
        return 1.0
    return max(0.0, float(1 - signal / np.vdot(weighted, forecasts)))
