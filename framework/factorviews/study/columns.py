"""A study's `[data.columns]`: columns that are defined from others.

A return or a price is worked out from the files' own rows, so that daily returns are added before
they are compounded. Any other is worked out from the joined table, in which its inputs have been
lagged, carried and made annual.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import expressions
from factorviews.inputs.arrays import Names
from factorviews.study.sections import Section
from factorviews.tables import Calendar, align


class Formulas:
    """The definitions, each of which may use those above it."""

    def __init__(self, data: Section, in_files: Names) -> None:
        section = self._section = data.table("columns") or Section(data.source, data.keys, {})
        self.inputs: dict[str, Names] = {}
        for name in section.values:
            if name in in_files:
                cause = f"A file has a column {name!r} already. Choose another name."
                raise section.error(cause, name)
            with section.blamed(name):
                known = (*in_files, *self.inputs)
                self.inputs[name] = expressions.inputs_of(section.text(name), known)

    def needed_for(self, names: Iterable[str]) -> set[str]:
        """These columns, and all that they are made from."""
        needed = set(names)
        for name in reversed(self.inputs):
            if name in needed:
                needed.update(self.inputs[name])
        return needed

    def check_once(self, percent: Names, excess: object) -> None:
        """Refuse to divide by 100, or to add cash, both in a column and in its inputs."""
        for name in self.inputs:
            inputs = self.needed_for([name]) - {name}
            if name in percent and (twice := sorted(inputs.intersection(percent))):
                raise self._section.error(
                    f"`percent` lists both {name!r} and {listing(twice)}, which it is made of and "
                    f"which would be divided twice. List the inputs alone.",
                    name,
                )
            if isinstance(excess, dict) and name in excess and str(excess[name]) in inputs:
                raise self._section.error(
                    f"{name!r} is made of {excess[name]!r} already, and `excess` would add that "
                    "again. Drop it from `excess`.",
                    name,
                )

    def add_to_files(self, name: str, tables: list[pd.DataFrame], role: str, scale: float) -> None:
        """Add a return or a price to the table of its inputs, or as a table of its own."""
        inputs = self.inputs[name]
        sources = [table for table in tables if set(inputs) & set(table.columns)]
        if len(sources) == 1:
            self.add_to(name, sources[0], scale)
            return
        with self._section.blamed(name):
            joined = _side_by_side(sources, inputs, role)
        self.add_to(name, joined, scale)
        tables.append(joined[[name]])

    def add_to(self, name: str, table: pd.DataFrame, scale: float) -> None:
        """Add a column to a table that holds its inputs."""
        columns = {column: table[column].to_numpy(np.float64) for column in self.inputs[name]}
        formula = self._section.text(name)
        values = expressions.compute(formula, columns)
        undefined = np.isnan(values) & ~np.isnan(list(columns.values())).any(axis=0)
        if undefined.any():
            dates = listing(pd.DatetimeIndex(table.index[undefined]).strftime("%Y-%m-%d"), 3)
            warn(
                f"{self._section.place(name)}: {formula!r} has no finite value on {dates}, as when "
                f"dividing by 0. {name!r} is left missing there."
            )
        table[name] = scale * values


def _side_by_side(tables: Sequence[pd.DataFrame], inputs: Names, role: str) -> pd.DataFrame:
    parts = [table[[name for name in table.columns if name in inputs]] for table in tables]
    if len(frequencies := dict.fromkeys(Calendar(part).frequency for part in parts)) > 1:
        raise InputError(
            f"One of the `{role}` is made of {listing(inputs)}, which are "
            f"{' and '.join(frequencies)}. Bring them at one frequency; or, to add cash to excess "
            "returns, use `excess`."
        )
    if role == "returns":
        return align(*parts, returns=inputs)
    return align(*parts, returns=[], prices=inputs)
