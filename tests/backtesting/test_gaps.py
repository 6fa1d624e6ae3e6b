"""Prices that are missing, and later resume."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import factorviews as fv
from factorviews_plugins import BlendedPolicy, ReturnView
from tests.backtesting.test_backtest import DATES, FACTORS, KALMAN, MODEL, POLICY, PRICES, run, view
from tests.backtesting.test_listings import BENT, FIXED, HELD, OTHERS, spells
from tests.markets import assert_close

GOLD = fv.FixedWeightsPolicy([0, 0, 1], risk_aversion=3)
CRASH = PRICES.assign(gold=PRICES["gold"] * np.where(DATES[127] <= DATES, 0.4, 1))


def blanked(first=125, last=126, prices=PRICES, asset="gold"):
    return prices.assign(**{asset: prices[asset].drop(DATES[first : last + 1])})


def through(strategies, prices=None, **settings):
    return run(strategies, returns=None, prices=blanked() if prices is None else prices, **settings)


def test_the_move_across_a_gap_is_booked_when_it_ends():
    prices = blanked(prices=CRASH)
    result, gold = through(GOLD, prices), prices["gold"].ffill()[120:133]
    assert_close(result.wealth["it"], gold / gold.iloc[0])
    assert spells(result) == [("gold", 125, 126, "price gap")]
    sold = through(GOLD, prices, price_gaps="sell", risk_free=0.0)
    assert_close(sold.returns["it"].iloc[4:7], [0, 0, 0])
    with pytest.raises(fv.InputError, match="'hold' or 'sell'; got 'keep'"):
        through(GOLD, price_gaps="keep")


def test_a_gap_may_end_in_a_total_loss():
    prices = blanked()
    prices.loc[DATES[127] :, "gold"] = 0
    result = through(fv.FixedWeightsPolicy([0, 0, 0.4], risk_aversion=3), prices, risk_free=0.0)
    assert_close(result.returns["it"].iloc[6], -result.weights["it"]["gold"].iloc[6])
    assert result.returns["it"].iloc[6] < -0.3


def test_an_end_inside_a_gap_keeps_the_asset_and_warns():
    with pytest.warns(fv.FactorViewsWarning, match="last date falls in a gap.*'gold'"):
        cut = through(FIXED, end=DATES[126])
    assert_close(cut.weights, through(FIXED).weights[:6], 0)


def test_a_start_inside_a_gap_cannot_buy():
    weights = through(FIXED, start=DATES[125]).weights["it"]
    assert_close(weights[:3], [[0.5, 0.2, 0], [0.5, 0.2, 0], [0.5, 0.2, 0.3]])


def test_a_long_gap_in_returns_is_sold_with_a_warning():
    returns = blanked().pct_change(fill_method=None)
    with pytest.warns(fv.FactorViewsWarning, match="'gold' has no returns.*move in between"):
        result = run(FIXED, returns=returns)
    assert_close(result.weights, run(FIXED, returns=returns, price_gaps="sell").weights, 0)


@pytest.mark.parametrize(
    ("policy", "bounds", "total"),
    [
        (fv.MyopicPolicy(1), (None, None), None),
        (BlendedPolicy(fv.MyopicPolicy(1)), (None, None), None),
        (fv.OptimalPolicy(1, bounds=(0, 0.6), invested=(1, 1)), (0, 0.6), 1),
        (fv.ConstrainedPolicy(fv.MyopicPolicy(1), invested=(1, 1)), (None, None), 1),
    ],
)
def test_the_others_are_the_best_given_the_stuck_holding(policy, bounds, total):
    investor = fv.Investor(policy, model=MODEL)
    found = through(investor, start=DATES[125], holdings=HELD).weights["it"].iloc[0]
    x, Sigma = FACTORS.iloc[125].to_numpy(), MODEL.asset_covariance
    excess = MODEL.alpha + MODEL.beta @ x - FACTORS["bill"].iloc[125]
    right = minimize(
        lambda w: w @ Sigma @ w / 2 - w @ excess,
        [0.35, 0.35, 0.3],
        jac=lambda w: Sigma @ w - excess,
        method="SLSQP",
        bounds=[bounds, bounds, (0.3, 0.3)],
        constraints=[{"type": "eq", "fun": lambda w: w.sum() - total}] if total else (),
        tol=1e-15,
    )
    assert_close(found, right.x, 1e-5)


LIMITS = {"bounds": (0, 0.6), "invested": (1, 1), "turnover": 0.3, "costs": 0.001}


@pytest.mark.parametrize(
    "investor",
    [
        fv.Investor(fv.ConstrainedPolicy(POLICY, **LIMITS), benchmark=HELD),
        fv.Investor(fv.ConstrainedPolicy(POLICY, benchmark=HELD, tracking_error=0.02, **LIMITS)),
        fv.Investor(fv.OptimalPolicy(8, paths=256, steps=4, **LIMITS), views=[]),
        fv.Investor(POLICY, filter=KALMAN, keep_learning=True),
        fv.Investor(fv.MyopicPolicy(8), model=BENT, filter=KALMAN, views=[]),
        fv.Investor(fv.BlackLittermanPolicy(8), views=[]),
        fv.Investor(POLICY, calibration=fv.LeastSquares(risk_free="bill", max_half_life=20)),
    ],
)
def test_nothing_trades_a_stuck_asset(investor):
    prices = blanked(126, 128, blanked(123, 126), "stocks")
    views = [
        view(at="2Y"),
        ReturnView("stocks - gold", 0.1, at="2Y", std=0.2, measure="log_return"),
    ]
    releases = [fv.Release(DATES[row], views, source=str(row)) for row in (119, 124)]
    result = through(investor, prices, views=releases, holdings=HELD, refit="2M")
    trades = result.trades["it"]
    assert not trades[prices[120:132].isna()].any(axis=None)
    assert result.weights["it"].loc[DATES[123], OTHERS].any()
    if hasattr(investor.policy, "invested"):
        assert_close(result.weights["it"].sum(axis=1), np.ones(12))
        assert trades.abs().sum(axis=1).max() <= 0.3 + 1e-9


@pytest.mark.parametrize("start", [120, 125])
def test_a_filter_takes_a_gap_as_one_step(start):
    investor = fv.Investor(POLICY, model=MODEL, filter=KALMAN)
    found = through(investor, blanked(prices=CRASH), start=DATES[start]).weights["it"]
    rows = DATES[start:130].drop(DATES[125:127], errors="ignore")
    outlook = fv.Outlook(MODEL, start=FACTORS.loc[rows[0]], filter=KALMAN, as_of=rows[0])
    state = outlook.observe(factors=FACTORS.loc[rows[1:]], prices=CRASH.loc[rows])
    assert_close(found.loc[rows[-1]], POLICY.solve(outlook.roll(state), 1).weights())


def test_a_view_on_the_asset_outlasts_the_gap():
    said = fv.Release(DATES[120], ReturnView("gold", 0.2, at="1Y", std=0.05), source="desk")
    investor = fv.Investor(POLICY, model=MODEL, views=[said])
    assert_close(through(investor).weights[7:], through(investor, PRICES).weights[7:])


def test_limits_that_a_stuck_holding_breaks_are_met_as_nearly_as_may_be():
    settings = {"start": DATES[125], "holdings": HELD}
    policy = fv.ConstrainedPolicy(FIXED, bounds=(0, 1), groups={"stocks + gold": (0, 0.25)})
    with pytest.warns(fv.FactorViewsWarning, match=r"stocks \+ gold.*cannot be met while 'gold'"):
        weights = through(policy, **settings).weights["it"]
    assert_close(weights.iloc[0][["stocks", "gold"]], [0, 0.3])
    assert_close(weights.eval("stocks + gold").iloc[2], 0.25)
    with pytest.warns(fv.FactorViewsWarning, match="'gold'.*not rebalanced"):
        trades = through(fv.ConstrainedPolicy(FIXED, leverage=0.25), **settings).trades
    assert trades.any(axis=1)[:3].tolist() == [False, False, True]


def test_a_gap_longer_than_the_window_is_held_and_counted():
    policy = fv.ConstrainedPolicy(FIXED, invested=(1, 1), groups={"stocks - gold": (0, 0)})
    with pytest.warns(fv.FactorViewsWarning, match="too few rows to fit 'gold'"):
        result = through(policy, blanked(122, 165), window="3Y", end=DATES[166 + 1])
    weights = result.weights["it"][:-1]
    assert not result.trades["it"]["gold"][2:-1].any()
    assert_close(weights.sum(axis=1), np.ones(46))
    assert_close(weights["stocks"], weights["gold"])


def test_a_gap_makes_no_asset_too_young():
    result = through(FIXED, window="5Y", min_history="5Y")
    assert spells(result) == [("gold", 125, 126, "price gap")]


@pytest.mark.parametrize("cash_returns", [None, pd.Series(np.linspace(0, 0.01, 181), DATES)])
def test_cash_earns_through_rows_without_any_price(cash_returns):
    settings = {"cash_returns": cash_returns, "rebalance": "2Y"}
    settings |= {} if cash_returns is None else {"risk_free": 0.06}
    policy = fv.FixedWeightsPolicy(0.1, risk_aversion=3)
    found = through(policy, PRICES.drop(DATES[125:127]), **settings).wealth
    assert_close(found.iloc[-1], through(policy, PRICES, **settings).wealth.iloc[-1], 1e-12)


@pytest.mark.parametrize("first", [119, 125])
def test_the_benchmark_cannot_trade_in_a_gap_either(first):
    mix = [0.3, 0.2, 0.4]
    policy = fv.FixedWeightsPolicy(mix, risk_aversion=3)
    result = through(policy, blanked(first, prices=CRASH), benchmark=mix)
    assert result.summary.loc["it", "tracking_error"] < 1e-14
