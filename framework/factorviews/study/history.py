"""A study's `[data]`: its files as the tables that `calibrate` takes."""

from typing import Any

import numpy as np
import pandas as pd

from factorviews.calibration.sample import Sample
from factorviews.inputs import arrays
from factorviews.inputs.expressions import position
from factorviews.inputs.times import timestamp
from factorviews.study.sections import Section, options_of
from factorviews.tables import Calendar, align, read_table


def read_history(data: Section) -> dict[str, pd.DataFrame]:
    """`factors`, and `returns` or `prices`."""
    alignment = options_of(align)
    data.allow([*alignment, "since", "until"], required=["files", "factors"])
    roles = [role for role in ("returns", "prices") if role in data.values]
    if len(roles) != 1:
        raise data.error("List the assets' columns under one of `returns` and `prices`.")
    tables = [_read(file) for file in data.tables("files")]
    if not tables:
        raise data.error("`files` is empty. Add a [[data.files]] table for each file.", "files")
    known, columns = tuple(name for table in tables for name in table.columns), {}
    for role in ("factors", *roles):
        with data.blamed(role):
            columns[role] = list(arrays.names(data.values[role], role))
            for name in columns[role]:
                position(name, known, "column")
    # Only the columns in use, so that two files may both have a "Volume".
    used = {name for names in columns.values() for name in names}
    tables = [table[[name for name in table if name in used]] for table in tables]
    for file, table in zip(data.tables("files"), tables, strict=True):
        if not len(table.columns):
            raise file.error("None of this file's columns is used. List one, or drop the file.")
    settings: dict[str, Any] = {"returns": []}
    settings |= {key: value for key, value in data.values.items() if key in alignment}
    with data.blamed():
        since, until = (
            timestamp(data.values[key], key) if key in data.values else None
            for key in ("since", "until")
        )
        joined = _between(align(*tables, **settings), since, until)
    return {role: joined[names] for role, names in columns.items()}


def latest(history: dict[str, pd.DataFrame]) -> "tuple[pd.Series[float], pd.Timestamp] | None":
    """The last complete row of factors, and the day from which time is counted there."""
    calendar = Calendar(history["factors"], "factors")
    rows = np.flatnonzero(calendar.table.notna().all(axis=1))
    return (calendar.table.iloc[rows[-1]], calendar.closes[rows[-1]]) if len(rows) else None


def prices_at(history: dict[str, pd.DataFrame], date: pd.Timestamp) -> "pd.Series[float] | None":
    """The last prices known at a date, if prices were given."""
    if "prices" not in history:
        return None
    calendar = Calendar(history["prices"], "prices")
    known = calendar.table[calendar.closes <= date].ffill().dropna()
    return known.iloc[-1] if len(known) else None


def since_run(
    history: dict[str, pd.DataFrame], then: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Factors and prices from the row of an earlier run on, whose date that row takes."""
    tables = Sample.read(**history)
    calendar, closing = tables.history.calendar, tables.history.closing
    first = int(calendar.rows(pd.DatetimeIndex([then]))[0])
    if first < 0 or calendar.origins(pd.DatetimeIndex([then]))[0] != calendar.closes[first]:
        raise ValueError(f"The data have no row for {then.date()}, the date of the saved run.")
    last = np.flatnonzero(~np.isnan(closing).any(axis=1)).max(initial=first)
    logs = np.where(tables.history.resting, 0.0, tables.history.log_returns)[first : last + 1]
    logs[0] = 0
    dates = calendar.closes[first + 1 : last + 1].insert(0, then)
    factors = pd.DataFrame(closing[first : last + 1], dates, list(tables.factors))
    prices = pd.DataFrame(np.exp(logs.cumsum(axis=0)), dates, list(tables.assets))
    is_open = ~tables.passed[first : last + 1] | (dates == then)
    return factors[is_open], prices[is_open]


def _between(
    table: pd.DataFrame, since: pd.Timestamp | None, until: pd.Timestamp | None
) -> pd.DataFrame:
    """The rows dated from `since` on that were known by `until`."""
    if until is not None and len(table) > 1:
        calendar = Calendar(table)
        table = calendar.table[calendar.known <= until]
    return table.loc[since:]


def _read(file: Section) -> pd.DataFrame:
    file.allow([*options_of(read_table), "rename"], required=["path"])
    with file.blamed():
        table = read_table(file.file("path"), **file.without("path", "rename"))
    if (rename := file.table("rename")) is None:
        return table
    rename.allow(table.columns)
    return table.rename(columns={name: rename.text(name) for name in rename.values})
