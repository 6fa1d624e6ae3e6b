"""Nearest points within limits, on many paths at once. No answer is given unchecked."""

from factorviews.numerics.programs.program import FAR, Kink, NoSolutionError, Program
from factorviews.numerics.programs.risk import OverCapError, RiskCap, solve_under

__all__ = ["FAR", "Kink", "NoSolutionError", "OverCapError", "Program", "RiskCap", "solve_under"]
