"""What the investor wants, and may do."""

from factorviews.mandates.mandate import Mandate

__all__ = ["Mandate"]
