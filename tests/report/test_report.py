"""The report's words and figures, against the same things worked out through the public API."""

import re

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.report.reading import Page

# A yield that drives bonds, and a volatility index, which is no rate, that drives stocks.
MARKET = """
horizon = "{horizon}"
{start}
{top}
[model]
kind = "linear"
factors = ["yield", "vix"]
assets = ["stocks", "bonds"]
mean_reversion = [[0.2, 0], [0, 2]]
long_run_mean = [0.045, 20]
factor_diffusion = [[0.01, 0, 0, 0], [0, 10, 0, 0]]
asset_diffusion = [[0, -0.09, 0.12, 0], [-0.06, 0, 0, 0.02]]
alpha = [0.08, 0.04]
beta = [[0, 0], [0, 0]]
risk_free = 0.03
[simulation]
paths = 4000
steps = {steps}
{simulation}
"""
VIEWS = """
[[views]]
name = "Yields rise"
of = "yield"
value = 0.0525
at = "1Y"
std = 0.01
[[views]]
name = "Calm"
of = "vix"
value = 15
at = "6M"
std = 8
"""
DYNAMIC = '[policies.main]\nkind = "dynamic"\nrisk_aversion = 5\n'
FIXED = '[policies.main]\nkind = "fixed"\nweights = [{}]\n'
LIMITS = "[limits]\nbounds = [0, 1]\ninvested = [0, 1]\n"
COMMITTEE = "as_of = 2025-06-30\nbenchmark = [0.6, 0.4]\nholdings = [0.5, 0.45]"
INTERNAL = r"\b(nan|inf|None|myopic|instant|max_half_life|no earlier row|kernel|z_score|\w+_\w+)\b"


START = "start = { yield = 0.04, vix = 20 }"


class Report(Page):
    def __init__(self, folder, rest, *, top="", horizon="1Y", steps=4, simulation="", start=START):
        text = MARKET.format(
            start=start, top=top, horizon=horizon, steps=steps, simulation=simulation
        )
        super().__init__(folder, text + rest, certified=True)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    rest = VIEWS + DYNAMIC + LIMITS
    return Report(tmp_path_factory.mktemp("s"), rest, top=COMMITTEE, simulation="costs = 0.002")


def evaluate(report, truth=None, **others):
    study = report.study
    benchmark = fv.FixedWeightsPolicy([0.6, 0.4]).solve(study.outlook, 1)
    strategies = {"main": study.strategies["main"], "benchmark": benchmark, **others}
    terms = {"costs": 0.002, "holdings": [0.5, 0.45], "risk_aversion": 5}
    return fv.evaluate(strategies, truth or study.outlook, steps=4, paths=4000, seed=0, **terms)


def test_the_first_screen(report):
    first = report.text[: report.text.index("The views, and why")]
    weights, result = 100 * report.study.weights["main"], evaluate(report)
    own, gap = result.summary.loc["main"], result.differences("benchmark").loc["main"]
    assert f"Hold {weights['stocks']:.1f}% in stocks" in first
    assert re.search("From today's holdings, (buy stocks .*; )?sell bonds for", first)
    assert report.after("sell bonds for") == pytest.approx([45 - weights["bonds"]], abs=0.051)
    assert report.after("A return of") == pytest.approx([100 * np.log1p(own["mean"])], abs=0.051)
    assert "after limits and costs" in first
    assert report.after("it does") == pytest.approx([100 * gap["certainty_equivalent"]], abs=0.051)
    assert report.after("by 30 Jun 2026 is") == [round(100 * own["chance_of_loss"])]
    assert report.after("the loss is") == pytest.approx([100 * own["value_at_risk"]], abs=0.051)
    proof = fv.certify(report.study.strategies["main"], paths=1024, holdings=[0.5, 0.45])
    most = report.after("do better by more than")[0] / 100
    assert proof.gap <= most <= proof.gap + 2 * proof.standard_error + 1e-4


def test_views_are_as_typed_in_their_own_units_beside_today_and_what_is_priced_in(report):
    priced = report.study.outlook.without().forecast(1).factors.mean["yield"]
    assert "On 30 Jun 2026, yield will be 5.25%, give or take 1%." in report.text
    assert f"Today 4.00% Priced in {priced:.2%} With the other views" in report.text
    assert "The view 5.25% With all views" in report.text
    assert "On 31 Dec 2025, vix will be 15, give or take 8." in report.text
    assert "Today 20.0 " in report.text
    entropy = report.study.outlook.relative_entropy()
    assert report.after("relative entropy of") == pytest.approx([entropy], abs=0.0051)


def test_the_chain_from_a_view_to_the_weights(report):
    card, full = report.section("yield will be"), report.study.outlook
    rest = full.without("Yields rise")
    assert "When yield rises, the price of bonds tends to fall" in card.text
    assert "When vix falls, the price of stocks tends to rise" in report.text
    move = (full.forecast(1).factors.mean - rest.forecast(1).factors.mean)["yield"]
    assert card.after("2026 yield") == pytest.approx([100 * move], abs=0.0051)
    change = (full.drift() - rest.drift())["bonds"]
    assert card.after("expected now bonds") == pytest.approx([100 * change], abs=0.0051)
    effect = report.study.strategies["main"].explain()["view: Yields rise"]["bonds"]
    assert card.section("3. Weights").after("bonds") == pytest.approx([100 * effect], abs=0.051)


@pytest.mark.parametrize(("row", "names"), [("“Calm”", ["Calm"]), ("All views together", [])])
def test_worth_is_under_the_studys_limits_and_costs(report, row, names):
    main = report.study.strategies["main"]
    deaf = main.policy.solve(main.outlook.without(*names), 1)
    gap = evaluate(report, deaf=deaf).differences("deaf").loc["main"]
    expected = 100 * gap[["certainty_equivalent", "certainty_equivalent_se"]].to_numpy()
    assert report.section("is worth").after(row, 3)[1:] == pytest.approx(expected, abs=0.0051)


def test_the_result_if_a_view_is_wrong(report):
    market, rows = report.study.outlook, report.section("If a view is wrong")
    without = market.without("Yields rise")
    full, rest = (each.forecast(1).factors for each in (market, without))
    # A reading so vague that it moves the forecast's mean and nothing else.
    shift, std = rest.mean["yield"] - full.mean["yield"], rest.std["yield"]
    far = fv.FactorView("yield", rest.mean["yield"] + 1e6 * shift, at=1, std=1e3 * std)
    opposite = attrs.evolve(without, views=[*without.views, far], warn=False)
    gaps = []
    for words, truth in (("“Yields rise” tells", without), ("“Yields rise” is true", opposite)):
        result = evaluate(report, truth)
        gaps.append(100 * result.differences("benchmark")["certainty_equivalent"]["main"])
        mean = 100 * np.log1p(result.summary["mean"]["main"])
        assert rows.after(words, 2) == pytest.approx([mean, gaps[-1]], abs=0.051)
    assert gaps[1] < gaps[0] < rows.after("as good as stated", 2)[1]


def test_annual_figures_are_annual_at_any_horizon(tmp_path):
    rest = FIXED.format("1, 0") + "risk_aversion = 3"
    report = Report(tmp_path, rest, horizon="20Y", steps=2)
    table = report.section("All policies trade")
    assert report.after("A return of") == table.after("Expected return")
    assert table.after("Expected return") == pytest.approx([8], abs=0.2)
    assert table.after("Volatility") == pytest.approx([15], abs=0.6)


SCENARIOS = """
[[views]]
kind = "scenarios"
cases.slump = { probability = 0.3, views = [
    { kind = "factor", name = "Cuts", of = "yield", value = 0.02, at = 1, std = 0.01 }] }
cases.steady = { probability = 0.7 }
"""
WINDOWS = """
[[views]]
kind = "return"
of = "stocks - bonds"
value = 0.1
at = 1
std = 0.2
[[views]]
kind = "average"
of = "yield"
value = 0.05
since = 0.5
at = 1
std = 0.01
"""
GUESSES = """
[curve]
maturities = { yield = 10 }
[[views]]
kind = "target"
name = "Guess"
of = "curve(5)"
value = 0.045
at = 1
confidence = 0.5
[[views]]
kind = "bound"
of = "vix"
low = 10
at = 1
[[views]]
kind = "probability"
name = "Panic"
of = "vix"
probability = 0.3
above = 30
at = 0.5
[[views]]
kind = "risk"
volatility = { stocks = 0.2 }
"""
AS_TYPED = [
    "the best guess for curve(5) is 4.5%, held with a confidence of 50%",
    "the forecast of vix is at least 10. The forecast meets this without it",
    "the chance that vix is above 30 is 30%",
    "Chance above 30 2% 30%",
    "Volatility of stocks 15.00% 20%",
    "The opposite of “Panic” is true",
]
MYOPIC = DYNAMIC.replace("dynamic", "myopic")


@pytest.mark.parametrize(
    ("rest", "options", "said"),
    [
        (
            DYNAMIC,
            {},
            ["From cash", "than cash", "No views stand", "exact optimum", "before costs"],
        ),
        (DYNAMIC, {"top": "benchmark = [0.6, 0.4]"}, ["Nothing: this is the same as the bench"]),
        (VIEWS + DYNAMIC + 'without = ["views"]', {}, ["set to ignore the views"]),
        (
            SCENARIOS + MYOPIC,
            {},
            ["slump 30%", "The scenario is “steady”", "opposite of “Cuts”", "From history alone"],
        ),
        (GUESSES + MYOPIC, {}, AS_TYPED),
        (
            WINDOWS + DYNAMIC,
            {},
            [
                "compounded return of stocks - bonds over the whole",
                "will be 10%",
                "average of yield",
            ],
        ),
        (FIXED.format("4.9, -4.9"), {"simulation": "risk_aversion = 2"}, ["short", "All wealth"]),
    ],
)
def test_any_study_reads_plainly(tmp_path, rest, options, said):
    text = Report(tmp_path, rest, **options).text
    assert [words for words in said if words not in text] == []
    prose = re.sub("`.*?`", "", text.partition("To reproduce")[0])  # A refusal names its settings.
    assert not re.findall(INTERNAL, prose)


def test_a_published_view_is_shown_as_typed_beside_what_is_left_of_it(tmp_path):
    dates = pd.date_range("2025-01-31", periods=6, freq="ME", name="date")
    columns = {"yield": 0.04, "vix": 20.0, "stocks": 0.01, "bonds": 0.0}
    pd.DataFrame(columns, dates).to_csv(tmp_path / "d.csv")
    rest = """
    [data]
    files = [{ path = "d.csv" }]
    factors = ["yield", "vix"]
    returns = ["stocks", "bonds"]
    [[views]]
    kind = "average"
    of = "yield"
    value = 0.045
    interval = 0.01
    at = "6M"
    published = 2025-03-31
    source = "the desk"
    """
    text = Report(tmp_path, rest + DYNAMIC, start="").text
    assert "From 31 Mar 2025 to 30 Sep 2025, the average of yield will be 4.5%, with a 95%" in text
    assert "from 3.5% to 5.5%. Published by the desk on 31 Mar 2025" in text
    assert "Today 4.00%" in text
    assert "The view 5.00%" in text  # Half the window has passed at 4%.


def test_lines_that_coincide_stay_visible():
    dates = pd.date_range("2000-01-31", periods=60, freq="ME")
    noise = pd.DataFrame(0.01 * np.random.default_rng(0).normal(size=(60, 2)), dates, ["x", "a"])
    model = fv.calibrate(
        factors=noise.cumsum()[["x"]], returns=noise[["a"]], risk_free=0, max_half_life=5
    ).model
    weights = {"first": 1.0, "twin": 1.0, "other": -1.0}
    investors = {
        n: fv.Investor(fv.FixedWeightsPolicy([w]), model=model) for n, w in weights.items()
    }
    tables = {"factors": noise[["x"]], "returns": noise[["a"]], "risk_free": 0, "risk_aversion": 2}
    ax = fv.plot.wealth(fv.backtest(investors, start=dates[2], horizon=1, **tables))
    first, twin, other = (line.get_linewidth() for line in ax.lines)
    plt.close("all")
    assert first > twin + 1
    assert twin == other
