"""Entropy pooling: the law nearest to the prior in which all targets and probabilities hold.

    minimise E_Q[log dQ/dP]  subject to the views;    dQ/dP ∝ exp(λᵀq − ½ qᵀΛq) Π w(q)

Here q holds the viewed quantities, seen from the start, and λ, Λ and the heights of w are the
Lagrange multipliers. Meucci reweights sampled scenarios; we tilt the law of paths.

References:
    Meucci (2008), "Fully flexible views: theory and practice", Risk 21(10).
"""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array
from factorviews.numerics import entropy, gaussians
from factorviews.numerics.reweighted import Nodes, Reweighted, Weight
from factorviews.views import Quantity, Target, Weighting
from factorviews.views.base import Moments
from factorviews.views.constraints import ViewConstraints

MOST_WEIGHED = 3
_OFFSET = 2.0  # The root finder sizes its steps by the unknowns, so they must not be near zero.


class Normal(NamedTuple):
    """The first two moments of the rows' quantities, and of any that follow them."""

    mean: Array
    covariance: Array

    def of(self, rows: Sequence[int]) -> "Normal":
        """Some rows alone."""
        return Normal(self.mean[list(rows)], self.covariance[np.ix_(rows, rows)])


def prior_moments(
    constraints: ViewConstraints, moments: Moments, more: Sequence[Quantity] = ()
) -> Normal:
    """The law without the views, with what is settled added in."""
    mean, V = moments((*constraints.quantities, *more))
    rows = slice(len(constraints.rows))
    mean[rows] += [row.settled for row in constraints.rows]
    if constraints.settled_noise is not None:
        V[rows, rows] += constraints.settled_noise
    return Normal(mean, V)


def tilted(law: Normal, constraints: ViewConstraints) -> Normal:
    """The law under the Gaussian part of the weight."""
    V, K = law.covariance, len(constraints.rows)
    mean = law.mean + V[:, :K] @ [row.multiplier for row in constraints.rows]
    read, gain, left = on_readings(V, constraints)
    values = np.array([constraints.rows[i].value for i in read])
    return Normal(mean + gain @ (values - mean[read]), left)


def on_readings(V: Array, constraints: ViewConstraints) -> tuple[list[int], Array, Array]:
    """The rows that are read, every row's regression on them, and the covariance that is left."""
    read = [i for i, row in enumerate(constraints.rows) if row.is_read]
    block = np.ix_(read, read)
    gain, left = gaussians.condition(V, V[:, read], V[block], constraints.noise[block])
    known = left.diagonal() <= 1e-14 * V.diagonal()
    left[known] = left[:, known] = 0
    return read, gain, left


def posterior_moments(law: Normal, constraints: ViewConstraints) -> Normal:
    """The moments under the whole weight."""
    law = tilted(law, constraints)
    if not constraints.axes():
        return law
    rows, weighed = reweighted(law.covariance, constraints)
    return _carried(law, rows, Normal(*weighed.moments(law.mean[rows])))


def reweighted(covariance: Array, constraints: ViewConstraints) -> tuple[list[int], Reweighted]:
    """A row for each weighed quantity, in the order that integrates fastest, and the integrals."""
    weights = _weights(constraints)
    rows = sorted(weights, key=lambda i: (not weights[i].functions, len(weights[i].edges)))
    return rows, Reweighted.of(covariance[np.ix_(rows, rows)], [weights[i] for i in rows])


def _weights(constraints: ViewConstraints) -> dict[int, Weight]:
    """By its first row, the product of the weights on each quantity that has any."""
    rows = constraints.rows
    return {axis[0]: Weight.product([rows[i].weight for i in axis]) for axis in constraints.axes()}


def bin_probabilities(law: Normal, constraints: ViewConstraints, row: int) -> Array:
    """Of the bins between one row's edges, from the law under the Gaussian part of the weight."""
    rows, weighed = reweighted(law.covariance, constraints)
    points, masses, _ = weighed.nodes(law.mean[rows])
    axis = rows.index(next(axis[0] for axis in constraints.axes() if row in axis))
    weight = constraints.rows[row].weight
    bins = np.searchsorted(weight.edges, points[:, axis])
    return np.bincount(bins, masses / masses.sum(), len(weight.heights)).astype(np.float64)


def pooled(constraints: ViewConstraints, moments: Moments) -> ViewConstraints:
    """The constraints, with the multipliers of each row that has a goal solved for."""
    if not (axes := constraints.axes()) and not any(row.goal for row in constraints.rows):
        return constraints
    if len(axes) > MOST_WEIGHED:
        names = listing(constraints.names[axis[0]] for axis in axes)
        raise InputError(
            f"The views {names} put probabilities, fat tails or weights on {len(axes)} quantities, "
            f"and the limit is {MOST_WEIGHED}. State the others by a mean and a std."
        )
    prior = prior_moments(constraints, moments)
    law = tilted(prior, constraints)
    for row, weight in _weights(constraints).items():
        _check_weight(weight, law.of([row]), constraints.names[row])
    if not axes:
        solved = _with_targets(constraints, law)
    elif not constraints.goals(Target):
        solved = _with_heights(constraints, law)[0]
    else:
        solved = _solved_together(constraints, prior, law)
    return solved.changed(lambda row: attrs.evolve(row, goal=None))


def mean_range(goal: Target) -> tuple[float, float]:
    """Where a target wants the mean. A guess with a confidence is imposed earlier, not here."""
    if goal.mean is not None and goal.confidence is None:
        return goal.mean, goal.mean
    return -np.inf if goal.low is None else goal.low, np.inf if goal.high is None else goal.high


def _carried(law: Normal, rows: list[int], changed: Normal) -> Normal:
    """The moments of all, if some rows' are changed and the others keep their regression."""
    V, own = law.covariance, law.of(rows)
    gain, _ = gaussians.condition(V, V[:, rows], own.covariance)
    return Normal(
        law.mean + gain @ (changed.mean - own.mean),
        V + gain @ (changed.covariance - own.covariance) @ gain.T,
    )


def _with_targets(
    constraints: ViewConstraints, law: Normal, drift: Array | float = 0, stretch: Array | float = 1
) -> ViewConstraints:
    """The weight exp(λ (q − m) − ½ Λ (q − m)²) on each quantity, with m its new mean.

    In relative entropy, the goals on means and those on stds are two separate problems.
    Other weights are expected to add `drift` to the means and multiply the stds by `stretch`.
    """
    goals = constraints.goals(Target)
    targeted = list(goals)
    low, high = np.reshape([mean_range(goal) for goal in goals.values()], (-1, 2)).T
    stds = np.array([goal.std for goal in goals.values()], dtype=np.float64)  # NaN if free
    mean, V = law.of(targeted)
    mean = mean + drift
    slack = 1e-8 * np.sqrt(V.diagonal()) + 1e-11 * np.abs(mean) + 1e-15
    try:
        nu = entropy.mean_multipliers(V, low - mean, high - mean, slack)
        noises = _noises(V, stds / stretch)
    except entropy.ClashError as clash:
        raise _contradiction(constraints, [targeted[i] for i in clash.which]) from None
    rows, noise = list(constraints.rows), constraints.noise.copy()
    for i, (row, centre) in enumerate(zip(targeted, (mean + V @ nu).tolist(), strict=True)):
        total = rows[row].multiplier + nu[i].item()
        rows[row] = attrs.evolve(rows[row], value=centre, multiplier=total, is_read=i in noises)
        noise[row, row] = noises.get(i, 0.0)
    return ViewConstraints(tuple(rows), noise, constraints.settled_noise)


def _noises(V: Array, stds: Array) -> dict[int, float]:
    """1/Λ for each target that changes a variance."""
    wanted = {i: std**2 for i, std in enumerate(stds.tolist()) if not np.isnan(std)}
    # So sharp a target is a reading with that error, to twelve digits.
    noises = {i: v for i, v in wanted.items() if v <= 1e-12 * V[i, i]}
    sharp, rest = list(noises), [i for i in wanted if i not in noises]
    if not rest:
        return noises
    left = gaussians.condition(V, V[:, sharp], V[np.ix_(sharp, sharp)])[1]
    for i in rest:
        if left[i, i] <= 1e-12 * V[i, i]:
            raise entropy.ClashError([*(j for j in sharp if V[i, j]), i])
    entries, variances = [(i, i) for i in range(len(rest))], np.array([wanted[i] for i in rest])
    try:
        added = entropy.added_precision(left[np.ix_(rest, rest)], entries, variances).diagonal()
    except entropy.ClashError as clash:
        raise entropy.ClashError([rest[i] for i in clash.which]) from None
    changes = zip(rest, added.tolist(), variances, strict=True)
    return noises | {i: 1 / precision for i, precision, v in changes if abs(precision) * v > 1e-13}


def _with_heights(
    constraints: ViewConstraints, law: Normal
) -> tuple[ViewConstraints, list[int], Nodes]:
    """The constraints with their probabilities met, and the resulting law of the weighed rows."""
    rows, weighed = reweighted(law.covariance, constraints)
    points, masses, variances = weighed.nodes(law.mean[rows])
    axis_of = {row: rows.index(axis[0]) for axis in constraints.axes() for row in axis}
    if not (goals := constraints.goals(Weighting)):
        return constraints, rows, Nodes(points, masses, variances)
    groups, wanted = zip(*map(_grouped, goals.values()), strict=True)
    bins = [
        group[np.searchsorted(goal.edges, points[:, axis_of[row]])]
        for (row, goal), group in zip(goals.items(), groups, strict=True)
    ]
    try:
        heights = entropy.bin_heights(masses / masses.sum(), bins, wanted)
    except entropy.ClashError as clash:
        raise _contradiction(constraints, [list(goals)[i] for i in clash.which]) from None
    solved = {}
    for row, height, group, own_bins in zip(goals, heights, groups, bins, strict=True):
        solved[row] = attrs.evolve(constraints.rows[row], heights=height[group])
        masses = masses * height[own_bins]
    return constraints.replaced(solved), rows, Nodes(points, masses, variances)


def _grouped(goal: Weighting) -> tuple[NDArray[np.intp], Array]:
    """Each bin's group, and each group's probability. The bins with none stated form one."""
    bins = goal.probabilities or ()
    stated = [p for p in bins if p is not None]
    is_stated = np.array([p is not None for p in bins])
    rest = [] if is_stated.all() else [max(1 - sum(stated), 0.0)]
    return np.where(is_stated, np.cumsum(is_stated) - 1, len(stated)), np.array(stated + rest)


def _solved_together(constraints: ViewConstraints, prior: Normal, law: Normal) -> ViewConstraints:
    """Targets and other weights at once: find what those add to the targets' means and stds."""
    from scipy.optimize import root

    goals = constraints.goals(Target)
    targeted, wanted = list(goals), np.array([goal.std for goal in goals.values()], float)
    V = law.of(targeted).covariance
    A = gaussians.root(V)
    whiten, size = np.linalg.pinv(A), A.shape[1]
    stretched = np.flatnonzero(wanted > 1e-6 * np.sqrt(V.diagonal()))

    def attempt(unknowns: Array) -> tuple[ViewConstraints, Array]:
        stretch = np.ones(len(V))
        stretch[stretched] = np.exp(np.clip(unknowns[size:], -20, 20))
        solved = _with_targets(constraints, law, A @ unknowns[:size], stretch)
        gaussian = tilted(prior, solved)
        solved, rows, nodes = _with_heights(solved, gaussian)
        mean, covariance = _carried(gaussian, rows, Normal(*nodes.moments())).of(targeted)
        drift = mean - [solved.rows[row].value for row in targeted]
        stds = np.sqrt(np.abs(covariance.diagonal()[stretched]))
        return solved, np.append(whiten @ drift, stds / wanted[stretched] - 1)

    def miss(offset: Array) -> Array:
        try:
            return attempt(offset - _OFFSET)[1]
        except (InputError, np.linalg.LinAlgError):  # a trial step went too far
            return np.full(len(offset), 1e3)

    # Views that clash with their own kind are named alone.
    _with_targets(constraints, law)
    _with_heights(constraints, law)
    start = np.zeros(size + len(stretched))
    if not len(start):
        return attempt(start)[0]
    for method in ("hybr", "lm"):
        found = root(miss, start + _OFFSET, method=method, tol=1e-10)
        if np.abs(found.fun).max() < 1e-8:
            return attempt(found.x - _OFFSET)[0]
    raise _contradiction(constraints, [i for i, row in enumerate(constraints.rows) if row.goal])


def _check_weight(weight: Weight, law: Normal, name: str) -> None:
    """Refuse a function that cannot be integrated, or that the rule does not resolve."""
    if not weight.functions:
        return
    values = law.mean[0] + np.sqrt(law.covariance[0, 0]) * np.linspace(-12, 12, 96).reshape(2, -1)
    weights = weight(values)
    if weights.shape != values.shape or not np.isfinite(weights).all() or weights.min() < 0:
        raise InputError(
            f"The weight of {name!r} must give a finite number of 0 or more for each value in an "
            "array of any shape."
        )
    weighed = Reweighted.of(law.covariance, [weight])
    (_, rough, _), (points, fine, _) = (weighed.nodes(law.mean, fineness) for fineness in (1, 7))
    far = np.abs(points[:, 0] - law.mean[0]) > 8.5 * np.sqrt(law.covariance[0, 0])
    if fine.sum() < 1e-80 or (fine[far].sum() > 1e-6 * fine.sum() and not len(weight.edges)):
        raise InputError(
            f"The view {name!r} puts its weight on values to which the model gives no chance. "
            "Check its units (5% is 0.05)."
        )
    if abs(rough.sum() / fine.sum() - 1) > 1e-5:
        raise InputError(
            f"The weight of {name!r} jumps or turns sharply between its `edges`, so it cannot be "
            "integrated exactly. Add the places where it does to `edges`."
        )


def _contradiction(constraints: ViewConstraints, rows: Sequence[int]) -> InputError:
    """The refusal of some rows, with any exact readings that may be to blame."""
    names = [constraints.names[row] for row in rows]
    exact = [
        row.quantity.name
        for row, noise in zip(constraints.rows, constraints.noise.diagonal(), strict=True)
        if row.is_read and not noise and row.goal is None
    ]
    given = f", given the exact {listing(exact)}" if exact else ""
    if len(names) == 1:
        advice = " If only its outer bins are so far out, merge them with their neighbours."
        advice = advice if constraints.rows[rows[0]].is_weighed else ""
        return InputError(
            f"The view {names[0]!r} asks for what the model leaves no chance of{given}. "
            f"Check its units (5% is 0.05) and its date.{advice}"
        )
    return InputError(
        f"The views {listing(names)} contradict each other{given}: they cannot all hold at once. "
        "Drop one, or loosen it. Best guesses of one thing are averaged if each has a `confidence`."
    )
