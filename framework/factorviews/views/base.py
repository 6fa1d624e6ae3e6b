"""The abstract view, the prior that it sees, and how its answers compile to constraints."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias, final

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, UnsupportedError, listing, warn
from factorviews.inputs import arrays, expressions
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.display import Tabular
from factorviews.inputs.expressions import Expression
from factorviews.inputs.settings import Settings
from factorviews.inputs.times import Clock, Time
from factorviews.models import LinearFactorModel
from factorviews.views.measures import RETURN_MEASURES, Measure, ReturnMeasure
from factorviews.views.quantities import Kind, Quantity, Term, lone_measure, quoted_as, terms_of
from factorviews.views.rows import ViewConstraint

MOST_SCENARIOS = 256
_DEEPEST = 50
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
    def evidence(self, prior: "Prior") -> "ViewModel | Sequence[ViewModel]":
        """What the view says: an answer, another view, or a list of these, which all hold.

        The answers are `Evidence`, for noisy readings; a `Target`, for the forecast's own mean or
        std; a `Weighting`, for any weight on a quantity; a `Risk`; and a `Mixture` of scenarios.
        """

    @property
    def adapts(self) -> bool:
        """Whether the evidence depends on the other views, by `moments(given_others=True)`.

        Such views are asked again and again until their answers settle.
        """
        return False


class RowBlock(NamedTuple):
    """Rows whose errors are independent of all others; see `ViewConstraints`."""

    rows: tuple[ViewConstraint, ...] = ()
    noise: Array = np.zeros((0, 0))
    settled_noise: Array | None = None
    adapting: ViewModel | None = None  # a view that gives its rows once the others are known


class Branch(NamedTuple):
    """What answers compile to: one scenario. It has no names if it is the only one."""

    blocks: tuple[RowBlock, ...] = ()
    risks: tuple[Any, ...] = ()  # the `Risk` answers
    names: tuple[str, ...] = ()
    probability: float = 1.0


Moments: TypeAlias = Callable[[tuple[Quantity, ...]], tuple[Array, Array]]
Ask: TypeAlias = Callable[[Sequence[ViewModel]], Sequence[ViewModel]]


class Answer(ViewModel):
    """A view that the engine understands as it is."""

    def evidence(self, prior: "Prior") -> Self:
        """The answer itself."""
        return self

    @abstractmethod
    def _compile(self, ask: Ask) -> list[Branch]:
        """Its scenarios. `ask` gives the answers of any views that it holds."""


def answers_of(
    views: Sequence[ViewModel], prior: "Prior", *, defer: bool = False, depth: int = 0
) -> list[ViewModel]:
    """The views' answers, in order. With `defer`, a view that adapts stands in for its own."""
    found = []
    for view in views:
        if defer and view.adapts:
            found.append(view)
        elif isinstance(given := view.evidence(prior), Answer):
            found.append(given)
        else:
            nested: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
            name = type(view).__name__
            if not all(isinstance(each, ViewModel) for each in nested):
                raise InputError(
                    f"{name}.evidence must return Evidence, a Target, a Weighting, a Risk or a "
                    f"Mixture, another view, or a list of these; got {given!r}."
                )
            if depth == _DEEPEST:
                raise InputError(f"{name}.evidence reaches no answer. Does it return itself?")
            found += answers_of(nested, prior, defer=defer, depth=depth + 1)
    return found


def branches_of(views: Sequence[ViewModel], ask: Ask = tuple) -> list[Branch]:
    """Every combination of the views' scenarios. Without `ask`, they must be answers already."""
    choices = [
        each._compile(ask) if isinstance(each, Answer) else [Branch((RowBlock(adapting=each),))]
        for each in ask(views)
    ]
    if len(choices) == 1 == len(choices[0]):  # the usual case, which is on every solve's path
        return choices[0]
    if (total := math.prod(map(len, choices))) > MOST_SCENARIOS:
        raise InputError(
            f"The scenarios make {total} combinations, and the limit is {MOST_SCENARIOS}. "
            "List the combinations that matter in one set of scenarios."
        )
    return [
        Branch(
            tuple(block for branch in chosen for block in branch.blocks),
            tuple(risk for branch in chosen for risk in branch.risks),
            tuple(name for branch in chosen for name in branch.names),
            math.prod(branch.probability for branch in chosen),
        )
        for chosen in itertools.product(*choices)
    ]


@final
@attrs.frozen(eq=False, init=False, repr=False)
class Evidence(Answer, Tabular):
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

    @property
    def names(self) -> Names:
        """The name of each row."""
        return tuple(quantity.name for quantity in self.quantities)

    def _compile(self, ask: Ask) -> list[Branch]:
        quantities, values, noise = self.quantities, self.values.tolist(), self.covariance
        if any(map(quoted_as, quantities)):  # By the delta method, the errors are Gaussian in logs.
            scales = np.ones(len(values))
            for i, quantity in enumerate(quantities):
                if measure := lone_measure(quantity, "A reading"):
                    values[i], scales[i] = measure.to_log(values[i]), measure.derivative(values[i])
            noise = noise * np.outer(scales, scales)
        return [Branch((RowBlock(tuple(map(ViewConstraint, quantities, values)), noise),))]

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        columns = {"value": self.values, "std": np.sqrt(self.covariance.diagonal())}
        return "Evidence", [pd.DataFrame(columns, list(self.names))]


def trusted(quantities: Iterable[Quantity], values: Array, covariance: Array) -> Evidence:
    """Evidence from parts that are already checked."""
    evidence = object.__new__(Evidence)
    values.flags.writeable = covariance.flags.writeable = False
    evidence.__attrs_init__(tuple(quantities), values, covariance)
    return evidence


def as_views(views: Any, argument: str = "views") -> tuple[ViewModel, ...]:
    """One view, several or none, as a checked tuple."""
    if views is None or isinstance(views, ViewModel):
        return () if views is None else (views,)
    is_list = isinstance(views, Iterable) and not isinstance(views, str | Mapping)
    items = tuple(views) if is_list else (views,)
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
class Mixture(Answer):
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

    def _compile(self, ask: Ask) -> list[Branch]:
        branches = []
        for name, p in self.probabilities.items():
            for blocks, risks, names, share in branches_of(self.views[name], ask) if p else ():
                if risks:
                    raise UnsupportedError(
                        f"The scenario {name!r} has a view on risk. Volatility shows at once, so "
                        "the first instant would reveal the scenario. State it outside the "
                        "scenarios."
                    )
                branches.append(Branch(blocks, (), (name, *names), p * share))
        return branches


@final
@attrs.frozen(eq=False, repr=False)
class Prior:
    """The market before views, as an outlook hands it to `ViewModel.evidence`."""

    model: LinearFactorModel
    """The model's backbone."""
    _clock: Clock
    _moments: Moments
    _others: Moments | None = None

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
        try:
            weights = self.model.combination(of, "assets" if kind == "return" else "factors")
        except InputError as error:
            try:
                self.model.combination(of, "factors" if kind == "return" else "assets")
            except InputError:
                raise error from None
            advice = _OF_A_FACTOR if kind == "return" else _OF_AN_ASSET
            raise InputError(f"{error} {advice}") from None
        return self._weighted(kind, weights, since, until)

    def _weighted(self, kind: Kind, weights: Array, since: float, until: float) -> Quantity:
        label = self._clock.label
        known = self.model.assets if kind == "return" else self.model.factors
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


def levels(prior: Prior, picks: Array, at: Time) -> list[Quantity]:
    """As `prior.level` of each row, for weights on the factors that are already checked."""
    until = prior.time(at)
    return [prior._weighted("level", row, 0.0, until) for row in picks]
