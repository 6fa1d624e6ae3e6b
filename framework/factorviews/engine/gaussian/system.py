"""State augmentation: the market and some quantities as one linear SDE, dz = F z dt + L dW.

z = (factors, α if unknown, 1, rows). Each row follows one quantity: it moves with the quantity's
terms while their windows are open, and otherwise stands still. No other state depends on a row. So
the equations are written once, with every term always open, and for each interval between dates a
matrix of zeros and ones, the gate, adds up the open terms. This is our derivation, and is exact.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from factorviews.engine.gaussian import flows
from factorviews.engine.gaussian.flows import Exposure, Motion
from factorviews.filters.equations import AlphaDynamics, log_drift, market_equations
from factorviews.filters.kalman import KalmanBucy
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import position
from factorviews.models import LinearFactorModel
from factorviews.numerics.memo import Memo
from factorviews.numerics.riccati import Coefficients, ConstantFlow, FlowMap, VaryingFlow, identity
from factorviews.views.quantities import Kind, Quantity, Term, terms_of

AlphaLaw = AlphaDynamics | Callable[[float], AlphaDynamics] | None
_Flow = ConstantFlow | flows.ConstantAlphaFlow | VaryingFlow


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
    """The equations and their flow maps. Times come as `time − back`; see `interval`."""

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
        opened = [(term.kind, term.weights) for _, term in self._terms]
        places = {key: self.core + i for i, key in enumerate(dict.fromkeys(opened))}
        self._places, self._open_size = [places[key] for key in opened], self.core + len(places)
        self._weights = _weights_by_kind(model, [Term(k, 0.0, math.inf, w) for k, w in places])
        self.tails: Memo[dict[int, FlowMap]] = Memo(4)  # what `Backward` keeps, by γ and horizon
        self._motions: Memo[Motion] = Memo(64)
        self._exposures: Memo[Exposure] = Memo(64)
        self._demands: Memo[tuple[Array, Array]] = Memo()
        self._flows: Memo[_Flow] = Memo()
        self._gates: Memo[tuple[Array | None, Array]] = Memo()

    def motion(self, time: float) -> Motion:
        """The equations with every term open."""
        alpha = self._alpha
        if callable(alpha):
            return self._motions.get(time, lambda: self._motion(alpha(time)))
        return self._motions.get(None, self._motion, alpha)

    def _exposure(self, time: float) -> Exposure:
        key = time if callable(self._alpha) else None
        return self._exposures.get(key, lambda: flows.exposure(self.model, self.motion(time)))

    def coefficients(self, time: float, gamma: float) -> Coefficients:
        """The Riccati coefficients for an investor of this risk aversion."""
        return flows.riccati(self.motion(time), gamma, lambda: self._exposure(time))

    def learns_constant(self, gamma: float) -> KalmanBucy | None:
        """The filter, if it learns a constant α and so allows constant coefficients.

        Below γ = 1 their equation can pass a pole that the true one does not have.
        """
        bucy = self._alpha
        return bucy if isinstance(bucy, KalmanBucy) and bucy.is_constant and gamma >= 1 else None

    def gate(self, time: float, back: float = 0.0) -> Array | None:
        """The matrix that takes the always-open equations to the rows; None if it is I."""
        return self._gates.get(i := interval(self.dates, time, back), self._gate, i)[0]

    def gated(self, columns: Array, time: float, back: float = 0.0) -> Array:
        """A matrix with a column per always-open state, as one with a column per state."""
        gate = self.gate(time, back)
        return columns if gate is None else columns @ gate.T

    def demands(self, time: float, back: float = 0.0) -> tuple[Array, Array]:
        """Σ⁻¹B and Σ⁻¹C as matrices on z, for the myopic and the hedging demand."""

        def gated() -> tuple[Array, Array]:
            _, tilt, hedge = self._exposure(time - back)
            return self.gated(tilt, time, back), self.gated(hedge, time, back)

        if callable(self._alpha):
            return gated()
        return self._demands.get(interval(self.dates, time, back), gated)

    def diffusion(self, time: float, back: float = 0.0) -> Array:
        """Lᵀ, shape (shocks, states)."""
        shocks = self.model.asset_diffusion.shape[1]
        return self.gated(self.motion(time - back).L[:, :shocks].T, time, back)

    def levels(self, time: float) -> Array:
        """Each row's weights on the factors, from its levels whose date is still to come."""
        return self._gates.get(i := interval(self.dates, time), self._gate, i)[1]

    def open_map(self, end: float, length: float, gamma: float) -> FlowMap:
        """The flow map of the always-open equations."""
        return self._flows.get(gamma, self._flow, gamma).flow_map(end, length)

    def flow_map(self, end: float, length: float, gamma: float = 1.0) -> FlowMap:
        """The flow map of an interval with no date inside it."""
        step = self.open_map(end, length, gamma)
        gate = self.gate(end, length)
        if gate is None:
            return step
        core = self.core
        E, Q = identity(self.size).copy(), None
        E[:, :core] = gate @ step.E[:, :core]
        if step.Q is not None:
            Q = np.zeros_like(E)
            Q[:core, :core] = step.Q[:core, :core]
        return FlowMap(E, gate @ step.R @ gate.T, Q)

    def transition(self, since: float, until: float) -> FlowMap:
        """The Gaussian transition of z between any two times."""
        step = FlowMap.empty(self.size)
        for end in [*(date for date in self.dates if since < date < until), until]:
            if end > since:
                step, since = step.then(self.flow_map(end, end - since)), end
        return step

    def _motion(self, alpha: AlphaDynamics | None) -> Motion:
        model, core, weights = self.model, self.core, self._weights
        equations = market_equations(model, alpha)
        N, shocks = model.asset_diffusion.shape
        d, n = len(model.factors), self._open_size
        F, L = np.zeros((n, n)), np.zeros((n, equations.L.shape[1]))
        F[:core, :core], L[:core] = equations.F, equations.L
        if "level" in weights:
            F[core:], L[core:] = weights["level"].dot(F[:d]), weights["level"].dot(L[:d])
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

    def _flow(self, gamma: float) -> _Flow:
        if not callable(self._alpha):
            return ConstantFlow(*self.coefficients(0.0, gamma))
        if bucy := self.learns_constant(gamma):
            still = self._motion(AlphaDynamics())
            return flows.ConstantAlphaFlow(still, bucy, self.alpha_rows, gamma)
        return VaryingFlow(lambda time: self.coefficients(time, gamma))

    def _gate(self, passed: int) -> tuple[Array | None, Array]:
        """`gate` and `levels`, once this many dates have passed."""
        time, core = self.dates[passed - 1] if passed else 0.0, self.core
        terms = zip(self._terms, self._places, strict=True)
        ones = [(core + row, place) for (row, t), place in terms if t.since <= time < t.until]
        levels = self._weights.get("level")
        if levels is None:
            levels = np.zeros((self._open_size - core, len(self.model.factors)))
        if self._open_size == self.size and ones == [(i, i) for i in range(core, self.size)]:
            return None, levels
        gate = np.zeros((self.size, self._open_size))
        gate[:core, :core] = identity(core)
        for entry in ones:
            gate[entry] += 1
        return gate, gate[core:, core:] @ levels


def _weights_by_kind(model: LinearFactorModel, terms: Sequence[Term]) -> dict[str, Array]:
    """For each kind that occurs, a row of weights per term. Other kinds' rows are zero."""
    weights: dict[str, Array] = {}
    for i, term in enumerate(terms):
        names, noun = (
            (model.assets, "asset") if term.kind == "return" else (model.factors, "factor")
        )
        if term.kind == "shock":
            names = tuple(map(str, range(model.asset_diffusion.shape[1])))
        if term.kind not in weights:
            weights[term.kind] = np.zeros((len(terms), len(names)))
        weights[term.kind][i] = dense(term, names, noun)
    return weights
