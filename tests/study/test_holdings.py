"""What a study holds before it trades, and the warning on what it would hold after."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews.cli import main
from factorviews.errors import diverted
from tests.markets import assert_close
from tests.report.reading import Page
from tests.study.files import RETURNS

HELD = "{ stocks = 0.4, bonds = 0.3, gold = 0.3 }"
IN_CASH = "{ stocks = 0.4, bonds = 0.3 }"
LONG_ONLY = "[limits]\nbounds = [0, 1]\ninvested = [0, 1]\n"
SIMULATION = "[simulation]\npaths = 200\nsteps = 2\n"


@pytest.fixture
def stale(study, tmp_path):
    """The report of a study in which gold's data are three months late."""
    RETURNS.assign(gold=RETURNS["gold"].iloc[:-3]).to_csv(tmp_path / "returns.csv")

    def page(top, add=SIMULATION):
        return Page(tmp_path, study('title = "Comité"', top, add=add).read_text("utf-8"))

    return page


@pytest.mark.parametrize(
    "top", [f"holdings = {HELD}", "holdings = [0.4, 0.3, 0.3]", f"benchmark = {HELD}"]
)
def test_a_stale_holding_is_shown_as_itself_and_sold(stale, tmp_path, top):
    page = stale(top, LONG_ONLY + SIMULATION)
    assert page.after("Hold Trade stocks")[0] == 40
    assert page.section("Hold Trade").after("gold", 3) == [30, 0, -30]
    assert page.section("Hold Trade").after("cash") == [0]
    assert "gold for 30%" in page.section("sell").text
    traded = 0.3 + np.abs(page.study.weights["main"].iloc[:2] - [0.4, 0.3]).sum()
    assert page.after("a turnover of") == [round(100 * traded, 1)]
    if "benchmark" in top:
        assert page.section("The weights in full").after("gold", 4)[1::2] == [30, 0]
    assert pd.read_csv(tmp_path / "weights.csv", index_col=0).loc["gold", "main"] == 0


def test_the_command_lists_it(stale, tmp_path, capsys):
    stale(f"holdings = {HELD}")
    assert main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path)]) == 0
    assert "gold 0.0% cash" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("costs", "paid"),
    [("{ stocks = 0, bonds = 0, gold = 0.02 }", 0.02 * 0.3), ("0.01", 0.01 * 0.3)],
)
def test_its_sale_is_charged_once(stale, costs, paid):
    fixed = '[policies.cash]\nkind = "fixed"\nweights = 0\n'
    sold, never = (
        stale(f"holdings = {held}", f"{fixed}{SIMULATION}costs = {costs}")
        for held in (HELD, IN_CASH)
    )
    a, b = (1 + page.study.evaluation.summary["mean"]["cash"] for page in (sold, never))
    others = 0.007 * (costs == "0.01")
    assert a / b == pytest.approx((1 - others - paid) / (1 - others), rel=1e-12)
    assert sold.after("A return of") == sold.section("All policies").after("Expected return")
    assert "gold" not in never.text.partition("What to expect")[0]


def test_a_sale_past_the_limit_on_turnover_or_without_a_cost_is_warned_of(stale):
    add = f"[limits]\nturnover = 0.1\n{SIMULATION}costs = {{ stocks = 0.001, bonds = 0.001 }}"
    warnings = " ".join(stale(f"holdings = {HELD}", add).study.warnings)
    assert "trades 40.0% of wealth, which is over its `turnover` of 10.0%" in warnings
    assert "no rate for 'gold'" in warnings


def test_the_proceeds_are_reinvested_if_the_limits_demand_it_as_in_a_backtest(stale):
    page = stale(f"holdings = {HELD}", f"[limits]\nturnover = 0.1\ninvested = [1, 1]\n{SIMULATION}")
    assert page.study.weights["main"]["cash"] == pytest.approx(0, abs=1e-9)
    assert 60 <= page.after("a turnover of")[0] <= 70
    assert "could not be simulated" not in page.text


def test_holdings_may_list_cash(study):
    def run(held):
        add = f"[limits]\nturnover = 0.1\n[backtest]\nstart = 2024-11-30\nholdings = {held}"
        return fv.run_study(study("[data]", f"holdings = {held}\n[data]", add=add))

    bare, listed = (
        run(f"{{ stocks = 0.4, bonds = 0.3, gold = 0.1{cash} }}") for cash in ("", ', cash = "20%"')
    )
    assert_close(listed.weights, bare.weights, 0)
    assert_close(listed.backtest.weights, bare.backtest.weights, 0)
    with pytest.raises(fv.InputError, match=r"line \d+.*must sum to 1"):
        run("{ stocks = 0.4, bonds = 0.3, gold = 0.1, cash = 0.5 }")


def test_holdings_in_a_file_are_refused_with_the_form(study):
    with pytest.raises(fv.InputError, match=r'line 1.*Type each.*holdings = \{ "stocks" = 0.33'):
        fv.run_study(study("title", 'holdings = "held.csv"\ntitle'))


BOLD = '[policies.bold]\nkind = "myopic"\nrisk_aversion = 0.2\n'


@pytest.mark.parametrize(
    ("add", "count"),
    [
        ("", 0),
        (BOLD + BOLD.replace("bold", "twin"), 1),
        (BOLD + "[limits]\ncosts = 0.0001", 1),
        (BOLD + 'without = ["limits"]\n' + LONG_ONLY, 1),
        (BOLD + "[limits]\nleverage = 5", 0),
        (BOLD.replace("myopic", "optimal") + "paths = 256\nsteps = 4\nbounds = [-4, 4]", 0),
        (BOLD.replace("myopic", "fixed") + "weights = [3, -2, 0]\n[limits]\ncosts = 0", 0),
    ],
)
def test_great_leverage_warns_once_unless_it_was_allowed_or_typed(study, add, count):
    heard = []
    with diverted(heard.append):
        found = fv.run_study(study("[data]", "holdings = 0\n[data]", add=add))
    gross = found.weights.iloc[:-1].abs().sum()
    assert (gross.max() > 3) == bool(add)
    assert len(heard) == len(found.warnings) == count
    for warning in heard:
        assert f"{gross['bold']:,.0%} of wealth for 'bold'" in warning
        assert "[limits]" in warning
