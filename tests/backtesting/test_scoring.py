"""Scores at the horizon."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.markets import assert_close, example

CE, AT_HORIZON = "certainty_equivalent", "horizon_certainty_equivalent"
MODEL = example().model


def run(rows=60, freq="ME", gamma=4, weights=(1, 0, 0), crash=0.0, **settings):
    dates = pd.date_range("1999-12-31", periods=rows + 1, freq=freq)
    returns = np.random.default_rng(0).normal(0.006, 0.04, (rows + 1, 3))
    returns[rows // 2] -= crash
    policy = fv.FixedWeightsPolicy(weights, risk_aversion=gamma)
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
