"""Blank prices change no buy-and-hold wealth, and bring no news from the future."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import factorviews as fv
from factorviews_plugins import ReturnView
from tests.markets import assert_close

ROWS, START = 130, 100
CALENDARS = {"B": 252, "W-FRI": 52, "W-WED": 52, "ME": 12, "MS": 12, "BME": 12, "QE": 4}
ASSETS = list("abcd")


def market(rng, code):
    dates, h = pd.date_range("1990-01-01", periods=ROWS, freq=code), 1 / CALENDARS[code]
    rate = pd.DataFrame(
        {"rate": 0.03 + lfilter([0.002], [1, -0.8], rng.standard_normal(ROWS))}, dates
    )
    shocks = 0.6 * rng.standard_normal((ROWS, 1)) + 0.8 * rng.standard_normal((ROWS, 4))
    logs = 0.06 * h + rng.uniform(0.05, 0.25, 4) * h**0.5 * shocks
    return rate, pd.DataFrame(100 * np.exp(logs.cumsum(axis=0)), dates, ASSETS)


def with_gaps(rng, prices):
    """Gaps of 1 to 20 rows in up to three assets. They may overlap, and all end."""
    prices = prices.copy()
    for column in rng.integers(0, 3, rng.integers(1, 5)):
        first = rng.integers(START + 1, ROWS - 3)
        prices.iloc[first : min(first + rng.choice([1, 2, 20]), ROWS - 2), column] = np.nan
    return prices


def walk(investor, rate, prices, **settings):
    settings |= {"risk_free": "rate", "horizon": "1Y", "start": prices.index[START]}
    options = {"beta_shrinkage": 1, "max_half_life": 20}
    return fv.backtest(
        {"it": investor}, factors=rate, prices=prices, calibration=options, **settings
    )


@pytest.mark.parametrize("code", CALENDARS)
@pytest.mark.parametrize("seed", range(4))
def test_a_buy_and_hold_investors_final_wealth_is_the_same(code, seed):
    rng = np.random.default_rng([seed, len(code), CALENDARS[code]])
    rate, prices = market(rng, code)
    weights = rng.dirichlet(np.ones(4))
    policy = fv.FixedWeightsPolicy(weights, risk_aversion=3)
    right = weights @ (prices.iloc[-1] / prices.iloc[START])
    gappy = with_gaps(rng, prices)
    assert_close(walk(policy, rate, gappy, rebalance="20Y").wealth["it"].iloc[-1], right, 1e-12)
    # The same investor, asked at every row.
    still = fv.ConstrainedPolicy(fv.MyopicPolicy(3), turnover=0)
    result = walk(still, rate, gappy, holdings=weights, costs=0.01)
    assert_close(result.wealth["it"].iloc[-1], right, 1e-12)


@pytest.mark.parametrize("code", CALENDARS)
@pytest.mark.parametrize("seed", range(2))
def test_of_later_rows_only_that_prices_resume_is_read(code, seed):
    rng = np.random.default_rng([seed, len(code), CALENDARS[code]])
    rate, prices = market(rng, code)
    today = START + 8
    gappy = prices.copy()
    gappy.iloc[today - rng.integers(0, 4) : today + 12, 0] = np.nan  # longer than any closure
    gappy.iloc[START + 2 : START + 4, 1] = np.nan
    limits = {"bounds": (0, 0.7), "invested": (1, 1)} if seed else {}
    policy = fv.ConstrainedPolicy(fv.DynamicPolicy(20), **limits)
    view = ReturnView("a - b", rng.normal(0, 0.05), at="10Y", std=0.5, measure="log_return")
    investor = fv.Investor(
        policy,
        views=[fv.Release(prices.index[START - 2], view, source="desk")],
        filter=fv.KalmanFilter(prior_covariance=0.001 * np.eye(4)),
        keep_learning=True,
    )
    is_later = prices.index > prices.index[today]
    altered = gappy * np.exp(0.02 * rng.standard_normal(gappy.shape) * is_later[:, None])
    altered.iloc[today + 12 : today + 15, 0] = np.nan  # It resumes later, and at another price.
    first = walk(investor, rate, gappy).weights
    second = walk(investor, rate.add(0.002 * is_later, axis=0), altered).weights
    assert_close(first[:9], second[:9], 0)
    assert (first.iloc[9] != second.iloc[9]).any()
