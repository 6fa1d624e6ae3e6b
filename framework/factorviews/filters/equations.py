"""The market as one linear equation, with α among its states where it is unknown."""

from typing import NamedTuple, final

import attrs
import numpy as np

from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.numerics.riccati import ConstantFlow, FlowMap


def _optional(value: Array | None) -> Array | None:
    return None if value is None else np.array(value, dtype=np.float64)


@final
@attrs.frozen(eq=False, kw_only=True)
class AlphaDynamics:
    r"""A linear law for α or for its estimate. What is left out is zero.

    $$d\alpha = (\text{intercept} - \text{mean\_reversion}\,\alpha
    + \text{factor\_loading}\,X)\,dt + \text{diffusion}\,dW$$
    """

    intercept: Array | None = attrs.field(default=None, converter=_optional)
    """Shape (assets,)."""
    mean_reversion: Array | None = attrs.field(default=None, converter=_optional)
    """Shape (assets, assets)."""
    factor_loading: Array | None = attrs.field(default=None, converter=_optional)
    """Shape (assets, factors)."""
    diffusion: Array | None = attrs.field(default=None, converter=_optional)
    """Shape (assets, shocks). For the true α, further columns are shocks of its own."""


class Equations(NamedTuple):
    """dz = F z dt + L dW for z = (factors, α if it is unknown, 1). Returns have drift D z."""

    F: Array
    L: Array
    D: Array


def market_equations(model: LinearFactorModel, alpha: AlphaDynamics | None) -> Equations:
    """The equations of the factors, and of α if it has a law."""
    N, d = model.beta.shape
    shocks = model.asset_diffusion.shape[1]
    n = d + 1 + (0 if alpha is None else N)
    F, D = np.zeros((n, n)), np.zeros((N, n))
    F[:d, :d], F[:d, -1] = -model.mean_reversion, model.intercept
    D[:, :d] = model.beta
    columns = shocks  # The true α may have shocks of its own.
    if alpha is not None and alpha.diffusion is not None and alpha.diffusion.ndim == 2:
        columns = max(alpha.diffusion.shape[1], shocks)
    L = np.zeros((n, columns))
    L[:d, :shocks] = model.factor_diffusion
    if alpha is None:
        D[:, -1] = model.alpha
    else:
        D[:, d:-1] = np.eye(N)
        F[d:-1, :d] = _part(alpha, "factor_loading", (N, d))
        F[d:-1, d:-1] = -_part(alpha, "mean_reversion", (N, N))
        F[d:-1, -1] = _part(alpha, "intercept", (N,))
        L[d:-1] = _part(alpha, "diffusion", (N, columns))
    return Equations(F, L, D)


def log_drift(model: LinearFactorModel, equations: Equations) -> Array:
    """The drift of log prices, as a matrix on z."""
    D = equations.D.copy()
    D[:, -1] -= model.asset_covariance.diagonal() / 2
    return D


def sampled(
    model: LinearFactorModel, alpha: AlphaDynamics, length: float, *, with_shocks: bool = False
) -> FlowMap:
    """The exact transition over a step of (factors, α, 1, log returns), and then of the shocks."""
    equations = market_equations(model, alpha)
    (n, columns), (N, shocks) = equations.L.shape, model.asset_diffusion.shape
    size, returns = n + N + shocks * with_shocks, slice(n, n + N)
    F, L = np.zeros((size, size)), np.zeros((size, columns))
    F[:n, :n], L[:n] = equations.F, equations.L
    F[returns, :n], L[returns, :shocks] = log_drift(model, equations), model.asset_diffusion
    L[returns.stop :] = np.eye(size - returns.stop, columns)
    return ConstantFlow(F, L @ L.T, np.zeros_like(F)).flow_map(length, length)


def integrated(model: LinearFactorModel, length: float) -> FlowMap:
    """The exact transition over a step of (factors, 1, the factors' integrals)."""
    equations, d = market_equations(model, None), len(model.factors)
    F, L = np.pad(equations.F, (0, d)), np.pad(equations.L, ((0, d), (0, 0)))
    F[-d:, :d] = np.eye(d)
    return ConstantFlow(F, L @ L.T, np.zeros_like(F)).flow_map(length, length)


def _part(alpha: AlphaDynamics, name: str, shape: tuple[int, ...]) -> Array:
    value: Array | None = getattr(alpha, name)
    if value is None:
        return np.zeros(shape)
    if value.shape != shape or not np.isfinite(value).all():
        raise InputError(
            f"The filter's AlphaDynamics.{name} must be finite and have shape {shape}; got "
            f"{f'shape {value.shape}' if value.shape != shape else 'NaN or infinity'}."
        )
    return value
