"""Every shipped component passes, and broken ones fail with a message that helps."""

import attrs
import numpy as np
import pytest

import factorviews as fv
from tests.components import KINDS, MODEL, NAMES, model_with
from tests.markets import example

KALMAN = KINDS["filter"]["kalman"]


def test_the_list_holds_every_shipped_kind():
    kinds = fv.Registry().kinds.query("distribution == 'factorviews'")
    assert set(zip(kinds["role"], kinds["kind"], strict=True)) == set(NAMES)


@pytest.mark.parametrize(("role", "kind"), NAMES)
def test_shipped_components_pass(role, kind):
    component = KINDS[role][kind]
    if kind == "mandate":
        role, component = "policy", fv.ConstrainedPolicy(fv.MyopicPolicy(5), mandate=component)
    if role == "part":  # It has no methods of its own to check, so its model stands for it.
        role, component = "model", model_with(component)
    role = "costs" if role == "cost" else role
    assert getattr(fv.testing, f"check_{role}")(component) is None


def test_approximate_policies_pass_where_they_are_meant_to_run():
    scenarios, nonlinear = KINDS["view"]["scenarios"], KINDS["model"]["nonlinear"]
    fv.testing.check_policy(KINDS["policy"]["blended"], example(scenarios))
    fv.testing.check_policy(KINDS["policy"]["linearised"], example(model=nonlinear))
    with pytest.raises(fv.testing.ConformanceError, match="BlendedPolicy"):
        fv.testing.check_policy(KINDS["policy"]["dynamic"], example(scenarios))


@attrs.frozen
class Mandated(fv.Policy):
    mandate: fv.Mandate
    weights_at: object

    def rule(self, outlook, horizon):
        return lambda states: self.weights_at(states.time) * np.array([0.5, 0.3, 0.2])


LIMITS = [
    {"bounds": (0, 0.3)},
    {"invested": (0, 0.6)},
    {"leverage": 0.6},
    {"turnover": 0.45},
    {"volatility": 0.05},
    {"sectors": {"real": ["stocks", "gold"]}, "groups": {"real": (0, 0.4)}},
    {"benchmark": [0.2, 0.1, 0.1], "active": (-0.1, 0.1)},
    {"benchmark": [0.2, 0.1, 0.1], "tracking_error": 0.01},
]


@pytest.mark.parametrize("limit", LIMITS, ids=lambda limit: list(limit)[-1])
def test_a_policy_must_keep_the_limits_of_its_mandate(limit):
    mandate = fv.Mandate(5, costs=0.001, rebalance="3M", **limit)
    fv.testing.check_policy(Mandated(mandate, lambda time: 0.4))
    fv.testing.check_policy(fv.ConstrainedPolicy(fv.MyopicPolicy(5), mandate=mandate))
    for when, scale in (("0", lambda time: 1), ("0.5", lambda time: 1 if time else 0.4)):
        message = f"Mandated breaks the limits.*{list(limit)[-1]}.* at t = {when},"
        with pytest.raises(fv.testing.ConformanceError, match=message):
            fv.testing.check_policy(Mandated(mandate, scale))


def test_a_claimed_value_is_that_of_free_trading_at_the_mandates_risk_aversion():
    def exact(_, outlook, horizon):
        return fv.DynamicPolicy(3).rule(outlook, horizon)

    fv.testing.check_policy(broken(fv.Policy, rule=exact, mandate=fv.Mandate(3, costs=0.01)))
    with pytest.raises(fv.testing.ConformanceError, match="claims a certainty equivalent"):
        fv.testing.check_policy(broken(fv.Policy, rule=exact, mandate=fv.Mandate(1.5)))


def broken(base, **methods):
    return type("Broken", (base,), methods)()


def view(value):
    return broken(
        fv.ViewModel,
        evidence=lambda _, prior: fv.Evidence([prior.level("bill", 1)], [value()], [[1e-5]]),
    )


def drift(function):
    return broken(fv.PriceDrift, drift=lambda _, m, t, x, S: function(m.drift(t, x, S), x))


def filter(update, **more):
    return broken(
        fv.Filter,
        start=lambda _, model: KALMAN.start(model),
        update=lambda _, belief, move: update(belief, KALMAN.update(belief, move)),
        **more,
    )


def policy(rule):
    return broken(fv.Policy, rule=lambda *_: rule, risk_aversion=5)


def scribble(drift, factors):
    factors += 0.01
    return drift


RNG = np.random.default_rng(0)
BROKEN = [
    ("view", view(lambda: 3.0), "units"),
    ("view", view(lambda: RNG.uniform(0.02, 0.03)), "other evidence when asked again"),
    ("view", broken(fv.ViewModel, evidence=lambda *_: 0.03), "must return Evidence"),
    ("view", fv.FactorView, "must be an instance"),
    ("drift", drift(lambda b, x: b.T), "must return shape"),
    ("drift", drift(lambda b, x: 100 * b), "Rates are decimals"),
    ("drift", drift(lambda b, x: b + x.mean()), "mixes paths"),
    ("drift", drift(scribble), "changes its arguments"),
    ("model", broken(fv.FactorModel, backbone=lambda _: None), "must return a LinearFactorModel"),
    ("model", fv.NonlinearFactorModel(MODEL, diffusion=lambda *_: np.ones((3, 5))), "without risk"),
    ("filter", filter(lambda old, new: fv.Belief(2 * old.alpha - new.alpha)), "Check the sign"),
    ("filter", filter(lambda old, new: new.alpha), "must return a Belief"),
    (
        "filter",
        filter(lambda old, new: new, estimate_dynamics=lambda *_: lambda t: fv.AlphaDynamics()),
        "hedge the wrong thing",
    ),
    (
        "filter",
        filter(
            lambda old, new: attrs.evolve(new, covariance=0.97 * new.covariance),
            alpha_dynamics=lambda *_: fv.AlphaDynamics(),
        ),
        "makes errors that",
    ),
    ("policy", policy(lambda states: states.factors), "must give weights of shape"),
    ("policy", policy(lambda states: RNG.random((len(states), 3))), "another answer"),
    (
        "policy",
        policy(broken(fv.Rule, weights=lambda *_: np.zeros(3), log_growth=lambda *_: 0.2)),
        "claims a certainty equivalent of 0.2",
    ),
]


@pytest.mark.parametrize(("role", "component", "message"), BROKEN, ids=[row[2] for row in BROKEN])
def test_broken_components_fail(role, component, message):
    with pytest.raises(fv.testing.ConformanceError, match=message):
        getattr(fv.testing, f"check_{role}")(component)
