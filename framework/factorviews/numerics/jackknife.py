"""The block jackknife. With θᵢ a figure without the i-th of n blocks, se² = (n − 1) var(θᵢ).

References:
    Künsch (1989), "The jackknife and the bootstrap for general stationary observations", Annals of
    Statistics 17(3). His blocks overlap, and ours do not.
"""

from typing import Any, final

import numpy as np

from factorviews.errors import InputError


@final
class Jackknife:
    """A figure's standard `error`, with Student's t to allow for how few the blocks are.

    Args:
        value: The figure on the whole sample: a number, or an array of figures.
        without: The same without each block in turn, along a new first axis.
    """

    def __init__(self, value: Any, without: Any) -> None:
        if np.shape(without)[1:] != np.shape(value) or np.shape(without)[:1] < (2,):
            raise InputError("`without` must have two or more rows, each of the shape of `value`.")
        self.value, self._freedom = value, len(without) - 1
        self.error = np.std(without, axis=0) * np.sqrt(self._freedom)

    def half_width(self, level: float = 0.95) -> Any:
        """Of the confidence interval around the value."""
        if not 0 < level < 1:
            raise InputError(f"`level` must be between 0 and 1, such as 0.95; got {level}.")
        return student_multiple(self._freedom, level) * self.error

    @property
    def p_value(self) -> Any:
        """Two-sided, of a true value of zero."""
        from scipy.special import stdtr

        return 2 * stdtr(self._freedom, -np.abs(self.value) / np.maximum(self.error, 1e-150))


def student_multiple(freedom: float, level: float) -> float:
    """How many standard errors an interval of this level reaches on each side."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.5 + level / 2))
