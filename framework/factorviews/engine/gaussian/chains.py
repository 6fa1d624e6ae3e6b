"""Exact paths of the market's Gaussian part, given one set of Gaussian views or several."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from factorviews.engine.gaussian.transitions import Transitions
from factorviews.engine.states import States
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians

_SLAB = 2048  # paths; BLAS has a quicker route for small products


class Point(NamedTuple):
    """One time on a path, and the step that led to it. The arrays have a row per path."""

    time: float
    factors: Array
    alpha: Array | None  # where it is unknown and has linear dynamics
    outputs: Array  # the step's log returns or its shocks; see `Transitions`
    integrals: Array  # of the factors over the step, where β is unknown
    cash: Array | float  # cash's log return; one number for a constant rate


class Chain:
    """The steps of one scenario, worked out once."""

    def __init__(self, transitions: Transitions, origin: States, times: Sequence[float]) -> None:
        self.transitions = transitions
        self.start = transitions.vector(origin)  # z, as one column
        # The first step has no length. It draws the true α.
        self._times = list(itertools.pairwise([times[0], *times]))
        self._steps = []
        for i, (since, until) in enumerate(self._times):
            mean, covariance, scale = transitions.step(origin, since, until, alpha_unknown=not i)
            self._steps.append(np.hstack((gaussians.root(covariance, scale), mean)))

    def walk(self, z: Array, rng: np.random.Generator) -> Iterator[Point]:
        """A point for each time, from z at the first."""
        size, paths = z.shape
        # A step is one product with (normals, z). Each result leaves room above it for the next.
        normals = [step.shape[1] - size for step in self._steps]
        block = np.concatenate((np.empty((normals[0], paths)), z))
        for i, (step, room) in enumerate(zip(self._steps, [*normals[1:], 0], strict=True)):
            rng.standard_normal(out=block[: normals[i]])
            normals_and_z = block[: normals[i] + size]
            block = np.empty((room + len(step), paths))
            moved = block[room:]
            for first in range(0, paths, _SLAB):
                slab = slice(first, first + _SLAB)
                np.matmul(step, normals_and_z[:, slab], out=moved[:, slab])
            moved.flags.writeable = False
            yield self._point(moved, *self._times[i])

    def _point(self, moved: Array, since: float, until: float) -> Point:
        transitions, alpha_rows = self.transitions, self.transitions.system.alpha_rows
        alpha = moved[alpha_rows]
        return Point(
            time=until,
            factors=moved[: alpha_rows.start].T,
            alpha=alpha.T if len(alpha) else None,
            outputs=moved[transitions.outputs].T,
            integrals=moved[transitions.integrals].T,
            cash=transitions.cash(moved, until - since),
        )


def mixed(
    chains: Sequence[Callable[[int], Iterator[Point]]],
    probabilities: Array,
    paths: int,
    rng: np.random.Generator,
) -> Iterator[Point]:
    """Each path follows one of the chains, chosen at random. They take a number of paths."""
    chosen = rng.choice(len(chains), paths, p=probabilities)
    sizes = np.bincount(chosen, minlength=len(chains))
    walks = [chain(int(n)) for chain, n in zip(chains, sizes, strict=True)]
    # The walks hold the paths grouped by chain. This is each path's place among them.
    places = np.argsort(np.argsort(chosen, kind="stable"))
    for points in zip(*walks, strict=True):
        yield Point._make(
            np.concatenate(parts)[places] if np.ndim(parts[0]) else parts[0]
            for parts in zip(*points, strict=True)
        )
