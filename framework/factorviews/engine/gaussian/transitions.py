"""Exact transitions of factors, log prices and cash, given one set of Gaussian views."""

import math

import numpy as np

from factorviews.engine.gaussian.conditioning import GaussianCase
from factorviews.engine.gaussian.system import Backward, LinearSystem
from factorviews.engine.states import States
from factorviews.engine.tracking import log_returns_of
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.views.quantities import Quantity, Term


class Transitions:
    """Follows (z, outputs). The outputs start each step at zero.

    They are the log returns, or for nonlinear prices the shocks; and then, if cash floats, its log
    return. Where the filter gives the true α's law, z holds that α in place of its estimate.
    """

    def __init__(self, case: GaussianCase) -> None:
        self.case, bare = case, case.bare
        model = bare.backbone
        outputs = log_returns_of(model.assets)
        if not bare.is_linear:
            shocks = range(model.asset_diffusion.shape[1])
            outputs = [_open("shock", str(shock)) for shock in shocks]
        self._floats = isinstance(model.risk_free, str)
        cash = [_open("integral", str(model.risk_free))] if self._floats else []
        quantities = [*case.evidence.quantities, *outputs, *cash]
        self.system = LinearSystem(model, quantities, bare.truth or bare.estimate)
        self._tails = Backward(self.system)
        self.rows = slice(self.system.core, self.system.core + len(case.evidence.values))
        self.outputs = slice(self.rows.stop, self.rows.stop + len(outputs))

    def vector(self, states: States) -> Array:
        """The mean of z before the views, with a column per path."""
        z, d = self.case.vector(states), states.factors.shape[1]
        if len(z) < self.rows.stop and states.belief is not None:
            z = np.concatenate((z[:d], states.belief.alpha.T, z[d:]))
        return z

    def cash(self, moved: Array, length: float) -> Array | float:
        """Cash's log return over a step, from the result of that step."""
        rate = self.case.bare.backbone.risk_free
        return moved[-1] if isinstance(rate, str) else rate * length

    def step(
        self, origin: States, since: float, until: float, *, alpha_unknown: bool
    ) -> tuple[Array, Array, Array]:
        """The law of (z, outputs) at `until`, given z at `since` and the views.

        Returns:
            The mean as a matrix on z, the covariance, and the variances before the views.
        """
        system, rows, belief = self.system, self.rows, origin.belief
        with np.errstate(over="ignore", invalid="ignore"):
            E, R, _ = system.transition(since, until)
        if not np.isfinite(R).all():
            raise InputError(
                f"The factors explode before t = {until:g}. Check the sign of `mean_reversion`."
            )
        if alpha_unknown and self.case.bare.truth and belief and belief.covariance is not None:
            R = R + E[:, system.alpha_rows] @ belief.covariance @ E[:, system.alpha_rows].T
        pending, tail = self.case.pending(self.case.unseen(origin), since), self._tails.tail(until)
        gaps = pending.gaps(tail.E[rows])
        later = pending.noise + tail.R[rows, rows][pending.rows][:, pending.rows]
        gain, covariance = gaussians.condition(R, R @ gaps.T, later + gaps @ R @ gaps.T)
        # An exact view leaves a variance of zero, which rounding could make negative.
        pinned = covariance.diagonal() <= 1e-15 * R.diagonal()
        covariance[pinned] = covariance[:, pinned] = 0
        return (E - gain @ gaps @ E)[:, : rows.stop], covariance, R.diagonal()


def _open(kind: str, name: str) -> Quantity:
    term = Term("shock" if kind == "shock" else "integral", 0.0, math.inf, ((name, 1.0),))
    return Quantity((term,), name)
