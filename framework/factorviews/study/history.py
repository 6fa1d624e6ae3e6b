"""A study's `[data]`: its files as the tables that `calibrate` takes."""

from typing import Any

import pandas as pd

from factorviews.inputs import arrays
from factorviews.inputs.expressions import position
from factorviews.inputs.times import timestamp
from factorviews.study.sections import Section, options_of
from factorviews.tables import align, read_table


def read_history(data: Section) -> dict[str, pd.DataFrame]:
    """`factors`, and `returns` or `prices`."""
    alignment = options_of(align)
    data.allow([*alignment, "prices", "since", "until"], required=["files", "factors"])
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
        joined = align(*tables, **settings).loc[since:until]
    return {role: joined[names] for role, names in columns.items()}


def _read(file: Section) -> pd.DataFrame:
    file.allow([*options_of(read_table), "rename"], required=["path"])
    with file.blamed():
        table = read_table(file.file("path"), **file.without("path", "rename"))
    if (rename := file.table("rename")) is None:
        return table
    rename.allow(table.columns)
    return table.rename(columns={name: rename.text(name) for name in rename.values})
