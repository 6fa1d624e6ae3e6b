"""attrs converters that read a number, such as 0.045 or "4.5%", and name its field in errors."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

import factorviews as fv


def _listed(given: object, argument: str) -> tuple[float, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise fv.InputError(f"`{argument}` must be a list of numbers; got {given!r}.")
    return tuple(fv.as_number(entry, argument) for entry in given)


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
