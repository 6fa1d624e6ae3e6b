"""Dates and spans mean the same as arguments, in a study and in a table of views."""

import datetime

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews.inputs.times import Clock, span_of, timestamp
from factorviews.study.view_tables import read_views
from tests.study.files import FACTORS, RETURNS

OUTLOOK = fv.Outlook(
    fv.testing.example_outlook().model, start=[0.02, 0.01], as_of=datetime.date(2025, 12, 31)
)
JUNE = "Q2 2027|2027Q2|2027-q2|2Q27|Q2 '27|Jun 2027|June, 2027|Jun-27|Juni 2027|2027-06|06/2027"
JUNE += "|2027M06|202706|30 June 2027|30th Jun 2027|30-Jun-27|June 30, 2027|30/06/2027|6/30/2027"
JUNE += "|30.06.2027|2027/06/30|20270630|Wed, 30 Jun 2027|6/30/27|2027-06-30"
DATES = dict.fromkeys(JUNE.split("|"), "2027-06-30")
DATES |= {"2027": "2027-12-31", "Feb 2028": "2028-02-29", "03/03/2027": "2027-03-03"}


def in_a_table(tmp_path, *times, **options):
    path = tmp_path / "views.csv"
    path.write_text("of,value,at\n" + "".join(f'bill,3%,"{time}"\n' for time in times), "utf-8")
    return [row["at"] for row in read_views(path, **options).values()]


@pytest.mark.parametrize(("text", "date"), DATES.items())
def test_a_date_reads_the_same_in_python_and_in_a_table(tmp_path, text, date):
    assert timestamp(text, "at") == pd.Timestamp(date)
    assert OUTLOOK.forecast(text).time == OUTLOOK.forecast(date).time
    assert in_a_table(tmp_path, text) == [datetime.date.fromisoformat(date)]


def test_a_table_may_mix_days_months_quarters_and_years(tmp_path):
    typed = ["01/02/2027", "Q2 2027", "2028", "Sep 2027", "13/02/2027", "6 months", "1.5"]
    days = ["2027-02-01", "2027-06-30", "2028-12-31", "2027-09-30", "2027-02-13"]
    expected = [*map(datetime.date.fromisoformat, days), "6 months", 1.5]
    assert in_a_table(tmp_path, *typed) == expected
    assert in_a_table(tmp_path, *typed[:2], date_format="%d/%m/%Y") == expected[:2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("01/02/2027", "'2027-01-02' or '2027-02-01'"),
        ("27/06/30", "several dates"),
        ("2027.5", "several dates"),
        ("Q2 45", "several dates"),
        *((text, "a date such as") for text in ("Q5 2027", "31 June 2027", "2027-02-30", "46568")),
        *((text, "a span such as") for text in ("biweekly", "6 minutes", "5%", "")),
    ],
)
def test_what_names_no_one_time_is_refused(text, message):
    with pytest.raises(fv.InputError, match=message):
        OUTLOOK.forecast(text)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        *((text, 0.5) for text in ("6 months", "6mo", "2 Quarters", "semi-annually", ".5 yr")),
        *((text, 1) for text in ("annually", "Annual", "yearly", "1 year", "12\xa0months")),
        *(("monthly", 1 / 12), ("10 years", 10), ("10-year", 10), ("2 weeks", 14 / 365.25)),
    ],
)
def test_spans_in_words(tmp_path, text, years):
    assert Clock().years(text, "at") == years
    assert span_of(in_a_table(tmp_path, text)[0]) == span_of(text)


@pytest.mark.parametrize(
    ("number", "date"), [(2027, "2027-12-31"), (2027.5, "2027-12-31"), (20270630, "2027-06-30")]
)
def test_a_number_that_looks_like_a_date_stays_years_and_warns(number, date):
    with pytest.warns(fv.FactorViewsWarning, match=f'`at` is a number.*"{int(number)}" is {date}'):
        assert Clock().years(number, "at") == number


def test_a_long_time_that_is_no_year_does_not_warn():
    assert [Clock().years(years, "at") for years in (100, 1000, 1e4, 1e6)] == [100, 1000, 1e4, 1e6]


def test_a_year_as_a_number_shows_the_fix_wherever_a_time_is_taken():
    fix = '"2030" is 2030-12-31'
    with pytest.warns(fv.FactorViewsWarning, match=f"`horizon`.*{fix}"):
        fv.MyopicPolicy(5).solve(OUTLOOK, 2030)
    with pytest.warns(fv.FactorViewsWarning, match=f"`until`.*{fix}"):
        fv.Release("Q4 2025", [], source="desk", until=2030)
    with pytest.raises(fv.InputError, match=f"`published`.*{fix}"):
        fv.Release(2030, [], source="desk")


@pytest.mark.parametrize("frequency", ["Quarterly", "3 months", "1Q"])
def test_align_takes_any_spelling_of_a_frequency_or_a_lag(frequency):
    expected = fv.align(FACTORS, returns=[], frequency="quarterly", lags={"bill": "2M"})
    found = fv.align(FACTORS, returns=[], frequency=frequency, lags={"bill": "2 months"})
    pd.testing.assert_frame_equal(found, expected)
    with pytest.raises(fv.InputError, match="`frequency` must be one of"):
        fv.align(FACTORS, returns=[], frequency="6 months")


def test_calibration_takes_spans_and_percent():
    def fitted(*values):
        names = ("risk_free", "max_half_life", "covariance_half_life", "beta_shrinkage")
        options = dict(zip(names, values, strict=True))
        return fv.calibrate(factors=FACTORS, returns=RETURNS, **options).model

    typed, plain = fitted("200bp", "6 months", "7Y", "50%"), fitted(0.02, 0.5, 7, 0.5)
    for name in ("risk_free", "mean_reversion", "asset_diffusion", "alpha", "beta"):
        np.testing.assert_array_equal(getattr(typed, name), getattr(plain, name))


def test_a_bridge_takes_spans():
    def bridge(time):
        return fv.MeanRevertingBridge(
            mean_reversion=1, diffusion="1%", start="2%", target="3%", hitting_times=time
        )

    typed, plain = bridge("18 months"), bridge(1.5)
    assert typed.mean("6M").tolist() == plain.mean(0.5).tolist()
    np.testing.assert_array_equal(
        typed.sample(["3M", 1], paths=2, seed=0), plain.sample([0.25, 1], paths=2, seed=0)
    )
