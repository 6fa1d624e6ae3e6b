"""No write through a setting, or to what it was made from, changes the object that holds it."""

import contextlib
import copy
import pickle
import warnings
from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
import factorviews_plugins as plugins
from factorviews.registry.registry import catalogue_of
from factorviews.saving.encoding import encoded
from tests.components import BILL, KINDS, MODEL, NAMES, PRIOR
from tests.markets import assert_close, example

CATALOGUE = catalogue_of(fv.Registry())
WEIGHTS = pd.Series([0.5, 0.3, 0.1], MODEL.assets)
LEARNING = example(BILL, filter=KINDS["filter"]["kalman"], prices=WEIGHTS)
HOLDERS = {f"{role} {kind}": KINDS[role][kind] for role, kind in NAMES} | {
    "outlook": LEARNING,
    "rolled": LEARNING.roll(LEARNING.state()),
    "state": LEARNING.state(),
    "evidence": LEARNING.evidence,
    "strategy": fv.FixedWeightsPolicy(WEIGHTS).solve(LEARNING, 1),
    "interval": fv.FactorView({"bill": 1}, 0.03, at=1, interval=[0.02, 0.04]),
    "target": plugins.TargetView({"bill": 1}, 0.03, at=1),
    "bounds": fv.OptimalPolicy(
        5, bounds=[0, WEIGHTS], groups={"gold": [0, 0.1]}, costs=WEIGHTS / 99
    ),
    "mask": fv.LeastSquares(risk_free=0.02, beta={"stocks": ["bill"]}, market_weights=WEIGHTS),
    "release": fv.Release("2024-01-31", [BILL], source="us"),
    "investor": fv.Investor(
        fv.MyopicPolicy(5), benchmark=WEIGHTS, calibration={"market_weights": WEIGHTS}
    ),
    "bridge": fv.MeanRevertingBridge(
        mean_reversion=1, diffusion=0.1, start=0, target=1, hitting_times=1
    ),
}
TABLE = [
    "v[v.keys()[0]] = 7",
    "v.loc[v.index[0]] = 7",
    "v.iloc[0] = 7",
    "v *= 2",
    "v.clip(upper=-1, inplace=True)",
    "v.drop(v.index[0], inplace=True)",
    "v.sort_index(ascending=False, inplace=True)",
    "v.loc['new'] = 7",
    "v.values[0] = 7",
    "v.array[0] = 7",
    "v.index = v.index[::-1]",
    "v.columns = v.columns[::-1]",
    "v.index.values[0] = 'new'",
    "v.columns.values[0] = 'new'",
]
WRITES = {
    pd.Series: TABLE,
    pd.DataFrame: TABLE,
    np.ndarray: ["v[...] = 7", "v *= 2"],
    dict: ["v['new'] = 7", "v.clear()"],
    list: ["v.append(7)", "v.clear()"],
}


def parts(value):
    if isinstance(value, Mapping | list | tuple):
        return list(value.values() if isinstance(value, Mapping) else value)
    if isinstance(value, fv.State):
        return [value.factors, value.alpha, value.belief]
    fields = attrs.fields(type(value)) if attrs.has(type(value)) else ()
    return [getattr(value, f.alias) for f in fields if hasattr(type(value), f.alias)]


def scribble(value):
    """Try each kind of write on all that can be reached."""
    for part in parts(value):
        scribble(part)
    for write in WRITES.get(type(value), ()):
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            exec(write, {"v": value})


def form(holder):
    """What `save` would write; or the same for each setting, where it cannot be saved."""
    is_saved = not isinstance(holder, fv.Investor | fv.MeanRevertingBridge)
    return encoded(holder if is_saved else parts(holder), CATALOGUE)


@pytest.mark.parametrize("name", HOLDERS)
def test_a_write_is_refused_or_reaches_a_copy(name):
    holder = HOLDERS[name]
    before = form(holder)
    for each in (pickle.loads(pickle.dumps(holder)), copy.deepcopy(holder), holder):
        scribble(each)
        assert form(each) == before


def test_the_writes_do_change_what_is_not_guarded():
    for value in (WEIGHTS.copy(), PRIOR.to_numpy().copy(), {"a": [1]}):
        before = form(value)
        scribble(value)
        assert form(value) != before


def test_what_a_setting_was_made_from_stays_the_callers():
    interval, limits, options = [0.02, 0.04], np.full(3, 0.02), {"beta": {"stocks": ["bill"]}}
    holders = [
        fv.FactorView("bill", 0.03, at=1, interval=interval),
        plugins.SaturatingDrift(limits),
        fv.Investor(fv.MyopicPolicy(5), calibration=options),
    ]
    before = list(map(form, holders))
    interval[0], limits[0], options["beta"]["stocks"][0] = 0.0, 0.5, "spread"
    assert list(map(form, holders)) == before


def test_a_stress_case_leaves_the_live_and_the_saved_strategy_alike(tmp_path):
    today = example()
    strategy = fv.DynamicPolicy(5).solve(today, 1)
    for stressed in (today.start, today.start.copy()):
        stressed["spread"] = 0.02
        assert type(stressed) is pd.Series
        assert (stressed["spread"], today.start["spread"]) == (0.02, 0.014)
    fv.save(strategy, tmp_path / "it.json")
    for other in (fv.load(tmp_path / "it.json"), pickle.loads(pickle.dumps(strategy))):
        assert_close(other.weights(), strategy.weights(), 0)


def test_a_users_own_fields_are_left_as_written():
    @attrs.frozen
    class Logged(fv.MyopicPolicy):
        log: list = attrs.Factory(list)

    policy = Logged(5)
    policy.log.append("solved")
    assert policy.log == ["solved"]
