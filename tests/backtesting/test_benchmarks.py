"""What `benchmark` sets besides the anchor."""

import numpy as np
import pytest

import factorviews as fv
from tests.backtesting.test_backtest import DATES, FACTORS, PRICES, RETURNS, run, view
from tests.markets import assert_close

MIX, OTHER = {"gold": 0.1, "stocks": 0.5, "bonds": 0.3}, [0.2, 0.0, 0.7]
WEIGHTS = np.array([0.5, 0.3, 0.1])
SLOW = fv.ConstrainedPolicy(fv.MyopicPolicy(5), bounds=(0, 1), invested=(0, 1), turnover=0.1)
CASH = np.expm1(FACTORS["bill"].shift() / 12)


def held_at_first(result, name="it"):
    return (result.weights[name] - result.trades[name]).iloc[0]


def assert_measured_from(result, name, weights, returns=RETURNS):
    active = (result.returns[name] - returns @ weights - (1 - sum(weights)) * CASH).dropna()
    right = [active.std() * 12**0.5, active.mean() / active.std() * 12**0.5]
    assert_close(result.summary.loc[name, ["tracking_error", "information_ratio"]], right)


@pytest.mark.parametrize("benchmark", [MIX, MIX | {"cash": "10%"}, WEIGHTS])
def test_the_benchmark_is_held_at_first_and_measured_from(benchmark):
    result = run(SLOW, benchmark=benchmark, rebalance="3M", costs=0.001)
    assert_close(held_at_first(result), WEIGHTS)
    assert_close(result.weights["it"].iloc[0], WEIGHTS)
    assert_measured_from(result, "it", WEIGHTS)


@pytest.mark.parametrize(
    ("holdings", "right"), [(0, [0, 0, 0]), (MIX | {"cash": 0.1}, WEIGHTS), (OTHER, OTHER)]
)
def test_holdings_that_are_given_stand(holdings, right):
    assert_close(held_at_first(run(SLOW, benchmark=[0.3] * 3, holdings=holdings)), right)


def test_an_investor_may_have_its_own_benchmark_or_no_anchor():
    investors = {
        "own": fv.Investor(SLOW, benchmark=OTHER),
        "free": fv.Investor(SLOW, benchmark=False),
    }
    views = [fv.Release(DATES[120], view(), source="desk")]
    result = run(investors, benchmark=MIX, views=views, attribution=True)
    for name, weights in (("own", OTHER), ("free", WEIGHTS)):
        assert_close(held_at_first(result, name), weights)
        assert_close(held_at_first(result.counterfactuals, f"{name} [no views]"), weights)
        assert_measured_from(result, name, weights)
    assert_close(result.weights["free"], run(SLOW, holdings=MIX, views=views).weights["it"])


def test_a_weight_that_cannot_be_held_is_in_cash():
    prices = PRICES.assign(gold=PRICES["gold"].iloc[125:], bonds=PRICES["bonds"].iloc[:129])
    result = run(SLOW, benchmark=MIX, returns=None, prices=prices)
    assert_close(held_at_first(result), [0.5, 0.3, 0])
    returns = (prices / prices.shift() - 1).apply(lambda column: column.fillna(CASH))
    returns.loc[DATES[129], "bonds"] = 0  # It is sold at its last price, a row later.
    assert_measured_from(result, "it", WEIGHTS, returns)


def test_the_benchmark_itself_has_no_tracking_error():
    summary = run(fv.FixedWeightsPolicy(MIX, risk_aversion=5), benchmark=MIX).summary
    assert summary.loc["it", "tracking_error"] < 1e-14
    assert summary.loc["it", "information_ratio"] == 0
