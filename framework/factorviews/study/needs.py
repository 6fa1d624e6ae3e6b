"""What a study needs and this machine lacks, found before any work begins."""

import importlib
import os
from collections.abc import Iterator
from pathlib import Path

from factorviews.errors import MissingDependencyError, listing
from factorviews.mandates.mandate import LIMITS
from factorviews.study.sections import Section

_READERS = {
    b"\xd0\xcf\x11\xe0": ("xlrd", "xlrd"),
    b"PAR1": ("pyarrow.parquet", "pyarrow"),
}
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".ods")


def confirm(root: Section) -> None:
    """Name every missing package and file at once, for a study and its report."""
    files = dict(_files(root))
    absent = [written for written, path in files.items() if not os.path.exists(path)]
    lacking: dict[str, str] = {}
    for module, package, purpose in _packages(root, files):
        try:
            importlib.import_module(module)
        except ImportError:
            lacking.setdefault(package, purpose)
    no_files = f"It also names files that do not exist: {listing(absent)}."
    if lacking:
        needs = ", ".join(f"{package} for {purpose}" for package, purpose in lacking.items())
        raise MissingDependencyError(
            f"{root.source.name} needs packages that fail to import: {needs}. "
            f"Run `pip install {' '.join(lacking)}`." + f" {no_files}" * bool(absent)
        )
    if len(absent) > 1:  # a single one is reported with its line, as soon as it is read
        folder = root.source.path.parent.resolve()
        raise root.error(f"These files do not exist: {listing(absent)}. Paths start at {folder}.")


def _files(root: Section) -> Iterator[tuple[str, Path]]:
    data = root.table("data")
    tables = [*([] if data is None else data.tables("files")), *root.tables("view_tables")]
    for section, key in [*((table, "path") for table in tables), (root, "resume")]:
        if key in section.values:
            yield section.text(key), section.path(key)


def _packages(root: Section, files: dict[str, Path]) -> Iterator[tuple[str, str, str]]:
    """The module, the package that holds it, and what it is for."""
    for written, path in files.items():
        start = _start(path)
        if start.startswith(b"PK") and path.suffix.lower() in _WORKBOOKS:
            yield "python_calamine", "python-calamine", written
        elif start in _READERS:
            yield *_READERS[start], written
    is_mandated = root.entries("mandate").keys() & {*LIMITS, "costs"}
    if is_mandated or root.values.get("limits") or _is_limited(root.values.get("policies")):
        yield "daqp", "daqp", "the limits"
    yield "jinja2", "jinja2", "the report"
    yield "matplotlib", "matplotlib", "the charts"


def _start(path: Path) -> bytes:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # a pipe can be read only once
        return b""
    with open(path, "rb") as file:
        return file.read(4)


def _is_limited(settings: object) -> bool:
    return isinstance(settings, dict) and (
        settings.get("kind") in ("constrained", "optimal")
        or any(map(_is_limited, settings.values()))
    )
