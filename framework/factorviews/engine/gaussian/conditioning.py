"""The market conditioned on one scenario's Gaussian views: a Doob h-transform.

Each view has a row in z for its residual g: the quantity as realised so far, less the view's value.
The views weigh each path by exp(−½ gᵀΩ⁻¹g + νᵀg) at the last date. The expectation of that weight
is h = exp(½ zᵀH z + constant), so the shocks gain the drift Lᵀ H z, the Girsanov kernel. This is
Section 3 of the paper, extended to views at any date on any linear function of the path.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
    Doob (1957), "Conditional Brownian motion and the boundary limits of harmonic functions",
    Bulletin de la Société Mathématique de France 85.
"""

import functools

import numpy as np

from factorviews.engine.gaussian.pending import Pending, pending_after
from factorviews.engine.gaussian.system import interval
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States
from factorviews.errors import InputError, UnsupportedError, listing
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.numerics.riccati import FlowMap
from factorviews.views.constraints import ViewConstraints
from factorviews.views.quantities import Quantity, involves_returns, terms_of


def key_of(when: object, unseen: Array | None) -> object:
    """A key under which to keep a result that depends on `GaussianPosterior.unseen`."""
    return when if unseen is None else (when, unseen.tobytes())


class GaussianPosterior:
    """The Girsanov change of measure that such a weight makes."""

    def __init__(self, prior: PriorMarket, stated: ViewConstraints, *, screen: bool = True) -> None:
        """`screen` leaves out the rows that say nothing, and refuses exact contradictions."""
        self.prior, self.stated = prior, stated
        self.kept = _informative(prior, stated) if screen else list(range(len(stated.rows)))
        is_whole = len(self.kept) == len(stated.rows)
        self.constraints = stated if is_whole else stated.select(self.kept)
        self.evidence = self.constraints.centres
        self.likelihood = prior.likelihood(self.evidence.quantities)
        self.system = self.likelihood.system
        self.rows = slice(self.system.core, self.system.size)
        terms = (term for quantity in self.evidence.quantities for term in terms_of(quantity))
        self._begins = min((t.until if t.kind == "level" else t.since for t in terms), default=0)
        self._pending: Memo[Pending] = Memo()
        self._kernels: Memo[Array] = Memo()

    def unseen(self, states: States) -> Array | None:
        """The error covariance of residuals that were interpolated between observations."""
        unseen, settled_noise = states.record.unseen, self.constraints.settled_noise
        if not unseen:
            return settled_noise
        quantities = self.evidence.quantities
        rows = [[unseen.get((a, b), 0.0) for b in quantities] for a in quantities]
        matrix = np.array(rows).reshape(len(rows), len(rows))
        return matrix if settled_noise is None else np.asarray(matrix + settled_noise)

    def pending(self, unseen: Array | None, time: float, back: float = 0.0) -> Pending:
        """The views still to come at `time − back`."""
        passed = interval(self.system.dates, time, back)
        return self._pending.get(key_of(passed, unseen), self._pending_in, passed, unseen)

    def vector(self, states: States, *, whole: bool = False) -> Array:
        """z, with a column per path. `whole` also fills residuals that no longer matter."""
        system, x = self.system, states.factors.T
        d, core = len(x), system.core
        z = np.empty((system.size, x.shape[1]))
        z[:d], z[core - 1] = x, 1
        if core > d + 1 and states.belief is not None:
            z[system.alpha_rows] = states.belief.alpha.T
        if system.size > core:
            residuals = system.levels(states.time).dot(z[:d], out=z[core:])
            self._subtract_values(residuals, states)
            for row in self._begun(states, whole):
                residuals[row] += self._realised(row, states)
        return z

    def check(self, states: States) -> None:
        """Raise if the future depends on a part of the path that the states lack."""
        for row in self._begun(states, whole=False):
            self._realised(row, states)

    def hessian(self, tail: FlowMap, pending: Pending) -> Array:
        """The Riccati solution at the start of a flow map to the last date: G, or H if γ = 1."""
        E, R, Q = pending.tilted(tail, self.rows)
        E, solved = pending.innovations(E[self.rows], R[self.rows, self.rows])
        return np.asarray(-E.T.dot(solved) if Q is None else Q - E.T.dot(solved))

    def information(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        """H, the Hessian of the views' log-likelihood."""
        return self.hessian(self.likelihood.tail(time, back), self.pending(unseen, time, back))

    def kernel_matrix(self, states: States) -> Array:
        """The Girsanov kernel as a matrix on z."""
        time, unseen = states.time, self.unseen(states)
        return self._kernels.get(
            key_of(time, unseen),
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
        tail, unseen = self.likelihood.tail(states.time), self.unseen(states)
        R = tail.R[self.rows, self.rows] + (0.0 if unseen is None else unseen)
        residuals = tail.E[self.rows] @ self.vector(states, whole=True)
        mean, V = self.prior.moments(self.evidence.quantities)
        initial = np.repeat(mean[:, None], 1 if states.record.stated is None else len(states), 1)
        self._subtract_values(initial, states)
        V += 0.0 if self.constraints.settled_noise is None else self.constraints.settled_noise
        floor = 1e-18 * (V + np.abs(self.constraints.noise)).diagonal() if finite else None
        return self._log_weight(residuals, R, floor) - self._log_weight(initial, V, floor)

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
    def readings(self) -> dict[Quantity, list[int]]:
        """By quantity, the rows that are noisy readings of it.

        Their values are random before they are stated, which a target's or a probability's is not.
        """
        found: dict[Quantity, list[int]] = {}
        for row, constraint in enumerate(self.constraints.rows):
            if constraint.statement is None:
                found.setdefault(constraint.quantity, []).append(row)
        return found

    @functools.cached_property
    def predictive(self) -> tuple[Array, Array]:
        """The mean and covariance of the views' values before they are stated.

        Rows that are not readings keep their values.
        """
        mean, covariance = self.prior.moments(self.evidence.quantities)
        is_random = np.array([row.statement is None for row in self.constraints.rows], dtype=bool)
        settled_noise = self.constraints.settled_noise
        covariance += self.constraints.noise + (0.0 if settled_noise is None else settled_noise)
        covariance *= np.outer(is_random, is_random)
        return np.where(is_random, mean, self.evidence.values), covariance

    def exact_views(self, unseen: Array | None, time: float, horizon: float) -> list[str]:
        """The views without error that fall due after `time` and by the horizon."""
        pending = self.pending(unseen, time)
        if not pending.is_exact:
            return []
        quantities = [self.evidence.quantities[row] for row in pending.rows]
        due = [i for i, quantity in enumerate(quantities) if quantity.date <= horizon]
        noise = gaussians.definite(pending.noise[np.ix_(due, due)])
        found = gaussians.dependence(noise)
        exact = gaussians.involved(noise, *found) if found else []
        return [quantities[due[i]].name for i in exact]

    def _begun(self, states: States, whole: bool) -> list[int]:
        """The rows with a realised part: all of them, or those on which the future depends."""
        if states.time < self._begins:
            return []
        pending = self.pending(self.unseen(states), states.time)
        return [row for row in pending.begun if whole or row in pending.needed]

    def _pending_in(self, passed: int, unseen: Array | None) -> Pending:
        since = self.system.dates[passed - 1] if passed else 0.0
        unseen = self.constraints.settled_noise if unseen is None else unseen
        return pending_after(since, self.constraints, unseen)

    def _log_weight(self, residuals: Array, covariance: Array, floor: Array | None) -> Array:
        """log E[weight], but for a constant, for Gaussian residuals with these means."""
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
        tilt = nu @ residuals + nu @ shift / 2
        return np.asarray(tilt + gaussians.log_density(residuals[read] + shift[read, None], S))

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

    def _subtract_values(self, residuals: Array, states: States) -> None:
        """The views' values, or each path's own where they were drawn again."""
        drawn = states.record.stated
        if drawn is None:
            residuals -= self.evidence.values[:, None]
            return
        values = dict(enumerate(self.evidence.values))
        for quantity, rows in self.readings.items():
            if lacking := rows[len(drawn.get(quantity, ())) :]:
                raise UnsupportedError(
                    "`redraw_views` draws the market's views, and a strategy holds the view "
                    f"{self.constraints.names[lacking[0]]!r}, which the market lacks. "
                    "Add it to the market's outlook."
                )
            values.update(zip(rows, drawn[quantity], strict=False))
        for row, value in values.items():
            residuals[row] -= value


def _informative(prior: PriorMarket, constraints: ViewConstraints) -> list[int]:
    """The rows that are neither idle nor exact repeats of others. Contradictions are refused."""
    noise = constraints.noise
    if constraints.settled_noise is not None:
        noise = noise + constraints.settled_noise
    rows = [i for i, row in enumerate(constraints.rows) if row.is_read and noise[i, i] >= 0]
    repeats = set()
    if rows:
        mean, covariance = prior.moments(constraints.quantities)
        values, total = constraints.centres.values, covariance + noise
        while found := gaussians.dependence(S := total.take(rows, 0).take(rows, 1), 1e-11):
            last, regression = found
            row, earlier = rows[last], rows[:last]
            implied = mean[row] + regression @ (values - mean)[earlier]
            rounding = 1e-9 * np.sqrt(abs(total[row, row])) + 1e-12 * abs(implied)
            weights, both = np.append(-regression, 1.0), [*earlier, row]
            own_error = np.sqrt(np.abs(weights @ noise[np.ix_(both, both)] @ weights))
            if abs(values[row] - implied) > rounding + 6 * own_error:
                names = [constraints.names[rows[i]] for i in gaussians.involved(S, *found)]
                against = "each other" if names[1:] else "the model, where it is not random"
                raise InputError(
                    f"The views {listing(names)} leave no room for error and contradict {against}: "
                    f"{names[-1]!r} would have to be {implied:.6g}, not {values[row]:.6g}. "
                    "Drop one, or give it an error of its own."
                )
            repeats.add(rows.pop(last))
    return [i for i, row in enumerate(constraints.rows) if i not in repeats and not row.is_idle]
