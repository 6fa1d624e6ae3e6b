r"""Assets with shorter histories, fitted without shortening the others'.

The factors and the assets with the longest history are fitted as if alone. Each later asset is then
regressed, over its own rows, on the factors and on the shocks that the fit so far leaves:

$$y = m + \beta Z + B e + \text{noise}$$

The shocks $e$ have a mean of 0 and a covariance that the long history has told. So $m$ is free of
the luck that the asset shared with the others, and $B$ gives its covariance with them. With a full
mask and no shrinkage this is the maximum-likelihood estimate, up to degrees of freedom.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factorviews.calibration import recency, shocks
from factorviews.calibration.estimation import Estimate, Rows, estimate, fewest_rows, intercepts
from factorviews.calibration.method import Method
from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array

_ROWS_PER_SHOCK = 4


class Cohort(NamedTuple):
    """Assets that have the same rows."""

    assets: list[int]
    rows: NDArray[np.bool_]


def cohorts_of(valued: NDArray[np.bool_]) -> list[Cohort]:
    """From the longest history to the shortest. Each keeps only rows that those before it have.

    Args:
        valued: Whether each asset has a return, shape (assets, rows).
    """
    found: list[Cohort] = []
    for asset in np.argsort(-valued.sum(axis=1), kind="stable").tolist():
        rows = valued[asset] & found[-1].rows if found else valued[asset]
        if found and np.array_equal(rows, found[-1].rows):
            found[-1].assets.append(asset)
        else:
            found.append(Cohort([asset], rows))
    return found


def estimate_unequal(values: Array, h: float, method: Method, ages: Array) -> Estimate:
    """As `estimate`, where some assets' returns are NaN. At least one asset has them all."""
    d = len(method.factors)
    first, *later = cohorts_of(~np.isnan(values[2 * d :]))
    if not later:
        return estimate(values, h, method, ages)
    own_rows = [*range(2 * d), *(2 * d + asset for asset in first.assets)]
    joined = _Joined(estimate(values[own_rows], h, method.among(first.assets), ages), values, first)
    for cohort in later:
        joined.add(cohort, method, ages)
    return joined.finished(method)


class _Joined:
    """The fit so far. Its assets stand in the order in which they were added."""

    def __init__(self, base: Estimate, values: Array, first: Cohort) -> None:
        d, self._base = len(base.mu), base
        self._opening, self._returns = values[:d], values[2 * d :]
        centred, change = self._opening - base.mean[:, None], values[d : 2 * d]
        self._Z = base.averaging @ centred
        U = change - change.mean(axis=1, keepdims=True)
        U += base.modes.matrix(1 - base.modes.roots) @ centred
        self._order, self._histories = list(first.assets), list[Rows]()
        self._beta, self._means = base.beta, base.mean_returns
        self._residual, self._covariance = base.residual, base.covariance
        self._errors = np.vstack((U, self._left(first.assets, base.mean_returns, base.beta)))

    def add(self, cohort: Cohort, method: Method, ages: Array) -> None:
        """Fit the next assets."""
        base, (assets, rows), T = self._base, cohort, int(cohort.rows.sum())
        if fewest_rows(method) > T:
            raise InputError(
                f"Too few rows for {listing(method.assets[i] for i in assets)}: {T} stand beside "
                f"the other assets', and {fewest_rows(method)} are needed. Drop those columns."
            )
        mixing = self._main_shocks(T)
        Z, known = self._Z[:, rows], np.vstack((np.ones(T), mixing @ self._errors[:, rows]))
        Y = self._returns[assets][:, rows] / base.step - method.cash @ Z

        slopes = np.zeros((len(assets), len(Z)))
        for i, mask in enumerate(method.mask[assets]):
            slopes[i, mask] = _regression(Y[[i]], np.vstack((Z[mask], known)))[0, : mask.sum()]
        slopes *= self._share_kept(T, method)
        found = _regression(Y - slopes @ Z, known)
        means, B = found[:, 0], base.step * found[:, 1:] @ mixing

        freedom = T - len(known) - method.mask[assets].sum(axis=1)
        noise = base.step * (Y - slopes @ Z - found @ known) / np.sqrt(freedom)[:, None]
        self._residual = _bordered(self._residual, B, noise @ noise.T)
        self._covariance = _bordered(self._covariance, B, self._own(noise, ages[rows], method))

        beta, opening = slopes + method.cash, self._opening[:, rows]
        self._errors = np.vstack((self._errors, self._left(assets, means, beta)))
        self._beta, self._means = np.vstack((self._beta, beta)), np.append(self._means, means)
        self._order += assets
        centred = opening - opening.mean(axis=1, keepdims=True)
        self._histories.append(Rows(assets, T, opening.mean(axis=1), centred @ centred.T))

    def finished(self, method: Method) -> Estimate:
        """The estimate, with the assets in their own order."""
        base, d, back = self._base, len(self._Z), np.argsort(self._order)
        both = np.ix_(*[np.r_[:d, d + back]] * 2)
        beta, means, covariance = self._beta[back], self._means[back], self._covariance[both]
        L = shocks.diffusion(covariance, base.modes, beta, base.step, method)
        predictors = base.mu + base.averaging @ (base.mean - base.mu)
        return base._replace(
            alpha=intercepts(means, predictors, base.mu, beta, L[d:], method),
            beta=beta,
            L=L,
            residual=self._residual[both],
            covariance=covariance,
            mean_returns=means,
            histories=tuple(self._histories),
        )

    def _left(self, assets: list[int], means: Array, beta: Array) -> Array:
        """What the fit leaves of some assets' log returns."""
        expected = means[:, None] + beta @ self._Z
        return np.asarray(self._returns[assets] - self._base.step * expected)

    def _main_shocks(self, rows: int) -> Array:
        """Combinations of the shocks to regress on: all, or as many as the rows can bear.

        Those are the factors' shocks, and the largest principal components of the assets'.
        """
        d, size = len(self._Z), len(self._residual)
        scale = np.diag(self._residual.diagonal() ** -0.5)
        room = max((rows - 2 * d - 1) // _ROWS_PER_SHOCK, 1)
        if room >= size - d:
            return scale
        components = np.linalg.eigh((scale @ self._residual @ scale)[d:, d:])[1][:, -room:]
        return np.vstack((scale[:d], components.T @ scale[d:]))

    def _share_kept(self, rows: int, method: Method) -> float:
        """Of the slopes. If the data chose it, fewer rows earn less at the same signal per row."""
        kept = 1 - self._base.beta_shrinkage
        if method.beta_shrinkage != "auto":
            return kept
        return kept * rows / (kept * rows + (1 - kept) * self._base.rows)

    def _own(self, noise: Array, ages: Array, method: Method) -> Array:
        """The covariance of a cohort's own noise, weighted and shrunk as the options ask."""
        half_life, strength = self._base.covariance_half_life, method.covariance_shrinkage
        own = noise * (1.0 if half_life == math.inf else recency.weights(ages, half_life)) @ noise.T
        if strength == "auto":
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
