import functools

import pytest

from factorviews.tables import read_table
from tests.tables.reading import write_workbook


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv", **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    return functools.partial(write_workbook, tmp_path / "t.xlsx")
