"""The optimum of any outlook within limits. The solver uses only `Market`'s promised members."""

from factorviews.policies.optimal.policy import OptimalPolicy

__all__ = ["OptimalPolicy"]
