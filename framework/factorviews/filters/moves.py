"""One observed step of the market, and the Gaussian likelihood of α that it gives."""

import functools
from typing import final

import attrs
import numpy as np

from factorviews.filters.equations import AlphaDynamics, integrated, sampled
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.numerics import gaussians

# A share of a return's variance, added since the factors may explain all of a bond's.
_LEAST_NOISE = 1e-13
_CONSTANT = AlphaDynamics()


@final
@attrs.frozen(eq=False)
class Move:
    """What the market did between two observations, with a row per path."""

    model: LinearFactorModel
    """The linear model that the filter revises."""
    since: float
    """The earlier time, in years from the start."""
    until: float
    """The later time."""
    factors_before: Array
    """Shape (paths, factors)."""
    factors_after: Array
    """Shape (paths, factors)."""
    log_returns: Array
    """Shape (paths, assets). What nonlinear prices add to their drift has been taken out."""
    diffusion: Array | None = attrs.field(default=None, kw_only=True)
    """The returns' loadings on the shocks where they are not the linear model's: shape (assets,
    shocks), or one such per path."""
    seed: int = attrs.field(default=0, kw_only=True)
    """The filter's attribute `seed`, if it has one."""
    stream: int = attrs.field(default=0, kw_only=True)
    """Tells apart the chunks of a simulation, so that each gets its own random numbers."""

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """A generator for a filter that draws. It depends only on `seed`, `stream` and `since`.

        So a history gives one belief, whether it is observed whole, in parts or in a backtest.
        """
        moment = round(self.since * 2**24)  # to two seconds, so that rounding changes nothing
        seed = arrays.count(self.seed, "seed", low=0)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self.stream, moment)))

    def reading(self, *, by_path: bool = False) -> tuple[Array, Array]:
        """The move as a measurement of an α that is constant over it: α plus a Gaussian error.

        Args:
            by_path: Give the error's covariance a first axis of paths, where nonlinear prices make
                the volatility differ between them. Without this, it is then the linear model's.

        Returns:
            The reading, shape (paths, assets), and its error's covariance, shape (assets, assets).
            Both are exact for a linear model.
        """
        length, N = self.until - self.since, len(self.model.assets)
        mean, _, noise = given_factors(self, _CONSTANT)
        if noise.ndim == 3 and not by_path:
            *_, noise = _regression(self.model, _CONSTANT, length, False)
        return (self.log_returns - mean[:, N:]) / length, noise[..., N:, N:] / length**2

    def mean_factors(self) -> Array:
        """The factors' expected mean over the move, given both its ends. Shape (paths, factors)."""
        length, d = self.until - self.since, len(self.model.factors)
        E, R, _ = integrated(self.model, length)
        x, one, integral = slice(d), d, slice(d + 1, None)
        gain, _ = gaussians.condition(R[integral, integral], R[integral, x], R[x, x])
        rest = E[integral] - gain @ E[x]
        expected = self.factors_before @ rest[:, x].T + self.factors_after @ gain.T + rest[:, one]
        return expected / length


def given_factors(move: Move, alpha: AlphaDynamics) -> tuple[Array, Array, Array]:
    """The Gaussian law of (α after a move, log returns), given the factors at both its ends.

    Returns the mean on each path if α was 0 before, the slope on that α, and the covariance.
    """
    model, length, (N, d) = move.model, move.until - move.since, move.model.beta.shape
    on_start, on_after, covariance = _regression(model, alpha, length, move.diffusion is not None)
    on_before, on_alpha, constant = on_start[:, :d], on_start[:, d : d + N], on_start[:, d + N]
    mean = move.factors_before @ on_before.T + move.factors_after @ on_after.T + constant
    if move.diffusion is None:
        return mean, on_alpha, covariance
    # The returns are the linear model's, plus the change in their loadings times the shocks.
    change = move.diffusion - model.asset_diffusion
    pick = np.zeros((*change.shape[:-2], 2 * N, mean.shape[1]))
    pick[..., : 2 * N] = np.eye(2 * N)
    pick[..., N:, 2 * N :] = change
    mean = (pick @ mean[..., None])[..., 0]
    return mean, on_alpha[: 2 * N], pick @ covariance @ pick.mT


@functools.lru_cache(maxsize=16)
def _regression(
    model: LinearFactorModel, alpha: AlphaDynamics, length: float, with_shocks: bool
) -> tuple[Array, Array, Array]:
    """Of (α at the end, log returns, perhaps the shocks): the slopes on (factors, α, 1) at the
    start, those on the factors at the end, and the covariance that is left."""
    N, d = model.beta.shape
    E, R, _ = sampled(model, alpha, length, with_shocks=with_shocks)
    x, a, one = slice(d), slice(d, d + N), d + N
    wanted = np.r_[a, one + 1 : len(E)]
    gain, covariance = gaussians.condition(R[wanted][:, wanted], R[wanted, x], R[x, x])
    returns = np.arange(N, 2 * N)
    covariance[returns, returns] += _LEAST_NOISE * length * model.asset_covariance.diagonal()
    return E[wanted] - gain @ E[x], gain, covariance
