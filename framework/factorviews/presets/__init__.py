"""A ready-made model, and real data to try things on."""

from factorviews.presets.etfs import five_etfs
from factorviews.presets.us import us_monthly

__all__ = ["five_etfs", "us_monthly"]
