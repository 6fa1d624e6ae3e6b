"""∫ tr(L Lᵀ (G − H)) dt: the part of the optimal value that has no closed form."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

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


def stretches(dates: Sequence[float], time: float, horizon: float) -> Iterator[tuple[float, float]]:
    """The end and length of each stretch between dates, from the horizon back to `time`."""
    inside = [date for date in dates if time < date < horizon]
    for end, beginning in itertools.pairwise([horizon, *reversed(inside), time]):
        yield end, end - beginning


class Traces:
    """The integral for one investor: with all the views, or with one or all of them left out."""

    def __init__(
        self, case: GaussianPosterior, gamma: float, horizon: float, cuts: Sequence[float] = ()
    ) -> None:
        self._case, self._gamma, self._horizon = case, gamma, horizon
        self._system, weight = case.system, None
        if bucy := case.system.learns_constant(gamma):
            self._system, weight = _scored(case, bucy, max([horizon, *case.system.dates]))
        # Of the last state, only the gaps are wanted.
        gaps = identity(self._system.size)[self._system.size - len(case.evidence.values) :]
        ending = FlowMap(gaps, np.zeros((len(gaps), len(gaps))), weight)
        self._investor = Backward(self._system, gamma, horizon, cuts, ending)
        self._likelihood = Backward(self._system, 1.0, horizon, (), ending)

    def integral(self, unseen: Array | None, time: float) -> float:
        """From a time to the horizon."""
        case = self._case

        def trace(span: FlowMap, end: float, back: float) -> float:
            loadings, plain = self._on_shocks(span, end, back)
            padding = (case.system.core, 0)
            padded = FlowMap(np.pad(loadings, (padding, (0, 0))), np.pad(span.R, padding))
            E, solved = case.pull(padded, case.pending(unseen, end, back))
            return plain - float(np.vdot(E, solved))

        def integrand(end: float, back: float) -> Array:
            G, H = (trace(span, end, back) for span in self._spans(end, back))
            return np.array([G - H])

        return sum(piece.integral(0) for piece in self._pieces(integrand, unseen, time))

    def integral_without(self, rows: Sequence[int]) -> float:
        """From the start, without no view, one, or all. No view may be exact.

        Every such integral reads the same spans, which are worked out once.
        """
        views = len(self._case.evidence.values)
        column = -1 if len(rows) == views else 1 + rows[0] if rows else 0
        return sum(piece.integral(column) for piece in self._shared_pieces)

    @functools.cached_property
    def _shared_pieces(self) -> list["_Piece"]:
        return list(self._pieces(self._all_traces, None, 0.0))

    def _all_traces(self, end: float, back: float) -> Array:
        """The integrand with all views, without each in turn, and without any."""
        noise, traces = self._case.evidence.covariance, []
        for span in self._spans(end, back):
            loadings, plain = self._on_shocks(span, end, back)
            precision = gaussians.solve(noise + span.R, identity(len(noise)))
            solved = precision @ loadings
            with_all = plain - np.vdot(loadings, solved)
            # Leaving out view j takes the rank-one part P eⱼ eⱼᵀ P / Pⱼⱼ from the precision P.
            own_parts = (solved**2).sum(axis=1) / precision.diagonal()
            traces.append(np.concatenate(([with_all], with_all + own_parts, [plain])))
        return np.asarray(traces[0] - traces[1])

    def _spans(self, end: float, back: float) -> tuple[FlowMap, FlowMap]:
        """Those of G and of H."""
        return self._investor.open_tail(end, back), self._likelihood.open_tail(end, back)

    def _on_shocks(self, span: FlowMap, end: float, back: float) -> tuple[Array, float]:
        """The expected final gaps' loadings on the shocks, and the trace that no view affects."""
        L = self._system.motion(end - back).L[:, : self._system.model.asset_diffusion.shape[1]]
        plain = 0.0 if span.Q is None else float(np.vdot(L, span.Q @ L))
        return span.E @ L, plain

    def _pieces(
        self, integrand: Callable[[float, float], Array], unseen: Array | None, time: float
    ) -> Iterator["_Piece"]:
        for end, length in stretches(self._case.system.dates, time, self._horizon):
            # The integrand is steep within about this width of a sharp view's date.
            width = end * self._sharpness(unseen, end) / 3
            floor = 1e-13 * abs(1 - self._gamma) * length
            yield _Piece.of(functools.partial(integrand, end), length, width, floor)

    @functools.cached_property
    def _variances(self) -> Array:
        evidence = self._case.evidence
        V = self._case.prior.moments(evidence.quantities)[1]
        return np.asarray(V.diagonal() + np.abs(evidence.covariance.diagonal()))

    def _sharpness(self, unseen: Array | None, end: float) -> float:
        """The least error variance among the views still to come, over the largest prior one."""
        noise = self._case.pending(unseen, end, JUST_BEFORE).noise.diagonal()
        total = self._variances.max(initial=0)
        return float(min(noise[noise > 0] / total, default=1.0))


class _Piece(NamedTuple):
    """Integrals over one stretch, in a time u that is logarithmic beyond a width from its end."""

    integrands: Callable[[float], Array]  # Each u is worked out once, for all of them.
    reach: float
    floor: float  # an error that does not matter

    @classmethod
    def of(
        cls, integrands: Callable[[float], Array], length: float, width: float, floor: float
    ) -> "_Piece":
        """From integrands that take the time back from the stretch's end."""

        @functools.cache
        def stretched(u: float) -> Array:
            back = min(max(width * math.expm1(u), JUST_BEFORE), length)
            return integrands(back) * (back + width)

        return cls(stretched, math.log1p(length / width), floor)

    def integral(self, column: int) -> float:
        """That of one integrand."""
        from scipy.integrate import quad

        integrands, reach, floor = self
        found = quad(
            lambda u: integrands(u)[column],
            0,
            reach,
            epsabs=floor,
            epsrel=1e-11,
            limit=100,
            full_output=1,
        )
        return float(found[0])


def _scored(case: GaussianPosterior, bucy: KalmanBucy, last: float) -> tuple[LinearSystem, Array]:
    """A smaller system with the same trace while a constant α is learned, and its final Q.

    It has the scores ξ in place of the estimate, and Bayes' rule weighs each path by exp(½ ξᵀΓξ) at
    the last date. That changes G and H alike.
    """
    scores = [
        Quantity((Term("shock", 0.0, math.inf, tuple((str(i), w) for i, w in enumerate(row))),), "")
        for row in bucy.score_diffusion.tolist()
    ]
    system = LinearSystem(bucy.model, [*scores, *case.evidence.quantities], None)
    rows, Q = slice(system.core, system.core + len(scores)), np.zeros((system.size, system.size))
    Q[rows, rows] = bucy.covariance(last)
    return system, Q
