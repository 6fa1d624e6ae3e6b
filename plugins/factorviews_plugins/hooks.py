"""The kinds that this package adds to a registry. It is found like any other plugin."""

from collections.abc import Callable

import factorviews as fv
import factorviews_plugins as kinds


@fv.hookimpl
def register_views() -> dict[str, type[fv.ViewModel]]:
    return {
        "return": kinds.ReturnView,
        "average": kinds.AverageView,
        "change": kinds.ChangeView,
        "target": kinds.TargetView,
        "bound": kinds.BoundView,
        "probability": kinds.ProbabilityView,
        "distribution": kinds.DistributionView,
        "risk": kinds.RiskView,
        "scenarios": kinds.Scenarios,
    }


@fv.hookimpl
def register_drifts() -> dict[str, type[fv.PriceDrift]]:
    return {
        "saturating": kinds.SaturatingDrift,
        "threshold": kinds.ThresholdDrift,
        "elastic_volatility": kinds.ElasticVolatility,
    }


@fv.hookimpl
def register_models() -> dict[str, Callable[..., fv.FactorModel]]:
    return {"with_bonds": kinds.with_bonds}


@fv.hookimpl
def register_calibrators() -> dict[str, type[fv.Calibrator]]:
    return {"bonds": kinds.BondCalibrator}


@fv.hookimpl
def register_parts() -> dict[str, type[fv.Part]]:
    return {"bond": kinds.Bond, "yield_curve": kinds.YieldCurve}


@fv.hookimpl
def register_filters() -> dict[str, type[fv.Filter]]:
    return {
        "mean_reverting": kinds.MeanRevertingFilter,
        "regimes": kinds.RegimeFilter,
        "slopes": kinds.SlopeFilter,
    }


@fv.hookimpl
def register_policies() -> dict[str, type[fv.Policy]]:
    return {"linearised": kinds.LinearisedPolicy, "blended": kinds.BlendedPolicy}
