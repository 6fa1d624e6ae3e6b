"""The sheets of an .xls file as grids of cells. It is binary, or the XML of Excel 2003."""

import io
import re
from typing import TYPE_CHECKING, Any

from factorviews.errors import InputError, require
from factorviews.tables.reading.cells import UNCOMPUTED, Cell, Grid, check_cells, sheet_grid
from factorviews.tables.reading.text import decode_loosely, own_errors
from factorviews.tables.reading.workbooks import DAMAGED, Sheets

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_COMPOUND = b"\xd0\xcf\x11\xe0"
_BARE_STREAM = re.compile(rb"\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")  # Excel 2 to 4
_NAMESPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_STRAY_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")


def sheets(data: bytes, source: str, encoding: str | None) -> Sheets | None:
    """Open an .xls file of either kind. None if the bytes do not start as one does."""
    if data.startswith(_COMPOUND) or _BARE_STREAM.match(data):
        return _binary_sheets(data, source)
    head = data[:4000].replace(b"\0", b"")  # as ASCII, whatever the encoding
    if _NAMESPACE.encode() in head and re.search(rb"<(?:\w+:)?Workbook\b", head):
        return _xml_sheets(data, source, encoding)
    return None


def _binary_sheets(data: bytes, source: str) -> Sheets:
    """Open a binary workbook."""
    # Calamine cannot open some of these files, and shows their errors as empty cells.
    xlrd = require("xlrd", "Reading an .xls workbook")
    compound = require("xlrd.compdoc", "Reading an .xls workbook")
    with own_errors(source, *DAMAGED):
        if data.startswith(_COMPOUND):
            _check_chains(compound.CompDoc(data, logfile=io.StringIO()))
        book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            formatting_info=True,  # or merged cells are not told
            on_demand=True,
            ragged_rows=True,
        )

    def cell(kind: int, value: Any) -> Cell:
        if kind == xlrd.XL_CELL_DATE and 0 <= value < 1e6:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            return str(moment.time() if value < 1 else moment).removesuffix(" 00:00:00")
        if kind == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(value, "#ERROR"))
        if kind == xlrd.XL_CELL_BOOLEAN:
            return str(bool(value))
        return value.strip() if isinstance(value, str) else float(value)

    def read(name: str, place: str) -> Grid:
        sheet = book.sheet_by_name(name)
        check_cells(sheet.nrows * sheet.ncols, place)
        rows = [
            list(map(cell, sheet.row_types(row), sheet.row_values(row)))
            for row in range(sheet.nrows)
        ]
        merged = {(top + 1, left): end - left - 1 for top, _, left, end in sheet.merged_cells}
        book.unload_sheet(name)
        return sheet_grid(place, rows, merged=merged, from_1904=bool(book.datemode))

    return book.sheet_names(), read


def _check_chains(document: Any) -> None:
    """xlrd would follow a small stream's sectors for ever, if they form a circle."""
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book"):
            sector, seen = entry.first_SID, set()
            while entry.tot_size < document.min_size_std_stream and sector >= 0:
                if sector in seen:
                    raise ValueError("its sectors form a circle")
                seen.add(sector)
                sector = document.SSAT[sector]


def _xml_sheets(data: bytes, source: str, encoding: str | None) -> Sheets:
    """Open an XML spreadsheet."""
    from xml.etree.ElementTree import fromstring

    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([-\w]+)""", data)
    if encoding is None and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    text, guessed = decode_loosely(data, source, encoding=encoding)
    if "<!DOCTYPE" in text:  # its entities could expand past any limit
        raise InputError(f"{source} declares a document type. Save it again as .xlsx.")
    with own_errors(source, *DAMAGED):
        # Fund providers write "S&P" as it is, which Excel forgives.
        book = fromstring(_STRAY_AMPERSAND.sub("&amp;", text.strip()))
    from_1904 = book.find("{*}ExcelWorkbook/{*}Date1904") is not None
    named = {_setting(sheet, "Name"): sheet for sheet in book.iterfind("{*}Worksheet")}
    return list(named), lambda name, place: _xml_grid(named[name], place, guessed, from_1904)


def _xml_grid(sheet: "Element", source: str, guessed: bool, from_1904: bool) -> Grid:
    rows, lines, merged = list[list[Cell]](), list[int](), dict[tuple[int, int], int]()
    line = width = 0
    for row in sheet.iterfind("{*}Table/{*}Row"):
        line = int(_setting(row, "Index") or line + 1)
        cells, position = list[Cell](), 0
        for element in row.iterfind("{*}Cell"):
            position = max(position, int(_setting(element, "Index") or 1) - 1)
            if (cell := _xml_cell(element)) != "":
                width = max(width, position + 1)
                check_cells((len(rows) + 1) * width, source)
                cells += [""] * (position - len(cells)) + [cell]
            if covered := max(int(_setting(element, "MergeAcross") or 0), 0):
                merged[line, position] = covered
            position += 1 + covered
        if cells:
            rows.append(cells)
            lines.append(line)
    return Grid(source, rows, lines, guessed=guessed, merged=merged, from_1904=from_1904)


def _xml_cell(element: "Element") -> Cell:
    data = element.find("{*}Data")
    text = "" if data is None else "".join(data.itertext()).strip()
    kind = "" if data is None else _setting(data, "Type")
    if not text:
        return UNCOMPUTED if _setting(element, "Formula") and kind != "String" else ""
    if kind == "Number" and re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text):
        return float(text)
    if kind == "DateTime":
        return re.sub(r"T00:00:00(?:\.0*)?$", "", text)
    return str(text == "1") if kind == "Boolean" else text


def _setting(element: "Element", name: str) -> str:
    return element.get(f"{{{_NAMESPACE}}}{name}") or element.get(name, "")
