"""Checks on settings, shared by the components here."""

import inspect
import os
import warnings
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import factorviews as fv

Array: TypeAlias = NDArray[np.float64]


def read_number(value: object, argument: str, low: float = -np.inf) -> float:
    """A finite number of at least `low`. It may be typed as "2%" or "25bp"."""
    if (number := fv.as_number(value, argument)) < low:
        raise fv.InputError(f"`{argument}` must be at least {low:g}; got {value!r}.")
    return number


def warn(message: str) -> None:
    """Warn of an input that looks wrong, at the first line outside these plugins."""
    inside = (os.path.dirname(__file__) + os.sep, "<attrs generated")
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, fv.FactorViewsWarning, stacklevel=level)
