"""Seeded damage to every form of file, and to expressions: a result or an InputError, always."""

import contextlib
import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from factorviews.errors import InputError
from factorviews.inputs.expressions import weights
from tests.tables.reading import write_zip, xml_cell, xml_workbook

pytestmark = pytest.mark.filterwarnings("ignore::factorviews.errors.FactorViewsWarning")

TABLES = [
    "PERMNO,date,TICKER,RET,PRC\n1,20310131,A,C,-2\n1,20310228,A,0.1,3\n2,20310131,B,0.2,4",
    "FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE\nA,A,2030,1\nM,A,2031-01,2\nM,B,2031-01,3",
    "Title\nName,Code,2030,2031,\nA,a,1,2,\nB,b,3,4,",
    "unit,geo\\TIME,2031-01,2031-02\nPC,A,1 p,:",
    "A,,,B,\nDate,x,,Date,x\n2031-01-02,1,,2031-01-03,3\n2031-01-03,2,,,",
    "DATE,PERIOD,A\n2031-01-31,2031Jan,1\n2031-02-28,2031Feb,2\nAverage\n2030-2031,5,6",
    ",US,,UK\n,a,b,a\nDate,x,x,x\n2031.09,1,2,3\n2031.1,4,5,6",
    "Year,Month,Who,x\n2031,1,A,1\n2031,1,B,2\n\nAgain\nYear,Month,Who,x\n2031,2,A,3",
]
CELLS = ["", "Date", "ticker", "id", "value", "freq", "Average", "A", "NA", "#REF!", "1", "1.234"]
CELLS += ["2031", "2031.1", "2031-01", "2031-02-30", "01/02/31", "47938", "1e999", "-99.99", "²"]
CELLS += ["0000-01-01", "9999-12-31 23:59+14:00", "2031Q7", "٢٠٣١-٠١-٠٢", "2030-2031"]
OPTIONS = [{}, {}, {}, {"duplicates": "last"}, {"dates": "Date"}, {"columns": ["A"]}, {"table": 1}]
OPTIONS += [{"names": "ticker"}, {"date_format": "%Y.%m"}, {"timezone": "UTC"}]


def attempt(read, content, **options):
    """Whether it gave a table."""
    with contextlib.suppress(InputError):
        frame = read(content, **options)
        assert frame.size
        assert frame.index.is_monotonic_increasing
        assert frame.index.is_unique
        assert frame.columns.is_unique
        assert not np.isinf(frame.to_numpy()).any()
        return True
    return False


def shuffled_cells(rng):
    rows = [line.split(",") for line in rng.choice(TABLES).split("\n")]
    for _ in range(rng.randint(1, 3)):
        row, move = rng.choice(rows), rng.random()
        if move < 0.6:
            row[rng.randrange(len(row))] = rng.choice(CELLS)
        elif move < 0.7:
            row.insert(rng.randrange(len(row)), rng.choice(CELLS))
        elif move < 0.85:
            rows.insert(rng.randrange(len(rows)), list(row))
        elif len(rows) > 1:
            rows.remove(row)
    return "\n".join(map(",".join, rows))


def damaged(content, rng):
    content = bytearray(content)
    filled = [i for i, byte in enumerate(content) if byte not in (0, 255)]
    for at in rng.choices(filled, k=rng.randint(1, 3)):
        content[at] = rng.choice([0, 255, *b'019<"', rng.randrange(256)])
    return bytes(content[: rng.choice([None] * 9 + [rng.randrange(len(content))])])


def containers(tmp_path, workbook):
    rows = [["Date", "A"], ["2031-01-02", 1.5], [47938, "=1+1"]]
    old, stream = xlwt.Workbook(), io.BytesIO()
    sheet = old.add_sheet("S")
    for row, position in np.ndindex(2, 2):
        sheet.write(row, position, rows[row][position])
    old.save(stream)
    yield stream.getvalue()
    yield xml_workbook([map(xml_cell, row) for row in rows[:2]]).encode()
    yield gzip.compress(TABLES[0].encode(), mtime=0)
    yield write_zip(tmp_path / "t.zip", {"a.csv": TABLES[0], "b.txt": "note"}).read_bytes()
    with contextlib.suppress(ImportError):
        yield pd.DataFrame({"A": [1.5]}, pd.DatetimeIndex(["2031-01-02"])).to_parquet()
    with zipfile.ZipFile(workbook(S=rows)) as archive:
        yield {name: archive.read(name) for name in archive.namelist() if "theme" not in name}


def test_changed_cells(read):
    rng = random.Random(1)
    tables = sum(attempt(read, shuffled_cells(rng), **rng.choice(OPTIONS)) for _ in range(600))
    assert 60 < tables < 540


def test_damaged_containers(read, tmp_path, workbook):
    rng = random.Random(2)
    for sample in containers(tmp_path, workbook):
        for _ in range(50):
            if isinstance(sample, dict):  # damage inside the checksum, to reach the parser
                name = rng.choice(["xl/workbook.xml", "xl/worksheets/sheet1.xml"])
                parts = sample | {name: damaged(sample[name], rng)}
                attempt(read, write_zip(tmp_path / "t.zip", parts).read_bytes())
            else:
                attempt(read, damaged(sample, rng))


def test_expressions():
    rng, known = random.Random(3), ("a", "BRK-B", "10y yield", "2")
    pieces = [*known, *known, *"+-*/()` .−", "0", "0.5", "1e999", "1e-999", "(" * 60, "\0", "²"]
    parsed = 0
    for _ in range(3000):
        with contextlib.suppress(InputError):
            result = weights("".join(rng.choices(pieces, k=rng.randint(0, 6))), known, "factor")
            assert np.isfinite(result).all()
            parsed += 1
    assert parsed > 100
