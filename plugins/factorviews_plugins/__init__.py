"""Views, drifts, filters and policies that go past the paper, built on the public API alone."""

from factorviews_plugins.drifts import ElasticVolatility, SaturatingDrift, ThresholdDrift
from factorviews_plugins.mean_reverting import MeanRevertingFilter
from factorviews_plugins.policies import BlendedPolicy, LinearisedPolicy
from factorviews_plugins.regimes import RegimeFilter
from factorviews_plugins.scenarios import Scenarios
from factorviews_plugins.track_record import TrackRecord
from factorviews_plugins.views import AverageView, ChangeView, ReturnView, TargetView

__all__ = [
    "AverageView",
    "BlendedPolicy",
    "ChangeView",
    "ElasticVolatility",
    "LinearisedPolicy",
    "MeanRevertingFilter",
    "RegimeFilter",
    "ReturnView",
    "SaturatingDrift",
    "Scenarios",
    "TargetView",
    "ThresholdDrift",
    "TrackRecord",
]
