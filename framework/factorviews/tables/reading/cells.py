"""Cells that remember where they stand, so that a message can point at one."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs

from factorviews.errors import InputError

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
    """Whether the code page was assumed: pass text that matters to `confirm_code_page`."""
    merged: Mapping[tuple[int, int], int] = attrs.field(factory=dict)
    """How many further columns a merged cell covers, by its line and position."""
    from_1904: bool = False
    """Whether the workbook counts its days from 1904, as Excel for the Mac did."""
    turned: bool = False
    """Whether each row is a column of the file, and `lines` counts those."""

    @property
    def unit(self) -> str:
        """What `lines` counts."""
        return "column" if self.turned else "line" if self.separator else "row"

    def place(self, row: int) -> str:
        """A row as the user finds it in an editor or a spreadsheet."""
        return f"{self.source}, {self.unit} {self.lines[row]}"

    def cell(self, row: int, position: int) -> Cell:
        """One cell; empty past the end of its row."""
        cells = self.rows[row]
        return cells[position] if position < len(cells) else ""

    def column(self, position: int, name: str, rows: Sequence[int]) -> "Column":
        """The cells at one position of the given rows."""
        chosen = map(self.rows.__getitem__, rows)
        return Column(self, name, rows, [r[position] if position < len(r) else "" for r in chosen])


@attrs.frozen(eq=False)
class Column:
    """Cells that are read the same way."""

    grid: Grid
    name: str
    rows: Sequence[int]
    cells: Sequence[Cell]

    def quote(self, i: int) -> str:
        """The place and the content of a cell, to start a sentence."""
        return f"{self.grid.place(self.rows[i])}: {spell(self.cells[i])[:60]!r} in {self.name!r}"

    def error(self, i: int, cause: str) -> InputError:
        """An error about a cell."""
        return InputError(f"{self.quote(i)} {cause}")

    def part(self, kept: Sequence[int]) -> "Column":
        """Some of the cells."""
        rows, cells = [self.rows[i] for i in kept], [self.cells[i] for i in kept]
        return Column(self.grid, self.name, rows, cells)


def sheet_grid(source: str, rows: Sequence[Sequence[Cell]]) -> Grid:
    """The grid of a sheet's rows, given from its first."""
    lines = [line for line, row in enumerate(rows, 1) if row.count("") < len(row)]
    return Grid(source, [rows[line - 1] for line in lines], lines)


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
