"""Exact transitions of factors, log prices and cash, given one set of Gaussian views."""

import numpy as np

from factorviews.engine.gaussian.backward import Backward
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.system import LinearSystem, gathered
from factorviews.engine.states import States
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians


class Transitions:
    """Follows (z, outputs). The outputs start each step at zero.

    They are the log returns, or for nonlinear prices the shocks; the factors' integrals, if β is
    unknown; and last, if cash floats, its log return. Where the filter gives the true α's dynamics,
    z holds that α in place of its estimate.
    """

    def __init__(self, posterior: GaussianPosterior) -> None:
        self.posterior, prior = posterior, posterior.prior
        model, views = prior.backbone, posterior.evidence.quantities
        if prior.is_linear:
            outputs = gathered("return", model.assets)
        else:
            outputs = gathered("shock", map(str, range(model.asset_diffusion.shape[1])))
        integrals = gathered("integral", model.factors if prior.learns_beta else ())
        cash = gathered("integral", [model.risk_free] if isinstance(model.risk_free, str) else ())
        alpha = prior.truth or (prior.estimate if prior.is_affine else None)
        self.system = LinearSystem(model, [*views, *outputs, *integrals, *cash], alpha)
        self._tails = Backward(self.system)
        self.rows = slice(self.system.core, self.system.core + len(views))
        self.outputs = slice(self.rows.stop, self.rows.stop + len(outputs))
        self.integrals = slice(self.outputs.stop, self.outputs.stop + len(integrals))

    def vector(self, states: States) -> Array:
        """The mean of z before the views, with a column per path."""
        z, d = self.posterior.vector(states), states.factors.shape[1]
        if len(z) < self.rows.stop and states.belief is not None:
            z = np.concatenate((z[:d], states.belief.alpha.T, z[d:]))
        return z

    def cash(self, moved: Array, length: float) -> Array | float:
        """Cash's log return over a step, from the result of that step."""
        rate = self.posterior.prior.backbone.risk_free
        return moved[-1] if isinstance(rate, str) else rate * length

    def step(
        self, origin: States, since: float, until: float, *, alpha_unknown: bool = True
    ) -> tuple[Array, Array, Array]:
        """The distribution of (z, outputs) at `until`, given z at `since` and the views.

        Returns:
            The mean as a matrix on z, the covariance, and the variances before the views.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            E, R, _ = self.system.transition(since, until)
        if not np.isfinite(R).all():
            raise InputError(
                f"The factors explode before t = {until:g}. Check the sign of `mean_reversion`."
            )
        belief, truth = origin.belief, self.posterior.prior.truth
        if alpha_unknown and truth and belief and belief.covariance is not None:
            on_alpha = E[:, self.system.alpha_rows]
            R = R + on_alpha @ belief.covariance @ on_alpha.T
        # Condition on the views: a noisy observation that the final residuals are zero.
        pending = self.posterior.pending(self.posterior.unseen(origin), since)
        tail, rows = self._tails.tail(until), self.rows
        if pending.multipliers is not None:
            E = E.copy()
            E[:, rows.start - 1] += R @ (pending.multipliers @ tail.E[rows])
        residuals = pending.residuals(pending.tilted(tail, rows).E[rows])
        spread = pending.block(tail.R[rows, rows]) + residuals @ R @ residuals.T
        gain, covariance = gaussians.condition(R, R @ residuals.T, spread, pending.noise)
        mean = E - gain @ residuals @ E
        # An exact view leaves a variance of zero, which rounding could make negative.
        pinned = covariance.diagonal() <= 1e-15 * R.diagonal()
        covariance[pinned] = covariance[:, pinned] = 0
        return mean[:, : rows.stop], covariance, R.diagonal()
