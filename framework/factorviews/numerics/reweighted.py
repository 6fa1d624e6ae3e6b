"""A Gaussian law in a few dimensions, times a weight on each axis.

Write q = mean + L u, with L lower triangular and u standard normal. Each u is then integrated in
turn, by Gauss-Legendre rules on panels that end wherever the integrand jumps or turns sharply.
This is Genz's separation of variables, with quadrature in place of Monte Carlo, and any weight.

References:
    Genz (1992), "Numerical computation of multivariate normal probabilities", Journal of
    Computational and Graphical Statistics 1(2).
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from factorviews.numerics.gaussians import Array

_NODES, _SHARES = legendre.leggauss(8)
# These take a function's values at the nodes to its Legendre series, and to its integral's from −1.
_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
_ACCUMULATION = legendre.legint(_SERIES, lbnd=-1).T
# In standard deviations: the range that is always covered, and that out to which edges are.
_REACH, _FAR = 9.0, 14.0
_PANEL = 3.0  # eight nodes integrate a bell curve over this many of its deviations to 1e-9
_AROUND_A_STEP = np.array([-6.0, -3.0, 0.0, 3.0, 6.0])
_MOST_VALUES = 2**19  # in one array
# Where a function is zero, far from its mass, this keeps ratios of integrals defined.
_FLOOR = 1e-90


class Weight(NamedTuple):
    """A height on each bin between the edges, times functions that are smooth on each bin."""

    edges: Array
    heights: Array
    functions: tuple[Callable[[Array], Array], ...] = ()

    @staticmethod
    def product(weights: Sequence["Weight"]) -> "Weight":
        """Several as one. Of none, the weight 1."""
        edges = np.unique(np.concatenate([[], *(weight.edges for weight in weights)]))
        lower_ends, heights = np.append(-np.inf, edges), np.ones(len(edges) + 1)
        for weight in weights:
            heights *= weight.heights[np.searchsorted(weight.edges, lower_ends, "right")]
        return Weight(edges, heights, tuple(f for weight in weights for f in weight.functions))

    def __call__(self, values: Array) -> Array:
        weights = self.heights[np.searchsorted(self.edges, values)]
        for function in self.functions:
            weights = weights * (function(values) + _FLOOR)
        return np.asarray(weights)


class Nodes(NamedTuple):
    """The law as points. Each may stand for a range of the last axis, with a variance."""

    points: Array  # shape (nodes, axes)
    masses: Array  # they sum to E[Π w]
    variances: Array  # of the last axis, within each point

    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance."""
        shares = self.masses / self.masses.sum()
        mean = shares @ self.points
        centred = self.points - mean
        covariance = centred.T * shares @ centred
        covariance[-1, -1] += shares @ self.variances
        return mean, covariance


class Reweighted:
    """The integrals for one covariance, which may be singular. Means have a row per case."""

    def __init__(self, root: Array, weights: Sequence[Weight]) -> None:
        """`root` is L, with a column of zeros for an axis that earlier ones determine."""
        self.root, self.weights = root, list(weights)
        self.scale, self._onward = float(root[0, 0]), root[1:, 0]
        self.rest = Reweighted(root[1:, 1:], weights[1:]) if len(root) > 1 else None
        self._is_closed = self.rest is None and self.scale > 0 and not weights[0].functions

    @classmethod
    def of(cls, covariance: Array, weights: Sequence[Weight]) -> "Reweighted":
        """From the covariance. It is quickest with weights that have no function last."""
        root, left = np.zeros_like(covariance), covariance.copy()
        for i in range(len(root)):
            if left[i, i] > 1e-13 * covariance[i, i] > 0:
                root[i:, i] = left[i:, i] / math.sqrt(left[i, i])
                left -= np.outer(root[:, i], root[:, i])
        return cls(root, weights)

    def log_mass(self, means: Array) -> Array:
        """log E[Π w(q)], shape (rows,)."""
        return np.log(self.integrals(means)[0])

    def log_mass_gradient(self, means: Array) -> Array:
        """In the mean, shape (rows, axes)."""
        return np.asarray(self.integrals(means)[1] @ self.inverse_root)

    def exponential_moments(self, mean: Array, cross: Array) -> tuple[Array, Array]:
        """What the weights add to log E[exp xᵢ], and to log(E[exp(xᵢ + xⱼ)] / E[exp xᵢ] E[exp xⱼ]).

        x is jointly Gaussian with q. Tilting by exp x shifts q's mean by `cross`, their covariance.
        """
        total = self.log_mass(mean[None])
        singles = self.log_mass(mean + cross) - total
        pairs = self.log_mass(mean + (cross[:, None] + cross).reshape(-1, len(mean))) - total
        return singles, pairs.reshape(len(cross), -1) - singles - singles[:, None]

    @functools.cached_property
    def inverse_root(self) -> Array:
        """Takes q − mean to u."""
        random = np.ix_(*[np.flatnonzero(self.root.diagonal())] * 2)
        inverse = np.zeros_like(self.root)
        inverse[random] = np.linalg.inv(self.root[random])
        return inverse

    def conditionals(self) -> list["Reweighted"]:
        """For each axis, the law of it and the later ones, given the earlier."""
        return [self, *(self.rest.conditionals() if self.rest else ())]

    def nodes(self, mean: Array, fineness: int = 1) -> Nodes:
        """The weighed law, for one mean."""
        points, masses, variances = mean[None], np.ones(1), np.zeros(1)
        for axis, law in enumerate(self.conditionals()):
            u, shares, within = law.axis_points(points[:, axis:], fineness)
            kept = np.nonzero(shares)
            points = points[kept[0]] + u[kept][:, None] * self.root[:, axis]
            masses = masses[kept[0]] * shares[kept]
            variances = np.broadcast_to(within, u.shape)[kept] * law.scale**2
        return Nodes(points, masses, variances)

    def moments(self, mean: Array) -> tuple[Array, Array]:
        """The mean and the covariance after weighing."""
        return self.nodes(mean).moments()

    def first_cdf(self, mean: Array) -> Callable[[float], float]:
        """The distribution function of the first axis after weighing."""
        if not self.scale:
            return lambda value: float(value >= mean[0])
        breaks, curves = (part[0] for part in self.curves(mean[None], fineness=3))
        before = np.append(0.0, np.cumsum(curves.sum(axis=-1)))

        def cdf(value: float) -> float:
            u = (value - mean[0]) / self.scale
            if not breaks[0] < u < breaks[-1]:
                return float(u > breaks[0])
            i = np.searchsorted(breaks, u) - 1
            place = 2 * (u - breaks[i]) / (breaks[i + 1] - breaks[i]) - 1
            return float((before[i] + legendre.legval(place, curves[i])) / before[-1])

        return cdf

    def draw(self, means: Array, count: int, rng: np.random.Generator) -> Array:
        """Draws after weighing, for one row of means or `count`: each axis by its quantiles."""
        points = np.array(np.broadcast_to(means, (count, len(self.root))))
        for axis, law in enumerate(self.conditionals()):
            levels = rng.random(count)
            for first in range(0, count if law.scale else 0, 1024):
                rows = slice(first, first + 1024)
                given = points[rows, axis:] if axis or len(means) > 1 else means
                u = _inverse(*law.curves(given, fineness=2), levels[rows])
                points[rows] += u[:, None] * self.root[:, axis]
        return points

    def integrals(self, means: Array) -> tuple[Array, Array]:
        """E[Π w], and the mean of u after weighing."""
        if (table := self._table(means)) is not None:
            return table
        width = len(self.weights[0].edges) + 1
        if not self._is_closed:
            even, steps = self._layout
            width = len(_NODES) * (width - 1 + len(even) + sum(len(step[1]) for step in steps))
        size = max(_MOST_VALUES // width, 1)
        parts = [self._direct(means[i : i + size]) for i in range(0, max(len(means), 1), size)]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def _direct(self, means: Array) -> tuple[Array, Array]:
        if self._is_closed:
            _, probabilities, firsts = self._bins(means[:, 0])
            mass = probabilities @ self.weights[0].heights
            return mass, (firsts @ self.weights[0].heights / mass)[:, None]
        u, masses, _ = self.axis_points(means, 1)
        rest, u_means = self._beyond(means, u)
        masses = masses * rest
        mass = masses.sum(axis=1)
        u_means = np.concatenate((u[..., None], u_means), axis=-1)
        return mass, np.einsum("rn,rna->ra", masses, u_means) / mass[:, None]

    def _beyond(self, means: Array, u: Array) -> tuple[Array, Array]:
        """The later axes' integrals at each value of this one."""
        if self.rest is None:
            return np.ones(u.shape), np.zeros((*u.shape, 0))
        later = means[:, None, 1:] + u[..., None] * self._onward
        mass, u_means = self.rest.integrals(later.reshape(u.size, -1))
        return mass.reshape(u.shape), u_means.reshape(later.shape)

    def _table(self, means: Array) -> tuple[Array, Array] | None:
        """For very many means, interpolate. Per unit of u the integrals are always smooth."""
        axes, is_cheap = len(self.root), self._is_closed and len(self.weights[0].edges) < 4
        if axes > 2 or is_cheap or len(means) < 1024 or not self.root.diagonal().all():
            return None
        spacing, margin = 0.1 * axes, 20
        places = means @ self.inverse_root.T / spacing
        low, high = np.floor(places.min(axis=0)) - margin, np.ceil(places.max(axis=0)) + margin
        if 3 * np.prod(high - low + 1) > len(means):
            return None
        from scipy.ndimage import map_coordinates

        grid = np.stack(np.meshgrid(*map(np.arange, low, high + 1), indexing="ij"), axis=-1)
        mass, u_means = self.integrals(spacing * grid.reshape(-1, axes) @ self.root.T)
        log_mass, *found = (
            map_coordinates(
                known.reshape(grid.shape[:-1]), (places - low).T, order=5, mode="mirror"
            )
            for known in (np.log(mass), *u_means.T)
        )
        return np.exp(log_mass), np.stack(found, axis=-1)

    def _bins(self, centres: Array) -> tuple[Array, Array, Array]:
        """The bins' ends in u, and the integrals of 1 and u over each, in closed form."""
        from scipy.special import ndtr

        ends = np.empty((len(centres), len(self.weights[0].edges) + 2))
        ends[:, 0], ends[:, -1] = -40, 40
        ends[:, 1:-1] = np.clip((self.weights[0].edges - centres[:, None]) / self.scale, -40, 40)
        # Each end's nearer tail, so that far bins keep their digits.
        tails = ndtr(-np.abs(ends))
        above = ends > 0
        probabilities = np.diff(np.where(above, -tails, tails)) + np.diff(above)
        return ends, probabilities, -np.diff(_normal_density(ends))

    def axis_points(self, means: Array, fineness: int) -> tuple[Array, Array, Array]:
        """This axis's u and masses, shape (rows, nodes), and the variance of u within each node."""
        weight, centres, none = self.weights[0], means[:, 0], np.zeros(1)
        if not self.scale:
            return np.zeros((len(means), 1)), weight(centres)[:, None], none
        if self._is_closed:
            ends, probabilities, firsts = self._bins(centres)
            safe = np.maximum(probabilities, 1e-300)
            u = firsts / safe
            within = 1 - np.diff(ends * _normal_density(ends)) / safe - u * u
            return u, np.where(probabilities > 1e-250, probabilities * weight.heights, 0), within
        u, densities, halves = self._sampled(means, self._breaks(means, fineness))
        masses = densities * (halves * _SHARES)
        return u.reshape(len(means), -1), masses.reshape(len(means), -1), none

    def _sampled(self, means: Array, breaks: Array) -> tuple[Array, Array, Array]:
        """u and its weighed density at each panel's nodes, and the panels' half-widths."""
        halves = np.diff(breaks)[..., None] / 2
        u = breaks[:, :-1, None] + halves * (_NODES + 1)
        return u, _normal_density(u) * self.weights[0](means[:, :1, None] + self.scale * u), halves

    def curves(self, means: Array, fineness: int) -> tuple[Array, Array]:
        """The panels, and the mass of u from each one's beginning as a Legendre series."""
        breaks = self._breaks(means, fineness)
        u, densities, halves = self._sampled(means, breaks)
        densities *= self._beyond(means, u.reshape(len(u), -1))[0].reshape(u.shape)
        return breaks, (densities * halves) @ _ACCUMULATION

    def _breaks(self, means: Array, fineness: int) -> Array:
        """The panels' ends in u, shape (rows, panels + 1)."""
        even, steps = self._layout
        own = (self.weights[0].edges - means[:, :1]) / self.scale
        reach = max(_FAR, even[-1]) if self.weights[0].functions else even[-1]
        parts = [np.tile(even, (len(means), 1)), np.clip(own, -reach, reach)]
        for combination, levels, slope in steps:
            crossings = (levels - means @ combination[:, None]) / slope
            parts.append(np.clip(crossings, even[0], even[-1]))
        breaks = np.sort(np.concatenate(parts, axis=1))
        if fineness == 1:
            return breaks
        inner = breaks[:, :-1, None] + np.diff(breaks)[..., None] * np.arange(fineness) / fineness
        return np.concatenate((inner.reshape(len(means), -1), breaks[:, -1:]), axis=1)

    @functools.cached_property
    def _layout(self) -> tuple[Array, list[tuple[Array, Array, float]]]:
        """Even panels, and the places at which a later axis makes a step in this one's integrand.

        A combination of later axes makes a step where its mean crosses a level. The step is steep
        if this axis nearly determines it. Whichever takes fewer panels resolves it: a few around
        each crossing, or more of the even ones.
        """
        steepness, steps = 1.0 + len(self.weights[0].functions), []
        for combination, levels in self._later_levels():
            loadings = combination @ self.root
            slope, spread = loadings[0], np.linalg.norm(loadings[1:])
            if not len(levels) or abs(slope) <= 1e-3 * spread or not slope:
                continue
            around = np.unique(
                levels[:, None] + spread * _AROUND_A_STEP * (spread > 1e-7 * abs(slope))
            )
            if 2 * _REACH / _PANEL * abs(slope) < len(around) * spread:
                steepness += (slope / spread) ** 2
            else:
                steps.append((combination, around, float(slope)))
        panels = math.ceil(2 * _REACH / _PANEL * math.sqrt(steepness) - 1e-9)
        tail = self._tail(2 * _REACH / panels)
        return np.concatenate((-tail[::-1], np.linspace(-_REACH, _REACH, panels + 1), tail)), steps

    def _tail(self, widest: float) -> Array:
        """Further panels, where heights differ so much that they make up for the bell's fall."""
        log_ratio = sum(np.ptp(np.log(w.heights + 1e-300)) for w in self.weights)
        ends = [_REACH]
        while ends[-1] ** 2 / 2 < _REACH**2 / 2 + min(log_ratio, 600) - 32:
            ends.append(ends[-1] + min(widest, 6 / ends[-1]))
        return np.array(ends[1:])

    def _later_levels(self) -> list[tuple[Array, Array]]:
        """Each later axis with its edges; for two that move together, where their edges meet."""
        unit, later = np.eye(len(self.root)), range(1, len(self.root))
        found = [(unit[i], self.weights[i].edges) for i in later]
        for i, j in itertools.combinations(later, 2):
            a, b = self.root[i, 1:], self.root[j, 1:]
            if (a @ b) ** 2 > 0.9 * (a @ a) * (b @ b):
                share = a @ b / (a @ a)
                meetings = np.subtract.outer(self.weights[j].edges, share * self.weights[i].edges)
                found.append((unit[j] - share * unit[i], meetings.ravel()))
        return found


def _normal_density(u: Array) -> Array:
    return np.exp(-0.5 * u * u) / math.sqrt(math.tau)


def _inverse(breaks: Array, curves: Array, levels: Array) -> Array:
    """The u below which each row has a given share of its mass."""
    rows = np.arange(len(levels)) % len(breaks)
    totals = np.cumsum(curves.sum(axis=-1), axis=1)[rows]
    wanted = levels * totals[:, -1]
    panel = (totals < wanted[:, None]).sum(axis=1)
    curve = curves[rows, panel].T
    wanted -= totals[np.arange(len(levels)), panel] - curve.sum(axis=0)
    place = np.zeros(len(levels))
    for halving in range(1, 32):
        place += np.where(legendre.legval(place, curve, False) < wanted, 1, -1) / 2**halving
    low, high = breaks[rows, panel], breaks[rows, panel + 1]
    return np.asarray(low + (high - low) * (place + 1) / 2)
