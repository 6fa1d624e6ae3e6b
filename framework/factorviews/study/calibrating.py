"""A study's `[calibration]`."""

from typing import Any

import numpy as np
import pandas as pd

from factorviews.backtesting.fitting import unfit
from factorviews.calibration import Calibrator, Fit, LeastSquares
from factorviews.calibration.base import fitted_to
from factorviews.calibration.sample import Sample
from factorviews.errors import listing, warn
from factorviews.inputs.arrays import Names
from factorviews.models import FactorModel
from factorviews.registry import Registry
from factorviews.study import parts
from factorviews.study.sections import Section, options_of


def read_calibration(
    registry: Registry, section: Section, bonds: dict[str, Any], history: dict[str, pd.DataFrame]
) -> tuple[Calibrator, FactorModel | Fit, Names]:
    """The calibrator, its fit to the assets that still trade, and the assets left out."""
    if "kind" in section.values:
        calibrator = parts.build(registry, "calibrator", section)
    else:
        section.allow(["kind", *options_of(LeastSquares)], required=["risk_free"])
        with section.blamed():
            calibrator = registry.build("calibrator", "least_squares", **section.values)
    if bonds:
        calibrator = registry.build("calibrator", "bonds", calibrator=calibrator, bonds=bonds)
    with section.blamed():
        sample = Sample.read(**history)
        absent = unfit(sample.window(), _stopped(sample))
        if absent:
            warn(
                f"Today's weights leave out {listing(absent)}, whose data have ended or are still "
                "too short to fit. Any such holding is sold; to keep it, bring the data up to "
                "date."
            )
        return calibrator, fitted_to(calibrator, sample.without(absent).window()), absent


def _stopped(sample: Sample) -> Names:
    """The assets whose last value is more than one period, or one closure, behind the others'."""
    history, numbers = sample.history, sample.history.calendar.periods
    last = np.where(history.valued, numbers[:, None], numbers[0]).max(axis=0)
    has_stopped = (last.max() - last > history.calendar.longest_step) | history.lost[-1]
    return tuple(name for name, flag in zip(sample.assets, has_stopped, strict=True) if flag)
