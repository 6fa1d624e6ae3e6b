"""The framework's own kinds, through the same hooks as any plugin's."""

from collections.abc import Callable
from functools import partial, update_wrapper

from factorviews import calibration, costs, filters, mandates, models, policies, presets, views
from factorviews.costs.base import ProportionalCosts, SummedCosts
from factorviews.registry.hooks import hookimpl


@hookimpl
def register_views() -> dict[str, type[views.ViewModel]]:
    return {
        "factor": views.FactorView,
        "linear": views.LinearViews,
        "joint": views.JointViews,
    }


@hookimpl
def register_models() -> dict[str, Callable[..., models.FactorModel]]:
    return {
        "linear": models.LinearFactorModel,
        "nonlinear": models.NonlinearFactorModel,
        "five_etfs": presets.five_etfs,
        "anchored": models.anchored,
    }


@hookimpl
def register_calibrators() -> dict[str, Callable[..., calibration.Calibrator]]:
    # With the class's signature, a misspelt option is refused by name.
    recommended = partial(calibration.LeastSquares.recommended)
    update_wrapper(recommended, calibration.LeastSquares, updated=())
    return {"least_squares": calibration.LeastSquares, "recommended": recommended}


@hookimpl
def register_costs() -> dict[str, type[costs.CostModel]]:
    return {
        "proportional": ProportionalCosts,
        "impact": costs.MarketImpact,
        "holding": costs.HoldingCosts,
        "sum": SummedCosts,
    }


@hookimpl
def register_filters() -> dict[str, type[filters.Filter]]:
    return {"kalman": filters.KalmanFilter}


@hookimpl
def register_policies() -> dict[str, type[policies.Policy]]:
    return {
        "optimal": policies.OptimalPolicy,
        "dynamic": policies.DynamicPolicy,
        "myopic": policies.MyopicPolicy,
        "black_litterman": policies.BlackLittermanPolicy,
        "fixed": policies.FixedWeightsPolicy,
        "constrained": policies.ConstrainedPolicy,
    }


@hookimpl
def register_parts() -> dict[str, type[mandates.Mandate]]:
    return {"mandate": mandates.Mandate}
