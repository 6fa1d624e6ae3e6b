"""Files in the forms that publishers use, with invented numbers."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

from factorviews.errors import FactorViewsWarning, InputError
from factorviews.tables import read_table
from factorviews.tables.reading.grids import read_grid
from tests.tables.reading import check, rewrite

nan = np.nan


@pytest.mark.parametrize("mark", [".", ""])
def test_fred(read, mark):
    frame = read(f"observation_date,X\n2031-01-01,11.250\n2031-02-01,{mark}\n2031-03-01,11.375\n")
    check(frame, "2031-01-01 2031-02-01 2031-03-01", {"X": [11.25, nan, 11.375]})


def test_french_monthly_and_annual_blocks(read):
    text = (
        "Built from the 203112 database.\r\nBills come from one source, then another.\r\n\r\n"
        ",Mkt-RF,RF\r\n203111,    1.11,   0.10\r\n203112,   -2.22,   0.20\r\n\r\n"
        " Annual Factors: January-December \r\n,Mkt-RF,RF\r\n  2031,   9.99,   1.50\r\n\r\n"
        "Copyright 2031 Somebody\r\n"
    )
    with pytest.warns(FactorViewsWarning, match="2 tables, from line 5, 10.*`table`"):
        monthly = read(text)
    check(monthly, "2031-11-30 2031-12-31", {"Mkt-RF": [1.11, -2.22], "RF": [0.1, 0.2]})
    pd.testing.assert_frame_equal(read(text, table=1), monthly)
    check(read(text, table=2), "2031-12-31", {"Mkt-RF": [9.99], "RF": [1.5]})
    with pytest.raises(InputError, match="`table` is 3"):
        read(text, table=3)


def test_tables_of_one_frequency_need_a_choice(read):
    text = "By value\n,Lo,Hi\n203101,1,2\n\nEqually\n,Lo,Hi\n203101,3,4\n"
    with pytest.raises(InputError, match="Set `table`"):
        read(text)
    check(read(text, table=2), "2031-01-31", {"Lo": [3], "Hi": [4]})


def test_joined_downloads_are_one_table(read):
    frame = read("\ufeffDate,A\n2031-01-02,1\n\ufeffDate,A\n2031-01-03,2\n")
    check(frame, "2031-01-02 2031-01-03", {"A": [1, 2]})


def test_investing_months_show_in_the_spacing(read):
    frame = read(
        '\ufeff"Date","Price","Vol.","Change %"\n"01/01/2031","1,300.50","1.25M","4.00%"\n'
        '"12/01/2030","1,250.00","","-1.50%"\n"11/01/2030","999.75","870.10K","0.25%"'
    )
    columns = {
        "Price": [999.75, 1250, 1300.5],
        "Vol.": [870_100, nan, 1_250_000],
        "Change %": [0.25, -1.5, 4],
    }
    check(frame, "2030-11-01 2030-12-01 2031-01-01", columns)


def test_bundesbank(read):
    frame = read(
        '\ufeff"";AB.C;AB.C_FLAGS\n"";Ein Kurs, täglich;\nDezimalstellen;4;\nEinheit;USD;\n'
        "Stand vom;05.01.2031 16:00:00 Uhr;\n2031-01-01;.;Kein Wert vorhanden\n"
        "2031-01-02;1,2345;\n2031-01-03;1,2400;\n"
    )
    check(frame, "2031-01-01 2031-01-02 2031-01-03", {"AB.C": [nan, 1.2345, 1.24]})


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (
            "Price,Close,Close,Open,Open\nTicker,A,^B,A,^B\nDate,,,,",
            "Close A|Close ^B|Open A|Open ^B",
        ),
        ("Price,Close,High,Low,Open\nTicker,A,A,A,A\nDate,,,,", "Close|High|Low|Open"),
        (",US,,UK,\nDate,bid,ask,bid,ask", "US bid|US ask|UK bid|UK ask"),
        ("Date,US,,UK,JP\n,bid,ask,,", "US bid|US ask|UK|JP"),
        ("Rates, daily\nSource,Bank\n\nPäivä,a,b,c,d\n,%,%,USD,(bn)", "a|b|c|d"),
        ("As of\n2031-02-01\nDate, a ,b,c,d,", "a|b|c|d"),
        ("Date,1,2,5,10", "1|2|5|10"),
        ("Yields\n,1,2,5,10", "1|2|5|10"),
        ("```csv\nDate,a,b,c,d", "a|b|c|d"),
        ("", "column 2|column 3|column 4|column 5"),
    ],
)
def test_headers(read, header, names):
    frame = read(f"{header}\n2031-01-02,1,2,3,4\n,,,,\n2031-01-03,5,6,7,8\nTotal,6,8,10,12\nEnd.")
    columns = {name: [1 + i, 5 + i] for i, name in enumerate(names.split("|"))}
    check(frame, "2031-01-02 2031-01-03", columns)


def test_columns_are_chosen_and_text_is_left_out(read):
    text = "Ticker,Close,Date,Open\nABC,2,2031-01-02,1\n"
    check(read(text), "2031-01-02", {"Close": [2], "Open": [1]})
    check(read(text, columns=["Open", "Close"]), "2031-01-02", {"Open": [1], "Close": [2]})


def test_two_date_columns(read):
    text = "Made,Target,A\n2031-01-02,2031-06-30,1\n"
    with pytest.raises(InputError, match=r"'Made', 'Target'\. Set `dates`"):
        read(text)
    check(read(text, dates="Target"), "2031-06-30", {"A": [1]})


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        ("Year,Month,A\n2031,Jan,1\n2031,2,2", "2031-01-31 2031-02-28"),
        ("Day,Month,Year,A\n1,2,2031,1\n2,2,2031,2", "2031-02-01 2031-02-02"),
        ("YEAR,QUARTER,A\n2030,Q4,1\n2031,1,2", "2030-12-31 2031-03-31"),
        ("sep=:\nDate:A\n2031-01-02:1\n2031-01-03:2", "2031-01-02 2031-01-03"),
        ("A,\n1,203101\n2,203102", "2031-01-31 2031-02-28"),
    ],
)
def test_dates_in_other_places(read, text, dates):
    check(read(text), dates, {"A": [1, 2]})


def test_the_only_sheet_with_a_table_is_read(workbook):
    notes = [["#", "Name", "Since"], [1, "price", 203101]]
    path = workbook(Notes=notes, Monthly=[["yyyymm", "p"], [203101, 1.234], [203102, None]])
    check(read_table(path), "2031-01-31 2031-02-28", {"p": [1.234, nan]})


def test_survey_workbook(workbook):
    rows = [["YEAR", "QUARTER", "X1"], [2030, 4, "#N/A"], [2031, 1, 2.5]]
    path = workbook(BILL=rows, BOND=rows)
    check(read_table(path, sheet="BOND"), "2030-12-31 2031-03-31", {"X1": [nan, 2.5]})
    with pytest.raises(InputError, match="Set `sheet` to one of 'BILL', 'BOND'"):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'BOND'"):
        read_table(path, sheet="bonds")


def test_typed_workbook(workbook):
    rows = [
        [],
        [None, "My prices"],
        [None, "Date", "A"],
        [None, datetime.datetime(2031, 1, 3), "1.234,5"],
        [None, "2031-01-02", 0.1 + 1e-15],
    ]
    check(read_table(workbook(S=rows)), "2031-01-02 2031-01-03", {"A": [0.1 + 1e-15, 1234.5]})


@pytest.mark.parametrize(
    ("cell", "shown"), [("#REF!", "#REF!"), ("=B2+1", "=formula"), (True, "True")]
)
def test_faulty_workbook_cells_are_not_read_as_missing(workbook, cell, shown):
    path = workbook(S=[["Date", "A"], ["2031-01-02", 1], [], ["2031-01-03", cell]])
    with pytest.raises(InputError, match=re.escape(f"sheet 'S', row 4: '{shown}")):
        read_table(path)


def test_a_far_cell_is_refused_before_the_sheet_is_built(workbook):
    path = workbook(S=[["Date", "A"], ["2031-01-02", 1]])
    rewrite(path, b'r="B2"', b'r="XFD1048576"')
    with pytest.raises(InputError, match="spans 17,179,869,184 cells"):
        read_table(path)


def test_the_limit_is_on_the_unpacked_size(workbook, monkeypatch):
    path = workbook(S=[["Date", "A"], ["2031-01-02", 1]])
    rewrite(path, b"<sheetData>", b"<sheetData>" + b" " * 2_000_000)
    monkeypatch.setattr("factorviews.tables.reading.text.MOST_BYTES", 1_000_000)
    assert path.stat().st_size < 20_000
    with pytest.raises(InputError, match=r"unpacked, holds 2,0.* limit is 1 MB"):
        read_table(path)


def test_a_large_file_is_refused(tmp_path):
    with open(tmp_path / "t.csv", "wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit is 100 MB"):
        read_table(tmp_path / "t.csv")


def test_a_grid_needs_no_dates(tmp_path):
    (tmp_path / "t.csv").write_text('of;value;note\n\na - b;0,5;"two\nlines"\nb;1,5;\n')
    grid = read_grid(tmp_path / "t.csv")
    assert grid.rows[1:] == [("a - b", "0,5", "two\nlines"), ("b", "1,5", "")]
    assert grid.lines == [1, 3, 5]
