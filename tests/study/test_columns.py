"""Columns that a study defines from others."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import factorviews as fv
from factorviews.inputs import expressions
from factorviews.study.history import cash_returns, read_history
from factorviews.study.sections import StudyFile
from tests.markets import assert_close

COLUMNS = {"a": np.array([1.0, 4.0]), "b": np.array([2.0, np.nan]), "a-b": np.array([5.0, 6.0])}
DAYS = pd.bdate_range("2021-01-01", "2021-12-31", name="date")
MONTHS = pd.date_range("2021-01-31", periods=12, freq="ME", name="date")
DAILY = pd.DataFrame(
    {"Mkt-RF": np.random.default_rng(0).normal(size=261).round(2), "RF": 0.012}, DAYS
)
MONTHLY = pd.DataFrame({"d12": np.arange(12) + 50.0, "price": np.arange(12) + 4000.0}, MONTHS)


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("a-b + a", [6, 10]),
        ("a - b", [-1, np.nan]),
        ("1 - a * a / 2", [0.5, -7]),
        ("log(exp(a)) + sqrt(a) * abs(-2)", [3, 8]),
        ("1 / (1 / (a - 1))", [np.nan, 3]),
    ],
)
def test_formulas(formula, values):
    np.testing.assert_allclose(expressions.compute(formula, COLUMNS), values)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"ab+-*/() 0`.", "log(", "1e999", "__import__", "**"])))
def test_any_text_gives_numbers_or_a_refusal(parts):
    try:
        values = expressions.compute("".join(parts), COLUMNS)
    except fv.InputError:
        return
    assert values.shape == (2,)
    assert not np.isinf(values).any()


@pytest.fixture
def data(tmp_path):
    DAILY.to_csv(tmp_path / "daily.csv")
    MONTHLY.to_csv(tmp_path / "monthly.csv")
    (DAILY[["RF"]] * 2).set_axis(["fee"], axis=1).to_csv(tmp_path / "fee.csv")

    def write(text, *files):
        paths = ", ".join(f'{{ path = "{name}.csv" }}' for name in ("daily", "monthly", *files))
        (tmp_path / "s.toml").write_text(f"[data]\nfiles = [{paths}]\n{text}")
        return StudyFile(tmp_path / "s.toml").root().table("data")

    return write


def monthly(percent):
    return (1 + percent / 100).resample("ME").prod().to_numpy() - 1


def test_returns_are_defined_before_compounding_and_factors_after_lags(data):
    section = data(
        """
        factors = ["yield", "gap"]
        returns = ["stocks", "net"]
        percent = ["Mkt-RF", "RF", "fee"]
        per_period = ["RF"]
        lags = { d12 = 1 }
        [data.columns]
        stocks = "Mkt-RF + RF"
        net = "stocks - fee"
        yield = "d12 / price"
        gap = "yield - RF"
        """,
        "fee",
    )
    factors, returns = (table.loc[:"2021"] for table in read_history(section).values())
    assert_close(returns["stocks"].to_numpy(), monthly(DAILY.sum(axis=1)))
    assert_close(returns["net"].to_numpy(), monthly(DAILY["Mkt-RF"] - DAILY["RF"]))
    expected = (MONTHLY["d12"].shift() / MONTHLY["price"]).to_numpy()
    np.testing.assert_allclose(factors["yield"], expected)
    np.testing.assert_allclose(factors["gap"], expected - 12 * np.log1p(monthly(DAILY["RF"])))
    assert_close(cash_returns(section, "RF").loc[:"2021"].to_numpy(), monthly(DAILY["RF"]))


def test_excess_returns_by_the_option_and_by_mistake(data):
    text = 'factors = ["d12"]\nreturns = ["Mkt-RF"]\npercent = ["Mkt-RF", "RF"]\n'
    history = read_history(data(text + 'per_period = ["RF"]\nexcess = { "Mkt-RF" = "RF" }'))
    assert_close(history["returns"]["Mkt-RF"].to_numpy(), monthly(DAILY.sum(axis=1)))
    with pytest.warns(fv.FactorViewsWarning, match="line 4.*Set `excess"):
        read_history(data(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[data.columns]\nx = "d12 / prise"', "line 7.*Did you mean 'price'"),
        ("[data.columns]\nx = \"__import__('os')\"", "unknown column"),
        ("[data.columns]\nx = 3", "must be text"),
        ('[data.columns]\nx = "x + 1"', "unknown column"),
        ('[data.columns]\nd12 = "price"', "already"),
        ('lags = { x = 1 }\n[data.columns]\nx = "d12"', "List its inputs"),
        ('[data.columns]\nx = "1 / (d12 - 51)"', "no finite value on '2021-02-28'"),
    ],
)
def test_mistakes_have_a_place(data, text, message):
    section = data(f'factors = ["x"]\nreturns = ["RF"]\npercent = ["RF"]\n{text}')
    with pytest.raises((fv.InputError, fv.FactorViewsWarning), match=message):
        read_history(section)


def test_a_return_is_not_made_of_two_frequencies(data):
    with pytest.raises(fv.InputError, match="daily and monthly"):
        read_history(data('factors = ["d12"]\nreturns = ["x"]\ncolumns = { x = "RF + price" }'))


@pytest.mark.parametrize(
    ("setting", "message"),
    [('percent = ["x", "RF"]', "divided twice"), ('excess = { x = "RF" }', "add that again")],
)
def test_nothing_is_done_twice(data, setting, message):
    text = f'factors = ["d12"]\nreturns = ["x"]\ncolumns = {{ x = "Mkt-RF + RF" }}\n{setting}'
    with pytest.raises(fv.InputError, match=message):
        read_history(data(text))


def test_prices_beside_returns(data):
    text = 'factors = ["d12"]\nreturns = ["RF"]\nprices = ["price"]\npercent = ["RF"]'
    returns = read_history(data(text))["returns"]
    assert_close(returns["RF"].to_numpy(), monthly(DAILY["RF"]))
    np.testing.assert_allclose(returns["price"], MONTHLY["price"].pct_change())
