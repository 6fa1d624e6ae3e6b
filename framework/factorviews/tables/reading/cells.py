"""Cells that remember where they stand, so that a message can point at one."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from factorviews.errors import InputError, suggestion
from factorviews.tables.reading.text import confirm_code_page

Cell: TypeAlias = str | float
"""Trimmed text, or a number that a workbook holds as such. A workbook's dates are ISO text."""

MOST_CELLS = 10_000_000
UNCOMPUTED = "=formula that was never computed"


@attrs.frozen(eq=False)
class Grid:
    """The rows of a text file or of one sheet, without the empty ones. Lengths may differ."""

    source: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    separator: str | None = None
    """None for a sheet."""
    guessed: bool = False
    """Whether the code page was assumed: pass text that matters to `confirm`."""
    merged: Mapping[tuple[int, int], int] = attrs.field(factory=dict)
    """How many further columns a merged cell covers, by its line and position."""
    from_1904: bool = False
    """Whether the workbook counts its days from 1904, as Excel for the Mac did."""
    turned: bool = False
    """Whether each row is a column of the file, and `lines` counts those."""
    date_format: str | None = None
    """The `strptime` format of its dates, if the user gave one."""

    @property
    def unit(self) -> str:
        """What `lines` counts."""
        return "column" if self.turned else "line" if self.separator else "row"

    def place(self, row: int) -> str:
        """A row as the user finds it in an editor or a spreadsheet."""
        return f"{self.source}, {self.unit} {self.lines[row]}"

    def confirm(self, text: str, row: int) -> None:
        """Check that a name from this row does not depend on an assumed code page."""
        if self.guessed:
            confirm_code_page(text, self.place(row))

    def cell(self, row: int, position: int) -> Cell:
        """One cell; empty past the end of its row."""
        cells = self.rows[row]
        return cells[position] if position < len(cells) else ""

    def column(self, position: int, name: str, rows: Sequence[int]) -> "Column":
        """The cells at one position of the given rows."""
        cells = [r[position] if position < len(r) else "" for r in map(self.rows.__getitem__, rows)]
        return Column(self, name, rows, cells, position)


@attrs.frozen(eq=False)
class Column:
    """Cells that are read the same way."""

    grid: Grid
    name: str
    rows: Sequence[int]
    cells: Sequence[Cell]
    position: int = 0

    def quote(self, i: int) -> str:
        """The place and the content of a cell, to start a sentence."""
        return f"{self.grid.place(self.rows[i])}: {spell(self.cells[i])[:60]!r} in {self.name!r}"

    def error(self, i: int, cause: str) -> InputError:
        """An error about a cell."""
        return InputError(f"{self.quote(i)} {cause}")

    def refuse(self, flags: ArrayLike, cause: str) -> None:
        """Raise an error about the first cell that is flagged, if any is."""
        if np.any(flags):
            raise self.error(int(np.argmax(flags)), cause)

    def part(self, kept: Sequence[int]) -> "Column":
        """Some of the cells."""
        rows, cells = [self.rows[i] for i in kept], [self.cells[i] for i in kept]
        return Column(self.grid, self.name, rows, cells, self.position)


def sheet_grid(source: str, rows: Sequence[Sequence[Cell]], first: int = 1, **notes: Any) -> Grid:
    """The grid of all a sheet's rows, counted from `first`. `notes` are its other fields."""
    lines = [line for line, row in enumerate(rows, first) if row.count("") < len(row)]
    return Grid(source, [rows[line - first] for line in lines], lines, **notes)


def check_named(
    names: Sequence[str], known: Collection[str], argument: str, source: str, noun: str = "column"
) -> None:
    """Refuse an argument that names a column, or a sheet, which the file lacks."""
    for name in names:
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"`{argument}`: {source} has no {noun} {name!r}. {hint}")


def label(cell: Cell) -> str:
    """A cell as a name, on one line."""
    return " ".join(spell(cell).split())


def spell(cell: Cell) -> str:
    """A cell as text, with whole numbers as a spreadsheet shows them."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def check_cells(count: int, source: str) -> None:
    """Refuse a number of cells that is past the limit."""
    if count > MOST_CELLS:
        raise InputError(
            f"{source} spans {count:,} cells, and the limit is {MOST_CELLS:,}. Save only the rows "
            "and columns that you need, and clear stray cells far from the table."
        )
