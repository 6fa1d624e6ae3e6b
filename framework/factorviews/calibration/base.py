"""The abstract way from history to a model."""

from abc import ABC, abstractmethod

import pandas as pd

from factorviews.calibration.fit import Fit
from factorviews.errors import InputError
from factorviews.models import FactorModel


class Calibrator(ABC):
    """How history becomes a model. A subclass writes `fit`.

    Pass one as `backtest(calibration=...)`, which calls it again at each refit.
    """

    @abstractmethod
    def fit(self, factors: pd.DataFrame, returns: pd.DataFrame) -> FactorModel | Fit:
        """A model of these assets, from the rows known so far.

        Args:
            factors: Values at the end of each period, shape (dates, factors). The model may
                leave some out.
            returns: Simple total returns over each period, shape (dates, assets). Backtests and
                studies give both tables the same dates, with NaN where a value is missing.
        """


def fitted(
    calibrator: Calibrator, factors: pd.DataFrame, returns: pd.DataFrame
) -> FactorModel | Fit:
    """What the calibrator gives, checked."""
    found = calibrator.fit(factors, returns)
    if not isinstance(found, FactorModel | Fit):
        raise InputError(
            f"{type(calibrator).__name__}.fit must return a FactorModel or a Fit; "
            f"got {type(found).__name__}."
        )
    return found


def model_of(found: FactorModel | Fit) -> FactorModel:
    """The model in what a calibrator gave."""
    return found.model if isinstance(found, Fit) else found
