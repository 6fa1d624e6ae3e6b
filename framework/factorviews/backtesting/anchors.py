"""An investor's benchmark: the model that is anchored on it, and what it earned."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from factorviews.backtesting.investors import Investor
from factorviews.backtesting.listings import Listings
from factorviews.calibration import Fit
from factorviews.calibration.base import model_of
from factorviews.errors import InputError, diverted, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.cash import without_cash
from factorviews.models import FactorModel, anchored
from factorviews.policies import FixedWeightsPolicy, Policy
from factorviews.policies.base import risk_aversion_of
from factorviews.policies.mandated import stated_term


@attrs.frozen(eq=False)
class Anchoring:
    """A function from a fit to its anchored model. A class, so that it can be pickled."""

    first: Callable[[Any], FactorModel] | None
    benchmark: Numbers
    risk_aversion: float

    def __call__(self, fit: FactorModel | Fit) -> FactorModel:
        model = (self.first or model_of)(fit)
        return anchored(model, self.benchmark, risk_aversion=self.risk_aversion)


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


def anchored_on(
    investor: Investor, benchmark: Array | None, judged_at: float, assets: Names
) -> Investor:
    """The investor with the benchmark worked into its model, unless it opts out."""
    if benchmark is None or investor.benchmark is False:
        return attrs.evolve(investor, benchmark=None)
    # Bare weights follow the table, and a model may order its assets otherwise.
    weights = dict(zip(assets, benchmark, strict=True))
    gamma, model = risk_aversion_of(investor.policy) or judged_at, investor.model
    investor = attrs.evolve(investor, benchmark=weights)
    if isinstance(model, FactorModel):
        return attrs.evolve(investor, model=anchored(model, weights, risk_aversion=gamma))
    return attrs.evolve(investor, model=Anchoring(model, weights, gamma))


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
        held = np.where(listings.stuck[row], held, targets * ~listings.gone[row])
        earned[:, i] = interest[i] + held @ (growth[i] - 1 - interest[i])
        wealth = 1 + earned[:, [i]]
        held = held * growth[i] / np.where(wealth > 0, wealth, np.inf)
    return dict(zip(benchmarks, earned, strict=True))


def check_market_weights(fit: object, policy: Policy) -> None:
    """Warn if the fit's `market_weights` suit another risk aversion than the policy's."""
    if not isinstance(fit, Fit) or isinstance(policy, FixedWeightsPolicy):
        return
    delta, gamma = fit.market_risk_aversion, risk_aversion_of(policy)
    if delta is not None and gamma is not None and not math.isclose(delta, gamma):
        warn(
            f"`market_weights` are anchored at a risk aversion of {delta:g}, and a policy has "
            f"{gamma:g}, so without views it aims at {delta / gamma:.0%} of them. Set "
            f"`market_risk_aversion` to {gamma:g}, or give them as `benchmark` instead."
        )
