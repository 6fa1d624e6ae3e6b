"""The Gaussian part of one scenario's views, imposed on the market.

Each view has a row in z: its gap g, the quantity as realised so far less the view's value. All
views together are then one weight exp(−½ gᵀΩ⁻¹g + νᵀg) on the path at the last date.
"""

import functools
from collections import Counter

import numpy as np

from factorviews.engine.gaussian.pending import Pending, pending_after
from factorviews.engine.gaussian.screening import informative
from factorviews.engine.gaussian.system import interval
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError, UnsupportedError, listing
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.numerics.riccati import FlowMap
from factorviews.views.constraints import ViewConstraints
from factorviews.views.quantities import Quantity, involves_returns


class GaussianPosterior:
    """The Girsanov change of measure that such a weight makes."""

    def __init__(self, prior: PriorMarket, stated: ViewConstraints, *, screen: bool = True) -> None:
        """`screen` leaves out the rows that say nothing, and refuses exact contradictions."""
        self.prior, self.stated = prior, stated
        self.kept = informative(prior, stated) if screen else list(range(len(stated.rows)))
        self.constraints = (
            stated if len(self.kept) == len(stated.rows) else stated.select(self.kept)
        )
        self.evidence = self.constraints.centres
        self.system, self.likelihood = prior.system(self.evidence.quantities)
        self.rows = slice(self.system.core, self.system.size)
        self._pending = Memo[Pending]()
        self._kernels = Memo[Array]()

    def unseen(self, states: States) -> Array | None:
        """The covariance that sampling has left in the gaps. It acts as extra view error."""
        unseen, quantities, settled_noise = (
            states.record.unseen,
            self.evidence.quantities,
            self.constraints.settled_noise,
        )
        if not unseen:
            return settled_noise
        rows = [[unseen.get((a, b), 0.0) for b in quantities] for a in quantities]
        matrix = np.array(rows).reshape(len(rows), len(rows))
        return matrix if settled_noise is None else np.asarray(matrix + settled_noise)

    def pending(self, unseen: Array | None, time: float, back: float = 0.0) -> Pending:
        """The views still to come at `time − back`."""
        stretch = interval(self.system.dates, time, back)
        key = stretch if unseen is None else (stretch, unseen.tobytes())
        return self._pending.get(key, lambda: self._pending_in(stretch, unseen))

    def vector(self, states: States, *, whole: bool = False) -> Array:
        """z, with a column per path. `whole` insists on gaps that the future does not need."""
        system, x = self.system, states.factors.T
        d, core = len(x), system.core
        z = np.empty((system.size, x.shape[1]))
        z[:d], z[core - 1] = x, 1
        if core > d + 1 and states.belief is not None:
            z[system.alpha_rows] = states.belief.alpha.T
        if system.size > core:
            gaps = np.matmul(system.levels(states.time), z[:d], out=z[core:])
            self._subtract_values(gaps, states)
            pending = self.pending(self.unseen(states), states.time)
            for row in pending.begun:
                if whole or row in pending.needed:
                    gaps[row] += self._realised(row, states)
        return z

    def check(self, states: States) -> None:
        """Raise if the future depends on a part of the path that the states lack."""
        pending = self.pending(self.unseen(states), states.time)
        for row in pending.begun:
            if row in pending.needed:
                self._realised(row, states)

    def pull(self, span: FlowMap, pending: Pending) -> tuple[Array, Array]:
        """E, the expected final gaps as a matrix on z, and S⁻¹E, with S their covariance."""
        E, R = pending.gaps(span.E[self.rows]), pending.block(span.R[self.rows, self.rows])
        S = pending.noise + R
        if not pending.is_exact:
            return E, gaussians.solve(S, E)
        # What is left of two exact views may be the same thing.
        rows = gaussians.independent(gaussians.definite(pending.noise) + R)
        solved = np.zeros_like(E)
        solved[rows] = gaussians.solve(S[rows][:, rows], E[rows])
        return E, solved

    def hessian(self, span: FlowMap, pending: Pending) -> Array:
        """The Riccati solution at the span's beginning: G, or H for a Gaussian span."""
        span = pending.sloped(span, self.rows)
        E, solved = self.pull(span, pending)
        return -(E.T @ solved) if span.Q is None else span.Q - E.T @ solved

    def information(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        """H, the Hessian of the views' log-likelihood."""
        return self.hessian(self.likelihood.tail(time, back), self.pending(unseen, time, back))

    def kernel_matrix(self, states: States) -> Array:
        """The Girsanov kernel as a matrix on z."""
        time, unseen = states.time, self.unseen(states)
        return self._kernels.get(
            (time, None if unseen is None else unseen.tobytes()),
            lambda: self.system.diffusion(time) @ self.information(unseen, time),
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
        R = span.R[self.rows, self.rows] + (0.0 if unseen is None else unseen)
        gaps = span.E[self.rows] @ self.vector(states, whole=True)
        mean, V = self.prior.moments(self.evidence.quantities)
        first_gaps = np.repeat(mean[:, None], 1 if states.record.stated is None else len(states), 1)
        self._subtract_values(first_gaps, states)
        V += 0.0 if self.constraints.settled_noise is None else self.constraints.settled_noise
        floor = 1e-18 * (V + np.abs(self.constraints.noise)).diagonal() if finite else None
        return self._log_weight(gaps, R, floor) - self._log_weight(first_gaps, V, floor)

    def alpha(self, states: States) -> tuple[Array, Array | None]:
        """The mean and covariance of α on the first path, once views on returns are counted."""
        belief, a = states.belief, self.system.alpha_rows
        if belief is None:
            return self.prior.backbone.alpha, None
        covariance = belief.covariance
        if covariance is not None and covariance.ndim == 3:
            covariance = covariance[0]
        if covariance is None or not self.informs_alpha:
            return belief.alpha[0], covariance
        H = self.information(self.unseen(states), states.time)
        mean = belief.alpha[0] + covariance @ H[a] @ self.vector(states)[:, 0]
        return mean, covariance + covariance @ H[a, a] @ covariance

    @functools.cached_property
    def informs_alpha(self) -> bool:
        """Whether the views say anything of an unknown α."""
        learns = self.prior.is_affine and self.prior.estimate is not None
        return learns and any(map(involves_returns, self.evidence.quantities))

    @functools.cached_property
    def readings(self) -> dict[int, tuple[Quantity, int]]:
        """The rows that are plain readings, each with its quantity and its place among those on it.

        Only these have a law for their values.
        """
        seen: Counter[Quantity] = Counter()
        found = {}
        for row, constraint in enumerate(self.constraints.rows):
            if constraint.statement is None:
                found[row] = constraint.quantity, seen[constraint.quantity]
                seen[constraint.quantity] += 1
        return found

    @functools.cached_property
    def predictive(self) -> tuple[Array, Array]:
        """The mean and covariance of the views' values before they are stated.

        Rows that are not readings keep their values.
        """
        mean, covariance = self.prior.moments(self.evidence.quantities)
        has_law = np.array(
            [constraint.statement is None for constraint in self.constraints.rows], dtype=bool
        )
        covariance += self.constraints.noise + (
            0.0 if self.constraints.settled_noise is None else self.constraints.settled_noise
        )
        return np.where(has_law, mean, self.evidence.values), covariance * np.outer(
            has_law, has_law
        )

    def exact_views(self, unseen: Array | None, time: float, horizon: float) -> list[str]:
        """The views without error that fall due after `time` and by the horizon."""
        pending = self.pending(unseen, time)
        if not pending.is_exact:
            return []
        quantities = [self.evidence.quantities[row] for row in pending.rows]
        due = [i for i, quantity in enumerate(quantities) if quantity.date <= horizon]
        noise = gaussians.definite(pending.noise[np.ix_(due, due)])
        found = gaussians.dependence(noise)
        return [
            quantities[due[i]].name for i in (gaussians.involved(noise, *found) if found else [])
        ]

    def _pending_in(self, stretch: int, unseen: Array | None) -> Pending:
        since = self.system.dates[stretch - 1] if stretch else 0.0
        return pending_after(
            since, self.constraints, self.constraints.settled_noise if unseen is None else unseen
        )

    def _log_weight(self, gaps: Array, covariance: Array, floor: Array | None) -> Array:
        """log E[weight], but for a constant, for Gaussian gaps with these means."""
        nu = np.array([constraint.multiplier for constraint in self.constraints.rows])
        read = [row for row, constraint in enumerate(self.constraints.rows) if constraint.is_read]
        shift, block = covariance @ nu, np.ix_(read, read)
        S = covariance[block] + self.constraints.noise[block]
        size = covariance[block] + gaussians.definite(self.constraints.noise[block])
        if found := gaussians.dependence(size):
            if floor is None:
                names = [self.constraints.names[read[i]] for i in gaussians.involved(size, *found)]
                raise UnsupportedError(
                    f"The exact view {listing(names)} has expired, and from then on there is no "
                    "density. Give it a std above 0, or ask at an earlier time."
                )
            S = S + np.diag(floor[read] + 1e-11 * S.diagonal())
        from_slope = nu @ gaps + nu @ shift / 2
        return np.asarray(from_slope + gaussians.log_density(gaps[read] + shift[read, None], S))

    def _realised(self, row: int, states: States) -> Array:
        quantity = self.evidence.quantities[row]
        realised = self.prior.realised(quantity, states)
        if realised is None:
            raise InputError(
                f"At t = {states.time:g} the path so far matters, through the view "
                f"{quantity.name!r}, and the state does not hold it. Use `outlook.observe(...)`, "
                f"or pass `realised={{{quantity.name!r}: the part settled so far}}` to "
                "`outlook.state`; for a return since the start, `prices=` is enough."
            )
        return realised

    def _subtract_values(self, gaps: Array, states: States) -> None:
        """The views' values, or each path's own where they were drawn again."""
        drawn = states.record.stated
        if drawn is None:
            gaps -= self.evidence.values[:, None]
            return
        for row, value in enumerate(self.evidence.values):
            if row not in self.readings:
                gaps[row] -= value
                continue
            quantity, place = self.readings[row]
            if place >= len(drawn.get(quantity, ())):
                raise UnsupportedError(
                    f"`redraw_views` draws the market's views, and a strategy holds the view "
                    f"{quantity.name!r}, which the market lacks. Add it to the market's outlook."
                )
            gaps[row] -= drawn[quantity][place]
