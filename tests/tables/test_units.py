"""Slips of units are named, sound data pass in silence, and each way out gives the right numbers.

The suite turns warnings into errors, so a call outside `pytest.warns` asserts silence.
"""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import ReturnView
from tests.markets import assert_close

MONTHS = pd.date_range("2000-01-01", periods=240, freq="MS")
DAYS = pd.bdate_range("2021-01-01", "2021-12-31")
Z = np.random.default_rng(0).normal(size=(4, 261))
X = pd.Series(0.003 * Z[0, :240]).ewm(alpha=0.1, adjust=False).mean().to_numpy() * 8
FACTORS = pd.DataFrame({"rate": 0.03 + X}, MONTHS)
RETURNS = pd.DataFrame(
    {"a": 0.006 - 0.03 * Z[0, :240] + 0.025 * Z[1, :240], "b": 0.003 + 0.02 * Z[2, :240]}, MONTHS
)


def warns(*words):
    return pytest.warns(fv.FactorViewsWarning, match=".*".join(words))


def fit(factors=FACTORS, returns=RETURNS, risk_free=0.02, **options):
    return fv.calibrate(factors=factors, returns=returns, risk_free=risk_free, **options)


def outlook(view, scale=1, level=0.0):
    found = fit((FACTORS + level) * scale)
    return fv.Outlook(found.model, start=found.start, views=[view])


def backtest(weights=(0.6, 0.4), risk_free=0.03, **options):
    policy = fv.FixedWeightsPolicy(weights, risk_aversion=3)
    tables = {"factors": FACTORS, "returns": RETURNS, "risk_free": risk_free}
    return fv.backtest({"it": policy}, start="2019-06-01", horizon=1, **tables, **options)


@pytest.mark.parametrize("level", [0.0, -0.02, -0.029])
def test_a_view_in_decimals_on_a_factor_in_percent(level):
    with warns("'rate at 1y'", "`percent`", "write 1.5"):
        outlook(fv.FactorView("rate", 0.015, at=1, std=0.005), 100, level)
    outlook(fv.FactorView("rate", 100 * (0.03 + level), at=1, std=0.5), 100, level)
    outlook(fv.FactorView("rate", 0.03 + level, at=1, std=0.0), 1, level)


@pytest.mark.parametrize(("value", "std"), [(6, 5), (-2, 10), (1.5, 4)])
def test_a_view_on_returns_in_percent(value, std):
    with warns("return of a", f"write {value / 100:g}"):
        outlook(ReturnView("a", value, at=1, std=std))
    outlook(ReturnView("a", value / 100, at=1, std=std / 100))


def test_a_crash_is_a_view_that_can_be_held():
    outlook(ReturnView("a", -0.45, at=1, std=0.2))


@pytest.mark.parametrize(
    ("factors", "sign"),
    [
        (FACTORS / 12, "never near zero"),
        ((FACTORS / 12).round(4).iloc[-60:].set_axis(["RF"], axis=1), "publisher"),
        ((FACTORS / 12).assign(long=0.04 + X + 0.001 * Z[3, :240]).iloc[-90:], "'long'"),
    ],
)
def test_a_monthly_rate_as_the_annual_one(factors, sign):
    name = factors.columns[0]
    with warns(repr(name), sign, "per_period"):
        fit(factors, risk_free=name)
    fit(fv.align(factors, per_period=[name]), risk_free=name)


@pytest.mark.parametrize("name", ["bill", "rf"])
@pytest.mark.parametrize("rate", [0.001 + X / 8, -0.004 + X / 8, (X / 3).clip(0.0001).round(4)])
def test_rates_near_zero_are_no_slip(name, rate):
    factors = pd.DataFrame({name: rate, "long": 0.015 + X / 4 + 0.001 * Z[3, :240]}, MONTHS)
    fit(factors, risk_free=name)


@pytest.mark.parametrize("rate", [0.03, 0.004])
def test_an_annual_rate_as_cash_returns(rate):
    with warns("cash_returns", "by 12"):
        backtest(risk_free=rate, cash_returns=pd.Series(rate, MONTHS))
    backtest(risk_free=rate, cash_returns=pd.Series(rate / 12, MONTHS))
    backtest(risk_free=0.0, cash_returns=pd.Series(rate / 12, MONTHS))


@pytest.mark.parametrize(
    ("returns", "outcome"),
    [(0.2 * Z[0], fv.InputError), (np.linspace(0.01, 0.02, 261), fv.FactorViewsWarning)],
)
def test_daily_returns_in_percent_are_not_compounded_in_silence(returns, outcome):
    fund = pd.Series(returns, DAYS, name="fund")
    with pytest.raises(outcome, match=r"'fund'.*`percent`"):
        fv.align(fund, frequency="monthly", returns=["fund"])
    fv.align(fund, frequency="monthly", returns=["fund"], percent=True)


def test_weights_and_holdings_in_percent_or_money():
    with warns("`weights`", "'a'", "0.6"):
        backtest([60, 40])
    with warns("`holdings`", "'b'"):
        backtest(holdings=[0, 5000])
    found = fit()
    strategy = fv.MyopicPolicy(1).solve(fv.Outlook(found.model, start=found.start), 1)
    with warns("`holdings`", "'a'"):
        strategy.weights(holdings={"a": 60, "b": 40})
    assert strategy.weights().abs().max() > 10
    strategy.weights(holdings=strategy.weights())
    backtest([2, -1], holdings=[3, 0])


@pytest.mark.parametrize("shrinkage", [0.0, "auto"])
@pytest.mark.parametrize(
    ("copy", "names"),
    [
        (RETURNS["a"].round(4), "'a', 'c'"),
        (RETURNS["a"].round(2), "'a', 'c'"),
        ((0.6 * RETURNS["a"] + 0.4 * RETURNS["b"]).round(4), "'a', 'b', 'c'"),
    ],
)
def test_a_rounded_copy(copy, names, shrinkage):
    with warns(names, "Drop one"):
        fit(returns=RETURNS.assign(c=copy), covariance_shrinkage=shrinkage)


def test_close_relatives_are_no_copies():
    fit(returns=RETURNS.assign(c=RETURNS["a"] + 0.002 * Z[3, :240]).round(4))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Tokyo", "Asia/Kolkata"])
@pytest.mark.parametrize("dates", [MONTHS, DAYS])
def test_midnights_seen_from_another_time_zone(zone, dates):
    local = pd.Series(1.0, dates.tz_localize(zone), name="x")
    for shifted in (local.tz_convert("UTC"), local.tz_convert(None)):
        with warns("tables", "time zone", "tz_convert"):
            fv.align(shifted)
    fv.align(local)


@pytest.mark.parametrize("dates", [DAYS, MONTHS + pd.offsets.BMonthEnd()])
@pytest.mark.parametrize("zone", ["America/New_York", "UTC", None])
def test_closing_times_are_no_shift(dates, zone):
    closes = (dates + pd.Timedelta(hours=16)).tz_localize("America/New_York")
    fv.align(pd.Series(1.0, closes.tz_convert(zone), name="x"))


def test_excess_returns_and_a_rate_per_period():
    cash = (FACTORS["rate"] / 12).rename("RF")
    excess = (RETURNS["a"] - cash).rename("Mkt-RF")
    options = {"percent": True, "per_period": ["RF"], "excess": {"Mkt-RF": "RF"}}
    for tables in ([pd.concat([excess, cash], axis=1)], [excess, cash.to_period()]):
        joined = fv.align(*(100 * table for table in tables), **options)
        assert_close(joined["Mkt-RF"].to_numpy(), RETURNS["a"].to_numpy())
        assert_close(np.expm1(joined["RF"].to_numpy() / 12), cash.to_numpy())


def test_cash_is_added_to_daily_returns_before_they_are_compounded():
    total, cash = pd.Series(0.01 * Z[0], DAYS), pd.Series(np.expm1(0.05 / 261), DAYS)
    table = pd.DataFrame({"excess": total - cash, "cash": cash})
    options = {"per_period": ["cash"], "excess": {"excess": "cash"}}
    monthly = fv.align(table, frequency="monthly", **options)
    assert_close(monthly["excess"].to_numpy(), (1 + total).resample("ME").prod().to_numpy() - 1)
    assert monthly["cash"].mean() == pytest.approx(0.05)
    assert fv.align(table, **options)["cash"].to_numpy() == pytest.approx(0.05, rel=0.005)


def test_returns_in_excess_of_an_annual_rate_take_it_at_the_periods_start():
    rate = pd.Series(0.004 * DAYS.month, DAYS, name="bill")
    excess = pd.Series(0.01, pd.date_range("2021-01-31", periods=12, freq="ME"), name="fund")
    joined = fv.align(excess, rate, excess={"fund": "bill"})
    opening = rate.resample("ME").last().to_numpy()[:-1]
    assert np.isnan(joined["fund"].iloc[0])
    assert_close(joined["fund"].to_numpy()[1:], 0.01 + np.expm1(opening / 12))


@pytest.mark.parametrize(
    ("options", "outcome", "message"),
    [
        ({"per_period": ["rte"]}, fv.InputError, "Did you mean 'rate'"),
        ({"excess": ["a"]}, fv.InputError, "must map"),
        ({"excess": {"a": "rte"}}, fv.InputError, "Did you mean 'rate'"),
        ({"excess": {"a": "a"}}, fv.InputError, "both"),
        ({"excess": {"day": "rate"}, "per_period": ["rate"]}, fv.InputError, "do not add up"),
        ({"per_period": ["rate"]}, fv.FactorViewsWarning, "if it is annual"),
    ],
)
def test_misuse_of_the_options(options, outcome, message):
    daily = pd.Series(0.001, DAYS, name="day")
    with pytest.raises(outcome, match=message):
        fv.align(FACTORS, RETURNS, daily, returns=["a"], **options)
