"""Nearest points within limits, on many paths at once. No answer is given unchecked."""

from factorviews.numerics.programs.program import FAR, Kink, NoSolutionError, Program
from factorviews.numerics.programs.solving import solve

__all__ = ["FAR", "Kink", "NoSolutionError", "Program", "solve"]
