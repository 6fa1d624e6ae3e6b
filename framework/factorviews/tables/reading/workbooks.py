"""One sheet of a workbook as a grid of cells."""

import contextlib
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from factorviews.errors import FactorViewsError, InputError, listing, require, suggestion
from factorviews.tables.reading.cells import Cell, Grid, check_cells
from factorviews.tables.reading.text import check_size

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED = rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>"""
_FORMULA = rb"\s*<f\b[^<>]*(?:/>|>[^<]*</f>)"
_ERROR = re.compile(_FILLED + rb"(?:%s)?\s*<v>(#[^<]*)</v>" % _FORMULA)
_UNCOMPUTED = re.compile(_FILLED + rb'(?<!t="str">)%s\s*(?:<v\s*/>|<v></v>)?\s*</c>' % _FORMULA)


def is_workbook(data: bytes) -> bool:
    """Whether the bytes start as an .xlsx or an .xls file does."""
    return data.startswith((_ZIP, _COMPOUND))


def read_sheet(data: bytes, source: str, sheet: str | None, wanted: Callable[[Grid], bool]) -> Grid:
    """The named sheet, or else the only one that is wanted."""
    calamine = require("python_calamine", "Reading a workbook", package="python-calamine")
    with _own_errors(source):
        markup = _unpack(data, source) if data.startswith(_ZIP) else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            entry.name
            for entry in book.sheets_metadata
            if entry.typ == calamine.SheetTypeEnum.WorkSheet
        ]

    def load(name: str) -> Grid:
        with _own_errors(source):
            return _grid(book, name, markup.get(name, b""), f"{source}, sheet {name!r}")

    if sheet is not None:
        if sheet not in names:
            raise InputError(
                f"`sheet`: {source} has no sheet {sheet!r}. {suggestion(sheet, names)}"
            )
        return load(sheet)
    if len(names) == 1:
        return load(names[0])
    found = list(islice((grid for grid in map(load, names) if grid.rows and wanted(grid)), 2))
    if len(found) != 1:
        raise InputError(
            f"{source} has {'several sheets that hold' if found else 'no sheet that looks like'} a "
            f"table. Set `sheet` to one of {listing(names, 60)}."
        )
    return found[0]


@contextlib.contextmanager
def _own_errors(source: str) -> Iterator[None]:
    try:
        yield
    except (FactorViewsError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise InputError(
            f"{source} cannot be read as a workbook ({str(error)[:200]}). If it is an archive, "
            "unpack it; otherwise save it again as .xlsx, without a password."
        ) from None


def _unpack(data: bytes, source: str) -> dict[str, bytes]:
    """Check the unpacked size, and return the XML of each sheet of an .xlsx file by name."""
    import zipfile
    from xml.etree.ElementTree import fromstring

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), f"{source}, unpacked,")
        if damaged := archive.testzip():  # also catches a part that understates its size
            raise ValueError(f"{damaged} is damaged")
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        parts = {
            link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/")
            for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        }
        return {
            sheet.attrib["name"]: archive.read(parts[value])
            for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in parts
        }


def _grid(book: Any, name: str, markup: bytes, source: str) -> Grid:
    # Calamine allocates the whole rectangle, so one far cell could exhaust the memory.
    height, letters = 0, set()
    for filled in re.finditer(_FILLED, markup):
        letters.add(filled[1])
        height = max(height, int(filled[2]))
    width = max(map(_column_number, letters), default=0)
    check_cells(height * width, source)
    sheet = book.get_sheet_by_name(name)
    check_cells((sheet.total_height + 1) * (sheet.total_width + 1), source)
    rows = [
        [value if type(value) is float else _cell(value) for value in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    rows += [[] for _ in range(height - len(rows))]
    for column, row, text in _hidden_faults(markup):
        cells = rows[int(row) - 1]
        cells += [""] * (width - len(cells))
        cells[_column_number(column) - 1] = text.decode()
    lines = [line for line, row in enumerate(rows, 1) if row.count("") < len(row)]
    return Grid(source, [rows[line - 1] for line in lines], lines)


def _hidden_faults(markup: bytes) -> Iterator[tuple[bytes, bytes, bytes]]:
    """The cells that calamine shows as empty although they are not."""
    if b't="e"' in markup:
        yield from _ERROR.findall(markup)
    if b"</f>" in markup:
        for column, row in _UNCOMPUTED.findall(markup):
            yield column, row, b"=formula that was never computed"


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters.upper()[:-9:-1]))


def _cell(value: object) -> Cell:
    return float(value) if type(value) is int else str(value).strip()
