"""A study reads numbers and times as people type them, and says what a benchmark does."""

from collections.abc import Mapping, Sequence

import attrs
import pytest

import factorviews as fv
from factorviews.study.view_tables import read_views
from tests.markets import assert_close
from tests.study.files import STUDY

MIX = "benchmark = { stocks = 0.5, bonds = 0.3, gold = 0.1 }\n"
LIMITS = "[limits]\ntracking_error = 0.03\n"


def weights(path, **options):
    return fv.run_study(path, **options).weights["main"]


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("value = 0.03", 'value = "3%"'),
        ("std = 0.01", 'std = "100 bp"'),
        ("std = 0.01", 'std = "1\\uff05"'),
        ('at = "6M"', 'at = "Jul 2025"'),
        ('at = "6M"', 'at = "6 months"'),
        ('horizon = "1Y"', 'horizon = "31 January 2026"'),
        ("beta_shrinkage = 0.5", 'beta_shrinkage = "50%"'),
        ('of = "bill"', 'of = "60% * bill + 4000bp * bill"'),
    ],
)
def test_another_spelling_gives_the_same_weights(study, plain, typed):
    assert_close(weights(study(plain, typed)), weights(study()))


def test_a_name_in_percent_stays_a_name(study):
    assert "25bp" in fv.run_study(study('"Rates"', '"25bp"')).outlook.view_names


@pytest.mark.parametrize(
    ("column", "cell", "expected"),
    [
        ("std", "25bp", 0.0025),
        ("value", "−12,5 BPS", -0.00125),
        ("value", "(25bp)", -0.0025),
        ("std", "0.5％", 0.005),
        ("value", "４．５％", 0.045),
        ("edges", "2％,3 ％", [0.02, 0.03]),
        ("low", "41 basis points", 0.0041),
        ("interval", "50bp", 0.005),
        ("interval", "2%; 4.1%", [0.02, 0.041]),
        ("interval", "[0.02, 0.04]", [0.02, 0.04]),
        ("edges", "0 25 bp 1%", [0, 0.0025, 0.01]),
        ("edges", "25bp,50bp", [0.0025, 0.005]),
        ("measure", "Annual return", "annual_return"),
        ("measure", "Simple_Return", "simple_return"),
        ("name", "25bp", "25bp"),
    ],
)
def test_cells_of_a_table_of_views(tmp_path, column, cell, expected):
    (tmp_path / "v.csv").write_text(f'kind,of,{column}\ntarget,bill,"{cell}"\n', "utf-8")
    assert [row[column] for row in read_views(tmp_path / "v.csv").values()] == [expected]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [("std", "25 pips", "Write one as 0.045, 4.5% or 450bp"), ("edges", "25; 50bp", "only some")],
)
def test_cells_that_are_no_numbers(tmp_path, column, cell, message):
    (tmp_path / "v.csv").write_text(f"kind,of,{column}\ntarget,bill,{cell}\n")
    with pytest.raises(fv.InputError, match=f"line 2.*{message}"):
        read_views(tmp_path / "v.csv")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("value = 2.5bp", 'in quotes as "3%"'),
        ("value = 30/06/2027", "Write a date as"),
        ("value = 6 months", "Put text in quotes"),
    ],
)
def test_a_spelling_without_quotes(study, line, hint):
    with pytest.raises(fv.InputError, match=hint):
        fv.run_study(study("value = 0.03", line))


class Plain(fv.ViewModel):
    def __init__(self, level, levels, name, tag="", note: "str | None" = None):
        self.got = level, levels, name, tag, note

    def evidence(self, prior):
        return fv.Evidence([prior.level("bill", 1)], [self.got[0]], [[1e-4]])


@attrs.frozen
class Annotated(fv.ViewModel):
    sizes: fv.Numbers
    rate: float | str
    columns: Sequence[str]
    pairs: Mapping[str, str | list[str]]
    inner: fv.ViewModel

    def evidence(self, prior):
        return self.inner.evidence(prior)


class Plugin:
    @fv.hookimpl
    def register_views(self):
        return {"plain": Plain, "annotated": Annotated}


def test_a_plugin_gets_numbers_for_numbers_and_text_for_text(study):
    registry = fv.Registry()
    registry.register(Plugin)
    view = """
[[views]]
kind = "annotated"
sizes = { a = ["1%", 2], "5%" = "3bp" }
rate = "2%"
columns = ["5%"]
pairs = { a = "5%", b = ["5%"] }
inner = { kind = "plain", level = "3%", levels = ["1%"], name = "5%", tag = "5%", note = "5%" }
"""
    found = fv.run_study(study(add=view), registry=registry).outlook.views[1]
    assert (found.sizes, found.rate) == ({"a": [0.01, 2], "5%": 0.0003}, 0.02)
    assert (found.columns, found.pairs) == (["5%"], {"a": "5%", "b": ["5%"]})
    assert found.inner.got == (0.03, [0.01], "5%", "5%", "5%")


def test_a_year_as_a_number_warns_or_is_refused_with_the_fix(study):
    with pytest.warns(fv.FactorViewsWarning, match='`at`.*"2026" is 2026-12-31'):
        fv.run_study(study('at = "6M"', "at = 2026"))
    with pytest.raises(fv.InputError, match=r'line 5.*`until`.*"2024" is 2024-12-31'):
        fv.run_study(study("[data]\n", "[data]\nuntil = 2024\n"))


@pytest.mark.parametrize(
    "added",
    [
        LIMITS + MIX,
        '[policies.own]\nkind = "constrained"\npolicy = { kind = "myopic", risk_aversion = 5 }\n'
        f"tracking_error = 0.03\n{MIX}",
    ],
)
def test_a_benchmark_among_the_limits_says_that_it_anchors_nothing(study, added):
    line = (STUDY + added).count("\n")
    with pytest.warns(fv.FactorViewsWarning, match=f"line {line}.*not anchored.*to the top"):
        fv.run_study(study(add=added))


def test_a_benchmark_that_is_meant_as_it_stands_is_not_questioned(study):
    fv.run_study(study("title", f"{MIX}title", add=LIMITS + MIX.replace("0.5", "0.4")))
    fv.run_study(study(add=f'without = ["benchmark"]\n{LIMITS}{MIX}'))


def test_a_benchmark_alone_among_the_limits_belongs_at_the_top(study):
    with pytest.raises(fv.InputError, match="move `benchmark` to the top"):
        fv.run_study(study(add=f"[limits]\n{MIX}"))
