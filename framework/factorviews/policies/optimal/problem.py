"""An investor's problem when trading is free, and its solution."""

import functools
from typing import NamedTuple

import numpy as np

from factorviews.engine import States
from factorviews.inputs.arrays import Array
from factorviews.inputs.progress import progress_bar
from factorviews.numerics.threads import one_thread
from factorviews.outlook import Outlook
from factorviews.policies.optimal import grid, solver
from factorviews.policies.optimal.control import Instant, Investor


class Effort(NamedTuple):
    """How finely to solve."""

    paths: int
    steps: int
    seed: int
    progress: bool | None

    def rough(self) -> "Effort":
        """About a tenth of the work."""
        return Effort(max(self.paths // 4, 256), max(self.steps // 5, 4), self.seed, False)


class Problem:
    """Solves when first asked. It can be pickled together with its solution."""

    def __init__(
        self, outlook: Outlook, horizon: float, investor: Investor, effort: Effort
    ) -> None:
        self.outlook, self.horizon, self.investor, self.effort = outlook, horizon, investor, effort

    @functools.cached_property
    def stretches(self) -> list[list[float]]:
        """The times of the solution, between each two of the views' dates."""
        return grid.stretches(self.outlook, self.horizon, self.effort.steps)

    @functools.cached_property
    def rough(self) -> solver.Solution:
        """A first solution, on the paths of a myopic investor."""
        effort = self.effort.rough()
        return self._solve(grid.stretches(self.outlook, self.horizon, effort.steps), effort, None)

    @functools.cached_property
    def solution(self) -> solver.Solution:
        """The solution, on the paths of the rough one."""
        return self._solve(self.stretches, self.effort, self.rough)

    def parts(self, states: States) -> dict[str, Array]:
        """The weights wanted before limits, in two parts."""
        market, investor = self.outlook.market, self.investor
        now = Instant(market, states)
        myopic = investor.myopic(now)
        if investor.gamma == 1:
            return {"myopic": myopic, "hedge": np.zeros_like(myopic)}
        return {"myopic": myopic, "hedge": investor.hedge(now, self.solution.Z(market, states))}

    def _solve(
        self, stretches: list[list[float]], effort: Effort, guide: solver.Solution | None
    ) -> solver.Solution:
        rng, total = np.random.default_rng(effort.seed), 2 * sum(map(len, stretches))
        with one_thread(), progress_bar(total, " steps", effort.progress) as count:
            return solver.solve(
                self.outlook, self.investor, stretches, effort.paths, rng, guide, count
            )
