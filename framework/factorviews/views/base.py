"""The abstract view, what it is told, and its answers as readings and as scenarios."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import final

import attrs
import numpy as np
import pandas as pd
import scipy.linalg

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays, expressions
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.display import Tabular
from factorviews.inputs.expressions import Expression
from factorviews.inputs.settings import Settings
from factorviews.inputs.times import Clock, Time
from factorviews.models import LinearFactorModel
from factorviews.views.measures import RETURN_MEASURES, Measure, ReturnMeasure
from factorviews.views.quantities import Kind, Quantity, Term, quoted_as, terms_of

_OF_AN_ASSET = (
    'This view is on an asset, so say which return is meant: measure = "simple_return", '
    '"annual_return" or "log_return". For a reading, the kind is "return" (ReturnView).'
)
_OF_A_FACTOR = (
    'This view is on a factor, which has no return. Use measure = "level", "average" or "change". '
    'For a reading, the kind is "factor" (FactorView), "average" or "change".'
)


class ViewModel(Settings, ABC):
    """What an expert said, about what, and how surely. A subclass writes `evidence`."""

    @abstractmethod
    def evidence(self, prior: "Prior") -> "ViewModel":
        """What the view says, in one of five forms.

        They are `Evidence`, for noisy readings; a `Target`, for the forecast's own mean or std; a
        `Weighting`, for any weight on a quantity; a `Risk`; or a `Mixture` of sets of other views.
        """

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
            arrays.symmetric(covariance if rows else np.zeros((0, 0)), "covariance", rows),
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


def _probabilities(given: Mapping[str, float]) -> Mapping[str, float]:
    if not isinstance(given, Mapping) or not given or not all(map(str, given)):
        raise InputError(f"`probabilities` must map scenarios' names to numbers; got {given!r}.")
    result = {
        name: arrays.number(value, f"the probability of {name}", low=0, high=1)
        for name, value in zip(arrays.names(given, "probabilities"), given.values(), strict=True)
    }
    if abs((total := sum(result.values())) - 1) > 1e-9:
        raise InputError(
            f"The probabilities of {listing(result)} sum to {total:.10g}, not 1. "
            "For the rest, add a scenario with no views."
        )
    return result


def _members(given: Mapping[str, Sequence[ViewModel]]) -> Mapping[str, Sequence[ViewModel]]:
    if not isinstance(given, Mapping):
        raise InputError(f"`views` must map scenarios' names to lists of views; got {given!r}.")
    return {str(name): as_views(views, f"the views of {name}") for name, views in given.items()}


@final
@attrs.frozen(eq=False)
class Mixture(ViewModel):
    """A view's answer when it is not Gaussian: weighted scenarios, each a set of other views.

    The probabilities hold at the start, after all views, and then update as the market moves.
    Views outside the mixture apply in each scenario. Several mixtures are independent.
    """

    probabilities: Mapping[str, float] = attrs.field(converter=_probabilities)
    """By scenario name. They sum to 1."""
    views: Mapping[str, Sequence[ViewModel]] = attrs.field(converter=_members)
    """By scenario name. An empty list is the model alone."""

    def __attrs_post_init__(self) -> None:
        arrays.order(tuple(self.views), tuple(self.probabilities), "views")

    def evidence(self, prior: "Prior") -> "Mixture":
        """The mixture itself."""
        return self


@final
@attrs.frozen(eq=False, repr=False)
class Prior:
    """The market before views, as an outlook hands it to `ViewModel.evidence`."""

    model: LinearFactorModel
    """The model's backbone."""
    _clock: Clock
    _moments: Callable[[tuple[Quantity, ...]], tuple[Array, Array]]
    _others: Callable[[tuple[Quantity, ...]], tuple[Array, Array]] | None = None

    def time(self, when: Time, argument: str = "at") -> float:
        """Years from the start. `argument` names the setting in an error."""
        return self._clock.from_start(when, argument)

    def has_expired(self, at: Time, view: ViewModel) -> bool:
        """Whether a view's date is not after the start. If so, it warns that the view is left out.

        The view should then return `Evidence([], [], [])`.
        """
        expired = self._clock.years(at, "at") <= 0
        if expired:
            warn(f"{view!r} is dated {at}, not after the start. It has expired and is left out.")
        return expired

    def level(self, of: Expression, at: Time) -> Quantity:
        """A combination of factors at a date."""
        return self._quantity("level", of, 0.0, self.time(at))

    def integral(self, of: Expression, since: Time, at: Time) -> Quantity:
        """The integral over a window, in years, of a combination of factors."""
        return self._quantity("integral", of, self.time(since, "since"), self.time(at))

    def log_return(self, of: Expression, since: Time, at: Time) -> Quantity:
        """A combination of the assets' log returns over a window, not annualised."""
        return self._quantity("return", of, self.time(since, "since"), self.time(at))

    def returns(self, of: Expression, since: Time, at: Time, *, measure: ReturnMeasure) -> Quantity:
        """A return as people quote it. All that an answer says of it is in that measure's units.

        Args:
            of: An asset, or a combination, which is the same combination of the assets' figures.
            since: When the window opens.
            at: When it closes.
            measure: "simple_return" over the whole window, "annual_return", which compounds to
                that, or "log_return" over the whole window. "return" is the last of these too.
        """
        if measure not in RETURN_MEASURES:
            raise InputError(f"`measure` must be one of {list(RETURN_MEASURES)}; got {measure!r}.")
        log = self.log_return(of, since, at)
        (term,) = terms_of(log)
        multiple = term.weights[0][1] if len(term.weights) == 1 else 1.0
        name = log.name.replace("return", measure.replace("_", " "), 1)
        return Quantity((term,), name, Measure(measure, term.until - term.since, multiple))

    def moments(
        self, quantities: Sequence[Quantity], *, given_others: bool = False
    ) -> tuple[Array, Array]:
        """The mean and covariance of quantities, seen from the start.

        Args:
            quantities: What to forecast.
            given_others: Condition on all other views. The view must then set `adapts`.
        """
        if quoted := [quantity.name for quantity in quantities if quoted_as(quantity)]:
            raise InputError(f"{listing(quoted)} is not Gaussian. Ask for its `log_return`.")
        if not given_others:
            return self._moments(tuple(quantities))
        if self._others is None:
            raise InputError(
                "A view that asks for `given_others=True` must set `adapts = True`, and cannot "
                "be part of JointViews."
            )
        return self._others(tuple(quantities))

    def _quantity(self, kind: Kind, of: Expression, since: float, until: float) -> Quantity:
        label = self._clock.label
        if kind != "level" and since >= until:
            raise InputError(
                f"`since` ({label(since)}) must come before `at` ({label(until)}) in the view "
                f"on {of!r}."
            )
        known = self.model.assets if kind == "return" else self.model.factors
        weights = self._weights(of, on_returns=kind == "return")
        pairs = sorted(pair for pair in zip(known, weights.tolist(), strict=True) if pair[1])
        subject = expressions.describe(weights, known)
        name = (
            f"{subject} at {label(until)}"
            if kind == "level"
            else f"{kind} of {subject}, {label(since)} to {label(until)}"
        )
        return Quantity((Term(kind, since, until, tuple(pairs)),), name)

    def _weights(self, of: Expression, *, on_returns: bool) -> Array:
        try:
            return self.model.combination(of, "assets" if on_returns else "factors")
        except InputError as error:
            try:
                self.model.combination(of, "factors" if on_returns else "assets")
            except InputError:
                raise error from None
            raise InputError(f"{error} {_OF_A_FACTOR if on_returns else _OF_AN_ASSET}") from None

    def __repr__(self) -> str:
        return f"<Prior over {listing(self.model.factors)}>"
