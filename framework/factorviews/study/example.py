"""A working study to start from."""

import importlib.resources
import os
from pathlib import Path

from factorviews.errors import InputError
from factorviews.presets import us_monthly
from factorviews.tables.writing import write_all


def write_example(folder: str | os.PathLike[str]) -> Path:
    """Write the study and its data, and return the study's path. Nothing is overwritten."""
    factors, returns = us_monthly()
    package = importlib.resources.files(__package__)
    texts = {
        "study.toml": package.joinpath("example.toml").read_text("utf-8"),
        "views.csv": _VIEWS,
        "factors.csv": factors.to_csv(float_format="%.6f", lineterminator="\n"),
        "returns.csv": returns.to_csv(float_format="%.6f", lineterminator="\n"),
    }
    files = {Path(folder, name).expanduser(): text.encode() for name, text in texts.items()}
    for path, data in files.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == data):
            raise InputError(f"{path} exists and differs from the example. Choose another folder.")
    write_all(files)
    return next(iter(files))


_VIEWS = """\
name,kind,of,measure,value,at,std,note
Stocks disappoint,return,stocks,simple_return,-10%,1Y,35%,An illustration. std is the usual error.
"""
