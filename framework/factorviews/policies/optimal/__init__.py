"""The optimum of any outlook within limits. The solver sees the market only through its door."""

from factorviews.policies.optimal.policy import OptimalPolicy

__all__ = ["OptimalPolicy"]
