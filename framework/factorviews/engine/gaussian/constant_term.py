"""The constant term of the value function, ½ ∫ tr(L Lᵀ (G − H)) dt, by adaptive quadrature.

G solves the investor's Riccati equation, and H that of the views' likelihood.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from factorviews.engine.gaussian.backward import Backward
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.system import LinearSystem
from factorviews.filters.kalman import KalmanBucy
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.riccati import FlowMap, identity
from factorviews.views.quantities import Quantity, Term

# A step back from a view's date that leaves the view pending, and changes nothing else.
JUST_BEFORE = 1e-200


def intervals(dates: Sequence[float], time: float, horizon: float) -> Iterator[tuple[float, float]]:
    """The end and length of each interval between dates, from the horizon back to `time`."""
    inside = [date for date in dates if time < date < horizon]
    for end, beginning in itertools.pairwise([horizon, *reversed(inside), time]):
        yield end, end - beginning


class ConstantTerm:
    """The integral for one investor: with all the views, or with one or all of them left out."""

    def __init__(
        self, posterior: GaussianPosterior, gamma: float, horizon: float, cuts: Sequence[float] = ()
    ) -> None:
        self._posterior, self._gamma, self._horizon = posterior, gamma, horizon
        system, weight, views = posterior.system, None, posterior.evidence.quantities
        if bucy := system.learns_constant(gamma):
            system, weight = _scored(views, bucy, max([horizon, *system.dates]))
        self._system = system
        # Of the last state, only the residuals are wanted.
        residuals = identity(system.size)[system.size - len(views) :]
        ending = FlowMap(residuals, np.zeros((len(views), len(views))), weight)
        investor = Backward(system, gamma, horizon, cuts, ending)
        self._G_and_H = investor, Backward(system, 1.0, horizon, (), ending)

    def integral(self, unseen: Array | None, time: float) -> float:
        """From a time to the horizon."""

        def integrand(end: float, back: float) -> Array:
            pending = self._posterior.pending(unseen, end, back)
            G, H = (
                plain - np.vdot(*pending.innovations(loadings, R))
                for loadings, R, plain in self._on_shocks(end, back)
            )
            return np.array([G - H])

        return sum(piece(0) for piece in self._pieces(integrand, unseen, time))

    def integral_without(self, rows: Sequence[int]) -> float:
        """From the start, leaving out these views: none, one or all. No view may be exact.

        Every such integral reads the same flow maps, which are worked out once.
        """
        views = len(self._posterior.evidence.values)
        column = -1 if len(rows) == views else 1 + rows[0] if rows else 0
        return sum(piece(column) for piece in self._shared_pieces)

    @functools.cached_property
    def _shared_pieces(self) -> list[Callable[[int], float]]:
        return list(self._pieces(self._all_traces, None, 0.0))

    def _all_traces(self, end: float, back: float) -> Array:
        """The integrand with all views, without each in turn, and without any."""
        noise, traces = self._posterior.evidence.covariance, []
        for loadings, R, plain in self._on_shocks(end, back):
            precision = gaussians.solve(noise + R, identity(len(noise)))
            solved = precision @ loadings
            with_all = plain - np.vdot(loadings, solved)
            # Leaving out view j takes the rank-one part P eⱼ eⱼᵀ P / Pⱼⱼ from the precision P.
            own_parts = (solved**2).sum(axis=1) / precision.diagonal()
            traces.append(np.concatenate(([with_all], with_all + own_parts, [plain])))
        return np.asarray(traces[0] - traces[1])

    def _on_shocks(self, end: float, back: float) -> Iterator[tuple[Array, Array, float]]:
        """For G and H: the final residuals' loadings and covariance, and the trace without them."""
        L = self._system.motion(end - back).L[:, : self._system.model.asset_diffusion.shape[1]]
        for E, R, Q in (backward.open_tail(end, back) for backward in self._G_and_H):
            yield E @ L, R, 0.0 if Q is None else float(np.vdot(L, Q @ L))

    def _pieces(
        self, integrand: Callable[[float, float], Array], unseen: Array | None, time: float
    ) -> Iterator[Callable[[int], float]]:
        posterior, evidence = self._posterior, self._posterior.evidence
        V = posterior.prior.moments(evidence.quantities)[1]
        largest = (V.diagonal() + np.abs(evidence.covariance.diagonal())).max(initial=0)
        for end, length in intervals(posterior.system.dates, time, self._horizon):
            # The integrand is steep within about this width of a sharp view's date.
            noise = posterior.pending(unseen, end, JUST_BEFORE).noise.diagonal()
            width = end * float(min(noise[noise > 0] / largest, default=1.0)) / 3
            floor = 1e-13 * abs(1 - self._gamma) * length
            yield _quadrature(functools.partial(integrand, end), length, width, floor)


def _quadrature(
    integrands: Callable[[float], Array], length: float, width: float, floor: float
) -> Callable[[int], float]:
    """From an integrand's position to its integral over one interval, with errors under `floor`.

    The integrands take the time back from the interval's end. Beyond `width`, the variable of
    integration u is logarithmic in that time. Each u is worked out once, for all the integrands.
    """
    from scipy.integrate import quad

    @functools.cache
    def at(u: float) -> Array:
        back = min(max(width * math.expm1(u), JUST_BEFORE), length)
        return integrands(back) * (back + width)

    reach = math.log1p(length / width)
    options: dict[str, Any] = {"epsabs": floor, "epsrel": 1e-11, "limit": 100, "full_output": 1}
    return lambda column: float(quad(lambda u: at(u)[column], 0, reach, **options)[0])


def _scored(views: Sequence[Quantity], bucy: KalmanBucy, last: float) -> tuple[LinearSystem, Array]:
    """A smaller system with the same trace while a constant α is learned, and its final Q.

    It has the scores ξ in place of the estimate, and Bayes' rule weighs each path by exp(½ ξᵀΓξ) at
    the last date. That changes G and H alike.
    """
    scores = [
        Quantity((Term("shock", 0.0, math.inf, tuple((str(i), w) for i, w in enumerate(row))),), "")
        for row in bucy.score_diffusion.tolist()
    ]
    system = LinearSystem(bucy.model, [*scores, *views], None)
    rows, Q = slice(system.core, system.core + len(scores)), np.zeros((system.size, system.size))
    Q[rows, rows] = bucy.covariance(last)
    return system, Q
