"""The Kalman filter (exact for a step of any length) and the Kalman-Bucy filter for a Gaussian α.

With dα = (a − κα) dt + dM, and (returns, factors) observed with shocks of covariance V:
    K = ([Γ, 0] + Cov(dM, shocks)) V⁻¹,    dα̂ = (a − κα̂) dt + K (innovations),
    dΓ/dt = Cov(dM) − κΓ − Γκᵀ − K V Kᵀ.

References:
    Kalman and Bucy (1961), "New results in linear filtering and prediction theory", Journal of
        Basic Engineering 83(1).
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
"""

from abc import abstractmethod
from typing import final

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError, UnsupportedError, listing
from factorviews.filters.base import Belief, Filter
from factorviews.filters.equations import AlphaDynamics, market_equations
from factorviews.filters.moves import Move, given_factors
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array, Numbers
from factorviews.inputs.display import Tabular
from factorviews.models import LinearFactorModel
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.numerics.riccati import ConstantFlow, FlowMap, identity


@final
@attrs.frozen(eq=False, repr=False)
class Learning(Tabular):
    """How well α is known at one time, under continuous observation (Proposition 6.1)."""

    covariance: pd.DataFrame
    """Γ(t), the covariance of the estimate's error."""
    gain: pd.DataFrame
    """K(t): a row per asset; a column per innovation in returns, then in factors."""
    precision_from_prices: pd.DataFrame
    """Σˢ⁻¹, the precision that prices alone would add each year."""
    precision_from_factors: pd.DataFrame
    """What watching the factors adds to that each year."""

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        columns = {
            "error std": np.sqrt(np.diag(self.covariance)),
            "precision from prices": np.diag(self.precision_from_prices),
            "precision from factors": np.diag(self.precision_from_factors),
        }
        return "Learning", [pd.DataFrame(columns, self.covariance.index)]


class KalmanBucy:
    """The continuous filter of a linear α. Called with a time, it gives the estimate's law."""

    def __init__(self, model: LinearFactorModel, alpha: AlphaDynamics, prior: Array) -> None:
        self.model, self.truth = model, alpha
        N, d = model.beta.shape
        G = np.concatenate((model.asset_diffusion, model.factor_diffusion))
        V = G @ G.T
        # A shock that the others span adds no information, and is left out of the inverse.
        factors_first = np.r_[N : N + d, :N]
        seen = np.sort(factors_first[gaussians.independent(V[factors_first][:, factors_first])])
        self.precision = np.zeros_like(V)
        self.precision[np.ix_(seen, seen)] = np.linalg.inv(V[seen][:, seen])
        self._innovations = self.precision @ G
        # The diffusion of Γ⁻¹(α̂ − α₀) for a constant α. It does not depend on time.
        self.score_diffusion: Array = self._innovations[:N]
        F, L, _ = market_equations(model, alpha)
        self.is_constant = not (F[d:-1].any() or L[d:-1].any())
        self._shared = S = L[d:-1, : G.shape[1]] @ G.T
        self._start, self._covariances = FlowMap(identity(N), prior), Memo[Array](64)
        self._flow = ConstantFlow(
            F[d:-1, d:-1] - S @ self.precision[:, :N],
            L[d:-1] @ L[d:-1].T - S @ self.precision @ S.T,
            -self.precision[:N, :N],
        )
        for asset in np.setdiff1d(np.arange(N), seen):
            self._check_spanned(V, np.append(seen, asset))

    def covariance(self, time: float) -> Array:
        """Γ(t)."""
        R = self._covariances.get(time, lambda: self._start.then(self._flow.flow_map(time, time)).R)
        return (R + R.T) / 2

    def cross(self, time: float) -> Array:
        """The covariance rate of the estimate with (returns, factors)."""
        cross = self._shared.copy()
        cross[:, : len(cross)] += self.covariance(time)
        return cross

    def __call__(self, time: float) -> AlphaDynamics:
        return attrs.evolve(self.truth, diffusion=self.cross(time) @ self._innovations)

    def _check_spanned(self, V: Array, rows: NDArray[np.intp]) -> None:
        """The last row is an asset that the others span. That portfolio's α must be known."""
        names, N = self.model.assets + self.model.factors, len(self.model.assets)
        asset, others = rows[-1], rows[:-1]
        regression = self.precision[others] @ V[asset]
        portfolio = identity(len(V))[asset].copy()
        portfolio[others] = -regression
        # Variance that α's own shocks add later shows at any time after the start.
        variance = portfolio[:N] @ (self.covariance(0.0) + self.covariance(1.0)) @ portfolio[:N]
        if variance > 1e-12 * V[asset, asset]:
            involved = rows[gaussians.involved(V[rows][:, rows], len(others), regression)]
            raise UnsupportedError(
                f"The shocks of {listing(names[i] for i in sorted(involved))} move exactly "
                f"together, so α would be learned at once. Give the filter a variance of 0 for "
                f"{names[asset]!r} (zeros in its row and column of each covariance), or give that "
                "asset some risk that no factor shares."
            )


class GaussianFilter(Filter):
    """The exact filter for any α that starts Gaussian and follows a linear law.

    A subclass writes `start`, with a covariance, and `alpha_dynamics`.
    """

    @abstractmethod
    def alpha_dynamics(self, model: LinearFactorModel) -> AlphaDynamics:
        """The true α's law."""

    def update(self, belief: Belief, move: Move) -> Belief:
        """The exact Gaussian update for a step of any length."""
        mean, on_alpha, V = given_factors(move, self.alpha_dynamics(move.model))
        alpha, returns = slice(len(move.model.assets)), slice(len(move.model.assets), None)
        mean = mean + belief.alpha @ on_alpha.T
        V = V + on_alpha @ self._covariance(belief) @ on_alpha.T
        # V has a first axis of paths where volatility differs between them.
        gain = np.asarray(np.linalg.solve(V[..., returns, returns], V[..., returns, alpha]).mT)
        revision = gaussians.applied(gain, move.log_returns - mean[:, returns])
        left = V[..., alpha, alpha] - gain @ V[..., returns, alpha]
        return Belief(mean[:, alpha] + revision, covariance=(left + left.mT) / 2)

    def estimate_dynamics(self, model: LinearFactorModel) -> KalmanBucy:
        """The Kalman-Bucy filter."""
        return KalmanBucy(model, self.alpha_dynamics(model), self._covariance(self.start(model)))

    def _covariance(self, belief: Belief) -> Array:
        if belief.covariance is None:
            raise InputError(f"{type(self).__name__}.start must give its Belief a `covariance`.")
        return belief.covariance


@final
@attrs.frozen(eq=False, kw_only=True)
class KalmanFilter(GaussianFilter):
    r"""The Kalman filter where α is constant, unknown, and $N(\alpha_0, \Gamma_0)$ at the start."""

    prior_covariance: Numbers = attrs.field(converter=fields.kept)
    """Γ₀, shape (assets, assets), such as `fit.alpha_covariance`. It may be singular."""
    prior_mean: Numbers | None = attrs.field(default=None, converter=fields.kept)
    """α₀, shape (assets,). By default, the model's α."""

    def start(self, model: LinearFactorModel) -> Belief:
        """The prior."""
        mean = model.alpha if self.prior_mean is None else self.prior_mean
        covariance = arrays.symmetric(self.prior_covariance, "prior_covariance", model.assets)
        return Belief(model.align(mean, "prior_mean", "assets"), covariance=covariance)

    def alpha_dynamics(self, model: LinearFactorModel) -> AlphaDynamics:
        """α never moves."""
        return AlphaDynamics()


def learning(bucy: KalmanBucy, time: float) -> Learning:
    """The filter's matrices at a time, labelled."""
    assets, N = list(bucy.model.assets), len(bucy.model.assets)
    from_prices = bucy.model.solve_covariance(identity(N))
    return Learning(
        pd.DataFrame(bucy.covariance(time), assets, assets),
        pd.DataFrame(bucy.cross(time) @ bucy.precision, assets, [*assets, *bucy.model.factors]),
        pd.DataFrame(from_prices, assets, assets),
        pd.DataFrame(bucy.precision[:N, :N] - from_prices, assets, assets),
    )
