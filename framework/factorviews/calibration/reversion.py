"""The factors' VAR(1), X′ = c + Φ X + u, and the Θ for which Φ = exp(−Θ h).

Least squares understates a lone factor's Φ by about (1 + 3Φ) / rows (Kendall); `Modes` has the
form for several factors (Pope). Capping Φ's roots by `max_half_life` is a heuristic.

All is done in Φ's eigenvectors, where functions of Φ act entry by entry. They may be complex, and
transposes are then plain, not conjugate.

References:
    Kendall (1954), "Note on bias in the estimation of autocorrelation", Biometrika 41(3–4).
    Pope (1990), "Biases of estimators in multivariate non-Gaussian autoregressions", Journal of
    Time Series Analysis 11(3).
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from factorviews.calibration.method import Method
from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array
from factorviews.numerics.gaussians import solve
from factorviews.numerics.riccati import identity
from factorviews.tables.calendar import Flags

Complex: TypeAlias = NDArray[Any]
"""Real numbers, or complex ones where the factors spiral."""


class Modes(NamedTuple):
    """Φ = V diag(roots) W, with W = V⁻¹."""

    roots: Complex
    V: Complex
    W: Complex

    def matrix(self, values: Complex) -> Array:
        """The matrix with Φ's eigenvectors and these eigenvalues."""
        return np.asarray(((self.V * values) @ self.W).real)

    def small_sample_bias(self, shocks: Array, regressors: Array) -> Array:
        """The first-order bias of regressing next period's v on z = `regressors` X.

        The slopes are too low by Cov(v, u) times this matrix, over the number of rows. It sums
        Gaussian fourth moments over all lags. For one factor that is (1 + 3Φ) / Var(u).

        Args:
            shocks: Cov(u).
            regressors: Shape (regressors, factors).
        """
        roots, V, W = self
        lags = 1 / (1 - roots[:, None] * roots)
        U = regressors @ V
        cross = U @ (W @ shocks @ W.T * lags)
        UG = solve((cross @ U.T).real, identity(len(U))) @ U
        P = UG.T @ cross * roots
        own = 1 / (1 - roots) + lags @ P.diagonal()
        return np.asarray((W.T @ (P * lags @ UG.T + own[:, None] * UG.T)).real)


def fit_reversion(moments: Array, rows: int, step: float, method: Method) -> tuple[Modes, Flags]:
    """Φ, and which factors `max_half_life` holds back.

    `moments` are the centred sums of products of the factors and their changes, over `rows`
    periods of `step` years.
    """
    d = len(moments) // 2
    G, C, I = moments[:d, :d], moments[:d, d:], identity(d)
    std = np.sqrt(G.diagonal())
    if method.coupled:
        Phi = I + solve(G, C).T
        if method.bias_correction:
            modes, _ = _checked(_modes(Phi, std), std, step, method)
            residuals = np.concatenate((I - Phi, I), axis=1)
            shocks = residuals @ moments @ residuals.T
            Phi = Phi + shocks @ modes.small_sample_bias(shocks, I) / rows
        return _checked(_modes(Phi, std), std, step, method)
    roots = 1 + C.diagonal() / G.diagonal()
    if method.bias_correction:
        roots = roots + (1 + 3 * roots) / rows
    return _checked(Modes(roots, I, I), std, step, method)


def _modes(Phi: Array, std: Array) -> Modes:
    roots, V = np.linalg.eig(Phi * std / std[:, None])  # free of the factors' units
    return Modes(roots, std[:, None] * V, np.linalg.inv(V) / std)


def _checked(modes: Modes, std: Array, step: float, method: Method) -> tuple[Modes, Flags]:
    """The modes of an Ornstein-Uhlenbeck process, and the factors whose modes were sped up."""
    roots, size = modes.roots, np.abs(modes.roots)

    def carriers(chosen: Flags) -> Flags:
        if not method.coupled:
            return chosen
        share = np.abs(modes.V[:, chosen]) / std[:, None]
        return np.asarray((share > share.max(axis=0) / 3).any(axis=1))

    def named(chosen: Flags) -> str:
        return listing(method.factors[i] for i in np.flatnonzero(carriers(chosen)))

    if np.count_nonzero(fleeting := (roots.imag == 0) & (roots.real < 1e-8)):
        raise InputError(
            f"`factors` has no persistence in {named(fleeting)}: the autocorrelation is "
            f"{roots[fleeting].real.min():.3g}, and a mean-reverting factor's is above 0. Use a "
            "level or a moving average, sample more often, or drop the column."
        )
    limit = 1 - 1e-10 if method.max_half_life is None else 0.5 ** (step / method.max_half_life)
    slow = size > limit
    if not np.count_nonzero(slow):
        return modes, slow
    if method.max_half_life is None:
        raise InputError(
            f"`factors` does not revert to a mean in {named(slow)}: the autocorrelation is "
            f"{size.max():.5g}{' after bias correction' * method.bias_correction}, and must be "
            "below 1. Pass `max_half_life=20` (years) to impose slow reversion, or use a longer "
            "history, or a spread or ratio in place of a level."
        )
    return Modes(roots * np.minimum(1, limit / size), modes.V, modes.W), carriers(slow)
