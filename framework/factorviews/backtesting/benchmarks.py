"""An investor's benchmark, and what it earned."""

from collections.abc import Mapping

import numpy as np

from factorviews.backtesting.investors import Investor
from factorviews.backtesting.listings import Listings
from factorviews.errors import InputError, diverted
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.cash import without_cash
from factorviews.policies.mandated import stated_term


def benchmark_of(investor: Investor, shared: Numbers | None, assets: Names) -> Array | None:
    """The risky weights of its own benchmark, or else the backtest's, or else its mandate's."""
    own = None if investor.benchmark is False else investor.benchmark
    stated = stated_term(investor.policy, "benchmark") if shared is None else None
    found = [
        arrays.align(without_cash(given, "benchmark", assets), "benchmark", assets)
        for given in (own, shared if own is None else None, stated)
        if given is not None
    ]
    if found and not np.allclose(found[0], found[-1], rtol=0, atol=1e-12):
        raise InputError(
            "`benchmark` is given twice, and the two differ: to an Investor, and in its policy's "
            "mandate. Keep one."
        )
    return found[0] if found else None


def benchmark_returns(
    benchmarks: Mapping[str, Array], listings: Listings, rows: range, interest: Array
) -> dict[str, Array]:
    """What each earned, rebalanced at every row.

    A weight that cannot be held is in cash, and one in a price gap stays untraded.
    """
    if not benchmarks or not len(interest):
        return {}
    with diverted(lambda message: None):  # The walk has given these warnings.
        growth = np.array([listings.growth(row) for row in rows[1:]])
    targets = np.array(list(benchmarks.values()))
    held, earned = targets, np.empty((len(benchmarks), len(interest)))
    for i, row in enumerate(rows[:-1]):
        held = np.where(listings.halted[row], held, targets * ~listings.unavailable[row])
        earned[:, i] = interest[i] + held @ (growth[i] - 1 - interest[i])
        wealth = 1 + earned[:, [i]]
        held = held * growth[i] / np.where(wealth > 0, wealth, np.inf)
    return dict(zip(benchmarks, earned, strict=True))
