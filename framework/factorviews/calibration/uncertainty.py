"""Large-sample standard errors of the least-squares estimates, by the delta method."""

import numpy as np

from factorviews.calibration.estimation import Estimate, Rows
from factorviews.calibration.method import Method
from factorviews.inputs.arrays import Array


def factor_errors(estimate: Estimate, method: Method) -> tuple[Array, Array]:
    """Those of Θ and of μ."""
    (roots, V, W), h, T = estimate.modes, estimate.step, estimate.rows
    d = len(roots)
    shocks, offset = estimate.residual[:d, :d], estimate.mu - estimate.mean
    if method.coupled:
        precision = np.linalg.inv(estimate.moments)
        # The logarithm's derivative scales each pair of modes by a divided difference.
        ratio = roots[:, None] / roots - 1
        close = np.abs(ratio) < 1e-6
        logs = np.log(roots)[:, None] - np.log(roots)
        K = np.where(close, 1 - ratio / 2, logs / np.where(close, 1, ratio)) / roots
        J = np.einsum("ia,ak,ab,lb,bj->ijkl", V, W, K, V, W, optimize="optimal").real
        Theta = np.sqrt((shocks @ J @ precision * J).sum(axis=(2, 3))) / h
        leverage = offset @ precision @ offset
    else:
        Theta = np.diag(np.sqrt(shocks.diagonal() / estimate.moments.diagonal()) / roots / h)
        leverage = offset**2 / estimate.moments.diagonal()
    total = estimate.modes.matrix(1 / (1 - roots))
    return Theta, np.sqrt((total @ shocks @ total.T).diagonal() * (1 / T + leverage))


def asset_errors(estimate: Estimate, method: Method) -> tuple[Array, Array]:
    """Those of α and of β. They leave out the error in Θ, which enters only within a period."""
    all_assets = list(range(len(method.assets)))
    longest = Rows(all_assets, estimate.rows, estimate.mean, estimate.moments)
    alpha, beta = np.zeros(len(all_assets)), np.zeros(method.mask.shape)
    for rows in (longest, *estimate.histories):
        of_alpha, of_beta = _variances(rows, estimate, method)
        alpha[rows.assets], beta[rows.assets] = of_alpha[rows.assets], of_beta[rows.assets]
    noise = np.sqrt(estimate.residual.diagonal()[len(estimate.mu) :]) / estimate.step
    return noise * np.sqrt(alpha), noise[:, None] * np.sqrt(beta)


def rows_by_asset(estimate: Estimate) -> Array:
    """How many rows each asset has."""
    counts = np.full(len(estimate.alpha), float(estimate.rows))
    for rows in estimate.histories:
        counts[rows.assets] = rows.number
    return counts


def _variances(rows: Rows, estimate: Estimate, method: Method) -> tuple[Array, Array]:
    """Of α and of β, per unit of residual variance, if every asset had these rows."""
    A, mu = estimate.averaging, estimate.mu
    moments, mean = A @ rows.moments @ A.T, mu + A @ (rows.mean - mu)
    alpha, beta = np.full(len(method.assets), 1 / rows.number), np.zeros(method.mask.shape)
    for assets, factors, cells, pairs in method.groups:
        precision = np.linalg.inv(moments[pairs])
        alpha[assets] += mean[factors] @ precision @ mean[factors]
        beta[cells] = precision.diagonal()
    return alpha, beta
