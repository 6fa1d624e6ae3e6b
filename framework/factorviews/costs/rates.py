"""Rates by asset, as policies weigh them and cost models charge them."""

import numpy as np
import pandas as pd

from factorviews.errors import InputError, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers


def cost_rates(costs: object, assets: Names) -> Array:
    """Each asset's cost per unit of value traded, from one number or one for each."""
    rates = arrays.each(costs, "costs", assets)
    units = "`costs` are fractions of the value traded, so 10 basis points is 0.001"
    if (rates < 0).any() or (rates >= 1).any():
        raise InputError(f"{units}; got {rates}.")
    if rates.max() >= 0.1:
        warn(f"{units}; got {rates.max():g}. Check the units.")
    return rates


def summed(amounts: Array, rates: Numbers) -> Array:
    """Each path's amounts, times each asset's rate."""
    if isinstance(rates, pd.Series):
        raise InputError("These costs are by asset name. Call `aligned(assets)` to set the order.")
    return amounts @ np.full(amounts.shape[1], rates, dtype=np.float64)
