"""The abstract view, what it is told, and the two forms in which it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, final

import attrs
import numpy as np
import pandas as pd
import scipy.linalg

from factorviews.data import arrays, expressions
from factorviews.data.arrays import Array, Names, Numbers
from factorviews.data.display import Tabular
from factorviews.data.expressions import Expression
from factorviews.data.times import Clock, Time
from factorviews.errors import InputError, listing
from factorviews.models import LinearFactorModel
from factorviews.numerics import gaussians
from factorviews.views.quantities import Kind, Quantity, Term


class ViewModel(ABC):
    """What an expert said, about what, and how surely. A subclass writes `evidence`."""

    @abstractmethod
    def evidence(self, prior: "Prior") -> "Evidence | Scenarios":
        """The view as noisy readings of quantities, or as weighted sets of other views."""

    @property
    def adapts(self) -> bool:
        """Whether the evidence depends on the other views, by `moments(given_others=True)`.

        Such views are asked again and again until their answers settle.
        """
        return False


@final
@attrs.frozen(eq=False, init=False, repr=False)
class Evidence(ViewModel, Tabular):
    r"""Stated values $y = \text{quantities} + \epsilon$, with $\epsilon \sim N(0, \Omega)$.

    Every Gaussian view comes down to this, and it is itself a view.
    """

    quantities: tuple[Quantity, ...]
    """What is forecast. Each row is named by its quantity."""
    values: Array
    """y, shape (views,)."""
    covariance: Array
    """Ω, shape (views, views). A variance of 0 makes a view exact."""

    def __init__(
        self, quantities: Sequence[Quantity], values: Numbers, covariance: Numbers
    ) -> None:
        if not isinstance(quantities, Sequence) or not all(
            isinstance(quantity, Quantity) for quantity in quantities
        ):
            raise InputError(
                "`quantities` must be a list of results of `prior.level`, `prior.integral` or "
                f"`prior.log_return`; got {quantities!r}."
            )
        rows = tuple(quantity.name for quantity in quantities)
        self.__attrs_init__(
            tuple(quantities),
            arrays.align(values, "values", rows),
            arrays.symmetric(covariance, "covariance", rows),
        )

    def evidence(self, prior: "Prior") -> "Evidence":
        """The evidence itself."""
        return self

    @property
    def names(self) -> Names:
        """The name of each row."""
        return tuple(quantity.name for quantity in self.quantities)

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        columns = {"value": self.values, "std": np.sqrt(self.covariance.diagonal())}
        return "Evidence", [pd.DataFrame(columns, list(self.names))]


def trusted(quantities: Iterable[Quantity], values: Array, covariance: Array) -> Evidence:
    """Evidence from parts that are already checked."""
    evidence = object.__new__(Evidence)
    values.flags.writeable = covariance.flags.writeable = False
    evidence.__attrs_init__(tuple(quantities), values, covariance)
    return evidence


def stack(parts: Sequence[Evidence]) -> Evidence:
    """Evidence with independent errors, as one."""
    if len(parts) < 2:
        return parts[0] if parts else trusted((), np.zeros(0), np.zeros((0, 0)))
    return trusted(
        (quantity for part in parts for quantity in part.quantities),
        np.concatenate([part.values for part in parts]),
        scipy.linalg.block_diag(*(part.covariance for part in parts)),
    )


def select(evidence: Evidence, rows: Sequence[int]) -> Evidence:
    """Some rows alone."""
    picked = list(rows)
    return trusted(
        (evidence.quantities[row] for row in picked),
        evidence.values[picked],
        evidence.covariance[picked][:, picked],
    )


def as_views(views: object, argument: str = "views") -> tuple[ViewModel, ...]:
    """One view, several or none, as a checked tuple."""
    if views is None or isinstance(views, ViewModel):
        return () if views is None else (views,)
    several = isinstance(views, Iterable) and not isinstance(views, str | Mapping)
    items = tuple(views) if several and isinstance(views, Iterable) else (views,)
    for item in items:
        if not isinstance(item, ViewModel):
            raise InputError(
                f"`{argument}` must be a list of views such as FactorView; got {item!r}."
            )
    return items


def _cases(cases: Any) -> dict[str, tuple[float, tuple[ViewModel, ...]]]:
    pairs = isinstance(cases, Mapping) and all(
        isinstance(case, Sequence) and len(case) == 2 for case in cases.values()
    )
    if not pairs or not cases:
        raise InputError(
            "`cases` must map each scenario's name to its probability and its views, as in "
            f"{{'recession': (0.3, [view]), 'boom': (0.7, [view])}}; got {cases!r}."
        )
    result = {
        name: (
            arrays.number(probability, f"the probability of {name}", low=0, high=1),
            as_views(views, f"the views of {name}"),
        )
        for name, (probability, views) in zip(
            arrays.names(cases, "cases"), cases.values(), strict=True
        )
    }
    total = sum(probability for probability, _ in result.values())
    if abs(total - 1) > 1e-9:
        raise InputError(
            f"The probabilities of {listing(result)} sum to {total:.10g}, not 1. "
            "For the rest, add a scenario with no views."
        )
    return result


@final
@attrs.frozen(eq=False)
class Scenarios(ViewModel):
    """Weighted alternatives, each a set of views. The market's law becomes their mixture.

    The probabilities hold at the start, after all views, and then update as the market moves.
    Views outside the scenarios apply in each one. Several sets of scenarios are independent.
    """

    cases: Mapping[str, tuple[float, Sequence[ViewModel]]] = attrs.field(converter=_cases)
    """For each name, a probability and a list of views. An empty list is the model alone."""

    def evidence(self, prior: "Prior") -> "Scenarios":
        """The scenarios themselves."""
        return self


@final
@attrs.frozen(eq=False, repr=False)
class Prior:
    """The market before views, as an outlook hands it to `ViewModel.evidence`."""

    model: LinearFactorModel
    """The model's backbone."""
    _clock: Clock
    _moments: Callable[[tuple[Quantity, ...]], tuple[Array, Array]]
    _others: Evidence | None = None

    def time(self, when: Time, argument: str = "at") -> float:
        """Years from the start. `argument` names the setting in an error."""
        return self._clock.from_start(when, argument)

    def level(self, of: Expression, at: Time) -> Quantity:
        """A combination of factors at a date."""
        return self._quantity("level", of, 0.0, self.time(at))

    def integral(self, of: Expression, since: Time, at: Time) -> Quantity:
        """The integral over a window, in years, of a combination of factors."""
        return self._quantity("integral", of, self.time(since, "since"), self.time(at))

    def log_return(self, of: Expression, since: Time, at: Time) -> Quantity:
        """A combination of the assets' log returns over a window, not annualised."""
        return self._quantity("return", of, self.time(since, "since"), self.time(at))

    def moments(
        self, quantities: Sequence[Quantity], *, given_others: bool = False
    ) -> tuple[Array, Array]:
        """The mean and covariance of quantities, seen from the start.

        Args:
            quantities: What to forecast.
            given_others: Condition on all other views. The view must then set `adapts`.
        """
        if not given_others:
            return self._moments(tuple(quantities))
        if self._others is None:
            raise InputError(
                "A view that asks for `given_others=True` must set `adapts = True`, and cannot "
                "be part of JointViews."
            )
        others, n = self._others, len(quantities)
        mean, V = self._moments((*quantities, *others.quantities))
        gain, left = gaussians.condition(V[:n, :n], V[:n, n:], V[n:, n:] + others.covariance)
        return mean[:n] + gain @ (others.values - mean[n:]), left

    def _quantity(self, kind: Kind, of: Expression, since: float, until: float) -> Quantity:
        label = self._clock.label
        if kind != "level" and since >= until:
            raise InputError(
                f"`since` ({label(since)}) must come before `at` ({label(until)}) in the view "
                f"on {of!r}."
            )
        noun = "asset" if kind == "return" else "factor"
        known = self.model.assets if kind == "return" else self.model.factors
        weights = expressions.weights(of, known, noun)
        pairs = sorted(pair for pair in zip(known, weights.tolist(), strict=True) if pair[1])
        subject = expressions.describe(weights, known)
        name = (
            f"{subject} at {label(until)}"
            if kind == "level"
            else f"{kind} of {subject}, {label(since)} to {label(until)}"
        )
        return Quantity((Term(kind, since, until, tuple(pairs)),), name)

    def __repr__(self) -> str:
        return f"<Prior over {listing(self.model.factors)}>"
