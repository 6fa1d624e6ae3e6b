"""The market's coefficients given the views: Proposition 3.1 and Corollary 3.2 of the paper.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
"""

from typing import final

import attrs
import numpy as np
import pandas as pd

from factorviews.bridges.bridge import FactorDynamics, factor_dynamics
from factorviews.engine import States
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.errors import InputError, UnsupportedError


@final
@attrs.frozen(eq=False, repr=False)
class Dynamics(FactorDynamics):
    r"""The market's coefficients at one time, given the views.

    $$dX = \tilde\Theta(\tilde\mu - X)\,dt + L^X dW^Q, \qquad
    dS/S = (\tilde\alpha + \tilde\beta X)\,dt + L^S dW^Q$$
    """

    view_gain: pd.DataFrame
    """η, shape (shocks, views). The kernel is η (y − the model's forecast of the views)."""
    _prices: "tuple[pd.Series[float], pd.DataFrame] | None"

    @property
    def alpha(self) -> "pd.Series[float]":
        """α̃, shape (assets,)."""
        return self._linear()[0]

    @property
    def beta(self) -> pd.DataFrame:
        """β̃, shape (assets, factors)."""
        return self._linear()[1]

    def _linear(self) -> "tuple[pd.Series[float], pd.DataFrame]":
        if self._prices is None:
            raise UnsupportedError("Nonlinear prices have no α or β. Use `outlook.drift(state)`.")
        return self._prices

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        title, tables = super()._tables()
        if self._prices is not None:
            tables.append(pd.concat([self.alpha.rename("alpha"), self.beta], axis=1))
        return title, tables


def dynamics(posterior: GaussianPosterior, states: States, any_factors: bool = False) -> Dynamics:
    """Split the kernel into k₀ + K x, and add it to each drift."""
    model, time = posterior.prior.backbone, states.time
    factors, assets, d = list(model.factors), list(model.assets), len(model.factors)
    LX, LS, mu = model.factor_diffusion, model.asset_diffusion, model.long_run_mean
    kernel = posterior.kernel_matrix(states)
    K = kernel[:, :d] + kernel[:, posterior.rows] @ posterior.system.levels(time)
    k0 = posterior.kernel(states)[0] - K @ states.factors[0]
    moved = attrs.evolve(states, factors=states.factors + 1)
    if any_factors and not np.allclose(posterior.kernel(moved)[0], k0 + K @ moved.factors[0]):
        raise InputError(
            f"At t = {time:g} a view has just expired, and its outcome informs the others. "
            "Pass a state in place of the time."
        )
    belief = states.belief
    alpha = model.alpha if belief is None else belief.alpha[0]
    beta = model.beta if belief is None or belief.beta is None else belief.beta[0]
    prices = pd.Series(alpha + LS @ k0, assets), pd.DataFrame(beta + LS @ K, assets, factors)
    # A residual falls as its view's value rises, so the kernel's columns for the residuals are −η.
    eta = np.zeros((len(kernel), len(posterior.stated.rows)))
    is_read = [row.is_read for row in posterior.constraints.rows]
    eta[:, posterior.kept] = 0.0 - kernel[:, posterior.rows] * is_read
    push = LX @ k0 if model.trend is None else LX @ k0 + model.trend
    return Dynamics(
        time,
        *factor_dynamics(model.mean_reversion, mu, push, LX @ K, model.factors),
        pd.DataFrame(eta, shock_names(len(eta)), list(posterior.stated.names)),
        prices if posterior.prior.is_linear else None,
    )


def shock_names(shocks: int) -> list[str]:
    """Labels for the Brownian motions."""
    return [f"shock_{i + 1}" for i in range(shocks)]
