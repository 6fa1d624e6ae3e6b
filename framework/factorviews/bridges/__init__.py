"""The mean-reverting (Ornstein-Uhlenbeck) bridge: Section 4 of the paper.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
"""

from factorviews.bridges.alignment import Alignment
from factorviews.bridges.bridge import FactorDynamics, MeanRevertingBridge

__all__ = ["Alignment", "FactorDynamics", "MeanRevertingBridge"]
