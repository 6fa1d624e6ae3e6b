"""The market and some quantities as one linear system, z = (factors, α if unknown, 1, rows).

Each row follows one quantity: it moves with the quantity's terms while their windows are open, and
otherwise stands still. Rows feed nothing back. So the equations are written once, with every term
always open, and a gate of zeros and ones then picks and adds up the terms of each stretch.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from factorviews.filters.equations import AlphaDynamics, log_drift, market_equations
from factorviews.filters.kalman import KalmanBucy
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import position
from factorviews.models import LinearFactorModel
from factorviews.numerics.memo import Memo
from factorviews.numerics.spans import Coefficients, ConstantFlow, Flow, Span, VaryingFlow, identity
from factorviews.views.quantities import Kind, Quantity, Term, terms_of

AlphaLaw = AlphaDynamics | Callable[[float], AlphaDynamics] | None


class Motion(NamedTuple):
    """dz = F z dt + L dW. Excess returns have drift B z, and cash earns r·z."""

    F: Array
    L: Array
    B: Array
    r: Array


class Exposure(NamedTuple):
    """With C the covariance of returns with dz: C, Σ⁻¹B and Σ⁻¹C."""

    C: Array
    tilt: Array
    hedge: Array


def interval(points: Sequence[float], time: float, back: float = 0.0) -> int:
    """How many points lie at or before `time − back`, without rounding a tiny `back` away."""
    if not back:
        return bisect.bisect_right(points, time)
    return bisect.bisect_right(points, 0.0, key=lambda point: point - time + back)


def dense(term: Term, known: Sequence[str], kind: str) -> Array:
    """A term's weights in the order of the known names."""
    weights = np.zeros(len(known))
    for name, weight in term.weights:
        weights[position(name, tuple(known), kind)] = weight
    return weights


def gathered(kind: Kind, names: Iterable[str]) -> list[Quantity]:
    """Rows that each gather one return, integral or shock, for as long as they are followed."""
    return [Quantity((Term(kind, 0.0, math.inf, ((name, 1.0),)),), name) for name in names]


class LinearSystem:
    """The equations and their spans. Times come as `time − back`; see `interval`."""

    def __init__(
        self, model: LinearFactorModel, quantities: Sequence[Quantity], alpha: AlphaLaw
    ) -> None:
        self.model, self._alpha = model, alpha
        N, d = model.beta.shape
        self.core = d + 1 + (0 if alpha is None else N)
        self.size = self.core + len(quantities)
        self.alpha_rows = slice(d, self.core - 1)
        self._terms = [(row, term) for row, q in enumerate(quantities) for term in terms_of(q)]
        ends = {time for _, term in self._terms for time in (term.since, term.until)}
        self.dates = sorted(time for time in ends if 0 < time < math.inf)
        shocks = tuple(map(str, range(model.asset_diffusion.shape[1])))
        axes = {"level": model.factors, "integral": model.factors}
        axes |= {"return": model.assets, "shock": shocks}
        self._weights: dict[str, Array] = {}
        for i, (_, term) in enumerate(self._terms):
            known = axes[term.kind]
            if term.kind not in self._weights:
                self._weights[term.kind] = np.zeros((len(self._terms), len(known)))
            noun = "asset" if term.kind == "return" else "factor"
            self._weights[term.kind][i] = dense(term, known, noun)
        self._motions, self._exposures = Memo[Motion](64), Memo[Exposure](64)
        self._flows, self._gates = Memo[Flow](), Memo[Array | None]()
        self._levels = Memo[Array]()

    def motion(self, time: float) -> Motion:
        """The equations with every term open."""
        alpha = self._alpha
        if callable(alpha):
            return self._motions.get(time, lambda: self._motion(alpha(time)))
        return self._motions.get(None, lambda: self._motion(alpha))

    def exposure(self, time: float) -> Exposure:
        """How the assets can trade on `motion`."""
        key = time if callable(self._alpha) else None
        return self._exposures.get(key, lambda: self._exposure(self.motion(time)))

    def coefficients(self, time: float, gamma: float) -> Coefficients:
        """The Riccati coefficients for an investor of this risk aversion."""
        return self._coefficients(self.motion(time), gamma, lambda: self.exposure(time))

    def gate(self, time: float, back: float = 0.0) -> Array | None:
        """The matrix that takes the always-open equations to the rows; None if it is I."""
        stretch = interval(self.dates, time, back)
        return self._gates.get(stretch, lambda: self._gate(stretch))

    def gated(self, columns: Array, time: float, back: float = 0.0) -> Array:
        """A matrix with a column per always-open state, as one with a column per state."""
        gate = self.gate(time, back)
        return columns if gate is None else columns @ gate.T

    def levels(self, time: float) -> Array:
        """Each row's weights on the factors, from its levels whose date is still to come."""
        return self._levels.get(interval(self.dates, time), lambda: self._open_levels(time))

    def span(self, end: float, length: float, gamma: float = 1.0) -> Span:
        """A stretch with no date inside it."""
        span = self._flows.get(gamma, lambda: self._flow(gamma)).span(end, length)
        gate = self.gate(end, length)
        if gate is None:
            return span
        core = self.core
        E, Q = identity(self.size).copy(), None
        E[:, :core] = gate @ span.E[:, :core]
        if span.Q is not None:
            Q = np.zeros_like(E)
            Q[:core, :core] = span.Q[:core, :core]
        return Span(E, gate @ span.R @ gate.T, Q)

    def transition(self, since: float, until: float) -> Span:
        """The Gaussian transition of z between any two times."""
        span = Span.empty(self.size)
        for end in [*(date for date in self.dates if since < date < until), until]:
            if end > since:
                span, since = span.then(self.span(end, end - since)), end
        return span

    def _motion(self, alpha: AlphaDynamics | None) -> Motion:
        model, core, weights = self.model, self.core, self._weights
        equations = market_equations(model, alpha)
        (N, shocks), d, n = model.asset_diffusion.shape, len(model.factors), core + len(self._terms)
        F, L = np.zeros((n, n)), np.zeros((n, equations.L.shape[1]))
        F[:core, :core], L[:core] = equations.F, equations.L
        if "level" in weights:
            F[core:] += weights["level"] @ F[:d]
            L[core:] += weights["level"] @ L[:d]
        if "integral" in weights:
            F[core:, :d] += weights["integral"]
        if "return" in weights:
            F[core:, :core] += weights["return"] @ log_drift(model, equations)
            L[core:, :shocks] += weights["return"] @ model.asset_diffusion
        if "shock" in weights:
            L[core:, :shocks] += weights["shock"]
        B, r = np.zeros((N, n)), np.zeros(n)
        if isinstance(model.risk_free, str):
            r[model.factors.index(model.risk_free)] = 1
        else:
            r[core - 1] = model.risk_free
        B[:, :core] = equations.D - r[:core]
        return Motion(F, L, B, r)

    def _exposure(self, motion: Motion) -> Exposure:
        LS, n = self.model.asset_diffusion, len(motion.F)
        C = LS @ motion.L[:, : LS.shape[1]].T
        both = self.model.solve_covariance(np.concatenate((motion.B, C), axis=1))
        return Exposure(C, both[:, :n], both[:, n:])

    def _coefficients(
        self, motion: Motion, gamma: float, exposure: Callable[[], Exposure]
    ) -> Coefficients:
        F, L, B, r = motion
        if gamma == 1:
            return F, L @ L.T, np.zeros(F.shape)
        (C, tilt, hedge), q, one = exposure(), (1 - gamma) / gamma, self.core - 1
        Q = q * (B.T @ tilt)
        Q[one] += (1 - gamma) * r
        Q[:, one] += (1 - gamma) * r
        return F + q * (C.T @ tilt), L @ L.T + q * (C.T @ hedge), Q

    def _flow(self, gamma: float) -> Flow:
        bucy = self._alpha
        if not callable(bucy):
            return ConstantFlow(*self.coefficients(0.0, gamma))
        # Below γ = 1 the shortcut's own equation can pass a pole that the true one does not have.
        if not (isinstance(bucy, KalmanBucy) and bucy.is_constant and gamma >= 1):
            return VaryingFlow(lambda time: self.coefficients(time, gamma))
        F, L, B, r = self._motion(AlphaDynamics())
        n, N = len(F), len(B)
        wide = Motion(
            np.zeros((n + N, n + N)),
            np.concatenate((L, bucy.score_diffusion)),
            np.concatenate((B, np.zeros((N, N))), axis=1),
            np.concatenate((r, np.zeros(N))),
        )
        wide.F[:n, :n] = F
        flow = ConstantFlow(*self._coefficients(wide, gamma, lambda: self._exposure(wide)))
        return _ConstantAlphaFlow(flow, bucy, self.alpha_rows, n)

    def _gate(self, stretch: int) -> Array | None:
        time, core = self.dates[stretch - 1] if stretch else 0.0, self.core
        is_open = [term.since <= time < term.until for _, term in self._terms]
        if all(is_open) and core + len(is_open) == self.size:
            return None
        gate = np.zeros((self.size, core + len(is_open)))
        gate[:core, :core] = identity(core)
        for i, (row, _) in enumerate(self._terms):
            gate[core + row, core + i] = is_open[i]
        return gate

    def _open_levels(self, time: float) -> Array:
        if "level" not in self._weights:
            return np.zeros((self.size - self.core, len(self.model.factors)))
        gate = self.gate(time)
        weights = self._weights["level"]
        return weights if gate is None else gate[self.core :, self.core :] @ weights


class _ConstantAlphaFlow:
    """Spans while a constant α is learned, from constant coefficients.

    Over a span, pretend that α is the estimate a held at its beginning, and gather the evidence
    against it in ξ. Bayes' rule then weighs each path by exp(½ ξᵀΓξ), and the new estimate is
    a + Γξ, with Γ taken at the span's end.
    """

    def __init__(self, flow: ConstantFlow, bucy: KalmanBucy, alpha_rows: slice, size: int) -> None:
        self._flow, self._bucy, self._alpha_rows, self._size = flow, bucy, alpha_rows, size
        self._endings = Memo[Span](64)

    def span(self, end: float, length: float) -> Span:
        n, pretended = self._size, self._flow.span(end, length)
        E, R, Q = pretended.then(self._endings.get(end, lambda: self._ending(end)))
        return Span(E[:, :n], R, None if pretended.Q is None or Q is None else Q[:n, :n])

    def _ending(self, end: float) -> Span:
        n, covariance = self._size, self._bucy.covariance(end)
        E, Q = np.eye(n, n + len(covariance)), np.zeros((n + len(covariance),) * 2)
        E[self._alpha_rows, n:] = Q[n:, n:] = covariance
        return Span(E, np.zeros((n, n)), Q)


class Backward:
    """Spans from any time to the last date, for an investor who stops at a horizon."""

    def __init__(
        self,
        system: LinearSystem,
        gamma: float = 1.0,
        horizon: float = 0.0,
        cuts: Sequence[float] = (),
    ) -> None:
        self._system, self._gamma, self._horizon = system, gamma, horizon
        self._points = sorted({*system.dates, horizon, *cuts} - {0.0})
        self._tails: dict[int, Span] = {}

    def tail(self, time: float, back: float = 0.0) -> Span:
        """The span from `time − back` on."""
        points = self._points
        first = interval(points, time, back)
        if first == len(points):
            return Span.empty(self._system.size)
        if first + 1 < len(points) and first not in self._tails:
            for i in range(len(points) - 2, first - 1, -1):
                if i not in self._tails:
                    self._tails[i] = self._through(i + 1, points[i + 1] - points[i])
        return self._through(first, points[first] - time + back)

    def _through(self, index: int, length: float) -> Span:
        end = self._points[index]
        span = self._system.span(end, length, self._gamma if end <= self._horizon else 1.0)
        return span.then(self._tails[index]) if index in self._tails else span
