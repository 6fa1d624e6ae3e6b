"""Checks on settings, shared by the components here."""

import inspect
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

import factorviews as fv

Array: TypeAlias = NDArray[np.float64]


def read_number(value: object, argument: str, low: float = -np.inf) -> float:
    """A finite number of at least `low`. It may be typed as "2%" or "25bp"."""
    if (result := fv.as_number(value, argument)) < low:
        raise fv.InputError(f"`{argument}` must be at least {low:g}; got {value!r}.")
    return result


def warn(message: str) -> None:
    """Warn of an input that looks wrong, at the first line outside these plugins."""
    inside = (os.path.dirname(__file__) + os.sep, "<attrs generated")
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, fv.FactorViewsWarning, stacklevel=level)


def _listed(given: object, argument: str) -> tuple[float, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise fv.InputError(f"`{argument}` must be a list of numbers; got {given!r}.")
    return tuple(fv.as_number(entry, argument) for entry in given)


# attrs converters that read numbers, such as 0.045 or "4.5%", and name their field in errors.
if TYPE_CHECKING:  # Type checkers understand only plain functions as converters.

    def number(value: float | str) -> float: ...
    def optional_number(value: float | str | None) -> float | None: ...
    def numbers(value: Iterable[Any]) -> tuple[float, ...]: ...

else:
    number, numbers = (
        attrs.Converter(lambda value, field, read=read: read(value, field.name), takes_field=True)
        for read in (fv.as_number, _listed)
    )
    optional_number = attrs.converters.optional(number)
