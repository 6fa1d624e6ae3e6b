import attrs
import numpy as np
import pytest
from scipy.linalg import expm

import factorviews as fv
from factorviews_plugins import Bond, with_bonds
from tests.markets import assert_close, example

MODEL, WEIGHTS = example().model, {"gold": -0.1, "stocks": 0.6, "bonds": 0.3}
STATES = np.random.default_rng(0).normal(0.03, 0.03, (5, 2))


def drifts(model, x):
    return model.intercept - model.mean_reversion @ x, model.alpha + model.beta @ x


@pytest.mark.parametrize("cash", ["bill", 0.02])
@pytest.mark.parametrize("reversion", [MODEL.mean_reversion, np.zeros((2, 2))])
def test_the_benchmark_is_held_in_every_state_by_one_shift_of_the_shocks(cash, reversion):
    before = attrs.evolve(MODEL, risk_free=cash, mean_reversion=reversion)
    after = fv.anchored(before, WEIGHTS, risk_aversion=4)
    for x in STATES:
        weights = fv.MyopicPolicy(4).solve(fv.Outlook(after, start=x), 1).weights()
        assert_close(weights, [0.6, 0.3, -0.1], 1e-12)
        factors, assets = (b - a for a, b in zip(drifts(before, x), drifts(after, x), strict=True))
        least_shift = np.linalg.pinv(before.asset_diffusion) @ assets
        assert_close(factors, before.factor_diffusion @ least_shift, 1e-13)


def test_the_long_run_mean_is_where_the_forecast_settles():
    model = fv.anchored(MODEL, WEIGHTS, risk_aversion=4)
    settled = fv.Outlook(model, start=STATES[0]).forecast(150).factors.mean
    assert_close(model.long_run_mean, settled, 1e-12)


def with_a_bond(**settings):
    bond = Bond("bill + spread", duration=10, **settings)
    return fv.anchored(with_bonds(MODEL, {"bonds": bond}), WEIGHTS, risk_aversion=4)


def test_a_bond_stays_tied_to_its_yield():
    model = with_a_bond()
    again = with_bonds(model, {"bonds": Bond("bill + spread", duration=10)})
    assert_close(again.alpha, model.alpha, 1e-14)
    assert_close(again.beta, model.beta, 1e-13)


def test_a_yield_that_is_priced_to_drift_for_ever_does_so():
    model = with_a_bond(roll="-spread")  # It earns the cash rate, so nothing pulls its yield back.
    assert abs(np.linalg.det(model.mean_reversion)) < 1e-14
    premium = 4 * model.asset_covariance[1] @ [0.6, 0.3, -0.1] - model.asset_covariance[1, 1] / 2
    forecast = fv.Outlook(model, start=[0.02, 0.01]).forecast(30).factors.mean
    assert forecast.sum() == pytest.approx(0.03 - 30 * premium / 10, abs=1e-12)


def test_an_explosive_model_is_exact_and_warns_of_a_long_horizon():
    model = with_a_bond(loss="bill + spread", roll="2 * bill + spread")
    growth = -np.linalg.eigvals(model.mean_reversion).min()
    assert 0.05 < growth < 0.2
    outlook, policy = fv.Outlook(model, start=[0.02, 0.01]), fv.DynamicPolicy(4)
    generator = np.vstack((np.column_stack((-model.mean_reversion, model.intercept)), np.zeros(3)))
    assert_close(outlook.forecast(3).factors.mean, (expm(3 * generator) @ [0.02, 0.01, 1])[:2])
    policy.solve(outlook, 3)
    for look in (outlook.forecast, lambda years: policy.solve(outlook, years)):
        with pytest.warns(
            fv.FactorViewsWarning, match=f"doubles in about {np.log(2) / growth:.2g}"
        ):
            look(20)


def test_anchoring_again_forgets_the_first_benchmark():
    once = with_a_bond()
    back = fv.anchored(fv.anchored(once, [1, 0, 0], risk_aversion=2), WEIGHTS, risk_aversion=4)
    assert_close(np.hstack(drifts(back, STATES[0])), np.hstack(drifts(once, STATES[0])), 1e-13)


@pytest.mark.parametrize(
    ("model", "weights", "gamma", "message"),
    [
        (MODEL, {"stocks": 0.6, "bond": 0.4}, 5, "lacks 'bonds', 'gold'.*Did you mean"),
        (MODEL, WEIGHTS, 0, "above 0"),
        (fv.NonlinearFactorModel(MODEL), WEIGHTS, 5, "backbone"),
    ],
)
def test_refusals(model, weights, gamma, message):
    with pytest.raises(fv.InputError, match=message):
        fv.anchored(model, weights, risk_aversion=gamma)


def test_weights_in_percent_are_suspected():
    with pytest.warns(fv.FactorViewsWarning, match="units"):
        fv.anchored(MODEL, [60, 40, 0], risk_aversion=5)
