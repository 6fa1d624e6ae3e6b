"""A text file or a workbook as a grid of cells. The content tells which, not the file's name."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Callable

from factorviews.errors import InputError
from factorviews.tables.reading.cells import Grid, check_cells
from factorviews.tables.reading.text import decode_loosely, read_bytes
from factorviews.tables.reading.workbooks import is_workbook, read_sheet

# The comma comes last, because it also stands inside numbers.
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_MARKUP = re.compile(r"\s*(?:<[!?]?[a-z]+[\s>]|%PDF|[{\[]\s*[{\[\"])", re.IGNORECASE)


def read_grid(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    wanted: Callable[[Grid], bool] = lambda grid: True,
) -> Grid:
    """The cells of a file. Without `sheet`, a workbook must have just one that is `wanted`."""
    data, source = read_bytes(path), os.fspath(path)
    if is_workbook(data):
        grid = read_sheet(data, source, sheet, wanted)
    elif sheet is not None:
        raise InputError(f"`sheet` is {sheet!r}, but {source} is not a workbook. Leave it out.")
    else:
        text, guessed = decode_loosely(data, source, encoding=encoding)
        grid = _split(text, source, separator, guessed)
    if not grid.rows:
        raise InputError(f"{grid.source} is empty. Download or export it again.")
    return grid


def _split(text: str, source: str, separator: str | None, guessed: bool) -> Grid:
    if _MARKUP.match(text):
        raise InputError(
            f"{source} starts with {text.lstrip()[:20]!r}, so it is a web page or a document, not "
            "a table. Download it again, or save it from a spreadsheet as CSV or .xlsx."
        )
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    if separator is None:
        separator = _likeliest_separator(text)
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"`separator` must be one character, such as ';'; got {separator!r}.")
    check_cells(text.count(separator) + text.count("\n"), source)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, lines, line = [], [], 1
    try:
        for fields in reader:
            if reader.line_num > line and _swallows_rows(fields, separator):
                raise csv.Error("a quoted cell runs over the rows below it")
            if any(row := tuple(map(str.strip, fields))):
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}. Close or remove the quote.") from None
    check_cells(len(rows) * max(map(len, rows), default=0), source)
    return Grid(source, rows, lines, separator, guessed)


def _likeliest_separator(text: str) -> str:
    lines = re.sub(r'"[^"\n]*"', "0", text[:100_000]).split("\n")
    # Lines with figures vote first, so that prose above a short table does not outvote it.
    for voters in ([line for line in lines if re.search(r"[\t;|,]\W{0,3}\d", line)], lines):
        marks = ([mark for mark in _SEPARATORS if mark in line.strip()] for line in voters)
        if votes := Counter(found[0] for found in marks if found):
            return max(_SEPARATORS, key=votes.__getitem__)
    return ","


def _swallows_rows(fields: list[str], separator: str) -> bool:
    figure = re.compile(rf"{re.escape(separator)} ?[-+]?\d")
    inner = (line for field in fields for line in field.split("\n")[1:])
    return any(line.count(separator) >= len(fields) - 1 and figure.search(line) for line in inner)
