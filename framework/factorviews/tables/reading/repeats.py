"""Rows that repeat a date. They may be copies, corrections, or another series."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import warn
from factorviews.tables.reading import words
from factorviews.tables.reading.numbers import is_number
from factorviews.tables.reading.parts import DatedColumns

Positions: TypeAlias = NDArray[np.intp]


def kept(
    whole: DatedColumns,
    chosen: DatedColumns,
    index: pd.DatetimeIndex,
    series: Positions | None,
    duplicates: Literal["first", "last"] | None,
) -> Positions:
    """One row for each date of each series, in the order of the file."""
    slots = pd.factorize(index)[0]
    if series is not None:
        slots = pd.factorize(slots * (series.max() + 1) + series)[0]
    rows = np.arange(len(slots))
    earliest = np.unique(slots, return_index=True)[1][slots]
    if not len(again := np.flatnonzero(earliest != rows)):
        return rows
    values = [column.cells for column in chosen.columns]
    changed = [i for i in again.tolist() if any(cells[i] != cells[earliest[i]] for cells in values)]
    i = changed[0] if changed else int(again[0])
    when, grid = whole.when, whole.grid
    fault = f"repeats the date of {grid.unit} {grid.lines[when.rows[earliest[i]]]}"
    advice = _other_series(whole, changed, earliest) if changed else ""
    if duplicates is None:
        if advice:
            raise when.error(i, f"{fault}, with other values. {advice}")
        how = "to keep one row of each date"
        if changed:
            how = "if one row corrects the other. The one that is not kept has other values"
        raise when.error(i, f"{fault}. Correct it, or set `duplicates` to 'first' or 'last' {how}.")
    if advice:
        warn(
            f"{when.quote(i)} {fault}. `duplicates` drops rows that differ, and may splice "
            f"several series into one. {advice}"
        )
    return np.flatnonzero(~pd.Index(slots).duplicated(duplicates))


def oldest_first(part: DatedColumns, index: pd.DatetimeIndex, rows: Positions) -> Positions:
    """The rows in the order of time. One that stands out of order may be mistyped."""
    moments = index.to_numpy()[rows]
    rising = moments[1:] > moments[:-1]
    if rising.any() and not rising.all():
        i = int(rows[1 + (rising != (rising.mean() >= 0.5)).argmax()])
        warn(f"{part.when.quote(i)} is out of order. The rows are sorted; check the dates near it.")
    return rows[moments.argsort()]


def _other_series(whole: DatedColumns, changed: list[int], earliest: Positions) -> str:
    """What to do if the rows look like several series, and nothing if like corrections."""
    differing = {}
    for column in whole.columns:
        for i in changed:
            if column.cells[i] != column.cells[earliest[i]]:
                differing[column.name] = column.cells[i]
                break
    for name, cell in differing.items():
        named = words.heading(name) in words.SERIES_NAMES
        if not words.means_remark(name) and cell != "" and (named or not is_number(cell)):
            return (
                f"They differ in {name!r}. If that tells series apart, set `names={name!r}`; "
                "otherwise delete the rows that are wrong."
            )
    dates = len(set(earliest[changed].tolist()))
    apart = any(earliest[i - 1] != earliest[i] for i in changed)
    widespread = dates > 1 and (apart or 2 * dates > len(np.unique(earliest)))
    if widespread and not any(map(words.means_revision, differing)):
        return (
            f"So do {dates:,} dates, as if the file held several series. Set `names` to a column "
            "that tells them apart, or save each in a file of its own."
        )
    return ""
