"""Charts. Each function draws on the matplotlib `Axes` given as `ax`, or on a new one, and
returns it. matplotlib loads on first use."""

from factorviews.plot.markets import bridge, fan, learning
from factorviews.plot.strategies import allocation, drawdown, frontier, wealth, weight_split

__all__ = [
    "allocation",
    "bridge",
    "drawdown",
    "fan",
    "frontier",
    "learning",
    "wealth",
    "weight_split",
]
