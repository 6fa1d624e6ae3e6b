"""The coefficients of the market given the views (Proposition 3.1 and Corollary 3.2)."""

from typing import final

import attrs
import numpy as np
import pandas as pd

from factorviews.data.arrays import Array
from factorviews.data.display import Tabular
from factorviews.errors import InputError, UnsupportedError
from factorviews.outlook.conditioning import Conditioned
from factorviews.outlook.states import States


@final
@attrs.frozen(eq=False, repr=False)
class Dynamics(Tabular):
    r"""The market's coefficients at one time, given the views.

    $$dX = \tilde\Theta(\tilde\mu - X)\,dt + L^X dW^Q, \qquad
    dS/S = (\tilde\alpha + \tilde\beta X)\,dt + L^S dW^Q$$
    """

    time: float
    """Years from the start."""
    view_gain: pd.DataFrame
    """η, shape (shocks, views). The kernel is η (y − the model's forecast of the views)."""
    mean_reversion: pd.DataFrame
    """Θ̃, shape (factors, factors)."""
    intercept: "pd.Series[float]"
    """Θ̃μ̃, the factors' drift at zero. It exists even where μ̃ does not."""
    _long_run_mean: "pd.Series[float] | None"
    _prices: "tuple[pd.Series[float], pd.DataFrame] | None"

    @property
    def long_run_mean(self) -> "pd.Series[float]":
        """μ̃, shape (factors,). Where several fit, the nearest to μ."""
        if self._long_run_mean is None:
            raise UnsupportedError(
                "Here the factors drift without reverting, so no long-run mean exists. "
                "Use `intercept`, which is Θ̃μ̃."
            )
        return self._long_run_mean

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
        tables = [pd.concat([self.intercept.rename("intercept"), -self.mean_reversion], axis=1)]
        if self._prices is not None:
            tables.append(pd.concat([self.alpha.rename("alpha"), self.beta], axis=1))
        return f"Drifts at t = {self.time:.6g}: a constant, and a slope on each factor", tables


def dynamics(law: Conditioned, states: States, *, any_factors: bool = False) -> Dynamics:
    """Split the kernel into k₀ + K x, and add it to each drift."""
    model, time = law.market.backbone, states.time
    factors, assets, d = list(model.factors), list(model.assets), len(model.factors)
    LX, LS, mu = model.factor_diffusion, model.asset_diffusion, model.long_run_mean
    kernel = law.kernel_matrix(states)
    K = kernel[:, :d] + kernel[:, law.rows] @ law.system.levels(time)
    k0 = law.kernel(states)[0] - K @ states.factors[0]
    elsewhere = attrs.evolve(states, factors=states.factors + 1)
    if any_factors and not np.allclose(law.kernel(elsewhere)[0], k0 + K @ elsewhere.factors[0]):
        raise InputError(
            f"At t = {time:g} a view has just expired, and its outcome informs the others. "
            "Pass a state in place of the time."
        )
    reversion = model.mean_reversion - LX @ K
    push = LX @ (k0 + K @ mu)
    shift = _shift(reversion, push)
    alpha = model.alpha if states.belief is None else states.belief.alpha[0]
    prices = pd.Series(alpha + LS @ k0, assets), pd.DataFrame(model.beta + LS @ K, assets, factors)
    # Each gap moves only its own view, so the kernel's gap columns are η with the sign turned.
    eta = np.zeros((len(kernel), len(law.stated.values)))
    eta[:, law.kept] = 0.0 - kernel[:, law.rows]
    return Dynamics(
        time,
        pd.DataFrame(eta, shock_names(len(eta)), list(law.stated.names)),
        pd.DataFrame(reversion, factors, factors),
        pd.Series(reversion @ mu + push, factors),
        None if shift is None else pd.Series(mu + shift, factors),
        prices if law.market.is_linear else None,
    )


def shock_names(shocks: int) -> list[str]:
    """Labels for the Brownian motions."""
    return [f"shock_{i + 1}" for i in range(shocks)]


def _shift(reversion: Array, push: Array) -> Array | None:
    shift = np.linalg.lstsq(reversion, push)[0]
    solves = np.abs(reversion @ shift - push).max() <= 1e-8 * np.abs(push).max()
    return np.asarray(shift) if solves else None
