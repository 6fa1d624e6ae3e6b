"""A linear model's means and variances, for many forecasts at once.

References:
    Van Loan (1978), "Computing integrals involving the matrix exponential", IEEE Transactions on
    Automatic Control 23(3).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

import factorviews as fv
from factorviews_plugins.settings import Array


class Quantities(NamedTuple):
    """What some forecasts speak of, a row for each. Times are years from publication."""

    weights: Array
    """On the factors, shape (forecasts, factors)."""
    since: Array
    """When an average's window opens; NaN for a level."""
    at: Array

    def select(self, rows: np.ndarray) -> "Quantities":
        """Some of the rows."""
        return Quantities(*(field[rows] for field in self))

    def picks(self) -> Array:
        """The entries of z that make each quantity, if the integrals start with its window."""
        levels = self.weights * np.isnan(self.since)[:, None]
        integrals = self.weights * np.nan_to_num(1 / (self.at - self.since))[:, None]
        return np.column_stack([levels, integrals, np.zeros(len(self.at))])


class FactorMoments:
    """The law of z = (factors, their integrals, 1), which follows dz = F z dt + shocks."""

    def __init__(self, model: fv.LinearFactorModel) -> None:
        self.model, self._d = model, (d := len(model.factors))
        self._F, self._Q = np.zeros((2, 2 * d + 1, 2 * d + 1))
        self._F[:d, :d], self._F[:d, -1] = -model.mean_reversion, model.intercept
        self._F[d:-1, :d] = np.eye(d)
        self._Q[:d, :d] = model.factor_covariance

    def mean(self, quantities: Quantities, starts: Array) -> Array:
        """Each quantity's mean, from the factors at its publication."""
        rows = self._rows(quantities, 0.0)
        return np.asarray((rows[:, : self._d] * starts).sum(axis=1) + rows[:, -1])

    def loadings(self, quantities: Quantities, times: Array | float = 0.0) -> Array:
        """How each quantity's mean depends on the factors at a time before its date."""
        return self._rows(quantities, times)[:, : self._d]

    def variance(self, quantities: Quantities) -> Array:
        """Each quantity's variance, given the factors at its publication."""
        opens = np.nan_to_num(quantities.since)
        before = quadratic(self.loadings(quantities, opens), self.step(opens)[1])
        within = quadratic(quantities.picks(), self._span(quantities.at - opens)[1])
        return before + within

    def step(self, years: Array) -> tuple[Array, Array]:
        """The factors' transition matrices and covariances over some spans."""
        E, R = self._span(years)
        return E[:, : self._d, : self._d], R[:, : self._d, : self._d]

    def ahead(self, starts: Array, years: Array) -> Array:
        """The factors' means some years after the starts."""
        E = self._transition(years)[:, : self._d]
        return np.asarray(np.einsum("nij,nj->ni", E[:, :, : self._d], starts) + E[:, :, -1])

    def bridge(self, first: Array, last: Array, gone: Array, left: Array) -> tuple[Array, Array]:
        """The factors' mean and covariance `gone` years after one row and `left` before another."""
        R, (E, R_left) = self.step(gone)[1], self.step(left)
        with_last = E @ R
        precision = np.linalg.pinv(with_last @ E.mT + R_left, 1e-13, hermitian=True)
        gain, innovation = with_last.mT @ precision, last - self.ahead(first, gone + left)
        mean = self.ahead(first, gone) + np.einsum("nij,nj->ni", gain, innovation)
        return mean, R - gain @ with_last

    def _rows(self, quantities: Quantities, times: Array | float) -> Array:
        E = self._transition(quantities.at - times)
        opening = self._transition(np.fmax(quantities.since - times, 0))
        E[:, self._d :] -= opening[:, self._d :]
        return np.asarray(np.einsum("ni,nij->nj", quantities.picks(), E))

    def _transition(self, years: Array) -> Array:
        unique, where = np.unique(years, return_inverse=True)
        return np.asarray(expm(unique[:, None, None] * self._F)[where])

    def _span(self, years: Array) -> tuple[Array, Array]:
        """Van Loan's exponential on a short step, then doubled, as a stiff Θ would lose digits."""
        unique, where = np.unique(years, return_inverse=True)
        F, size = self._F, len(self._F)
        doublings = int(np.log2(1 + unique.max() * np.abs(self.model.mean_reversion).sum()))
        M = expm(unique[:, None, None] / 2**doublings * np.block([[F, self._Q], [0 * F, -F.T]]))
        E = M[:, :size, :size]
        R = M[:, :size, size:] @ E.mT
        for _ in range(doublings):
            E, R = E @ E, R + E @ R @ E.mT
        return E[where], R[where]


def quadratic(rows: Array, matrices: Array) -> Array:
    """aᵀ M a for each row a, and its matrix M or one for all."""
    return np.asarray(np.einsum("...i,...ij,...j->...", rows, matrices, rows))
