"""Factors pinned to targets (Section 4)."""

from factorviews.bridges.alignment import Alignment
from factorviews.bridges.bridge import FactorDynamics, MeanRevertingBridge

__all__ = ["Alignment", "FactorDynamics", "MeanRevertingBridge"]
