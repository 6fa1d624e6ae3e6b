"""Cells as numbers. A decimal mark is taken from the evidence in the table, never from a locale."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np

from factorviews.errors import InputError, warn
from factorviews.inputs.arrays import Array
from factorviews.tables.reading.cells import UNCOMPUTED, Cell, Column, spell

CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|SEK|NOK|DKK|kr\.?|zł)"

_MISSING = {"", ".", "..", "...", "…", "-", "--", "---", "–", "—", ":", "nan", "null", "none", "nd"}
_MISSING |= {"na", "n/a", "n.a.", "<na>", "#n/a", "#n/a n/a", "#na", "#nv", "n.d.", "k.a."}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": "", "\u200e": "", "\u200f": ""})
_WRITTEN = re.compile(
    rf"'?(?:{CURRENCY} ?)?(?P<open>\()?(?P<sign>[-+]?) ?(?:{CURRENCY} ?)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<power>[eE][-+]?[0-9]{1,3}|[KMB])?"
    rf"(?P<after>-?)(?: ?(?:%|{CURRENCY}))?(?(open)\)%?)"
)
_DIGITS = {
    # Thousands come in groups of three, or of two and then three as in India.
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*{indian})"
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, other, indian in ((".", ",", r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"), (",", ".", ""))
}
_POWERS = {"K": "e3", "M": "e6", "B": "e9"}
_NOT_PLAIN = re.compile(r"[^-+.0-9eE\n]")
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}(?:[eE].*)?")
_UNREADABLE = math.inf


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or holds a usual mark for a missing value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(map(math.isfinite, _both_ways(cell)))


def is_figure(cell: Cell) -> bool:
    """Whether a cell holds a number, or a mark in the place of one."""
    return cell != "" and (is_missing(cell) or is_number(cell))


def read_numbers(
    columns: Sequence[Column],
    *,
    decimal: str | None = None,
    missing: Collection[Cell] = (),
    american: bool = False,
) -> list[Array]:
    """The numbers of each column, with NaN for missing values only.

    A column that reads two ways, such as 1.234, follows the columns that read one way. Failing
    those, it has a decimal point if the table is `american`, as its dates may show.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"`decimal` must be '.' or ','; got {decimal!r}.")
    readings = [_readings(column, decimal, missing) for column in columns]
    evidence = {mark for ways in readings if len(ways) == 1 for mark in ways}
    codes = [code for code in missing if not isinstance(code, str)]
    result = []
    for column, ways in zip(columns, readings, strict=True):
        values = ways[_decimal_mark(column, ways, evidence, american)]
        result.append(np.where(np.isin(values, codes), np.nan, values))
    return result


def _readings(column: Column, decimal: str | None, missing: Collection[Cell]) -> dict[str, Array]:
    """The column's values under each decimal mark that fits all of its cells."""
    cells = column.cells
    absent = {cell for cell in set(cells) if is_missing(cell) or cell in missing}
    if decimal != "," and (plain := _plain(cells, absent)):
        return plain
    pairs = [(math.nan, math.nan) if cell in absent else _both_ways(cell) for cell in cells]
    both = dict(zip(".,", np.array(pairs).reshape(-1, 2).T, strict=True))
    ways = {mark: both[mark] for mark in decimal or both}
    if fitting := {mark: way for mark, way in ways.items() if not np.isinf(way).any()}:
        _check_percent_signs(column, next(iter(fitting.values())))
        return fitting
    mark = min(ways, key=lambda mark: int(np.isinf(ways[mark]).sum()))
    i = int(np.isinf(ways[mark]).argmax())
    if is_number(cells[i]):
        reason = "`decimal` says" if decimal else "other cells of the column have it"
        raise column.error(i, f"does not fit the decimal mark {mark!r}, as {reason}. Correct one.")
    if cells[i] == UNCOMPUTED:
        raise column.error(i, "has no value. Open the workbook in a spreadsheet, and save it.")
    # Calling a mistyped number missing would lose a figure.
    is_mistyped = re.match(r"[-+]?[.,]?[0-9]", spell(cells[i]))
    mark_it = "" if is_mistyped else "add it to `missing` if it marks a missing value, "
    raise column.error(
        i, f"is not a number. Correct it, {mark_it}or leave the column out of `columns`."
    )


def _plain(cells: Sequence[Cell], absent: Collection[Cell]) -> dict[str, Array] | None:
    """The fast way, for columns that Python's `float` reads as they are."""
    texts = [cell for cell in cells if isinstance(cell, str) and cell not in absent]
    joined = "\n".join(texts)
    if _NOT_PLAIN.search(joined):
        return None
    try:
        values = np.array([math.nan if cell in absent else float(cell) for cell in cells])
    except ValueError:
        return None
    if np.isinf(values).any():
        return None
    if "." not in joined:
        return {".": values, ",": values}
    one_way = any("." in text and not _TWO_WAYS.fullmatch(text) for text in texts)
    return {".": values} if one_way else None


def _both_ways(cell: Cell) -> tuple[float, float]:
    """The value with a decimal point, and with a decimal comma."""
    if not isinstance(cell, str):
        return cell, cell
    if not cell.isascii():
        if any(sign.isdigit() and not sign.isdecimal() for sign in cell):  # a footnote, as in 1.5²
            return _UNREADABLE, _UNREADABLE
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    match = _WRITTEN.fullmatch(cell)
    if not match:
        return _UNREADABLE, _UNREADABLE
    bracket, sign, digits, power, after = match.groups("")
    # 3M is more often a maturity than three million.
    if len(bracket + sign + after) > 1 or (power in _POWERS and digits.isdigit()):
        return _UNREADABLE, _UNREADABLE
    sign = "-" if bracket or after else sign
    power = _POWERS.get(power, power)
    point, comma = (
        float(sign + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + power)
        if pattern.fullmatch(digits)
        else _UNREADABLE
        for mark, pattern in _DIGITS.items()
    )
    return point, comma


def _decimal_mark(
    column: Column, ways: dict[str, Array], evidence: set[str], american: bool
) -> str:
    if len(ways) == 1:
        return next(iter(ways))
    differing = np.flatnonzero(np.abs(ways["."] - ways[","]) > 0).tolist()
    if not differing:
        return "."
    if len(evidence) == 1:
        return next(iter(evidence))
    # Whoever separates cells with commas writes a bare 1.234 with a decimal point.
    commas = any("," in spell(cell) for cell in column.cells)
    if (american or column.grid.separator == ",") and not evidence and not commas:
        return "."
    i = differing[0]
    readings = " and ".join(f"{ways[mark][i]:.12g} with `decimal={mark!r}`" for mark in ".,")
    raise column.error(i, f"is {readings}. Set one.")


def _check_percent_signs(column: Column, values: Array) -> None:
    signed = np.array(["%" in spell(cell) for cell in column.cells], dtype=bool)
    bare = ~signed & (np.abs(values) > 0)
    if signed.any() and bare.any():
        odd, has = (bare, "lacks") if bare.sum() <= signed.sum() else (signed, "has")
        warn(
            f"{column.quote(int(odd.argmax()))} {has} a percent sign, unlike other cells of the "
            "column. All are read as written, so check that their units agree."
        )
