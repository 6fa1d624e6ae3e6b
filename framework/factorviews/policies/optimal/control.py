"""The best weights for one instant, given how the value of the future responds to the shocks."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from factorviews.engine import Market, States
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array

Project: TypeAlias = Callable[[Array, Array], Array]
"""From wanted weights and the covariance of returns, to the nearest weights within the limits."""


def product(rows: Array, matrix: Array) -> Array:
    """Each path's row times one matrix, or times its own."""
    return rows @ matrix if matrix.ndim == 2 else (rows[:, None] @ matrix)[:, 0]


def dot(a: Array, b: Array) -> Array:
    """The inner product on each path."""
    return np.asarray(np.einsum("pi,pi->p", a, b))


def drifted(weights: Array, growth: Array) -> Array:
    """The weights held once prices have grown by these factors over cash.

    Wealth is taken to lose at most three quarters, so that no path near ruin outweighs the rest.
    """
    wealth = 1 + dot(weights, growth - 1)
    return np.asarray(weights * growth / np.maximum(wealth, 0.25)[:, None])


class Instant:
    """What the market offers on each path for the next instant."""

    def __init__(self, market: Market, states: States) -> None:
        self.cash = market.cash_rate(states)
        self.excess = market.drift(states) - self.cash[:, None]
        self.sigma = market.diffusion(states)
        self.covariance = self.sigma @ self.sigma.mT
        try:
            self._precision: Array = np.asarray(np.linalg.inv(self.covariance))
        except np.linalg.LinAlgError:
            raise InputError(
                f"At t = {states.time:g} the model's `diffusion` leaves some portfolio without "
                "risk, so no weights are best. Keep its rows independent."
            ) from None

    def tangency(self) -> Array:
        """Σ⁻¹e: the weights of an investor with log utility and no limits."""
        return product(self.excess, self._precision)

    def replica(self, loadings: Array) -> Array:
        """The weights whose loadings on the shocks come nearest to these."""
        return product(loadings, self.sigma.mT @ self._precision)

    def exposure(self, weights: Array) -> Array:
        """σᵀπ: a portfolio's loadings on the shocks."""
        return product(weights, self.sigma)


class Investor(NamedTuple):
    """A risk aversion and limits. Z, of shape (paths, shocks), is the value's loadings."""

    gamma: float
    project: Project

    def myopic(self, now: Instant) -> Array:
        """The weights wanted for the next instant's sake."""
        return now.tangency() / self.gamma

    def hedge(self, now: Instant, Z: Array) -> Array:
        """What is added to them for the sake of the future."""
        return now.replica(Z) * ((1 - self.gamma) / self.gamma)

    def best(self, now: Instant, Z: Array) -> Array:
        """The weights that maximise `gain` within the limits."""
        return self.project(self.myopic(now) + self.hedge(now, Z), now.covariance)

    def gain(self, now: Instant, weights: Array, Z: Array) -> Array:
        """H = r + πᵀ(e + (1−γ)σZ) − ½γ πᵀΣπ + ½(1−γ)|Z|²: the rate at which value accrues."""
        exposure = now.exposure(weights)
        joint = exposure + Z
        growth = now.cash + dot(weights, now.excess) - dot(exposure, exposure) / 2
        return growth + (1 - self.gamma) / 2 * dot(joint, joint)

    def tilt(self, now: Instant, weights: Array, Z: Array) -> Array:
        """The shocks' drift once paths are weighted by how much they count in expected utility."""
        return (1 - self.gamma) * (now.exposure(weights) + Z)
