"""The Riccati equation of an investor in a linear system, and its flow while α is learned."""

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


class Exposure(NamedTuple):
    """With C the covariance of returns with dz: C, Σ⁻¹B and Σ⁻¹C."""

    C: Array
    tilt: Array
    hedge: Array


def exposure(model: LinearFactorModel, motion: Motion) -> Exposure:
    """How the assets can trade on a motion."""
    LS, n = model.asset_diffusion, len(motion.F)
    C = LS @ motion.L[:, : LS.shape[1]].T
    both = model.solve_covariance(np.concatenate((motion.B, C), axis=1))
    return Exposure(C, both[:, :n], both[:, n:])


def gaussian(motion: Motion) -> Coefficients:
    """The coefficients whose spans are the motion's transitions. They are also log utility's."""
    return motion.F, motion.L @ motion.L.T, np.zeros(motion.F.shape)


def riccati(motion: Motion, exposure: Exposure, gamma: float) -> Coefficients:
    """The coefficients for an investor of this risk aversion. With q = (1 − γ)/γ:

    F̄ = F + q CᵀΣ⁻¹B,  R̄ = L Lᵀ + q CᵀΣ⁻¹C,  Q̄ = q BᵀΣ⁻¹B + (1 − γ)(r uᵀ + u rᵀ)
    """
    F, L, B, r, one = motion
    C, tilt, hedge = exposure
    q = (1 - gamma) / gamma
    Q = q * (B.T @ tilt)
    Q[one] += (1 - gamma) * r
    Q[:, one] += (1 - gamma) * r
    return F + q * (C.T @ tilt), L @ L.T + q * (C.T @ hedge), Q


class ConstantAlphaFlow:
    """Spans while a constant α is learned, from constant coefficients.

    Over a span, pretend that α is the estimate a held at its beginning, and gather the evidence
    against it in scores ξ. Bayes' rule then weighs each path by exp(½ ξᵀΓξ), and the new estimate
    is a + Γξ, with Γ taken at the span's end.
    """

    def __init__(self, still: Motion, bucy: KalmanBucy, alpha_rows: slice, gamma: float) -> None:
        """`still` is the motion in which the estimate never moves."""
        self._bucy, self._alpha_rows, self._size = bucy, alpha_rows, len(still.F)
        wide = _with_scores(still, bucy.score_diffusion)
        self._pretended = ConstantFlow(
            *(gaussian(wide) if gamma == 1 else riccati(wide, exposure(bucy.model, wide), gamma))
        )
        self._is_gaussian = gamma == 1
        self._endings = Memo[FlowMap](64)

    def span(self, end: float, length: float) -> FlowMap:
        """The stretch of this length that finishes at `end`."""
        ending = self._endings.get(end, lambda: self._ending(end))
        E, R, Q = self._pretended.span(end, length).then(ending)
        z = slice(self._size)  # The scores begin at zero.
        return FlowMap(E[:, z], R, None if self._is_gaussian or Q is None else Q[z, z])

    def _ending(self, end: float) -> FlowMap:
        """Bayes' rule, as a span of no length from (z, ξ) to z."""
        n, covariance = self._size, self._bucy.covariance(end)
        wide, scores = n + len(covariance), slice(n, None)
        E, Q = np.eye(n, wide), np.zeros((wide, wide))
        E[self._alpha_rows, scores] = Q[scores, scores] = covariance
        return FlowMap(E, np.zeros((n, n)), Q)


def _with_scores(motion: Motion, diffusion: Array) -> Motion:
    """The motion, with further states that have no drift and feed nothing."""
    F, L, B, r, one = motion
    n, wide = len(F), len(F) + len(diffusion)
    wider = Motion(
        np.zeros((wide, wide)),
        np.vstack((L, diffusion)),
        np.zeros((len(B), wide)),
        np.zeros(wide),
        one,
    )
    wider.F[:n, :n], wider.B[:, :n], wider.r[:n] = F, B, r
    return wider
