"""Prices dated at a period's start are read as of its end. The data can show that they are not."""

import numpy as np

from factorviews.errors import warn
from factorviews.inputs.arrays import Array, Names

_STANDARD_ERRORS = 5


def check_starts(returns: Array, assets: Names, levels: Array, factors: Names) -> None:
    """Warn if a factor's change goes with an asset's next return, far more than with its own.

    Args:
        returns: Of assets that were dated at their periods' starts, shape (rows, assets).
        levels: Of factors that were not, shape (rows, factors).
    """
    changes = np.diff(levels, axis=0)
    own, _ = _correlations(changes, returns[1:])
    later, rows = _correlations(changes[:-1], returns[2:])
    suspects = (later > np.maximum(2 * own, 0.5)) & (later * np.sqrt(rows) > _STANDARD_ERRORS)
    for i, j in np.argwhere(suspects)[:1].tolist():
        warn(
            f"{assets[j]!r} is dated at the start of each period, and is read as of its end. But "
            f"a change in {factors[i]!r} goes with its next return (correlation {later[i, j]:.2f}) "
            f"and hardly with its own ({own[i, j]:.2f}), so trading it would use the future. If it "
            "was struck on those first days, date each row at the end of the period before."
        )


def _correlations(left: Array, right: Array) -> tuple[Array, Array]:
    """The absolute correlation of each pair of columns, and how many rows the two share."""
    (x, has_x), (y, has_y) = _centred(left), _centred(right)
    sizes = np.sqrt(((x**2).T @ has_y) * (has_x.T @ y**2))
    return np.abs(x.T @ y) / (sizes + 1e-300), has_x.T @ has_y


def _centred(values: Array) -> tuple[Array, Array]:
    """The values less their means, with 0 for the missing; and 1 for each that is there."""
    has = np.isfinite(values)
    values = np.where(has, values, 0.0)
    return has * (values - values.sum(axis=0) / np.maximum(has.sum(axis=0), 1)), 1.0 * has
