"""The Kalman-Bucy filter for an Ornstein-Uhlenbeck α (the last remark of the paper's Section 6).

References:
    Kalman and Bucy (1961), "New results in linear filtering and prediction theory", Journal of
        Basic Engineering 83(1).
"""

from typing import final

import attrs
import numpy as np

import factorviews as fv


@final
@attrs.frozen(eq=False, kw_only=True)
class MeanRevertingFilter(fv.GaussianFilter):
    r"""Learns an α that reverts to a mean, with shocks that may move with the factors'.

    $$d\alpha = \kappa(\bar\alpha - \alpha)\,dt + dM, \qquad \text{Cov}(dM) = \Sigma^\alpha dt$$

    The filter and `DynamicPolicy` are exact. With κ = 0 and Σᵅ = 0 it is `KalmanFilter`.
    """

    prior_covariance: fv.Numbers
    """Γ₀, shape (assets, assets)."""
    mean_reversion: fv.Numbers
    """κ, per year. One number, or one per asset."""
    shock_covariance: fv.Numbers
    """Σᵅ, shape (assets, assets), per year."""
    factor_correlation: fv.Numbers | None = None
    """The correlation of α's shocks with the factors', shape (assets, factors). By default 0."""
    prior_mean: fv.Numbers | None = None
    """α₀, shape (assets,). By default, the model's α."""
    long_run_mean: fv.Numbers | None = None
    """ᾱ, shape (assets,). By default, the model's α."""

    def start(self, model: fv.LinearFactorModel) -> fv.Belief:
        """The prior."""
        prior = fv.KalmanFilter(prior_covariance=self.prior_covariance, prior_mean=self.prior_mean)
        return prior.start(model)

    def alpha_dynamics(self, model: fv.LinearFactorModel) -> fv.AlphaDynamics:
        """α's shocks, split into the factors' shocks and some of its own."""
        kappa = model.align(self.mean_reversion, "mean_reversion", "assets")
        mean = model.alpha if self.long_run_mean is None else self.long_run_mean
        V = model.align(self.shock_covariance, "shock_covariance", "assets", "assets")
        LX = model.factor_diffusion
        cross = np.zeros(model.beta.shape)
        if self.factor_correlation is not None:
            cross = model.align(self.factor_correlation, "factor_correlation", "assets", "factors")
            cross = cross * np.outer(np.abs(V.diagonal()) ** 0.5, np.linalg.norm(LX, axis=1))
        shared = cross @ np.linalg.pinv(LX.T)
        variances, axes = np.linalg.eigh(V - shared @ shared.T)
        if (
            variances.min() < -1e-10 * np.abs(V).max()
            or not np.allclose(V, V.T, rtol=1e-8, atol=0)
            or np.abs(shared @ LX.T - cross).max() > 1e-8 * np.abs(cross).max()
        ):
            raise fv.InputError(
                "`shock_covariance` and `factor_correlation`, together with the factors' own "
                "correlations, are not a symmetric positive semi-definite covariance. "
                "Check the first, or weaken the correlations."
            )
        return fv.AlphaDynamics(
            intercept=kappa * model.align(mean, "long_run_mean", "assets"),
            mean_reversion=np.diag(kappa),
            diffusion=np.hstack((shared, axes * np.sqrt(np.maximum(variances, 0)))),
        )
