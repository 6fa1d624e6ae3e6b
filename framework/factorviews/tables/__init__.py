"""Dated tables: reading, calendars, aligning and writing."""

from factorviews.tables.alignment import align
from factorviews.tables.reading.tables import read_table

__all__ = ["align", "read_table"]
