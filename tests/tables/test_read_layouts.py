"""Tables that are not one row per date, in their publishers' forms and with invented numbers."""

import datetime
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

from factorviews.errors import FactorViewsWarning, InputError
from factorviews.tables import read_table
from tests.tables.reading import check

nan = np.nan
MONTHS = "2031-01-31 2031-02-28"
TIDY = "date,ticker,close,volume\n2031-01,A,1.5,10\n2031-01,B,2.5,20\n2031-02,A,3.5,30\n"


@pytest.mark.parametrize(
    "text",
    [
        "date,ticker,ret\n2031-01,A,1\n2031-01,B,3\n2031-02,A,2\n2031-02,B,4",
        "Fonds;Datum;Kurs\nA;02.2031;2\nA;01.2031;1\nB;02.2031;4\nB;01.2031;3",
        ",id,who,date,x\n0,7,A,2031-01,1\n1,8,A,2031-02,2\n2,9,B,2031-01,3\n3,10,B,2031-02,4",
        "gvkey,datadate,tic,conm,prccm\n001,20310131,A,A 1,1\n001,20310228,A,A 1,2\n"
        "002,20310131,B,B 2,3\n002,20310228,B,B 2,4",
        "series_id\tyear\tperiod\tvalue\tfootnote_codes\nA\t2031\tM01\t1\t\nA\t2031\tM02\t2\tP\n"
        "B\t2031\tM01\t3\t\nB\t2031\tM02\t4\t",
        '"LOCATION","Country","MEASURE","TIME","Time","PowerCode Code","Value","Flag Codes"\n'
        "A,Atlantis,IDX2015,2031-01,Jan-2031,0,1,\nA,Atlantis,IDX2015,2031-02,Feb-2031,0,2,E\n"
        "B,Brigadoon,IDX2015,2031-01,Jan-2031,0,3,\nB,Brigadoon,IDX2015,2031-02,Feb-2031,0,4,",
        "DATAFLOW,FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT,BASE_PER\n"
        "X:Y(1.0),M,A,2031-02,2,A,0,2015\nX:Y(1.0),M,B,2031-01,3,E,0,2015\n"
        "X:Y(1.0),M,A,2031-01,1,A,0,2015\nX:Y(1.0),M,B,2031-02,4,A,0,2015",
        "Land,2031-01,2031-02\nA,1,2\nB,3,4",
        "Rates\n\n,Feb 2031,Jan 2031,Average\nA,2,1,1.5\nB,4,3,3.5\nSource: a bank",
        "Code,Name,Unit,203101,203102\n11,A,%,1,2\n12,B,%,3,4",
        "Fund,Launch,2031-01,2031-02\nA,2020-05-05,1,2\nB,2020-05-05,3,4",
        "freq,unit,geo\\TIME_PERIOD\t2031-01 \t2031-02 \nM,PC,A\t1 \t2 p\nM,PC,B\t3 be\t4 ",
        "Date,A,Date,B\n2031-01,1,2031-02,4\n2031-02,2,2031-01,3",
        "Date,A,Date,B\n2031-01,1,2031-02,4\n2031-02,2,2031-01,3\nTotal,3,,7",
        "A,Date,B,Date\n1,2031-01,4,2031-02\n2,2031-02,3,2031-01",
        "Date,A,Date.1,B\n203101,1,203102,4\n203102,2,203101,3",
        "A date,A,B date,B\n2031-01,1,2031-02,4\n2031-02,2,2031-01,3",
        "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n2031-01,1,,2031-02,4\n2031-02,2,,2031-01,3",
        "Security,A,,Security,B\nStart Date,1/1/2031,,Start Date,1/2/2031\nPeriod,M,,Period,M\n\n"
        "Date,PX_LAST,,Date,PX_LAST\n2031-01,1,,2031-02,4\n2031-02,2,,2031-01,3",
        "A,,B,\n2031-01,1,2031-02,4\n2031-02,2,2031-01,3",
        "DATE,TIME PERIOD,A,B\n2031-01-31,2031Jan,1,3\n2031-02-28,2031Feb,2,4",
        "Period,Date,A,B\n2031M01,31 Jan 2031,1,3\n2031M02,28 Feb 2031,2,4",
        "Date,A,B\n2031-01,1,3\n2031-02,2,4\n\nArithmetic Average,,\n1928-2031,5,6\n,7,8",
        "Date,A,B\n2031-01,1,3\n2031-02,2,4\n2031-01 to 2031-02,5,6\n10-year average,7,8",
        "Date,A,B\n2031-01,1,3\n2031-02,2,4\nAnnual averages\n2031,5,6",
    ],
)
def test_every_layout_gives_the_same_table(read, text):
    check(read(text), MONTHS, {"A": [1, 2], "B": [3, 4]})


def test_several_values_for_each_name(read):
    close = {"A": [1.5, 3.5], "B": [2.5, nan]}
    both = {"close A": close["A"], "close B": close["B"], "volume A": [10, 30]}
    check(read(TIDY), MONTHS, both | {"volume B": [20, nan]})
    check(read(TIDY, columns=["close"]), MONTHS, close)
    check(read(TIDY, columns=["close"], duplicates="last"), MONTHS, close)
    check(read(TIDY, columns=["volume A"]), MONTHS, {"volume A": [10, 30]})
    with pytest.raises(InputError, match=r"no series 'A'.*'close', 'volume'"):
        read(TIDY, columns=["A"])


def test_crsp_follows_the_company_and_knows_its_codes(read):
    text = (
        "PERMNO,date,SHRCD,TICKER,CUSIP,PRC,RET\n11,20310131,11,OLD,0012,-5.5,C\n"
        "11,20310228,11,NEW,0012,6.5,0.1\n12,20310131,11,OLD,34X0,7.5,0.2\n"
        "12,20310228,11,,34X0,8.5,-66\n"
    )
    check(read(text, columns=["RET"]), MONTHS, {"NEW": [nan, 0.1], "OLD": [0.2, nan]})
    check(read(text, columns=["PRC"]), MONTHS, {"NEW": [5.5, 6.5], "OLD": [7.5, 8.5]})
    assert read(text).columns.tolist() == ["PRC NEW", "PRC OLD", "RET NEW", "RET OLD"]
    assert read(text, columns=["RET"], names="PERMNO").columns.tolist() == ["11", "12"]


def test_names_that_share_no_date_are_not_spliced(read):
    text = "Date,Ticker,Close\n2031-01,A,1\n2031-02,B,2"
    check(read(text), MONTHS, {"A": [1, nan], "B": [nan, 2]})
    check(read(text, names=[]), MONTHS, {"Close": [1, 2]})


def test_a_name_that_is_spelt_in_two_ways_is_pointed_out(read):
    with pytest.warns(FactorViewsWarning, match="line 4: 'a' and 'A' are read as two series"):
        read(TIDY.replace("02,A", "02,a"))


def test_a_series_without_values_lends_its_dates_to_no_other(read):
    frame = read("Date,A,Date,B\n2031-01,,2031-02,4", dates="Date")
    check(frame, MONTHS, {"A": [nan, nan], "B": [nan, 4]})


def test_names_from_several_columns_and_frequencies(read):
    frame = read(
        "LOCATION,SUBJECT,FREQUENCY,TIME,Value\nA,TOT,A,2030,1\nA,TOT,M,2030-12,2\n"
        "A,FOOD,M,2030-12,3\nB,TOT,M,2030-12,4"
    )
    check(frame, "2030-12-31", {"A TOT A": [1], "A TOT M": [2], "A FOOD M": [3], "B TOT M": [4]})


def test_numbers_may_name_the_series(read):
    rows = "2031-01,2,1.5\n2031-01,10,3.5\n2031-02,2,2.5\n2031-02,10,4.5"
    for heading in ("maturity", "n"):
        check(read(f"date,{heading},y\n{rows}"), MONTHS, {"2": [1.5, 2.5], "10": [3.5, 4.5]})


def test_the_time_of_a_download_dates_nothing(read):
    frame = read(
        "LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n23/02/32 11:00:00,NA,2030,1,\n"
        "23/02/32 11:00:00,NA,2031,2,p"
    )
    check(frame, "2030-12-31 2031-12-31", {"OBS_VALUE": [1, 2]})


def test_a_copy_within_one_name_is_dropped_within_that_name(read):
    text = TIDY + "2031-02,A,4.5,30\n"
    with pytest.raises(InputError, match=r"line 5: .* date of line 4.*`duplicates`"):
        read(text)
    frame = read(text, duplicates="last", columns=["close"])
    check(frame, MONTHS, {"A": [1.5, 4.5], "B": [2.5, nan]})


def test_several_series_without_names_are_never_advised_into_one(read):
    text = "Date,Close\n2031-01,1.5\n2031-02,2.5\nDate,Close\n2031-01,8.5\n2031-02,9.5"
    with pytest.raises(InputError, match="several series") as refusal:
        read(text)
    assert "duplicates" not in str(refusal.value)
    with pytest.warns(FactorViewsWarning, match="drops rows that differ"):
        read(text, duplicates="last")


def test_names_that_barely_overlap_are_asked_for(read):
    months = pd.period_range("2031-01", periods=9, freq="M")
    text = "Date,Who,x\n" + "".join(f"{month},A,1\n" for month in months[:5])
    text += "".join(f"{month},B,2\n" for month in months[4:])
    with pytest.raises(InputError, match="set `names='Who'`") as refusal:
        read(text)
    assert "duplicates" not in str(refusal.value)
    assert read(text, names="Who").sum().to_dict() == {"A": 5, "B": 10}


def test_revisions_are_not_series(read):
    text = "Date,Status,x\n2031-01,first,1\n2031-01,final,2\n2031-02,first,3\n2031-02,final,4"
    with pytest.raises(InputError, match="`duplicates`"):
        read(text)
    check(read(text, duplicates="last"), MONTHS, {"x": [2, 4]})


def test_midnights_of_several_exchanges_are_days(read):
    frame = read("Date,Ticker,x\n2031-01-02 00:00+09:00,A,1\n2031-01-02 00:00-05:00,B,2")
    check(frame, "2031-01-02", {"A": [1], "B": [2]})


def test_years_across(read):
    frame = read(
        '"Data Source","Made up",\n\n"Last Updated Date","2032-06-28",\n\n'
        '"Country Name","Country Code","Indicator Name","2030","2031",\n'
        '"Atlantis, The","ATL","Growth","","2001",\n"Lemuria","LEM","Growth","2.5","2.1",\n'
    )
    check(frame, "2030-12-31 2031-12-31", {"Atlantis, The": [nan, 2001], "Lemuria": [2.5, 2.1]})


def test_months_across_with_flags_between(workbook):
    summary = [["Last updated:", "23/02/2032 11:00"]]
    rows = [*summary, ["TIME", "2031-01", None, "2031-02"], ["GEO (Labels)"], ["A", 1, "p", ":"]]
    check(read_table(workbook(Summary=summary, Data=rows)), MONTHS, {"A": [1, nan]})


def test_dates_that_name_columns_do_not_turn_a_dated_table(read):
    frame = read("Date,2035,2040\n2031-01,1,3\n2031-02,2,4")
    check(frame, MONTHS, {"2035": [1, 2], "2040": [3, 4]})
    frame = read("Year,2035,2040\n2030,1,3\n2031,2,4")
    check(frame, "2030-12-31 2031-12-31", {"2035": [1, 2], "2040": [3, 4]})


def test_a_short_series_keeps_its_own_dates(read):
    rows = [f"{day:02}/01/2031,{day},," for day in range(1, 20)]
    rows[0] = "01/01/2031,1,05/01/2031,50"
    for options in ({}, {"dates": "Date"}):
        frame = read("\n".join(["Date,A,Date,B", *rows]), **options)
        assert frame["B"].dropna().to_dict() == {pd.Timestamp("2031-01-05"): 50}


def test_other_dates_beside_values_are_never_passed_over(read):
    text = "Date,A,Settled,B\n2031-01-02,1,2031-01-06,3\n2031-01-03,2,2031-01-07,4"
    with pytest.warns(FactorViewsWarning, match="other dates in 'Settled'"):
        read(text)
    check(read(text, columns=["B"]), "2031-01-02 2031-01-03", {"B": [3, 4]})


@pytest.mark.parametrize("seed", range(12))
def test_a_random_table_survives_each_layout(read, seed):
    rng = random.Random(seed)
    index = pd.date_range("2030-01-31", periods=rng.randint(3, 70), freq=rng.choice(["ME", "7D"]))
    names = rng.sample(["AAA", "BRK-B", "NA", "x y", "^VIX", "Total"], rng.randint(2, 4))
    values = [[rng.randint(1, 300_000) / 100 for _ in names] for _ in index]
    frame = pd.DataFrame(values, index.as_unit("us").rename("date"), names)
    frame.iloc[rng.randrange(1, len(index)), -1] = nan
    long = frame.reset_index().melt("date", var_name=rng.choice(["ticker", "was"])).dropna()
    sides = [frame[name].dropna().reset_index().astype(str) for name in names]
    for text in (
        long.sample(frac=1, random_state=seed).to_csv(index=False),
        frame.T.to_csv(),
        pd.concat(sides, axis=1).to_csv(index=False),
    ):
        pd.testing.assert_frame_equal(read(text)[names], frame, check_freq=False)


@pytest.mark.parametrize("options", [{}, {"date_format": "%Y.%m", "duplicates": "last"}])
@pytest.mark.parametrize("spelling", ["{}.{:02}", "{}.{}"])
@pytest.mark.parametrize("order", [1, -1])
def test_october_is_not_january(read, workbook, spelling, order, options):
    months = pd.date_range("1871-01-31", periods=22, freq="ME")
    rows = [[spelling.format(m.year, m.month), i] for i, m in enumerate(months)][::order]
    text = "Date,A\n" + "".join(f"{date},{i}\n" for date, i in rows)
    sheet = workbook(S=[["Date", "A"], *([float(date), i] for date, i in rows)])
    for frame in (read(text, **options), read_table(sheet, **options)):
        assert frame["A"].to_dict() == {month: i for i, month in enumerate(months)}


def test_dotted_quarters(read):
    frame = read("Date,A\n2030.2,1\n2030.3,2\n2030.4,3\n2031.1,4")
    check(frame, "2030-06-30 2030-09-30 2030-12-31 2031-03-31", {"A": [1, 2, 3, 4]})


def test_a_stacked_header_lends_no_word_to_its_neighbours(workbook):
    rows = [
        [None, "Retail", None, None, "Real", None],
        [None, "Cost", "Date", "Real", "Total", "Real"],
        [None, "Index", "Year", "Share", "Share", "Share"],
        ["Date", "RCI", "Fraction", "Price", "Price", "Price"],
        [2031.01, 1, 2031.04, 2, 3, 4],
        [2031.02, 1, 2031.12, 2, 3, 4],
    ]
    for options in ({}, {"dates": "Date"}):
        frame = read_table(workbook(S=rows), **options)
        assert frame.index.strftime("%F").tolist() == MONTHS.split()
        assert frame.iloc[0].tolist() == [1, 2031.04, 2, 3, 4]
        assert not any("Retail" in name for name in frame.columns[1:])


def test_a_merged_cell_heads_its_own_columns_only(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([None, "US", None, None])
    book.active.append(["Date", "bid", "ask", "bid"])
    book.active.append([datetime.date(2031, 1, 2), 1, 2, 3])
    book.active.merge_cells("B1:C1")
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").columns.tolist() == ["US bid", "US ask", "bid"]


def test_two_digit_years_mean_the_same_with_a_format(read):
    text = "Date,A\n55-01-02,1"
    check(read(text, date_format="%y-%m-%d"), "1955-01-02", {"A": [1]})


def test_american_dates_show_the_decimal_point(read):
    check(read("Date;A\nJan 31, 2031;100.250"), "2031-01-31", {"A": [100.25]})


def test_each_likely_code_is_named_whatever_else_is_missing(read):
    with pytest.warns(FactorViewsWarning) as caught:
        read("Date,A\n2031-01,-999.99\n2031-02,-999\n2031-03,-99.99", missing=[-999])
    assert [str(w.message).split("add ")[1] for w in caught] == [
        "-999.99 to `missing`.",
        "-99.99 to `missing`.",
    ]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("By value\n,A\n203101,1\n\nFirms\n,A\n203101,7", {}, "1 is 'By value', 2 is 'Firms'"),
        ("Date,A\n2030.1,1\n2030.2,2\n2031.1,3", {}, "a month, a quarter or a fraction"),
        ("Date,A\n2030.01,1\n2030.5,2", {}, "line 3: '2030.5' .* has one digit"),
        ("Date,A\n2030-01,1\nAverage\n2030-0x,2", {}, "line 4: '2030-0x' is not a date"),
        ("Date,Ticker,x\n2031-01,A,1\n2031-01,B,2\n2031-02,,3", {}, "line 4: .* names no series"),
        (TIDY, {"names": "tick"}, "Did you mean 'ticker'"),
        ("N,2031-01,2031-0x,2031-03\nA,1,2,3", {}, "column 3: '2031-0x' is not a date"),
        ("N,2031-01,2031-02\nA,1,2\nB,3,4x", {}, "column 3: '4x' in 'B' is not a number"),
        ("N,2031-01,2031-02\nA,1,2\nB, C,3,4", {}, "line 3: .* has 4 cells"),
        ("N,2031-01,2031-02\nA,1,2\nA,3,4", {}, "several rows are named 'A'"),
        ("N,2030,2031\nA,1,2\nN,2032,2033\nB,3,4", {}, "line 3 starts a second table"),
        ("Name,A,B\nx,2001,2002\ny,3,5", {}, "no column of dates"),
        ("Date,x,Date,x\n2031-01,1,2031-02,2", {}, "several columns are named 'x'"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_sparse_table_is_refused_before_it_is_spread(read, monkeypatch):
    monkeypatch.setattr("factorviews.tables.reading.cells.MOST_CELLS", 1000)
    days = pd.date_range("2031-01-01", periods=50)
    with pytest.raises(InputError, match="column per name, spans 2,500 cells"):
        read("Date,Ticker,x\n" + "".join(f"{d:%F},T{i},1\n" for i, d in enumerate(days)))
