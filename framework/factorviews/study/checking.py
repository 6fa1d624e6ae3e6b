"""A study's dry run: how its files are read, and whether each step would run."""

from collections.abc import Callable
from textwrap import indent
from typing import Any

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, diverted, listing
from factorviews.inputs.times import names_a_date, timestamp
from factorviews.study import needs
from factorviews.study.columns import Formulas
from factorviews.study.history import read_file, read_history
from factorviews.study.running import SIMULATING, Study, held_warnings, run
from factorviews.study.sections import Section
from factorviews.tables import Calendar

_PATHS = 16
_ROWS = 3
_ROLES = {"factors": "factor", "returns": "return", "prices": "price"}


def check(root: Section, show: Callable[[str], object]) -> None:
    """Show a paragraph on each file, then on the study. Those before a fault come all the same."""
    needs.confirm(root)
    data, rows, steps = root.table("data"), pd.DatetimeIndex([]), [""]
    with held_warnings() as heard:
        if data is not None:
            files = [(file, read_file(file)) for file in data.tables("files")]
            uses = _uses(data, tuple(str(name) for _, table in files for name in table))
            for file, table in files:
                show(_file(data, file.text("path"), table, uses) + "\n")
            history = read_history(data)
            rows = pd.DatetimeIndex(history["factors"].index)
            show(_joined(history) + "\n")
        # So few paths give false alarms, so the simulation's warnings are dropped.
        with diverted(lambda message: steps[-1] == SIMULATING or heard.setdefault(message)):
            study = run(_shortened(root, rows), None, steps.append)
        show(_verdict(root, study, len(heard)))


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
