"""The hooks that give the components their names."""

import factorviews as fv
from factorviews_example.components import (
    CautiousCalibrator,
    FixingsView,
    ReversalDrift,
    SaleTax,
    Schedule,
    SmoothingFilter,
    SteadyPolicy,
    StressedModel,
)


@fv.hookimpl
def register_parts() -> dict[str, type[fv.Part]]:
    return {"schedule": Schedule}


@fv.hookimpl
def register_views() -> dict[str, type[fv.ViewModel]]:
    return {"fixings": FixingsView}


@fv.hookimpl
def register_models() -> dict[str, type[fv.FactorModel]]:
    return {"stressed": StressedModel}


@fv.hookimpl
def register_calibrators() -> dict[str, type[fv.Calibrator]]:
    return {"cautious": CautiousCalibrator}


@fv.hookimpl
def register_drifts() -> dict[str, type[fv.PriceDrift]]:
    return {"reversal": ReversalDrift}


@fv.hookimpl
def register_filters() -> dict[str, type[fv.Filter]]:
    return {"smoothing": SmoothingFilter}


@fv.hookimpl
def register_policies() -> dict[str, type[fv.Policy]]:
    return {"steady": SteadyPolicy}


@fv.hookimpl
def register_costs() -> dict[str, type[fv.CostModel]]:
    return {"sale_tax": SaleTax}
