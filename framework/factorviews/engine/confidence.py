"""Opinion pooling: best guesses that have a confidence, and the sources that give them.

A guess acts through its Lagrange multiplier λ, in the weight exp(λᵀq) on paths. Confidences are
nested, as in Meucci. With c₁ > … > cₙ₊₁ = 0, and λₖ meeting the guesses held with at least cₖ,

    λ = Σₖ (cₖ − cₖ₊₁) λₖ

So a lone guess moves its mean the share c of the way, and fades as c does. Meucci mixes the laws;
mixing the multipliers keeps the market Gaussian. Views without a confidence are imposed afterwards.

Blending sources is a heuristic of ours. Two that disagree about nearly the same thing cannot both
be met, so each is solved alone, and at each level of confidence a guess's λ is scaled by

    1 / (1 + Σₜ |ρₜ|)

over the other sources t that reach that level, with ρ the correlation of what they speak of. For
sources with several guesses, |ρ| is the matrix of canonical correlations, so each counts once.
In 500 random cases, nine guesses in ten were met by 91% to 108% of the way (docs/mathematics.md).

References:
    Meucci (2008), "Fully flexible views: theory and practice", Risk 21(10).
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import scipy.linalg

from factorviews.engine import quoted_returns
from factorviews.engine.entropy_pooling import mean_range, prior_moments, tilted
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.views import Target
from factorviews.views.base import Moments
from factorviews.views.constraints import ViewConstraints

_DETERMINED = 1e-11  # the share of a guess's variance that others may leave unexplained


def solved(constraints: ViewConstraints, moments: Moments) -> ViewConstraints:
    """The constraints with their guesses blended, and then all other goals met."""
    sources: dict[str, dict[int, float]] = {}
    targets = {i: goal for i, goal in constraints.goals(Target).items() if goal.confidence}
    for i, row in enumerate(constraints.rows):
        # One that has been followed since its release has its λ already.
        if (confidence := row.stated.confidence) and (row.source or i in targets):
            sources.setdefault(row.source, {})[i] = confidence
    if not sources:
        return quoted_returns.pooled(constraints, moments)

    guesses = [i for own in sources.values() for i in own]
    others = [i for i, row in enumerate(constraints.rows) if row.goal or i in guesses]
    multipliers = np.array([row.multiplier for row in constraints.rows])
    for source, own in sources.items():
        if unsolved := {i: c for i, c in own.items() if i in targets}:
            foreign = [i for i, r in enumerate(constraints.rows) if source not in ("", r.source)]
            readings = constraints.disabled([*others, *foreign])
            multipliers[list(unsolved)] = _nested(targets, readings, unsolved, moments)
    if len(sources) > 1:
        readings = constraints.disabled(others)
        V = tilted(prior_moments(readings, moments), readings).covariance
        multipliers = _blended(V, multipliers, list(sources.values()))

    rows = list(constraints.rows)
    for i in guesses:  # Its mean is now free, and any std is still to be met.
        rows[i] = attrs.evolve(rows[i], multiplier=multipliers[i].item(), source="")
    return quoted_returns.pooled(attrs.evolve(constraints, rows=tuple(rows)), moments)


def _levels(confidences: Sequence[float]) -> Iterator[tuple[float, float]]:
    """Each distinct confidence, highest first, and its distance to the next."""
    levels = sorted(set(confidences), reverse=True)
    return zip(levels, -np.diff([*levels, 0.0]), strict=True)


def _nested(
    given: dict[int, Target], readings: ViewConstraints, guesses: dict[int, float], moments: Moments
) -> Array:
    """The λ of one source's guesses, which are given as confidences by row.

    Each λₖ is found for the share c₁ of the way, and scaled up. That is the same in a Gaussian
    market, and keeps a lone guess's share exact under fat tails and in a simple return's units.
    """
    highest, now, goals = max(guesses.values()), {}, {}
    for i in guesses:
        goal, now[i] = given[i], quoted_returns.figures(readings, moments, i)
        assert goal.mean is not None
        goals[i] = Target(goal.quantity, now[i].mean + highest * (goal.mean - now[i].mean))
    V = tilted(prior_moments(readings, moments), readings).covariance
    multipliers = np.zeros(len(V))
    for level, width in _levels(list(guesses.values())):
        rows = [i for i, confidence in guesses.items() if confidence >= level]
        wanted, projection = {i: goals[i] for i in rows}, _consistent(V[np.ix_(rows, rows)])
        if projection is not None:
            logs = [quoted_returns.log_target(goals[i], now[i]) for i in rows]
            start = np.array([now[i].log_mean for i in rows])
            means = start + projection @ ([mean_range(goal)[0] for goal in logs] - start)
            wanted = {i: Target(t.quantity, m) for i, t, m in zip(rows, logs, means, strict=True)}
        pooled = quoted_returns.pooled(readings.with_goals(wanted), moments)
        found = np.array([pooled.rows[i].multiplier for i in rows])
        multipliers[rows] += width / highest * (found if projection is None else found @ projection)
    return multipliers[list(guesses)]


def _consistent(V: Array) -> Array | None:
    """The least-squares projection on the moves that can hold together; None if all can.

    It averages guesses of one quantity.
    """
    std = np.sqrt(V.diagonal())
    if not std.all() or gaussians.dependence(V, _DETERMINED) is None:
        return None
    correlation = V / np.outer(std, std)
    basis = np.linalg.qr(correlation[:, gaussians.independent(V, _DETERMINED)])[0]
    return np.asarray(std[:, None] * (basis @ basis.T) / std)


class _SourceBasis(NamedTuple):
    """A source's independent guesses, the most confident first, as directions among the shocks."""

    rows: list[int]
    confidences: Array
    basis: Array  # orthonormal: its first k columns span the first k guesses
    triangle: Array  # takes their λ to a shift in that basis
    shift: Array  # what the source does alone, in that basis

    @classmethod
    def of(cls, root: Array, multipliers: Array, guesses: dict[int, float]) -> "_SourceBasis":
        every = sorted(guesses, key=lambda i: -guesses[i])
        rows = [every[i] for i in gaussians.independent(root[every] @ root[every].T, _DETERMINED)]
        basis, triangle = np.linalg.qr(root[rows].T)
        confidences = np.array([guesses[i] for i in rows])
        return cls(rows, confidences, basis, triangle, multipliers[every] @ root[every] @ basis)


def _blended(V: Array, multipliers: Array, guesses: list[dict[int, float]]) -> Array:
    """The multipliers after each source has made room for the others."""
    root = gaussians.root(V)
    sources = [each for own in guesses if (each := _SourceBasis.of(root, multipliers, own)).rows]

    @functools.cache
    def correlations(s: int, own: int, t: int, theirs: int) -> Array:
        cross = sources[s].basis[:, :own].T @ sources[t].basis[:, :theirs]
        axes, cosines, _ = np.linalg.svd(cross, full_matrices=False)
        return np.asarray(axes * cosines @ axes.T)

    shifts = [np.zeros(len(source.rows)) for source in sources]
    for level, width in _levels([c for source in sources for c in source.confidences]):
        counts = {s: int((each.confidences >= level).sum()) for s, each in enumerate(sources)}
        counts = {s: k for s, k in counts.items() if k}
        for s, k in counts.items():
            others = (correlations(s, k, t, theirs) for t, theirs in counts.items() if t != s)
            share = width / sources[s].confidences[:k] * sources[s].shift[:k]
            shifts[s][:k] += gaussians.solve(sum(others, np.eye(k)), share)
    multipliers = multipliers.copy()
    for source, shift in zip(sources, shifts, strict=True):
        change = scipy.linalg.solve_triangular(source.triangle, shift - source.shift)
        multipliers[source.rows] += change
    return multipliers
