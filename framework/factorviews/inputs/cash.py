"""Portfolios that list their cash, as the weights that we print do."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from factorviews.errors import InputError
from factorviews.inputs import arrays, universe
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.units import check_weights

_ROUNDING = 0.005
_LABELS = ("cash", "cash (risk-free)")


def weights_held(weights: Any, argument: str, assets: Names) -> Array:
    """A user's portfolio as risky weights in the assets' order. One number stands for each."""
    risky = arrays.each(without_cash(weights, argument, assets), argument, assets)
    return check_weights(risky, argument, assets)


def without_cash(weights: Any, argument: str, assets: Names) -> Any:
    """Labelled weights less their entry "cash", which must be what the others leave.

    An asset of that name is an asset. Weights without such an entry come back as they are.
    """
    if not isinstance(weights, Mapping | pd.Series):
        return weights
    known = universe.listed(assets)
    labels = [str(label) for label in weights.keys()]  # noqa: SIM118
    cash = [label for label in labels if label.lower() in _LABELS and label not in known]
    if not cash:
        return weights
    given = dict(zip(labels, arrays.align(weights, argument, len(labels)).tolist(), strict=True))
    if abs((total := sum(given.values())) - 1) > _ROUNDING:
        raise InputError(
            f"`{argument}` lists cash, so it must sum to 1; it sums to {total:g}. Correct it, or "
            "leave cash out, and cash is what the other weights leave."
        )
    return {label: weight for label, weight in given.items() if label not in cash}
