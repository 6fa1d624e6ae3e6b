"""A study's `[mandate]`, against the same calls in Python and against the released keys."""

import re

import pytest

import factorviews as fv
from factorviews.study.running import Provenance
from tests.markets import assert_close
from tests.report.reading import Page

OWN = "risk_aversion = 8\n"
MIX = "benchmark = { stocks = 0.5, bonds = 0.3, gold = 0.1 }\n"
MANDATE = "[mandate]\nrisk_aversion = 8\n"
JUDGED = "[simulation]\npaths = 200\n{}[backtest]\nstart = 2024-01-31\n{}"
FIXED = '[policies.mix]\nkind = "fixed"\nweights = [0.4, 0.3, 0.1]\n'
ACTIVE = f"""{MANDATE}{MIX}active = ["-5%", "5%"]
sectors = {{ real = ["stocks", "gold"] }}
groups = {{ real = [0.58, 0.62] }}
costs = "10bp"
rebalance = "3M"
"""


def test_it_gives_what_the_released_keys_give(study):
    limits, terms = "bounds = [0, 0.6]\ncosts = 0.002\nholding_period = 2\n", 'rebalance = "3M"\n'
    new = fv.run_study(study(OWN, "", add=MANDATE + MIX + limits + terms + JUDGED.format("", "")))
    judged = JUDGED.format("steps = 4\ncosts = 0.002\n", f"costs = 0.002\n{terms}")
    old = fv.run_study(study("[data]", f"{MIX}[data]", add=f"[limits]\n{limits}{judged}"))
    assert_close(new.weights, old.weights, 1e-12)
    assert_close(new.evaluation.summary, old.evaluation.summary, 1e-12)
    assert_close(new.backtest.wealth, old.backtest.wealth, 1e-12)


def test_an_optimal_policy_plans_for_it(study):
    path = study(f'"dynamic"\n{OWN}', '"optimal"\npaths = 256\nsteps = 8\n', add=ACTIVE)
    found = fv.run_study(path)
    mandate = fv.Mandate(
        8,
        benchmark=found.benchmark,
        active=(-0.05, 0.05),
        groups={"stocks + gold": (0.58, 0.62)},
        costs=0.001,
        rebalance="3M",
    )
    expected = fv.OptimalPolicy(mandate, paths=256, steps=8).solve(found.outlook, 1)
    assert_close(found.weights["main"][:-1], expected.weights(holdings=found.benchmark), 1e-9)


def test_a_policy_may_go_without_its_limits_or_its_benchmark(study):
    free = '[policies.free]\nkind = "dynamic"\nwithout = ["limits", "benchmark"]\n'
    mandate = f"{MANDATE}{MIX}active = [-0.01, 0.01]\n"
    history = "[backtest]\nstart = 2024-09-30\n"
    found = fv.run_study(study(OWN, "", add=free + mandate + history))
    plain = fv.run_study(study(add=history))
    assert_close(found.weights["free"], plain.weights["main"], 1e-12)
    assert_close(found.backtest.wealth["free"], plain.backtest.wealth["main"], 1e-12)
    assert (found.weights["main"][:-1] - found.benchmark).abs().max() == pytest.approx(0.01)
    assert not any("break" in message for message in found.warnings)


def test_its_costs_do_not_let_fixed_weights_drift(study):
    found = fv.run_study(study(add=f"{FIXED}{MANDATE}{MIX}bounds = [0, 1]\ncosts = 0.05\n"))
    assert_close(found.weights["mix"][:-1], [0.4, 0.3, 0.1], 1e-9)
    assert_close(found.weights["main"][:-1], found.benchmark, 0.02)


def test_a_policy_inside_another_takes_its_risk_aversion(study):
    nested = '"constrained"\npolicy = { kind = "dynamic" }\n'
    found = fv.run_study(study(f'"dynamic"\n{OWN}', nested, add=f"{MANDATE}bounds = [0, 0.3]\n"))
    assert_close(found.weights, fv.run_study(study(add="[limits]\nbounds = [0, 0.3]\n")).weights)


def test_a_cost_model_is_charged_and_not_planned_for(study):
    costs = 'costs = { kind = "impact", coefficient = 0.01 }\n'
    simulation = "[simulation]\npaths = 200\nsteps = 4\n"
    with pytest.warns(fv.FactorViewsWarning, match=r"line 29.*do not change the weights"):
        found = fv.run_study(study(add=MANDATE + costs + simulation))
    expected = fv.run_study(study(add=simulation + costs))
    assert_close(found.evaluation.summary, expected.evaluation.summary, 1e-12)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            "[limits]\nbounds = [0, 0.5]",
            r"line 33, in \[limits\]: `bounds` is given twice.*line 29",
        ),
        ("[simulation]\npaths = 9\ncosts = 0", r"line 34, in \[simulation\]: `costs` is given tw"),
        ("[simulation]\npaths = 9\nsteps = 3", r"line 34, in \[simulation\]: `steps` and the"),
        ('[backtest]\nrebalance = "1Y"', r"line 33, in \[backtest\]: `rebalance` is given twice"),
        ('[policies.b]\nkind = "myopic"\nrisk_aversion = 3', "line 34.*`risk_aversion` is given"),
        ("bound = 1", r"line 32, in \[mandate\]: Unknown key 'bound'. Did you mean 'bounds'"),
        ("active = [0, 1]", "line 32.*`active` is measured from a `benchmark`"),
        ("benchmark = { stonks = 1 }", "line 32.*stonks"),
        ("groups = { stonks = [0, 1] }", r"in \[mandate\].*stonks"),
    ],
)
def test_a_fault_is_refused_with_its_line(study, more, message):
    with pytest.raises(fv.InputError, match=message):
        fv.run_study(
            study(
                'title = "Comité"',
                "holdings = 0",
                add=f'{MANDATE}bounds = [0, 1]\ncosts = 0.001\nrebalance = "1M"\n{more}',
            )
        )


def test_the_same_value_may_be_given_twice(study):
    again = '[simulation]\npaths = 200\nsteps = 12\ncosts = "10bp"\n'
    mandate = f'{MANDATE}{MIX}costs = 0.001\nrebalance = "1M"\n'
    twice = fv.run_study(study(add=mandate + again))
    once = fv.run_study(study(OWN, "", add=mandate + "[simulation]\npaths = 200\n"))
    assert_close(twice.evaluation.summary, once.evaluation.summary, 1e-12)


def test_a_holding_period_without_effect_is_refused(study):
    with pytest.raises(fv.InputError, match=r"line 29.*`holding_period` has no effect"):
        fv.run_study(study(add=f"{MANDATE}holding_period = 2\nbounds = [0, 1]\n"))


@pytest.mark.parametrize("simulation", ["", "[simulation]\npaths = 10000\n"])
def test_the_report_states_it_and_simulates_under_it(study, tmp_path, simulation):
    text = study(OWN, "", add=ACTIVE.replace("3M", "5M") + simulation).read_text("utf-8")
    page = Page(tmp_path, text)
    for words in (
        "Risk aversion 8 Benchmark stocks 50%, bonds 30%, gold 10% Sector “real” stocks and gold",
        "Weights less the benchmark's from -5% to 5% Groups real from 58% to 62%",
        "Cost of trading 0.1% Rebalancing every 5M",
    ):
        assert words in page.text
    found = page.study
    expected = fv.evaluate(
        found.strategies,
        found.outlook,
        steps=["5M", "10M"],
        costs=0.001,
        paths=10_000,
        seed=0,
        holdings=found.benchmark,
    ).summary["value_at_risk"]["main"]
    assert page.after("One time in 20, the") == [round(100 * abs(expected), 1)]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('[backtest]\nstart = 2024-10-31\ncosts = "10bp"', "Cost of trading (10bp|0.1%)"),
        ('[limits]\ntracking_error = "5%"\nbenchmark = ["50%", "30%", "0%"]', "Benchmark 50%, 30%"),
        ("[mandate]\nbounds = { gold = [0, inf] }", "Weights gold from 0% to no limit"),
        ("[mandate]\nrebalance = [2025-03-31, 2025-09-30]", "Trades until the horizon 3"),
        ('[mandate]\ncosts = { kind = "impact", coefficient = 0.01 }', "by the cost model"),
    ],
)
def test_the_report_states_settings_however_they_are_typed(study, tmp_path, more, words):
    assert re.search(words, Page(tmp_path, study(add=more).read_text("utf-8")).text)


def test_the_report_knows_the_half_life_limit_of_a_recommended_calibration(study):
    found = fv.run_study(study("beta_shrinkage = 0.5", 'kind = "recommended"'))
    assert Provenance(found).max_half_life == 20


def test_a_policy_that_requires_a_mandate_is_given_it(study):
    class Own(fv.Policy):
        def __init__(self, mandate):
            self.mandate = mandate

        def rule(self, outlook, horizon):
            policy = fv.ConstrainedPolicy(fv.DynamicPolicy(8), mandate=self.mandate)
            return policy.solve(outlook, horizon).weights

    class Plugin:
        @fv.hookimpl
        def register_policies(self):
            return {"own": Own}

    registry = fv.Registry()
    registry.register(Plugin)
    path = study(OWN, "", add='[policies.own]\nkind = "own"\n' + ACTIVE)
    weights = fv.run_study(path, registry=registry).weights
    assert_close(weights["own"], weights["main"], 1e-9)


def test_one_policy_may_cap_its_tracking_error_from_the_mandates_benchmark(study):
    tight = (
        '[policies.tight]\nkind = "constrained"\npolicy.kind = "dynamic"\ntracking_error = 0.001\n'
    )
    found = fv.run_study(study(OWN, "", add=tight + MANDATE + MIX))
    active = (found.weights["tight"][:-1] - found.benchmark).to_numpy()
    assert active @ found.outlook.model.asset_covariance @ active == pytest.approx(0.001**2, 1e-4)
