"""What the data teach about the drift."""

from factorviews.filters.base import Belief, Filter, Move
from factorviews.filters.equations import AlphaDynamics
from factorviews.filters.kalman import GaussianFilter, KalmanFilter, Learning

__all__ = [
    "AlphaDynamics",
    "Belief",
    "Filter",
    "GaussianFilter",
    "KalmanFilter",
    "Learning",
    "Move",
]
