"""The abstract way from history to a model."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from factorviews.calibration.fit import Fit
from factorviews.calibration.sample import Window
from factorviews.errors import InputError
from factorviews.inputs import universe
from factorviews.inputs.arrays import Names
from factorviews.inputs.settings import Settings
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of
from factorviews.models.restricted import selected


class Calibrator(Settings, ABC):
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


def fitted_to(calibrator: Calibrator, window: Window) -> FactorModel | Fit:
    """The calibrator's fit to a window's rows. It is shown no other rows."""
    sample, history = window.sample, window.sample.history
    d = len(sample.factors)
    # A day on which some market was closed is part of the next row.
    rows = window.first + np.flatnonzero(~sample.passed[window.first : window.stop])
    logs = sample.values[2 * d :].T
    days, levels, returns = sample.dates[rows], history.closing[rows], np.expm1(logs[rows])
    if window.begin == 0 and 0 in rows[:1] and sample.opened[0] < days[0]:
        # The factors begin earlier, and their last row before the returns opens the first period.
        opened = sample.opened[0]
        if history.calendar.dating != "start":
            opened = history.level_closes[history.factor_calendar.days.searchsorted(opened)]
        days = np.append(opened, days)
        levels = np.vstack((sample.values[:d, 0], levels))
        returns = np.vstack((np.full(len(sample.assets), np.nan), returns))
    dates = pd.DatetimeIndex(days, name="date")
    with universe.calling_user_code(sample.assets):
        found = fitted(
            calibrator,
            pd.DataFrame(levels, dates, list(sample.factors), copy=True),
            pd.DataFrame(returns, dates, list(sample.assets)),
        )
    return _as_in_table(found, sample.assets)


def _as_in_table(found: FactorModel | Fit, assets: Names) -> FactorModel | Fit:
    """A linear fit without absent assets, in the table's order, which unlabelled settings follow.

    A bond has a formula, so a calibrator may give one whose returns it was not shown.
    """
    model = model_of(found)
    if not isinstance(model, LinearFactorModel) or not model.is_linear:
        return found
    model = backbone_of(model)
    absent = universe.absent(assets)
    named = dict.fromkeys([*universe.listed(assets), *model.assets])
    kept = universe.without(tuple(n for n in named if n in model.assets or n in absent), absent)
    if not kept or (kept == model.assets and not absent):
        return found
    model = selected(model, kept)
    return found.with_model(model) if isinstance(found, Fit) else model


def model_of(found: FactorModel | Fit) -> FactorModel:
    """The model in what a calibrator gave."""
    return found.model if isinstance(found, Fit) else found
