"""Dated tables: reading, calendars, aligning and writing."""

from factorviews.tables.alignment import align
from factorviews.tables.calendar import Calendar
from factorviews.tables.reading.tables import read_table

__all__ = ["Calendar", "align", "read_table"]
