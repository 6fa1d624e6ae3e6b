"""Least squares on the model's exact discrete-time form, over periods of h years.

    X′ − μ = exp(−Θh) (X − μ) + u,    log(S′/S) / h = α − diag(Σˢ) / 2 + β Z + v

Z is the factors' expected average over the period. Where u and v correlate, β inherits the bias of
Θ (Stambaugh), which is removed to first order. `market_weights` draws α toward implied returns.

References:
    Phillips (1973), "The problem of identification in finite parameter continuous time models",
    Journal of Econometrics 1.
    Stambaugh (1999), "Predictive regressions", Journal of Financial Economics 54(3).
    Black and Litterman (1992), "Global portfolio optimization", Financial Analysts Journal 48(5).
"""

from typing import NamedTuple

import numpy as np

from factorviews.calibration import covariance
from factorviews.calibration.method import Method
from factorviews.calibration.reversion import Modes, fit_reversion
from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.riccati import identity
from factorviews.tables.calendar import Flags

# To choose β's shrinkage, the later two thirds of the rows are forecast in ten blocks.
_TESTED, _BLOCKS = 10, 15


class Regressors(NamedTuple):
    """The opening factors over the rows that some assets have."""

    assets: list[int] | slice
    rows: int
    mean: Array
    moments: Array
    """Centred sums of products."""


class Parameters(NamedTuple):
    """The model's parameters, and what their standard errors need."""

    Theta: Array
    mu: Array
    alpha: Array
    beta: Array
    L: Array
    """The factors' diffusion above the assets'."""
    beta_shrinkage: float
    covariance_shrinkage: float
    covariance_half_life: float
    covariance_rows: float
    """How many rows of equal weight the covariance is worth."""
    held: Flags
    """Which factors' half-lives were capped at `max_half_life`."""
    step: float
    modes: Modes
    averaging: Array
    """A: over a period, the factors are expected to average μ + A (X − μ)."""
    regressors: tuple[Regressors, ...]
    """Over all rows, and then for each set of assets with a shorter history."""
    residual: Array
    """The covariance of one period's residuals, factors first. All rows count alike in it."""
    covariance: Array
    """The same, as it is used: weighted toward recent rows, and shrunk."""
    mean_returns: Array
    """The annual log returns that are expected where the opening factors are at their mean."""


def estimate(values: Array, h: float, method: Method, ages: Array) -> Parameters:
    """Fit the exact discrete-time form of the model.

    Args:
        values: Opening factors, their changes and log returns, shape (2 factors + assets, rows).
        h: The years in one period.
        method: The options.
        ages: The years from each row to the last.
    """
    d, T = len(method.factors), values.shape[1]
    means = values.sum(axis=1) / T
    centred = values - means[:, None]
    _check_constant(centred, means, method)
    X, moments = centred[:d], centred[: 2 * d] @ centred[: 2 * d].T
    mean, G = means[:d], moments[:d, :d]
    _check_factors(G, "levels", method)

    modes, held = fit_reversion(moments, T, h, method)
    roots = modes.roots
    decay = np.log(roots)
    Theta, reversion = modes.matrix(-decay / h), modes.matrix(1 - roots)
    U = centred[d : 2 * d] + reversion @ X
    UU = U @ U.T
    _check_factors(UU, "shocks", method, G.diagonal())
    # Dividing the sample's trend by a reversion that was slowed or imposed would put μ anywhere.
    mu = mean.copy()
    if not method.bias_correction:
        mu += np.where(held, 0.0, gaussians.solve(reversion, means[d : 2 * d]))

    # Returns accrue on the factors' average over the period, so its forecast Z is the regressor.
    A = modes.matrix((roots - 1) / decay)
    Z = A @ X
    Y = centred[2 * d :] / h - method.cash @ Z
    ZZ, YZ = Z @ Z.T, Y @ Z.T
    B, correction = np.zeros(YZ.shape), np.zeros(YZ.shape)
    for _, _, cells, pairs in method.groups:
        B[cells] = gaussians.solve(ZZ[pairs], YZ[cells].T).T
    if method.bias_correction:
        cross = (Y - B @ Z) @ U.T
        for assets, factors, cells, _ in method.groups:
            correction[cells] = cross[assets] @ modes.small_sample_bias(UU, A[factors])
    shrinkage = method.beta_shrinkage
    if shrinkage == "auto":
        shrinkage = validated_shrinkage(Z, Y, correction, method)
    B = (1 - shrinkage) * (B + correction / T)
    beta = B + method.cash

    errors = np.concatenate((U, h * (Y - B @ Z))) / np.sqrt(T - 1 - method.slopes)[:, None]
    residual = errors @ errors.T
    covariance.check_assets(residual, T - 1 - method.slopes.max(), method)
    current, half_life, effective_rows = covariance.weighted(errors, residual, ages, method)
    current, strength = covariance.shrink_correlations(current, effective_rows - 1, method)
    L = covariance.diffusion(current, modes, beta, h, method)

    mean_returns = means[2 * d :] / h
    alpha = intercepts(mean_returns, mu + A @ (mean - mu), mu, beta, L[d:], method)
    chosen = shrinkage, strength, half_life, effective_rows
    measured = (Regressors(slice(None), T, mean, G),), residual, current, mean_returns
    return Parameters(Theta, mu, alpha, beta, L, *chosen, held, h, modes, A, *measured)


def intercepts(
    mean_returns: Array, predictors: Array, mu: Array, beta: Array, LS: Array, method: Method
) -> Array:
    """α, from the log returns expected at some level of the predictors, and any market weights."""
    alpha = mean_returns + np.vecdot(LS, LS) / 2 - beta @ predictors
    if method.market_weights is not None and method.market_risk_aversion is not None:
        premium = method.market_risk_aversion * LS @ (method.market_weights @ LS)
        fixed_rate = 0.0 if isinstance(method.risk_free, str) else method.risk_free
        implied = fixed_rate + premium - (beta - method.cash) @ mu
        alpha += method.alpha_shrinkage * (implied - alpha)
    return np.asarray(alpha)


def _check_constant(centred: Array, means: Array, method: Method) -> None:
    d = len(method.factors)
    still = np.vecdot(centred, centred) <= centred.shape[1] * (1e-10 * means) ** 2
    for kind, names, flags in (
        ("factors", method.factors, still[:d]),
        ("returns of", method.assets, still[2 * d :]),
    ):
        if np.count_nonzero(flags):
            raise InputError(
                f"The {kind} {listing(names[i] for i in np.flatnonzero(flags))} are constant over "
                "the rows used. Drop those columns; a constant cash rate goes in `risk_free`."
            )


def _check_factors(moments: Array, what: str, method: Method, sizes: Array | float = 0.0) -> None:
    if np.count_nonzero(smooth := moments.diagonal() <= 1e-20 * sizes):
        raise InputError(
            f"`factors` has no shocks in {listing(np.array(method.factors)[smooth].tolist())}: "
            "each value follows from the row before. Drop those columns."
        )
    if found := gaussians.dependence(moments):
        culprits = [method.factors[i] for i in gaussians.involved(moments, *found)]
        raise InputError(
            f"In `factors`, the {what} of {listing(culprits)} duplicate each other: one is a "
            "combination of the rest. Drop one of these columns; a view can still name a spread."
        )


def validated_shrinkage(Z: Array, Y: Array, correction: Array, method: Method) -> float:
    """The shrinkage that would have forecast best, each block from the rows before it.

    Forecasts are set against the running mean, and each asset's errors count in units of its
    variance. The best share to keep is itself an estimate, so it is scaled by 1 − 1/t², with t its
    t-statistic across blocks: one lucky block then keeps nothing. With too few rows to tell,
    nothing speaks for the slopes and the answer is 1.

    This expanding-window validation, with its ten blocks and 1 − 1/t², is an unmeasured heuristic.

    Args:
        Z: Centred predictors, shape (factors, rows).
        Y: Centred excess returns, shape (assets, rows).
        correction: What bias correction adds to the slopes, times the number of rows.
        method: The options.
    """
    d, T = Z.shape
    size = T // _BLOCKS
    first = T - _TESTED * size
    if not size or first <= d + 1:
        return 1.0
    rows = np.concatenate((np.ones((1, T)), Z, Y))
    blocks = rows[:, first:].reshape(len(rows), _TESTED, size).swapaxes(0, 1)
    head, parts = rows[:, :first] @ rows[: 1 + d, :first].T, blocks @ blocks[:, : 1 + d].mT
    sums = np.concatenate((head[None], parts[:-1])).cumsum(axis=0)  # over all rows before a block
    counts = sums[:, :1, :1]
    means = sums[:, 1:, :1] / counts
    moments = sums[:, 1:, 1:] - means * sums[:, :1, 1:]
    # A factor that stood still in the early rows gets no slope there.
    G, cross = moments[:, :d] + 1e-9 * identity(d) * np.vecdot(Z, Z), moments[:, d:]
    slopes = correction / counts
    for _, _, cells, pairs in method.groups:
        slopes[cells] += np.linalg.solve(G[pairs], cross[cells].mT).mT
    news = blocks[:, 1:] - means
    forecasts = slopes @ news[:, :d]
    weighted = forecasts / np.vecdot(Y, Y)[:, None]
    gains = (weighted * news[:, d:]).sum(axis=(1, 2))
    total = gains.sum()
    if total <= 0 or (signal := total - gains @ gains / total) <= 0:
        return 1.0
    return max(0.0, float(1 - signal / np.vdot(weighted, forecasts)))
