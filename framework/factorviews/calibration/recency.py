"""Weights that let recent shocks count for more in their covariance."""

import math

import numpy as np
from scipy.linalg import lapack

from factorviews.inputs.arrays import Array

CANDIDATES = (math.inf, 20.0, 10.0, 7.0, 5.0, 3.0, 2.0, 1.0)
"""The half-lives that "auto" chooses from, in years. A tie goes to the longer."""

_YEARS_BEFORE_TESTING = 5


def weights(ages: Array, half_life: float) -> Array:
    """A weight for each row, with a mean of 1. Ages are in years."""
    fading = 0.5 ** (ages / half_life)
    return np.asarray(fading / fading.mean())


def effective_rows(weights: Array) -> float:
    """How many rows of equal weight would pin a covariance down as well."""
    return float(weights.sum() ** 2 / (weights @ weights))


def validated_half_life(shocks: Array, ages: Array) -> float:
    """The half-life under which each year's shocks were likeliest, given the years before it.

    A whole year is forecast at once, since a model is used to look that far ahead. Scored on the
    next row alone, a shorter half-life would win, whose intervals for a year are too narrow.

    Args:
        shocks: Shape (factors + assets, rows).
        ages: Years before the last row, falling, shape (rows,).
    """
    years = np.floor(ages + 1e-9)
    edges = np.flatnonzero(np.diff(years)) + 1
    if len(edges) < _YEARS_BEFORE_TESTING + 1:
        return math.inf
    half_lives, size = np.array(CANDIDATES), len(shocks)
    unit = shocks / np.sqrt(np.vecdot(shocks, shocks))[:, None]
    fading = 0.5 ** (ages / half_lives[:, None])
    sums, totals = np.zeros((len(half_lives), size, size)), np.zeros(len(half_lives))
    scores, seen = np.zeros(len(half_lives)), 0
    for year, rows in enumerate(np.split(np.arange(len(ages)), edges)):
        block = unit[:, rows]
        if year >= _YEARS_BEFORE_TESTING and seen > 2 * size:
            scores += [_log_likelihood(block, c) for c in sums / totals[:, None, None]]
        sums += block * fading[:, None, rows] @ block.T
        totals += fading[:, rows].sum(axis=1)
        seen += len(rows)
    return CANDIDATES[int(scores.argmax())]


def _log_likelihood(shocks: Array, covariance: Array) -> float:
    root, failed = lapack.dpotrf(covariance, lower=1)
    if failed:
        return -math.inf
    standard = lapack.dtrtrs(root, shocks, lower=1)[0]
    return float(-(standard**2).sum() / 2 - shocks.shape[1] * np.log(root.diagonal()).sum())
