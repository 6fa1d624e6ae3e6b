"""Proportional trading costs, as policies weigh them."""

from factorviews.costs.rates import cost_rates

__all__ = ["cost_rates"]
