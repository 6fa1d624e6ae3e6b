"""A view that answers with a list says what its members say side by side."""

import types

import attrs
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import ProbabilityView, RiskView, Scenarios, TargetView
from tests.backtesting.test_stated_views import DATES, FACTORS, PRICES
from tests.backtesting.test_stated_views import weights as walked
from tests.markets import assert_close, example

POLICY = fv.MyopicPolicy(8)
READING = fv.FactorView("spread", 0.016, at="4M", tau=0.5)
OTHER = fv.FactorView("bill", 0.03, at="5M", std=0.004)
GUESS = TargetView("bill", 0.033, at="6M", std=0.004)
RISK = RiskView(volatility={"stocks": 0.25, "spread": 0.01})
CHANCE = ProbabilityView("stocks", 0.3, measure="simple_return", at="6M", below=-0.1)
CASES = Scenarios({"up": (0.4, [OTHER]), "flat": (0.6, [])})


@attrs.frozen
class House(fv.ViewModel):
    """The first member's answer, and the other members as they are."""

    members: tuple

    def evidence(self, prior):
        return [self.members[0].evidence(prior), *self.members[1:]] if self.members else ()


@attrs.frozen
class Above(fv.ViewModel):
    """Each factor ends a little above where the other views put it."""

    factors: tuple
    adapts = True

    def evidence(self, prior):
        levels = [prior.level(name, "3M") for name in self.factors]
        means, _ = prior.moments(levels, given_others=True)
        return [fv.Evidence([q], [m + 0.001], [[1e-5]]) for q, m in zip(levels, means, strict=True)]


def dated(*views):
    return example(*views, start=FACTORS.iloc[0], as_of=DATES[0])


MEMBERS = {
    "readings": (READING, OTHER),
    "gaussian": (GUESS, RISK, READING),
    "every kind": (CHANCE, CASES, GUESS, RISK, READING),
}
each_list = pytest.mark.parametrize("members", MEMBERS.values(), ids=MEMBERS)


@each_list
def test_a_list_says_what_its_members_say_now_and_once_rolled(members):
    together, apart = dated(House((members[0], House(members[1:])))), dated(*members)
    fv.testing.check_view(House(members))
    pd.testing.assert_frame_equal(together.surprises(), apart.surprises())
    assert_close(together.drift(), apart.drift())
    rolled = [o.roll(o.observe(factors=FACTORS[:3], prices=PRICES[:3])) for o in (together, apart)]
    assert_close(rolled[0].drift(), rolled[1].drift())
    name = apart.view_names[0]
    assert_close(together.without(name).drift(), apart.without(name).drift())


@each_list
def test_an_outlook_with_a_list_can_be_saved(members, tmp_path):
    registry, plugin = fv.Registry(), types.ModuleType("house")
    plugin.register_views = fv.hookimpl(specname="register_views")(lambda: {"house": House})
    registry.register(plugin)
    fv.save(dated(House(members)), tmp_path / "it.json", registry=registry)
    assert_close(fv.load(tmp_path / "it.json", registry=registry).drift(), dated(*members).drift())


@each_list
def test_a_backtest_follows_a_list_as_it_does_its_members(members):
    def weights(views):
        return walked(POLICY, fv.Release(DATES[0], views, source="desk"))

    found = weights(House(members))
    assert_close(found, weights(members))
    assert_close(found.iloc[0], POLICY.solve(dated(*members), DATES[-1]).weights(), 1e-7)


def test_lists_work_in_scenarios_in_joint_views_and_when_empty():
    inside = Scenarios({"up": (0.4, [House((OTHER,))]), "flat": (0.6, [House(())])})
    assert_close(dated(inside).drift(), dated(CASES).drift())
    listed = fv.JointViews([House((READING,)), OTHER], correlation=0.5)
    plain = fv.JointViews([READING, OTHER], correlation=0.5)
    assert_close(dated(listed).evidence.covariance, dated(plain).evidence.covariance)
    with pytest.raises(fv.InputError, match="no Gaussian error"):
        dated(fv.JointViews([House((READING, GUESS)), OTHER], correlation=0.5))


def test_a_view_that_adapts_can_give_a_list_or_be_in_one():
    found = dated(House((READING, Above(("bill", "spread")))))
    right = dated(READING).forecast("3M").factors.mean[["bill", "spread"]] + 0.001
    assert_close(found.evidence.values[1:], right)


@pytest.mark.parametrize(
    ("answer", "adapts", "message"),
    [
        (lambda self: [READING, 0.03], False, r"Odd.evidence must return .* a list of these"),
        (lambda self: [READING, self], False, "Does it return itself"),
        (lambda self: [READING, RISK], True, "Odd adapts, so it must return Evidence"),
        (lambda self: [CASES], True, "Odd adapts, so it must return Evidence"),
    ],
)
def test_a_bad_list_is_refused(answer, adapts, message):
    members = {"evidence": lambda self, prior: answer(self), "adapts": adapts}
    with pytest.raises(fv.InputError, match=message):
        dated(type("Odd", (fv.ViewModel,), members)())
