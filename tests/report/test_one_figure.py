"""The page gives one figure for each thing, and calls nothing best that it shows beaten."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import factorviews as fv
from factorviews.analysis import simulations
from factorviews.cli import main
from tests.report.reading import Page
from tests.report.test_report import DYNAMIC, LIMITS, VIEWS, Report

BENCHMARK = "benchmark = [0.6, 0.4]"
FILTER = '[filter]\nkind = "kalman"\nprior_covariance = [[0.01, 0], [0, 0.001]]\n'
TABLE = "All policies trade"


def other(gamma=5, more="", kind="dynamic"):
    return f'[policies.other]\nkind = "{kind}"\nrisk_aversion = {gamma}\n{more}\n'


def how_near(page):
    return page.section("How near the best").text.partition("These figures take")[0]


@pytest.mark.parametrize(
    ("rest", "simulation", "terms"),
    [
        ("[limits]\ncosts = 0.005\n", "", "before costs"),
        (LIMITS + "costs = 0.001\n", 'costs = "50bp"\ntail = "10%"', "after costs"),
        ("", "risk_aversion = 3", "before costs"),
    ],
)
def test_the_first_screen_is_the_studys_simulation(tmp_path, monkeypatch, rest, simulation, terms):
    monkeypatch.setattr(simulations, "_WORK", 1)  # as in a study too large for all its paths
    page = Report(
        tmp_path, VIEWS + DYNAMIC + other(1.5) + rest, top="holdings = 0", simulation=simulation
    )
    table, own = page.section(TABLE), page.study.evaluation.summary.loc["main"]
    assert f"futures, {terms}," in table.text
    assert ("charges none" in page.text) == ("costs" in rest and not simulation)
    assert page.after("A return of") == table.after("Expected return")
    assert page.after("A return of") == [round(100 * np.log1p(own["mean"]), 1)]
    assert table.after("Risk-adjusted return") == [round(100 * own["certainty_equivalent"], 2)]
    assert page.after("from now is") == table.after("Chance of a loss")
    assert page.after("the loss is") == [round(100 * own["value_at_risk"], 1)]
    assert "risk-adjusted return at" not in page.text  # The certificate has no figure of its own.


def test_the_views_worth_is_the_gap_to_a_policy_without_them(tmp_path):
    page = Report(tmp_path, VIEWS + DYNAMIC + other(more='without = ["views"]'))
    assert page.after("All views together", 3)[1:] == page.after("less that of other", 2)


def test_policies_are_compared_at_one_risk_aversion(tmp_path):
    page = Report(tmp_path, DYNAMIC + other(2), steps=12)
    study = page.study
    right = fv.evaluate(
        study.strategies, study.outlook, steps=12, paths=4000, seed=0, risk_aversion=5
    ).summary["certainty_equivalent"]
    assert page.section(TABLE).after("Risk-adjusted return", 2) == list((100 * right).round(2))
    gap = 100 * (right["main"] - right["other"])
    assert page.after("it does") == [round(gap, 1)]
    assert page.after("less that of other") == [round(gap, 2)]
    assert "exact optimum" in how_near(page)


@pytest.mark.parametrize(
    ("rest", "options", "said"),
    [
        (VIEWS + DYNAMIC + 'without = ["views"]\n' + other(), {}, "ignores the views"),
        (DYNAMIC + 'without = ["filter"]\n' + other() + FILTER, {}, "ignores the filter"),
        (DYNAMIC + 'without = ["benchmark"]\n' + other(), {"top": BENCHMARK}, "what is priced in"),
        (
            VIEWS + DYNAMIC + 'without = ["limits"]\n' + other() + "[limits]\ncosts = 0.02\n",
            {"top": "holdings = 0", "simulation": "costs = 0.02"},
            "This is not the best",
        ),
        (VIEWS + DYNAMIC + other(more='without = ["limits"]') + LIMITS, {}, "has fewer limits"),
        (DYNAMIC + other(10), {"simulation": "risk_aversion = 10"}, "do better by more than"),
    ],
)
def test_a_policy_that_is_beaten_is_not_called_the_best(tmp_path, rest, options, said):
    page = Report(tmp_path, rest, **options)
    text, (gap, error) = how_near(page), page.after("less that of other", 2)
    assert gap < -2 * error
    assert said in text
    assert "optimum" not in text
    assert page.section("How near").after("In the simulation,")[0] >= -gap
    if "No strategy can" in text:
        assert page.after("do better by more than")[0] > -gap - 2 * error


def test_rare_trading_can_beat_the_policy_that_is_exact_for_constant_trading(tmp_path):
    rest = DYNAMIC.replace("5", "1.5") + other(3)
    page = Report(tmp_path, rest, horizon="10Y", steps=1)
    assert page.study.evaluation.summary["ruin"]["main"] > 0
    assert "This is not the best" in how_near(page)


_SHOCKS = np.random.default_rng(0).normal(size=(4, 360))
_RATE = 0.04 + lfilter([0.002], [1, -0.995], _SHOCKS[0]) + np.linspace(0, 1, 360) ** 15 / 50
DATA = pd.DataFrame(
    {
        "rate": _RATE,
        "short": _RATE - 0.01 + lfilter([0.001], [1, -0.8], _SHOCKS[3]),
        "stocks": 0.007 + 0.04 * _SHOCKS[1],
        "bonds": 0.0035 - 0.016 * _SHOCKS[0] + 0.006 * _SHOCKS[2],
    },
    pd.date_range(end="2019-12-31", periods=360, freq="ME", name="date"),
)
FITTED = f"""
horizon = "1Y"
[data]
files = [{{ path = "d.csv" }}]
factors = ["rate", "short"]
returns = ["stocks", "bonds"]
[simulation]
paths = 200
steps = 2
{DYNAMIC}
[calibration]
risk_free = 0.02
beta_shrinkage = 1.0
max_half_life = 20
"""


@pytest.mark.parametrize("reversion", ["full", "diagonal"])
def test_years_to_get_halfway_back_are_those_of_the_models_forecast(tmp_path, reversion):
    DATA.to_csv(tmp_path / "d.csv")
    page = Page(tmp_path, FITTED + f'mean_reversion = "{reversion}"')
    fit = page.study.fit
    outlook = fv.Outlook(fit.model, start=fit.start)
    for i, name in enumerate(fit.model.factors):
        years = page.section("Years to get halfway back").after(name, 5)[-1]
        halfway = (fit.start[name] + fit.model.long_run_mean[i]) / 2
        before, after = (outlook.forecast(years + d).factors.mean[name] for d in (-0.05, 0.05))
        assert (before - halfway) * (after - halfway) < 0


@pytest.mark.parametrize(
    ("horizon", "said"), [("1Y", "every span of 1 year"), ("1M", "each period's return")]
)
def test_a_backtest_is_shown_once_and_judged_at_its_horizon(tmp_path, capsys, horizon, said):
    DATA.assign(bonds=DATA["bonds"]["2015":]).to_csv(tmp_path / "d.csv")
    more = f"""
    [policies.mix]
    kind = "fixed"
    weights = [0.6, 0]
    [[views]]
    of = "rate"
    value = 0.05
    at = "1Y"
    std = 0.02
    published = 2018-03-31
    source = "desk"
    [backtest]
    start = 2015-12-31
    horizon = "{horizon}"
    refit = "1Y"
    rebalance = "6M"
    attribution = true
    """
    page = Page(tmp_path, FITTED + more)
    result, table = page.study.backtest, page.section("Each decision uses")
    assert page.text.count("What each source's views added") == 1
    assert page.text.count("could not be traded at times") == 1
    assert said in table.text
    scores = result.summary["horizon_certainty_equivalent"]
    assert table.after("Risk-adjusted return", 2) == list((100 * scores).round(1))
    gap = result.differences("mix").filter(like="horizon_certainty_equivalent").loc["main"]
    assert table.after("(95% interval)", 3) == list((100 * gap).round(1))
    assert ("In the backtest, “mix” did better" in page.text) == (scores.idxmax() == "mix")

    assert main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path)]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert f"main {scores['main']:.1%} 5 mix {scores['mix']:.1%} 5" in shown
    assert said in shown


def test_every_policys_tracking_error_is_from_the_benchmark(tmp_path):
    DATA.to_csv(tmp_path / "d.csv")
    more = other(more='without = ["benchmark"]') + "[backtest]\nstart = 2018-12-31\nrefit = false"
    page = Page(tmp_path, BENCHMARK + FITTED + more)
    returns = page.study.backtest.returns
    active = returns.sub(DATA[["stocks", "bonds"]] @ [0.6, 0.4], axis=0).dropna()
    right = 100 * np.sqrt(12) * active.std()
    assert page.after("Tracking error against the benchmark", 2) == pytest.approx(right, abs=0.06)
    assert right["main"] < 0.1 < right["other"]
