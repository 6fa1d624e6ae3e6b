"""Archives, old workbooks and Parquet, and the limits on what they unpack to."""

import datetime
import gzip
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from factorviews.errors import InputError, MissingDependencyError
from factorviews.tables import read_table
from tests.tables.reading import check, rewrite, write_zip, xml_cell, xml_workbook

TEXT = "Date,A\n2031-01-02,1.5\n"
ROWS = [["Date", "A"], ["2031-01-02", 1.5]]
FROM_1904 = (datetime.date(2031, 1, 2) - datetime.date(1904, 1, 1)).days


def check_one(frame):
    check(frame, "2031-01-02", {"A": [1.5]})


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr("factorviews.tables.reading.text.MOST_BYTES", 1_000_000)


def write_xls(path, cell, *, date="2031-01-02", from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("S")
    sheet.write(0, 0, "Date")
    sheet.write(0, 1, "A")
    style = "YYYY-MM-DD" if isinstance(date, datetime.date) else "General"
    sheet.write(1, 0, date, xlwt.easyxf(num_format_str=style))
    if isinstance(cell, str):
        sheet.row(1).set_cell_error(1, cell)
    else:
        sheet.write(1, 1, cell)
    sheet.write(2, 0, "2031-01-03")
    sheet.write(2, 1, 2.5)
    book.save(path)
    return path


def test_archives(read, tmp_path, workbook):
    check_one(read(gzip.compress(TEXT.encode())))
    path = tmp_path / "t.zip"
    clutter = {"__MACOSX/._a.csv": b"\0", "readme.txt": "Made up", "terms.pdf": "%PDF", "d/": ""}
    check_one(read_table(write_zip(path, {"d/a.csv": TEXT, **clutter})))
    inner = workbook(S=ROWS, T=ROWS).read_bytes()
    check_one(read_table(write_zip(path, {"a.xlsx": inner}), sheet="T"))
    write_zip(path, {"a.csv": TEXT, "b.csv": TEXT.replace("1.5", "9")})
    with pytest.raises(InputError, match=r"several files .* `sheet` to one of 'a.csv', 'b.csv'"):
        read_table(path)
    check_one(read_table(path, sheet="a.csv"))


def test_unpacked_sizes_count(read, tmp_path, workbook, small_limit):
    padded, path = TEXT + "\n" * 2_000_000, tmp_path / "t.zip"
    with pytest.raises(InputError, match=r"unpacked, holds .* limit is 1 MB"):
        read(gzip.compress(padded.encode()))
    with pytest.raises(InputError, match=r"unpacked, holds .* limit is 1 MB"):
        read_table(write_zip(path, {"a.csv": padded}))
    inner = workbook(S=ROWS)
    rewrite(inner, b"<sheetData>", b"<sheetData>" + b" " * 600_000)
    with pytest.raises(InputError, match=r"unpacked, holds .* limit is 1 MB"):
        read_table(write_zip(path, dict.fromkeys(["a.xlsx", "b.xlsx"], inner.read_bytes())))


def test_an_archive_that_understates_its_size_is_refused(read, tmp_path):
    padded = TEXT + "\n" * 70_000
    data = write_zip(tmp_path / "t.zip", {"a.csv": padded}).read_bytes()
    with pytest.raises(InputError, match="Bad CRC"):
        read(data.replace(len(padded).to_bytes(4, "little"), len(TEXT).to_bytes(4, "little")))


def test_shared_text_counts_in_every_cell(tmp_path, small_limit):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["x" * 30_000] * 50)
    with pytest.raises(InputError, match=r"The text of .* limit is 1 MB"):
        read_table(tmp_path / "t.xlsx")


def test_far_and_repeated_cells_count(read, tmp_path, workbook):
    path = workbook(S=ROWS)
    far = b'<row r="1000000">' + b"<c><v>1</v></c>" * 20 + b"</row></sheetData>"
    rewrite(path, b"</sheetData>", far)
    with pytest.raises(InputError, match="spans 22,000,000 cells"):
        read_table(path)
    content = (
        '<table:table table:name="S"><table:table-row table:number-rows-repeated="20000">'
        '<table:table-cell office:value="1" table:number-columns-repeated="1000"/>'
    )
    with pytest.raises(InputError, match="spans 20,000,000 cells"):
        read_table(write_zip(tmp_path / "t.ods", {"content.xml": content}))
    with pytest.raises(InputError, match="spans 99,000,000 cells"):
        read(xml_workbook([[xml_cell(1, settings='ss:Index="99000000"')]]))
    with pytest.raises(InputError, match="document type"):
        read(xml_workbook([], head='<!DOCTYPE x [<!ENTITY a "b">]>'))


def test_excel_2003_xml(read):
    rows = [
        [xml_cell("Prices", settings='ss:MergeAcross="2"')],
        [xml_cell("As Of"), xml_cell("A"), xml_cell("S&P &amp; co")],
        [xml_cell("2031-01-03T00:00:00.000", "DateTime"), xml_cell(2, "Number", 'ss:Index="3"')],
        [xml_cell("Jan 02, 2031"), xml_cell("1.234", "Number"), xml_cell("--")],
    ]
    expected = {"A": [1.234, np.nan], "S&P & co": [np.nan, 2]}
    for encoding in ("utf-8", "utf-16"):
        check(read(xml_workbook(rows).encode(encoding)), "2031-01-02 2031-01-03", expected)
    rows[3][2] = xml_cell("#REF!", "Error")
    with pytest.raises(InputError, match="'#REF!' in 'S&P"):
        read(xml_workbook(rows))


def test_old_workbooks(tmp_path):
    path, day = tmp_path / "t.xls", datetime.date(2031, 1, 2)
    for date, from_1904 in [
        (day, False),
        (day, True),
        (FROM_1904, True),
        (FROM_1904 + 1462, False),
    ]:
        check_one(read_table(write_xls(path, 1.5, date=date, from_1904=from_1904))[:1])
    assert np.isnan(read_table(write_xls(path, "#N/A!")).iloc[0, 0])
    with pytest.raises(InputError, match="row 2: '#REF!' in 'A'"):
        read_table(write_xls(path, "#REF!"))


def test_days_counted_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["Date", "A"])
    book.active.append([FROM_1904, 1.5])
    book.save(tmp_path / "t.xlsx")
    check_one(read_table(tmp_path / "t.xlsx"))


@pytest.mark.parametrize("results", [(0, 0), (0, 0.02)])
def test_a_formula_counts_only_if_it_was_computed(tmp_path, results):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["Date", "2031-01-02", "2031-01-03"])
        sheet.write(0, 1, "A")
        for row, result in enumerate(results):
            sheet.write_formula(row + 1, 1, f"=0.02*{row}", value=result)
    if any(results):
        assert read_table(tmp_path / "t.xlsx")["A"].tolist() == [0, 0.02]
    else:
        with pytest.raises(InputError, match=r"never computed.*Open the workbook"):
            read_table(tmp_path / "t.xlsx")


def test_parquet(read, small_limit):
    pytest.importorskip("pyarrow")
    days = pd.DatetimeIndex(["2031-01-31", "2031-02-28"])
    columns = {"A": [1.234, np.nan], "2": [1, 2]}
    frame = pd.DataFrame(columns, days)
    long = frame.rename_axis("date").reset_index().melt("date", var_name="ticker")
    zoned = frame.tz_localize("Asia/Tokyo").assign(tags=[["a"], ["b"]])
    for stored in (frame, frame.to_period("M"), long, long[::-1].sort_values("date"), zoned):
        check(read(stored.to_parquet())[["A", "2"]], "2031-01-31 2031-02-28", columns)
    with pytest.raises(InputError, match="unpacked, holds"):
        read(frame.assign(note=["x" * 2_000_000, ""]).to_parquet())


def test_parquet_says_what_it_needs(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(MissingDependencyError, match="pip install pyarrow"):
        read(b"PAR1\0\0\0\0PAR1")
