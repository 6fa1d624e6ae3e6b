r"""All answers about quantities in one form: a weight on the path, with a row per quantity.

With each row's gap g = quantity − value, the weight is

    exp(−½ gᵀΩ⁻¹g + slopeᵀg) × Π w(quantity)

where only the rows that are read enter the first term. Ω is negative where a view widens.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import final

import attrs
import numpy as np
import scipy.linalg

from factorviews.errors import UnsupportedError
from factorviews.inputs.arrays import Array, Names
from factorviews.numerics.weights import Weight
from factorviews.views.answers import Target, Weighting
from factorviews.views.base import Evidence, Prior, ViewModel, trusted
from factorviews.views.conversion import reading_in_logs, statable, weighting_in_logs
from factorviews.views.quantities import Quantity, in_logs, quoted_as


@final
@attrs.frozen(eq=False)
class ViewConstraint:
    """One row. With its defaults, it is a plain reading.

    A return's figures are in logs, but for a Target's, which are in the measure of its quantity.
    """

    quantity: Quantity
    value: float
    is_read: bool = True
    multiplier: float = 0.0
    heights: Array | None = None  # of the weight on each bin, once probabilities are met
    settled: float = 0.0  # the part of the stated quantity that came before the start
    statement: Target | Weighting | None = None  # as it was typed
    goal: Target | Weighting | None = None  # what the row is still to be solved for
    source: str = ""  # who published it; sources' best guesses are blended

    @property
    def weight(self) -> Weight | None:
        """w, if the row has one."""
        if not isinstance(self.statement, Weighting):
            return None
        edges = np.array(self.statement.edges)
        heights = np.ones(len(edges) + 1) if self.heights is None else self.heights
        return Weight(edges, heights, (self.statement.weight,) if self.statement.weight else ())

    @property
    def confidence(self) -> float:
        """That of a best guess which has one, or else 0."""
        return (self.statement.confidence or 0.0) if isinstance(self.statement, Target) else 0.0

    @property
    def is_idle(self) -> bool:
        """Whether it changes nothing, as a bound that does not bind."""
        return not (self.is_read or self.multiplier or isinstance(self.statement, Weighting))


@final
@attrs.frozen(eq=False)
class ViewConstraints(ViewModel):
    """What `roll` and `without` leave of views that are not all plain readings."""

    rows: tuple[ViewConstraint, ...]
    noise: Array  # Ω; zero in the rows that are not read
    settled_noise: Array | None = None  # the covariance of the errors in the settled parts

    def evidence(self, prior: Prior) -> "ViewConstraints":
        return self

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
        """The values from which the gaps count, and Ω. For plain readings, that is everything."""
        values = np.array([row.value - row.settled for row in self.rows], dtype=np.float64)
        return trusted(map(in_logs, self.quantities), values, self.noise)

    def as_view(self) -> "Evidence | ViewConstraints":
        """The simplest view that says the same."""
        return self.centres if self.is_plain else self

    def select(self, rows: Sequence[int]) -> "ViewConstraints":
        """Some rows alone."""
        block = np.ix_(rows, rows)
        settled_noise = None if self.settled_noise is None else self.settled_noise[block]
        return ViewConstraints(
            tuple(self.rows[row] for row in rows), self.noise[block], settled_noise
        )

    def changed(self, change: Callable[[ViewConstraint], ViewConstraint]) -> "ViewConstraints":
        """With a change made to every row."""
        return ViewConstraints(tuple(map(change, self.rows)), self.noise, self.settled_noise)

    def aiming(self, goals: Mapping[int, Target | None]) -> "ViewConstraints":
        """With other aims for some rows."""
        rows = (
            attrs.evolve(r, goal=goals[i]) if i in goals else r for i, r in enumerate(self.rows)
        )
        return ViewConstraints(tuple(rows), self.noise, self.settled_noise)

    def silencing(self, silent: Iterable[int]) -> "ViewConstraints":
        """With some rows saying nothing. They stay, so that their forecasts can be read."""
        rows = list(self.rows)
        for i in silent:
            rows[i] = ViewConstraint(rows[i].quantity, 0.0, is_read=False, settled=rows[i].settled)
        return ViewConstraints(tuple(rows), self.noise, self.settled_noise)

    def axes(self) -> list[list[int]]:
        """The rows that have a w, grouped by what they weigh."""
        groups: dict[object, list[int]] = {}
        for i, row in enumerate(self.rows):
            if isinstance(row.statement, Weighting):
                settled_noise = 0.0 if self.settled_noise is None else self.settled_noise[i, i]
                groups.setdefault((row.quantity, row.settled, settled_noise), []).append(i)
        return list(groups.values())

    def weights(self) -> list[Weight]:
        """The product of the weights on each of the `axes`."""
        return [
            Weight.product([weight for i in axis if (weight := self.rows[i].weight)])
            for axis in self.axes()
        ]


def constraints_of(answer: Evidence | Target | Weighting | ViewConstraints) -> ViewConstraints:
    """An answer in the common form, not yet solved."""
    if isinstance(answer, ViewConstraints):
        return answer
    if isinstance(answer, Evidence):
        values, covariance = reading_in_logs(answer)
        return ViewConstraints(
            tuple(map(ViewConstraint, answer.quantities, values.tolist())), covariance
        )
    statement = statable(answer) if isinstance(answer, Target) else weighting_in_logs(answer)
    goal = statement if isinstance(statement, Target) or statement.probabilities else None
    row = ViewConstraint(answer.quantity, 0.0, is_read=False, statement=statement, goal=goal)
    return ViewConstraints((row,), np.zeros((1, 1)))


def joined(parts: Sequence[ViewConstraints]) -> ViewConstraints:
    """Claims with independent errors, as one."""
    parts = [part for part in parts if part.rows]
    if len(parts) < 2:
        return parts[0] if parts else ViewConstraints((), np.zeros((0, 0)))
    settled_noise = None
    if any(part.settled_noise is not None for part in parts):
        settled_noises = [
            np.zeros_like(part.noise) if part.settled_noise is None else part.settled_noise
            for part in parts
        ]
        settled_noise = scipy.linalg.block_diag(*settled_noises)
    noise = scipy.linalg.block_diag(*(part.noise for part in parts))
    return ViewConstraints(tuple(row for part in parts for row in part.rows), noise, settled_noise)


def as_readings(constraints: ViewConstraints) -> Evidence:
    """The readings that have the same effect. Rows that change nothing are left out."""
    if constraints.is_plain:
        return constraints.centres
    constraints = constraints.select(
        [i for i, row in enumerate(constraints.rows) if not row.is_idle]
    )
    variances = constraints.noise.diagonal()
    for row, variance in zip(constraints.rows, variances, strict=True):
        if not row.is_read or variance < 0:
            raise UnsupportedError(
                f"No noisy reading has the effect of the view {row.quantity.name!r}. "
                "`outlook.surprises()` lists all views."
            )
    noise = constraints.noise + (
        0.0 if constraints.settled_noise is None else constraints.settled_noise
    )
    values = constraints.centres.values + variances * [row.multiplier for row in constraints.rows]
    return trusted(constraints.centres.quantities, values, noise)
