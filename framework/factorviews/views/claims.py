r"""All answers about quantities in one form: a weight on the path, with a row per quantity.

With each row's gap g = quantity − value, the weight is

    exp(−½ gᵀΩ⁻¹g + slopeᵀg) × Π w(quantity)

where only the rows that are read enter the first term. Ω is negative where a view widens.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import final

import attrs
import numpy as np
import scipy.linalg

from factorviews.errors import UnsupportedError
from factorviews.inputs.arrays import Array, Names
from factorviews.numerics.weights import Weight
from factorviews.views.answers import Risk, StudentWeight, Target, Weighting
from factorviews.views.base import Evidence, Prior, ViewModel, trusted
from factorviews.views.quantities import Quantity


@final
@attrs.frozen(eq=False)
class Claim:
    """One row. With its defaults, it is a plain reading."""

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
        """Whether all rows are readings."""
        return self.blur is None and all(row.said is None for row in self.rows)

    @functools.cached_property
    def centres(self) -> Evidence:
        """The values from which the gaps count, and Ω. For plain readings, that is everything."""
        values = np.array([row.value - row.settled for row in self.rows], dtype=np.float64)
        return trusted(self.quantities, values, self.noise)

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
        return Claims(
            tuple(map(Claim, answer.quantities, answer.values.tolist())), answer.covariance
        )
    aim = answer if isinstance(answer, Target) or answer.probabilities else None
    row = Claim(answer.quantity, 0.0, is_read=False, said=answer, aim=aim)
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
    return trusted(claims.quantities, values, noise)


def typed(claims: Claims, row: int) -> tuple[float | None, float | None]:
    """A row's value and std as they were typed, where it has them."""
    claim = claims.rows[row]
    if claim.said is None:
        return claim.value, float(np.sqrt(claims.noise[row, row]))
    if isinstance(claim.said, Target):
        return claim.said.mean, claim.said.std
    weight = claim.said.weight
    return (weight.value, weight.std) if isinstance(weight, StudentWeight) else (None, None)


def in_words(claims: Claims, row: int, number: Callable[[float], str] = "{:.6g}".format) -> str:
    """A row as it was typed. `number` writes a value of its quantity."""
    said, (value, std) = claims.rows[row].said, typed(claims, row)
    if isinstance(said, Target):
        return _target_in_words(said, number)
    if said is not None and said.probabilities:
        return _bins_in_words(said.edges, said.probabilities, number)
    if value is None or std is None:
        return "a weight on its values"
    return f"{number(value)} ± {number(std)}" + ("" if said is None else ", with fat tails")


def risk_in_words(risk: Risk) -> str:
    """A restatement as it was typed."""
    parts = [f"volatility of {name} {value:g}" for name, value in risk.volatility.items()]
    parts += [f"correlation of {a} and {b} {rho:g}" for (a, b), rho in risk.correlation.items()]
    return ", ".join(parts)


def _target_in_words(target: Target, number: Callable[[float], str]) -> str:
    labels = {"mean": "best guess", "low": "at least", "high": "at most", "std": "std"}
    given = {label: getattr(target, field) for field, label in labels.items()}
    parts = [f"{label} {number(value)}" for label, value in given.items() if value is not None]
    if target.confidence is not None:
        parts.append(f"confidence {100 * target.confidence:.3g}%")
    return ", ".join(parts)


def _bins_in_words(
    edges: Sequence[float], probabilities: Sequence[float | None], number: Callable[[float], str]
) -> str:
    ends = [number(edge) for edge in edges]
    inner = [f"from {low} to {high}" for low, high in itertools.pairwise(ends)]
    bins = [f"below {ends[0]}", *inner, f"above {ends[-1]}"] if ends else ["anywhere"]
    stated = [(p, where) for p, where in zip(probabilities, bins, strict=True) if p is not None]
    return ", ".join(f"{100 * p:.4g}% chance {where}" for p, where in stated)
