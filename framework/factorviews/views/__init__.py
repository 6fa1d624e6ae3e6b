"""What the experts said, about what, and how surely."""

from factorviews.views.answers import Risk, Target, Weighting
from factorviews.views.base import Evidence, Mixture, Prior, ViewModel
from factorviews.views.kinds import FactorView, JointViews, LinearViews, SingleView
from factorviews.views.quantities import Quantity

__all__ = [
    "Evidence",
    "FactorView",
    "JointViews",
    "LinearViews",
    "Mixture",
    "Prior",
    "Quantity",
    "Risk",
    "SingleView",
    "Target",
    "ViewModel",
    "Weighting",
]
