"""Weights that are not Gaussian, laid over a Gaussian case.

Given the state z and the Gaussian views, the weighed quantities are normal with a mean A z and
a covariance S. So h = E[Π w(q)] is a small integral, and the kernel gains Lᵀ Aᵀ ∇ log h. Given q,
the market is a Gaussian case again: that with exact views on q.
"""

import functools
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.engine import entropy_pooling
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.states import States
from factorviews.inputs.arrays import Array
from factorviews.numerics.memo import Memo
from factorviews.numerics.reweighted import Reweighted


class Weighed(NamedTuple):
    """The weighed quantities at one time, before their weights."""

    rows: list[int]  # among the case's; their values are 0, so each gap is the quantity itself
    A: Array
    integrals: Reweighted

    def means(self, z: Array) -> Array:
        """Shape (paths, quantities)."""
        return (self.A @ z).T


class HTransform:
    """What a case's weights add to its kernel, its density and its paths."""

    def __init__(self, case: GaussianPosterior) -> None:
        self.case = case
        self._weighed = Memo[Weighed | None]()

    @functools.cached_property
    def pinned(self) -> GaussianPosterior:
        """The case if the weighed quantities were known. A path's own values change its gaps."""
        constraints = self.case.constraints
        first = {axis[0] for axis in constraints.axes()}
        rows = (
            attrs.evolve(r, is_read=r.is_read or i in first) for i, r in enumerate(constraints.rows)
        )
        return GaussianPosterior(
            self.case.prior, attrs.evolve(constraints, rows=tuple(rows)), screen=False
        )

    def weighed(self, states: States, *, whole: bool = False) -> Weighed | None:
        """The quantities on which the future depends, or with `whole`, all. None if none."""
        time, unseen = states.time, self.case.unseen(states)
        key = time, whole, None if unseen is None else unseen.tobytes()
        return self._weighed.get(key, lambda: self._law(time, unseen, whole))

    def kernel(self, states: States) -> Array | float:
        """Shape (paths, shocks)."""
        if (weighed := self.weighed(states)) is None:
            return 0.0
        slope = weighed.integrals.slope(weighed.means(self.case.vector(states)))
        return np.asarray(slope @ (weighed.A @ self.case.system.diffusion(states.time).T))

    def log_density(self, states: States) -> Array:
        """log h, less its value at the start."""
        start = self.case.prior.start
        if states.record.stated is not None:
            factors = np.broadcast_to(start.factors, states.factors.shape)
            record = start.record._replace(stated=states.record.stated)
            start = attrs.evolve(start, factors=factors, prices=start.prices, record=record)
        return self._log_mass(states) - self._log_mass(start)

    def alpha(self, states: States) -> tuple[Array | float, Array | float]:
        """What the weights add to the mean and the covariance of α, on the first path."""
        belief, weighed = states.belief, self.weighed(states)
        if not (weighed and belief and belief.covariance is not None and self.case.informs_alpha):
            return 0.0, 0.0
        integrals, before = weighed.integrals, weighed.means(self.case.vector(states))[0]
        precision = integrals.inverse_root.T @ integrals.inverse_root
        gain = belief.covariance @ weighed.A[:, self.case.system.alpha_rows].T @ precision
        mean, covariance = integrals.moments(before)
        return gain @ (mean - before), gain @ (
            covariance - integrals.root @ integrals.root.T
        ) @ gain.T

    def draw(self, origin: States, shift: Array, rng: np.random.Generator) -> None:
        """Add to each path's change of gaps, a column each, so that they count from a draw of q."""
        if (weighed := self.weighed(origin)) is None:
            return
        mean = weighed.means(self.case.vector(origin))
        means = mean + (weighed.A[:, self.case.rows] @ shift).T if shift.any() else mean
        drawn = weighed.integrals.draw(means, shift.shape[1], rng)
        shift[weighed.rows] -= drawn.T

    def _log_mass(self, states: States) -> Array:
        weighed = self.weighed(states, whole=True)
        assert weighed is not None
        return weighed.integrals.log_mass(weighed.means(self.case.vector(states, whole=True)))

    def _law(self, time: float, unseen: Array | None, whole: bool) -> Weighed | None:
        case, pending = self.case, self.case.pending(unseen, time)
        rows = list(range(len(case.constraints.rows))) if whole else sorted(pending.needed)
        constraints = case.constraints.select(rows)
        if not constraints.axes():
            return None
        span = pending.sloped(case.likelihood.tail(time), case.rows)
        E = span.E[case.rows][rows]
        R = (span.R[case.rows, case.rows] + (0.0 if unseen is None else unseen))[np.ix_(rows, rows)]
        read, gain, S = entropy_pooling.on_readings(R, constraints)
        axes, integrals = entropy_pooling.reweighted(S, constraints)
        return Weighed([rows[i] for i in axes], (E - gain @ E[read])[axes], integrals)
