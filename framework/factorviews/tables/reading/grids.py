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

    def unpacked(name: str, data: bytes, sheet: str | None = None) -> Grid:
        source = f"{outer}, file {name!r}" if name else outer
        if archives.is_workbook(data, source):
            sheets = workbooks.sheets(data, source)
        elif old_workbooks.is_binary(data):
            sheets = old_workbooks.binary_sheets(data, source)
        elif old_workbooks.is_xml(data):
            sheets = old_workbooks.xml_sheets(data, source, encoding)
        elif sheet is not None:
            raise InputError(f"`sheet` is {sheet!r}, but {source} is not a workbook. Leave it out.")
        elif parquet.is_parquet(data):
            return parquet.read(data, source)
        else:
            text, guessed = decode_loosely(data, source, encoding=encoding)
            return split(text, source, separator, guessed)
        return _choose(sheets, source, "sheet", sheet, wanted)

    data, outer = read_bytes(path), os.fspath(path)
    if len(files := archives.unpack(data, outer)) == 1:
        ((name, content),) = files.items()
        grid = unpacked(name, content, None if name and sheet == name else sheet)
    else:
        readers = {name: functools.partial(unpacked, name, files[name]) for name in files}
        grid = _choose(readers, outer, "file", sheet, wanted)
    if not grid.rows:
        raise InputError(f"{grid.source} is empty. Download or export it again.")
    return grid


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
