"""From tables of history to a model."""

from factorviews.calibration.entry import calibrate
from factorviews.calibration.fit import Fit

__all__ = ["Fit", "calibrate"]
