"""`factorviews check`, and what is said before work begins."""

import sys

import pytest

from factorviews.cli import main
from tests.study.files import FACTORS, RETURNS

MORE = """
[simulation]
paths = 100_000_000
steps = 4
[backtest]
start = 2015-01-01
"""


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_it_shows_how_each_file_was_read(study, capsys):
    path = study("[data]", '[data]\npercent = ["bill"]', add=MORE)
    factors = FACTORS.assign(bill=(100 * FACTORS["bill"]).round(4), other=1.0)
    factors.to_csv(path.with_name("factors.csv"), sep=";", decimal=",", date_format="%d.%m.%Y")
    before = set(path.parent.iterdir())
    assert main(["check", str(path)]) == 0
    said = capsys.readouterr()
    lines = words(said.out)
    assert lines[0] == "factors.csv: 241 monthly rows, 2005-01-31 to 2025-01-31"
    assert lines[2] == f"bill factor percent 2005-01-31 2025-01-31 0 {factors['bill'].iloc[-1]:g}"
    assert "Not used: 'other'" in lines
    assert f"stocks return decimals 2005-02-28 2025-01-31 0 {RETURNS['stocks'].iloc[-1]:g}" in lines
    bill = FACTORS["bill"]
    assert f"bill {bill.iloc[-1]:.4g} {bill.min():.4g} {bill.max():.4g}" in lines
    assert f"gold {12 * RETURNS['gold'].mean():.1%} {12**0.5 * RETURNS['gold'].std():.1%}" in lines
    assert lines[-1].endswith("study.toml can be run.")
    assert (said.err, set(path.parent.iterdir())) == ("", before)


@pytest.mark.parametrize(
    ("old", "new", "add", "message"),
    [
        ('of = "bill"', 'of = "bil"', "", "Did you mean 'bill'"),
        ('"gold"]', '"golf"]', "", "Did you mean 'gold'"),
        ("", "", "[limits]\nbounds = [0.5, 1]\ninvested = [0, 1]", "infeasible"),
        ("", "", "[simulation]\npaths = 5000\nsteps = 0", "`steps`"),
        ("", "", MORE + "costs = -1", "`costs`"),
        ("", "", MORE + "end = 2001-01-01", "`end`"),
    ],
)
def test_it_finds_a_fault_of_any_step_and_still_shows_the_files(
    study, capsys, old, new, add, message
):
    assert main(["check", str(study(old, new, add=add))]) == 1
    said = capsys.readouterr()
    assert said.out.startswith("factors.csv: 241 monthly rows")
    assert message in said.err


def test_it_gives_each_warning_once(study, capsys):
    path = study()
    FACTORS.iloc[[1, 0, *range(2, 241)]].to_csv(path.with_name("factors.csv"))
    assert main(["check", str(path)]) == 0
    said = capsys.readouterr()
    assert said.err.count("out of order") == 1
    assert said.out.endswith("but read the warning below.\n")


@pytest.mark.parametrize("command", [["check"], ["run", "--out", "unused"]])
def test_all_that_is_missing_is_named_before_work_begins(study, capsys, monkeypatch, command):
    path = study("factors.csv", "factors.parquet", add="[limits]\nbounds = [0, 1]")
    path.with_name("factors.parquet").write_bytes(b"PAR1")
    path.with_name("views.csv").unlink()
    for module in ("pyarrow.parquet", "daqp", "jinja2"):
        monkeypatch.setitem(sys.modules, module, None)
    assert main([*command, str(path)]) == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert "`pip install pyarrow daqp jinja2`" in said
    assert "do not exist: 'views.csv'" in said


def test_missing_files_are_named_together(study, capsys):
    path = study()
    for name in ("returns.csv", "views.csv"):
        path.with_name(name).unlink()
    assert main(["check", str(path)]) == 1
    assert "do not exist: 'returns.csv', 'views.csv'" in capsys.readouterr().err
