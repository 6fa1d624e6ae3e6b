"""The ways in which a return is quoted.

With q the log return over a window of T years,

    simple return = exp(q) − 1        annual return = exp(q / T) − 1

The engine works in q. A view's figures are converted on the way in, and back for display.
"""

import math
from collections.abc import Callable
from typing import Literal, TypeAlias, final, get_args

import attrs
import numpy as np

from factorviews.errors import InputError
from factorviews.inputs.arrays import Array

ReturnMeasure: TypeAlias = Literal["simple_return", "annual_return", "log_return", "return"]
RETURN_MEASURES: tuple[ReturnMeasure, ...] = get_args(ReturnMeasure)


@final
@attrs.frozen
class Measure:
    """How one quantity's return is quoted. "return" is a log return that does not say so."""

    name: ReturnMeasure = attrs.field(validator=attrs.validators.in_(RETURN_MEASURES))
    years: float  # the length of the whole window
    multiple: float = 1.0  # the weight of a lone asset, as in "2 * stocks"

    @property
    def periods(self) -> float:
        """How many times the quoted return compounds in the window."""
        return self.years if self.name == "annual_return" else 1.0

    @property
    def words(self) -> str:
        """Such as "compound annual return over 10 years"."""
        kinds = {"simple_return": "simple return", "annual_return": "compound annual return"}
        return f"{kinds.get(self.name, 'log return')} over {span_in_words(self.years)}"

    def to_log(self, figure: float) -> float:
        """The log return at which the quoted one has this value."""
        if figure / self.multiple <= -1:
            raise InputError(
                f"A {self.words} of {figure:g} loses everything or more, which a price cannot. "
                'Check the units: a loss of 10% is -0.1, or "-10%".'
            )
        return self.multiple * self.periods * math.log1p(figure / self.multiple)

    def from_log(self, log_return: float) -> float:
        """The inverse of `to_log`, to 13 digits, so that a typed figure comes back as it was."""
        figure = self.multiple * math.expm1(log_return / self.multiple / self.periods)
        return float(f"{figure:.13g}")

    def of_logs(self, function: Callable[[Array], Array], log_returns: Array) -> Array:
        """A function of the quoted return, at these log returns."""
        return function(self.multiple * np.expm1(log_returns / self.multiple / self.periods))

    def derivative(self, figure: float) -> float:
        """Of `to_log`. It converts a reading's error, by the delta method."""
        return self.periods / (1 + figure / self.multiple)


def span_in_words(years: float) -> str:
    """Such as "3 months" or "1 year"."""
    size, unit = (12 * years, "month") if years < 0.99 else (years, "year")
    return f"{size:.3g} {unit}{'s' * (f'{size:.3g}' != '1')}"
