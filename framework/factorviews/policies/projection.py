"""The nearest weights that limits allow."""

import sys

import numpy as np

from factorviews.engine import States
from factorviews.errors import InputError, listing, require
from factorviews.inputs.arrays import Array
from factorviews.mandates.limits import Limits
from factorviews.numerics.programs.program import Kink, NoSolutionError, Program, times
from factorviews.numerics.programs.risk import OverCapError, RiskCap, solve_under
from factorviews.outlook.outlook import Outlook, posterior_of


class InfeasibleError(InputError):
    """No weights meet all the limits."""


def covariance_in(outlook: Outlook, states: States) -> Array:
    """The annual covariance of returns: shape (assets, assets), or one such per path."""
    if outlook.model.is_linear:
        return posterior_of(outlook).backbone.asset_covariance
    sigma = outlook.market.diffusion(states)
    return sigma @ sigma.mT


class Projection:
    """Takes wanted weights to the nearest allowed ones. It remembers nothing between calls."""

    def __init__(self, limits: Limits) -> None:
        if not sys.modules.get("daqp"):  # Now, and not on the rare path that needs it.
            require("daqp", "A policy with limits")
        self._limits = limits

    def __call__(
        self,
        wanted: Array,
        covariance: Array,
        holdings: Array | None = None,
        penalty: Array | None = None,
        time: float = 0.0,
    ) -> Array:
        """Minimise ½ (w − wanted)ᵀ covariance (w − wanted) + penaltyᵀ|w − holdings|.

        Args:
            wanted: Shape (paths, assets), as is the result.
            covariance: Of returns, per year: shape (assets, assets), or one such per path.
            holdings: Shape (paths, assets). A penalty or a limit on turnover needs them.
            penalty: Shape (assets,) or (paths, assets).
            time: For error messages.
        """
        limits = self._limits
        if penalty is not None and not penalty.any():
            penalty = None
        if penalty is None and not limits.names:
            return wanted
        H = covariance[..., None] if covariance.ndim == 2 else np.moveaxis(covariance, 0, -1)
        variances = H.diagonal()
        if np.count_nonzero(variances > 0) < variances.size:
            raise self._unsettled(time)
        largest = variances.max(axis=1)
        H = np.divide(H, largest, order="C")
        prices = None if penalty is None else _columns(penalty) / largest
        kinks = self._kinks(holdings, prices, time)
        program = Program(H, times(H, wanted.T), limits.rows, limits.low, limits.high, kinks)
        caps = [RiskCap(centre[:, None], most**2 / largest) for _, centre, most in limits.risks]
        try:
            return solve_under(program, caps).T
        except (np.linalg.LinAlgError, NoSolutionError) as failure:
            if isinstance(failure, NoSolutionError) and failure.infeasible:
                raise self._infeasible(failure, holdings, time) from None
            raise self._unsettled(time) from None

    def _kinks(self, holdings: Array | None, prices: Array | None, time: float) -> tuple[Kink, ...]:
        limits, zero = self._limits, np.zeros((self._limits.rows.shape[1], 1))
        sizes = () if limits.leverage is None else (Kink(zero, zero, limits.leverage),)
        if prices is None and limits.turnover is None:
            return sizes
        if holdings is None:
            raise InputError(
                "This policy minds turnover or costs, so it needs `holdings=`: the weights "
                "held now, or 0 for all cash."
            )
        if (cap := limits.turnover) is not None and time == 0:
            cap += self._reinvested(holdings)
        return *sizes, Kink(_columns(holdings), zero if prices is None else prices, cap)

    def _reinvested(self, holdings: Array) -> float:
        """How much of a forced sale's proceeds the other limits may call back into the market."""
        limits, N = self._limits, self._limits.rows.shape[1]
        if not limits.proceeds or limits.risks:
            return limits.proceeds
        sums = np.atleast_2d(holdings) @ limits.rows.T
        breaches = np.abs(sums - np.clip(sums, limits.low[N:], limits.high[N:]))
        return min(limits.proceeds, float(breaches.sum(axis=1).max()))

    def _unsettled(self, time: float) -> InputError:
        return InputError(
            f"At t = {time:g} the solver could not settle the limits. Check for riskless or "
            "near-duplicate assets, or shrink the covariance."
        )

    def _infeasible(
        self, failure: NoSolutionError, holdings: Array | None, time: float
    ) -> InputError:
        held = least = out = ""
        if self._limits.turnover is not None and holdings is not None:
            held = f" from the `holdings` {holdings[failure.path].round(4)} at t = {time:g}"
        limits = ", ".join(f"`{name}`" for name in self._limits.names)
        if isinstance(failure, OverCapError):
            name, _, most = self._limits.risks[failure.cap]
            least = f" At t = {time:g}, `{name}` cannot be under {most * failure.least**0.5:.4g}."
        if self._limits.held_out:
            out = (
                f" The other assets must meet them without {listing(self._limits.held_out)}: "
                "delisted (stopped trading), or too new to hold."
            )
        return InfeasibleError(
            f"The limits are infeasible: no weights meet {limits}{held}.{least}{out} Relax one."
        )


def _columns(by_path: Array) -> Array:
    return np.ascontiguousarray(np.atleast_2d(by_path).T)
