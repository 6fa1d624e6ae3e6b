"""An investor's problem when trading is free, and its solution."""

import functools
from typing import NamedTuple

import numpy as np

from factorviews.engine import States
from factorviews.errors import warn
from factorviews.inputs.arrays import Array
from factorviews.inputs.progress import progress_bar
from factorviews.numerics.threads import one_thread
from factorviews.outlook import Outlook
from factorviews.policies.optimal import grid, solver
from factorviews.policies.optimal.control import Instant, Investor

_UNSTEADY = 0.002  # a year: what holding the rough fit's first weights would lose


class Effort(NamedTuple):
    """How finely to solve."""

    paths: int
    steps: int
    seed: int
    progress: bool | None

    def rough(self) -> "Effort":
        """About a seventh of the work."""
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
        return self._times(self.effort)

    @functools.cached_property
    def rough(self) -> solver.Solution:
        """A first solution, on the paths of a myopic investor."""
        effort = self.effort.rough()
        return self._solve(self._times(effort), effort, None)

    @functools.cached_property
    def solution(self) -> solver.Solution:
        """The solution, on the paths of the rough one."""
        solution, market = self._solve(self.stretches, self.effort, self.rough), self.outlook.market
        now, investor = Instant(market, market.start), self.investor
        fine, rough = (
            investor.best(now, s.Z(market, market.start)) for s in (solution, self.rough)
        )
        if investor.gamma / 2 * (now.exposure(fine - rough) ** 2).sum() > _UNSTEADY:
            warn(
                "OptimalPolicy's fit has not settled: a rougher one gives weights that differ by "
                f"{np.abs(fine - rough).max():.2g}. Measure the loss with `certify`. More `steps` "
                "and `paths` help, as do limits and views that are less sharp."
            )
        return solution

    def parts(self, states: States, like: "Problem | None" = None) -> dict[str, Array]:
        """The weights wanted before limits, in two parts.

        Args:
            states: Where the market is.
            like: A similar problem. This one is then solved only roughly, and corrected by what
                the rough solution of that one missed. The two share their random numbers.
        """
        market, investor = self.outlook.market, self.investor
        now = Instant(market, states)
        myopic = investor.myopic(now)
        if investor.gamma == 1:
            return {"myopic": myopic, "hedge": np.zeros_like(myopic)}
        if like is None:
            return {"myopic": myopic, "hedge": investor.hedge(now, self.solution.Z(market, states))}
        hedge = investor.hedge(now, self.rough.Z(market, states))
        return {"myopic": myopic, "hedge": hedge + like.missed(states)}

    def missed(self, states: States) -> Array:
        """The hedge less the rough one. Each problem's start stands for that of any other."""
        market = self.outlook.market
        states = states if states.time else market.start
        change = self.solution.Z(market, states) - self.rough.Z(market, states)
        return self.investor.hedge(Instant(market, states), change)

    def _times(self, effort: Effort) -> list[list[float]]:
        solver.check_size(self.outlook.market, effort.paths, effort.steps)
        stretches = grid.stretches(self.outlook, self.horizon, self.investor, effort.steps)
        solver.check_size(self.outlook.market, self.effort.paths, sum(map(len, stretches)))
        return stretches

    def _solve(
        self, stretches: list[list[float]], effort: Effort, guide: solver.Solution | None
    ) -> solver.Solution:
        rng, total = np.random.default_rng(effort.seed), 2 * sum(map(len, stretches))
        with one_thread(), progress_bar(total, " steps", effort.progress) as count:
            return solver.solve(
                self.outlook, self.investor, stretches, effort.paths, rng, guide, count
            )
