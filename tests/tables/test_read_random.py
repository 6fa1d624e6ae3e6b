"""Tables in random dialects come back as written; any other bytes give our own error."""

import contextlib
import csv
import io
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

from factorviews.errors import InputError
from factorviews.tables import read_table

FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%b %d, %Y"]
FORMATS += ["%Y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S+01:00"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]


def random_table(rng):
    """A table, and the bytes of a file that holds it."""
    start = pd.Timestamp("1990-01-01") + pd.Timedelta(days=rng.randrange(12_000))
    index = pd.date_range(start, periods=rng.randint(32, 45), freq=rng.choice(["B", "W", "ME"]))
    names = rng.sample(["Stocks", "10y yield", "Größe", "BRK-B", "a, b", "€"], rng.randint(1, 4))
    values = [[rng.randint(-(10**8), 10**8) / 100 for _ in names] for _ in index]
    frame = pd.DataFrame(values, index.as_unit("us").rename("date"), names)
    frame.iloc[rng.randrange(len(index)), 0] = np.nan

    decimal = rng.choice(".,")
    marks = str.maketrans({".": decimal, ",": rng.choice(["", "\xa0", "'", ".,".strip(decimal)])})
    dress = rng.choice(["{}", "{}%", "${}", "{} €", " {} "])
    negative, absent = rng.choice(["-{}", "({})"]), rng.choice(["", "NA", ".", "#N/A", "-"])

    def spell(value):
        text = dress.format(f"{abs(value):,.2f}".translate(marks))
        return absent if np.isnan(value) else negative.format(text.strip()) if value < 0 else text

    date_format, at = rng.choice(FORMATS), rng.choice([0, 0, len(names)])
    rows = [[*map(spell, row)] for row in frame.to_numpy()]
    header = list(names)
    header.insert(at, rng.choice(["Date", "Datum", ""]))
    for row, date in zip(rows, index, strict=True):
        row.insert(at, date.strftime(date_format))
    if rng.random() < 0.5:
        rows.reverse()
    rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(header)]))
    above = rng.choice([[], [["Prices, as of 2024"], []], [["Source", "A bank"], []]])
    below = rng.choice([[], [[], ["© 2024 A bank; all rights reserved"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*above, header, *rows, *below])
    return frame, text.getvalue().encode(rng.choice(ENCODINGS))


@pytest.mark.parametrize("seed", range(4))
def test_random_dialects(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "t.csv"
    for _ in range(40):
        frame, content = random_table(rng)
        path.write_bytes(content)
        pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True, check_freq=False)


@pytest.mark.filterwarnings("ignore::factorviews.errors.FactorViewsWarning")
@pytest.mark.parametrize("seed", range(4))
def test_damaged_files_give_a_table_or_our_error(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "t.xlsx"
    book = openpyxl.Workbook()
    book.active.append(["2031-01-02", 1])
    book.save(path)
    samples = [path.read_bytes(), *(random_table(rng)[1] for _ in range(5))]
    for _ in range(80):
        content = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(content))
            content[at : at + rng.randint(0, 9)] = rng.choices(b'019,;."-/\n \xe4x', k=2)
        path.write_bytes(content)
        with contextlib.suppress(InputError):
            frame = read_table(path)
            assert frame.index.is_monotonic_increasing
            assert frame.index.is_unique
            assert not np.isinf(frame.to_numpy()).any()


@pytest.mark.parametrize(
    "start", [b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"\xff\xfe"]
)
def test_garbage_is_refused(tmp_path, start):
    rng, path = random.Random(1), tmp_path / "t.csv"
    for _ in range(50):
        path.write_bytes(start + rng.randbytes(rng.choice([0, 3, 40, 2000])))
        with pytest.raises(InputError):
            read_table(path)
