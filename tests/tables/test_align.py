import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from factorviews.errors import FactorViewsWarning, InputError
from factorviews.tables import align

nan = np.nan


def series(name, start, freq, values):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=freq), name=name)


def daily(name="r", start="2030-01-02", end="2030-06-28", seed=0):
    days = pd.bdate_range(start, end)
    return pd.Series(np.random.default_rng(seed).normal(0, 0.01, len(days)), days, name=name)


def days(frame):
    return frame.index.strftime("%m-%d").tolist()


MONTHLY = series("m", "2030-01-01", "MS", [1.0, 2.0, 3.0, 4.0, 5.0, 6.0])
QUARTERLY = series("q", "2030-01-01", "QS", [10.0, 20.0])


def test_month_starts_meet_the_ends_of_the_same_months():
    frame = align(series("a", "2030-01-01", "MS", [1, 2]), series("b", "2030-02-28", "ME", [3, 4]))
    assert days(frame) == ["01-31", "02-28", "03-31"]
    assert_array_equal(frame, [[1, nan], [2, 3], [nan, 4]])


def test_compounded_returns_agree_with_sampled_prices():
    returns = daily()
    prices = (1 + returns).cumprod().rename("p")
    frame = align(100 * returns, prices, MONTHLY, returns=["r"], percent=["r"])
    assert len(frame.dropna()) == 6
    assert_allclose((1 + frame["r"]).cumprod(), frame["p"], rtol=1e-13)


def test_a_partial_period_has_no_value():
    returns = daily(start="2030-01-03", end="2030-03-27")
    frame = align(returns, returns.rename("level"), frequency="monthly", returns=["r"])
    assert frame["r"].notna().tolist() == [False, True, False]
    assert frame["level"].notna().tolist() == [True, True, False]
    months = MONTHLY[:5]
    frame = align(months, (months / 100).rename("r"), frequency="quarterly", returns=["r"])
    assert_allclose(frame, [[3, 1.01 * 1.02 * 1.03 - 1], [nan, nan]])


def test_missing_returns_are_never_read_as_zero():
    returns = daily().drop(pd.bdate_range("2030-04-08", "2030-04-19"))
    returns["2030-02-12"] = nan
    with pytest.warns(FactorViewsWarning, match="'2030-02-28', '2030-04-30'"):
        frame = align(returns, frequency="monthly", returns=["r"])
    assert frame["r"].isna().tolist() == [False, True, False, True, False, False]


def test_a_level_survives_a_holiday_but_not_a_long_gap():
    level = daily("y")
    level["2030-01-31"] = level["2030-02-10":"2030-02-28"] = nan
    frame = align(level, frequency="monthly", returns=[])
    assert_array_equal(frame["y"][:2], [level["2030-01-30"], nan])


@pytest.mark.parametrize(("lag", "shift"), [(0, 0), (1, 1), ("1M", 1), ("15D", 1), ("1Q", 3)])
def test_lags(lag, shift):
    assert_array_equal(align(MONTHLY, lags={"m": lag})["m"], [nan] * shift + [1, 2, 3, 4, 5, 6])


def test_a_daily_lag_counts_weekdays():
    level = daily("y")
    frame = align(level, frequency="monthly", returns=[], lags={"y": 1})
    assert frame["y"]["2030-03-31"] == level["2030-03-28"]  # Friday's value comes on Monday


def test_a_coarse_column_is_carried_only_on_request():
    options = {"frequency": "monthly", "lags": {"q": "1M"}}
    assert_array_equal(align(MONTHLY, QUARTERLY, **options)["q"], [nan] * 3 + [10, nan, nan, 20])
    carried = align(MONTHLY, QUARTERLY, carry=["q"], **options)
    assert_array_equal(carried["q"], [nan, nan, nan, 10, 10, 10, 20])


def test_a_carried_value_expires():
    gappy = series("m", "2030-01-01", "MS", [1, nan, 3, 4])
    frame = align(daily(), gappy, frequency="daily", carry=["m"])
    shown = frame["m"][["2030-01-30", "2030-01-31", "2030-02-27", "2030-02-28", "2030-03-29"]]
    assert_array_equal(shown, [nan, 1, 1, nan, nan])
    assert frame["m"]["2030-04-01"] == 3  # March ended on a Sunday
    assert frame.index.equals(daily().index)


def test_a_week_that_ends_next_month_is_not_used_in_this_one():
    for start, freq in (("2030-01-21", "W-MON"), ("2030-01-25", "W-FRI")):
        frame = align(series("w", start, freq, [1, 2, 3]), frequency="monthly", returns=[])
        assert frame["w"]["2030-01-31"] == 1


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly", "quarterly"])
def test_later_data_change_no_earlier_row(frequency):
    tables = [daily(), daily("y", seed=1), MONTHLY, QUARTERLY]
    options = {"returns": ["r"], "lags": {"y": 2, "m": "10D"}, "carry": ["m", "q"]}
    whole = align(*tables, frequency=frequency, **options)
    for cut in ("2030-02-15", "2030-03-31", "2030-05-01"):
        altered = [table.where(table.index <= cut, 0.07) for table in tables]
        changed = align(*altered, frequency=frequency, **options)
        pd.testing.assert_frame_equal(changed[:cut], whole[:cut], check_exact=True)
        assert not changed.equals(whole)


def test_settings_from_toml_and_inputs_of_any_dtype_and_order():
    table = MONTHLY.astype("Int64").to_frame().to_period("M")[::-1]
    before = table.copy()
    settings = tomllib.loads('frequency = "quarterly"\nreturns = []\npercent = true\nlags.m = "1M"')
    assert_array_equal(align(table, **settings)["m"], [0.02, 0.05, nan])
    pd.testing.assert_frame_equal(table, before)


MID_MONTH = MONTHLY.rename("r").set_axis(MONTHLY.index + pd.Timedelta(days=14)) / 100
WEEKS = series("w", "2030-01-04", "W-FRI", [0.01] * 9)


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([], {}, "`tables` is empty"),
        ([[1, 2]], {}, "must be a pandas"),
        ([MONTHLY, MONTHLY], {}, "duplicate labels: 'm'"),
        ([MONTHLY.astype(str) + "x"], {}, "'m' does not"),
        ([MONTHLY * np.inf], {}, "infinite"),
        ([daily(), MONTHLY], {}, "Set `returns`"),
        ([daily() * 100, MONTHLY], {"returns": ["r"]}, "`percent`"),
        ([WEEKS, MONTHLY], {"returns": ["w"]}, "do not add up"),
        ([QUARTERLY, MONTHLY], {"returns": ["q"], "frequency": "monthly"}, "do not add up"),
        ([MID_MONTH, MONTHLY], {}, "would use the future"),
        ([MID_MONTH, daily("y")], {"returns": ["r"]}, "would use the future"),
        ([MONTHLY], {"frequency": "daily"}, "`frequency` must be one of 'monthly'"),
        ([MONTHLY], {"percent": ["M"]}, "Did you mean 'm'"),
        ([MONTHLY], {"lags": 1}, "`lags` must map"),
        ([MONTHLY], {"lags": {"m": -1}}, "count of periods"),
        ([MONTHLY], {"lags": {"m": "soon"}}, "count of periods"),
        ([MONTHLY], {"returns": ["m"], "carry": ["m"]}, "period that earned them"),
    ],
)
def test_refusals(tables, options, message):
    with pytest.raises(InputError, match=message):
        align(*tables, **options)
