import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from factorviews.errors import InputError
from factorviews.tables import Calendar, periods

SPELLINGS = {
    "daily": ["D", "B"],
    "weekly": ["W-FRI", "W-MON", "W"],
    "monthly": ["ME", "MS", "BME", "BMS"],
    "quarterly": ["QE", "QS", "BQE-JAN"],
    "annual": ["YE", "YS", "BYE-JUN"],
}


def dates(code, size=40, start="2001-01-01"):
    return pd.date_range(start, periods=size, freq=code)


def calendar(index):
    return Calendar(pd.Series(0.0, index))


def steps_of(index):
    rows = np.arange(len(index))
    return calendar(index).steps(rows[:-1], rows[1:])


@pytest.mark.parametrize(("name", "code"), [(n, c) for n in SPELLINGS for c in SPELLINGS[n]])
def test_frequency_is_read_in_any_order_zone_and_with_gaps(name, code):
    index = dates(code)
    for form in (index, index[::-1], index.tz_localize("Asia/Tokyo"), index.delete([3, 4, 20])):
        assert calendar(form).frequency == name


@pytest.mark.parametrize("every", periods.FREQUENCIES)
def test_a_period_stands_for_its_last_day(every):
    index = pd.period_range("2001-01-01", periods=9, freq=every.code)
    calendar = Calendar(pd.Series(range(9), index))
    table, found = calendar.table, calendar.every
    assert found == every
    assert (table.index.to_period(every.code) == index).all()
    assert ((table.index + pd.Timedelta(days=1)).to_period(every.code) == index + 1).all()


def test_dated_sorts_and_keeps_the_local_day():
    index = dates("MS", 3).tz_localize("Asia/Tokyo")  # the month before, in UTC
    table = Calendar(pd.Series([3, 2, 1], index[::-1], name="a")).table
    assert list(table.index) == list(dates("MS", 3))
    assert table["a"].tolist() == [1, 2, 3]


def test_text_and_date_objects_are_dates():
    index = dates("ME", 4)
    for form in (index.strftime("%Y-%m-%d"), pd.Index(index.date)):
        assert list(periods.dates(form, "x")) == list(index)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.RangeIndex(5), "indexed by dates"),
        (pd.Index(["01/02/2020", "01/03/2020"]), "indexed by dates"),
        (pd.MultiIndex.from_product([dates("ME", 2), ["a"]]), "indexed by dates"),
        (dates("ME", 1), "at least two dates"),
        (dates("2W"), "14 days apart"),
        (dates("6h"), "duplicate rows"),
        (dates("ME").insert(0, pd.Timestamp("2001-01-30")), "'2001-01-30', '2001-01-31'"),
        (dates("ME").insert(0, pd.NaT), "without a date"),
    ],
)
def test_dates_that_show_no_frequency_are_refused(index, message):
    with pytest.raises(InputError, match=message):
        calendar(index)


def test_steps_count_trading_days_from_the_dates():
    holidays = USFederalHolidayCalendar().holidays("2001", "2011")
    trading = pd.bdate_range("2001", "2011").difference(holidays)
    assert 1 / steps_of(trading).mean() == pytest.approx(251, abs=0.3)
    assert 1 / steps_of(dates("D")).mean() == pytest.approx(365.25)


def test_steps_mark_gaps():
    steps = steps_of(dates("BME", 5).delete(2))
    np.testing.assert_array_equal(steps, [1 / 12, np.nan, 1 / 12])
    assert np.isnan(steps_of(dates("B").delete(range(5, 15)))).sum() == 1


@pytest.mark.parametrize("codes", [("MS", "ME"), ("ME", "MS"), ("ME", "BME"), ("BME", "BMS")])
def test_rows_are_matched_by_period(codes):
    days, onto = dates(codes[0], 12, "2001-03-01"), dates(codes[1], 12)
    assert calendar(days).beside(calendar(onto)).tolist() == [-1, -1, *range(10)]


@pytest.mark.parametrize("codes", [("W-FRI", "W-WED"), ("QE", "QE-JAN"), ("YE", "YE-JUN")])
def test_later_values_are_never_matched_to_earlier_dates(codes):
    late, early = map(dates, codes)
    with pytest.raises(InputError, match="use the future"):
        calendar(late).beside(calendar(early))
    assert calendar(early).beside(calendar(late)).tolist() == list(range(40))
