"""Components and beliefs as JSON files."""

from factorviews.saving.files import load, save

__all__ = ["load", "save"]
