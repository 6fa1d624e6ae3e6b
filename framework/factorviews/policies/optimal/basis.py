"""The regression basis, in which the value at one time is a smooth function of the state's vector.

It is a quadratic, which is all that a Gaussian market without limits needs, plus ridge functions
along a few directions. Each such curve is a sum of hyperbolas √(1 + z²), bent near a knot and
straight far from it. The choice of terms is a heuristic, and `certify` measures what it loses.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from factorviews.inputs.arrays import Array
from factorviews.policies.optimal.hamiltonian import dot, product

_PATHS_PER_TERM = 8
_MOST_SQUARED = 20  # coordinates
_MOST_CURVES = 12
_KNOTS = 60  # shared between the curves
_RIDGE = 3e-6
_NARROWEST = 2.0  # the narrowest hyperbola, in standard deviations of a step


class Basis(NamedTuple):
    """Whitened coordinates u, in order of their effect on expected returns, and terms on them."""

    centre: Array  # (columns,)
    axes: Array  # (coordinates, columns)
    low: Array  # (coordinates, 1): the range of the paths fitted
    high: Array
    squared: int  # how many coordinates enter the quadratic
    directions: Array  # (curves, coordinates)
    knots: Array  # (curves, knots, 1)
    sharpness: Array  # likewise: one over each hyperbola's width

    def coordinates(self, vector: Array) -> Array:
        """Shape (coordinates, paths)."""
        return np.asarray(self.axes @ (vector - self.centre).T)

    def offsets(self, u: Array) -> Array:
        """z, shape (curves, knots, paths)."""
        z = (self.directions @ u)[:, None] - self.knots
        return np.asarray(np.multiply(z, self.sharpness, out=z))


class FittedValue(NamedTuple):
    """constant + slopeᵀu + ½ uᵀ curvature u + Σ bends √(1 + z²)."""

    basis: Basis
    constant: float
    slope: Array
    curvature: Array
    bends: Array  # (curves, 1, knots)

    def value(self, vector: Array) -> Array:
        """Shape (paths,)."""
        u = self.basis.coordinates(vector)
        leading = u[: self.basis.squared]
        quadratic = ((self.curvature @ leading) * leading).sum(axis=0) / 2
        curves = self.bends @ _hyperbolas(self.basis.offsets(u))
        return np.asarray(self.constant + self.slope @ u + quadratic + curves.sum(axis=(0, 1)))


class Derivatives:
    """A fitted value's derivatives. Beyond the training states, they stay as at their edge."""

    def __init__(self, value: FittedValue, vector: Array, loadings: Array) -> None:
        self._value, basis = value, value.basis
        u = np.clip(basis.coordinates(vector), basis.low, basis.high)
        z = basis.offsets(u)
        self._heights = _hyperbolas(z)
        z /= self._heights
        slopes = (value.bends * basis.sharpness.mT @ z)[:, 0]
        gradient = value.slope[:, None] + basis.directions.T @ slopes
        gradient[: basis.squared] += value.curvature @ u[: basis.squared]
        self._loadings = basis.axes @ loadings
        self.Z = product(gradient.T, self._loadings)

    def control_variate(self, shocks: Array, length: float) -> Array:
        """∫Z·dW over a step, to second order. Its mean is exactly zero for normal shocks."""
        value, basis, L = self._value, self._value.basis, self._loadings
        leading, along = L[..., : basis.squared, :], basis.directions @ L
        move = product(shocks, leading.mT)
        expected = ((value.curvature @ leading) * leading).sum(axis=(-2, -1)) * length
        quadratic = dot(move @ value.curvature, move) - expected
        cubes = self._heights * self._heights * self._heights
        second = (value.bends * basis.sharpness.mT**2 @ (1 / cubes))[:, 0]
        squares = product(shocks, along.mT) ** 2 - (along**2).sum(axis=-1) * length
        return np.asarray(dot(self.Z, shocks) + (quadratic + dot(second.T, squares)) / 2)


class BasisRegression:
    """Weighted least squares on the training states of one time.

    Args:
        vector: The states, shape (paths, columns).
        signals: What the value is likely to depend on, shape (paths, any).
        target: Roughly what will be fitted, shape (paths,).
        moves: The states' loadings on one step's normal draws. No curve is sharper than a step.
        weights: What each path's error is multiplied by, shape (paths,).
    """

    def __init__(
        self, vector: Array, signals: Array, target: Array, moves: Array, weights: Array
    ) -> None:
        self.basis = basis = _basis(vector, signals, target, moves)
        u = basis.coordinates(vector)
        curves = _hyperbolas(basis.offsets(u)).reshape(-1, len(vector))
        self._terms = np.vstack((_polynomial(u, basis.squared), curves))
        self._weights = weights
        self._terms *= weights
        gram = self._terms @ self._terms.T
        # Hyperbolas are nearly collinear with the quadratic, which has priority.
        bent = np.arange(len(gram) - len(curves), len(gram))
        gram[np.diag_indices_from(gram)] *= 1 + 1e-12
        gram[bent, bent] += _RIDGE * len(vector)
        self._factor = scipy.linalg.cho_factor(gram, check_finite=False)

    def fit(self, target: Array) -> FittedValue:
        """The function in the basis that is nearest to these values."""
        basis, (curves, size) = self.basis, self.basis.directions.shape
        solution = scipy.linalg.cho_solve(
            self._factor, self._terms @ (self._weights * target), check_finite=False
        )
        rows, columns = np.triu_indices(basis.squared)
        constant, slope, pairs, bends = np.split(solution, np.cumsum([1, size, len(rows)]))
        half = np.zeros((basis.squared, basis.squared))
        half[rows, columns] = pairs
        bends = bends.reshape(curves, 1, basis.knots.shape[1])
        return FittedValue(basis, float(constant[0]), slope, half + half.T, bends)


def _hyperbolas(z: Array) -> Array:
    heights = z * z
    heights += 1
    return np.sqrt(heights, out=heights)


def _polynomial(u: Array, squared: int) -> Array:
    rows, columns = np.triu_indices(squared)
    return np.vstack((np.ones(u.shape[1]), u, u[rows] * u[columns]))


def _basis(vector: Array, signals: Array, target: Array, moves: Array) -> Basis:
    paths, centre = len(vector), vector.mean(axis=0)
    budget = paths // _PATHS_PER_TERM
    centred, signals = vector - centre, signals - signals.mean(axis=0)
    axes = _whitening(centred, centre)
    u = axes @ centred.T
    responses = u @ signals / paths
    order = np.linalg.svd(responses)[0].T[: budget // 3]
    axes, u, responses = order @ axes, order @ u, order @ responses
    squared = min(len(u), _MOST_SQUARED, int(np.sqrt(budget)))
    candidates = _distinct(np.hstack((_bending(u, signals, responses), responses, u @ centred)).T)
    most = min(_MOST_CURVES, budget // 12)
    if len(candidates) > most:
        terms = _polynomial(u, squared)
        rest = target - np.linalg.lstsq(terms @ terms.T, terms @ target)[0] @ terms
        candidates = candidates[np.argsort(-_explained(candidates @ u, rest))[:most]]
    count = int(np.clip(min(_KNOTS, budget // 2) // max(len(candidates), 1), 4, 24))
    knots, widths = _knots(candidates @ u, count)
    steps = np.sqrt(np.atleast_2d(((candidates @ axes @ moves) ** 2).sum(axis=-1)).mean(axis=0))
    sharpness = 1 / np.maximum(widths, _NARROWEST * steps[:, None])
    low, high = u.min(axis=1, keepdims=True), u.max(axis=1, keepdims=True)
    return Basis(
        centre, axes, low, high, squared, candidates, knots[..., None], sharpness[..., None]
    )


def _knots(positions: Array, count: int) -> tuple[Array, Array]:
    """For each row, knots halfway between its quantiles and an even spread, and their widths."""
    ranks = (1 - np.cos(np.linspace(0, np.pi, count + 2)[1:-1])) / 2
    ordered = np.sort(positions[:, :512], axis=1)
    knots = ordered[:, (ranks * (ordered.shape[1] - 1)).round().astype(np.intp)]
    knots = (knots + np.linspace(knots[:, 0], knots[:, -1], count, axis=1)) / 2
    return knots, np.maximum(1.5 * np.gradient(knots, axis=1), 1e-3)


def _whitening(centred: Array, centre: Array) -> Array:
    """Axes that give coordinates of unit variance, without the directions in which none differ."""
    std = np.sqrt(np.einsum("pi,pi->i", centred, centred) / len(centred))
    varies = std > 1e-9 * np.abs(centre) + 1e-30
    scale = np.where(varies, 1 / np.where(varies, std, 1), 0)
    scaled = centred * scale
    variances, directions = np.linalg.eigh(scaled.T @ scaled / len(centred))
    kept = variances > 1e-8
    return np.asarray((directions[:, kept] / np.sqrt(variances[kept])).T * scale)


def _bending(u: Array, signals: Array, responses: Array) -> Array:
    """The direction in which centred signals leave their linear fit, as a column, if they do."""
    rest = ((signals - u.T @ responses) ** 2).sum(axis=1)
    if not len(u) or rest.sum() <= 1e-6 * (signals**2).sum():
        return np.zeros((len(u), 0))
    size = np.sqrt(rest)
    values, directions = np.linalg.eigh((u * (size - size.mean())) @ u.T)
    return np.asarray(directions[:, [np.abs(values).argmax()]])


def _distinct(directions: Array) -> Array:
    """The directions at unit length, without those that nearly repeat an earlier one."""
    lengths = np.linalg.norm(directions, axis=1)
    units = directions[lengths > 0] / lengths[lengths > 0, None]
    repeats = np.tril(np.abs(units @ units.T) > 0.995, -1).any(axis=1)
    return np.asarray(units[~repeats])


def _explained(positions: Array, values: Array) -> Array:
    """For each row of positions, the variance of the values' means over bins of it."""
    bins = np.clip(2 * positions + 5, 0, 9).astype(np.intp)
    return np.array(
        [(np.bincount(b, values) ** 2 / np.maximum(np.bincount(b), 1)).sum() for b in bins]
    )
