"""Any file as a grid of cells. The content tells which kind it is, not the file's name."""

import functools
import os
from collections.abc import Callable, Mapping

from factorviews.errors import InputError, listing
from factorviews.tables.reading import archives, old_workbooks, parquet, workbooks
from factorviews.tables.reading.cells import Grid, check_named
from factorviews.tables.reading.delimited import split
from factorviews.tables.reading.text import decode_loosely, read_bytes

SURELY = 3
"""The best score that `wanted` can give."""


def read_grid(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    wanted: Callable[[Grid], int] = lambda grid: True,
) -> Grid:
    """The cells of a file.

    Without `sheet`, one sheet of a workbook, or one file of an archive, must be more `wanted`
    than all others.
    """

    def unpacked(data: bytes, source: str, sheet: str | None = None) -> Grid:
        if workbooks.is_workbook(data, source):
            return _choose(workbooks.sheets(data, source), source, "sheet", sheet, wanted)
        if old_workbooks.is_binary(data):
            sheets = old_workbooks.binary_sheets(data, source)
            return _choose(sheets, source, "sheet", sheet, wanted)
        if old_workbooks.is_xml(data):
            sheets = old_workbooks.xml_sheets(data, source, encoding)
            return _choose(sheets, source, "sheet", sheet, wanted)
        if sheet is not None:
            raise InputError(f"`sheet` is {sheet!r}, but {source} is not a workbook. Leave it out.")
        if parquet.is_parquet(data):
            return parquet.read(data, source)
        text, guessed = decode_loosely(data, source, encoding=encoding)
        return split(text, source, separator, guessed)

    data, source = read_bytes(path), os.fspath(path)
    if not archives.is_archive(data) or workbooks.is_workbook(data, source):
        grid = unpacked(data, source, sheet)
    elif len(files := archives.unpack(data, source)) == 1:
        ((name, content),) = files.items()
        grid = unpacked(content, _inside(source, name), None if sheet == name else sheet)
    else:
        readers = {
            name: functools.partial(unpacked, content, _inside(source, name))
            for name, content in files.items()
        }
        grid = _choose(readers, source, "file", sheet, wanted)
    if not grid.rows:
        raise InputError(f"{grid.source} is empty. Download or export it again.")
    return grid


def _inside(source: str, name: str) -> str:
    return f"{source}, file {name!r}" if name else source


def _choose(
    readers: Mapping[str, Callable[[], Grid]],
    source: str,
    noun: str,
    name: str | None,
    wanted: Callable[[Grid], int],
) -> Grid:
    """The named sheet or file, or else the one that is most wanted."""
    if name is not None:
        check_named([name], list(readers), "sheet", source, noun)
        return readers[name]()
    if not readers:
        raise InputError(f"{source} holds no table. Download or export it again.")
    if len(readers) == 1:
        return next(iter(readers.values()))()
    best, top, tied = None, 0, False
    for read in readers.values():
        grid = read()
        score = wanted(grid) if grid.rows else 0
        if score > top:
            best, top, tied = grid, score, False
        elif score == top:
            tied = True
        if tied and top == SURELY:
            break
    if best is None or tied:
        holds = f"several {noun}s that hold" if best else f"no {noun} that looks like"
        raise InputError(
            f"{source} has {holds} a table. Set `sheet` to one of {listing(readers, 60)}."
        )
    return best
