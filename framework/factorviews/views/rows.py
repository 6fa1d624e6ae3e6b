"""One view on one quantity: its row among the constraints, and its figures as they were typed."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, final

import attrs

from factorviews.inputs.arrays import Array
from factorviews.numerics.reweighted import Weight
from factorviews.views.measures import Measure
from factorviews.views.quantities import Quantity, legs_of, quoted_as, terms_of


class ViewFigures(NamedTuple):
    """The figures of a view of any kind. Those that it does not state are None or empty."""

    value: float | None = None
    std: float | None = None
    is_target: bool = False  # They are the forecast's own, and not a reading and its error.
    low: float | None = None
    high: float | None = None
    confidence: float | None = None
    degrees_of_freedom: float | None = None
    edges: Sequence[float] = ()
    probabilities: Sequence[float | None] = ()

    @property
    def error(self) -> float:
        """The standard deviation of a reading's error. Other views have none."""
        return 0.0 if self.is_target else self.std or 0.0

    def quoted(self, measure: Measure | None) -> "ViewFigures":
        """From logs back to a simple or annual return. Targets never leave their measure."""
        if measure is None or self.is_target:
            return self
        if self.value is None:
            return self._replace(edges=tuple(map(measure.from_log, self.edges)))
        value = measure.from_log(self.value)
        return self._replace(value=value, std=self.error / measure.derivative(value))

    def bins(self, number: Callable[[float], str]) -> dict[int, tuple[float, str]]:
        """By position, each stated probability and its bin in words, such as "below 0.02"."""
        ends = [number(edge) for edge in self.edges]
        inner = [f"from {low} to {high}" for low, high in itertools.pairwise(ends)]
        words = [f"below {ends[0]}", *inner, f"above {ends[-1]}"] if ends else ["anywhere"]
        return {i: (p, words[i]) for i, p in enumerate(self.probabilities) if p is not None}

    def __str__(self) -> str:
        if bins := self.bins("{:.6g}".format):
            return ", ".join(f"{100 * p:.4g}% chance {where}" for p, where in bins.values())
        if self.is_target:
            given = {"best guess": self.value, "at least": self.low, "at most": self.high}
            given["std"] = self.std
            parts = [f"{label} {x:.6g}" for label, x in given.items() if x is not None]
            held = "" if self.confidence is None else f", confidence {100 * self.confidence:.3g}%"
            return ", ".join(parts) + held
        if self.value is None:
            return "a weight on its values"
        tails = ", with fat tails" if self.degrees_of_freedom else ""
        return f"{self.value:.6g} ± {self.std:.6g}{tails}"


class Now(NamedTuple):
    """The posterior of a row's whole quantity, in logs, seen from a later state."""

    mean: float
    std: float
    noise: float  # the row's entry of Ω
    probabilities: Callable[[], Array | None]  # of its bins; None if one is too rare to solve for


class RowAnswer(ABC):
    """An answer on one quantity that is no Gaussian reading. Only its row calls these methods."""

    _weighs: ClassVar[bool] = False

    @abstractmethod
    def _stated(self) -> ViewFigures: ...

    @abstractmethod
    def _rolled(self, row: "ViewConstraint", now: Now) -> "ViewConstraint": ...

    def _weight(self, heights: Array | None) -> Weight:
        return Weight.product([])

    def _in_logs(self, row: "ViewConstraint", log: Quantity) -> "RowAnswer":
        return self


@final
@attrs.frozen(eq=False)
class ViewConstraint:
    """One row. With its defaults, it is a Gaussian reading.

    A return's figures are in logs, but for a Target's, which are in the measure of its quantity.
    """

    quantity: Quantity
    value: float
    is_read: bool = True  # It enters the Gaussian likelihood.
    multiplier: float = 0.0  # λ, the Lagrange multiplier of its mean
    heights: Array | None = None  # of the weight on each bin, once probabilities are met
    settled: float = 0.0  # the part of the stated quantity that came before the start
    statement: RowAnswer | None = None  # as it was typed
    goal: RowAnswer | None = None  # what entropy pooling has still to solve the row for
    source: str = ""  # who published it; sources' best guesses are blended

    @property
    def stated(self) -> ViewFigures:
        """The figures of the statement."""
        return self.statement._stated() if self.statement else ViewFigures()

    @property
    def wanted(self) -> ViewFigures:
        """The figures of the goal."""
        return self.goal._stated() if self.goal else ViewFigures()

    @property
    def is_weighed(self) -> bool:
        """Whether it has a weight function w."""
        return self.statement is not None and self.statement._weighs

    @property
    def weight(self) -> Weight:
        """w, which is 1 if the row has none."""
        return self.statement._weight(self.heights) if self.statement else Weight.product([])

    @property
    def is_idle(self) -> bool:
        """Whether it changes nothing, as a bound that does not bind."""
        return not (self.is_read or self.multiplier or self.is_weighed)

    def rolled(self, now: Now) -> "ViewConstraint":
        """With the figures that it has now come to as its goal; or itself, to keep its weight."""
        return self.statement._rolled(self, now) if self.statement else self

    def unsolved(self, goal: RowAnswer, multiplier: float = 0.0) -> "ViewConstraint":
        """The row, to be solved anew for a goal."""
        kept = self.statement
        return ViewConstraint(self.quantity, 0.0, False, multiplier, statement=kept, goal=goal)

    def unquoted(self, settled: float) -> "ViewConstraint":
        """Once a combination of quoted returns is under way, only its total in logs is known."""
        quantity, measure = self.quantity, quoted_as(self.quantity)
        if measure is None or len(legs_of(quantity)) == 1 or abs(settled) < 1e-14:
            return self
        log = Quantity(terms_of(quantity), quantity.name, attrs.evolve(measure, name="log_return"))
        statement = self.statement and self.statement._in_logs(self, log)
        return attrs.evolve(self, quantity=log, statement=statement)
