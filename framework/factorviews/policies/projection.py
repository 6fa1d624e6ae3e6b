"""Limits on weights, as a quadratic program."""

import numpy as np
import scipy.linalg

from factorviews.engine import Market, States
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.numerics.programs import FAR, NoSolutionError, Programs
from factorviews.policies.limits import Limits


def covariance_of(market: Market, states: States) -> Array:
    """The annual covariance of returns: shape (assets, assets), or one such per path."""
    if market.bare.is_linear:
        return market.backbone.asset_covariance
    sigma = market.diffusion(states)
    return sigma @ sigma.mT


class Projection:
    """Takes wanted weights to the nearest allowed ones, a row per path."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits

    def __call__(
        self,
        wanted: Array,
        covariance: Array,
        holdings: Array | None = None,
        penalty: Array | None = None,
        time: float = 0.0,
    ) -> Array:
        """Minimise ½ (w − wanted)ᵀ covariance (w − wanted) + penaltyᵀ|w − holdings|."""
        if penalty is not None and not penalty.any():
            penalty = None
        if covariance.ndim == 2:
            solver = _Shared(covariance, self._limits, penalty is not None)
            return solver(wanted, holdings, penalty, time)
        rows = [
            self(
                wanted[[i]],
                covariance[i],
                None if holdings is None else holdings[[i]],
                None if penalty is None else np.broadcast_to(penalty, wanted.shape)[i],
                time,
            )
            for i in range(len(wanted))
        ]
        return np.vstack(rows)


class _Shared:
    """Takes wanted weights to the nearest allowed ones, a row per path.

    An absolute value |w − a| gets variables t ≥ ±(w − a). The solver needs a positive definite
    matrix, so the objective gains ε(t² − (w − a)²)/2. That is never negative and is zero where
    t = |w − a|, so the optimum does not move.
    """

    def __init__(self, covariance: Array, limits: Limits, priced: bool) -> None:
        N, variances = len(covariance), covariance.diagonal()
        self._limits, self._size = limits, N
        # The solver works in risk-weighted units, so that volatilities of any size are alike.
        self._unit = np.sqrt(variances.max() / variances)
        self._covariance = covariance / variances.max()
        self._largest = variances.max()
        self._trades = limits.turnover is not None or priced
        caps = [limits.leverage] * (limits.leverage is not None) + [limits.turnover] * self._trades
        H, A = self._covariance * self._unit * self._unit[:, None], limits.rows * self._unit
        low, high = limits.low, limits.high
        self._epsilon = 0.0
        if caps:
            self._epsilon = scipy.linalg.eigvalsh(H, subset_by_index=(0, 0))[0] / 4
            I, blocks = np.eye(N), np.eye(len(caps))
            H = scipy.linalg.block_diag(
                H - len(caps) * self._epsilon * I, self._epsilon * np.eye(len(caps) * N)
            )
            signs = np.tile(np.vstack((I, -I)), (len(caps), 1))
            A = np.block(
                [
                    [A, np.zeros((len(A), len(caps) * N))],
                    [np.zeros((len(caps), N)), np.kron(blocks, self._unit)],
                    [signs, np.kron(blocks, np.vstack((I, I)))],
                ]
            )
        free, sums = np.full(len(caps) * N, FAR), [FAR if cap is None else cap for cap in caps]
        self._low = np.concatenate(
            (self._scaled(low[:N]), -free, low[N:], [-FAR] * len(caps), np.zeros(2 * len(free)))
        )
        self._high = np.concatenate((self._scaled(high[:N]), free, high[N:], sums, free, free))
        self._programs, self._width = Programs(H, A), len(H)

    def __call__(
        self, wanted: Array, holdings: Array | None, penalty: Array | None, time: float
    ) -> Array:
        N, paths, limits = self._size, len(wanted), self._limits
        f = np.zeros((paths, self._width))
        f[:, :N] = -(wanted @ self._covariance) * self._unit
        low, high = (end[None].repeat(paths, axis=0) for end in (self._low, self._high))
        if self._trades:
            if holdings is None:
                raise InputError(
                    "This policy minds turnover or costs, so it needs `holdings=`: the weights "
                    "held now, or 0 for all cash."
                )
            held = holdings / self._unit
            f[:, :N] += self._epsilon * held
            f[:, -N:] = 0 if penalty is None else penalty / self._largest * self._unit
            low[:, -2 * N : -N], low[:, -N:] = held, -held
        try:
            weights = self._programs.solve(f, low, high)[:, :N] * self._unit
        except NoSolutionError as failure:
            raise self._refusal(failure, holdings, time) from None
        # The solver meets bounds to 1e-10. Met exactly, a weight of 0 never shows as short.
        return np.asarray(np.minimum(np.maximum(weights, limits.low[:N]), limits.high[:N]))

    def _scaled(self, ends: Array) -> Array:
        return np.where(np.abs(ends) < FAR, ends / self._unit, ends)

    def _refusal(self, failure: NoSolutionError, holdings: Array | None, time: float) -> InputError:
        if failure.flag != -1:
            return InputError(
                f"At t = {time:g} the solver could not settle the limits (daqp status "
                f"{failure.flag}). Check for near-duplicate assets, or shrink the covariance."
            )
        held = ""
        if self._limits.turnover is not None and holdings is not None:
            held = f" from the `holdings` {holdings[failure.row].round(4)} at t = {time:g}"
        limits = ", ".join(f"`{name}`" for name in self._limits.names)
        return InputError(f"The limits are infeasible: no weights meet {limits}{held}. Relax one.")
