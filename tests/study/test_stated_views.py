"""Best guesses, bounds, probabilities, fat tails and risks, in study files and tables."""

import io

import pandas as pd
import pytest

import factorviews as fv
from factorviews.cli import main
from factorviews.study.view_tables import read_views
from factorviews_plugins import BoundView, DistributionView, ProbabilityView, RiskView, TargetView
from tests.markets import assert_close
from tests.study.files import FACTORS, RETURNS, STUDY

VIEWS = [
    TargetView("bill", 0.03, at="6M", confidence=0.3),
    TargetView("spread", at="9M", std=0.006),
    BoundView("stocks - bonds", measure="return", at="1Y", low=0.1, high=0.5),
    ProbabilityView("bill", 0.3, at="1Y", above=0.02, below=0.03),
    DistributionView("bill", at="1Y", edges=[0.01, 0.04], probabilities=[0.1, 0.7, 0.2]),
    fv.FactorView("spread", 0.02, at="3M", std=0.005, degrees_of_freedom=4),
    RiskView(volatility={"stocks": 0.25}),
    RiskView(correlation={("stocks", "bonds"): 0.4}),
]
ROWS = [
    {"Kind": "Target", "Of": "bill", "Value": "3%", "At": "6M", "Confidence": "30%"},
    {"Kind": "TARGET", "Of": "spread", "At": "9M", "Std": "0.6%"},
    {"Kind": "Bound", "Of": "stocks - bonds", "Measure": "Return", "At": "1Y"}
    | {"Low": "10%", "High": "0.5"},
    {"Kind": "probability", "Of": "bill", "Probability": "30%", "At": "1Y"}
    | {"Above": "2%", "Below": "3%"},
    {"Kind": "Distribution", "Of": "bill", "At": "1Y"}
    | {"Edges": "1%; 4%", "Probabilities": "0.1; 0.7; 0.2"},
    {"Of": "spread", "Value": "2%", "At": "3M", "Std": "0.5%", "Degrees of freedom": "4"},
    {"Kind": "Risk", "Of": "stocks", "Volatility": "25%"},
    {"Kind": "RISK", "Of": "stocks", "With": "bonds", "Correlation": "0.4"},
]
TABLE = pd.DataFrame(ROWS)
IN_TOML = """views = [
{kind = "Target", of = "bill", value = 0.03, at = "6M", confidence = 0.3},
{kind = "target", of = "spread", at = "9M", std = 0.006},
{kind = "bound", of = "stocks - bonds", measure = "return", at = "1Y", low = 0.1, high = 0.5},
{kind = "probability", of = "bill", probability = 0.3, at = "1Y", above = 0.02, below = 0.03},
{kind = "distribution", of = "bill", at = 1, edges = [0.01, 0.04], probabilities = [0.1, 0.7, 0.2]},
{of = "spread", value = 0.02, at = "3M", std = 0.005, degrees_of_freedom = 4},
{kind = "risk", volatility = {stocks = 0.25}},
{kind = "risk", correlation = {stocks = {bonds = 0.4}}},
]
"""
MARKET = STUDY[: STUDY.index("[[views]]")] + '[policies.main]\nkind = "myopic"\nrisk_aversion = 8\n'
POLICY = fv.MyopicPolicy(8)


@pytest.fixture
def stating(study):
    """Writes a study whose only views are a table's, or those of some TOML."""

    def write(views, name="views.csv", add=""):
        path = study()
        if isinstance(views, pd.DataFrame):
            save = views.to_excel if name.endswith("xlsx") else views.to_csv
            save(path.with_name(name), index=False)
            views = f'view_tables = [{{ path = "{name}" }}]\n'
        path.write_text(views + MARKET + add, "utf-8")
        return path

    return write


@pytest.mark.parametrize(("views", "name"), [(IN_TOML, ""), (TABLE, "a.csv"), (TABLE, "a.xlsx")])
def test_files_say_what_python_says(stating, views, name):
    found = fv.run_study(stating(views, name))
    fit = fv.calibrate(factors=FACTORS, returns=RETURNS, risk_free="bill", beta_shrinkage=0.5)
    right = fv.Outlook(fit.model, start=fit.start, as_of=FACTORS.index[-1], views=VIEWS)
    assert found.outlook.surprises()["stated"].equals(right.surprises()["stated"])
    assert_close(found.weights["main"][:-1], POLICY.solve(right, 1).weights())


def test_they_are_checked_and_backtested_as_a_release(stating, capsys):
    dated = TABLE.assign(Published="2024-11-30", Source="desk")
    path = stating(dated, add="[backtest]\nstart = 2024-10-31\n")
    assert main(["check", str(path)]) == 0
    assert "Views that stand: 8" in capsys.readouterr().out
    right = fv.backtest(
        {"main": POLICY},
        factors=FACTORS,
        returns=RETURNS,
        risk_free="bill",
        start="2024-10-31",
        horizon=1,
        views=[fv.Release("2024-11-30", VIEWS, source="desk")],
        calibration={"beta_shrinkage": 0.5},
    )
    assert_close(fv.run_study(path).backtest.weights, right.weights)


def test_the_command_reports_and_saves_them(stating, tmp_path):
    path = stating(TABLE.iloc[[0, 4, 7]].assign(Published="2024-11-30", Source="desk"))
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for words in ("best guess", "70% from 1% to 4%", "correlation of stocks and bonds"):
        assert words in page
    saved = fv.load(tmp_path / "out" / "strategies.json")
    assert_close(saved["main"].weights(), fv.run_study(path).weights["main"][:-1])


def test_a_histogram_may_have_a_row_for_each_bin(stating):
    text = "kind,of,at,above,below,probability\n"
    text += "".join(f"probability,bill,1Y,{row}\n" for row in (",1%,10%", "1%,4%,70%", "4%,,20%"))
    found = fv.run_study(stating(pd.read_csv(io.StringIO(text))))
    right = fv.run_study(stating(pd.DataFrame(ROWS[4:5])))
    assert_close(found.weights, right.weights)


def read(tmp_path, **cells):
    pd.DataFrame([{"of": "bill", "kind": "distribution"} | cells]).to_csv(
        tmp_path / "a.csv", index=False
    )
    return next(iter(read_views(tmp_path / "a.csv").values()))


@pytest.mark.parametrize(
    "cell",
    [
        "-1.5%; 0; 2%",
        "-1,5 %;0;2 %;",
        "-1,5 % 0 % 2 %",
        "(1.5%) | 0% | 2%",
        "-1.5%,0%,2%",
        "-0,015, 0, 0,02",
        "-0.015,0,0.02",
        "[-0.015, 0, 0.02]",
        "-0.015\n0\n0.02",
    ],
)
def test_lists_as_people_type_them(tmp_path, cell):
    assert read(tmp_path, edges=cell)["edges"] == [-0.015, 0, 0.02]


@pytest.mark.parametrize("cell", ["2%", "0,02", 0.02])
def test_a_list_of_one(tmp_path, cell):
    assert read(tmp_path, edges=cell)["edges"] == [0.02]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"edges": "-1 0 1%"}, "percent sign on only some"),
        ({"edges": "1%;; 3%"}, "not a list of numbers"),
        ({"edges": "1% to 3%"}, "not a list of numbers"),
        ({"kind": "risk", "correlation": 0.4}, "`of` and `with`"),
        ({"kind": "risk", "std": 0.4}, "its `volatility`"),
        ({"kind": "risk", "volatility": 0.2, "at": "1Y"}, "has no date"),
    ],
)
def test_mistakes_are_placed(tmp_path, cells, message):
    with pytest.raises(fv.InputError, match=f"line 2.*{message}"):
        read(tmp_path, **cells)
