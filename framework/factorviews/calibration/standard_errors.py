"""Large-sample standard errors of the least-squares estimates, by the delta method."""

import numpy as np

from factorviews.calibration.estimation import Parameters
from factorviews.calibration.method import Method
from factorviews.inputs.arrays import Array


def factor_errors(estimate: Parameters, method: Method) -> tuple[Array, Array]:
    """Those of Θ and of μ."""
    (roots, V, W), h, (_, T, mean, moments) = estimate.modes, estimate.step, estimate.regressors[0]
    d = len(roots)
    shocks, offset = estimate.residual[:d, :d], estimate.mu - mean
    if method.coupled:
        precision = np.linalg.inv(moments)
        # The logarithm's derivative scales each pair of modes by a divided difference.
        ratio = roots[:, None] / roots - 1
        close = np.abs(ratio) < 1e-6
        logs = np.log(roots)[:, None] - np.log(roots)
        K = np.where(close, 1 - ratio / 2, logs / np.where(close, 1, ratio)) / roots
        J = np.einsum("ia,ak,ab,lb,bj->ijkl", V, W, K, V, W, optimize="optimal").real
        Theta = np.sqrt((shocks @ J @ precision * J).sum(axis=(2, 3))) / h
        leverage = offset @ precision @ offset
    else:
        Theta = np.diag(np.sqrt(shocks.diagonal() / moments.diagonal()) / roots / h)
        leverage = offset**2 / moments.diagonal()
    total = estimate.modes.matrix(1 / (1 - roots))
    return Theta, np.sqrt((total @ shocks @ total.T).diagonal() * (1 / T + leverage))


def asset_errors(estimate: Parameters, method: Method) -> tuple[Array, Array]:
    """Those of α and of β. They leave out the error in Θ, which enters only within a period."""
    A, mu = estimate.averaging, estimate.mu
    variances = np.zeros((len(method.assets), 1 + len(mu)))  # per unit of residual variance
    for owners, rows, opening, spread in estimate.regressors:
        moments, mean = A @ spread @ A.T, mu + A @ (opening - mu)
        alpha, beta = np.full(len(method.assets), 1 / rows), np.zeros(method.mask.shape)
        for assets, factors, cells, pairs in method.groups:
            precision = np.linalg.inv(moments[pairs])
            alpha[assets] += mean[factors] @ precision @ mean[factors]
            beta[cells] = precision.diagonal()
        variances[owners] = np.column_stack((alpha, beta))[owners]
    noise = np.sqrt(estimate.residual.diagonal()[len(mu) :]) / estimate.step
    return noise * np.sqrt(variances[:, 0]), noise[:, None] * np.sqrt(variances[:, 1:])


def rows_by_asset(estimate: Parameters) -> Array:
    """How many rows each asset has."""
    counts = np.zeros(len(estimate.alpha))
    for assets, rows, _, _ in estimate.regressors:
        counts[assets] = rows
    return counts
