"""What a view can be about: any linear function of the path of factors and log prices."""

from collections.abc import Callable
from typing import Literal, NamedTuple, final

import attrs

from factorviews.errors import InputError
from factorviews.inputs import arrays
from factorviews.views.measures import Measure

Kind = Literal["level", "integral", "return", "shock"]


class Term(NamedTuple):
    """Factors at `until`, or the integral of factors, log returns or shocks over a window."""

    kind: Kind
    since: float
    until: float
    weights: tuple[tuple[str, float], ...]

    def has_begun(self, time: float) -> bool:
        """Whether some of it is settled by then. A level settles all at once."""
        return time >= self.until if self.kind == "level" else time > self.since


@final
@attrs.frozen(cache_hash=True, repr=False)
class Quantity:
    """A number that the future will reveal.

    Get one from `Prior.level`, `Prior.integral` or `Prior.log_return`. Quantities add, subtract,
    and multiply or divide by numbers. A simple or annual one from `Prior.returns` does not.
    """

    _terms: tuple[Term, ...]
    name: str = attrs.field(eq=False)
    """The label in tables and messages."""
    _measure: Measure | None = attrs.field(default=None, eq=False)

    @property
    def date(self) -> float:
        """When it is fully known, in years from the start."""
        return max(term.until for term in self._terms)

    def named(self, name: str) -> "Quantity":
        """The same quantity under another name."""
        return Quantity(self._terms, name, self._measure)

    def __add__(self, other: "Quantity") -> "Quantity":
        if not isinstance(other, Quantity):
            return NotImplemented
        return Quantity(_linear(self) + _linear(other), f"{self.name} + {other.name}")

    def __sub__(self, other: "Quantity") -> "Quantity":
        if not isinstance(other, Quantity):
            return NotImplemented
        return Quantity(_linear(self) + _linear(-other), f"{self.name} - ({other.name})")

    def __mul__(self, scale: float) -> "Quantity":
        scale = arrays.number(scale, "a quantity's multiplier")
        terms = tuple(
            term._replace(weights=tuple((name, scale * weight) for name, weight in term.weights))
            for term in _linear(self)
        )
        return Quantity(terms, f"{scale:g} * ({self.name})")

    __rmul__ = __mul__

    def __truediv__(self, scale: float) -> "Quantity":
        return self * (1 / scale)

    def __neg__(self) -> "Quantity":
        return self * -1

    def __repr__(self) -> str:
        return f"<Quantity {self.name}>"


def _linear(quantity: Quantity) -> tuple[Term, ...]:
    if quoted_as(quantity):
        raise InputError(
            f"{quantity.name!r} is not linear in log prices, so it cannot be added or scaled. "
            "Use `prior.log_return`."
        )
    return quantity._terms


def measure_of(quantity: Quantity) -> Measure | None:
    """How a return was asked for, if that was said."""
    return quantity._measure


def quoted_as(quantity: Quantity) -> Measure | None:
    """The measure of a simple or annual return. Any other quantity needs no conversion."""
    measure = quantity._measure
    return None if measure is None or measure.name in ("log_return", "return") else measure


def lone_measure(quantity: Quantity, what: str) -> Measure | None:
    """As `quoted_as`, for a statement that can be made of one asset only. `what` names it."""
    if (measure := quoted_as(quantity)) and len(legs_of(quantity)) > 1:
        raise InputError(
            f"{what} of {quantity.name!r} cannot be met exactly, since a combination of simple or "
            'annual returns is not lognormal. Use measure="log_return", or state each asset on its '
            "own. A best guess or a bound on the combination works, and so does the chance that "
            "one asset beats another."
        )
    return measure


def in_logs(quantity: Quantity) -> Quantity:
    """The quantity that the engine follows, whatever its measure."""
    return quantity if quantity._measure is None else Quantity(quantity._terms, quantity.name)


def legs_of(quantity: Quantity) -> dict[Quantity, float]:
    """Each asset's log return in a combination over one window, and its weight."""
    term = quantity._terms[0]
    return {Quantity((term._replace(weights=((name, 1.0),)),), name): w for name, w in term.weights}


def terms_of(quantity: Quantity) -> tuple[Term, ...]:
    """The terms that add up to a quantity."""
    return quantity._terms


def retimed(quantity: Quantity, time: Callable[[float], float], after: float = -1.0) -> Quantity:
    """The part of a quantity that comes after a time, on another clock. It may be nothing."""
    terms = tuple(
        term._replace(
            since=0.0 if term.kind == "level" or term.since <= after else time(term.since),
            until=time(term.until),
        )
        for term in quantity._terms
        if term.until > after
    )
    return Quantity(terms or (Term("level", 0.0, 0.0, ()),), quantity.name, quantity._measure)


def involves_returns(quantity: Quantity) -> bool:
    """Whether prices enter it, and not factors alone."""
    return any(term.kind == "return" for term in quantity._terms)
