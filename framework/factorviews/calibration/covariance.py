"""The covariance of a period's residuals (factors first), and the diffusion that gives it.

Exponential weights: a row of age a has weight w ∝ 0.5^(a / half-life), and the rows are worth
(Σ w)² / Σ w² of equal weight. Choosing the half-life by the next year's likelihood is a heuristic:
on US data its intervals for short rates were too narrow, so a fixed 7 years is recommended.

Constant-correlation shrinkage: r ← r + s (r̄ − r), for the assets' correlations r given the factors'
shocks. The target r̄ is Ledoit and Wolf's. The "auto" intensity has Schäfer and Strimmer's form,
s = Σ Var(r) / Σ (r − r̄)², with the Gaussian Var(r) = (1 − r²)² / rows.

References:
    J.P. Morgan and Reuters (1996), RiskMetrics Technical Document, 4th edition.
    Ledoit and Wolf (2004), "Honey, I shrunk the sample covariance matrix", Journal of Portfolio
    Management 30(4).
    Schäfer and Strimmer (2005), "A shrinkage approach to large-scale covariance matrix estimation
    and implications for functional genomics", Statistical Applications in Genetics and Molecular
    Biology 4(1).
"""

import math

import numpy as np
from scipy.linalg import lapack

from factorviews.calibration.method import Method
from factorviews.calibration.reversion import Modes
from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.riccati import identity

# What "auto" chooses from, in years. A tie goes to the longer.
_HALF_LIVES = (math.inf, 20.0, 10.0, 7.0, 5.0, 3.0, 2.0, 1.0)
_YEARS_BEFORE_TESTING = 5
# Exact to rounding for any autocorrelation that is accepted.
_GAUSS_LEGENDRE = np.polynomial.legendre.leggauss(24)


def exponential_weights(ages: Array, half_life: float) -> Array:
    """A weight for each row, with a mean of 1. Ages are in years."""
    fading = 0.5 ** (ages / half_life)
    return np.asarray(fading / fading.mean())


def weighted(
    errors: Array, plain: Array, ages: Array, method: Method
) -> tuple[Array, float, float]:
    """The covariance (`plain`, if weights are equal), its half-life, and its effective rows."""
    half_life = method.covariance_half_life
    if half_life == "auto":
        half_life = _validated_half_life(errors, ages)
    if half_life == math.inf:
        return plain, half_life, float(len(ages))
    weights = exponential_weights(ages, half_life)
    rows = float(weights.sum() ** 2 / (weights @ weights))
    needed = len(method.factors) + 2 + (0 if method.covariance_shrinkage else len(method.assets))
    if rows < needed:
        raise InputError(
            f"A `covariance_half_life` of {half_life:g} years leaves the worth of {rows:.1f} rows, "
            f"and this covariance needs {needed}. Lengthen it, or pass 'auto'."
        )
    return errors * weights @ errors.T, half_life, rows


def _validated_half_life(shocks: Array, ages: Array) -> float:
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
    half_lives, size = np.array(_HALF_LIVES), len(shocks)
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
    return _HALF_LIVES[int(scores.argmax())]


def _log_likelihood(shocks: Array, covariance: Array) -> float:
    root, failed = lapack.dpotrf(covariance, lower=1)
    if failed:
        return -math.inf
    standard = lapack.dtrtrs(root, shocks, lower=1)[0]
    return float(-(standard**2).sum() / 2 - shocks.shape[1] * np.log(root.diagonal()).sum())


def shrink_correlations(residual: Array, freedom: float, method: Method) -> tuple[Array, float]:
    """The shrunk covariance, and the strength used.

    Every variance, and every covariance with a factor, stays as it was.
    """
    d, n, strength = len(method.factors), len(method.assets), method.covariance_shrinkage
    if strength == 0 or n < 3:  # two assets have a common correlation already
        return residual, 0.0
    own = residual[d:, d:] - residual[d:, :d] @ gaussians.solve(residual[:d, :d], residual[:d, d:])
    # An asset that the factors span has nothing of its own to correlate.
    std = np.sqrt(np.maximum(own.diagonal(), 1e-12 * residual.diagonal()[d:]))
    scale, pairs = std[:, None] * std, 1 - identity(n)
    correlations = own / scale
    distance = pairs * (np.vdot(pairs, correlations) / (n * n - n) - correlations)
    if strength == "auto":
        noise = np.vdot(pairs, (1 - correlations**2) ** 2) / (freedom - d)
        strength = float(noise / max(noise, np.vdot(distance, distance), 1e-300))
    result = residual.copy()
    result[d:, d:] += strength * distance * scale
    return result, strength


def diffusion(residual: Array, modes: Modes, beta: Array, step: float, method: Method) -> Array:
    """L, shape (factors + assets, shocks), such that the model leaves this residual covariance.

    A shock with time s left in the period reaches its end as T(s) = [[e, 0], [β m, I]], where
    e = exp(−Θs) and m = ∫e. So residual = ∫ T L Lᵀ Tᵀ ds, which is solved block by block.
    """
    d, (roots, V, W) = len(beta.T), modes
    nodes, weights = (_GAUSS_LEGENDRE[0] + 1) / 2, _GAUSS_LEGENDRE[1] / 2
    decay = np.log(roots)[:, None]
    change = np.expm1(decay * nodes)
    e, m = 1 + change, step * change / decay
    we, wm, B = e * weights, m * weights, beta @ V

    rate = residual / step
    xx = W @ rate[:d, :d] @ W.T / (we @ e.T)
    sx = (rate[d:, :d] @ W.T - B @ (wm @ e.T * xx)) / (e @ weights)
    through = (B * (m @ weights)) @ sx.T
    joint = np.empty_like(rate)
    joint[:d, :d], joint[d:, :d] = (V @ xx @ V.T).real, (sx @ V.T).real
    joint[d:, d:] = rate[d:, d:] - (through + through.T + B @ (wm @ m.T * xx) @ B.T).real
    joint[:d, d:] = joint[d:, :d].T
    L, failed = lapack.dpotrf(joint, lower=1)
    if not failed:
        return np.asarray(L)

    # Undoing the mean of T alone keeps the covariance valid, and is right to second order.
    L = gaussians.root(rate)
    modal = W @ L[:d] / (e @ weights)[:, None]
    found = gaussians.dependence(joint)
    culprits = gaussians.involved(joint, *found) if found else [failed - 1]
    warn(
        f"The shocks of {listing((method.factors + method.assets)[i] for i in culprits)} are so "
        "close to dependent that no continuous-time covariance fits them exactly. It is "
        "approximated, as if each shock came in mid-period. Drop one of these columns if it is "
        "computed from the others, or sample more often."
    )
    return np.vstack(((V @ modal).real, L[d:] - ((B * (m @ weights)) @ modal).real))


def check_assets(residual: Array, freedom: int, method: Method) -> None:
    """Refuse assets that repeat each other and, without shrinkage, too many for the rows."""
    d, n, shrunk = len(method.factors), len(method.assets), method.covariance_shrinkage != 0
    if not shrunk and freedom < d + n:
        raise InputError(
            f"Too few rows for the covariance of {n} assets ({listing(method.assets, 6)}) and {d} "
            f"factors: {d + n - freedom} more are needed. Pass `covariance_shrinkage='auto'`, "
            "or use fewer assets or a longer history."
        )
    covariance = residual[d:, d:]
    if shrunk:  # it would hide a copy, which is a fault in the table
        variances = covariance.diagonal()
        copies = covariance**2 > (1 - 1e-12) * variances[:, None] * variances
        if np.count_nonzero(copies) == n:
            return
        culprits = np.flatnonzero(copies.sum(axis=1) > 1).tolist()
    else:
        found = gaussians.dependence(covariance)
        culprits = gaussians.involved(covariance, *found) if found else []
    if culprits:
        raise InputError(
            f"The assets {listing(method.assets[i] for i in culprits)} duplicate each other: a "
            "portfolio of them has no risk. Drop one of these columns."
        )
