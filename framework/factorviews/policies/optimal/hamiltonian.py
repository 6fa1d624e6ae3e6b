"""The CRRA Hamiltonian, which is the driver of the value's BSDE, and the weights that maximise it.

With e the expected excess returns, Σ = σσᵀ, and Z the value's loadings on the shocks,

    H(π, Z) = r + πᵀ(e + (1−γ)σZ) − ½γ πᵀΣπ + ½(1−γ)|Z|²

References:
    Merton (1971), "Optimum consumption and portfolio rules in a continuous-time model", Journal of
    Economic Theory 3(4).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from factorviews.engine import Market, States
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array


def product(rows: Array, matrix: Array) -> Array:
    """Each path's row times one matrix, or times its own."""
    return rows @ matrix if matrix.ndim == 2 else (rows[:, None] @ matrix)[:, 0]


def dot(a: Array, b: Array) -> Array:
    """The inner product on each path."""
    return np.asarray(np.einsum("pi,pi->p", a, b))


def solve_covariance(covariance: Array, columns: Array, time: float) -> Array:
    """Σ⁻¹ times the columns, for one Σ or one per path."""
    try:
        return np.asarray(np.linalg.solve(covariance, columns))
    except np.linalg.LinAlgError:
        raise InputError(
            f"At t = {time:g} the model's `diffusion` leaves some portfolio without risk, so no "
            "weights are best. Keep its rows independent."
        ) from None


def drifted(weights: Array, growth: Array) -> Array:
    """The weights held once prices have grown by these factors over cash.

    Wealth is taken to lose at most three quarters, so that no path near ruin outweighs the rest.
    """
    wealth = 1 + dot(weights, growth - 1)
    return np.asarray(weights * growth / np.maximum(wealth, 0.25)[:, None])


class OpportunitySet:
    """The cash rate, expected excess returns and risk on each path, for the next instant."""

    def __init__(self, market: Market, states: States) -> None:
        self.cash = market.cash_rate(states)
        self.excess = market.drift(states) - self.cash[:, None]
        self.sigma = market.diffusion(states)
        self.covariance = self.sigma @ self.sigma.mT
        identity = np.eye(self.excess.shape[1])
        self.precision = solve_covariance(self.covariance, identity, states.time)

    def tangency(self) -> Array:
        """Σ⁻¹e: the weights of an investor with log utility and no limits."""
        return product(self.excess, self.precision)

    def exposure(self, weights: Array) -> Array:
        """σᵀπ: a portfolio's loadings on the shocks."""
        return product(weights, self.sigma)

    def excess_growth(self, states: States, later: States) -> Array:
        """The growth of prices from these states to later ones, over that of cash."""
        growth = np.asarray(later.prices) / np.asarray(states.prices)
        return np.asarray(growth * np.exp(-self.cash * (later.time - states.time))[:, None])


class Hamiltonian(NamedTuple):
    """H for one risk aversion and set of limits. Z has shape (paths, shocks)."""

    gamma: float
    project: Callable[[Array, Array], Array]
    """From wanted weights and the covariance of returns, to the nearest within the limits."""

    def myopic(self, now: OpportunitySet) -> Array:
        """The myopic demand, before limits."""
        return now.tangency() / self.gamma

    def hedge(self, now: OpportunitySet, Z: Array) -> Array:
        """The intertemporal hedging demand, before limits."""
        return product(Z, now.sigma.mT @ now.precision) * ((1 - self.gamma) / self.gamma)

    def best(self, now: OpportunitySet, Z: Array) -> Array:
        """The weights that maximise H within the limits."""
        return self.project(self.myopic(now) + self.hedge(now, Z), now.covariance)

    def driver(self, now: OpportunitySet, weights: Array, Z: Array) -> Array:
        """H: the rate at which value accrues."""
        exposure = now.exposure(weights)
        joint = exposure + Z
        growth = now.cash + dot(weights, now.excess) - dot(exposure, exposure) / 2
        return growth + (1 - self.gamma) / 2 * dot(joint, joint)

    def tilt(self, now: OpportunitySet, weights: Array, Z: Array) -> Array:
        """The shocks' drift under the measure that weights each path by its utility."""
        return (1 - self.gamma) * (now.exposure(weights) + Z)
