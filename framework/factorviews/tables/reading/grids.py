"""Any file as a grid of cells. The content tells which kind it is, not the file's name."""

import os
from collections.abc import Callable

from factorviews.errors import InputError, listing
from factorviews.tables.reading import archives, old_workbooks, parquet, workbooks
from factorviews.tables.reading.cells import Grid, check_named
from factorviews.tables.reading.delimited import split
from factorviews.tables.reading.text import decode_loosely, own_errors, read_bytes

SURELY = 3
"""The best score that `wanted` can give."""


def read_grid(
    path: str | os.PathLike[str],
    sheet: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    wanted: Callable[[Grid], int] = lambda grid: True,
) -> Grid:
    """The cells of a file.

    Without `sheet`, one sheet of a workbook, or one file of an archive, must be more `wanted`
    than all others.
    """

    def read_file(name: str, sheet: str | None = None) -> Grid:
        data, source = files[name], f"{outer}, file {name!r}" if name else outer
        if archives.is_workbook(data, source):
            names, read = workbooks.sheets(data, source)
        elif opened := old_workbooks.sheets(data, source, encoding):
            names, read = opened
        elif sheet is not None:
            raise InputError(f"`sheet` is {sheet!r}, but {source} is not a workbook. Leave it out.")
        elif parquet.is_parquet(data):
            return parquet.read(data, source)
        else:
            text, guessed = decode_loosely(data, source, encoding=encoding)
            return split(text, source, separator, guessed)

        def read_sheet(name: str) -> Grid:
            place = f"{source}, sheet {name!r}"
            with own_errors(place, *workbooks.DAMAGED):
                return read(name, place)

        return _choose(names, read_sheet, source, "sheet", sheet, wanted)

    files, outer = archives.unpack(read_bytes(path), os.fspath(path)), os.fspath(path)
    if len(files) == 1:
        (name,) = files
        grid = read_file(name, None if name and sheet == name else sheet)
    else:
        grid = _choose(list(files), read_file, outer, "file", sheet, wanted)
    if not grid.rows:
        raise InputError(f"{grid.source} is empty. Download or export it again.")
    return grid


def _choose(
    names: list[str],
    read: Callable[[str], Grid],
    source: str,
    noun: str,
    name: str | None,
    wanted: Callable[[Grid], int],
) -> Grid:
    """The named sheet or file, or else the one that is most wanted."""
    if name is not None:
        check_named([name], names, "sheet", source, noun)
        return read(name)
    if not names:
        raise InputError(f"{source} holds no table. Download or export it again.")
    if len(names) == 1:
        return read(names[0])
    best, top, tied = None, 0, False
    for grid in map(read, names):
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
            f"{source} has {holds} a table. Set `sheet` to one of {listing(names, 60)}."
        )
    return best
