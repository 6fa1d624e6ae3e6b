"""Checks before a study is run: what it needs and this machine lacks, and a dry run."""

import importlib
import os
from collections.abc import Iterator
from pathlib import Path
from textwrap import indent
from typing import Any

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, MissingDependencyError, diverted, listing
from factorviews.inputs.times import names_a_date, timestamp
from factorviews.mandates.mandate import LIMITS
from factorviews.study.columns import Formulas
from factorviews.study.history import read_file, read_history
from factorviews.study.running import SIMULATING, Study, held_warnings, run
from factorviews.study.sections import Section, StudyFile
from factorviews.tables import Calendar

_PATHS = 16
_ROWS = 3
_ROLES = {"factors": "factor", "returns": "return", "prices": "price"}
_READERS = {b"\xd0\xcf\x11\xe0": ("xlrd", "xlrd"), b"PAR1": ("pyarrow.parquet", "pyarrow")}
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".ods")


def check(path: str) -> None:
    """Print how each file is read, then whether each step would run, as far as the first fault."""
    root = StudyFile(path).root()
    check_needs(root)
    data, rows, steps = root.table("data"), pd.DatetimeIndex([]), [""]
    with held_warnings() as heard:
        if data is not None:
            files = [(file, read_file(file)) for file in data.tables("files")]
            uses = _uses(data, tuple(str(name) for _, table in files for name in table))
            for file, table in files:
                print(_file(data, file.text("path"), table, uses) + "\n", flush=True)
            history = read_history(data)
            rows = pd.DatetimeIndex(history["factors"].index)
            print(_joined(history) + "\n", flush=True)
        # So few paths give false alarms, so the simulation's warnings are dropped.
        with diverted(lambda message: steps[-1] == SIMULATING or heard.setdefault(message)):
            study = run(_shortened(root, rows), None, steps.append)
        print(_verdict(root, study, len(heard)), flush=True)


def _shortened(root: Section, rows: pd.DatetimeIndex) -> Section:
    """The same study with a few paths and a few dates, so that every setting is still tried."""
    values = dict(root.values)
    paths = root.entries("simulation").get("paths")
    if isinstance(paths, int) and paths > _PATHS:
        values["simulation"] = values["simulation"] | {"paths": _PATHS}
    backtest = root.table("backtest")
    if backtest is not None and names_a_date(backtest.values.get("start", 0)):
        with backtest.blamed():
            later = rows[rows > timestamp(backtest.values["start"], "start")]
            end = backtest.values.get("end")
            if end is not None:
                later = later[later < timestamp(end, "end")] if names_a_date(end) else later[:0]
        if len(later) > _ROWS:
            values["backtest"] = backtest.values | {"end": later[_ROWS].date()}
    return attrs.evolve(root, values=values)


def _listed(data: Section, key: str) -> list[Any]:
    """The columns under a key. Its faults are reported when the files are joined."""
    value = data.values.get(key)
    return list(value) if isinstance(value, list | dict) else []


def _uses(data: Section, in_files: tuple[str, ...]) -> dict[str, list[str]]:
    """What each column in use is for."""
    formulas = Formulas(data, in_files)
    uses: dict[str, list[str]] = {}
    for key, role in _ROLES.items():
        for name in map(str, _listed(data, key)):
            uses.setdefault(name, []).append(role)
            for part in formulas.needed_for([name]) - {name}:
                uses.setdefault(part, []).append(f"in {name}")
    for name in dict.fromkeys(map(str, data.entries("excess").values())):
        uses.setdefault(name, []).append("cash")
    return uses


def _file(data: Section, path: str, table: pd.DataFrame, uses: dict[str, list[str]]) -> str:
    used = [name for name in table if name in uses]
    lines = [f"{path}: {_span(table[used] if used else table)}"]
    if used:
        facts = [_column(data, str(name), table[name], uses[str(name)]) for name in used]
        lines.append(indent(pd.DataFrame(facts, used).to_string(), "  "))
    if unused := [name for name in table if name not in uses]:
        lines.append(f"  Not used: {listing(unused)}")
    return "\n".join(lines)


def _span(table: pd.DataFrame) -> str:
    try:
        frequency = Calendar(table).frequency
    except InputError:  # joining the files gives the cause
        frequency = "irregular"
    first, last = (day.date() for day in table.index[[0, -1]])
    return f"{len(table):,} {frequency} rows, {first} to {last}"


def _column(
    data: Section, name: str, values: "pd.Series[float]", uses: list[str]
) -> dict[str, str]:
    percent = data.values.get("percent") is True or name in _listed(data, "percent")
    units = ["percent" if percent else "as written" if "price" in uses else "decimals"]
    if name in _listed(data, "per_period"):
        units.append("per period")
    if name in _listed(data, "excess"):
        units.append(f"over {data.values['excess'][name]}")
    if name in _listed(data, "lags") and isinstance(lags := data.values["lags"], dict):
        units.append(f"lag {lags[name]}")
    known = values.dropna()
    facts = {"used as": ", ".join(uses), "units": ", ".join(units)}
    if known.empty:
        return facts | {"from": "", "to": "", "gaps": "", "last value": "none"}
    first, last = known.index[[0, -1]]
    return facts | {
        "from": str(first.date()),
        "to": str(last.date()),
        "gaps": str(values.loc[first:last].isna().sum()),
        "last value": f"{known.iloc[-1]:.6g}",
    }


def _joined(history: dict[str, pd.DataFrame]) -> str:
    """The figures as the model gets them, in which wrong units stand out."""
    factors = history["factors"].dropna(how="all")
    if len(factors) < 2:
        return "Joined: fewer than two rows of factors"
    levels = {"last": factors.ffill().iloc[-1], "lowest": factors.min(), "highest": factors.max()}
    returns = history.get("returns")
    if returns is None:
        returns = history["prices"].dropna(how="all").pct_change(fill_method=None)
    returns = returns.dropna(how="all")
    tables = [pd.DataFrame(levels).map("{:.4g}".format)]
    if len(returns) > 1:
        a_year = (len(returns) - 1) * 365.25 / (returns.index[-1] - returns.index[0]).days
        moments = {"mean a year": a_year * returns.mean()}
        moments["volatility"] = np.sqrt(a_year) * returns.std()
        tables.append(pd.DataFrame(moments).map("{:.1%}".format))
    return f"Joined: {_span(factors)}\n" + indent("\n".join(t.to_string() for t in tables), "  ")


def _verdict(root: Section, study: Study, warnings: int) -> str:
    today = study.outlook.as_of
    lines = [] if today is None else [f"Today: {timestamp(today, 'as_of').date()}"]
    lines += [f"Views from {table.text('path')}" for table in root.tables("view_tables")]
    lines.append(f"Views that stand: {len(study.outlook.view_names)}")
    lines.append(f"Policies that solve: {listing(study.strategies)}")
    if study.evaluation is not None:
        lines.append("The simulation was tried on a few paths.")
    if study.backtest is not None:
        lines.append("The backtest was tried on its first dates.")
    doubt = f", but read the warning{'s' * (warnings > 1)} below" if warnings else ""
    return "\n".join([*lines, f"{root.source.name} can be run{doubt}."])


def check_needs(root: Section) -> None:
    """Name every missing package and file at once, for a study and its report."""
    data = root.table("data")
    tables = [*([] if data is None else data.tables("files")), *root.tables("view_tables")]
    places = [*((table, "path") for table in tables), (root, "resume")]
    files = {table.text(key): table.path(key) for table, key in places if key in table.values}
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
