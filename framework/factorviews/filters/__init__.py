"""What the data teach about the drift."""

from factorviews.filters.base import Belief, Filter
from factorviews.filters.equations import AlphaDynamics
from factorviews.filters.kalman import GaussianFilter, KalmanFilter, Learning
from factorviews.filters.moves import Move

__all__ = [
    "AlphaDynamics",
    "Belief",
    "Filter",
    "GaussianFilter",
    "KalmanFilter",
    "Learning",
    "Move",
]
