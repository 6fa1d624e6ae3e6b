"""Text with commas, semicolons, tabs or bars as a grid of cells."""

import csv
import io
import re
from collections import Counter

from factorviews.errors import InputError
from factorviews.tables.reading.cells import Grid, check_cells

# The comma comes last, because it also stands inside numbers.
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_MARKUP = re.compile(r"\s*(?:<[!?]?[a-z]+[\s>]|%PDF|[{\[]\s*[{\[\"])", re.IGNORECASE)


def split(text: str, source: str, separator: str | None, guessed: bool) -> Grid:
    """The cells of a text. `guessed` says that its code page was assumed."""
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
