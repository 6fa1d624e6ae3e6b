"""A Parquet file as a grid of cells, so that it is laid out and checked as any other table."""

import datetime
import decimal
import io

import pandas as pd

from factorviews.errors import require
from factorviews.tables.reading.cells import Cell, Grid, check_cells, sheet_grid
from factorviews.tables.reading.text import check_size, own_errors


def is_parquet(data: bytes) -> bool:
    """Whether the bytes start and end as a Parquet file does."""
    return data.startswith(b"PAR1") and data.endswith(b"PAR1")


def read(data: bytes, source: str) -> Grid:
    """The names as row 0, and the records from row 1."""
    arrow = require("pyarrow.parquet", "Reading a Parquet file")
    with own_errors(source, "a Parquet file", "Download or export it again."):
        file = arrow.ParquetFile(io.BytesIO(data))
        stored = file.metadata
        check_cells(stored.num_rows * stored.num_columns, source)
        groups = map(stored.row_group, range(stored.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), f"{source}, unpacked,")
        # Lists are left out, and text stays shared, since either could unpack to any size.
        flat = [field.name for field in file.schema_arrow if not field.type.num_fields]
        file = arrow.ParquetFile(io.BytesIO(data), read_dictionary=flat)
        frame = file.read(flat, use_threads=False).to_pandas(use_threads=False)
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        # An unnamed index of integers only counts the rows.
        index = [(i.name, i) for i in levels if i.name is not None or i.dtype.kind != "i"]
        columns = [
            [_name(name), *map(_cell, values.tolist(), pd.isna(values).tolist())]
            for name, values in (*index, *frame.items())
        ]
    return sheet_grid(source, list(zip(*columns, strict=True)), first=0)


def _name(name: object) -> str:
    parts = name if isinstance(name, tuple) else () if name is None else (name,)
    return " ".join(map(str, parts)).strip()


def _cell(value: object, is_missing: bool) -> Cell:
    if is_missing:
        return ""
    if isinstance(value, int | float | decimal.Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, pd.Period) and not value.freqstr.startswith(("M", "Q-DEC", "Y-DEC")):
        value = value.end_time.date()
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    return value.strip() if isinstance(value, str) else str(value)[:100]
