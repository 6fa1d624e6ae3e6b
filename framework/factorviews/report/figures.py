"""Numbers as a reader expects them: by the year, and in their own units."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from factorviews.engine.gaussian.system import dense
from factorviews.inputs.arrays import Array
from factorviews.inputs.units import are_rates
from factorviews.models import LinearFactorModel
from factorviews.simulation import Evaluation
from factorviews.views.quantities import Quantity, terms_of


class Unit(NamedTuple):
    """How to write the values of one quantity."""

    is_percent: bool
    digits: int = 2

    @classmethod
    def of(cls, quantity: Quantity, model: LinearFactorModel, start: Array) -> "Unit":
        """That of what a view is about."""
        terms = [term for term in terms_of(quantity) if term.kind != "return"]
        if not terms:
            return cls(True)
        weights = np.abs([dense(term, model.factors, "factor") for term in terms]).max(axis=0)
        return cls.of_factors(model, start, weights)

    @classmethod
    def of_factors(cls, model: LinearFactorModel, start: Array, weights: Array) -> "Unit":
        """Percent if each factor in a combination is the size of a rate; otherwise as it stands."""
        volatility = np.sqrt(model.factor_covariance.diagonal())
        if are_rates(start, model.long_run_mean, volatility)[weights != 0].all():
            return cls(True)
        moves = float(np.abs(weights) @ volatility) or 1.0
        return cls(False, max(0, 2 - math.floor(math.log10(moves))))

    def show(self, value: float, error: float = math.nan) -> str:
        """A value, with its error if it has one."""
        form = f"z,.{self.digits}{'%' if self.is_percent else 'f'}"
        text = format(value, form).replace("-", "−")
        return f"{text} ±\N{NO-BREAK SPACE}{error:{form}}" if math.isfinite(error) else text


def annual(evaluation: Evaluation) -> pd.DataFrame:
    """The steady annual mean and volatility that give final wealth its mean and variance."""
    summary, years = evaluation.summary, evaluation.horizon
    wealth = 1 + summary["mean"] * years
    wealth = wealth.where(wealth > 0)
    variance = np.log1p(summary["volatility"] ** 2 * years / wealth**2)
    return pd.DataFrame({"mean": np.log(wealth) / years, "volatility": np.sqrt(variance / years)})
