"""The second derivatives of log prices in the factors, for the assets that follow from them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from factorviews.errors import InputError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.expressions import position


class LogConvexity(Mapping[str, Array]):
    """A read-only matrix of shape (factors, factors), by asset."""

    def __init__(self, matrices: Mapping[str, object], factors: Names, assets: Names) -> None:
        self.factors, self.assets = factors, assets
        self._matrices = {
            name: arrays.align(matrix, f"log_convexity[{name!r}]", factors, factors)
            for name, matrix in matrices.items()
        }

    def __getitem__(self, asset: str) -> Array:
        return self._matrices[asset]

    def __iter__(self) -> Iterator[str]:
        return iter(self._matrices)

    def __len__(self) -> int:
        return len(self._matrices)

    def __reduce__(self) -> tuple[object, ...]:
        # So that copies are read-only too.
        return LogConvexity, (self._matrices, self.factors, self.assets)

    def __repr__(self) -> str:
        return repr(self._matrices)


def log_convexity_of(given: object, factors: Names, assets: Names) -> LogConvexity | None:
    """The checked setting, in the assets' order; None if it names no asset."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"`log_convexity` must map assets to matrices; got {given!r}.")
    if isinstance(given, LogConvexity):  # From `attrs.evolve`, which may have changed the names.
        renamed, old = _renamed(given.assets, assets), given.factors
        given = {renamed[name]: _on(factors, matrix, old) for name, matrix in given.items()}
    else:
        for name in given:
            position(name, assets, "asset")
    kept = {name: given[name] for name in assets if name in given}
    return LogConvexity(kept, factors, assets) if kept else None


def _renamed(old: Names, new: Names) -> dict[str, str]:
    """Each old name's new one. A name that takes the place of one that is gone renames it."""
    renamed = {name: name for name in old}
    if len(old) == len(new):
        pairs = zip(old, new, strict=True)
        renamed |= {was: now for was, now in pairs if was not in new and now not in old}
    return renamed


def _on(factors: Names, matrix: Array, old: Names) -> Array:
    """The matrix, after its factors have been renamed, reordered, added to or cut."""
    if factors == old or (len(factors) == len(old) and set(factors) != set(old)):
        return matrix
    table = pd.DataFrame(matrix, list(old), list(old))
    return np.asarray(table.reindex(index=list(factors), columns=list(factors), fill_value=0.0))
