"""Drawing paths of the market, given the views."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from factorviews.engine.gaussian.transitions import Transitions
from factorviews.engine.states import States
from factorviews.errors import InputError, UnsupportedError
from factorviews.inputs.arrays import Array
from factorviews.models.nonlinear import checked_diffusion, checked_drift
from factorviews.numerics import gaussians
from factorviews.views import Quantity

MAX_STEP = 1 / 120
"""The longest sub-step for nonlinear prices, in years, unless the caller sets another."""


class Snapshot(NamedTuple):
    """The market at one time, with a row per path. The arrays are never reused."""

    time: float
    factors: Array
    prices: Array
    growth: Array  # prices over those of the time before
    cash_growth: Array | float  # shape (paths,), or one number for a constant rate
    alpha: Array | None  # the true α, where it is unknown
    stated: dict[Quantity, Array] | None  # redrawn view values, for `Record.stated`


class _Point(NamedTuple):
    """A snapshot's Gaussian part, a column per path. The next step reuses outputs and cash."""

    factors: Array
    outputs: Array
    cash: Array | float
    alpha: Array | None


class _Chain:
    """The steps of one Gaussian case, worked out once."""

    def __init__(self, transitions: Transitions, origin: States, times: Sequence[float]) -> None:
        self.transitions, self._times = transitions, times
        self.start = transitions.vector(origin)
        self._steps = []
        # The first step has no length. It draws the true α.
        for i, (since, until) in enumerate(itertools.pairwise([times[0], *times])):
            mean, covariance, scale = transitions.step(origin, since, until, alpha_unknown=not i)
            self._steps.append(np.hstack((mean, gaussians.root(covariance, scale))))

    def walk(self, z: Array, rng: np.random.Generator) -> Iterator[_Point]:
        system, n = self.transitions.system, len(z)
        d = len(system.model.factors)
        rows = max(max(step.shape) for step in self._steps)
        lengths = np.diff(self._times, prepend=self._times[0])
        z = np.concatenate((z, np.empty((rows - n, z.shape[1]))))
        for step, length in zip(self._steps, lengths, strict=True):
            # The normals overwrite the last step's outputs, which saves copying the state.
            rng.standard_normal(out=z[n : step.shape[1]])
            before, z = z[: step.shape[1]], np.empty_like(z)
            np.matmul(step, before, out=z[: len(step)])
            alpha = z[system.alpha_rows] if system.core > d + 1 else None
            outputs, cash = (
                z[self.transitions.outputs],
                self.transitions.cash(z[: len(step)], length),
            )
            factors = z[:d]
            factors.flags.writeable = False
            yield _Point(factors, outputs, cash, alpha)


class Sampler:
    """Paths from one state over given times. Linear models are sampled exactly."""

    def __init__(
        self,
        cases: Sequence[Transitions],
        probabilities: Array,
        origin: States,
        times: Sequence[float],
        *,
        redraw_views: bool = False,
        max_step: float = MAX_STEP,
    ) -> None:
        self._bare, self._origin, self._times = cases[0].case.bare, origin, list(times)
        self._probabilities, self._redraw = probabilities, redraw_views
        if redraw_views and (len(cases) > 1 or origin.time > 0):
            raise UnsupportedError(
                "`redraw_views` draws values for Gaussian views at the start. It has no meaning "
                "for scenarios or from a later state; leave it out."
            )
        if not self._bare.is_linear and origin.prices is None:
            raise UnsupportedError("A nonlinear model needs `prices=` in the state it starts from.")
        self._grid = [self._times[0]]
        for since, until in itertools.pairwise(self._times):
            parts = 1 if self._bare.is_linear else math.ceil((until - since) / max_step - 1e-9)
            self._grid += [*np.linspace(since, until, max(parts, 1) + 1)[1:-1].tolist(), until]
        self._chains = [_Chain(case, origin, self._grid) for case in cases]

    def walk(self, paths: int, rng: np.random.Generator) -> Iterator[Snapshot]:
        """A snapshot for each time, beginning with the first."""
        points, stated = self._points(paths, rng)
        bare, model, origin = self._bare, self._bare.backbone, self._origin
        alphas = None
        if bare.filter and origin.belief and not (bare.truth or bare.estimate):
            alphas = bare.filter.draw(model, origin.belief, np.array(self._times), paths, rng)
        first = np.ones((1, len(model.assets))) if origin.prices is None else origin.prices
        prices, point = np.broadcast_to(first.T, (first.size, paths)), next(points)
        for i, time in enumerate(self._times):
            length = time - self._times[max(i - 1, 0)]
            if not i:
                log_returns, cash = np.zeros(prices.shape), point.cash
            elif bare.is_linear:
                point = next(points)
                log_returns, cash = point.outputs, point.cash
            else:
                point, log_returns, cash = self._substeps(i, point, points, prices)
            alpha = None if point.alpha is None else point.alpha.T
            if alphas is not None:
                alpha, integral = next(alphas)
                log_returns = log_returns + (integral - model.alpha * length).T
            with np.errstate(over="ignore", invalid="ignore"):
                growth = np.exp(log_returns) if i else np.ones(prices.shape)
                prices = prices * growth
            if time == self._times[-1] and not 0 < prices.min() <= prices.max() < np.inf:
                raise InputError(
                    f"Simulated prices overflow by t = {time:g}. Check the model's units, and the "
                    "sign of `mean_reversion`."
                )
            yield Snapshot(time, point.factors.T, prices.T, growth.T, np.exp(cash), alpha, stated)

    def _points(
        self, paths: int, rng: np.random.Generator
    ) -> tuple[Iterator[_Point], dict[Quantity, Array] | None]:
        if len(self._chains) > 1:
            return self._mixed(paths, rng), None
        chain = self._chains[0]
        z = np.repeat(chain.start, paths, axis=1)
        if not self._redraw:
            return chain.walk(z, rng), None
        evidence, (mean, covariance) = (
            chain.transitions.case.evidence,
            chain.transitions.case.predictive,
        )
        root = gaussians.root(covariance)
        values = mean[:, None] + root @ rng.standard_normal((root.shape[1], paths))
        z[chain.transitions.rows] += evidence.values[:, None] - values
        stated = {
            quantity: values[[other == quantity for other in evidence.quantities]]
            for quantity in evidence.quantities
        }
        return chain.walk(z, rng), stated

    def _mixed(self, paths: int, rng: np.random.Generator) -> Iterator[_Point]:
        chosen = rng.choice(len(self._chains), paths, p=self._probabilities)
        sizes = np.bincount(chosen, minlength=len(self._chains))
        order = np.argsort(np.argsort(chosen, kind="stable"))
        walks = [
            chain.walk(np.repeat(chain.start, size, axis=1), rng)
            for chain, size in zip(self._chains, sizes, strict=True)
        ]
        for points in zip(*walks, strict=True):
            yield _Point._make(
                np.concatenate(parts, axis=-1)[..., order] if np.ndim(parts[0]) else parts[0]
                for parts in zip(*points, strict=True)
            )

    def _substeps(
        self, index: int, point: _Point, points: Iterator[_Point], prices: Array
    ) -> tuple[_Point, Array, Array | float]:
        """Log-Euler steps on the exact factors and shocks, with the drift averaged over each."""
        model, total = self._bare.model, np.zeros(prices.shape[::-1])
        cash: Array | float = 0.0
        first, last = (self._grid.index(time) for time in self._times[index - 1 : index + 1])
        for since, until in itertools.pairwise(self._grid[first : last + 1]):
            x, S, point = point.factors.T, prices.T * np.exp(total), next(points)
            dW, h = point.outputs.T, until - since
            sigma = checked_diffusion(model, since, x, S, dW.shape[1])
            noise = dW @ sigma.T if sigma.ndim == 2 else np.einsum("pij,pj->pi", sigma, dW)
            noise -= np.einsum("...j,...j->...", sigma, sigma) * h / 2
            before = checked_drift(model, since, x, S)
            after = checked_drift(model, until, point.factors.T, S * np.exp(before * h + noise))
            total += (before + after) * h / 2 + noise
            cash = cash + point.cash
        return point, total.T, cash
