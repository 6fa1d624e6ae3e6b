"""A study's results as files to send on."""

from factorviews.report.files import write_report

__all__ = ["write_report"]
