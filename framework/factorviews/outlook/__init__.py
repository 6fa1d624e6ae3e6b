"""A model, views and a filter together: the market as the investor now sees it."""

from factorviews.outlook.dynamics import Dynamics
from factorviews.outlook.forecasts import Distribution, Forecast
from factorviews.outlook.outlook import Outlook
from factorviews.outlook.state import State

__all__ = ["Distribution", "Dynamics", "Forecast", "Outlook", "State"]
