"""The market under the views, and how it is stepped and drawn. Arrays only."""

from factorviews.engine.market import Market
from factorviews.engine.states import States

__all__ = ["Market", "States"]
