"""attrs converters that check a field and name it in their errors."""

from typing import TYPE_CHECKING

import attrs

from factorviews.inputs import arrays
from factorviews.inputs.arrays import Numbers

if TYPE_CHECKING:  # Type checkers understand only plain functions as converters.

    def kept(value: Numbers | None) -> Numbers: ...
    def positive(value: float) -> float: ...
    def flag(value: bool) -> bool: ...
    def number(value: float | str) -> float: ...
    def optional_number(value: float | str | None) -> float | None: ...

else:
    kept, positive, flag, number = (
        attrs.Converter(
            lambda value, field, check=check: check(value, field.name), takes_field=True
        )
        for check in (arrays.keep, arrays.positive, arrays.flag, arrays.number)
    )
    optional_number = attrs.converters.optional(number)
