"""Checks on settings, shared by the components here."""

import copy
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import factorviews as fv

Array: TypeAlias = NDArray[np.float64]


def own_copy(value: fv.Numbers | None) -> fv.Numbers:
    """An attrs converter, so that a later change to the caller's array changes nothing here."""
    return copy.deepcopy(value)  # type: ignore[return-value]


def positive_by_asset(model: fv.LinearFactorModel, value: fv.Numbers, argument: str) -> Array:
    """One number, or one for each asset, all above zero."""
    values = model.align(value, argument, "assets")
    if (values <= 0).any():
        raise fv.InputError(f"`{argument}` must be above 0; got {values.min():g}.")
    return values
