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
class Claim:
    """One row. With its defaults, it is a plain reading.

    A return's figures are in logs, but for a Target's, which are in the measure of its quantity.
    """

    quantity: Quantity
    value: float
    is_read: bool = True
    slope: float = 0.0
    heights: Array | None = None  # of the weight on each bin, once probabilities are met
    settled: float = 0.0  # the part of the stated quantity that came before the start
    said: Target | Weighting | None = None  # as it was typed
    aim: Target | Weighting | None = None  # what the row is still to be solved for
    source: str = ""  # who published it; sources' best guesses are blended

    @property
    def weight(self) -> Weight | None:
        """w, if the row has one."""
        if not isinstance(self.said, Weighting):
            return None
        edges = np.array(self.said.edges)
        heights = np.ones(len(edges) + 1) if self.heights is None else self.heights
        return Weight(edges, heights, (self.said.weight,) if self.said.weight else ())

    @property
    def confidence(self) -> float:
        """That of a best guess which has one, or else 0."""
        return (self.said.confidence or 0.0) if isinstance(self.said, Target) else 0.0

    @property
    def is_idle(self) -> bool:
        """Whether it changes nothing, as a bound that does not bind."""
        return not (self.is_read or self.slope or isinstance(self.said, Weighting))


@final
@attrs.frozen(eq=False)
class Claims(ViewModel):
    """What `roll` and `without` leave of views that are not all plain readings."""

    rows: tuple[Claim, ...]
    noise: Array  # Ω; zero in the rows that are not read
    blur: Array | None = None  # the covariance of the errors in the settled parts

    def evidence(self, prior: Prior) -> "Claims":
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
        return self.blur is None and not any(r.said or quoted_as(r.quantity) for r in self.rows)

    @functools.cached_property
    def centres(self) -> Evidence:
        """The values from which the gaps count, and Ω. For plain readings, that is everything."""
        values = np.array([row.value - row.settled for row in self.rows], dtype=np.float64)
        return trusted(map(in_logs, self.quantities), values, self.noise)

    def as_view(self) -> "Evidence | Claims":
        """The simplest view that says the same."""
        return self.centres if self.is_plain else self

    def select(self, rows: Sequence[int]) -> "Claims":
        """Some rows alone."""
        block = np.ix_(rows, rows)
        blur = None if self.blur is None else self.blur[block]
        return Claims(tuple(self.rows[row] for row in rows), self.noise[block], blur)

    def changed(self, change: Callable[[Claim], Claim]) -> "Claims":
        """With a change made to every row."""
        return Claims(tuple(map(change, self.rows)), self.noise, self.blur)

    def aiming(self, aims: Mapping[int, Target | None]) -> "Claims":
        """With other aims for some rows."""
        rows = (attrs.evolve(r, aim=aims[i]) if i in aims else r for i, r in enumerate(self.rows))
        return Claims(tuple(rows), self.noise, self.blur)

    def silencing(self, silent: Iterable[int]) -> "Claims":
        """With some rows saying nothing. They stay, so that their forecasts can be read."""
        rows = list(self.rows)
        for i in silent:
            rows[i] = Claim(rows[i].quantity, 0.0, is_read=False, settled=rows[i].settled)
        return Claims(tuple(rows), self.noise, self.blur)

    def axes(self) -> list[list[int]]:
        """The rows that have a w, grouped by what they weigh."""
        groups: dict[object, list[int]] = {}
        for i, row in enumerate(self.rows):
            if isinstance(row.said, Weighting):
                blur = 0.0 if self.blur is None else self.blur[i, i]
                groups.setdefault((row.quantity, row.settled, blur), []).append(i)
        return list(groups.values())

    def weights(self) -> list[Weight]:
        """The product of the weights on each of the `axes`."""
        return [
            Weight.product([weight for i in axis if (weight := self.rows[i].weight)])
            for axis in self.axes()
        ]


def claims_of(answer: Evidence | Target | Weighting | Claims) -> Claims:
    """An answer in the common form, not yet solved."""
    if isinstance(answer, Claims):
        return answer
    if isinstance(answer, Evidence):
        values, covariance = reading_in_logs(answer)
        return Claims(tuple(map(Claim, answer.quantities, values.tolist())), covariance)
    said = statable(answer) if isinstance(answer, Target) else weighting_in_logs(answer)
    aim = said if isinstance(said, Target) or said.probabilities else None
    row = Claim(answer.quantity, 0.0, is_read=False, said=said, aim=aim)
    return Claims((row,), np.zeros((1, 1)))


def joined(parts: Sequence[Claims]) -> Claims:
    """Claims with independent errors, as one."""
    parts = [part for part in parts if part.rows]
    if len(parts) < 2:
        return parts[0] if parts else Claims((), np.zeros((0, 0)))
    blur = None
    if any(part.blur is not None for part in parts):
        blurs = [np.zeros_like(part.noise) if part.blur is None else part.blur for part in parts]
        blur = scipy.linalg.block_diag(*blurs)
    noise = scipy.linalg.block_diag(*(part.noise for part in parts))
    return Claims(tuple(row for part in parts for row in part.rows), noise, blur)


def as_readings(claims: Claims) -> Evidence:
    """The readings that have the same effect. Rows that change nothing are left out."""
    if claims.is_plain:
        return claims.centres
    claims = claims.select([i for i, row in enumerate(claims.rows) if not row.is_idle])
    variances = claims.noise.diagonal()
    for row, variance in zip(claims.rows, variances, strict=True):
        if not row.is_read or variance < 0:
            raise UnsupportedError(
                f"No noisy reading has the effect of the view {row.quantity.name!r}. "
                "`outlook.surprises()` lists all views."
            )
    noise = claims.noise + (0.0 if claims.blur is None else claims.blur)
    values = claims.centres.values + variances * [row.slope for row in claims.rows]
    return trusted(claims.centres.quantities, values, noise)
