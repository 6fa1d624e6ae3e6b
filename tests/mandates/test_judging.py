"""`evaluate` and `certify` under a mandate."""

import warnings

import attrs
import pytest

import factorviews as fv
from tests.markets import assert_close, example

OUTLOOK = example(fv.FactorView("bill", 0.04, at=0.5, std=0.002), as_of="2024-12-31")
LIMITS = {"bounds": (0, 0.7), "invested": (0, 1)}
QUICK = {"paths": 256, "steps": 8}
MIX = fv.FixedWeightsPolicy({"stocks": 0.5, "bonds": 0.3, "gold": 0.1})


def summary(policy, **terms):
    strategies = {"it": policy.solve(OUTLOOK, 1)}
    return fv.evaluate(strategies, OUTLOOK, **{"paths": 300, "seed": 0} | terms).summary


def quick(mandate=None, **shorthand):
    return fv.ConstrainedPolicy(fv.MyopicPolicy(5), mandate=mandate, **shorthand)


@pytest.mark.parametrize("costs", [0.002, 0.001 + fv.MarketImpact(0.01)])
@pytest.mark.parametrize(
    ("rebalance", "steps"),
    [("3M", 4), ("5M", ["5M", "10M"]), (["2024-06-30", "2025-03-31", "2027-01-31"], [0.25])],
)
def test_a_mandate_gives_the_costs_the_times_and_the_risk_aversion(costs, rebalance, steps):
    mandate = fv.Mandate(3, costs=costs, rebalance=rebalance)
    right = summary(MIX, steps=steps, costs=costs, risk_aversion=3)
    assert_close(summary(MIX, mandate=mandate), right, 1e-12)
    assert_close(summary(MIX, mandate=mandate, steps=steps, costs=costs), right, 1e-12)


def test_a_strategys_own_mandate_is_charged_and_its_shorthand_is_not():
    own, shorthand = quick(fv.Mandate(costs=0.002, rebalance="3M")), quick(costs=0.002)
    assert_close(summary(own), summary(shorthand, steps=4, costs=0.002), 1e-12)
    assert_close(summary(own, steps=2), summary(shorthand, steps=2, costs=0.002), 0)
    assert_close(summary(own, costs=0), summary(shorthand, steps=4), 1e-12)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "Nothing says when to trade"),
        ({"mandate": fv.Mandate(5, rebalance="3M"), "steps": 12}, "different trading times"),
        ({"mandate": fv.Mandate(5, rebalance="5M"), "steps": 3}, "different trading times"),
        ({"mandate": fv.Mandate(5, costs=0.001), "costs": 0, "steps": 2}, "`costs` is given twice"),
        ({"mandate": fv.Mandate(5), "risk_aversion": 3, "steps": 2}, "`risk_aversion` is given"),
        ({"mandate": fv.Mandate(5, rebalance=1e-12)}, "over 100,000 trades"),
        ({"mandate": 5, "steps": 2}, "must be a Mandate"),
    ],
)
def test_terms_that_are_missing_or_conflict_are_refused(terms, message):
    with pytest.raises(fv.InputError, match=message):
        summary(fv.MyopicPolicy(5), **terms)


@pytest.mark.parametrize(
    ("limits", "broken"),
    [
        ({"bounds": (0, 0.4)}, "weights"),
        ({"volatility": 0.03}, "weights"),
        ({"turnover": 0.1}, "turnover"),
        ({"turnover": 0.1, "leverage": 0.5}, "turnover and weights"),
    ],
)
def test_a_strategy_that_breaks_the_limits_is_named_once_and_not_changed(limits, broken):
    mandate = fv.Mandate(5, rebalance="3M", **limits)
    strategies = {"mix": MIX.solve(OUTLOOK, 1), "within": quick(mandate).solve(OUTLOOK, 1)}
    with warnings.catch_warnings(record=True, action="always") as heard:
        result = fv.evaluate(strategies, OUTLOOK, mandate=mandate, paths=9000, seed=0)
    (message,) = (str(each.message) for each in heard)
    assert f"'mix' breaks the mandate's limits on {broken}," in message
    assert "ConstrainedPolicy" in message
    free = summary(MIX, steps=4, risk_aversion=5, paths=9000)
    assert_close(result.summary.iloc[:1].to_numpy(), free.to_numpy(), 1e-12)


def test_against_is_shorthand_for_a_mandate():
    strategy, mandate = MIX.solve(OUTLOOK, 1), fv.Mandate(5, **LIMITS)
    right = fv.certify(strategy, against=fv.OptimalPolicy(5, **LIMITS), paths=64)
    assert attrs.astuple(fv.certify(strategy, mandate=mandate, paths=64)) == attrs.astuple(right)
    for other in (fv.OptimalPolicy(3, **LIMITS), fv.OptimalPolicy(5, bounds=(0, 1))):
        with pytest.raises(fv.InputError, match="given twice"):
            fv.certify(strategy, mandate=mandate, against=other)


@pytest.mark.parametrize("costs", [0.002, fv.MarketImpact(0.01)])
def test_a_certificate_agrees_with_evaluate_under_the_same_mandate(costs):
    best = fv.OptimalPolicy(fv.Mandate(5, **LIMITS), **QUICK)
    strategy, mandate = best.solve(OUTLOOK, 1), fv.Mandate(5, costs=costs, rebalance="5M", **LIMITS)
    proof = fv.certify(strategy, mandate=mandate, paths=64)
    assert proof.lower == summary(best, mandate=mandate, paths=1024).certainty_equivalent.iloc[0]
    assert proof.upper == max(fv.certify(strategy, paths=64).upper, proof.lower)
    assert "leaves out costs" in proof.note


def test_under_a_mandate_a_policys_shorthand_costs_are_not_charged():
    policy, mandate = quick(costs=0.01), fv.Mandate(5, rebalance="3M")
    proof = fv.certify(policy.solve(OUTLOOK, 1), mandate=mandate, paths=64)
    assert proof.lower == summary(policy, steps=4, paths=1024).certainty_equivalent.iloc[0]


@pytest.mark.parametrize("costs", [None, 0.001])
def test_a_strategy_outside_the_mandate_gets_no_certificate(costs):
    narrow = fv.OptimalPolicy(5, bounds=(0, 0.4), **QUICK)
    with pytest.raises(fv.InputError, match="outside the limits"):
        fv.certify(MIX.solve(OUTLOOK, 1), mandate=fv.Mandate(5, costs=costs), against=narrow)


@pytest.mark.parametrize("dates", [["2024-06-30", "2027-01-31"], ["2025-12-31"]])
def test_a_list_of_dates_that_misses_the_horizon_is_warned_of(dates):
    mandate, message = fv.Mandate(5, rebalance=dates), "No date of `rebalance` falls within"
    with pytest.warns(fv.FactorViewsWarning, match=message):
        held = summary(MIX, mandate=mandate)
    assert_close(held, summary(MIX, steps=1, risk_aversion=5), 0)
    with pytest.warns(fv.FactorViewsWarning, match=message):
        fv.certify(fv.MyopicPolicy(5).solve(OUTLOOK, 1), rebalance=dates, paths=64)


@pytest.mark.parametrize("dates", [[], ["2024-12-31"]])
def test_a_list_that_asks_for_the_first_trade_alone_is_not_warned_of(dates):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        held = summary(MIX, mandate=fv.Mandate(5, rebalance=dates))
    assert_close(held, summary(MIX, steps=1, risk_aversion=5), 0)
