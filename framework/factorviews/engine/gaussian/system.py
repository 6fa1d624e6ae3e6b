"""The market and some quantities as one linear system, z = (factors, α if unknown, 1, rows).

Each row follows one quantity: it moves with the quantity's terms while their windows are open, and
otherwise stands still. Rows feed nothing back. So the equations are written once, with every term
always open, and a gate of zeros and ones then picks and adds up the terms of each stretch.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np

from factorviews.engine.gaussian import flows
from factorviews.engine.gaussian.flows import Exposure, Motion
from factorviews.filters.equations import AlphaDynamics, log_drift, market_equations
from factorviews.filters.kalman import KalmanBucy
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import position
from factorviews.models import LinearFactorModel
from factorviews.numerics.memo import Memo
from factorviews.numerics.riccati import (
    Coefficients,
    ConstantFlow,
    Flow,
    FlowMap,
    VaryingFlow,
    identity,
)
from factorviews.views.quantities import Kind, Quantity, Term, terms_of

AlphaLaw = AlphaDynamics | Callable[[float], AlphaDynamics] | None


class Loan(Protocol):
    """What a system with more rows has worked out already; see `sharing`."""

    def tail(self, gamma: float, horizon: float, time: float, back: float) -> FlowMap:
        """As `Backward.tail`."""

    def trace(self, gamma: float, horizon: float) -> float | None:
        """As `Traces.integral` from the start, if the larger system can tell."""


def interval(points: Sequence[float], time: float, back: float = 0.0) -> int:
    """How many points lie at or before `time − back`, without rounding a tiny `back` away."""
    if not back:
        return bisect.bisect_right(points, time)
    return bisect.bisect_right(points, 0.0, key=lambda point: point - time + back)


def dense(term: Term, known: Sequence[str], kind: str) -> Array:
    """A term's weights in the order of the known names."""
    weights, places = np.zeros(len(known)), {name: i for i, name in enumerate(known)}
    for name, weight in term.weights:
        weights[places[name] if name in places else position(name, tuple(known), kind)] = weight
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
        # Terms that differ only in their windows are one when always open.
        self._distinct = list(dict.fromkeys(_opened(term) for _, term in self._terms))
        self._weights = _weights_by_kind(model, self._distinct)
        places = {term: self.core + i for i, term in enumerate(self._distinct)}
        self._places = [places[_opened(term)] for _, term in self._terms]
        self.loan: Loan | None = None
        self.joined = Memo[dict[int, FlowMap]](4)  # what `Backward` keeps, by γ and horizon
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
        return self._exposures.get(key, lambda: flows.exposure(self.model, self.motion(time)))

    def coefficients(self, time: float, gamma: float) -> Coefficients:
        """The Riccati coefficients for an investor of this risk aversion."""
        if gamma == 1:
            return flows.gaussian(self.motion(time))
        return flows.riccati(self.motion(time), self.exposure(time), gamma)

    def learns_constant(self, gamma: float) -> KalmanBucy | None:
        """The filter, if it learns a constant α and so allows constant coefficients.

        Below γ = 1 their equation can pass a pole that the true one does not have.
        """
        bucy = self._alpha
        return bucy if isinstance(bucy, KalmanBucy) and bucy.is_constant and gamma >= 1 else None

    def gate(self, time: float, back: float = 0.0) -> Array | None:
        """The matrix that takes the always-open equations to the rows; None if it is I."""
        stretch = interval(self.dates, time, back)
        return self._gates.get(stretch, lambda: self._gate(stretch))

    def gated(self, columns: Array, time: float, back: float = 0.0) -> Array:
        """A matrix with a column per always-open state, as one with a column per state."""
        gate = self.gate(time, back)
        return columns if gate is None else columns @ gate.T

    def diffusion(self, time: float, back: float = 0.0) -> Array:
        """Lᵀ, shape (shocks, states)."""
        shocks = self.model.asset_diffusion.shape[1]
        return self.gated(self.motion(time - back).L[:, :shocks].T, time, back)

    def levels(self, time: float) -> Array:
        """Each row's weights on the factors, from its levels whose date is still to come."""
        return self._levels.get(interval(self.dates, time), lambda: self._open_levels(time))

    def open_span(self, end: float, length: float, gamma: float) -> FlowMap:
        """A stretch of the always-open equations."""
        return self._flows.get(gamma, lambda: self._flow(gamma)).span(end, length)

    def span(self, end: float, length: float, gamma: float = 1.0) -> FlowMap:
        """A stretch with no date inside it."""
        span = self.open_span(end, length, gamma)
        gate = self.gate(end, length)
        if gate is None:
            return span
        core = self.core
        E, Q = identity(self.size).copy(), None
        E[:, :core] = gate @ span.E[:, :core]
        if span.Q is not None:
            Q = np.zeros_like(E)
            Q[:core, :core] = span.Q[:core, :core]
        return FlowMap(E, gate @ span.R @ gate.T, Q)

    def transition(self, since: float, until: float) -> FlowMap:
        """The Gaussian transition of z between any two times."""
        span = FlowMap.empty(self.size)
        for end in [*(date for date in self.dates if since < date < until), until]:
            if end > since:
                span, since = span.then(self.span(end, end - since)), end
        return span

    def _motion(self, alpha: AlphaDynamics | None) -> Motion:
        model, core, weights = self.model, self.core, self._weights
        equations = market_equations(model, alpha)
        N, shocks = model.asset_diffusion.shape
        d, n = len(model.factors), core + len(self._distinct)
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
        return Motion(F, L, B, r, core - 1)

    def _flow(self, gamma: float) -> Flow:
        if not callable(self._alpha):
            return ConstantFlow(*self.coefficients(0.0, gamma))
        if bucy := self.learns_constant(gamma):
            still = self._motion(AlphaDynamics())
            return flows.ConstantAlphaFlow(still, bucy, self.alpha_rows, gamma)
        return VaryingFlow(lambda time: self.coefficients(time, gamma))

    def _gate(self, stretch: int) -> Array | None:
        time, core = self.dates[stretch - 1] if stretch else 0.0, self.core
        gate = np.zeros((self.size, core + len(self._distinct)))
        gate[:core, :core] = identity(core)
        for (row, term), place in zip(self._terms, self._places, strict=True):
            if term.since <= time < term.until:
                gate[core + row, place] += 1
        return None if np.array_equal(gate, identity(self.size)) else gate

    def _open_levels(self, time: float) -> Array:
        if "level" not in self._weights:
            return np.zeros((self.size - self.core, len(self.model.factors)))
        gate = self.gate(time)
        weights = self._weights["level"]
        return weights if gate is None else gate[self.core :, self.core :] @ weights


def _opened(term: Term) -> Term:
    return Term(term.kind, 0.0, math.inf, term.weights)


def _weights_by_kind(model: LinearFactorModel, terms: Sequence[Term]) -> dict[str, Array]:
    """For each kind that occurs, a row of weights per term. Other kinds' rows are zero."""
    shocks = tuple(map(str, range(model.asset_diffusion.shape[1])))
    axes = {
        "level": model.factors,
        "integral": model.factors,
        "return": model.assets,
        "shock": shocks,
    }
    weights: dict[str, Array] = {
        kind: np.zeros((len(terms), len(axes[kind]))) for kind in {term.kind for term in terms}
    }
    for i, term in enumerate(terms):
        noun = "asset" if term.kind == "return" else "factor"
        weights[term.kind][i] = dense(term, axes[term.kind], noun)
    return weights
