"""An investor's problem when trading is free, and its solution."""

import functools

import attrs
import numpy as np

from factorviews.engine import States
from factorviews.errors import warn
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.policies.optimal import grid, solver
from factorviews.policies.optimal.hamiltonian import Hamiltonian, OpportunitySet

_UNSTEADY = 0.002  # a year: what holding the rough fit's first weights would lose


@attrs.frozen(eq=False, slots=False)
class Problem:
    """Solves when first asked. It can be pickled together with its solution."""

    outlook: Outlook
    horizon: float
    hamiltonian: Hamiltonian
    effort: solver.Effort

    @functools.cached_property
    def stretches(self) -> list[list[float]]:
        """The times of the solution, between each two of the views' dates."""
        return self._times(self.effort)

    @functools.cached_property
    def rough(self) -> solver.Solution:
        """A pilot solution on the paths of a myopic investor, at about a seventh of the work."""
        paths, steps, seed, _ = self.effort
        effort = solver.Effort(max(paths // 4, 256), max(steps // 5, 4), seed, False)
        return solver.Solution(self.outlook, self.hamiltonian, self._times(effort), effort)

    @functools.cached_property
    def solution(self) -> solver.Solution:
        """The solution, on the paths of the rough one."""
        outlook, hamiltonian, start = self.outlook, self.hamiltonian, self.outlook.market.start
        solution = solver.Solution(outlook, hamiltonian, self.stretches, self.effort, self.rough)
        now = OpportunitySet(outlook.market, start)
        fine, rough = (hamiltonian.best(now, each.Z(start)) for each in (solution, self.rough))
        if hamiltonian.gamma / 2 * (now.exposure(fine - rough) ** 2).sum() > _UNSTEADY:
            warn(
                "OptimalPolicy's fit has not settled: a rougher one gives weights that differ by "
                f"{np.abs(fine - rough).max():.2g}. Measure the loss with `certify`. More `steps` "
                "and `paths` help, as do limits and views that are less sharp."
            )
        return solution

    def parts(self, states: States, like: "Problem | None" = None) -> dict[str, Array]:
        """The myopic and the hedging demand, before limits.

        Given a problem that is `like` this one, this one is solved only roughly, and corrected by
        what that one's rough solution missed. This is a heuristic; the two share random numbers.
        """
        hamiltonian, now = self.hamiltonian, OpportunitySet(self.outlook.market, states)
        myopic = hamiltonian.myopic(now)
        if hamiltonian.gamma == 1:
            return {"myopic": myopic, "hedge": np.zeros_like(myopic)}
        hedge = hamiltonian.hedge(now, (self.rough if like else self.solution).Z(states))
        return {"myopic": myopic, "hedge": hedge + like.missed(states) if like else hedge}

    def missed(self, states: States) -> Array:
        """The hedge less the rough one. At t = 0 it is taken at this problem's own start."""
        market = self.outlook.market
        states = states if states.time else market.start
        change = self.solution.Z(states) - self.rough.Z(states)
        return self.hamiltonian.hedge(OpportunitySet(market, states), change)

    def _times(self, effort: solver.Effort) -> list[list[float]]:
        solver.check_size(self.outlook.market, effort.paths, effort.steps)
        stretches = grid.stretches(self.outlook, self.horizon, self.hamiltonian, effort.steps)
        solver.check_size(self.outlook.market, self.effort.paths, sum(map(len, stretches)))
        return stretches
