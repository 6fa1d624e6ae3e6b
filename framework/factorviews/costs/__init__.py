"""What trading and holding cost."""

from factorviews.costs.base import CostModel
from factorviews.costs.kinds import HoldingCosts, MarketImpact

__all__ = ["CostModel", "HoldingCosts", "MarketImpact"]
