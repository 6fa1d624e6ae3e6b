"""What a view can be about: any linear function of the path of factors and log prices."""

from collections.abc import Callable
from typing import Literal, NamedTuple, final

import attrs

from factorviews.inputs import arrays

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
    and multiply or divide by numbers.
    """

    _terms: tuple[Term, ...]
    name: str = attrs.field(eq=False)
    """The label in tables and messages."""

    @property
    def date(self) -> float:
        """When it is fully known, in years from the start."""
        return max(term.until for term in self._terms)

    def named(self, name: str) -> "Quantity":
        """The same quantity under another name."""
        return Quantity(self._terms, name)

    def __add__(self, other: "Quantity") -> "Quantity":
        if not isinstance(other, Quantity):
            return NotImplemented
        return Quantity(self._terms + other._terms, f"{self.name} + {other.name}")

    def __sub__(self, other: "Quantity") -> "Quantity":
        if not isinstance(other, Quantity):
            return NotImplemented
        return Quantity(self._terms + (-other)._terms, f"{self.name} - ({other.name})")

    def __mul__(self, scale: float) -> "Quantity":
        scale = arrays.number(scale, "a quantity's multiplier")
        terms = tuple(
            term._replace(weights=tuple((name, scale * weight) for name, weight in term.weights))
            for term in self._terms
        )
        return Quantity(terms, f"{scale:g} * ({self.name})")

    __rmul__ = __mul__

    def __truediv__(self, scale: float) -> "Quantity":
        return self * (1 / scale)

    def __neg__(self) -> "Quantity":
        return self * -1

    def __repr__(self) -> str:
        return f"<Quantity {self.name}>"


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
    return Quantity(terms or (Term("level", 0.0, 0.0, ()),), quantity.name)


def involves_returns(quantity: Quantity) -> bool:
    """Whether prices enter it, and not factors alone."""
    return any(term.kind == "return" for term in quantity._terms)
