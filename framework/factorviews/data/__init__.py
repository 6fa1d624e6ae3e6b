"""Tables, labels and dates."""

from factorviews.data.alignment import align
from factorviews.data.reading.tables import read_table

__all__ = ["align", "read_table"]
