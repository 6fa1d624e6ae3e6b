"""Dynamic portfolio choice with forward-looking views.

data ─calibrate→ FactorModel ─┐
                 ViewModels ──┼→ Outlook ─Policy.solve→ Strategy → weights, evaluate, backtest
                 Filter ──────┘     └→ forecast, dynamics, simulate
"""

# ruff: noqa: F403, F405
import importlib
from typing import TYPE_CHECKING, Any

from factorviews.errors import (
    FactorViewsError,
    FactorViewsWarning,
    InfiniteValueError,
    InputError,
    MissingDependencyError,
    UnsupportedError,
)
from factorviews.inputs.arrays import Numbers, as_number
from factorviews.inputs.expressions import Expression
from factorviews.inputs.parts import Part
from factorviews.inputs.times import Time
from factorviews.numerics.jackknife import Jackknife

if TYPE_CHECKING:  # Each layer lists its public names in its own `__all__`.
    from factorviews import plot, presets, testing
    from factorviews.backtesting import *
    from factorviews.bridges import *
    from factorviews.calibration import *
    from factorviews.costs import *
    from factorviews.engine import *
    from factorviews.filters import *
    from factorviews.mandates import *
    from factorviews.models import *
    from factorviews.outlook import *
    from factorviews.policies import *
    from factorviews.registry import *
    from factorviews.report import *
    from factorviews.saving import *
    from factorviews.simulation import *
    from factorviews.study import *
    from factorviews.tables import *
    from factorviews.views import *

    __version__: str

__all__ = [
    "Alignment",
    "AlphaDynamics",
    "Backtest",
    "BacktestError",
    "Belief",
    "BlackLittermanPolicy",
    "Calendar",
    "Calibrator",
    "Certificate",
    "ConstrainedPolicy",
    "CostModel",
    "Distribution",
    "DynamicPolicy",
    "Dynamics",
    "Evaluation",
    "Evidence",
    "Expression",
    "FactorDynamics",
    "FactorModel",
    "FactorView",
    "FactorViewsError",
    "FactorViewsWarning",
    "Filter",
    "Fit",
    "FixedWeightsPolicy",
    "Forecast",
    "GaussianFilter",
    "HoldingCosts",
    "InfiniteValueError",
    "InputError",
    "Investor",
    "Jackknife",
    "JointViews",
    "KalmanFilter",
    "Learning",
    "LeastSquares",
    "LinearFactorModel",
    "LinearViews",
    "Mandate",
    "Market",
    "MarketImpact",
    "MeanRevertingBridge",
    "MissingDependencyError",
    "Mixture",
    "Move",
    "MyopicPolicy",
    "NonlinearFactorModel",
    "Numbers",
    "OptimalPolicy",
    "Outlook",
    "Part",
    "Paths",
    "PluginError",
    "Policy",
    "PriceDrift",
    "Prior",
    "Quantity",
    "Registry",
    "Release",
    "Risk",
    "Rule",
    "SingleView",
    "State",
    "States",
    "Strategy",
    "Study",
    "Target",
    "Time",
    "UnsupportedError",
    "ViewModel",
    "Weighting",
    "align",
    "anchored",
    "as_number",
    "backtest",
    "calibrate",
    "certify",
    "evaluate",
    "forecast_coverage",
    "hookimpl",
    "load",
    "plot",
    "presets",
    "read_table",
    "run_study",
    "save",
    "simulate",
    "testing",
    "write_report",
]

# Lowest first. A name loads only the layers up to its own, when it is first used.
_LAYERS = (
    *("models", "views", "filters", "bridges", "engine", "outlook", "costs", "mandates"),
    *("policies", "calibration", "tables", "simulation", "backtesting", "registry", "saving"),
    *("study", "report"),
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        if name in ("plot", "presets", "testing"):
            return importlib.import_module(f"{__name__}.{name}")
        for layer in _LAYERS if name in __all__ else ():
            module = importlib.import_module(f"{__name__}.{layer}")
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
