"""An override in a shipped class gives what the shipped way of saying the same gives."""

import attrs
import numpy as np
import pytest

import factorviews as fv
import factorviews_plugins as plugins
from tests.components import BILL, KINDS, NAMES, PRIOR
from tests.markets import assert_close, example
from tests.study.files import FACTORS, RETURNS

FIT = {"risk_free": "bill", "max_half_life": 20}


def sub(base, **methods):
    return type("Mine", (base,), methods)


def results(policy=None, view=BILL, filter=None, costs=0.0, calibration=None):
    """A figure from each route."""
    policy, outlook = policy or fv.MyopicPolicy(5), example(view, filter=filter)
    strategy = policy.solve(outlook, 1)
    limited = fv.ConstrainedPolicy(policy, bounds=(-1, 1)).solve(outlook, 1)
    both = {"it": strategy, "limited": limited}
    walked = fv.backtest(
        {"it": fv.Investor(policy, filter=filter)},
        factors=FACTORS,
        returns=RETURNS,
        risk_free="bill",
        start="2024-09-30",
        horizon="1Y",
        views=[fv.Release("2024-09-30", view, source="us")],
        calibration=calibration,
        costs=costs,
    )
    return [
        strategy.explain()[["weight", "no_views"]],
        outlook.forecast(1).log_returns.mean,
        fv.evaluate(both, outlook, steps=3, paths=64, seed=0, costs=costs).summary[
            "certainty_equivalent"
        ],
        walked.weights["it"],
        walked.wealth,
    ]


def doubled(base, method):
    return sub(base, **{method: lambda self, *given: 2 * getattr(base, method)(self, *given)})


class Percent(fv.MarketImpact):
    def __init__(self, coefficient, power=1.5):
        super().__init__(coefficient / 100, power=power)


Proportional, Summed = type(KINDS["cost"]["proportional"]), type(KINDS["cost"]["sum"])
SHRUNK = fv.LeastSquares(**FIT, beta_shrinkage=1)
OPTIMAL = {"bounds": (0, 1), "paths": 256, "steps": 4}
TIMID = fv.OptimalPolicy(20, warm_start=False, **OPTIMAL)
WIDE = fv.KalmanFilter(prior_covariance=9 * PRIOR)
PAIRS = {
    "fit": ("calibration", sub(fv.LeastSquares, fit=lambda _, *t: SHRUNK.fit(*t))(**FIT), SHRUNK),
    "rule": (
        "policy",
        sub(fv.DynamicPolicy, rule=lambda _, *given: fv.MyopicPolicy(5).rule(*given))(5),
        fv.MyopicPolicy(5),
    ),
    "warm rule": (
        "policy",
        sub(fv.OptimalPolicy, rule=lambda _, *given: TIMID.rule(*given))(5, **OPTIMAL),
        type("Timid", (fv.Policy,), {"rule": TIMID.rule, "risk_aversion": 5})(),
    ),
    "solve": (
        "policy",
        sub(fv.MyopicPolicy, solve=lambda _, *given: fv.DynamicPolicy(5).solve(*given))(5),
        fv.DynamicPolicy(5),
    ),
    "quantity": (
        "view",
        sub(fv.FactorView, quantity=lambda v, prior: prior.level("bill", v.at))(
            "spread", 0.03, at=0.5, std=0.01
        ),
        fv.FactorView("bill", 0.03, at=0.5, std=0.01),
    ),
    "evidence": (
        "view",
        sub(plugins.TargetView, evidence=lambda _, prior: BILL.evidence(prior))("bill", 0.02, at=1),
        BILL,
    ),
    "start": (
        "filter",
        sub(fv.KalmanFilter, start=lambda _, model: WIDE.start(model))(prior_covariance=PRIOR),
        WIDE,
    ),
    "proportional": ("costs", doubled(Proportional, "cost")(0.001), 0.002),
    "free": (
        "costs",
        sub(Proportional, cost=lambda _, trades, states: 0.002 * np.abs(trades).sum(axis=1))(0),
        0.002,
    ),
    "sum": ("costs", doubled(Summed, "cost")([0.001, 0.001]) + 0.001, 0.005),
    "impact": ("costs", doubled(fv.MarketImpact, "cost")(0.001), fv.MarketImpact(0.002)),
    "holding": (
        "costs",
        doubled(fv.HoldingCosts, "holding_cost")(short_fee=0.01),
        fv.HoldingCosts(short_fee=0.02),
    ),
    "constructor": ("costs", Percent(0.2), fv.MarketImpact(0.002)),
}


@pytest.mark.parametrize("name", PAIRS)
def test_every_route_honours_the_override(name):
    role, mine, same = PAIRS[name]
    for found, right in zip(results(**{role: mine}), results(**{role: same}), strict=True):
        assert_close(found, right)


def test_a_cost_that_an_inherited_aligned_would_drop_is_refused():
    class Fee(fv.CostModel):
        def cost(self, trades, states):
            return 0.001 * np.abs(trades).sum(axis=1)

        def aligned(self, assets):
            return Fee()

    with pytest.raises(fv.InputError, match="Mine has `cost`, which nothing will call"):
        results(costs=doubled(Fee, "cost")())


@pytest.mark.parametrize(
    "policy",
    [
        sub(fv.DynamicPolicy, rule=lambda _, *given: fv.DynamicPolicy(20).rule(*given))(5),
        PAIRS["warm rule"][1],
    ],
)
def test_certify_judges_a_rule_that_was_solved_for_another_risk_aversion_by_the_policys(policy):
    outlook = example()
    strategy = policy.solve(outlook, 1)
    simulated = fv.evaluate({"it": strategy}, outlook, steps=24, paths=20_000, seed=0).summary.iloc[
        0
    ]
    found = fv.certify(strategy, paths=1024)
    assert abs(found.lower - simulated["certainty_equivalent"]) < 0.002


@pytest.mark.parametrize(("role", "kind"), NAMES)
def test_a_subclass_is_never_saved_as_its_parent(role, kind, tmp_path):
    component = KINDS[role][kind]
    mine = object.__new__(sub(type(component)))
    for field in attrs.fields(type(component)):
        object.__setattr__(mine, field.name, getattr(component, field.name))
    with pytest.raises(fv.InputError, match="Mine cannot be saved"):
        fv.save(mine, tmp_path / "it.json")


def test_a_price_drift_is_laid_over_the_backbone_that_a_subclass_gives():
    plain, law = example().model, plugins.SaturatingDrift(0.02)
    richer = attrs.evolve(plain, alpha=plain.alpha + 0.05)
    mine = sub(fv.NonlinearFactorModel, backbone=lambda _: richer)(plain, drift=law)
    same = fv.NonlinearFactorModel(richer, drift=law)
    assert_close(example(model=mine).drift(), example(model=same).drift())


def test_a_price_drift_can_read_what_a_linear_models_subclass_adds():
    plain = example().model
    settings = {f.name: getattr(plain, f.name) for f in attrs.fields(type(plain)) if f.init}
    law = sub(fv.PriceDrift, drift=lambda _, model, *given: model.drift(*given) + model.premium)()
    mine = fv.NonlinearFactorModel(sub(type(plain), premium=0.05)(**settings), drift=law)
    assert_close(example(model=mine).drift(), example().drift() + 0.05)
