"""I-projection: the law nearest in relative entropy to a given one, with some figures stated.

    means       minimise mᵀV⁻¹m within bounds: least-distance programming (Lawson and Hanson)
    covariances find K, zero but at the stated entries, with (V⁻¹ + K)⁻¹ as stated (Dempster)
    histograms  scale each partition's bins in turn: iterative proportional fitting

References:
    Csiszár (1975), "I-divergence geometry of probability distributions and minimization problems",
    Annals of Probability 3(1).
    Lawson and Hanson (1974), Solving Least Squares Problems, Prentice-Hall.
    Dempster (1972), "Covariance selection", Biometrics 28(1).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from factorviews.numerics import gaussians
from factorviews.numerics.gaussians import Array

_MOST_STEPS = 200
_RAREST = 1e-150  # 26 standard deviations; a rarer bin cannot be given a probability
_LEAST_PROBABILITY = 1e-13  # stands for a stated 0, so that every path keeps some weight


class ClashError(Exception):
    """The statements numbered in `which` cannot all hold."""

    def __init__(self, which: Sequence[int]) -> None:
        super().__init__(which)
        self.which = list(which)


def mean_multipliers(V: Array, low: Array, high: Array, slack: Array) -> Array:
    """The ν for which the shift V ν is the least that lies from `low` to `high`.

    A shift may miss by `slack`. Bounds that do not bind have ν = 0.
    """
    ends = {int(i): low[i] for i in np.flatnonzero(low == high)}
    nu = _equalities(V, ends, slack)
    shift = V @ nu
    if ((shift < low - slack) | (shift > high + slack)).any():
        nu = _equalities(V, ends | _binding(V, low, high, slack), slack)
    return nu


def _equalities(V: Array, ends: dict[int, float], slack: Array) -> Array:
    rows, wanted = np.array(list(ends), dtype=np.intp), np.array(list(ends.values()))
    block, nu = V[np.ix_(rows, rows)], np.zeros(len(V))
    free = gaussians.independent(block, 1e-11)
    nu[rows[free]] = gaussians.solve(block[np.ix_(free, free)], wanted[free])
    for missed in np.flatnonzero(np.abs(V[rows] @ nu - wanted) > slack[rows]):
        among = np.append(free[free != missed], missed)
        part = block[np.ix_(among, among)]
        regression = gaussians.solve(part[:-1, :-1], part[:-1, -1])
        raise ClashError(rows[among[gaussians.involved(part, len(among) - 1, regression)]].tolist())
    return nu


def _binding(V: Array, low: Array, high: Array, slack: Array) -> dict[int, float]:
    """The bounds that bind, by Lawson and Hanson's reduction to non-negative least squares."""
    from scipy.optimize import nnls

    sides = [(i, 1.0, end) for i, end in enumerate(low) if np.isfinite(end)]
    sides += [(i, -1.0, end) for i, end in enumerate(high) if np.isfinite(end)]
    root, std = gaussians.root(V), np.sqrt(V.diagonal())
    columns = np.array(
        [np.append(s * root[i], s * end - slack[i] / 2) / (std[i] or 1.0) for i, s, end in sides]
    ).T
    columns[-1] /= max(columns[-1].max(), 1.0)
    prices, distance = nnls(columns, np.eye(len(columns))[-1], maxiter=100 * len(sides))
    binding = {i: end for (i, _, end), p in zip(sides, prices, strict=True) if p > 1e-12}
    if distance < 1e-7:
        raise ClashError(sorted(binding))
    return binding


def added_precision(V: Array, entries: Sequence[tuple[int, int]], wanted: Array) -> Array:
    """The K, zero but at these entries, for which (V⁻¹ + K)⁻¹ has the wanted values there.

    This is covariance selection. Its dual is self-concordant, so damped Newton steps stay feasible.
    """
    i, j = np.array(entries).T
    K = np.zeros_like(V)
    for row, variance in zip(i[i == j], wanted[i == j], strict=True):  # exact for a lone entry
        K[row, row] += 1 / variance - 1 / with_precision(V, K)[row, row]
    least = np.inf
    for _ in range(_MOST_STEPS):
        S = with_precision(V, K)
        std = np.sqrt(S.diagonal())
        C, scale = S / np.outer(std, std), std[i] * std[j]
        miss = (S[i, j] - wanted) / scale
        size = np.abs(miss).max()
        if size < 1e-14 or least <= size < 1e-9:  # Only rounding error is left.
            return K
        least = min(least, size)
        curvature = (C[np.ix_(i, i)] * C[np.ix_(j, j)] + C[np.ix_(i, j)] * C[np.ix_(j, i)]) / 2
        step = np.linalg.solve(curvature + 1e-13 * np.eye(len(i)), miss)
        if step @ miss <= 0 or 1e-13 * np.abs(step).max() > 1e-2 * size:  # No change can help.
            break
        decrement = np.sqrt(step @ miss)
        change = np.zeros_like(K)
        np.add.at(change, (i, j), step / scale / (1 + decrement * (decrement > 0.25)) / 2)
        K = K + change + change.T
        if not np.isfinite(K).all() or np.abs(K * np.outer(std, std)).max() > 1e13:
            break
    # Variances can clash only among variables that determine each other.
    variances, axes = np.linalg.eigh(V / np.sqrt(np.outer(V.diagonal(), V.diagonal())))
    is_tied = np.abs(axes[:, variances < 1e-9]).max(axis=1, initial=0) > 1e-4
    raise ClashError(np.flatnonzero(is_tied[i] | (not is_tied.any())).tolist())


def with_precision(V: Array, K: Array) -> Array:
    """(V⁻¹ + K)⁻¹, where V may be singular."""
    S = gaussians.solve(np.eye(len(V)) + V @ K, V)
    # A row whose variance was cut sharply has its small entries to full precision.
    sharpness = np.abs(K.diagonal() * V.diagonal())
    S = np.where(sharpness[:, None] >= sharpness, S, S.T)
    return (S + S.T) / 2


def bin_heights(
    masses: Array, bins: Sequence[NDArray[np.intp]], wanted: Sequence[Array]
) -> list[Array]:
    """For each partition of some points, the heights that give its bins their wanted masses.

    Args:
        masses: Of the points; they sum to 1.
        bins: For each partition, each point's bin.
        wanted: For each partition, each bin's probability.
    """
    sizes = [len(p) for p in wanted]
    cells, inverse = np.unique(np.ravel_multi_index(tuple(bins), sizes), return_inverse=True)
    masses = np.bincount(inverse, masses).astype(np.float64)
    starts = np.cumsum([0, *sizes])
    member = np.zeros((len(cells), starts[-1]))
    for first, cell_bins in zip(starts, np.unravel_index(cells, sizes), strict=False):
        member[np.arange(len(cells)), first + cell_bins] = 1
    owner = np.repeat(np.arange(len(sizes)), sizes)
    prior, p = masses @ member, np.concatenate(wanted)
    if len(beyond := owner[(prior < _RAREST) & (p > 1e-9)]):
        raise ClashError(beyond[:1].tolist())
    # No bin is made likelier for the sake of the floor.
    p = np.maximum(np.where(prior < _RAREST, 0.0, p), np.minimum(prior, _LEAST_PROBABILITY))
    p /= np.bincount(owner, p)[owner]
    if (logs := _scaled(masses, member, p, owner)) is None:
        clashing = list(range(len(sizes)))
        for part in range(len(sizes)):  # Leave out each that the clash can do without.
            kept = np.isin(owner, [other for other in clashing if other != part])
            if _scaled(masses, member[:, kept], p[kept], owner[kept]) is None:
                clashing.remove(part)
        raise ClashError(clashing)
    return [np.exp(part - part.max()) for part in np.split(logs, starts[1:-1])]


def _scaled(masses: Array, member: Array, p: Array, owner: NDArray[np.intp]) -> Array | None:
    """Log heights, by sweeps of proportional fitting between Newton steps on the dual; or None."""

    def law(logs: Array) -> tuple[Array, float]:
        exponents = member @ logs
        weighed = masses * np.exp(exponents - exponents.max())
        return weighed / weighed.sum(), np.log(weighed.sum()) + exponents.max() - p @ logs

    logs, tiny = np.zeros(len(p)), 1e-300
    for _ in range(_MOST_STEPS):
        for part in np.unique(owner):
            logs += (owner == part) * np.log((p + tiny) / (law(logs)[0] @ member + tiny))
        now, dual = law(logs)
        found = now @ member
        miss = p - found
        if np.abs(miss).max(initial=0) < 1e-11:
            return logs
        if np.ptp(logs) > 600:
            break
        curvature = member.T * now @ member - np.outer(found, found)
        step = np.linalg.lstsq(curvature, miss, rcond=1e-13)[0]
        step /= max(np.abs(step).max() / 4, 1)
        logs += next((s for s in (step, step / 4) if law(logs + s)[1] <= dual + 1e-14), 0.0)
    return None
