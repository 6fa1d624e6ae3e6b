"""Limits, costs and portfolios as people type them."""

import re

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.markets import assert_close, example

HELD = {"stocks": 0.5, "bonds": 0.3, "gold": 0.1}
WITH_CASH = {"cash": "10%", "gold": "10%", "stocks": "50%", "bonds": "30%"}
KEEN = fv.FixedWeightsPolicy([0.9, -0.4, 0.8], risk_aversion=3)


def weights(**limits):
    return fv.ConstrainedPolicy(KEEN, **limits).solve(example(), 1).weights(holdings=HELD)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ({"bounds": ("-5%", "40%")}, {"bounds": (-0.05, 0.4)}),
        ({"bounds": (0, ["10%", 0.2, "30%"])}, {"bounds": (0, [0.1, 0.2, 0.3])}),
        ({"bounds": (0, {"gold": "10%"})}, {"bounds": (0, [None, None, 0.1])}),
        ({"bounds": (0, pd.Series({"gold": "10%"}))}, {"bounds": (0, [None, None, 0.1])}),
        ({"bounds": {"gold": (0, "10%")}}, {"bounds": ([None, None, 0], [None, None, 0.1])}),
        ({"bounds": {"bonds": [0, None]}}, {"bounds": ([None, 0, None], None)}),
        ({"invested": ("95%", "100%")}, {"invested": (0.95, 1)}),
        ({"groups": {"stocks + gold": (0, "30%")}}, {"groups": {"stocks + gold": (0, 0.3)}}),
        ({"leverage": "150%"}, {"leverage": 1.5}),
        ({"turnover": "10%"}, {"turnover": 0.1}),
        ({"volatility": "8%"}, {"volatility": 0.08}),
        ({"costs": "10bp"}, {"costs": 0.001}),
        (
            {"benchmark": WITH_CASH, "tracking_error": "200bp"},
            {"benchmark": HELD, "tracking_error": 0.02},
        ),
    ],
)
def test_spellings_give_the_same_weights(typed, meant, tmp_path):
    assert_close(weights(**typed), weights(**meant), 0)
    assert np.abs(weights(**typed) - weights()).max() > 0.01
    fv.save(fv.ConstrainedPolicy(KEEN, **typed), tmp_path / "policy.json")
    loaded = fv.load(tmp_path / "policy.json").solve(example(), 1)
    assert_close(loaded.weights(holdings=HELD), weights(**meant), 0)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"bounds": (0, {"glod": 0.1})}, "Did you mean 'gold'"),
        ({"bounds": {"glod": (0, 0.1)}}, "Did you mean 'gold'"),
        ({"bounds": {"gold": 0.1}}, r"bounds\['gold'\]` must be a pair"),
        ({"turnover": "ten"}, "must be a number such as"),
        ({"benchmark": HELD | {"cash": 0.3}, "tracking_error": 0.02}, "must sum to 1"),
    ],
)
def test_refusals(limits, message):
    with pytest.raises(fv.InputError, match=message):
        weights(**limits)


@pytest.mark.parametrize(
    ("limits", "fix"),
    [
        ({"turnover": 10}, '0.1 or "10%"'),
        ({"turnover": 5}, '0.05 or "5%"'),
        ({"turnover": 3, "bounds": (0, 1), "invested": (1, 1)}, '0.03 or "3%"'),
        ({"groups": {"stocks + gold": (0, 30)}}, '0.3 or "30%"'),
        ({"groups": {"stocks - gold": (-10, None)}}, '0.1 or "10%"'),
        ({"bounds": (0, 10)}, '0.1 or "10%"'),
        ({"bounds": (0, 3), "invested": (0, 1)}, '0.03 or "3%"'),
        ({"bounds": (-20, None)}, '0.2 or "20%"'),
        ({"bounds": {"gold": (0, 5)}}, '0.05 or "5%"'),
        ({"bounds": (0, np.array([40, 60, 10]))}, '0.6 or "60%"'),
        ({"invested": (0, 100)}, '1 or "100%"'),
        ({"leverage": 150}, '1.5 or "150%"'),
    ],
)
def test_limits_that_look_like_percent_show_the_fix(limits, fix):
    for make in (fv.OptimalPolicy, lambda gamma, **given: fv.ConstrainedPolicy(KEEN, **given)):
        with pytest.warns(fv.FactorViewsWarning, match=f"`{next(iter(limits))}.*{re.escape(fix)}"):
            make(3, **limits)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "limits",
    [
        {"leverage": 2},
        {"leverage": 10, "bounds": (0, 10), "turnover": 8},
        {"bounds": (-5, 5), "turnover": 6, "groups": {"stocks + gold": (0, 8)}},
        {"bounds": (0, np.inf), "invested": (0, 3)},
        {"bounds": (0, 1), "invested": (1, 1), "turnover": 2},
        {"groups": {"7 * bonds + 2 * gold": (3, 12)}},
    ],
)
def test_generous_limits_are_silent(limits):
    weights(**limits)


def test_portfolios_may_list_their_cash():
    outlook = example()
    assert_close(fv.FixedWeightsPolicy(WITH_CASH).solve(outlook, 1).weights(), [0.5, 0.3, 0.1])
    strategy = fv.ConstrainedPolicy(KEEN, turnover=0.1).solve(outlook, 1)
    printed = strategy.explain(holdings=HELD)["weight"]
    assert_close(strategy.weights(holdings=printed), strategy.weights(holdings=printed[:3]), 0)

    def figures(holdings, costs, tail):
        run = {"paths": 64, "seed": 0, "holdings": holdings, "costs": costs}
        summary = fv.evaluate({"it": strategy}, outlook, steps=2, tail=tail, **run).summary
        return [*summary.iloc[0], fv.certify(strategy, rebalance="6M", **run).lower]

    typed = "10bp" + fv.HoldingCosts(short_fee="1%", borrowing_spread="50bp")
    meant = 0.001 + fv.HoldingCosts(short_fee=0.01, borrowing_spread=0.005)
    np.testing.assert_array_equal(figures(WITH_CASH, typed, "10%"), figures(HELD, meant, 0.1))


@pytest.mark.parametrize(("count", "fix"), [(12, "'1M'"), (4.0, "'3M'"), (52, "'1W'"), (5, "'5M'")])
def test_a_rebalance_that_looks_like_a_count_warns(count, fix):
    with pytest.warns(fv.FactorViewsWarning, match=f"means {count:g} years.*{fix}"):
        fv.OptimalPolicy(5, costs=0.001, rebalance=count)
    strategy = fv.DynamicPolicy(5).solve(fv.testing.example_outlook(), 1)
    with pytest.warns(fv.FactorViewsWarning, match=f"means {count:g} years.*{fix}"):
        fv.certify(strategy, rebalance=count, paths=64)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("span", [None, 1, 0.25, 2.5, "12Y", "monthly"])
def test_a_rebalance_that_looks_like_a_span_does_not(span):
    fv.OptimalPolicy(5, costs=0.001, rebalance=span)
