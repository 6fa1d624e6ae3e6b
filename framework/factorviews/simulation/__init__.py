"""Paths of the market, and what strategies make of them."""

from factorviews.simulation.certificate import Certificate, certify
from factorviews.simulation.evaluation import evaluate
from factorviews.simulation.paths import Paths, simulate
from factorviews.simulation.results import Evaluation

__all__ = ["Certificate", "Evaluation", "Paths", "certify", "evaluate", "simulate"]
