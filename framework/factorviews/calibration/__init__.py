"""From tables of history to a model."""

from factorviews.calibration.base import Calibrator
from factorviews.calibration.entry import LeastSquares, calibrate
from factorviews.calibration.fit import Fit

__all__ = ["Calibrator", "Fit", "LeastSquares", "calibrate"]
