"""How factors and prices move before any views: the prior model."""

from factorviews.models.anchoring import anchored
from factorviews.models.linear import FactorModel, LinearFactorModel
from factorviews.models.nonlinear import NonlinearFactorModel, PriceDrift

__all__ = ["FactorModel", "LinearFactorModel", "NonlinearFactorModel", "PriceDrift", "anchored"]
