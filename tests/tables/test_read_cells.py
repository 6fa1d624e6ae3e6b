"""Spellings of numbers, dates and text, and what is said when one is wrong or ambiguous."""

import re

import numpy as np
import pandas as pd
import pytest

from factorviews.errors import FactorViewsWarning, InputError
from factorviews.tables import read_table
from factorviews.tables.reading.text import decode


def numbers(*cells):
    return "Date;A\n" + "".join(f"2031-01-{day:02};{cell}\n" for day, cell in enumerate(cells, 1))


def dates(*cells):
    return "Date;A\n" + "".join(f"{cell};{i}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        "1,234.5": 1234.5,
        "1.234,5": 1234.5,
        "1\u202f234,5": 1234.5,
        "1’234.5": 1234.5,
        "12,34,567.5": 1234567.5,
        "1.234.567": 1234567,
        "0,125": 0.125,
        "1234.567": 1234.567,
        "1.5%": 1.5,
        "-1,5 %": -1.5,
        "−1.5": -1.5,
        "($1,200.50)": -1200.5,
        "-$3": -3,
        "12,50 €": 12.5,
        "CHF 7.25": 7.25,
        "1.5-": -1.5,
        "1,5E-03": 0.0015,
        "１２．５": 12.5,
        ".5": 0.5,
        "2.01B": 2.01e9,
        "0.30000000000000004": 0.1 + 0.2,
        "#N/A": np.nan,
        "null": np.nan,
    }.items(),
)
def test_numbers(read, cell, value):
    np.testing.assert_array_equal(read(numbers(cell))["A"], [value])


@pytest.mark.parametrize(
    "cell",
    [
        "1.2.3",
        "12,34.5",
        "1O",
        "inf",
        "1e999",
        "1_000",
        "--1",
        "(1",
        "(-1)",
        "1²",
        "3M",
        "1 2",
        "#REF!",
    ],
)
def test_a_typo_is_never_a_missing_value(read, cell):
    with pytest.raises(InputError, match=re.escape(f"line 3: {cell!r} in 'A' is not a number")):
        read(numbers("1.5", cell))


def test_the_decimal_mark_comes_from_evidence_or_the_option(read):
    assert read(numbers("1.234"), decimal=".")["A"].tolist() == [1.234]
    assert read(numbers("1.234"), decimal=",")["A"].tolist() == [1234]
    assert read(numbers("1.234", "2,5"))["A"].tolist() == [1234, 2.5]
    assert read("Date;A;B\n2031-01-01;1.234;2,5").iloc[0].tolist() == [1234, 2.5]


def test_own_missing_marks(read):
    frame = read(numbers("x", "-99.990", "1.5"), missing=["x", -99.99])
    np.testing.assert_array_equal(frame["A"], [np.nan, np.nan, 1.5])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            "2031-03-31|2031/3/31|31.03.2031|3/31/2031|31/03/31|20310331|31 Mar 2031|31-Mar-31|"
            "March 31st, 2031|Mon, 31 Mar 2031|31. März 2031|31 de marzo de 2031|31MAR2031|47938|"
            "2031年3月31日|1932681600|1932681600000|203103|203103.0|2031-03|2031M3|03/2031|"
            "Mar 2031|Mar-31|2031 Mar|2031Q1|2031-Q1|Q1 2031|1Q31|20311|2031-03-31T00:00:00Z|"
            "2031-03-31 00:00:00-04:00|3/31/2031 12:00 AM",
            "2031-03-31",
        ),
        ("2031-03-31 16:30 EST|31.03.2031 16:30:00 Uhr|3/31/2031 4:30 PM", "2031-03-31 16:30"),
        ("1955|Dec-55|31/12/55", "1955-12-31"),
    ],
)
def test_dates(read, cells, expected):
    for cell in cells.split("|"):
        assert read(dates(cell)).index.tolist() == [pd.Timestamp(expected)], cell


def test_date_options(read):
    assert read(dates("01/02/2031"), day_first=True).index[0] == pd.Timestamp("2031-02-01")
    assert read(dates("01/02/2031"), day_first=False).index[0] == pd.Timestamp("2031-01-02")
    assert read(dates("2031_032"), date_format="%Y_%j").index[0] == pd.Timestamp("2031-02-01")
    assert read(dates("2031_02"), date_format="%Y_%m").index[0] == pd.Timestamp("2031-02-28")


def test_time_zones(read):
    text = dates("2031-03-07 00:00-05:00", "2031-03-10 00:00-04:00")
    assert read(text).index.strftime("%d %H").tolist() == ["07 00", "10 00"]
    assert read(text, timezone="UTC").index.strftime("%d %H").tolist() == ["07 05", "10 04"]
    india = read(dates("2031-03-06T18:30:00Z"), timezone="Asia/Kolkata")
    assert india.index[0] == pd.Timestamp("2031-03-07")


def test_duplicates_are_kept_in_the_order_of_the_file(read):
    text = dates("2031-01-03", "2031-01-02", "2031-01-02")
    assert read(text, duplicates="first")["A"].tolist() == [1, 0]
    assert read(text, duplicates="last")["A"].tolist() == [2, 0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (numbers("1.234"), {}, "line 2: '1.234' in 'A' is 1.234 with `decimal='.'` and 1234 with"),
        ('Date,A\n2031-01-01,"1,234"', {}, "line 2: '1,234' in 'A' is 1234 with `decimal='.'`"),
        (numbers("1.5", "2.5", "2,5"), {}, "line 4: '2,5' in 'A' does not fit the decimal mark"),
        (dates("01/02/2031", "01/03/2031"), {}, "line 2: '01/02/2031'.*`day_first=True`"),
        (dates("01/07/2030", "01/07/2031"), {}, "`day_first=True`"),
        (dates("13/01/2031", "01/14/2031"), {}, "line 3: '01/14/2031'.*with the day first"),
        (dates("20-01-02", "20-01-03"), {}, "may start with the year"),
        (dates("31/01/45"), {}, "either century"),
        (dates("2031-02-28", "2031-02-30"), {}, "line 3: '2031-02-30' in 'Date' is not a date"),
        (dates("2031-01-02", "0231-01-03"), {}, "line 3: '0231-01-03'"),
        (dates("2031-01-02", "2031-01-03", "2031-01"), {}, "line 4: .* is a month among days"),
        (dates("2031-01-02", "2031-01-02"), {}, "line 3: .* date of line 2.*`duplicates`"),
        (dates("2031-01-02 09:00+09:00", "2031-01-03 09:00Z"), {}, "line 3: .*`timezone`"),
        (dates("2031-01-02"), {"timezone": "UTC"}, "has no zone"),
        (dates("2031-01-02 09:00Z"), {"timezone": "Mars"}, "`timezone` must be"),
        ("Date,A\n2031-01-02,1\n2031-01-03,1,234.5", {}, "line 3: .* has 3 cells"),
        ("Date,A,B\n2031-01-02,1,2\n2031-01-03,1,234.5,", {}, "line 3: .* has 4 cells"),
        ("Date,A,B\n2031-01-02,1,2\n2031-01-03,1", {}, "line 3: .* has 2 cells"),
        ("Date,A\n2031-01-02,1\n2031-01-03;2\n2031-01-04,3", {}, "line 3: '2031-01-03;2'"),
        ('Date,A,Note\n2031-01-02,1,"so\n2031-01-03,2,\n', {}, "line 2: a quoted cell runs"),
        ("A,B,Date\n1x,5y,2,2031-01-02\n1,2,2031-01-03", {}, "line 2: '2' is not a date"),
        ("Date,A\n2031-01-02,1\n7\n2031-01-03,2", {}, "line 3: '7' is not a date"),
        ("Date,A,A\n2031-01-02,1,2", {}, "line 1: several columns are named 'A'"),
        ("Price,Volume\n2001,5\n2002,6", {}, "no column of dates"),
        ("Date,Note\n2031-01-02,fine", {}, "no column of numbers"),
        ("\n ,\n", {}, "is empty"),
        ("<!DOCTYPE html><p>Sign in", {}, "web page"),
        (b"\x1f\x8b\x08\x00\x01\x02", {}, "binary data"),
        ("Date;Größe\n2031-01-02;1".encode() + b"\xff", {}, "line 2: .*`encoding`"),
        (numbers(1), {"columns": ["a"]}, "Did you mean 'A'"),
        (numbers(1), {"columns": "A"}, "`columns` must be a list"),
        (numbers(1), {"dates": "date"}, "Did you mean 'Date'"),
        (numbers(1), {"sheet": "S"}, "not a workbook"),
        (numbers(1), {"table": 0}, "`table` must be"),
        (numbers(1), {"decimal": ";"}, "`decimal` must be"),
        (numbers(1), {"missing": "x"}, "`missing` must be"),
        (numbers(1), {"separator": ";;"}, "`separator` must be"),
        (numbers(1), {"encoding": "klingon"}, "`encoding` must be"),
        (numbers(1), {"day_first": "yes"}, "`day_first` must be"),
        (numbers(1), {"duplicates": "mean"}, "`duplicates` must be"),
        (numbers(1), {"date_format": "dd/mm/yyyy"}, "`date_format` must"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize("row", [0, 1, 2])
@pytest.mark.parametrize("typo", ["2031-01-0x", "2O31-01-02", "31 Jnu 2031", "", "n/a"])
def test_a_row_with_a_mistyped_date_is_never_dropped(read, row, typo):
    cells = ["2031-01-01", "2031-01-02", "2031-01-03"]
    cells[row] = typo
    with pytest.raises(InputError, match=f"line {row + 2}: '{typo}' is not a date"):
        read(dates(*cells))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (dates("2031-01-01", "2031-01-02", "2013-01-03", "2031-01-04"), "line 4: .* out of order"),
        (dates("2031-01-01", "today"), "line 3: 'today' is not a date"),
        (numbers("1.5%", "0.02", "2.5%"), "line 3: '0.02' in 'A' lacks a percent sign"),
        (numbers("1.5", "-99.99"), "line 3: '-99.99'.*`missing`"),
        ("Date,A,B\n2031-01-02,1,5 bp", "'5 bp' in 'B' .* left out"),
        ("Date,Zamknięcie\n2031-01-02,1".encode("cp1250"), "may be 'Zamknięcie'"),
    ],
)
def test_warnings(read, content, message):
    with pytest.warns(FactorViewsWarning, match=message):
        assert read(content).index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Цена", "cp1251"), ("终值", "gbk"), ("終値", "cp932"), ("März", "mac_roman")],
)
def test_a_code_page_is_asked_for_only_where_it_matters(read, name, encoding):
    content = f"Date,{name}\n2031-01-02,1".encode(encoding)
    with pytest.raises(InputError, match=r"line 1: .*`encoding`"):
        read(content)
    assert read(content, encoding=encoding).columns.tolist() == [name]
    assert read(f"{name}\nDate,A\n2031-01-02,1".encode(encoding))["A"].tolist() == [1]


def test_decoding_any_text():
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        assert decode('a = "März €"\r\n'.encode(encoding), "s.toml") == 'a = "März €"\n'
    with pytest.raises(InputError, match=r"s\.toml, line 2"):
        decode('\na = "Цена"'.encode("cp1251"), "s.toml")


def test_paths_that_are_not_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", "a\0b", 3):
        with pytest.raises(InputError, match="path"):
            read_table(path)
