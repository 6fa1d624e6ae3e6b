"""A particle filter, written on the public API alone."""

import attrs
import numpy as np

import factorviews as fv


@attrs.frozen
class ParticleFilter(fv.Filter):
    """Learns the first asset's α, which is a random walk. `memory` holds the particles."""

    std: float = 0.1
    volatility: float = 0.1
    particles: int = 50
    seed: int = 0

    def start(self, model):
        draws = np.random.default_rng(self.seed).standard_normal((1, self.particles))
        return self._belief(model, self.std * (draws - draws.mean()))

    def update(self, belief, move):
        half_step = self.volatility * np.sqrt((move.until - move.since) / 2)
        before, after = half_step * move.rng.standard_normal((2, *belief.memory.shape))
        shifts, (reading, noise) = belief.memory + before, move.reading()
        precision = np.linalg.inv(noise)[0]
        score = (reading - move.model.alpha) @ precision
        logs = score[:, None] * shifts - precision[0] * shifts**2 / 2
        shares = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
        marks = (move.rng.random((len(shares), 1)) + np.arange(self.particles)) / self.particles
        chosen = [np.searchsorted(s / s[-1], m) for s, m in zip(shares, marks, strict=True)]
        return self._belief(move.model, np.take_along_axis(shifts, np.array(chosen), 1) + after)

    def _belief(self, model, shifts):
        first = np.eye(len(model.assets))[0]
        return fv.Belief(model.alpha + shifts.mean(axis=1, keepdims=True) * first, memory=shifts)
