"""One value for risk aversion, limits, costs and the schedule, as policies take it."""

import pickle

import attrs
import numpy as np
import pytest

import factorviews as fv
from factorviews.inputs.times import Clock, timestamp
from factorviews.mandates.schedule import period_of, trading_times
from factorviews.policies.judging import common_terms
from factorviews_plugins import BlendedPolicy, LinearisedPolicy
from tests.markets import assert_close, example

OUTLOOK = example(fv.FactorView("bill", 0.04, at=0.5, std=0.002))
MIX = {"stocks": 0.5, "bonds": 0.3, "gold": 0.1}
LIMITS = {"bounds": (0, 0.7), "invested": (0, 1)}
QUICK = {"paths": 256, "steps": 8}
FREE = [fv.DynamicPolicy, fv.MyopicPolicy, fv.BlackLittermanPolicy, LinearisedPolicy]


def weights(policy):
    return policy.solve(OUTLOOK, 1).weights(holdings=MIX)


def limited(**limits):
    return weights(fv.ConstrainedPolicy(fv.DynamicPolicy(5), mandate=fv.Mandate(5, **limits)))


def test_keywords_are_shorthand_for_a_mandate():
    terms = LIMITS | {"costs": 0.002}
    expected = weights(fv.OptimalPolicy(5, rebalance="3M", **terms, **QUICK))
    mandate = fv.Mandate(5, rebalance="3M", **terms)
    assert_close(weights(fv.OptimalPolicy(mandate, **QUICK)), expected, 0)
    split = fv.OptimalPolicy(fv.Mandate(5, **LIMITS), costs=0.002, rebalance="3M", **QUICK)
    assert_close(weights(split), expected, 0)
    assert_close(limited(**terms), weights(fv.ConstrainedPolicy(fv.DynamicPolicy(5), **terms)), 0)


@pytest.mark.parametrize("kind", FREE)
def test_a_policy_honours_a_mandate_or_names_one_that_can(kind):
    policy = kind(fv.Mandate(5, benchmark=MIX, rebalance="1M"))
    assert policy.risk_aversion == 5
    assert_close(weights(policy), weights(kind(5)), 0)  # The benchmark anchors nothing here.
    for part in ({"bounds": (0, 1)}, {"costs": 0.001}, {"turnover": 0.1}):
        message = f"{kind.__name__} cannot honour.*`{next(iter(part))}`.*OptimalPolicy"
        with pytest.raises(fv.UnsupportedError, match=message):
            kind(fv.Mandate(5, **part))


def test_fixed_weights_must_be_within_the_mandate():
    assert_close(weights(fv.FixedWeightsPolicy(MIX, mandate=fv.Mandate(**LIMITS))), [0.5, 0.3, 0.1])
    for limits in ({"bounds": (0, 0.4)}, {"leverage": 0.8}, {"volatility": 0.01}):
        with pytest.raises(fv.UnsupportedError, match="ConstrainedPolicy"):
            weights(fv.FixedWeightsPolicy(MIX, risk_aversion=fv.Mandate(5, **limits)))


def test_costs_that_no_policy_plans_for_are_refused():
    with pytest.raises(fv.UnsupportedError, match="proportional costs alone"):
        fv.OptimalPolicy(fv.Mandate(5, costs=fv.MarketImpact(0.01)))


def test_only_a_conflict_is_an_error():
    mandate = fv.Mandate(5, bounds={"gold": (0, 0.1)}, costs=0.001)
    policy = fv.OptimalPolicy(mandate, bounds={"gold": [0, "10%"]}, costs="10bp")
    assert attrs.evolve(policy, paths=512).mandate is mandate
    with pytest.raises(fv.InputError, match="`costs` is given twice"):
        fv.OptimalPolicy(mandate, costs=0.002)
    with pytest.raises(fv.InputError, match="`risk_aversion` is given twice"):
        fv.ConstrainedPolicy(fv.DynamicPolicy(3), mandate=mandate)


def test_active_bounds_are_bounds_around_the_benchmark():
    found = limited(benchmark=MIX, active=(-0.15, "5%"), bounds=(0, None))
    by_hand = {name: (max(w - 0.15, 0), w + 0.05) for name, w in MIX.items()}
    assert_close(found, limited(bounds=by_hand))
    assert (found - limited(bounds=(0, None))).abs().max() > 0.05
    one = limited(benchmark=MIX, active={"bonds": (0, 0)})
    assert_close(one, limited(bounds={"bonds": (0.3, 0.3)}))


def test_a_sector_is_the_sum_of_its_members():
    sectors = {"real assets": ["stocks", "gold"]}
    found = limited(sectors=sectors, groups={"real assets - bonds": (0.1, 0.15)})
    assert_close(found, limited(groups={"stocks + gold - bonds": (0.1, 0.15)}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"active": (-0.1, 0.1)}, "`active` is measured from a `benchmark`"),
        ({"benchmark": MIX, "active": (0.1, -0.1)}, "`active` is .lowest, highest"),
        ({"benchmark": MIX, "active": (0, 0.1), "bounds": (0, 0.4)}, "no weight for 'stocks'"),
        ({"sectors": {"real": ["stock"]}}, "asset in 'real': 'stock'. Did you mean 'stocks'"),
        ({"sectors": {"real": "stocks"}}, "list of names"),
        ({"sectors": {"gold": ["stocks"]}}, "has an asset's name"),
        ({"rebalance": "soon"}, "time between trades"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(fv.InputError, match=message):
        limited(**settings)


def test_settings_that_look_mistyped_warn():
    with pytest.warns(fv.FactorViewsWarning, match="`active` allows 5 times wealth"):
        fv.Mandate(5, benchmark=MIX, active=(-5, 5))
    with pytest.warns(fv.FactorViewsWarning, match="means 12 years"):
        fv.Mandate(5, rebalance=12)


def test_it_is_saved_with_its_policy_and_cannot_be_changed(tmp_path):
    mandate = fv.Mandate(
        5,
        benchmark=MIX,
        active=(-0.1, 0.1),
        sectors={"real": ["stocks", "gold"]},
        groups={"real": (0, 0.55)},
        costs=0.001,
        rebalance=["2025-06-30", "2025-12-31"],
    )
    mandate.groups["real"] = (0, 0)
    policy = fv.OptimalPolicy(mandate, **QUICK)
    fv.save([policy, fv.Mandate(costs=fv.MarketImpact(0.01) + 0.001)], tmp_path / "saved.json")
    loaded, other = fv.load(tmp_path / "saved.json")
    assert isinstance(other.costs, fv.CostModel)
    for copy in (loaded, pickle.loads(pickle.dumps(policy))):
        assert copy.mandate.groups == {"real": (0, 0.55)}
        assert_close(weights(copy), weights(policy), 0)


def test_trades_fall_on_the_schedule():
    clock, dates = Clock(timestamp("2024-12-31", "")), ["2025-03-31", "2025-09-30", "2026-03-31"]
    assert_close(trading_times("1Y", clock, 2.5), [1, 2])
    assert_close(trading_times(None, clock, 1), np.arange(1, 12) / 12)
    assert_close(trading_times(dates, clock, 1), [0.25, 0.75])
    assert period_of(dates) == 0.5


def test_a_call_charges_mandates_and_never_shorthand():
    stated = fv.OptimalPolicy(fv.Mandate(5, costs=0.001))
    shorthand, other = fv.OptimalPolicy(5, costs=0.003), fv.Mandate(3, costs=0.002)
    assert common_terms({"a": shorthand}, None).costs is None
    assert common_terms({"a": BlendedPolicy(stated), "b": shorthand}, None).costs == 0.001
    assert common_terms({"a": stated}, other).costs == 0.002
    assert common_terms({"a": stated}, None, costs=0).costs == 0
    with pytest.raises(fv.InputError, match="'a', 'b' differ in `costs`"):
        common_terms({"a": stated, "b": fv.OptimalPolicy(other)}, None)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"bounds": (1, 0)}, "`bounds` is .lowest, highest"),
        ({"bounds": 0.5}, "`bounds` must be a pair"),
        ({"invested": (1, 0)}, "`invested` is .lowest, highest"),
        ({"groups": {"stocks + gold": 0.5}}, "must be a pair"),
        ({"benchmark": MIX, "active": 0.05}, "`active` must be a pair"),
        ({"costs": -0.001}, "fractions of the value traded"),
        ({"costs": {"stocks": 10}}, "fractions of the value traded"),
        ({"sectors": {"real": {"stocks": 0.5, "gold": 2}}}, "a list of assets"),
    ],
)
def test_what_needs_no_model_is_checked_when_the_mandate_is_built(terms, cause):
    with pytest.raises(fv.InputError, match=cause):
        fv.Mandate(5, **terms)


def test_a_wrapper_keeps_the_limits_of_the_wrapped_mandate():
    inner = fv.Mandate(5, benchmark=MIX, active=(-0.05, 0.05))
    policy = fv.ConstrainedPolicy(fv.FixedWeightsPolicy(MIX), mandate=inner)
    outer = fv.Mandate(groups={"stocks + bonds": (0.9, 1)})
    found = weights(fv.ConstrainedPolicy(policy, mandate=outer))
    assert_close(found[["stocks", "bonds"]], [0.55, 0.35], 1e-9)  # The only weights within both.


def test_a_wrapper_does_not_weigh_the_same_costs_again():
    mandate = fv.Mandate(5, costs=0.002, **LIMITS)
    policy = fv.OptimalPolicy(mandate, **QUICK)
    assert_close(weights(fv.ConstrainedPolicy(policy, mandate=mandate)), weights(policy), 1e-9)


@pytest.mark.parametrize("kind", FREE)
def test_a_refusal_names_no_policy_that_would_refuse_too(kind):
    with pytest.raises(fv.UnsupportedError, match="proportional costs alone"):
        kind(fv.Mandate(5, costs=fv.MarketImpact(0.02)))
    assert_close(weights(kind(fv.Mandate(5, costs=0))), weights(kind(5)), 0)


def test_two_spellings_of_a_schedule_agree():
    policies = {span: fv.DynamicPolicy(fv.Mandate(5, rebalance=span)) for span in ("12M", "1Y")}
    assert period_of(common_terms(policies, None).rebalance) == 1
    assert common_terms({}, fv.Mandate(rebalance="3M"), rebalance=0.25).rebalance == 0.25


def test_a_mandate_prints_as_it_is_typed():
    shown = repr(fv.Mandate(5, benchmark=MIX, costs=0.001))
    assert shown == f"Mandate(5, benchmark={MIX}, costs=0.001)"
