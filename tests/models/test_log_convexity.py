"""Bonds stay tied to their yields when a view restates the risks."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import (
    Bond,
    BondCalibrator,
    RiskView,
    SaturatingDrift,
    YieldCurve,
    with_bonds,
)
from tests.markets import assert_close

ROUGH, START = RiskView(volatility={"y": 0.016}), [0.05]
BOND = Bond("y", duration=20, own_volatility=0.02)


def market(volatility, bond=BOND):
    model = fv.LinearFactorModel(
        factors=["y"],
        assets=["stocks", "gold"],
        mean_reversion=0.1,
        long_run_mean=0.04,
        factor_diffusion=[[volatility, 0, 0]],
        alpha=[0.08, 0.04],
        beta=[[0], [0]],
        asset_diffusion=[[0, 0.16, 0], [0, 0.03, 0.15]],
        risk_free=0.03,
    )
    return with_bonds(model, {"bond": bond})


def drift(model, *views):
    return fv.Outlook(model, start=START, views=views).drift()


def saved(model, folder):
    fv.save(model, folder / "model.json")
    return fv.load(folder / "model.json")


@pytest.mark.parametrize("bond", [BOND, YieldCurve({"y": 30}).par(30)])
@pytest.mark.parametrize(
    "route",
    [
        lambda model, _: model,
        lambda model, _: pickle.loads(pickle.dumps(model)),
        saved,
        lambda model, _: fv.NonlinearFactorModel(model, drift=SaturatingDrift(0.01)),
        lambda model, _: with_bonds(model, {"gold": Bond("y", duration=3, own_volatility=0.01)}),
    ],
)
def test_a_view_gives_the_model_that_is_built_with_that_volatility(bond, route, tmp_path):
    calm, rough = (route(market(volatility, bond), tmp_path) for volatility in (0.008, 0.016))
    assert_close(drift(calm, ROUGH), drift(rough), 1e-14)
    viewed = fv.Outlook(calm, start=START, views=ROUGH)
    rolled = viewed.roll(viewed.state(0.5, factors=START, prices=1.0))
    assert_close(rolled.drift(), drift(rough), 1e-14)


@pytest.mark.parametrize("anchoring", ["none", "before", "after"])
@pytest.mark.parametrize(
    "view",
    [
        ROUGH,
        RiskView(volatility={"bond": 0.3}),
        RiskView(volatility={"stocks": 0.4}),
        RiskView(volatility={"y": 0.012}, correlation={("y", "stocks"): 0.5}),
    ],
)
def test_each_path_earns_carry_less_duration_times_the_change(anchoring, view):
    bond = Bond("y", duration=20)
    model = attrs.evolve(market(0.008, bond), factor_diffusion=[[0.006, -0.005, 0]])
    if anchoring == "before":
        model = fv.anchored(model, [0.6, 0, 0.4], risk_aversion=3)
    model = with_bonds(model, {"bond": bond})
    if anchoring == "after":
        model = fv.anchored(model, [0.6, 0, 0.4], risk_aversion=3)
    outlook = fv.Outlook(model, start=START, views=view)
    paths = fv.simulate(outlook, horizon=1, steps=250, paths=20, seed=0)
    y = paths.factors[:, :, 0]
    by_hand = np.trapezoid(y, paths.times) - 20 * (y[:, -1] - y[:, 0])
    assert np.abs(paths.log_returns[:, -1, 2] - by_hand).max() < 1e-4
    assert_close(outlook.drift()[["stocks", "gold"]], drift(model)[["stocks", "gold"]], 1e-15)


@pytest.mark.parametrize("also", [{}, {"bond": np.hypot(20 * 0.016, 0.02)}])
def test_a_bond_that_is_named_beside_its_yield_follows_it(also):
    together = {("stocks", "bond"): 0.4}
    both = RiskView(volatility={"y": 0.016} | also, correlation=together)
    found = fv.Outlook(market(0.008), start=START, views=both).forecast(1).log_returns
    alone = RiskView(volatility={"y": 0.016}, correlation=together)
    built = fv.Outlook(market(0.016), start=START, views=alone).forecast(1).log_returns
    assert_close(found.mean, built.mean, 1e-9)
    assert_close(found.covariance, built.covariance, 1e-9)


def test_a_view_that_contradicts_the_duration_warns():
    with pytest.warns(fv.FactorViewsWarning, match=r"'bond' moves 0\.5 times as much"):
        drift(market(0.008), RiskView(volatility={"y": 0.016, "bond": 0.16}))


def test_a_backtest_keeps_the_tie_after_an_asset_stops():
    dates = pd.date_range("2020-01-31", periods=6, freq="ME")
    returns = pd.DataFrame(0.001, dates, ["bond", "gold", "stocks"])
    returns += np.random.default_rng(0).normal(0, 0.02, returns.shape)
    returns.iloc[3:, 1] = np.nan
    release = fv.Release("2020-01-31", [ROUGH], source="desk", until="1Y")
    result = fv.backtest(
        {
            "viewed": fv.Investor(fv.MyopicPolicy(5), model=market(0.008), views=[release]),
            "built": fv.Investor(fv.MyopicPolicy(5), model=market(0.016)),
        },
        factors=pd.DataFrame({"y": np.linspace(0.04, 0.05, 6)}, dates),
        returns=returns,
        risk_free=0.03,
        horizon="1Y",
        start="2020-02-29",
    )
    assert result.weights["built"]["gold"].iloc[-1] == 0
    assert_close(result.weights["viewed"], result.weights["built"])


def test_a_view_may_come_and_go_while_a_filter_learns():
    filter = fv.KalmanFilter(prior_covariance=np.diag([1e-3, 1e-3, 0]))
    for before, after in (([], [ROUGH]), ([ROUGH], []), ([ROUGH], [ROUGH])):
        first = fv.Outlook(market(0.008), start=START, views=before, filter=filter)
        rolled = attrs.evolve(first.roll(first.state()), views=after)
        assert_close(rolled.drift(), drift(market(0.008), *after), 1e-14)


def test_a_filter_that_keeps_learning_takes_a_bonds_drift_from_each_refit():
    dates = pd.date_range("2010-01-31", periods=60, freq="ME")
    path = fv.simulate(fv.Outlook(market(0.008), start=START), horizon=5, steps=60, paths=1, seed=0)
    simple = np.expm1(np.diff(path.log_returns[0], axis=0))
    seen, filter = [], fv.KalmanFilter(prior_covariance=np.diag([0, 1e-3]))

    class Watching(fv.Policy):
        def rule(self, outlook, horizon):
            seen.append(outlook)
            return lambda states: np.zeros(2)

    rest = fv.LeastSquares(risk_free=0.03, max_half_life=20)
    fv.backtest(
        {"learning": fv.Investor(Watching(), filter=filter, keep_learning=True)},
        factors=pd.DataFrame({"y": path.factors[0, 1:, 0]}, dates),
        returns=pd.DataFrame({"bond": simple[:, 2], "stocks": simple[:, 0]}, dates),
        risk_free=0.03,
        calibration=BondCalibrator(rest, {"bond": BOND}),
        horizon="1Y",
        start="2014-06-30",
        refit=True,
        risk_aversion=5,
    )
    assert len(seen) == 6
    for outlook in seen:
        assert_close(outlook.drift()["bond"], attrs.evolve(outlook, filter=None).drift()["bond"])


def test_it_follows_the_names_through_evolve():
    model = market(0.008, Bond("y", duration=20, convexity=500))
    assert_close(attrs.evolve(model, factors=["rate"]).log_convexity["bond"], [[100]])
    wider = attrs.evolve(
        model,
        factors=["x", "y"],
        mean_reversion=np.eye(2),
        long_run_mean=[0, 0],
        factor_diffusion=0.01 * np.eye(2, 3),
        beta=np.zeros((3, 2)),
    )
    assert_close(wider.log_convexity["bond"], [[0, 0], [0, 100]])
    rest = {
        name: getattr(model, name)[:2] for name in ("assets", "alpha", "beta", "asset_diffusion")
    }
    assert attrs.evolve(model, **rest).log_convexity is None
    with pytest.raises(fv.InputError, match=r"Unknown asset 'bnd'.*Did you mean 'bond'"):
        attrs.evolve(model, log_convexity={"bnd": 0})


@pytest.mark.parametrize("names", [["stocks", "gold", "long"], ["a", "b", "c"]])
def test_a_renamed_bond_stays_tied_to_its_yield(names):
    calm, rough = (attrs.evolve(market(volatility), assets=names) for volatility in (0.008, 0.016))
    assert list(calm.log_convexity) == names[2:]
    assert_close(drift(calm, ROUGH), drift(rough), 1e-14)
