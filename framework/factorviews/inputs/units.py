"""Signs that an argument is in other units than we take it in.

None of these can be proved from the numbers, so each warns, and only on positive evidence.
"""

import numpy as np
from numpy.typing import NDArray

from factorviews.errors import warn
from factorviews.inputs.arrays import Array, Names

_LARGEST_RATE = 0.3


def are_rates(*sizes: Array) -> NDArray[np.bool_]:
    """Which factors are, by their levels and moves, of the size of rates in decimals."""
    return np.asarray(np.abs(sizes).max(axis=0) < _LARGEST_RATE)


def check_weights(weights: Array, argument: str, assets: Names) -> Array:
    """Warn of shares of wealth that look like percent or money. Returns them as they came."""
    sizes = np.abs(weights)
    if weights.ndim != 1 or sizes.max(initial=0) < 10:
        return weights
    # A policy without limits can ask for as much, but not in round numbers and seldom long only.
    is_typed = bool((weights == weights.round(4)).all())
    if is_typed or (weights.min() >= 0 and weights.sum() > 50):
        largest = int(sizes.argmax())
        warn(
            f"`{argument}` puts {weights[largest]:,.6g} times wealth in {assets[largest]!r}. Is it "
            "in percent, or in money? Check the units: give shares of wealth, so 60% is 0.6."
        )
    return weights


def view_slip(value: float, error: float, mean: float, std: float, *, on_returns: bool) -> str:
    """Advice for a view that makes sense only at 100 times its size, or a hundredth. Else "".

    Args:
        value: What the view says.
        error: Its standard deviation, or 0 if it has none.
        mean: What the model expects.
        std: The model's standard deviation.
        on_returns: Whether it is about returns, which the model always has in decimals.
    """
    if std <= 0 or value == 0:
        return ""
    as_typed, larger, smaller = (abs(value * scale - mean) / std for scale in (1, 100, 0.01))
    is_decimal = on_returns or max(abs(mean), 2 * std) < _LARGEST_RATE
    if is_decimal:
        if abs(value) >= 0.2 and as_typed > 5 and smaller < as_typed / 3:
            return f"If it is in percent, write {value / 100:g}, and divide its error by 100 too."
    elif abs(value) < 0.2 and larger < 5:
        is_too_sure = 0.0005 < error / std < 0.04
        is_out_of_place = error / std < 0.04 and as_typed > max(1.5, larger)
        if is_too_sure or is_out_of_place:
            return (
                "The factor seems to be in percent and the view in decimals. List the factor's "
                f"column under `percent`, or write {100 * value:g} and an error to match."
            )
    return ""
