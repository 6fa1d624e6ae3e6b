"""Optima on one factor, by finite differences. It shares no mathematics with the framework."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.stats import norm

import factorviews as fv
import factorviews_plugins as plugins

LONG_ONLY = {"bounds": (0, 1), "invested": (0, 1)}


class Case(NamedTuple):
    """A market that starts at μ. Each scenario is (probability, value, std) of the last level."""

    theta: float
    mu: float
    lx: list
    ls: list
    alpha: list
    beta: list
    r: float
    horizon: float
    scenarios: tuple = ()
    long_only: bool = True
    gamma: float = 5.0
    drift: Callable | None = None
    chance: tuple | None = None  # in place of scenarios: (probability, level), of ending above it

    def outlook(self):
        model = fv.LinearFactorModel(
            mean_reversion=[[self.theta]],
            long_run_mean=[self.mu],
            factor_diffusion=[self.lx],
            alpha=self.alpha,
            beta=np.array(self.beta)[:, None],
            asset_diffusion=self.ls,
            risk_free=self.r,
            factors=["x"],
        )
        if self.drift:
            model = fv.NonlinearFactorModel(model, drift=self.drift)
        cases = {
            f"case {i}": (p, [fv.FactorView("x", value, at=self.horizon, std=std)])
            for i, (p, value, std) in enumerate(self.scenarios)
        }
        views = plugins.Scenarios(cases) if len(cases) > 1 else cases.get("case 0", (1, []))[1]
        if self.chance:
            views = plugins.ProbabilityView(
                "x", self.chance[0], at=self.horizon, above=self.chance[1]
            )
        return fv.Outlook(model, start=[self.mu], views=views, warn=False)

    def policy(self, **more):
        return fv.OptimalPolicy(self.gamma, **(LONG_ONLY if self.long_only else {}), **more)

    def law(self, x, years):
        """The factor's mean and variance some years on, without views."""
        decay = np.exp(-self.theta * years)
        variance = np.dot(self.lx, self.lx) * (1 - decay**2) / (2 * self.theta)
        return self.mu + (x - self.mu) * decay, variance

    def pull(self, time, x):
        """The slope in x of the views' log-likelihood."""
        left = self.horizon - time
        (mean, variance), (first, total) = self.law(x, left), self.law(self.mu, self.horizon)
        if self.chance:
            p, level = self.chance
            prior, now = norm.sf(level, first, np.sqrt(total)), (level, mean, np.sqrt(variance))
            above, below = p / prior, (1 - p) / (1 - prior)
            slope = (above - below) * np.exp(-self.theta * left) * norm.pdf(*now)
            return slope / (below + (above - below) * norm.sf(*now))
        if not self.scenarios:
            return np.zeros_like(x)
        p, y, std = np.array(self.scenarios).T[..., None]

        def log_density(mean, variance):
            return -((y - mean) ** 2 / (variance + std**2) + np.log(variance + std**2)) / 2

        logs = np.log(p) + log_density(mean, variance) - log_density(first, total)
        odds = np.exp(logs - logs.max(axis=0))
        slopes = np.exp(-self.theta * left) * (y - mean) / (variance + std**2)
        return (odds * slopes).sum(axis=0) / odds.sum(axis=0)

    def drifts(self, time, x):
        """Of the factor, and of excess returns, given the views."""
        pull, plain = self.pull(time, x), np.add(self.alpha, np.outer(x, self.beta))
        rates = self.drift(time, x[:, None], None) if self.drift else plain
        excess = rates - self.r + np.outer(pull, np.dot(self.ls, self.lx))
        return self.theta * (self.mu - x) + np.dot(self.lx, self.lx) * pull, excess

    def levels(self, points):
        return self.mu + np.linspace(-7, 7, points) * np.sqrt(self.law(0, self.horizon)[1])


def best_long_only(reward, risk):
    """The maximum of w·reward − ½ wᵀ risk w on the simplex with cash, by trying every face."""
    best, found = np.zeros(len(reward)), np.zeros(reward.shape)
    for held in itertools.product([False, True], repeat=len(risk)):
        if not any(held):
            continue
        inverse = np.zeros(risk.shape)
        inverse[np.ix_(held, held)] = np.linalg.inv(risk[np.ix_(held, held)])
        free, spread = reward @ inverse, inverse.sum(axis=0)
        weights = free - np.outer(np.maximum(free.sum(axis=1) - 1, 0), spread / spread.sum())
        gain = ((reward - weights @ risk / 2) * weights).sum(axis=1)
        better = (weights >= 0).all(axis=1) & (gain > best)
        best[better], found[better] = gain[better], weights[better]
    return found


def solved(case, strategy=None, *, points=281, steps=200):
    """The certainty equivalent and first weights: of the optimum, or of a strategy.

    Expected utility is U(wealth)·f(t, x), and f solves a linear equation once weights are given.
    It is stepped by Crank-Nicolson, with the weights taken at each step's middle.
    """
    x, h, g = case.levels(points), case.horizon / steps, 1 - case.gamma
    dx, middle, f = x[1] - x[0], points // 2, np.ones(points)
    covariance, hedged = np.dot(case.ls, np.transpose(case.ls)), np.dot(case.ls, case.lx)
    diffusion = np.dot(case.lx, case.lx) / (2 * dx**2)

    def chosen(time, f):
        if strategy is not None:
            return strategy.weights(
                fv.States(time, x[:, None], np.ones((points, len(hedged))), None)
            )
        reward = case.drifts(time, x)[1] + np.outer(np.gradient(np.log(f), dx), hedged)
        if case.long_only:
            return best_long_only(reward, case.gamma * covariance)
        # Far in the tails, leverage would outrun the grid.
        return np.clip(np.linalg.solve(case.gamma * covariance, reward.T).T, -40, 40)

    def earlier(time, f, weights):
        pace, excess = case.drifts(time, x)
        pace = (pace + g * weights @ hedged) / (2 * dx)
        growth = case.r + ((excess - case.gamma / 2 * weights @ covariance) * weights).sum(axis=1)
        up, down = diffusion + pace, diffusion - pace
        up[-1] = down[0] = 0  # The ends reflect.
        bands = np.array([np.roll(up, 1), g * growth - up - down, np.roll(down, -1)]) * h / 2
        halfway = scipy.linalg.solve_banded((1, 1), np.array([[0], [1], [0]]) - bands, f)
        return np.maximum(2 * halfway - f, 1e-300)

    for time in (np.arange(steps)[::-1] + 0.5) * h:
        weights = chosen(time, f)
        if strategy is None:
            weights = chosen(time, (f + earlier(time, f, weights)) / 2)
        f = earlier(time, f, weights)
    return np.log(f[middle]) / (g * case.horizon), chosen(0.0, f)[middle]


def solved_with_costs(case, cost, trades, bounds, held, strategy=None, *, points=81, holdings=121):
    """The certainty equivalent on one asset, by backward induction over (factor, holding).

    A period is a Gauss-Hermite rule on the factor's shock and on the return's own.
    """
    from scipy.interpolate import RectBivariateSpline

    x, h, g = case.levels(points), case.horizon / trades, 1 - case.gamma
    w = np.linspace(*bounds, holdings)
    wide = np.linspace(bounds[0] - 0.3, bounds[1] + 0.3, holdings)
    nodes, masses = np.polynomial.hermite_e.hermegauss(5)
    masses, value = masses / masses.sum(), np.zeros((points, holdings))
    for time in np.arange(trades)[::-1] * h:
        later, total = RectBivariateSpline(x, wide, value), 0.0
        for (a, p), (b, q) in itertools.product(zip(nodes, masses, strict=True), repeat=2):
            end, growth = _period(case, time, h, x, a, b)
            wealth = np.exp(case.r * h) * (1 - w) + np.outer(growth, w)
            ahead = later.ev(end[:, None] + 0 * w, np.outer(growth, w) / wealth)
            total += p * q * np.exp(g * (np.log(wealth) + ahead))
        after = np.log(total) / g
        if strategy is None:
            fees = np.log1p(-cost * np.abs(wide[:, None] - w))
            value = (after[:, None] + fees).max(axis=2)
            stay = RectBivariateSpline(x, w, after)(x, wide)
            value = np.where((wide >= w[0]) & (wide <= w[-1]), np.maximum(value, stay), value)
        else:
            levels, before = (each.reshape(-1, 1) for each in np.meshgrid(x, wide, indexing="ij"))
            states = fv.States(time, levels, np.ones(levels.shape), None, holdings=before)
            weights = strategy.weights(states)
            value = RectBivariateSpline(x, w, after).ev(levels, weights)
            value = (value + np.log1p(-cost * np.abs(weights - before))).reshape(points, holdings)
    return RectBivariateSpline(x, wide, value).ev(case.mu, held) / case.horizon


def _period(case, time, h, x, along, across):
    """The factor and the price's growth after a period, in eight parts, for two normal draws."""
    lx, ls = np.array(case.lx), np.array(case.ls[0])
    shared = ls @ lx / np.linalg.norm(lx)
    noise = (shared * along + np.sqrt(ls @ ls - shared**2) * across) * np.sqrt(h)
    log_growth, part = noise + (case.r - ls @ ls / 2) * h, h / 8
    push = np.linalg.norm(lx) * along * np.sqrt(h) / 8
    for begin in time + np.arange(8) * part:
        midway = x + (case.drifts(begin, x)[0] * part + push) / 2
        pace, excess = case.drifts(begin + part / 2, midway)
        x, log_growth = x + pace * part + push, log_growth + excess[:, 0] * part
    return x, np.exp(log_growth)
