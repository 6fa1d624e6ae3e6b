"""When a backtest trades and fits."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.backtesting.days import OPTIONS, PRICES, RATE, TRADING, fit, last_of, run
from tests.markets import assert_close

MIX = fv.FixedWeightsPolicy([0.4, 0.6], risk_aversion=5)
ROWS = {"daily": TRADING, "weekly": last_of("W"), "monthly": last_of("M")}


def tables(days):
    return {"factors": RATE[days], "prices": PRICES.loc[days]}


def traded(days, **settings):
    trades = run(MIX, **tables(days), **{"refit": False} | settings).trades
    return trades.index[trades.abs().sum(axis=1) > 1e-12].tolist()


def month_ends(days):
    return days[~days.to_period("M").duplicated(keep="last")]


@pytest.mark.parametrize("rows", ["daily", "weekly"])
@pytest.mark.parametrize(
    ("start", "span", "months"),
    [
        ("2014-12-31", "1M", 1),
        ("2015-01-30", "monthly", 1),  # the last trading day
        ("2015-01-31", 1 / 12, 1),  # a Saturday
        ("2018-03-29", "quarterly", 3),  # before Good Friday
        ("2015-02-27", "1Y", 12),
    ],
)
def test_whole_months_from_a_month_s_end_stay_at_months_ends(rows, start, span, months):
    days, end = ROWS[rows], pd.Timestamp(start) + pd.DateOffset(months=25, days=10)
    ends = month_ends(days)
    apart = 12 * (ends.year - int(start[:4])) + ends.month - int(start[5:7])
    right = [days[days >= start][0], *ends[(apart > 0) & (apart <= 24) & (apart % months == 0)]]
    found = traded(days, start=start, end=end, rebalance=span)
    assert found[: len(right)] == right
    assert set(found[1:]) <= set(ends)


def test_other_days_of_the_month_lead_to_the_first_row_from_them_on():
    right = pd.to_datetime(["2015-01-14", "2015-02-17", "2015-03-16", "2015-04-14"]).tolist()
    settings = {"start": "2015-01-14", "end": "2015-04-30"}
    assert traded(TRADING, rebalance="1M", **settings) == right
    listed = ["2015-02-14", "2015-02-28"]
    assert traded(TRADING, rebalance=listed, **settings)[-1] == pd.Timestamp("2015-03-02")


def test_a_list_of_months_ends_is_the_monthly_schedule():
    settings = {"start": "2014-12-31", "end": "2015-06-15"}
    ends = pd.date_range("2015-01-31", periods=5, freq="ME")
    right = traded(TRADING, rebalance="1M", **settings)
    assert traded(TRADING, rebalance=ends, **settings) == right


def test_a_gap_in_the_data_is_not_foreseen():
    days = TRADING[(TRADING < "2015-02-12") | (TRADING > "2015-03-03")]
    found = traded(days, start="2015-01-30", end="2015-04-15", rebalance="1M")
    assert found == pd.to_datetime(["2015-01-30", "2015-03-04", "2015-03-31"]).tolist()


@pytest.mark.parametrize(("name", "span"), [("daily", "1D"), ("weekly", "7D")])
def test_named_frequencies_count_days(name, span):
    settings = {"start": "2015-01-30", "end": "2015-06-15"}
    assert traded(TRADING, rebalance=name, **settings) == traded(
        TRADING, rebalance=span, **settings
    )


def test_refits_and_windows_run_from_month_s_end_to_month_s_end():
    policy, settings = fv.MyopicPolicy(5), {"refit": "1M", "window": "2Y", "rebalance": "1M"}
    result = run(policy, **tables(TRADING), start="2016-12-30", end="2017-05-03", **settings)
    for since, until in [("2015-01-30", "2017-01-31"), ("2015-04-30", "2017-04-28")]:
        found = fit(**tables(TRADING[(since <= TRADING) & (until >= TRADING)]))
        right = policy.solve(fv.Outlook(found.model, start=found.start), 1).weights()
        assert_close(result.weights["it"].loc[until], right)


def test_forecasts_run_from_month_s_end_to_month_s_end():
    days = TRADING[TRADING <= "2015-05-29"]
    settings = {"start": "2015-01-30", "horizon": "1M", "every": "1M", "calibration": OPTIONS}
    table = fv.forecast_coverage(**tables(days), risk_free="rate", **settings)
    assert (table["forecasts"] == 4).all()


@pytest.mark.parametrize(
    ("rows", "argument", "count", "fix"),
    [
        ("monthly", "rebalance", 12, "'12M'; for 12 times a year, '1M'.*'12Y'"),
        ("monthly", "refit", np.int64(3), "3 rows, write '3M'"),
        ("weekly", "rebalance", 4.0, "4 rows, write '4W'"),
        ("daily", "rebalance", 5, "5 rows, write '7D'"),
        ("monthly", "window", 60, "60 rows, write '60M'"),
    ],
)
def test_a_whole_number_is_years_and_warns(rows, argument, count, fix):
    settings = {"start": "2019-12-31", "end": "2020-06-30"}
    with pytest.warns(fv.FactorViewsWarning, match=f"`{argument}`.*{count:g} years.*{fix}"):
        found = traded(ROWS[rows], **settings, **{argument: count})
    assert found == traded(ROWS[rows], **settings, **{argument: f"{count:g}Y"})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("years", "trades"), [(1, 2), (0.25, 8), (1.5, 2)])
def test_numbers_that_look_like_years_are_silent(years, trades):
    settings = {"rebalance": years, "refit": years, "window": 5}
    assert len(traded(ROWS["monthly"], start="2019-12-31", **settings)) == trades
