"""What ten times the rows cost `read_table`."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from factorviews import read_table

ROWS = 2_000
FORMS = {
    "plain CSV": ("csv", lambda frame, path: frame.to_csv(path)),
    "CSV with decimal commas": (
        "csv",
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y"),
    ),
    "workbook": ("xlsx", lambda frame, path: frame.to_excel(path)),
}


def seconds(path: Path, repeats: int) -> float:
    start = time.process_time()
    for _ in range(repeats):
        read_table(path)
    return (time.process_time() - start) / repeats


def peak_bytes(path: Path) -> int:
    """The peak of Python's and NumPy's memory. That of the workbook library is not seen."""
    tracemalloc.start()
    read_table(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure() -> list[tuple[str, float, str]]:
    """What was measured, and its ratio at ten times the rows."""
    index = pd.bdate_range("1950-01-02", periods=10 * ROWS, name="Date")
    values = np.random.default_rng(1).normal(100, 10, (len(index), 5)).round(4)
    frame = pd.DataFrame(values, index, list("ABCDE"))
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for form, (suffix, write) in FORMS.items():
            small, large = Path(folder, f"small.{suffix}"), Path(folder, f"large.{suffix}")
            write(frame[:ROWS], small)
            write(frame, large)
            # Runs alternate and last equally long, so that a busy machine slows both alike.
            short, long = np.min([(seconds(small, 10), seconds(large, 1)) for _ in range(3)], 0)
            what = f"read_table, {form}, ten times the rows"
            results.append((f"{what}: time", float(long / short)))
            results.append((f"{what}: memory", peak_bytes(large) / peak_bytes(small)))
    return results
