"""A study's `[calibration]`."""

from typing import Any

import pandas as pd

from factorviews.calibration import Calibrator, Fit, calibrate
from factorviews.calibration.base import fitted_to
from factorviews.calibration.sample import Sample
from factorviews.models import FactorModel
from factorviews.registry import Registry
from factorviews.study import parts
from factorviews.study.sections import Section, options_of

_BUILT_IN = "least_squares"


def read_calibration(
    registry: Registry, section: Section, bonds: dict[str, Any], history: dict[str, pd.DataFrame]
) -> tuple[Calibrator, FactorModel | Fit]:
    """The calibrator, and what it makes of the whole history."""
    if "kind" in section.values:
        calibrator = parts.build(registry, "calibrator", section)
    else:
        section.allow(["kind", *options_of(calibrate, *_TABLES)], required=["risk_free"])
        with section.blamed():
            calibrator = registry.build("calibrator", _BUILT_IN, **section.values)
    if bonds:
        calibrator = registry.build("calibrator", "bonds", calibrator=calibrator, bonds=bonds)
    with section.blamed():
        return calibrator, fitted_to(calibrator, Sample.read(**history).window())


_TABLES = ("factors", "returns", "prices")
