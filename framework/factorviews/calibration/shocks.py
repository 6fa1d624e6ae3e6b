"""From the covariance of a period's residuals to the diffusion of the shocks. Factors first."""

import functools

import numpy as np
from scipy.linalg import lapack

from factorviews.calibration.method import Method
from factorviews.calibration.reversion import Modes
from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.riccati import identity


def shrink(residual: Array, freedom: float, method: Method) -> tuple[Array, float]:
    """The shrunk covariance, and the strength used.

    Only what the factors' shocks leave unexplained is shrunk, toward one common correlation. So
    every variance, and every covariance with a factor, stays as it was.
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
    nodes, weights = _quadrature()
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


def check_assets(residual: Array, freedom: int, shrunk: bool, method: Method) -> None:
    """Refuse assets that repeat each other and, without shrinkage, too many for the rows."""
    d, n = len(method.factors), len(method.assets)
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


def check_recent(rows: float, half_life: float, method: Method) -> None:
    """Refuse a half-life that leaves the covariance too few rows' worth of data."""
    needed = len(method.factors) + 2 + (0 if method.covariance_shrinkage else len(method.assets))
    if rows < needed:
        raise InputError(
            f"A `covariance_half_life` of {half_life:g} years leaves the worth of {rows:.1f} rows, "
            f"and this covariance needs {needed}. Lengthen it, or pass 'auto'."
        )


@functools.cache
def _quadrature() -> tuple[Array, Array]:
    """Gauss-Legendre on [0, 1]: exact to rounding for any autocorrelation that is accepted."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    return (nodes + 1) / 2, weights / 2
