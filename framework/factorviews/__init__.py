"""Dynamic portfolio choice with forward-looking views.

data ─calibrate→ FactorModel ─┐
                 ViewModels ──┼→ Outlook ─Policy.solve→ Strategy → weights, evaluate, backtest
                 Filter ──────┘     └→ forecast, dynamics, simulate
"""

import importlib
from typing import TYPE_CHECKING, Any

from factorviews.data.arrays import Numbers
from factorviews.data.expressions import Expression
from factorviews.data.times import Time
from factorviews.errors import (
    FactorViewsError,
    FactorViewsWarning,
    InfiniteValueError,
    InputError,
    MissingDependencyError,
    UnsupportedError,
)

if TYPE_CHECKING:
    from factorviews import plot, presets, testing
    from factorviews.calibration import Fit, calibrate
    from factorviews.data import align, read_table
    from factorviews.filters import (
        AlphaDynamics,
        Belief,
        Filter,
        GaussianFilter,
        KalmanFilter,
        Learning,
        Move,
    )
    from factorviews.models import FactorModel, LinearFactorModel, NonlinearFactorModel, PriceDrift
    from factorviews.outlook import Distribution, Dynamics, Forecast, Outlook, State, States
    from factorviews.policies import (
        BlackLittermanPolicy,
        DynamicPolicy,
        FixedWeightsPolicy,
        MyopicPolicy,
        Policy,
        Rule,
        Strategy,
    )
    from factorviews.registry import PluginError, Registry, hookimpl
    from factorviews.simulation import Evaluation, Paths, evaluate, simulate
    from factorviews.views import (
        Evidence,
        FactorView,
        JointViews,
        LinearViews,
        Mixture,
        Prior,
        Quantity,
        SingleView,
        ViewModel,
    )

__all__ = [
    "AlphaDynamics",
    "Belief",
    "BlackLittermanPolicy",
    "Distribution",
    "DynamicPolicy",
    "Dynamics",
    "Evaluation",
    "Evidence",
    "Expression",
    "FactorModel",
    "FactorView",
    "FactorViewsError",
    "FactorViewsWarning",
    "Filter",
    "Fit",
    "FixedWeightsPolicy",
    "Forecast",
    "GaussianFilter",
    "InfiniteValueError",
    "InputError",
    "JointViews",
    "KalmanFilter",
    "Learning",
    "LinearFactorModel",
    "LinearViews",
    "MissingDependencyError",
    "Mixture",
    "Move",
    "MyopicPolicy",
    "NonlinearFactorModel",
    "Numbers",
    "Outlook",
    "Paths",
    "PluginError",
    "Policy",
    "PriceDrift",
    "Prior",
    "Quantity",
    "Registry",
    "Rule",
    "SingleView",
    "State",
    "States",
    "Strategy",
    "Time",
    "UnsupportedError",
    "ViewModel",
    "align",
    "calibrate",
    "evaluate",
    "hookimpl",
    "plot",
    "presets",
    "read_table",
    "simulate",
    "testing",
]

_LAYERS = "data models views filters bridges outlook policies calibration simulation backtesting registry study report"

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("presets", "plot", "testing"):
            return importlib.import_module(f"factorviews.{name}")
        for layer in _LAYERS.split():
            try:
                module = importlib.import_module(f"factorviews.{layer}")
            except ModuleNotFoundError:
                continue
            if name in getattr(module, "__all__", ()):
                globals()[name] = getattr(module, name)
                return globals()[name]
        raise AttributeError(name)
