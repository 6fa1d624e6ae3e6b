import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.markets import assert_close, example

MODEL = example().model
FACTORS, ASSETS = list(MODEL.factors), list(MODEL.assets)
FIELDS = ["mean_reversion", "long_run_mean", "factor_diffusion", "alpha", "beta", "asset_diffusion"]


def test_labels_decide_the_order_even_beside_bare_inputs():
    shuffled = attrs.evolve(
        MODEL,
        mean_reversion=pd.DataFrame(MODEL.mean_reversion, FACTORS, FACTORS).iloc[::-1],
        beta=pd.DataFrame(MODEL.beta, ASSETS, FACTORS).iloc[[2, 0, 1], ::-1],
        alpha=dict(zip(ASSETS[::-1], MODEL.alpha[::-1], strict=True)),
        asset_diffusion=pd.DataFrame(MODEL.asset_diffusion, ASSETS).iloc[::-1],
    )
    for field in FIELDS:
        assert np.array_equal(getattr(shuffled, field), getattr(MODEL, field))


def test_from_a_joint_covariance_in_any_order():
    L = np.vstack((MODEL.factor_diffusion, MODEL.asset_diffusion))
    joint = pd.DataFrame(L @ L.T, FACTORS + ASSETS, FACTORS + ASSETS).iloc[::-1, [3, 1, 0, 4, 2]]
    given = {name: getattr(MODEL, name) for name in FIELDS if "diffusion" not in name}
    model = fv.LinearFactorModel.from_covariance(
        **given, covariance=joint, risk_free="bill", factors=FACTORS, assets=ASSETS
    )
    for name in ("factor_covariance", "cross_covariance", "asset_covariance"):
        assert_close(getattr(model, name), getattr(MODEL, name), 1e-14)

    joint.loc["stocks", "bonds"] = joint.loc["bonds", "stocks"] = 1
    with pytest.raises(fv.InputError, match="not positive definite"):
        fv.LinearFactorModel.from_covariance(
            **given, covariance=joint, risk_free=0, factors=FACTORS, assets=ASSETS
        )


@pytest.mark.parametrize("dtype", [int, object, "Int64", "Float64"])
def test_any_dtype_works_and_the_callers_data_stay_apart(dtype):
    beta = pd.DataFrame([[1, 2], [3, 4], [5, 6]], ASSETS, FACTORS, dtype=dtype)
    model = attrs.evolve(MODEL, beta=beta)
    beta.iloc[0, 0] = 9
    assert model.beta.tolist() == [[1, 2], [3, 4], [5, 6]]
    with pytest.raises(ValueError, match="read-only"):
        model.beta[0, 0] = 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpha": [0.1, 0.2]}, r"`alpha` must have shape \(3,\)"),
        ({"beta": MODEL.beta.T}, r"`beta` must have shape \(3, 2\)"),
        ({"factor_diffusion": np.eye(2)}, "must have shape"),
        ({"alpha": [0.1, np.nan, 0]}, r"NaN.*at \[1\]"),
        ({"alpha": pd.Series([1, None, 0], ASSETS, dtype="Int64")}, "'bonds'"),
        ({"alpha": ["a", "b", "c"]}, "text"),
        ({"alpha": {"stocks": 0, "bond": 0, "gold": 0}}, "lacks 'bonds'.*unknown labels 'bond'"),
        ({"alpha": pd.Series(0.0, ["gold", "gold", "bonds"])}, "duplicate labels: 'gold'"),
        ({"asset_diffusion": MODEL.asset_diffusion[[0, 1, 0]]}, "'stocks', 'gold' has no risk"),
        ({"risk_free": "bil"}, "Did you mean 'bill'"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(fv.InputError, match=message):
        attrs.evolve(MODEL, **change)


def test_a_cash_rate_in_percent_is_suspected():
    with pytest.warns(fv.FactorViewsWarning, match="units"):
        fv.presets.five_etfs(risk_free=2)


def test_a_trend_moves_factors_that_do_not_revert(tmp_path):
    trend = {FACTORS[1]: -0.002, FACTORS[0]: 0.01}
    fv.save(attrs.evolve(MODEL, mean_reversion=np.zeros((2, 2)), trend=trend), tmp_path / "m.json")
    outlook = fv.Outlook(fv.load(tmp_path / "m.json"), start=[0.02, 0.01])
    assert_close(outlook.forecast(3).factors.mean, [0.05, 0.004], 1e-13)
    assert_close(outlook.dynamics().intercept, [0.01, -0.002], 1e-13)
    stepped = outlook.market.step(outlook.market.start, 3, np.zeros((1, outlook.market.shocks)))
    assert_close(stepped.factors[0], [0.05, 0.004], 1e-13)
    view = fv.FactorView(FACTORS[0], 0.03, at=1, std=0.01)
    with pytest.raises(fv.UnsupportedError, match="needs a long-run mean"):
        attrs.evolve(outlook, views=view).bridge()


def test_a_trend_on_factors_that_revert_is_another_mean():
    shift = np.array([0.01, -0.004])
    view = fv.LinearViews(picks=np.eye(2), values=[0.03, 0.01], at=1, tau=0.5)
    trending, moved = (
        fv.Outlook(attrs.evolve(MODEL, **change), start=[0.02, 0.01], views=view)
        for change in (
            {"trend": MODEL.mean_reversion @ shift},
            {"long_run_mean": MODEL.long_run_mean + shift},
        )
    )
    assert_close(trending.dynamics(0.5).long_run_mean, moved.dynamics(0.5).long_run_mean, 1e-12)
    weights = [fv.DynamicPolicy(5).solve(outlook, 2).weights() for outlook in (trending, moved)]
    assert_close(*weights, 1e-12)
