"""Views that are not Gaussian, as a Doob h-transform of a Gaussian posterior.

Such views weigh each path by Π w(q). Given the state z and the Gaussian views, the quantities q are
normal with a mean A z. So h = E[Π w(q)] is a small integral, taken numerically, and the Girsanov
kernel gains Lᵀ Aᵀ ∇ log h. Given q, the market is Gaussian again, with exact views on q.

References:
    Doob (1957), "Conditional Brownian motion and the boundary limits of harmonic functions",
    Bulletin de la Société Mathématique de France 85.
"""

import functools
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.engine import entropy_pooling
from factorviews.engine.gaussian.conditioning import GaussianPosterior, key_of
from factorviews.engine.states import States
from factorviews.inputs.arrays import Array
from factorviews.numerics.memo import Memo
from factorviews.numerics.reweighted import Reweighted


class Weighed(NamedTuple):
    """The weighed quantities at one time, before their weights."""

    rows: list[int]  # among the views; their values are 0, so each residual is its quantity
    A: Array
    integrals: Reweighted

    def means(self, z: Array) -> Array:
        """Shape (paths, quantities)."""
        return (self.A @ z).T


class HTransform:
    """A Gaussian posterior with the weights laid over it: its kernel, density, α and paths."""

    def __init__(self, posterior: GaussianPosterior) -> None:
        self.posterior = posterior
        self._weighed = Memo[Weighed | None]()

    @functools.cached_property
    def pinned(self) -> GaussianPosterior:
        """The posterior given the weighed quantities. A path's own values shift its residuals."""
        constraints = self.posterior.constraints
        firsts = {axis[0]: constraints.rows[axis[0]] for axis in constraints.axes()}
        exact = constraints.replaced({i: attrs.evolve(r, is_read=True) for i, r in firsts.items()})
        return GaussianPosterior(self.posterior.prior, exact, screen=False)

    def weighed(self, states: States, *, whole: bool = False) -> Weighed | None:
        """The quantities on which the future depends, or with `whole`, all. None if none."""
        time, unseen = states.time, self.posterior.unseen(states)
        return self._weighed.get(key_of((time, whole), unseen), self._law, time, unseen, whole)

    def kernel(self, states: States) -> Array:
        """Shape (paths, shocks)."""
        kernel = self.posterior.kernel(states)
        if (weighed := self.weighed(states)) is None:
            return kernel
        gradient = weighed.integrals.log_mass_gradient(weighed.means(self.posterior.vector(states)))
        return kernel + gradient @ (weighed.A @ self.posterior.system.diffusion(states.time).T)

    def log_density(self, states: States, *, finite: bool) -> Array:
        """The Gaussian posterior's, plus the change in log h since the start."""
        gaussian = self.posterior.log_density(states, finite=finite)
        start = self.posterior.prior.start
        if states.record.stated is not None:
            factors = np.broadcast_to(start.factors, states.factors.shape)
            record = start.record._replace(stated=states.record.stated)
            start = attrs.evolve(start, factors=factors, record=record)
        return gaussian + (self._log_mass(states) - self._log_mass(start))

    def alpha(self, states: States) -> tuple[Array, Array | None]:
        """The mean and covariance of α on the first path."""
        belief, (alpha, V) = states.belief, self.posterior.alpha(states)
        weighed = self.weighed(states) if self.posterior.informs_alpha else None
        if V is None or not (weighed and belief and belief.covariance is not None):
            return alpha, V
        integrals, before = weighed.integrals, weighed.means(self.posterior.vector(states))[0]
        precision = integrals.inverse_root.T @ integrals.inverse_root
        gain = belief.covariance @ weighed.A[:, self.posterior.system.alpha_rows].T @ precision
        mean, covariance = integrals.moments(before)
        widening = covariance - integrals.root @ integrals.root.T
        return alpha + gain @ (mean - before), V + gain @ widening @ gain.T

    def draw(self, origin: States, shift: Array, rng: np.random.Generator) -> None:
        """Draw q for each path, and subtract it from that path's column of the residuals' shift."""
        if (weighed := self.weighed(origin)) is None:
            return
        mean = weighed.means(self.posterior.vector(origin))
        means = mean + (weighed.A[:, self.posterior.rows] @ shift).T if shift.any() else mean
        drawn = weighed.integrals.draw(means, shift.shape[1], rng)
        shift[weighed.rows] -= drawn.T

    def _log_mass(self, states: States) -> Array:
        weighed = self.weighed(states, whole=True)
        assert weighed is not None
        return weighed.integrals.log_mass(weighed.means(self.posterior.vector(states, whole=True)))

    def _law(self, time: float, unseen: Array | None, whole: bool) -> Weighed | None:
        posterior, views = self.posterior, self.posterior.rows
        pending = posterior.pending(unseen, time)
        rows = list(range(len(posterior.constraints.rows))) if whole else sorted(pending.needed)
        constraints = posterior.constraints.select(rows)
        if not constraints.axes():
            return None
        E, R, _ = pending.tilted(posterior.likelihood.tail(time), views)
        E, R = E[views][rows], R[views, views] + (0.0 if unseen is None else unseen)
        read, gain, S = entropy_pooling.on_readings(R[np.ix_(rows, rows)], constraints)
        axes, integrals = entropy_pooling.reweighted(S, constraints)
        return Weighed([rows[i] for i in axes], (E - gain @ E[read])[axes], integrals)
