"""Assets that come and go."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import ElasticVolatility, ReturnView
from tests.backtesting import days
from tests.backtesting.test_backtest import (
    DATES,
    FACTORS,
    MODEL,
    POLICY,
    PRICES,
    RETURNS,
    run,
    view,
)
from tests.markets import assert_close

FIXED = fv.FixedWeightsPolicy([0.5, 0.2, 0.3], risk_aversion=3)
OTHERS = ["stocks", "bonds"]


def gold_from(first, last=None, table=PRICES):
    return table.assign(gold=table["gold"][DATES[first] : None if last is None else DATES[last]])


def spells(result):
    rows = result.held_out.itertuples()
    return [(r.asset, DATES.get_loc(r.since), DATES.get_loc(r.until), r.reason) for r in rows]


@pytest.mark.parametrize("role", ["prices", "returns"])
def test_a_late_asset_joins_without_shortening_the_others(role):
    prices, fits = gold_from(122), []
    table = prices if role == "prices" else prices / prices.shift() - 1
    investor = fv.Investor(POLICY, model=lambda fit: fits.append(fit) or fit.model)
    tables = {"returns": None, role: table}
    result = run(investor, **tables, end=DATES[150])
    listed = 122 if role == "prices" else 123
    assert spells(result) == [
        ("gold", 120, listed - 1, "not listed yet"),
        ("gold", listed, 145, "too little history"),
    ]
    weights, alone = result.weights["it"], run(POLICY, returns=RETURNS[OTHERS], end=DATES[150])
    assert np.flatnonzero(weights["gold"]).tolist() == [26, 27, 28, 29]
    assert_close(weights[OTHERS][:26], alone.weights["it"][:26])
    assert len(fits[-1].rows) == 149
    sooner = run(POLICY, **tables, end=DATES[140], min_history="1Y")
    assert spells(sooner)[-1][2] == 133


def test_an_asset_that_stops_is_sold_at_its_last_price():
    prices = 100 * PRICES / PRICES.iloc[120]
    prices.iloc[120:123] = [[100, 100, 100], [110, 100, 50], [110, 100, np.nan]]
    settings = {"returns": None, "costs": [0, 0, 0.01], "cash_returns": pd.Series(0.0, DATES)}
    result = run(FIXED, prices=gold_from(0, 121, prices), rebalance="1Y", **settings)
    # 0.003 of costs, then 0.55 + 0.2 + 0.15 - 0.003. Gold stands still, and costs 0.0015 to sell.
    assert_close(result.wealth["it"][:3], [1, 0.897, 0.897], 1e-12)
    assert_close(result.trades["it"].iloc[2], [0, 0, -0.15 / 0.897], 1e-12)
    assert_close(result.costs["it"].iloc[2], 0.0015 / 0.897, 1e-12)
    assert spells(result) == [("gold", 122, 131, "stopped trading")]


@pytest.mark.parametrize("role", ["prices", "returns"])
def test_a_total_loss_is_borne_and_not_foreseen(role):
    table = (PRICES if role == "prices" else RETURNS).copy()
    table.loc[DATES[125] :, "gold"] = 0
    table.loc[DATES[125], "gold"] = 0 if role == "prices" else -1
    strategies = {"it": POLICY, "gold": fv.FixedWeightsPolicy([0, 0, 0.4], risk_aversion=3)}
    result = run(strategies, **{"returns": None, role: table}, risk_free=0.0)
    assert_close(result.weights[:5], run(strategies, risk_free=0.0).weights[:5])
    assert_close(result.returns["gold"][4:], [-0.4] + [0] * 7)
    assert spells(result)[0] == ("gold", 125, 131, "lost everything")
    with pytest.raises(fv.InputError, match="loss of 100% for 'gold' on 2010-06-30"):
        fv.calibrate(factors=FACTORS, **{role: table}, risk_free=0)


def test_where_gaps_are_sold_no_trade_foresees_a_halt_or_its_end():
    ends, whole = gold_from(0, 124), run(POLICY).weights
    resumes = PRICES.assign(gold=PRICES["gold"].drop(DATES[125:128]))
    first, second = (
        run(POLICY, returns=None, prices=table, price_gaps="sell") for table in (ends, resumes)
    )
    assert_close(first.weights[:5], whole[:5])
    assert_close(first.weights[:8], second.weights[:8], 0)
    assert spells(second) == [("gold", 125, 127, "stopped trading")]


BENT = fv.NonlinearFactorModel(MODEL, drift=ElasticVolatility(-0.5))
LIMITED = fv.ConstrainedPolicy(
    POLICY,
    bounds=({"stocks": 0, "bonds": 0, "gold": 0.05}, [0.7, 0.7, 0.2]),
    invested=(1, 1),
    groups={"stocks + gold": (0.2, 0.6), "gold": (0.1, 0.2)},
    costs=[0.001, 0.002, 0.003],
)


@pytest.mark.parametrize(
    "investor",
    [
        fv.Investor(LIMITED, benchmark=[0.5, 0.4, 0.1]),
        fv.Investor(LIMITED, model=MODEL, filter=fv.KalmanFilter(prior_covariance=np.eye(3) / 999)),
        fv.Investor(POLICY, filter=lambda f: fv.KalmanFilter(prior_covariance=f.alpha_covariance)),
        fv.Investor(fv.MyopicPolicy(8), model=BENT, views=[]),
        fv.Investor(fv.BlackLittermanPolicy(8), views=[]),
        fv.Investor(POLICY, calibration=fv.LeastSquares(risk_free="bill", max_half_life=20)),
        fv.Investor(
            POLICY,
            calibration={
                "max_half_life": 20,
                "beta": {"stocks": ["spread"], "bonds": ["bill"], "gold": []},
                "market_weights": [0.5, 0.4, 0.1],
                "market_risk_aversion": 8,
            },
        ),
    ],
)
def test_settings_and_views_for_all_assets_serve_while_one_is_out(investor):
    spread = ReturnView("stocks - gold", 0.1, at="2Y", std=0.2, measure="log_return")
    views = [view(at="2Y"), spread]
    settings = {"returns": None, "prices": gold_from(110, 127), "refit": "2M", "min_history": "1Y"}
    result = run(investor, **settings, views=[fv.Release(DATES[119], views, source="desk")])
    weights = result.weights["it"]
    assert weights["gold"][DATES[122] : DATES[127]].all()
    assert not weights["gold"][DATES[128] :].any()
    if investor.policy is LIMITED:
        assert_close(weights.sum(axis=1), np.ones(12))


def test_a_view_on_an_absent_asset_is_set_aside_whole():
    def weights(*views):
        release = fv.Release(DATES[120], views, source="desk")
        return run(POLICY, returns=None, prices=gold_from(170), views=[release]).weights

    assert_close(weights(view(), ReturnView("stocks - gold", 0.1, at=1, std=0.2)), weights(view()))
    with pytest.raises(fv.BacktestError, match="'stoks'"):
        weights(ReturnView("stoks", 0.1, at=1, std=0.2))


def test_a_daily_asset_that_stops_in_mid_month_keeps_its_last_days():
    prices = days.PRICES.loc[days.TRADING]
    prices = prices.assign(stock=prices["stock"][:"2021-06-10"])
    months = fv.align(prices, frequency="monthly", prices=list(prices))
    assert months["stock"].dropna()["2021-06-30":].tolist() == [prices["stock"]["2021-06-10"]]
    returns = fv.align(prices / prices.shift() - 1, frequency="monthly", returns=list(prices))
    assert_close(returns.dropna(), (months / months.shift() - 1).dropna(), 1e-12)


def test_an_asset_that_waits_for_a_refit_is_said_to():
    settings = {"returns": None, "prices": gold_from(110), "min_history": "1Y", "end": DATES[140]}
    with pytest.warns(fv.FactorViewsWarning, match="'gold' now has enough history.*never held"):
        once = run(POLICY, refit=False, **settings)
    young = ("gold", 120, 121, "too little history")
    assert spells(once) == [young, ("gold", 122, 139, "not in the fit")]
    yearly = run(POLICY, refit="1Y", **settings)
    assert spells(yearly) == [young, ("gold", 122, 131, "not in the fit")]


HELD = {"stocks": 0.4, "bonds": 0.3, "gold": 0.3}


def after_gold(policy, **settings):
    """A backtest in which gold has its last price at row 124, and is sold in period 5."""
    return run(policy, returns=None, prices=gold_from(0, 124), holdings=HELD, **settings)


def limited(kind=fv.ConstrainedPolicy, **limits):
    if kind is fv.OptimalPolicy:
        return fv.OptimalPolicy(1, **limits)
    return fv.ConstrainedPolicy(FIXED, **limits)


@pytest.mark.parametrize("kind", [fv.ConstrainedPolicy, fv.OptimalPolicy])
@pytest.mark.parametrize(("rebalance", "reinvested"), [(None, 5), ("4M", 8)])
@pytest.mark.parametrize("turnover", [0, 0.02])
def test_proceeds_are_reinvested_on_top_of_turnover(kind, rebalance, reinvested, turnover):
    policy = limited(kind, bounds=(0, 1), invested=(1, 1), turnover=turnover)
    result = after_gold(policy, rebalance=rebalance)
    trades = result.trades["it"]
    assert trades["gold"].iloc[5] < -0.1
    assert_close(result.weights["it"].iloc[reinvested:].sum(axis=1), np.ones(12 - reinvested))
    chosen = trades.assign(gold=trades["gold"].mask(trades.index == DATES[125], 0))
    beyond_reinvesting = chosen.abs().sum(axis=1) - chosen.sum(axis=1)
    assert beyond_reinvesting.max() <= turnover + 1e-9


def test_turnover_is_not_widened_where_the_proceeds_may_stay_in_cash():
    policy = fv.ConstrainedPolicy(
        fv.FixedWeightsPolicy([2, 0, 0.3], risk_aversion=3), turnover=0.02
    )
    assert_close(after_gold(policy).trades["it"][OTHERS].iloc[5].abs().sum(), 0.02)


@pytest.mark.parametrize("kind", [fv.ConstrainedPolicy, fv.OptimalPolicy])
def test_limits_that_need_the_gone_asset_are_passed_over(kind):
    plain = {"invested": (1, 1), "leverage": 1.5}
    groups = {"gold - stocks": (0, None), "gold": (0.1, None)}
    found = after_gold(limited(kind, groups=groups, bounds={"gold": (0.1, 1)}, **plain))
    assert (found.weights["it"].eval("gold - stocks")[:5] > -1e-9).all()
    assert_close(found.weights[5:], after_gold(limited(kind, **plain)).weights[5:])


@pytest.mark.parametrize(("invested", "total"), [(None, 0.7), ((0.9, 1), 0.9), ((1, 1), 1)])
def test_the_benchmark_is_reinvested_as_far_as_the_portfolio_must_be(invested, total):
    result = after_gold(limited(benchmark=HELD, tracking_error=1e-5, invested=invested))
    right = np.array([0.4, 0.3, 0]) * total / 0.7
    assert np.abs(result.weights["it"][5:] - right).max(axis=None) < 1e-3


@pytest.mark.parametrize("kind", [fv.ConstrainedPolicy, fv.OptimalPolicy])
@pytest.mark.parametrize("floor", [{"invested": (1, 1)}, {"groups": {"stocks + gold": (0.6, 1)}}])
def test_limits_out_of_reach_name_the_delisting(kind, floor):
    with pytest.raises(fv.BacktestError, match=r"2010-06-30.*infeasible.*'gold': delisted"):
        after_gold(limited(kind, bounds=(0, 0.45), **floor))
