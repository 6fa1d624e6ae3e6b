"""A weight on the real line."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from factorviews.numerics.gaussians import Array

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
