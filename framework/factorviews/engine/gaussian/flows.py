"""The Riccati equation of an investor with power (CRRA) utility in a linear-Gaussian market.

G′ + Q̄ + G R̄ G + G F̄ + F̄ᵀG = 0. The paper's coefficients vary in time; on our state they do not.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
    Kim and Omberg (1996), "Dynamic nonmyopic portfolio behavior", Review of Financial Studies 9(1).
    Liu (2007), "Portfolio selection in stochastic environments", Review of Financial Studies 20(1).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from factorviews.filters.kalman import KalmanBucy
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.numerics.memo import Memo
from factorviews.numerics.riccati import Coefficients, ConstantFlow, FlowMap


class Motion(NamedTuple):
    """dz = F z dt + L dW. Excess returns have drift B z, and cash earns r·z."""

    F: Array
    L: Array
    B: Array
    r: Array
    one: int  # the state that is always 1


Exposure = tuple[Array, Array, Array]
"""With C the covariance of returns with dz: C, Σ⁻¹B and Σ⁻¹C."""


def exposure(model: LinearFactorModel, motion: Motion) -> Exposure:
    """The terms of the myopic and hedging demands."""
    LS, n = model.asset_diffusion, len(motion.F)
    C = LS.dot(motion.L[:, : LS.shape[1]].T)
    both = model.solve_covariance(np.concatenate((motion.B, C), axis=1))
    return C, both[:, :n], both[:, n:]


def riccati(motion: Motion, gamma: float, exposure: Callable[[], Exposure]) -> Coefficients:
    """The coefficients for an investor of this risk aversion. With q = (1 − γ)/γ:

    F̄ = F + q CᵀΣ⁻¹B,  R̄ = L Lᵀ + q CᵀΣ⁻¹C,  Q̄ = q BᵀΣ⁻¹B + (1 − γ)(r uᵀ + u rᵀ)
    """
    F, L, B, r, one = motion
    if gamma == 1:  # Then the flow maps are the motion's transitions, and trading plays no part.
        return F, L.dot(L.T), np.zeros(F.shape)
    C, tilt, hedge = exposure()
    q = (1 - gamma) / gamma
    Q = q * (B.T @ tilt)
    Q[one] += (1 - gamma) * r
    Q[:, one] += (1 - gamma) * r
    return F + q * (C.T @ tilt), L @ L.T + q * (C.T @ hedge), Q


class ConstantAlphaFlow:
    """Flow maps while a constant α is learned, from constant coefficients.

    Over an interval, pretend that α is the estimate a held at its start, and gather the evidence
    against it in scores ξ. Bayes' rule then weighs each path by exp(½ ξᵀΓξ), and the new estimate
    is a + Γξ, with Γ taken at the interval's end.
    """

    def __init__(self, still: Motion, bucy: KalmanBucy, alpha_rows: slice, gamma: float) -> None:
        """`still` is the motion in which the estimate never moves."""
        self._bucy, self._alpha_rows, self._size = bucy, alpha_rows, len(still.F)
        scores = (0, len(bucy.score_diffusion))  # further states, with no drift
        F, L = np.pad(still.F, scores), np.vstack((still.L, bucy.score_diffusion))
        wide = Motion(F, L, np.pad(still.B, ((0, 0), scores)), np.pad(still.r, scores), still.one)
        self._pretended = ConstantFlow(*riccati(wide, gamma, lambda: exposure(bucy.model, wide)))
        self._is_gaussian = gamma == 1
        self._endings = Memo[FlowMap](64)

    def flow_map(self, end: float, length: float) -> FlowMap:
        """The map of the interval of this length that finishes at `end`."""
        ending = self._endings.get(end, self._ending, end)
        E, R, Q = self._pretended.flow_map(end, length).then(ending)
        z = slice(self._size)  # The scores begin at zero.
        return FlowMap(E[:, z], R, None if self._is_gaussian or Q is None else Q[z, z])

    def _ending(self, end: float) -> FlowMap:
        """Bayes' rule, as an instantaneous map from (z, ξ) to z."""
        n, covariance = self._size, self._bucy.covariance(end)
        wide, scores = n + len(covariance), slice(n, None)
        E, Q = np.eye(n, wide), np.zeros((wide, wide))
        E[self._alpha_rows, scores] = Q[scores, scores] = covariance
        return FlowMap(E, np.zeros((n, n)), Q)
