import datetime
import io

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import AverageView, ReturnView
from tests.markets import assert_close
from tests.study.files import FACTORS, RETURNS, STUDY, VIEWS

FIT = fv.calibrate(factors=FACTORS, returns=RETURNS, risk_free="bill", beta_shrinkage=0.5)
OUTLOOK = fv.Outlook(
    FIT.model,
    start=FIT.start,
    as_of=FIT.as_of,
    views=[
        fv.FactorView("bill", 0.03, at=0.5, std=0.01, name="Rates"),
        AverageView("spread", 0.015, since=0.25, at=0.75, std=0.004, name="Écart"),
        ReturnView("stocks - bonds", -0.025, at=1, std=0.2, name="Equities"),
    ],
)


def assert_as_in_python(path):
    found = fv.run_study(path)
    assert (found.title, found.outlook.view_names) == ("Comité", OUTLOOK.view_names)
    assert_close(found.weights["main"], fv.DynamicPolicy(8).solve(OUTLOOK, 1).explain()["weight"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(study, encoding):
    path = study()
    path.write_text(STUDY.replace('"views.csv"', r"'.\views.csv'"), encoding, newline="\r\n")
    path.with_name("views.csv").write_text(VIEWS, encoding, newline="\r\n")
    assert_as_in_python(path)


@pytest.mark.parametrize(
    "text",
    [
        "Name;Kind;Of;Value;Since;At;Std;Note;\n"
        "Écart;average;spread;1,50%;3M;31.10.2025;0,004;a, b;\n"
        "Equities;return;stocks - bonds;-2,5 %;;1Y;0,2;;\n;;;;;;;;\n",
        "std\tat\tsince\tvalue\tof\tkind\tname\n"
        "0.4%\t10/31/2025\t0.25\t0.015\tspread\taverage\tÉcart\n"
        "20%\t1\t\t(2.5%)\tstocks - bonds\treturn\tEquities\n",
    ],
)
def test_view_tables_from_a_spreadsheet(study, text):
    study().with_name("views.csv").write_text(text, "utf-8")
    assert_as_in_python(study())


def test_a_spreadsheet_may_capitalise_a_kind(study):
    assert "return" in VIEWS
    study().with_name("views.csv").write_text(VIEWS.replace("return", "Return"))
    assert_as_in_python(study())


def test_a_view_table_in_a_workbook(study):
    path, table = study("views.csv", "views.xlsx"), pd.read_csv(io.StringIO(VIEWS))
    table["at"] = [datetime.datetime(2025, 10, 31), "1Y"]
    table.to_excel(path.with_name("views.xlsx"), index=False, startrow=2, startcol=1)
    assert_as_in_python(path)


def test_limits_filter_simulation_and_backtest_are_the_librarys(study):
    more = """
[[views]]
of = "bill"
value = 0.03
at = "6M"
std = 0.01
published = 2024-03-15
source = "desk"
[filter]
kind = "kalman"
prior_covariance = "fit"
[limits]
bounds = [-0.2, 0.5]
[simulation]
paths = 100
steps = 3
[backtest]
start = 2024-01-01
costs = 0.001
"""
    found = fv.run_study(study(add=more))
    policy = fv.ConstrainedPolicy(fv.DynamicPolicy(8), bounds=(-0.2, 0.5))

    def filter(fit):
        return fv.KalmanFilter(prior_covariance=fit.alpha_covariance)

    outlook = attrs.evolve(OUTLOOK, filter=filter(FIT))
    simulated = fv.evaluate({"main": policy.solve(outlook, 1)}, outlook, steps=3, paths=100, seed=0)
    assert_close(found.evaluation.summary, simulated.summary)
    history = fv.backtest(
        {"main": fv.Investor(policy, filter=filter)},
        factors=FACTORS,
        returns=RETURNS,
        risk_free="bill",
        start="2024-01-01",
        horizon=1,
        views=[fv.Release("2024-03-15", OUTLOOK.views[0], source="desk")],
        calibration={"beta_shrinkage": 0.5},
        costs=0.001,
    )
    assert_close(found.backtest.weights, history.weights)


def test_next_months_run_goes_on_from_this_months_beliefs(study, tmp_path):
    learning = '[filter]\nkind = "kalman"\nprior_covariance = "fit"\n'
    first = fv.run_study(study("[data]", "[data]\nuntil = 2024-10-31", add=learning))
    fv.save(dict(first.strategies), tmp_path / "last.json")
    text = STUDY.replace('[calibration]\nrisk_free = "bill"\nbeta_shrinkage = 0.5\n', "")
    (tmp_path / "next.toml").write_text(f'resume = "last.json"\n{text}', "utf-8")
    state = first.outlook.without().observe(
        factors=FACTORS["2024-10-31":], prices=(1 + RETURNS).cumprod()["2024-10-31":]
    )
    resumed = fv.run_study(tmp_path / "next.toml").outlook
    assert resumed.as_of == FACTORS.index[-1]
    assert_close(resumed.without().state().alpha, state.alpha)
    assert not np.allclose(state.alpha, first.fit.model.alpha)


def test_resuming_from_a_lone_strategy_is_refused(study, tmp_path):
    fv.save(fv.MyopicPolicy(5).solve(OUTLOOK, 1), tmp_path / "last.json")
    path = study('[calibration]\nrisk_free = "bill"\nbeta_shrinkage = 0.5\n', "")
    path.write_text('resume = "last.json"\n' + path.read_text("utf-8"), "utf-8")
    with pytest.raises(fv.InputError, match=r"line 1.*strategies\.json of an earlier"):
        fv.run_study(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon", "horizn", r"line 2: Unknown key 'horizn'. Did you mean 'horizon'"),
        ("beta_shrinkage", "beta_shrinkge", r"line 11, in \[calibration\].*'beta_shrinkage'"),
        ('"factor"', '"factr"', r"line 14, in \[views #1\].*Did you mean 'factor'"),
        ("std =", "sdt =", r"line 19, in \[views #1\].*'sdt'.*'std'"),
        ('"dynamic"', '"dinamic"', r"line 25, in \[policies.main\].*'dynamic'"),
        ('"gold"', '"golf"', "line 6.*Did you mean 'gold'"),
        ('of = "bill"', 'of = "bil"', r"\[views #1\].*Did you mean 'bill'"),
        ("0.03", "3%", "Write 3% as 0.03"),
        ("0.03", '"0.03"', "line 17.*must be a number"),
        ("factors.csv", "nothing.csv", "nothing.csv"),
        ("[[views]]", "[views]", r"each headed \[\[views\]\]"),
        ("[calibration]", "[calibration]\nseed = 1", "belongs at the top"),
        ("horizon", "start = [0, 0]\nhorizon", "`start` has no effect"),
        ("std = 0.01", "std = 0.01\npublished = 2024-01-01", "`published` and `source`"),
    ],
)
def test_mistakes_are_placed(study, old, new, message):
    with pytest.raises(fv.InputError, match=message):
        fv.run_study(study(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",std", ",sd", "views.csv.*2.*'sd'.*'std'"),
        ("0.015", "0,015", "no heading"),
        ("2025-10-31", "03/04/2026", "day_first"),
        ("0.2", "0.2x", "3.*0.2x"),
    ],
)
def test_mistakes_in_a_view_table_are_placed(study, old, new, message):
    study().with_name("views.csv").write_text(VIEWS.replace(old, new), "utf-8")
    with pytest.raises(fv.InputError, match=message):
        fv.run_study(study())
