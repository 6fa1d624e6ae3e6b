"""Numbers and dates as a reader expects them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from factorviews.inputs.arrays import Array
from factorviews.inputs.units import are_rates
from factorviews.outlook.outlook import Outlook, posterior_of

SCORE = "horizon_certainty_equivalent"  # the column by which a backtest is judged
UNDEFINED = "undefined (ruin)"
SMALLEST_TRADE = 0.0005
SMALLEST_RETURN = 0.00005  # what rounds to 0.01 points


class Unit(NamedTuple):
    """How to write the values of one quantity."""

    is_percent: bool
    digits: int = 2

    @classmethod
    def of(cls, outlook: Outlook, weights: Array) -> "Unit":
        """Percent if each factor in a combination is the size of a rate; otherwise as it stands."""
        model, start = posterior_of(outlook).backbone, outlook.market.start.factors[0]
        volatility = np.sqrt(model.factor_covariance.diagonal())
        if are_rates(start, model.long_run_mean, volatility)[weights != 0].all():
            return cls(True)
        moves = float(np.abs(weights) @ volatility) or 1.0
        return cls(False, max(0, 2 - math.floor(math.log10(moves))))

    def show(self, value: float, error: float = math.nan) -> str:
        """A value, with its error if it has one."""
        form = f",.{self.digits}{'%' if self.is_percent else 'f'}"
        text = figure(value, f"z{form}")
        return f"{text} ±\N{NO-BREAK SPACE}{error:{form}}" if math.isfinite(error) else text

    def typed(self, value: float) -> str:
        """A user's number, to the digits that it has."""
        return figure(100 * value, "z.6g") + "%" if self.is_percent else figure(value, "z,.6g")

    def change(self, value: float) -> str:
        """A difference, with its sign. One of percentages is in points."""
        return (points if self.is_percent else _signed)(value, self.digits)


def figure(value: float, form: str) -> str:
    """A number with a true minus sign."""
    return format(value, form).replace("-", "−") if math.isfinite(value) else UNDEFINED


def percent(value: float, digits: int = 1) -> str:
    """A decimal as a percentage."""
    return figure(value, f"z,.{digits}%")


def points(value: float, digits: int = 1, error: float = math.nan) -> str:
    """A difference of decimals in percentage points, with its sign and its error."""
    text = _signed(100 * value, digits)
    has_error = math.isfinite(error) and math.isfinite(value)
    return f"{text} ±\N{NO-BREAK SPACE}{100 * error:.{digits}f}" if has_error else text


def chance(probability: float) -> str:
    """A probability from a simulation, which can show neither certainty nor impossibility."""
    if probability < 0.005 or probability > 0.995:
        return "under 1%" if probability < 0.5 else "over 99%"
    return percent(probability, 0)


def day(date: pd.Timestamp) -> str:
    """A date that reads one way in every country."""
    return f"{date.day} {date.month_name()[:3]} {date.year}".replace(" ", "\N{NO-BREAK SPACE}")


def when(outlook: Outlook, years: float) -> str:
    """A time as its date, or else as the years from now."""
    if outlook.as_of is not None:
        return day(posterior_of(outlook).prior.clock.date(years))
    return f"{years:.3g} year{'s' * (years != 1)} from now" if years else "today"


def series(items: Sequence[str]) -> str:
    """Items as a sentence lists them."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _signed(value: float, digits: int) -> str:
    return figure(value, f"{'+' if round(value, digits) else ''}z,.{digits}f")
