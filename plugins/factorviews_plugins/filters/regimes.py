"""The Wonham filter, for an α that follows a hidden Markov chain with generator Q.

Over a step h the regimes' probabilities become p ∝ ((p exp(Qh/2)) × likelihood) exp(Qh/2).

References:
    Wonham (1964), "Some applications of stochastic differential equations to optimal nonlinear
        filtering", SIAM Journal on Control 2(3).
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import final

import attrs
import numpy as np
import pandas as pd
import scipy.linalg

import factorviews as fv
from factorviews_plugins.settings import Array, read_number


@final
@attrs.frozen(eq=False, kw_only=True)
class RegimeFilter(fv.Filter):
    """The Wonham filter: learns which regime α is in, where regimes switch as a Markov chain.

    The update is an approximation: it weighs each move as if one regime held throughout. That is
    exact without switching, and close while switches are rare within a step. Simulation is exact.
    Use it with `OptimalPolicy`.
    """

    shifts: Mapping[str, fv.Numbers]
    """By regime, what it adds to the model's α. One number, or one per asset."""
    switching: Mapping[str, Mapping[str, float]] | None = None
    """Rates per year, as `{"calm": {"crisis": 0.2}, "crisis": {"calm": 2.0}}`. By default 0."""
    prior: Mapping[str, float] | None = None
    """Each regime's probability at the start. By default, the chain's long-run ones."""

    def __attrs_post_init__(self) -> None:
        for given in (self.shifts, self.switching, self.prior):
            if given is not None and not (isinstance(given, Mapping) and given):
                raise fv.InputError(
                    f"RegimeFilter takes mappings by the regimes' names; got {given!r}."
                )
        self._prior()

    def start(self, model: fv.LinearFactorModel) -> fv.Belief:
        """The prior. A belief's `memory` holds the regimes' probabilities."""
        return fv.Belief(self._prior() @ self._alphas(model), memory=self._prior())

    def update(self, belief: fv.Belief, move: fv.Move) -> fv.Belief:
        """Switch for half the step, weigh the move by Bayes' rule, and switch for the rest."""
        half = scipy.linalg.expm(self._generator() * (move.until - move.since) / 2)
        alphas, (reading, noise) = self._alphas(move.model), move.reading(by_path=True)
        # Measured from one regime, so that what all regimes share cancels exactly.
        shifts, innovation = alphas - alphas[0], reading - alphas[0]
        scores = np.linalg.solve(noise, shifts.T)
        logs = (innovation[:, None] @ scores)[:, 0] - (shifts.T * scores).sum(axis=-2) / 2
        with np.errstate(divide="ignore"):  # A regime may be impossible.
            logs += np.log(np.maximum(_memory(belief) @ half, 0))
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        probabilities = weights / weights.sum(axis=1, keepdims=True) @ half
        return fv.Belief(probabilities @ alphas, memory=probabilities)

    def known_assets(self, model: fv.LinearFactorModel) -> list[str]:
        """Those that no regime shifts."""
        unmoved = (self._alphas(model) == model.alpha).all(axis=0)
        return list(itertools.compress(model.assets, unmoved))

    def draw(
        self,
        model: fv.LinearFactorModel,
        belief: fv.Belief,
        times: Array,
        paths: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Array, Array]]:
        """The chain, jump by jump."""
        alphas, generator = self._alphas(model), self._generator()
        exits = -generator.diagonal()
        routes = np.cumsum(generator + np.diag(exits), axis=1)
        regime = rng.choice(len(alphas), paths, p=_memory(belief)[0])
        for since, until in itertools.pairwise([times[0], *times]):
            integral = np.zeros((paths, alphas.shape[1]))
            moving, left = np.arange(paths), np.full(paths, until - since)
            while len(moving):
                now = regime[moving]
                with np.errstate(divide="ignore"):  # A regime may have no exit.
                    stay = rng.standard_exponential(len(now)) / np.abs(exits[now])
                integral[moving] += alphas[now] * np.minimum(stay, left)[:, None]
                jumps = stay < left
                moving, left, now = moving[jumps], (left - stay)[jumps], now[jumps]
                pick = rng.random(len(now)) * routes[now, -1]
                regime[moving] = (routes[now] <= pick[:, None]).sum(axis=1)
            yield alphas[regime], integral

    def probabilities(self, state: fv.State) -> "pd.Series[float]":
        """Each regime's probability in a state."""
        return pd.Series(_memory(state.belief)[0], list(self.shifts), copy=True)

    def _alphas(self, model: fv.LinearFactorModel) -> Array:
        shifts = [model.align(s, f"shifts[{name!r}]", "assets") for name, s in self.shifts.items()]
        return model.alpha + np.array(shifts)

    def _row(self, numbers: Mapping[str, float], argument: str) -> Array:
        if not isinstance(numbers, Mapping) or set(numbers) - set(self.shifts):
            raise fv.InputError(
                f"`{argument}` must map regimes to numbers, and the regimes are "
                f"{list(self.shifts)}; got {numbers!r}."
            )
        row = [read_number(numbers.get(n, 0), f"{argument}[{n!r}]", low=0) for n in self.shifts]
        return np.array(row)

    def _generator(self) -> Array:
        switching = self.switching or {}
        self._row(dict.fromkeys(switching, 0.0), "switching")
        rates = np.array([self._row(switching.get(name, {}), "switching") for name in self.shifts])
        if rates.diagonal().any():
            raise fv.InputError("`switching` holds rates of leaving a regime, not of staying.")
        return np.asarray(rates - np.diag(rates.sum(axis=1)))

    def _prior(self) -> Array:
        steady = scipy.linalg.null_space(self._generator().T)
        if self.prior is None and steady.shape[1] != 1:
            raise fv.InputError("These regimes have no single long-run mix. Give `prior`.")
        if self.prior is None:
            return np.asarray(np.abs(steady[:, 0]) / np.abs(steady).sum(), dtype=np.float64)
        prior = self._row(self.prior, "prior")
        if abs(prior.sum() - 1) > 1e-9:
            raise fv.InputError(f"`prior` must sum to 1; it sums to {prior.sum():.10g}.")
        return prior


def _memory(belief: fv.Belief | None) -> Array:
    if belief is None or belief.memory is None:
        raise fv.InputError(
            "RegimeFilter needs the regimes' probabilities, which `alpha` alone does not give. "
            "Make the state with `outlook.observe`."
        )
    return belief.memory
