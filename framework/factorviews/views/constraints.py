"""All answers about quantities in one form: a weight on the path, with a row per quantity.

With each row's residual g = quantity − value, and its Lagrange multiplier λ, the weight is

    exp(−½ gᵀΩ⁻¹g + λᵀg) × Π w(quantity)

Only the rows that are read enter the first term. Ω is negative where a view widens a forecast.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar, final

import attrs
import numpy as np
import scipy.linalg

from factorviews.errors import UnsupportedError
from factorviews.inputs.arrays import Array, Names
from factorviews.views.base import Answer, Ask, Branch, Evidence, Mixture, RowBlock, trusted
from factorviews.views.quantities import Quantity, in_logs, quoted_as
from factorviews.views.rows import RowAnswer, ViewConstraint, ViewFigures

_Goal = TypeVar("_Goal", bound=RowAnswer)


@final
@attrs.frozen(eq=False)
class ViewConstraints(Answer):
    """The rows of one scenario. It is also the view that `roll` and `without` leave."""

    rows: tuple[ViewConstraint, ...]
    noise: Array  # Ω; zero in the rows that are not read
    settled_noise: Array | None = None  # the covariance of the errors in the settled parts

    def _compile(self, ask: Ask) -> list[Branch]:
        return [Branch((RowBlock(self.rows, self.noise, self.settled_noise),))]

    @functools.cached_property
    def quantities(self) -> tuple[Quantity, ...]:
        """Each row's quantity."""
        return tuple(row.quantity for row in self.rows)

    @functools.cached_property
    def names(self) -> Names:
        """Each row's name."""
        return tuple(row.quantity.name for row in self.rows)

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether all rows are readings, with their figures as they were typed."""
        return self.settled_noise is None and not any(
            r.statement or quoted_as(r.quantity) for r in self.rows
        )

    @functools.cached_property
    def centres(self) -> Evidence:
        """The values from which the residuals count, and Ω: all there is to Gaussian readings."""
        values = np.array([row.value - row.settled for row in self.rows], dtype=np.float64)
        return trusted(map(in_logs, self.quantities), values, self.noise)

    def typed(self) -> list[ViewFigures]:
        """Each row's figures as they were typed."""
        stds = np.sqrt(np.abs(self.noise.diagonal())).tolist()
        each = zip(self.rows, stds, strict=True)
        own = (row.stated if row.statement else ViewFigures(row.value, std) for row, std in each)
        return list(map(ViewFigures.quoted, own, map(quoted_as, self.quantities)))

    def goals(self, kind: type[_Goal]) -> dict[int, _Goal]:
        """By row, the goals of one kind. Entropy pooling has a solver for each."""
        return {i: row.goal for i, row in enumerate(self.rows) if isinstance(row.goal, kind)}

    def as_view(self) -> "Evidence | ViewConstraints":
        """The simplest view that says the same."""
        return self.centres if self.is_plain else self

    def select(self, rows: Sequence[int]) -> "ViewConstraints":
        """Some rows alone."""
        block = np.ix_(rows, rows)
        settled_noise = None if self.settled_noise is None else self.settled_noise[block]
        return ViewConstraints(tuple(self.rows[i] for i in rows), self.noise[block], settled_noise)

    def changed(self, change: Callable[[ViewConstraint], ViewConstraint]) -> "ViewConstraints":
        """With a change made to every row."""
        return ViewConstraints(tuple(map(change, self.rows)), self.noise, self.settled_noise)

    def with_goals(self, goals: Mapping[int, RowAnswer | None]) -> "ViewConstraints":
        """With other goals for some rows."""
        return self.replaced({i: attrs.evolve(self.rows[i], goal=goals[i]) for i in goals})

    def disabled(self, which: Iterable[int] | None = None) -> "ViewConstraints":
        """With some rows, or all, imposing nothing. They stay, so that they are still forecast."""
        rows = {i: self.rows[i] for i in (range(len(self.rows)) if which is None else which)}
        return self.replaced(
            {i: ViewConstraint(r.quantity, 0.0, False, settled=r.settled) for i, r in rows.items()}
        )

    def replaced(self, rows: Mapping[int, ViewConstraint]) -> "ViewConstraints":
        """With some rows replaced."""
        every = tuple(rows.get(i, row) for i, row in enumerate(self.rows))
        return ViewConstraints(every, self.noise, self.settled_noise)

    def axes(self) -> list[list[int]]:
        """The rows that have a w, grouped by what they weigh."""
        groups: dict[object, list[int]] = {}
        for i, row in enumerate(self.rows):
            if row.is_weighed:
                settled_noise = 0.0 if self.settled_noise is None else self.settled_noise[i, i]
                groups.setdefault((row.quantity, row.settled, settled_noise), []).append(i)
        return list(groups.values())


def joined(parts: Sequence[RowBlock | ViewConstraints]) -> ViewConstraints:
    """Rows with independent errors, as one."""
    parts = [part for part in parts if part.rows] or [RowBlock()]
    if len(parts) == 1:
        return ViewConstraints(parts[0].rows, parts[0].noise, parts[0].settled_noise)
    noise, settled_noise = scipy.linalg.block_diag(*(part.noise for part in parts)), None
    if any(part.settled_noise is not None for part in parts):
        each = (0 * abs(p.noise) if p.settled_noise is None else p.settled_noise for p in parts)
        settled_noise = scipy.linalg.block_diag(*each)
    return ViewConstraints(tuple(row for part in parts for row in part.rows), noise, settled_noise)


def as_answer(parts: Mapping[str, ViewConstraints], probabilities: Iterable[float]) -> Answer:
    """One answer from each scenario's rows. The name "" means that there are no scenarios."""
    if "" in parts:
        return parts[""].as_view()
    views = {name: [part.as_view()] for name, part in parts.items()}
    return Mixture(dict(zip(parts, probabilities, strict=True)), views)


def as_readings(constraints: ViewConstraints) -> Evidence:
    """The readings that have the same effect. Rows that change nothing are left out."""
    if constraints.is_plain:
        return constraints.centres
    active = [i for i, row in enumerate(constraints.rows) if not row.is_idle]
    constraints = constraints.select(active)
    variances = constraints.noise.diagonal()
    for row, variance in zip(constraints.rows, variances, strict=True):
        if not row.is_read or variance < 0:
            raise UnsupportedError(
                f"No noisy reading has the effect of the view {row.quantity.name!r}. "
                "`outlook.surprises()` lists all views."
            )
    noise, settled_noise = constraints.noise, constraints.settled_noise
    noise = noise if settled_noise is None else noise + settled_noise
    values = constraints.centres.values + variances * [row.multiplier for row in constraints.rows]
    return trusted(constraints.centres.quantities, values, noise)
