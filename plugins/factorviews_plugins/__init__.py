"""Views, drifts, filters and policies that go past the paper, built on the public API alone."""

from factorviews_plugins.bonds.bond import Bond, with_bonds
from factorviews_plugins.bonds.calibrator import BondCalibrator
from factorviews_plugins.bonds.curve import YieldCurve
from factorviews_plugins.drifts.laws import ElasticVolatility, SaturatingDrift, ThresholdDrift
from factorviews_plugins.filters.mean_reverting import MeanRevertingFilter
from factorviews_plugins.filters.regimes import RegimeFilter
from factorviews_plugins.filters.slopes import SlopeFilter
from factorviews_plugins.policies.blended import BlendedPolicy
from factorviews_plugins.policies.linearised import LinearisedPolicy
from factorviews_plugins.records.track_record import TrackRecord
from factorviews_plugins.views.probabilities import DistributionView, ProbabilityView
from factorviews_plugins.views.readings import AverageView, ChangeView, ReturnView
from factorviews_plugins.views.risks import RiskView
from factorviews_plugins.views.scenarios import Scenarios
from factorviews_plugins.views.targets import BoundView, TargetView

__all__ = [
    "AverageView",
    "BlendedPolicy",
    "Bond",
    "BondCalibrator",
    "BoundView",
    "ChangeView",
    "DistributionView",
    "ElasticVolatility",
    "LinearisedPolicy",
    "MeanRevertingFilter",
    "ProbabilityView",
    "RegimeFilter",
    "ReturnView",
    "RiskView",
    "SaturatingDrift",
    "Scenarios",
    "SlopeFilter",
    "TargetView",
    "ThresholdDrift",
    "TrackRecord",
    "YieldCurve",
    "with_bonds",
]
