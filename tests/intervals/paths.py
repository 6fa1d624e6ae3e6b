"""Simulated wealth whose law is known, and how often an evaluation's errors hold the truth."""

import functools

import numpy as np
import pandas as pd

from factorviews.simulation.results import Evaluation
from factorviews.simulation.streaming import PathStatistics

CHUNK = 512  # the smallest that `evaluate` uses
STATISTICS = [
    *("certainty_equivalent", "chance_of_loss", "value_at_risk", "expected_shortfall"),
    *("max_drawdown", "tracking_error", "chance_of_trailing"),
]


def evaluation(wealth, gamma, chunk=CHUNK):
    """Of wealth with shape (strategies, dates, paths), over one year."""

    def outcome(history):
        peaks = np.maximum.accumulate(np.maximum(history, 1))
        return [history[-1], *np.zeros((4, history.shape[1])), (1 - history / peaks).max(axis=0)]

    gammas, paths = np.full(len(wealth), gamma), wealth.shape[-1]
    parts = (wealth[..., first : first + chunk] for first in range(0, paths, chunk))
    tallies = (PathStatistics.of(list(map(outcome, part)), gammas, 0.05, False) for part in parts)
    total = functools.reduce(PathStatistics.merge, tallies)
    return Evaluation(paths, 0, 1.0, tuple("ab"[: len(wealth)]), gammas, total)


def stocks_and_balanced(paths, rng):
    """Quarterly, with lognormal prices."""
    stocks, bonds = np.exp(rng.normal([[[0.015]], [[0.01]]], [[[0.08]], [[0.035]]], (2, 4, paths)))
    return np.array([stocks, 0.6 * stocks + 0.4 * bonds]).cumprod(axis=1)


@functools.cache
def truth():
    """A column for the stocks' own figures, and one for the differences; straight from numpy."""
    wealth = stocks_and_balanced(1_000_000, np.random.default_rng(0))
    final, peaks = wealth[:, -1], np.maximum.accumulate(np.maximum(wealth, 1), axis=1)
    worst = np.sort(final)[:, :50_000]
    own = [np.log((final**-4).mean(axis=1)) / -4, (final < 1).mean(axis=1), 1 - worst[:, -1]]
    own += [1 - worst.mean(axis=1), (1 - wealth / peaks).max(axis=1).mean(axis=1)]
    gap = final[0] - final[1]
    rows = [(a, a - b) for a, b in own] + [(np.nan, gap.std()), (np.nan, (gap < 0).mean())]
    return pd.DataFrame(rows, STATISTICS, ["own", "difference"])


def coverage(paths, runs):
    """How often each statistic is within 1.96 standard errors of the truth."""
    rng, rows = np.random.default_rng(paths), []
    for _ in range(runs):
        result = evaluation(stocks_and_balanced(paths, rng), 5.0)
        rows.append([result.summary.iloc[0], result.differences("b").iloc[0]])
    held = {}
    for column, found in zip(truth(), zip(*rows, strict=True), strict=True):
        table, right = pd.DataFrame(found), truth()[column].dropna()
        errors = table[right.index + "_se"].to_numpy()
        held[column] = (abs(table[right.index] - right) < 1.96 * errors).mean()
    return pd.DataFrame(held, STATISTICS)


def rare(paths, spread, runs):
    """With log utility of this std: how often the interval holds, and how often it is flagged."""
    rng, rows = np.random.default_rng(paths), []
    for _ in range(runs):
        result = evaluation(np.exp(rng.normal(0, spread / 4, (1, 1, paths))), 5.0, chunk=paths)
        found, error = result.summary.iloc[0, :2]
        rows.append([abs(found + spread**2 / 8) < 1.96 * error, bool(result.driven_by_rare_paths)])
    return np.mean(rows, axis=0)
