"""A study's `[data]`: its files as the tables that `calibrate` takes."""

import attrs
import numpy as np
import pandas as pd

from factorviews.calibration.history import note_from_prices, total_losses
from factorviews.calibration.sample import Sample
from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays
from factorviews.inputs.expressions import position
from factorviews.inputs.times import timestamp
from factorviews.study.columns import Formulas
from factorviews.study.sections import Section, options_of
from factorviews.tables import Calendar, align, read_table
from factorviews.tables.interest import period_of

_LONGEST_CLOSURE = 8  # daily rows


def read_history(data: Section) -> dict[str, pd.DataFrame]:
    """`factors`, and `returns` or `prices`. Beside returns, prices are turned into returns."""
    data.allow([*options_of(align), "columns", "since", "until"], required=["files", "factors"])
    roles = [role for role in ("returns", "prices") if role in data.values]
    if not roles:
        raise data.error("List the assets' columns under `returns` or `prices`.")
    joined = _joined(data)
    tables = {role: joined[list(_names(data, role))] for role in ("factors", *roles)}
    if len(roles) == 2:
        with data.blamed("prices"):
            earned = _as_returns(tables.pop("prices"))
        by_name = {name: earned[name] for name in earned.columns}
        tables["returns"] = tables["returns"].assign(**by_name)
        note_from_prices(tables["returns"], tuple(earned.columns))
    return tables


def cash_returns(data: Section, name: str) -> "pd.Series[float]":
    """A column of what cash earned in each period, on the rows of `read_history`."""
    periodic = dict.fromkeys([*_names(data, "per_period"), name])
    factors = dict.fromkeys([*_names(data, "factors"), name])
    lags = [other for other in _names(data, "lags") if other != name]
    values = data.values | {
        "factors": list(factors),
        "per_period": list(periodic),
        "carry": [other for other in _names(data, "carry") if other != name],
        "lags": {other: data.values["lags"][other] for other in lags},
    }
    rate = read_history(attrs.evolve(data, values=values))["factors"][name]
    rows = Calendar(rate.fillna(0), name)
    if Calendar(rate.dropna(), name).every != rows.every:
        raise InputError(
            f"`cash_returns`: {name!r} comes less often than the {rows.frequency} rows. Leave "
            "the key out, and cash earns `risk_free`."
        )
    return (rate * period_of(Calendar(rate))).apply(np.expm1)


def is_earned(data: Section, name: object) -> bool:
    """Whether a column holds what cash earned in each row's own period."""
    return name in _names(data, "per_period") and name not in _names(data, "carry")


def latest(history: dict[str, pd.DataFrame]) -> "tuple[pd.Series[float], pd.Timestamp] | None":
    """The last complete row of factors, and the day from which time is counted there."""
    calendar = Calendar(history["factors"], "factors")
    rows = np.flatnonzero(calendar.table.notna().all(axis=1))
    return (calendar.table.iloc[rows[-1]], calendar.closes[rows[-1]]) if len(rows) else None


def prices_at(history: dict[str, pd.DataFrame], date: pd.Timestamp) -> "pd.Series[float] | None":
    """The last prices known at a date, if prices were given. An asset without one has 1."""
    if "prices" not in history:
        return None
    calendar = Calendar(history["prices"], "prices")
    known = calendar.table[calendar.closes <= date].ffill()
    return known.iloc[-1].where(known.iloc[-1] > 0, 1.0) if len(known) else None


def since_run(
    history: dict[str, pd.DataFrame], then: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Factors and prices from the row of an earlier run on, whose date that row takes."""
    tables = Sample.read(**history)
    calendar, closing = tables.history.calendar, tables.history.closing
    first = int(calendar.rows(pd.DatetimeIndex([then]))[0])
    if first < 0 or calendar.origins(pd.DatetimeIndex([then]))[0] != calendar.closes[first]:
        raise ValueError(f"The data have no row for {then.date()}, the date of the saved run.")
    last = np.flatnonzero(~np.isnan(closing).any(axis=1)).max(initial=first)
    gaps = tables.history.gaps & tables.history.priced
    gaps[last:] = False  # Today's state needs every price.
    logs = np.where(tables.history.resting | gaps, 0, tables.history.log_returns)[first : last + 1]
    logs[0] = 0
    dates = calendar.closes[first + 1 : last + 1].insert(0, then)
    factors = pd.DataFrame(closing[first : last + 1], dates, list(tables.factors))
    prices = pd.DataFrame(np.exp(logs.cumsum(axis=0)), dates, list(tables.assets))
    is_open = ~(tables.passed | gaps.any(axis=1))[first : last + 1] | (dates == then)
    return factors[is_open], prices[is_open]


def _as_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Each return runs from the last price. The first never spans a gap, which would not show."""
    is_wrong = (prices <= 0) & ~total_losses(prices.to_numpy(float), returns=False)
    if is_wrong.any(axis=None):
        raise InputError(
            f"`prices` must be above 0; {listing(prices.columns[is_wrong.any()])} is not."
        )
    is_daily = Calendar(prices, "prices").frequency == "daily"
    opening = prices.ffill(limit=_LONGEST_CLOSURE) if is_daily else prices
    has_begun = (prices / opening.shift()).notna().cummax()
    return (prices / prices.ffill().shift() - 1).where(has_begun)


def _joined(data: Section) -> pd.DataFrame:
    """All the columns in use, those that the study defines included."""
    tables = [read_file(file) for file in data.tables("files")]
    if not tables:
        raise data.error("`files` is empty. Add a [[data.files]] table for each file.", "files")
    in_files = tuple(name for table in tables for name in table.columns)
    formulas = Formulas(data, in_files)
    known = (*in_files, *formulas.inputs)
    named = {key: _names(data, key, known) for key in ("factors", "returns", "prices", "percent")}
    percent = in_files if data.values.get("percent") is True else named["percent"]
    listed = [*named["factors"], *named["returns"], *named["prices"]]
    listed += _cash_columns(data, named["returns"])
    formulas.check_once(named["percent"], data.values.get("excess"))

    # Only the columns in use, so that two files may both have a "Volume".
    used = formulas.needed_for(listed)
    tables = [table[[name for name in table if name in used]].copy() for table in tables]
    for file, table in zip(data.tables("files"), tables, strict=True):
        if not len(table.columns):
            raise file.error("None of this file's columns is used. List one, or drop the file.")
        table[[name for name in table if name in percent]] /= 100
    with data.blamed():
        arrays.names([name for table in tables for name in table], "files")

    earned = formulas.needed_for(named["returns"])
    early = earned | formulas.needed_for(named["prices"])
    late = [name for name in formulas.inputs if name in used and name not in early]
    for name in filter(early.__contains__, formulas.inputs):
        role = "returns" if name in earned else "prices"
        formulas.add_to_files(name, tables, role, 0.01 if name in percent else 1.0)
    needed = {*listed, *(name for column in late for name in formulas.inputs[column])}
    for key in ("lags", "carry", "per_period"):
        needed.update(_names(data, key))
        if defined := [name for name in late if name in _names(data, key)]:
            cause = f"`{key}` acts on the files' columns, and {defined[0]!r} is defined from them."
            raise data.error(f"{cause} List its inputs instead.", key)
    tables = [table[[name for name in table if name in needed]] for table in tables]

    settings = {key: data.values[key] for key in options_of(align, "percent") if key in data.values}
    settings.setdefault("returns", [])
    with data.blamed():
        since, until = (
            timestamp(data.values[key], key) if key in data.values else None
            for key in ("since", "until")
        )
        joined = align(*(table for table in tables if len(table.columns)), **settings)
        if until is not None and len(joined) > 1:  # by when a row was known, not by its date
            calendar = Calendar(joined)
            joined = calendar.table[calendar.known <= until]
        joined = joined.loc[since:].copy()
    for name in late:
        formulas.add_to(name, joined, 0.01 if name in percent else 1.0)
    return joined


def _names(data: Section, key: str, known: arrays.Names | None = None) -> arrays.Names:
    """The columns that a key lists, which must be among the `known` if those are given."""
    value = data.values.get(key, ())
    with data.blamed(key):
        names = () if key == "percent" and isinstance(value, bool) else arrays.names(value, key)
        for name in names if known is not None else ():
            position(name, known or (), "column")
    return names


def _cash_columns(data: Section, assets: arrays.Names) -> list[str]:
    """The columns over which returns are in excess."""
    excess = data.values.get("excess", {})
    for name in assets:
        if name.endswith("-RF") and name not in _names(data, "excess"):
            warn(
                f"{data.place('returns')}: {name!r} is named like a return in excess of cash, and "
                f'is taken as a total return. Set `excess = {{ "{name}" = "RF" }}`, or rename it.'
            )
    return list(map(str, excess.values())) if isinstance(excess, dict) else []


def read_file(file: Section) -> pd.DataFrame:
    """One of `[[data.files]]`, with its columns renamed."""
    file.allow([*options_of(read_table), "rename"], required=["path"])
    with file.blamed():
        table = read_table(file.file("path"), **file.without("path", "rename"))
    if (rename := file.table("rename")) is None:
        return table
    rename.allow(table.columns)
    return table.rename(columns={name: rename.text(name) for name in rename.values})
