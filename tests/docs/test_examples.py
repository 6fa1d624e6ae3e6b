"""The example scripts, on few paths and on invented files in the publishers' forms."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.markets import example

EXAMPLES = Path(__file__).parents[2] / "docs/examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        names = runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        return capsys.readouterr().out, names

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


@pytest.mark.filterwarnings("ignore:Rare paths")
def test_paper(run):
    said, _ = run("paper.py", "--paths", "200")
    assert "0.0521" in said  # the exact gain from the views
    assert len(list(Path().glob("paper-*.png"))) == 4


def test_approximations(run):
    assert run("approximations.py", "--paths", "50")[0].count("±") == 15


def test_case_study(run):
    rng, dates = np.random.default_rng(0), pd.date_range("1970-01-31", "1996-12-31", freq="ME")
    paths = fv.simulate(example(), horizon=27, steps=len(dates), paths=1, seed=0)
    bill, spread = paths.factors[0, 1:].T
    returns = np.expm1(np.diff(paths.log_returns[0], axis=0))
    market = pd.DataFrame(returns, columns=["ret", "ltr", "corpr"]).assign(
        tbl=bill, AAA=bill + spread, Rfree=bill / 12, price=100, d12=rng.normal(3, 0.1, len(dates))
    )
    market.insert(0, "yyyymm", dates.strftime("%Y%m").astype(int))
    market.to_excel("market.xlsx", sheet_name="Monthly", index=False)
    with pd.ExcelWriter("survey.xlsx") as book:
        for sheet, column in (("TBILL", "tbl"), ("BOND", "AAA")):
            survey = pd.DataFrame({"YEAR": dates.year[1::3], "QUARTER": dates.quarter[1::3]})
            for suffix in range(1, 7):
                noise = rng.normal(0, 0.05, len(survey))
                survey[f"{sheet}{suffix}"] = 100 * market[column].to_numpy()[1::3] + noise
            survey.to_excel(book, sheet_name=sheet, index=False)

    period = ["--start", "1993-12-31", "--end", "1996-01-31"]
    said, names = run("case_study.py", "market.xlsx", "survey.xlsx", *period)
    assert said.count("\n| ") == 37
    last = names["read_surveys"]("survey.xlsx").iloc[-1]
    assert last[["published", "since", "at"]].tolist() == [pd.Timestamp("1996-11-30"), "10M", "13M"]
    assert last["value"] == pytest.approx(survey["BOND6"].iloc[-1] / 100)


def test_five_etfs(run):
    rng, days = (
        np.random.default_rng(0),
        pd.bdate_range("2010-01-01", "2019-12-31", name="timestamp"),
    )
    for name in fv.presets.five_etfs().assets:
        close = pd.Series(rng.lognormal(4.6, 0.03, len(days)), days)
        columns = {"close": close, "adjusted_close": close, "split_coefficient": 1}
        paid = rng.uniform(0.4, 0.6, len(days)) * days.is_quarter_end
        pd.DataFrame(columns).assign(dividend_amount=paid)[::-1].to_csv(f"{name}.csv")
    said, _ = run("five_etfs.py", ".")
    assert "108 monthly rows" in said
    assert said.count("fitted") == 5
