"""The example scripts, on few paths and on invented files in the publishers' forms."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import factorviews as fv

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
    assert run("approximations.py", "--quick")[0].count("±") == 2


def write_publishers_files():
    rng, dates = np.random.default_rng(0), pd.date_range("1984-01-31", "1996-12-31", freq="ME")
    months, labels = np.arange(1, 121), dates.strftime("%Y%m").astype(int)
    shapes = np.array([np.ones(120), np.exp(-months / 16), months / 16 * np.exp(-months / 16)])
    curves = 6 + 0.2 * rng.normal(size=(len(dates), 3)).cumsum(axis=0) @ shapes
    curves += rng.normal(0, 0.002, curves.shape)
    pd.DataFrame(curves, labels, [f"{month:3} m" for month in months]).to_csv("liu_wu.csv")
    market = {"yyyymm": labels, "ret": rng.normal(0.008, 0.04, len(dates)), "Rfree": 0.005}
    pd.DataFrame(market).to_excel("Data2024.xlsx", sheet_name="Monthly", index=False)
    due = dates[85::3]
    with pd.ExcelWriter("medianLevel.xlsx") as book:
        for sheet, month in (("TBILL", 3), ("TBOND", 120)):
            survey = pd.DataFrame({"YEAR": due.year, "QUARTER": due.quarter})
            for suffix in range(1, 7):
                noise = rng.normal(0, 0.05, len(survey))
                survey[f"{sheet}{suffix}"] = curves[85::3, month - 1] + noise
            survey.to_excel(book, sheet_name=sheet, index=False)
    Path("release_dates.csv").write_text("year,quarter,release\n1995,1,1995-03-01\n")
    return survey


@pytest.mark.filterwarnings("ignore:The record on 'bill' is of an untraded rate")
def test_case_study(run):
    survey = write_publishers_files()
    said, names = run("case_study.py", ".", "--start", "1994-12-31", "--seeds", "1")
    assert said.count("\n| long-only") + said.count("\n| free") == 12
    assert Path("case-study.png").exists()
    forecasts = names["read_surveys"](Path())
    last = forecasts.iloc[-1]
    assert last[["published", "since", "at"]].tolist() == [pd.Timestamp("1996-11-30"), "10M", "13M"]
    assert np.exp(last["value"] / 2) == pytest.approx(1 + survey["TBOND6"].iloc[-1] / 200)
    assert set(forecasts.set_index("published").sort_index().loc["1995"].index.month) == {5, 8, 11}


def test_bond_returns(run):
    write_publishers_files()
    assert run("bond_returns.py", "liu_wu.csv")[0].count("%") == 12


def test_curve_extrapolation(run):
    months, dates = np.arange(1, 361), pd.date_range("1990-01-31", periods=24, freq="ME")
    curves = np.add.outer(np.linspace(3, 5, 24), months / 120)  # A point for each ten years.
    labels = dates.strftime("%Y%m").astype(int)
    pd.DataFrame(curves, labels, [f"{month:3} m" for month in months]).to_csv("liu_wu.csv")
    said, names = run("curve_extrapolation.py", "liu_wu.csv")
    assert "1990 to 1991" in said
    assert said.count("%") == 18
    flat = {years: abs(years - 10) / 1000 for years in (0.25, 1, 20, 30)}
    assert names["rows"]["Factors at [10]"] == pytest.approx(flat)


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
