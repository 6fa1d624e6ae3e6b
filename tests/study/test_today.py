"""A study's today is a backtest's last step."""

import pandas as pd
import pytest

import factorviews as fv
from factorviews.backtesting import outlooks
from tests.markets import assert_close
from tests.study.files import FACTORS, RETURNS, STUDY

TODAY = FACTORS.index[-1]
DATA = STUDY.partition("[[views]]")[0]
RELEASE = """
[[views]]
kind = "target"
of = "bill"
value = 0.03
at = "1Y"
confidence = 0.5
source = "desk"
published = {}
"""
POLICY = '[policies.main]\nkind = "myopic"\nrisk_aversion = 8\n'
OTHERS = """
[policies.bold]
kind = "myopic"
risk_aversion = 3

[policies.unanchored]
kind = "myopic"
risk_aversion = 8
without = ["benchmark"]
"""
BENCHMARK = "benchmark = { stocks = 0.5, bonds = 0.3, gold = 0.1 }\n"
FILTER = '[filter]\nkind = "kalman"\nprior_covariance = "fit"\n'


@pytest.mark.parametrize(("top", "tables"), [("", ""), (BENCHMARK, ""), (BENCHMARK, FILTER)])
def test_both_come_from_one_function_and_agree(study, monkeypatch, top, tables):
    built, outlook_on = [], outlooks.outlook_on

    def spy(*arguments):
        built.append(outlook_on(*arguments))
        return built[-1]

    monkeypatch.setattr(outlooks, "outlook_on", spy)
    path, text = study(), top + DATA + RELEASE.format("2024-11-15") + tables + POLICY + OTHERS
    path.write_text(text, "utf-8")
    today = fv.run_study(path)
    assert today.strategies["main"].outlook in built

    for name, table in {"factors": FACTORS, "returns": RETURNS}.items():  # A month passes.
        later = table.iloc[-1:].set_axis(table.index[-1:] + pd.offsets.MonthEnd())
        pd.concat([table, later]).to_csv(path.parent / f"{name}.csv")
    path.write_text(text + "[backtest]\nstart = 2024-10-31\n", "utf-8")
    weights = fv.run_study(path).backtest.weights
    assert [outlook.as_of for outlook in built[-3 * len(weights) :: 3]] == list(weights.index)
    assert_close(weights.loc[TODAY], today.weights.drop("cash").T.to_numpy().ravel())
    last, live = built[-3], today.strategies["main"].outlook
    assert len(last.view_names) == len(live.view_names) == 1
    assert_close(last.forecast("1Y").factors.mean, live.forecast("1Y").factors.mean)


def test_a_sources_only_release_warns_if_it_is_dated_long_after_today(study):
    def run(published):
        path = study()
        path.write_text(DATA + RELEASE.format(published) + POLICY, "utf-8")
        return fv.run_study(path)

    assert not run("2025-02-20").warnings
    for published, lead in {"2025-05-15": "month", "2026-05-15": "year"}.items():
        with pytest.warns(fv.FactorViewsWarning, match=f"{published} is dated over a {lead} after"):
            assert run(published).outlook.view_names
