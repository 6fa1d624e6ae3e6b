"""Simple and annual returns, against the lognormal's closed forms, forecasts and simulation."""

import numpy as np
import pytest
from scipy.stats import norm

import factorviews as fv
from factorviews_plugins import (
    BoundView,
    DistributionView,
    ProbabilityView,
    ReturnView,
    RiskView,
    TargetView,
)
from tests.components import KINDS
from tests.markets import assert_close, assert_mean, example

SIMPLE, ANNUAL, LOG = ({"measure": f"{kind}_return"} for kind in ("simple", "annual", "log"))
OTHERS = {
    "alone": [],
    "reading": [ReturnView("stocks - bonds", 0.0, at=1, std=0.1, **LOG)],
    "narrow": [TargetView("stocks", at=0.5, std=0.05, **LOG)],
    "risk": [RiskView(volatility={"stocks": 0.3})],
    "chance": [ProbabilityView("stocks", 0.2, at=1, below=-0.2, **SIMPLE)],
    "tails": [fv.FactorView("spread", 0.02, at=1, std=0.003, degrees_of_freedom=4)],
}
with_others = pytest.mark.parametrize("others", OTHERS.values(), ids=OTHERS)


def simple(outlook, at=2):
    return outlook.forecast(at).simple_returns


def annual(outlook, at=2):
    return np.expm1(outlook.forecast(at).log_returns.mean / at)


@with_others
@pytest.mark.parametrize("filter", [None, KINDS["filter"]["kalman"]], ids=["known", "learning"])
def test_a_stated_return_is_the_forecast_whatever_else_is_said(others, filter):
    views = TargetView("stocks", 0.2, at=2, **SIMPLE), TargetView("gold", 0.03, at=2, **ANNUAL)
    outlook = example(*others, *views, filter=filter)
    assert_close([simple(outlook).mean["stocks"], annual(outlook)["gold"]], [0.2, 0.03], 1e-7)


@with_others
def test_a_stated_std_is_that_of_the_simple_return(others):
    found = simple(example(*others, TargetView("stocks", 0.2, at=2, std=0.25, **SIMPLE)))
    assert_close([found.mean["stocks"], found.std["stocks"]], [0.2, 0.25], 1e-7)
    alone = simple(example(*others, TargetView("stocks", at=2, std=0.25, **SIMPLE)))
    before = simple(example(*others)).mean["stocks"]
    assert_close([alone.mean["stocks"], alone.std["stocks"]], [before, 0.25], 1e-7)


def test_seven_percent_a_year_for_ten_years():
    stated = example(TargetView("stocks", "7%", at="10Y", **ANNUAL))
    in_logs = example(TargetView("stocks", 10 * np.log(1.07), at="10Y", measure="return"))
    assert_close(stated.drift(), in_logs.drift(), 1e-12)


def test_paths_have_the_stated_figures_over_a_later_window():
    outlook = example(
        TargetView("stocks", 0.07, since=1, at=4, std=0.06, **ANNUAL),
        TargetView("bonds", 0.1, since=1, at=4, **SIMPLE),
        ProbabilityView("gold", 0.1, since=1, at=4, below=-0.3, **SIMPLE),
    )
    prices = fv.simulate(outlook, horizon=4, steps=4, paths=40_000, seed=1).prices
    stocks, bonds, gold = (prices[:, 4] / prices[:, 1]).T
    assert_mean(np.log(stocks), 3 * np.log(1.07))
    assert_mean((np.cbrt(stocks) - np.cbrt(stocks).mean()) ** 2, 0.06**2)
    assert_mean(bonds - 1, 0.1)
    assert_mean(gold < 0.7, 0.1)


def test_a_histogram_of_annual_returns():
    view = DistributionView(
        "stocks", at=5, edges=[0, 0.08], probabilities=[0.2, 0.5, 0.3], **ANNUAL
    )
    quantiles = example(view).forecast(5).simple_returns.quantile([0.2, 0.7])["stocks"]
    assert_close(quantiles, [0, 1.08**5 - 1], 1e-7)


@pytest.mark.parametrize("others", ["alone", "reading", "tails"])
@pytest.mark.parametrize(
    ("measure", "figure"), [(SIMPLE, lambda o: simple(o).mean), (ANNUAL, annual)]
)
def test_confidence_is_the_share_of_the_way_in_the_measures_units(measure, figure, others):
    before = figure(example(*OTHERS[others]))["stocks"]
    views = [TargetView("stocks", -0.1, at=2, confidence=0.3, **measure)]
    if others == "alone":
        views.append(ReturnView("stocks", -0.1, at=2, confidence=0.3, **measure))
    for view in views:
        found = figure(example(*OTHERS[others], view))["stocks"]
        assert_close(found, before + 0.3 * (-0.1 - before), 1e-7)


def test_a_readings_error_is_in_its_measures_units():
    prior = example().forecast(5).log_returns
    m, v = prior.mean["stocks"], prior.std["stocks"] ** 2
    noise = (5 * 0.03 / 1.08) ** 2
    outlook = example(ReturnView("stocks", 0.08, at=5, std=0.03, **ANNUAL))
    found = outlook.forecast(5).log_returns.mean["stocks"]
    assert_close(found, m + v / (v + noise) * (5 * np.log(1.08) - m))
    assert_close(example(outlook.evidence).drift(), outlook.drift())
    exact = example(ReturnView("stocks", 0.08, at=5, std=0, **SIMPLE))
    assert_close(simple(exact, 5).mean["stocks"], 0.08)


@pytest.mark.parametrize("others", ["alone", "chance"])
@pytest.mark.parametrize(
    ("measure", "figure"), [(SIMPLE, lambda o: simple(o).mean), (ANNUAL, annual)]
)
def test_a_combination_is_that_of_the_assets_own_figures(measure, figure, others):
    def met(*views):
        return figure(example(*OTHERS[others], *views))

    gap = TargetView("stocks - 2 * bonds", -0.03, at=2, **measure)
    assert_close(met(gap) @ [1, -2, 0], -0.03, 1e-7)
    ranked = met(BoundView("bonds - stocks", at=2, low=0, **measure))
    assert_close(ranked["bonds"], ranked["stocks"], 1e-7)
    assert_close(met(TargetView("-2 * gold", -0.1, at=2, **measure))["gold"], 0.05, 1e-7)
    own = [TargetView(name, v, at=2, **measure) for name, v in (("stocks", 0.07), ("bonds", 0.05))]
    assert_close(met(own[0], gap)["bonds"], 0.05, 1e-7)
    if others == "alone":
        assert_close(met(*own, gap)[:2], [0.07, 0.05])


def test_the_chance_that_one_asset_beats_another_is_the_same_in_every_measure():
    view = ProbabilityView("bonds - stocks", 0.6, at=2, above=0, **SIMPLE)
    in_logs = ProbabilityView("bonds - stocks", 0.6, at=2, above=0, **LOG)
    assert_close(example(view).drift(), example(in_logs).drift())


@pytest.mark.parametrize(
    ("view", "message"),
    [
        (ReturnView("stocks - bonds", 0.03, at=1, std=0.1, **SIMPLE), "log_return"),
        (
            ReturnView("stocks - bonds", 0.03, at=1, tau=1, degrees_of_freedom=4, **ANNUAL),
            "log_ret",
        ),
        (ProbabilityView("stocks - bonds", 0.3, at=1, above=0.05, **SIMPLE), "log_return"),
        (TargetView("stocks - bonds", 0.03, at=1, std=0.1, **ANNUAL), "log_return"),
        (TargetView("stocks", -10, at=1, confidence=0.01, **SIMPLE), "loss of 10% is -0.1"),
        (TargetView("stocks", 0.05, at=1), 'measure = "simple_return"'),
        (TargetView("bill", 0.05, at=1, **SIMPLE), "factor, which has no return"),
    ],
)
def test_what_cannot_be_met_is_refused_with_the_form_that_works(view, message):
    with pytest.raises(fv.InputError, match=message):
        example(view)


def test_tables_give_figures_in_the_measure_and_say_which():
    prior = example().forecast(10).log_returns
    m, s = prior.mean["stocks"], prior.std["stocks"]
    table = example(
        ReturnView("stocks", 0.07, at=10, std=0.03, **ANNUAL),
        ProbabilityView("stocks", norm.cdf(0, m, s), at=10, below=0, **SIMPLE),
    ).surprises()
    assert list(table.index) == [f"{k} return of stocks, 0y to 10y" for k in ("annual", "simple")]
    assert table["stated"].iloc[0] == "0.07 ± 0.03 (compound annual return over 10 years)"
    assert table["stated"].iloc[1].endswith("chance below 0 (simple return over 10 years)")
    assert_close(table["model_mean"], np.expm1([m / 10, m + s * s / 2]))


@pytest.mark.parametrize(
    "view",
    [
        TargetView("stocks", 0.07, at=10, measure="return"),
        TargetView("stocks", 0.15, at=10, measure="return"),
        BoundView("stocks", at=5, high=0.05, measure="return"),
        ReturnView("stocks", 0.06, at=3, std=0.1),
    ],
)
def test_a_return_over_years_that_looks_annual_warns(view):
    with pytest.warns(fv.FactorViewsWarning, match='set measure="annual_return"'):
        example(view)


@pytest.mark.parametrize("of", ["stocks", "gold"])
def test_over_three_years_only_what_the_model_expects_passes_as_the_whole(of):
    whole = example().forecast(3).log_returns.mean[of]
    example(TargetView(of, 0.9 * whole, at=3, measure="return"))
    with pytest.warns(fv.FactorViewsWarning, match="a figure a year"):
        example(TargetView(of, 0.7 * whole, at=3, measure="return"))


def test_an_outlook_says_which_return_a_plain_reading_is():
    outlook = example(ReturnView("stocks", 0.05, at=1, std=0.1, name="desk"))
    assert "0.05 ± 0.1 (log return over 1 year)" in repr(outlook)
    assert "stated" not in outlook.surprises()


def test_one_that_says_it_is_a_log_return_does_not():
    outlook = example(TargetView("stocks", 0.07, at=10, **LOG))
    assert_close(outlook.forecast(10).log_returns.mean["stocks"], 0.07)


def test_percent_is_suspected():
    with pytest.warns(fv.FactorViewsWarning, match="says 7, .* write 0.07"):
        example(TargetView("stocks", 7, at=10, **ANNUAL))


def test_rolling_leaving_out_and_saving_keep_the_measures(tmp_path):
    outlook = example(
        TargetView("stocks", 0.2, at=2, confidence=0.5, name="guess", **SIMPLE),
        TargetView("bonds - gold", 0.01, at=3, name="gap", **ANNUAL),
        ReturnView("gold", 0.04, at=2, std=0.1, name="reading", **ANNUAL),
    )
    state = outlook.observe(**fv.simulate(outlook, horizon=1, steps=2, paths=1, seed=0).path(0))
    rolled, rest = outlook.roll(state), outlook.without("gap")
    assert_close(rolled.drift(), outlook.drift(state))
    assert_close(rest.drift(), example(*outlook.views[::2]).drift())
    assert rolled.surprises().loc["reading", "value"] == 0.04
    assert "log return" in rolled.surprises().loc["gap", "stated"]
    for each in (outlook, rolled, rest):
        fv.save(each, tmp_path / "saved.json")
        assert fv.load(tmp_path / "saved.json").surprises().equals(each.surprises())
