"""Reverse optimisation: the expected returns α + βx = r(x) + γ Σ w that make w the best portfolio.

Black and Litterman have one period. Doing it in every state, by a Girsanov change of measure that
also moves the factors, is our extension.

References:
    Black and Litterman (1992), "Global portfolio optimization", Financial Analysts Journal 48(5).
    Girsanov (1960), "On transforming a certain class of stochastic processes by absolutely
        continuous substitution of measures", Theory of Probability and Its Applications 5(3).
"""

import math

import attrs
import numpy as np
from scipy.linalg import lapack

from factorviews.errors import InputError, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.cash import without_cash
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of

# Per year. Slower than this, the level at which factors settle is too far off to mean anything.
_SLOWEST = 0.01


def anchored(model: FactorModel, benchmark: Numbers, *, risk_aversion: float) -> LinearFactorModel:
    r"""The model in which a myopic investor without views holds the benchmark, in every state.

    $$k(x) = L^{S\top}(\Sigma^S)^{-1}\big(r(x) + \gamma\,\Sigma^S w - \alpha - \beta x\big)$$

    This is reverse optimisation. The shocks get the drift $k$, in factors as well as assets. So
    risks stay as they are, bonds stay tied to their yields, and the factors' forecast becomes what
    is priced in. A view acts by how it differs from that.

    Θ may come out singular or mildly explosive. The factors then settle nowhere: `long_run_mean`
    stays as it was, and `trend` is their drift at that level. Solving or forecasting
    further ahead than it takes a shock to double gives a warning.

    Args:
        model: A linear model.
        benchmark: w, a fraction of wealth for each asset. The rest is cash.
        risk_aversion: γ. Give the policy's own: at another, it holds a multiple of the benchmark.
    """
    linear = backbone_of(model)
    if not model.is_linear:
        raise InputError(
            "Only a linear model can be anchored. Anchor `model.backbone()`, and lay the drift "
            "over the result."
        )
    w = portfolio(benchmark, "benchmark", linear.assets)
    gamma, mu = arrays.positive(risk_aversion, "risk_aversion"), linear.long_run_mean

    rate = linear.cash_rate(np.zeros((1, len(mu))))[0]
    alpha = rate + gamma * linear.asset_covariance @ w
    beta = np.tile(linear.cash_rate(np.eye(len(mu))) - rate, (len(w), 1))

    # A change in the assets' drift reaches the factors by the regression of their shocks.
    regression = linear.solve_covariance(linear.cross_covariance).T
    Theta = linear.mean_reversion - regression @ (beta - linear.beta)
    trend = linear.intercept + regression @ (alpha - linear.alpha) - Theta @ mu
    settles = np.linalg.eigvals(Theta).real.min() > _SLOWEST
    return attrs.evolve(
        linear,
        mean_reversion=Theta,
        long_run_mean=mu + np.linalg.solve(Theta, trend) if settles else mu,
        trend=None if settles else trend,
        alpha=alpha,
        beta=beta,
    )


def warn_if_explosive(model: LinearFactorModel, years: float) -> None:
    """Warn of looking further ahead than it takes a shock to the factors to double."""
    growth = -lapack.dgeev(model.mean_reversion, compute_vl=0, compute_vr=0)[0].min()
    if growth * years > math.log(2):
        warn(
            f"The factors are explosive: a shock to them doubles in about "
            f"{math.log(2) / growth:.2g} years, and the horizon is {years:.3g}. So far ahead, "
            "forecasts and hedges rest on that growth, which real rates do not show. Shorten the "
            "horizon. If the model is anchored, take its bonds from a `YieldCurve`, since a yield "
            "without roll-down is priced to explode; if not, check the sign of `mean_reversion`."
        )


def portfolio(weights: object, argument: str, assets: Names) -> Array:
    """Fractions of wealth to anchor on, in the assets' order."""
    w = arrays.align(without_cash(weights, argument, assets), argument, assets)
    subject = f"`{argument}`" if argument.endswith("weights") else f"The weights of `{argument}`"
    if abs(w.sum()) > 3:
        warn(
            f"{subject} sum to {w.sum():g}, and are used as they are. Check the "
            "units: they are fractions of wealth, not percent or market values."
        )
    return w
