"""Checks for cost models."""

from functools import partial

import numpy as np

from factorviews.costs.base import CostModel, SummedCosts, charged_on, holding_rate, trading_share
from factorviews.engine import States
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.simulation import simulate
from factorviews.testing.probes import PATHS, acts_by_row, during, examining, example_outlook, fail


def check_costs(costs: CostModel, outlook: Outlook | None = None) -> None:
    """Check that costs are a pure function of each path, never negative, and 0 with no trade."""
    outlook, rng = outlook or example_outlook(), np.random.default_rng(0)
    for each in costs.costs if isinstance(costs, SummedCosts) else ():
        check_costs(each, outlook)
    paths = simulate(outlook, horizon=0.5, steps=1, paths=PATHS, seed=0)
    held, trades = rng.normal(0.2, 0.4, (2, PATHS, len(outlook.assets)))
    trades[0], trades[1] = np.abs(trades[0]), -np.abs(trades[1])
    market = [paths.factors[:, -1], paths.prices[:, -1], held, rng.lognormal(0, 0.2, PATHS)]

    def charge(method: str, amounts: Array, x: Array, S: Array, held: Array, W: Array) -> Array:
        states = States(0.5, x, S, None, held, wealth=W)
        return (trading_share if method == "cost" else holding_rate)(model, amounts, states)

    with examining(costs, CostModel), during("`aligned`, or `cost` with no trade"):
        model = charged_on(costs, outlook.assets) or costs.aligned(outlook.assets)
        for method, amounts in (("cost", trades), ("holding_cost", held + trades)):
            acts_by_row(method, partial(charge, method), [amounts, *market])
        if charge("cost", np.zeros(trades.shape), *market).any():
            fail(
                "charges in `cost` when nothing is traded, so the total would depend on how often "
                "the books are kept. Charge for time in `holding_cost`, per year."
            )
