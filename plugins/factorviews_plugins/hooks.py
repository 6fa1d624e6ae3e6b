"""The kinds that this package adds to a registry. It is found like any other plugin."""

import factorviews as fv
import factorviews_plugins as kinds


@fv.hookimpl
def register_views() -> dict[str, type[fv.ViewModel]]:
    return {
        "return": kinds.ReturnView,
        "average": kinds.AverageView,
        "change": kinds.ChangeView,
        "target": kinds.TargetView,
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
def register_filters() -> dict[str, type[fv.Filter]]:
    return {"mean_reverting": kinds.MeanRevertingFilter, "regimes": kinds.RegimeFilter}


@fv.hookimpl
def register_policies() -> dict[str, type[fv.Policy]]:
    return {"linearised": kinds.LinearisedPolicy, "blended": kinds.BlendedPolicy}
