"""The sheets of a zipped workbook (.xlsx, .xlsb, .ods) as grids of cells."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from factorviews.errors import require
from factorviews.tables.reading import archives, text
from factorviews.tables.reading.cells import UNCOMPUTED, Grid, check_cells, sheet_grid

DAMAGED = "a workbook", "Save it again as .xlsx, without a password."

Sheets: TypeAlias = tuple[list[str], Callable[[str, str], Grid]]
"""The sheets' names, and a reader. It takes a name, and what messages are to call that sheet."""

_FILLED = rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>"""
_FORMULA = rb"\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)"
_VALUE = rb"\s*<(?:\w+:)?v>(%s)</"
_ERROR = re.compile(_FILLED + rb"(?:%s)?" % _FORMULA + _VALUE % rb"#[^<]*")
_COMPUTED = re.compile(_FILLED + _FORMULA + _VALUE % rb"[^<]+")
_NO_VALUE = re.compile(
    _FILLED + rb'(?<!t="str">)' + _FORMULA + rb"\s*(?:<v\s*/>|<v></v>)?\s*</(?:\w+:)?c>"
)
_UNPLACED = re.compile(rb"<(?:\w+:)?c(?=[\s>])(?![^<>]*\br=)")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):([A-Z]+)""")
_SHARED = re.compile(rb"""\bt=["']s["'][^<>]*>""" + _VALUE % rb"\d+")
_FROM_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](?:1|true)""",
    "content.xml": rb"""null-date[^<>]*date-value=["']1904""",
}


def sheets(data: bytes, source: str) -> Sheets:
    """Open a workbook. Its own XML tells what calamine does not."""
    calamine = require("python_calamine", "Reading a workbook", package="python-calamine")
    with text.own_errors(source, *DAMAGED):
        # Reading all parts catches one that understates its size, before calamine meets it.
        parts = archives.unzip(data, source)
        _check_repeats(parts.get("content.xml", b""), source)
        markups = _sheet_markups(parts) if "xl/workbook.xml" in parts else {}
        _check_shared_text(parts.get("xl/sharedStrings.xml", b""), markups.values(), source)
        from_1904 = any(re.search(sign, parts.get(name, b"")) for name, sign in _FROM_1904.items())
        if "xl/workbook.bin" in parts:
            # The lowest bit of the record of the workbook's properties.
            flags = re.search(rb"\x99\x01[\x0c-\x7f](.)", parts["xl/workbook.bin"], re.DOTALL)
            from_1904 = bool(flags and flags[1][0] & 1)
        # Whether its writer asks that every formula be computed on opening.
        stale = re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", parts.get("xl/workbook.xml", b""))
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]

    def read(name: str, place: str) -> Grid:
        xml = markups.get(name, b"")
        # Calamine allocates the whole rectangle, so one far cell could exhaust the memory.
        height, width = _extent(xml)
        check_cells(height * width, place)
        sheet = book.get_sheet_by_name(name)
        check_cells((sheet.total_height + 1) * (sheet.total_width + 1), place)
        rows = [
            [float(cell) if type(cell) in (float, int) else str(cell).strip() for cell in row]
            for row in sheet.to_python(skip_empty_area=False)
        ]
        rows += [[] for _ in range(height - len(rows))]
        for column, row, fault in _hidden_faults(xml, bool(stale)):
            cells = rows[int(row) - 1]
            cells += [""] * (width - len(cells))
            cells[_column_number(column) - 1] = fault
        merged = {
            (int(row), _column_number(first) - 1): _column_number(last) - _column_number(first)
            for first, row, last in _MERGED.findall(xml)
        }
        return sheet_grid(place, rows, merged=merged, from_1904=from_1904)

    return names, read


def _sheet_markups(parts: dict[str, bytes]) -> dict[str, bytes]:
    from xml.etree.ElementTree import fromstring

    targets = {
        link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/")
        for link in fromstring(parts["xl/_rels/workbook.xml.rels"])
    }
    return {
        sheet.attrib["name"]: parts[targets[value]]
        for sheet in fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }


def _check_shared_text(shared: bytes, markups: Iterable[bytes], source: str) -> None:
    """Text is stored once, but takes its room in every cell that shows it."""
    sizes = list(map(len, re.split(rb"<(?:\w+:)?si\b", shared)[1:]))
    for markup in markups:
        if max(sizes, default=0) * markup.count(b"v>") > text.MOST_BYTES:
            total = sum(sizes[int(index)] for index in _SHARED.findall(markup))
            text.check_size(total, f"The text of {source}, unpacked,")


def _check_repeats(content: bytes, source: str) -> None:
    """An .ods file stores a run of equal rows or cells once."""

    def times(tag: bytes) -> int:
        repeated = re.search(rb"""-repeated=["'](\d+)""", tag)
        return int(repeated[1]) if repeated else 1

    for table in re.split(rb"<table:table\s", content)[1:]:
        line = height = width = size = 0
        for row in table.split(b"<table:table-row")[1:]:
            opening, *cells = re.split(rb"<table:(?:covered-)?table-cell", row)
            line, position = line + times(opening), 0
            for cell in cells:
                position += times(cell)
                if b"office:" in cell.partition(b">")[0]:
                    height, width = line, max(width, position)
                    size += times(opening) * times(cell) * len(cell)
        check_cells(height * width, source)
        text.check_size(size, f"{source}, unpacked,")


def _extent(xml: bytes) -> tuple[int, int]:
    """The rows and columns that the filled cells span, at most."""
    height, letters = 0, set()
    for filled in re.finditer(_FILLED, xml):
        letters.add(filled[1])
        height = max(height, int(filled[2]))
    width = max(map(_column_number, letters), default=0)
    if _UNPLACED.search(xml):  # such a cell follows the one before it
        rows = re.split(rb"<(?:\w+:)?row\b", xml)[1:]
        width += max((len(_UNPLACED.findall(row)) for row in rows), default=0)
        line = 0
        for row in rows:
            number = re.match(rb"""[^<>]*\br=["'](\d+)""", row)
            line = int(number[1]) if number else line + 1
            height = max(height, line)
    return height, width


def _hidden_faults(xml: bytes, stale: bool) -> Iterator[tuple[bytes, bytes, str]]:
    """The cells that calamine shows as empty or as 0, although they are not."""
    if b't="e"' in xml:
        for column, row, error in _ERROR.findall(xml):
            yield column, row, error.decode()
    if not re.search(rb"</(?:\w+:)?f>", xml):
        return
    for column, row in _NO_VALUE.findall(xml):
        yield column, row, UNCOMPUTED
    if stale:  # a writer that cannot compute stores 0 as every result
        formulas = _COMPUTED.findall(xml)
        computed = {column for column, _, value in formulas if value != b"0"}
        for column, row, _ in formulas:
            if column not in computed:
                yield column, row, UNCOMPUTED


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters.upper()[:-9:-1]))
