"""Every shipped model, with every shipped view and filter."""

import numpy as np
import pytest

import factorviews as fv
from tests.components import KINDS, MODEL
from tests.markets import assert_close, assert_mean, example

START, MYOPIC, REGISTRY = example().start, fv.MyopicPolicy(5), fv.Registry()


def renamed(model):
    """A linear model's first factors and assets, under the names that the views and filters use."""
    if (model.backbone().factors, model.backbone().assets) == (MODEL.factors, MODEL.assets):
        return model
    d, N = len(MODEL.factors), len(MODEL.assets)
    return fv.LinearFactorModel(
        mean_reversion=model.mean_reversion[:d, :d],
        long_run_mean=MODEL.long_run_mean,
        factor_diffusion=model.factor_diffusion[:d],
        alpha=model.alpha[:N],
        beta=model.beta[:N, :d],
        asset_diffusion=model.asset_diffusion[:N],
        risk_free=model.risk_free,
        factors=MODEL.factors,
        assets=MODEL.assets,
    )


MODELS = {kind: renamed(model) for kind, model in KINDS["model"].items() if kind != "nonlinear"}
MODELS |= {kind: fv.NonlinearFactorModel(MODEL, drift=law) for kind, law in KINDS["drift"].items()}
VIEWS = {"no view": (), **KINDS["view"]}
FILTERS = {"no filter": None, **KINDS["filter"]}


def refusal(model, view, filter):
    """The reason that docs/exactness.md gives, if it lists this combination."""
    if view == "return" and (model in KINDS["drift"] or filter in ("regimes", "slopes")):
        return "not Gaussian"
    if model == "with_bonds" and filter in ("kalman", "mean_reverting"):
        return "learned at once"
    return None


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("model", MODELS)
def test_it_forecasts_simulates_observes_rolls_saves_and_trades(model, view, filter, tmp_path):
    parts = {"start": START, "views": VIEWS[view], "filter": FILTERS[filter], "warn": False}
    if reason := refusal(model, view, filter):
        with pytest.raises(fv.UnsupportedError, match=reason):
            fv.Outlook(MODELS[model], **parts)
        return
    outlook = fv.Outlook(MODELS[model], **parts)

    paths = fv.simulate(outlook, horizon=0.75, steps=[0.25, 0.4], paths=400, seed=0, max_step=1)
    forecast = outlook.forecast(0.75, paths=4000, seed=1, max_step=0.375)
    assert_mean(paths.factors[:, -1], forecast.factors.mean, 4.5)
    assert_mean(paths.log_returns[:, -1], forecast.log_returns.mean, 4.5)

    state = outlook.observe(**{name: table.iloc[:3] for name, table in paths.path(0).items()})
    weights = MYOPIC.solve(outlook, 2).weights(state)
    assert np.isfinite(weights).all()

    file, content = tmp_path / "saved.json", {"rolled": outlook.roll(state), "state": state}
    fv.save(content | {"outlook": outlook}, file, registry=REGISTRY)
    saved = fv.load(file, registry=REGISTRY)
    assert_close(MYOPIC.solve(saved["rolled"], 1.6).weights(), weights)
    assert MYOPIC.solve(saved["outlook"], 2).weights(saved["state"]).equals(weights)
