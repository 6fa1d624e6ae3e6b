"""A setting spelt in percent or basis points gives the result that its number gives."""

import inspect
from collections.abc import Mapping
from decimal import Decimal

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.components import KINDS, MODEL, NAMES, model_with
from tests.markets import example
from tests.study.files import FACTORS, RETURNS

REGISTRY, START = fv.Registry(), example().start
TIMES_AND_COUNTS = ("at", "since", "rebalance", "paths", "steps", "seed", "degree")
TIMES_AND_COUNTS += ("covariance_half_life",)
FUNCTIONS = {
    "anchored": (fv.anchored, {"model": MODEL, "benchmark": [0.5, 0.3, 0.1], "risk_aversion": 6}),
    "five_etfs": (fv.presets.five_etfs, {}),
    "with_bonds": (None, {}),
}
MIX = {"stocks": 0.5, "bonds": 0.3, "gold": 0.1}
# Settings that the registered examples leave out.
MORE = {
    "linear model": {"risk_free": 0.02},
    "least_squares calibrator": {"risk_free": 0.02, "covariance_shrinkage": 0.3}
    | {"market_weights": MIX, "market_risk_aversion": 3, "alpha_shrinkage": 0.6},
    "kalman filter": {"prior_mean": [0.05, 0.03, 0.02]},
    "mean_reverting filter": {"prior_mean": [0.05, 0.03, 0.02], "long_run_mean": 0.04},
    "regimes filter": {"prior": {"calm": 0.7, "crisis": 0.3}},
    "constrained policy": {"invested": (0, 1), "leverage": 1.2, "turnover": 0.3}
    | {"benchmark": MIX, "tracking_error": 0.03, "volatility": 0.12, "holding_period": 0.5},
    "mandate part": {"benchmark": MIX, "active": (-0.05, 0.05), "tracking_error": 0.03},
    "factor view": {"degrees_of_freedom": 5},
    "target view": {"confidence": 0.4},
}


def recipe(role, kind):
    """What builds the example of a kind in Python, and its settings."""
    if role == "model" and kind in FUNCTIONS:
        return FUNCTIONS[kind]
    component = KINDS[role][kind]
    taken = inspect.signature(type(component)).parameters
    fields = (field for field in attrs.fields(type(component)) if field.alias in taken)
    settings = {field.alias: getattr(component, field.name) for field in fields}
    return type(component), settings | MORE.get(f"{kind} {role}", {})


def spelt(value, unit):
    """The value with each finite number as text, and whether it holds any."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    elif isinstance(value, pd.Series | np.ndarray):
        value = value.to_dict() if isinstance(value, pd.Series) else value.tolist()
    if isinstance(value, Mapping):
        entries, has_numbers = spelt(list(value.values()), unit)
        return dict(zip(value, entries, strict=True)), has_numbers
    if isinstance(value, list | tuple):
        items = [spelt(item, unit) for item in value]
        return type(value)(item for item, _ in items), any(found for _, found in items)
    if isinstance(value, bool) or not isinstance(value, int | float) or not np.isfinite(value):
        return value, False
    return f"{Decimal(str(value)).scaleb(2 if unit == '%' else 4):f}{unit}", True


def result(role, component):
    """Numbers that the component's settings move."""
    if role == "calibrator":
        role, component = "model", component.fit(FACTORS, RETURNS).model
    elif isinstance(component, fv.Mandate):
        role, component = "policy", fv.ConstrainedPolicy(fv.MyopicPolicy(5), mandate=component)
    elif role == "part":
        role, component = "model", model_with(component)
    elif role == "drift":
        role, component = "model", fv.NonlinearFactorModel(MODEL, drift=component)
    parts = {{"view": "views"}.get(role, role): component}
    policy, costs = parts.pop("policy", fv.MyopicPolicy(5)), parts.pop("cost", 0.0)
    outlook = fv.Outlook(**{"model": MODEL} | parts, start=START, warn=False)
    strategy = policy.solve(outlook, 0.5)
    evaluation = fv.evaluate(
        {"it": strategy}, outlook, paths=32, steps=2, seed=0, costs=costs, holdings=MIX
    )
    return [strategy.weights(holdings=MIX).to_numpy(), evaluation.summary.to_numpy(float)]


CASES = [
    (role, kind, name)
    for role, kind in NAMES
    for name, value in recipe(role, kind)[1].items()
    if name not in TIMES_AND_COUNTS and spelt(value, "%")[1]
]


@pytest.mark.filterwarnings("ignore::factorviews.FactorViewsWarning")  # of so few paths
@pytest.mark.parametrize("way", ["python", "study"])
@pytest.mark.parametrize(("role", "kind", "name"), CASES)
def test_a_setting_in_percent_or_basis_points_gives_the_same_result(role, kind, name, way):
    build, settings = recipe(role, kind)
    if way == "python":
        typed = build(**settings | {name: spelt(settings[name], "%")[0]})
    else:
        typed = REGISTRY.build(role, kind, **settings | {name: spelt(settings[name], "bp")[0]})
    np.testing.assert_equal(result(role, typed), result(role, build(**settings)))
