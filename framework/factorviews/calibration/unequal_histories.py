"""Unequal histories: assets with fewer rows are fitted without shortening the others' history.

The factors and the assets with the longest history are fitted as if alone. Each later asset is then
regressed, over its own rows, on the predictors Z and on the residuals e of the fit so far:

    y = m + β Z + B e + noise

The long history gives e a mean of 0 and its covariance. So m is free of the luck that the asset
shared with the others, and B gives its covariance with them. With a full mask and no shrinkage this
is Stambaugh's maximum-likelihood estimate, up to degrees of freedom, extended to predictors.
The principal components and the shrinkage for short histories are unmeasured heuristics.

References:
    Stambaugh (1997), "Analyzing investments whose histories differ in length", Journal of Financial
    Economics 45(3).
"""

import numpy as np

from factorviews.calibration import covariance
from factorviews.calibration.estimation import Parameters, Regressors, estimate, intercepts
from factorviews.calibration.method import Method
from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array
from factorviews.tables.calendar import Flags

_ROWS_PER_SHOCK = 4


def estimate_unequal(values: Array, h: float, method: Method, ages: Array) -> Parameters:
    """As `estimate`, where some assets' returns are NaN. At least one asset has them all."""
    d = len(method.factors)
    opening, change, returns = values[:d], values[d : 2 * d], values[2 * d :]
    (first, _), *later = _cohorts(~np.isnan(returns))
    if not later:
        return estimate(values, h, method, ages)
    base = estimate(np.vstack((opening, change, returns[first])), h, method.among(first), ages)
    centred = opening - base.regressors[0].mean[:, None]
    Z, U = base.averaging @ centred, change - change.mean(axis=1, keepdims=True)
    U += base.modes.matrix(1 - base.modes.roots) @ centred

    # Each cohort is appended to these, so the assets stand in the order in which they were added.
    order, regressors = list(first), list(base.regressors)
    beta, means, residual, current = base.beta, base.mean_returns, base.residual, base.covariance
    errors = np.vstack((U, returns[first] - h * (means[:, None] + beta @ Z)))
    for assets, rows in later:
        if method.fewest_rows > (T := int(rows.sum())):
            raise InputError(
                f"Too few rows for {listing(method.assets[i] for i in assets)}: {T} stand beside "
                f"the other assets', and {method.fewest_rows} are needed. Drop those columns."
            )
        mixing = _main_shocks(residual, d, T)
        z, known = Z[:, rows], np.vstack((np.ones(T), mixing @ errors[:, rows]))
        Y = returns[assets][:, rows] / h - method.cash @ z

        slopes = np.zeros((len(assets), d))
        for i, mask in enumerate(method.mask[assets]):
            slopes[i, mask] = _regression(Y[[i]], np.vstack((z[mask], known)))[0, : mask.sum()]
        kept = 1 - base.beta_shrinkage
        if method.beta_shrinkage == "auto":  # At the same signal per row, fewer rows keep less.
            kept = kept * T / (kept * T + (1 - kept) * len(ages))
        slopes *= kept
        found = _regression(Y - slopes @ z, known)
        B = h * found[:, 1:] @ mixing

        freedom = T - len(known) - method.mask[assets].sum(axis=1)
        noise = h * (Y - slopes @ z - found @ known) / np.sqrt(freedom)[:, None]
        own = _noise_covariance(noise, ages[rows], base.covariance_half_life, method)
        residual, current = _bordered(residual, B, noise @ noise.T), _bordered(current, B, own)
        slopes += method.cash
        errors = np.vstack((errors, returns[assets] - h * (found[:, :1] + slopes @ Z)))
        beta, means = np.vstack((beta, slopes)), np.append(means, found[:, 0])
        order += assets
        mean = opening[:, rows].mean(axis=1)
        spread = opening[:, rows] - mean[:, None]
        regressors.append(Regressors(assets, T, mean, spread @ spread.T))

    back = np.argsort(order)
    both = np.ix_(*[np.r_[:d, d + back]] * 2)
    L = covariance.diffusion(current[both], base.modes, beta[back], h, method)
    predictors = base.mu + base.averaging @ (regressors[0].mean - base.mu)
    return base._replace(
        alpha=intercepts(means[back], predictors, base.mu, beta[back], L[d:], method),
        beta=beta[back],
        L=L,
        residual=residual[both],
        covariance=current[both],
        mean_returns=means[back],
        regressors=tuple(regressors),
    )


def _cohorts(valued: Flags) -> list[tuple[list[int], Flags]]:
    """Sets of assets with their rows, longest first. Each keeps only rows of the set before it."""
    found: list[tuple[list[int], Flags]] = []
    for asset in np.argsort(-valued.sum(axis=1), kind="stable").tolist():
        rows = valued[asset] & found[-1][1] if found else valued[asset]
        if not found or not np.array_equal(rows, found[-1][1]):
            found.append(([], rows))
        found[-1][0].append(asset)
    return found


def _main_shocks(residual: Array, d: int, rows: int) -> Array:
    """Combinations of the residuals to regress on: all, or as many as the rows can bear.

    Those are the `d` factors' residuals, and the largest principal components of the assets'.
    """
    scale = np.diag(residual.diagonal() ** -0.5)
    room = max((rows - 2 * d - 1) // _ROWS_PER_SHOCK, 1)
    if room >= len(residual) - d:
        return scale
    components = np.linalg.eigh((scale @ residual @ scale)[d:, d:])[1][:, -room:]
    return np.vstack((scale[:d], components.T @ scale[d:]))


def _noise_covariance(noise: Array, ages: Array, half_life: float, method: Method) -> Array:
    """The covariance of a cohort's own noise, weighted and shrunk as the options ask."""
    own = noise * covariance.exponential_weights(ages, half_life) @ noise.T
    if (strength := method.covariance_shrinkage) == "auto":
        strength = len(noise) / (len(noise) + len(ages))
    return np.asarray((1 - strength) * own + strength * np.diag(own.diagonal()))


def _regression(Y: Array, X: Array) -> Array:
    """Least-squares coefficients, shape (len(Y), len(X)), whatever the regressors' units."""
    size = np.linalg.norm(X, axis=1) + 1e-300
    return np.asarray(np.linalg.lstsq(X.T / size, Y.T)[0].T / size)


def _bordered(covariance: Array, B: Array, own: Array) -> Array:
    """The covariance of (e, B e + noise)."""
    cross = B @ covariance
    return np.block([[covariance, cross.T], [cross, cross @ B.T + own]])
