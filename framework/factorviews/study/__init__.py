"""A whole analysis from one TOML file."""

from factorviews.study.running import Study, run_study

__all__ = ["Study", "run_study"]
