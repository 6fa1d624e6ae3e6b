"""Simulated histories whose truth is known, and how often the product's intervals hold it."""

import functools

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from factorviews.backtesting.figures import Returns
from factorviews.backtesting.intervals import intervals
from factorviews_plugins.records.regression import FEWEST_HORIZONS, Overlap, widened_error

SHOCKS = ("normal", "fat tails", "clustered")
MARKETS = (*SHOCKS, "trending", "timed", "reverting")
GAMMA = 5.0


def shocks(kind, shape, rng):
    """Monthly, with variance 1. Time is the first axis, and the last shares one volatility."""
    z = rng.normal(size=(shape[0] + 60, *shape[1:]))
    if freedom := {"fat tails": 5, "clustered": 7}.get(kind):
        z *= np.sqrt((freedom - 2) / rng.chisquare(freedom, (*z.shape[:-1], 1)))
    if kind == "clustered":  # GARCH(1, 1)
        variance = np.ones_like(z[0, ..., :1])
        for month in z:
            month *= np.sqrt(variance)
            variance = 0.05 + 0.85 * variance + 0.1 * month[..., :1] ** 2
    if kind == "trending":
        z = persistent(z, 0.2)
    return z[60:]


def persistent(z, correlation):
    """An autoregression with variance 1, once its first rows are dropped."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], z, axis=0)


def two_strategies(market, months, histories, rng):
    """Returns of stocks, or of a timer who moves between stocks and bonds; and of 60/40."""
    z = shocks(market, (months, histories, 2), rng)
    stocks, bonds = np.moveaxis(np.clip([0.006, 0.004] + [0.043, 0.02] * z, -0.4, 0.4), -1, 0)
    weight = 1.0
    if market == "timed":
        signal = persistent(rng.normal(size=(months + 60, histories)), 0.9)[60:]
        stocks, weight = stocks + 0.004 * signal, np.clip(0.6 + 0.4 * signal, 0, 1)
    if market == "reverting":  # Prices stray from a random walk, and come back.
        stray = 0.04 * persistent(rng.normal(size=(months + 61, histories)), 0.7)[60:]
        stocks = (1 + stocks) * np.exp(np.diff(stray, axis=0)) - 1
    return np.stack([weight * stocks + (1 - weight) * bonds, 0.6 * stocks + 0.4 * bonds], axis=-1)


@functools.cache
def true_differences(market):
    R = two_strategies(market, 500, 2000, np.random.default_rng(1)).reshape(-1, 2)
    sure = np.log(np.mean((1 + R) ** (1 - GAMMA), axis=0)) / (1 - GAMMA)
    mean, std = R.mean(axis=0), R.std(axis=0)
    return np.array([12 * sure, 12 * mean, 12**0.5 * std, 12**0.5 * mean / std]) @ [1, -1]


@functools.cache
def true_difference_at_horizon(market, span):
    R = two_strategies(market, 600, 4000, np.random.default_rng(1))
    wealth = (1 + R).cumprod(axis=0)
    utility = ((wealth[span:] / wealth[:-span]) ** (1 - GAMMA)).mean(axis=(0, 1))
    return 12 / span * np.log(utility) / (1 - GAMMA) @ [1, -1]


def backtest_intervals(market, years, histories, *, level=0.95, block=None, span=None):
    """The low and the high ends, each with a row per history and a column per figure."""
    rng, months, ends = np.random.default_rng(years), 12 * years, []
    for R in two_strategies(market, months, histories, rng).swapaxes(0, 1):
        returns = Returns(R, np.zeros((months, 1)), 12, np.full(2, GAMMA))
        found = intervals(returns, 1, level=level, block=block, draws=99, rng=rng, span=span or 1)
        ends.append(found if span else found[:, :-1])
    return np.array(ends)[:, 1:, :, 0].swapaxes(0, 1)


def backtest_coverage(market, years, histories, **settings):
    """For the certainty equivalent, return, volatility and Sharpe ratio."""
    low, high = backtest_intervals(market, years, histories, **settings)
    return ((low <= true_differences(market)) & (true_differences(market) <= high)).mean(axis=0)


def horizon_coverage(market, years, histories, span):
    """For the certainty equivalent over spans of so many months."""
    low, high = backtest_intervals(market, years, histories, span=span)[..., -1]
    truth = true_difference_at_horizon(market, span)
    return ((low <= truth) & (truth <= high)).mean()


def half_widths(market, years, histories):
    """The 5%, 50% and 95% quantiles over histories, with a column per figure."""
    low, high = backtest_intervals(market, years, histories)
    return np.quantile((high - low) / 2, [0.05, 0.5, 0.95], axis=0)


def forecast_errors(kind, ahead, months, histories, rng):
    """A slowly reverting factor's surprises over `ahead` months, issued monthly, of variance 1."""
    weights = np.exp(-0.2 / 12 * np.arange(ahead))
    z = shocks(kind, (months + ahead, histories, 1), rng)[..., 0]
    return lfilter(weights / np.linalg.norm(weights), 1, z, axis=0)[ahead:].T


def record_rates(kind, ahead, years, histories):
    """How often the slope's interval holds, and how often each source gets a verdict.

    Two sources are exactly as accurate as the model, and one of them is biased. A third halves
    the model's error. None where the record is too short.
    """
    rng, months = np.random.default_rng(years), 12 * years
    overlap = Overlap(pd.date_range("1990-01-31", periods=months, freq="ME"), ahead / 12)
    if overlap.horizons < FEWEST_HORIZONS:
        return None
    surprises, errors = (forecast_errors(kind, ahead, months, histories, rng) for _ in range(2))
    rows = []
    for x, e in zip(surprises, errors, strict=True):
        slope = overlap.slope(x, x + e)
        errors = e, 0.8 + 0.6 * e, e / 2
        verdicts = [overlap.diebold_mariano(x**2, own**2) < 0.05 for own in errors]
        rows.append([abs(slope.value - 1) < 1.96 * widened_error(slope), *verdicts])
    return dict(zip(("slope", "equal", "biased", "better"), np.mean(rows, axis=0), strict=True))
