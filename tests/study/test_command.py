"""The command, and the files that it writes."""

import base64
import csv
import os
import re
import subprocess
import sys
import tomllib
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import factorviews as fv
from factorviews.cli import main
from tests.installing import install
from tests.markets import assert_close


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_main_job(tmp_path, capsys):
    assert main(["example", str(tmp_path)]) == 0
    assert main(["run", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")]) == 0
    shown, weights = capsys.readouterr(), pd.read_csv(tmp_path / "out/weights.csv", index_col=0)
    assert_close(weights.sum(), [1, 1])
    assert weights.loc["bonds", "optimal"] < weights.loc["bonds", "60/40"]
    assert f"{weights.loc['stocks', 'optimal']:.1%}" in shown.out
    assert "Backtesting" in shown.err

    page = Page(tmp_path / "out/report.html")
    for part in ("is worth", "Health of the fit", "Simulation", "Backtest", "The seed is 1", "SHA"):
        assert part in page.text
    assert len(page.links) == 8
    assert all(link.startswith("data:image/svg+xml") for link in page.links)

    (tmp_path / "views.csv").write_text("mine")
    assert main(["example", str(tmp_path)]) == 1
    assert (tmp_path / "views.csv").read_text() == "mine"


def test_users_text_stays_text_and_warnings_are_reported(study, tmp_path, capsys):
    name = "=1+1 <script>$x^$</script> {{ 7 * 7 }}"
    path = study("value = 0.03", "value = 3", add="[backtest]\nstart = 2024-10-01\n")
    text = path.read_text("utf-8").replace("Comité", name).replace("Rates", name)
    path.write_text(text.replace("policies.main", f'policies."{name}"'), "utf-8")
    assert main(["run", str(path), "--out", str(tmp_path)]) == 0
    assert "Check its units" in capsys.readouterr().err

    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert page.text.count(name) > 5
    assert "Check its units" in page.text
    chart = ElementTree.fromstring(base64.b64decode(page.links[-1].partition(",")[2]))
    assert name in "".join(chart.itertext())
    assert next(csv.reader((tmp_path / "weights.csv").read_text().splitlines()))[1] == f"'{name}"


def test_a_mistake_gives_no_traceback_and_no_output(study, tmp_path, capsys):
    assert main(["run", str(study("horizon", "horizn")), "--out", str(tmp_path / "out")]) == 1
    assert capsys.readouterr().err.startswith("error: ")
    assert not (tmp_path / "out").exists()


def test_a_failed_write_keeps_the_last_runs_files(study, tmp_path):
    out = tmp_path / "out"
    (out / "report.html").mkdir(parents=True)
    (out / "weights.csv").write_text("last month")
    assert main(["run", str(study()), "--out", str(out)]) == 1
    assert sorted(file.name for file in out.iterdir()) == ["report.html", "weights.csv"]
    assert (out / "weights.csv").read_text() == "last month"


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [(["--version"], 0, r"factorviews \d"), (["--help"], 0, "plugins"), (["run"], 2, "required")],
)
def test_usage(arguments, status, said, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == status
    assert re.search(said, "".join(capsys.readouterr()))


def test_the_example_plugins_study_is_saved_and_loaded_in_a_new_process(tmp_path, monkeypatch):
    plugin = Path(__file__).parents[2] / "plugins/example"
    project = tomllib.loads((plugin / "pyproject.toml").read_text())["project"]
    install(tmp_path, project["name"], project["entry-points"]["factorviews"])
    folders = [str(tmp_path), str(plugin / "src")]
    monkeypatch.setattr(sys, "path", [*folders, *sys.path])
    with pytest.warns(fv.FactorViewsWarning, match="do not change the weights"):
        study = fv.run_study(plugin / "study.toml")
    saved = fv.write_report(study, tmp_path)[-1]

    script = (
        "import sys, factorviews as fv\n"
        "for s in fv.load(sys.argv[1]).values():\n"
        "    print(s.outlook.view_names, s.outlook.model.is_linear, s.outlook.filter,"
        " s.weights().tolist())"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    said = subprocess.check_output(
        [sys.executable, "-c", script, saved], env=environment, text=True
    )
    steady, linear = (study.weights[name].iloc[:-1].tolist() for name in study.weights)
    assert said.splitlines() == [
        f"('fixings of spread',) False SmoothingFilter(memory=30) {steady}",
        f"('fixings of spread',) True SmoothingFilter(memory=30) {linear}",
    ]
