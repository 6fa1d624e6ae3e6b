"""Scores at the horizon."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.markets import assert_close, example

CE, AT_HORIZON = "certainty_equivalent", "horizon_certainty_equivalent"
MODEL = example().model


def run(rows=60, freq="ME", gamma=4, weights=(1, 0, 0), crash=0.0, policy=None, **settings):
    dates = pd.date_range("1999-12-31", periods=rows + 1, freq=freq)
    returns = np.random.default_rng(0).normal(0.006, 0.04, (rows + 1, 3))
    returns[rows // 2] -= crash
    policy = policy or fv.FixedWeightsPolicy(weights, risk_aversion=gamma)
    return fv.backtest(
        {"it": fv.Investor(policy, model=MODEL)},
        factors=pd.DataFrame(0.02, dates, MODEL.factors),
        returns=pd.DataFrame(returns, dates, MODEL.assets),
        risk_free=0.01,
        start=dates[0],
        **settings,
    )


@pytest.mark.parametrize("gamma", [0.5, 1, 4])
@pytest.mark.parametrize(
    ("freq", "horizon", "rows"),
    [
        ("ME", "1Y", 12),
        ("ME", 3, 36),
        ("QE", "1Y", 4),
        ("W-FRI", "3M", 13),
        ("B", "1W", 5),
        ("ME", "5Y", 20),  # as long as the history: a third of it
        ("ME", "30Y", 20),
        ("ME", "2004-12-31", 20),
        ("ME", "2020-12-31", 20),
    ],
)
def test_the_horizon_is_scored_over_overlapping_spans(freq, horizon, rows, gamma):
    result = run(freq=freq, horizon=horizon, gamma=gamma)
    wealth, row = result.wealth["it"], result.summary.loc["it"]
    days = (wealth.index[-1] - wealth.index[0]).days
    years = rows * {"ME": 1 / 12, "QE": 1 / 4}.get(freq, days / 365.25 / 60)
    growth = (wealth.shift(-rows) / wealth).dropna()
    if gamma == 1:
        sure = np.log(growth).mean()
    else:
        sure = np.log((growth ** (1 - gamma)).mean()) / (1 - gamma)
    assert_close(row[[AT_HORIZON, "span"]], [sure / years, years])


@pytest.mark.parametrize(("freq", "horizon"), [("ME", "1M"), ("QE", "1M"), ("B", "1D")])
def test_a_horizon_of_one_row_is_scored_row_by_row(freq, horizon):
    summary = run(freq=freq, horizon=horizon).summary
    assert summary.loc["it", AT_HORIZON] == summary.loc["it", CE]


def test_ruin_is_as_bad_at_the_horizon():
    summary = run(horizon="1Y", weights=(3, 0, 0), crash=0.5).summary
    assert summary.loc["it", AT_HORIZON] == -np.inf


def test_the_hedge_wins_at_the_horizon_and_loses_row_by_row():
    """Each year, a source tells where a bond's yield will end, to half a point."""
    model = fv.LinearFactorModel(
        mean_reversion=[[0.1]],
        long_run_mean=[0.04],
        factor_diffusion=[[0.01]],
        alpha=[0.02],
        beta=[[0.0]],
        asset_diffusion=[[-0.1]],
        risk_free=0.02,
        factors=["yield"],
        assets=["bond"],
    )
    dates = pd.date_range("1900-12-31", periods=1801, freq="ME")
    path = fv.simulate(fv.Outlook(model, start=[0.04]), horizon=150, steps=1800, paths=2, seed=1)
    tables = {name: path.path(0)[name].set_axis(dates) for name in ("factors", "prices")}
    told = tables["factors"]["yield"].iloc[12::12] + np.random.default_rng(0).normal(0, 0.005, 150)
    views = [
        fv.Release(date, fv.FactorView("yield", value, at="1Y", std=0.005), source="desk")
        for date, value in zip(dates[:-1:12], told, strict=True)
    ]
    policies = {"dynamic": fv.DynamicPolicy(5), "myopic": fv.MyopicPolicy(5)}
    investors = {name: fv.Investor(policy, model=model) for name, policy in policies.items()}
    settings = {"risk_free": 0.02, "start": dates[0], "horizon": "1Y", "progress": False}
    row = fv.backtest(investors, **tables, views=views, **settings).differences("myopic").iloc[0]
    assert row[CE] < -0.03
    assert row[AT_HORIZON] > 0.03


def test_a_source_s_gain_is_scored_at_the_horizon_too():
    view = fv.FactorView("bill", 0.03, at="1Y", std=0.01)
    releases = [fv.Release("2000-06-30", view, source="desk")]
    result = run(24, policy=fv.MyopicPolicy(8), horizon="6M", views=releases, attribution=True)
    growth = result.counterfactuals.wealth.pct_change(6) + 1
    sure = 2 * np.log((growth**-7).mean()) / -7
    assert result.gain_by_source.columns.tolist() == ["gain", "marginal", CE, AT_HORIZON]
    assert_close(result.gain_by_source[AT_HORIZON], [sure["it"] - sure["it [no views]"]] * 2)
