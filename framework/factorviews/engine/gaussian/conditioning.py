"""One set of Gaussian views, imposed on the market.

Each view has a row in z: its gap, here the quantity as realised so far less the stated value. All
views together are then one weight exp(−½ gapᵀ Ω⁻¹ gap) on the path at the last date.
"""

import functools
import operator
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factorviews.engine.bare import BareMarket
from factorviews.engine.gaussian.system import interval
from factorviews.engine.states import States
from factorviews.errors import InputError, UnsupportedError, listing
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.numerics.spans import Span
from factorviews.views.base import Evidence, select
from factorviews.views.quantities import terms_of


class Pending(NamedTuple):
    """The views that have not expired, given the errors that the expired ones revealed.

    Left in, an expired view would add a large constant that later has to cancel.
    """

    rows: NDArray[np.intp] | slice
    combination: Array | None  # from all gaps to the pending ones; None if they are the same
    noise: Array
    is_exact: bool
    begun: list[int]  # rows with a settled part
    needed: frozenset[int]  # rows on which the future depends

    def gaps(self, rows: Array) -> Array:
        """The pending gaps, from a matrix with a row per view."""
        return rows if self.combination is None else self.combination @ rows


class GaussianCase:
    """The Girsanov change of measure that one `Evidence` makes."""

    def __init__(self, bare: BareMarket, stated: Evidence) -> None:
        self.bare, self.stated = bare, stated
        self.kept = _informative(bare, stated)
        whole = len(self.kept) == len(stated.values)
        self.evidence = stated if whole else select(stated, self.kept)
        self.system, self.likelihood = bare.system(self.evidence.quantities)
        self.rows = slice(self.system.core, self.system.size)
        self._dates = np.array([quantity.date for quantity in self.evidence.quantities])
        self._pending = Memo[Pending]()
        self._kernels = Memo[Array]()
        self._last_vector: tuple[tuple[object, ...], Array] = (), np.zeros(0)
        self._drawn: tuple[object, Array] = None, self.evidence.values[:, None]

    def unseen(self, states: States) -> Array | None:
        """The covariance that sampling has left in the gaps. It acts as extra view error."""
        unseen, quantities = states.record.unseen, self.evidence.quantities
        if not unseen:
            return None
        rows = [[unseen.get((a, b), 0.0) for b in quantities] for a in quantities]
        return np.array(rows).reshape(len(rows), len(rows))

    def pending(self, unseen: Array | None, time: float, back: float = 0.0) -> Pending:
        """The views still to come at `time − back`."""
        stretch = interval(self.system.dates, time, back)
        key = stretch if unseen is None else (stretch, unseen.tobytes())
        return self._pending.get(key, lambda: self._split(stretch, unseen))

    def vector(self, states: States, *, whole: bool = False) -> Array:
        """z, with a column per path. `whole` insists on the gaps of expired views too."""
        if len(states) == 1 or states.factors.flags.writeable:
            return self._vector(states, whole)
        # In a simulation, strategies that share an outlook ask in turn about the same arrays.
        key = states.factors, states.prices, states.belief, states.record, states.time, whole
        last, z = self._last_vector
        if not last or not all(map(operator.is_, last, key)):
            z = self._vector(states, whole)
            self._last_vector = key, z
        return z

    def _vector(self, states: States, whole: bool) -> Array:
        system, x = self.system, states.factors.T
        d, core = len(x), system.core
        z = np.empty((system.size, x.shape[1]))
        z[:d], z[core - 1] = x, 1
        if core > d + 1 and states.belief is not None:
            z[system.alpha_rows] = states.belief.alpha.T
        if system.size > core:
            gaps = np.matmul(system.levels(states.time), z[:d], out=z[core:])
            gaps -= self._values(states)
            pending = self.pending(self.unseen(states), states.time)
            for row in pending.begun:
                if whole or row in pending.needed:
                    gaps[row] += self._realised(row, states)
        return z

    def check(self, states: States) -> None:
        """Raise if the future depends on a part of the path that the states lack."""
        pending = self.pending(self.unseen(states), states.time)
        for row in pending.needed.intersection(pending.begun):
            self._realised(row, states)

    def pull(self, span: Span, pending: Pending) -> tuple[Array, Array]:
        """E, the expected final gaps as a matrix on z, and S⁻¹E, with S their covariance."""
        E = pending.gaps(span.E[self.rows])
        S = pending.noise + span.R[self.rows, self.rows][pending.rows][:, pending.rows]
        if pending.is_exact:  # What is left of two exact views may be the same thing.
            rows = gaussians.independent(S)
            solved = np.zeros_like(E)
            solved[rows] = gaussians.solve(S[rows][:, rows], E[rows])
            return E, solved
        return E, gaussians.solve(S, E)

    def hessian(self, span: Span, pending: Pending) -> Array:
        """The Riccati solution at the span's beginning: G, or H for a Gaussian span."""
        E, solved = self.pull(span, pending)
        return -(E.T @ solved) if span.Q is None else span.Q - E.T @ solved

    def information(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        """H, the Hessian of the views' log-likelihood."""
        return self.hessian(self.likelihood.tail(time, back), self.pending(unseen, time, back))

    def diffusion(self, time: float, back: float = 0.0) -> Array:
        """Lᵀ, shape (shocks, states)."""
        L = self.system.motion(time - back).L
        shocks = self.bare.backbone.asset_diffusion.shape[1]
        return self.system.gated(L[:, :shocks].T, time, back)

    def kernel_matrix(self, states: States) -> Array:
        """The Girsanov kernel as a matrix on z."""
        time, unseen = states.time, self.unseen(states)
        return self._kernels.get(
            (time, None if unseen is None else unseen.tobytes()),
            lambda: self.diffusion(time) @ self.information(unseen, time),
        )

    def kernel(self, states: States) -> Array:
        """The Girsanov kernel, shape (paths, shocks)."""
        return (self.kernel_matrix(states) @ self.vector(states)).T

    def log_density(self, states: States, *, finite: bool = False) -> Array:
        """log dQ/dP on the path so far.

        An exact view has no density once it has expired. `finite` gives it an error of a
        billionth of its range, which is enough to tell scenarios apart.
        """
        span, unseen = self.likelihood.tail(states.time), self.unseen(states)
        S = self.evidence.covariance + span.R[self.rows, self.rows]
        if unseen is not None:
            S = S + unseen
        if found := gaussians.dependence(S):
            if not finite:
                names = [self.evidence.names[i] for i in gaussians.involved(S, *found)]
                raise UnsupportedError(
                    f"The exact view {listing(names)} has expired, and from then on there is no "
                    "density. Give it a std above 0, or ask at an earlier time."
                )
            S = S + np.diag(1e-18 * self.predictive[1].diagonal() + 1e-11 * S.diagonal())
        gaps = span.E[self.rows] @ self.vector(states, whole=True)
        mean, covariance = self.predictive
        at_start = gaussians.log_density(mean[:, None] - self._values(states), covariance)
        return gaussians.log_density(gaps, S) - at_start

    def alpha(self, states: States) -> tuple[Array, Array | None]:
        """The mean and covariance of α on the first path, once views on returns are counted."""
        belief, a = states.belief, self.system.alpha_rows
        if belief is None:
            return self.bare.backbone.alpha, None
        if belief.covariance is None or not self.informs_alpha:
            return belief.alpha[0], belief.covariance
        H, covariance = self.information(self.unseen(states), states.time), belief.covariance
        mean = belief.alpha[0] + covariance @ H[a] @ self.vector(states)[:, 0]
        return mean, covariance + covariance @ H[a, a] @ covariance

    @functools.cached_property
    def informs_alpha(self) -> bool:
        """Whether the views say anything of an unknown α."""
        terms = (term for quantity in self.evidence.quantities for term in terms_of(quantity))
        return self.bare.estimate is not None and any(term.kind == "return" for term in terms)

    @functools.cached_property
    def predictive(self) -> tuple[Array, Array]:
        """The mean and covariance of the views' values before they are stated."""
        mean, covariance = self.bare.moments(self.evidence.quantities)
        return mean, covariance + self.evidence.covariance

    def exact_views(self, unseen: Array | None, time: float, horizon: float) -> list[str]:
        """The views without error that fall due after `time` and by the horizon."""
        pending = self.pending(unseen, time)
        rows = np.arange(len(self._dates))[pending.rows]
        due = self._dates[rows] <= horizon
        noise = pending.noise[due][:, due]
        found = gaussians.dependence(noise) if pending.is_exact else None
        involved = gaussians.involved(noise, *found) if found else []
        return [self.evidence.names[row] for row in rows[due][involved]]

    def _split(self, stretch: int, unseen: Array | None) -> Pending:
        dates = self.system.dates
        since = dates[stretch - 1] if stretch else 0.0
        noise = self.evidence.covariance if unseen is None else self.evidence.covariance + unseen
        begun = [
            row
            for row, quantity in enumerate(self.evidence.quantities)
            if any(
                term.until <= since if term.kind == "level" else term.since <= since
                for term in terms_of(quantity)
            )
        ]
        live = self._dates > since
        if live.all():
            is_exact = gaussians.dependence(noise) is not None
            return Pending(slice(None), None, noise, is_exact, begun, frozenset(begun))
        rows, gone = np.flatnonzero(live), np.flatnonzero(~live)
        gain, left = gaussians.condition(
            noise[rows][:, rows], noise[rows][:, gone], noise[gone][:, gone]
        )
        # Rounding must not leave a view that the expired ones determine with a speck of error.
        determined = left.diagonal() <= 1e-12 * noise.diagonal()[rows]
        left[determined] = left[:, determined] = 0
        combination = np.eye(len(live))[rows]
        combination[:, gone] = -gain
        needed = frozenset(np.flatnonzero(combination.any(axis=0)).tolist())
        is_exact = gaussians.dependence(left) is not None
        return Pending(rows, combination, left, is_exact, begun, needed)

    def _realised(self, row: int, states: States) -> Array:
        quantity = self.evidence.quantities[row]
        realised = self.bare.realised(quantity, states)
        if realised is None:
            raise InputError(
                f"At t = {states.time:g} the path so far matters, through the view "
                f"{quantity.name!r}, and the state does not hold it. Use `outlook.observe(...)`, "
                f"or pass `realised={{{quantity.name!r}: the part settled so far}}` to "
                "`outlook.state`; for a return since the start, `prices=` is enough."
            )
        return realised

    def _values(self, states: States) -> Array:
        drawn = states.record.stated
        if drawn is None:
            return self.evidence.values[:, None]
        source, values = self._drawn  # Every step of a chunk of paths asks for the same values.
        if source is drawn:
            return values
        seen: Counter[object] = Counter()
        values = np.empty((len(self.kept), len(states)))
        for row, quantity in enumerate(self.evidence.quantities):
            if seen[quantity] >= len(drawn.get(quantity, ())):
                raise UnsupportedError(
                    f"`redraw_views` draws the market's views, and a strategy holds the view "
                    f"{quantity.name!r}, which the market lacks. Add it to the market's outlook."
                )
            values[row] = drawn[quantity][seen[quantity]]
            seen[quantity] += 1
        self._drawn = drawn, values
        return values


def _informative(bare: BareMarket, stated: Evidence) -> list[int]:
    """The rows that are not exact repeats of others. Exact contradictions are refused."""
    rows = list(range(len(stated.values)))
    if not rows:
        return rows
    mean, covariance = bare.moments(stated.quantities)
    surprise, S = stated.values - mean, covariance + stated.covariance
    kept = S
    while found := gaussians.dependence(kept, 1e-11):
        last, regression = found
        row, earlier = rows[last], rows[:last]
        implied = mean[row] + regression @ surprise[earlier]
        slack = 1e-9 * np.sqrt(abs(S[row, row])) + 1e-12 * abs(implied)
        if abs(stated.values[row] - implied) > slack + 6 * _own_error(stated, rows, found):
            names = [stated.names[rows[i]] for i in gaussians.involved(kept, *found)]
            against = "each other" if len(names) > 1 else "the model, where it is not random"
            raise InputError(
                f"The views {listing(names)} leave no room for error and contradict {against}: "
                f"{names[-1]!r} would have to be {implied:.6g}, not {stated.values[row]:.6g}. "
                "Drop one, or give it an error of its own."
            )
        del rows[last]
        kept = S[rows][:, rows]
    return rows


def _own_error(stated: Evidence, rows: list[int], found: tuple[int, Array]) -> float:
    """The std of the difference between a view and what the earlier ones imply."""
    last, regression = found
    weights, picked = np.append(-regression, 1.0), rows[: last + 1]
    return float(np.sqrt(max(weights @ stated.covariance[picked][:, picked] @ weights, 0.0)))
