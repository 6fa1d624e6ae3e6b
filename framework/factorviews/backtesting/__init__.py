"""Strategies walked forward through history."""

from factorviews.backtesting.coverage import forecast_coverage
from factorviews.backtesting.entry import backtest
from factorviews.backtesting.investors import Investor
from factorviews.backtesting.releases import Release
from factorviews.backtesting.results import Backtest, BacktestError

__all__ = ["Backtest", "BacktestError", "Investor", "Release", "backtest", "forecast_coverage"]
