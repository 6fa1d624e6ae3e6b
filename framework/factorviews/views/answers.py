"""What `evidence` returns, other than a Gaussian reading or scenarios. Each is itself a view."""

import functools
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, ClassVar, final

import attrs
import numpy as np

from factorviews.errors import InputError, expect
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array
from factorviews.numerics.jackknife import student_multiple
from factorviews.numerics.reweighted import Weight
from factorviews.views.base import Answer, Ask, Branch, RowBlock
from factorviews.views.quantities import Quantity, in_logs, legs_of, lone_measure, quoted_as
from factorviews.views.rows import Now, RowAnswer, ViewConstraint, ViewFigures

MOST_EDGES = 64


def _one_row(quantity: Quantity, statement: RowAnswer, goal: RowAnswer | None) -> list[Branch]:
    row = ViewConstraint(quantity, 0.0, is_read=False, statement=statement, goal=goal)
    return [Branch((RowBlock((row,), np.zeros((1, 1))),))]


@final
@attrs.frozen(eq=False)
class Target(Answer, RowAnswer):
    """An answer that states the forecast itself: its mean or a range for that, and its std.

    All targets without a `confidence` hold at once, after the readings, by the change of least
    relative entropy. The market stays Gaussian. What is left as None is free.
    """

    quantity: Quantity
    """What is forecast."""
    mean: float | None = attrs.field(default=None, converter=fields.optional_number)
    """The forecast's mean."""
    std: float | None = attrs.field(default=None, kw_only=True, converter=fields.optional_number)
    """The forecast's standard deviation, narrower or wider than the model's."""
    low: float | None = attrs.field(default=None, kw_only=True, converter=fields.optional_number)
    """The least that the mean may be."""
    high: float | None = attrs.field(default=None, kw_only=True, converter=fields.optional_number)
    """The most that the mean may be."""
    confidence: float | None = attrs.field(
        default=None, kw_only=True, converter=fields.optional_number
    )
    """The share of the way from the forecast after the readings to `mean`. At 0 the mean is free.
    Means that each have a confidence are blended first, and the other targets then hold in full."""

    def __attrs_post_init__(self) -> None:
        expect(self.quantity, Quantity, "quantity")
        mean, low, high = self.mean, self.low, self.high
        arrays.number(self.std or 0, "std", low=0, high=1e150)
        arrays.number(self.confidence or 0, "confidence", low=0, high=1)
        has_range = low is not None or high is not None
        if mean is None and self.std is None and not has_range:
            raise InputError("A target must state a `mean`, a `std`, `low` or `high`.")
        if mean is not None and has_range:
            raise InputError("State a `mean`, or a range for it with `low` and `high`, not both.")
        if low is not None and high is not None and low > high:
            raise InputError(f"`low` ({low:g}) is above `high` ({high:g}).")
        if mean is None and self.confidence is not None:
            raise InputError("`confidence` is the share of the way to a value. Give one.")

    def _compile(self, ask: Ask) -> list[Branch]:
        # Which log return meets a quoted one depends on the other views: see `quoted_returns`.
        quantity = self.quantity
        measure = quoted_as(quantity) if self.std is None else lone_measure(quantity, "A `std`")
        if measure and self.mean is not None and len(legs_of(quantity)) == 1:
            measure.to_log(self.mean)  # A low confidence must not hide a loss of over 100%.
        return _one_row(quantity, self, goal=self)

    def _stated(self) -> ViewFigures:
        return ViewFigures(self.mean, self.std, True, self.low, self.high, self.confidence)

    def _rolled(self, row: ViewConstraint, now: Now) -> ViewConstraint:
        quantity = in_logs(row.quantity)
        if self.low is not None or self.high is not None:
            bound = {"low" if row.multiplier > 0 else "high": now.mean}
            return row if row.is_read else row.unsolved(Target(quantity, **bound))
        if self.mean is not None and self.confidence is None:
            std = None if self.std is None else now.std
            return row.unsolved(Target(quantity, now.mean, std=std))
        if not self.std:  # It moved the mean by its multiplier, and still does.
            return row
        # The std will be met around the present mean, so keep the log weight's gradient there.
        gradient = (now.mean - row.value) / now.noise if row.is_read else 0.0
        return row.unsolved(Target(quantity, std=now.std), row.multiplier - float(gradient))

    def _in_logs(self, row: ViewConstraint, log: Quantity) -> "Target":
        key = "mean" if self.mean is not None else "low" if row.multiplier > 0 else "high"
        return Target(log, **{key: row.value}, confidence=self.confidence)


def _edges(given: Any) -> tuple[float, ...]:
    edges = np.atleast_1d(arrays.unpack(given, "edges")[0])
    if edges.ndim != 1 or (np.diff(edges) <= 0).any():
        raise InputError(f"`edges` must be a list of rising numbers; got {edges.tolist()}.")
    if len(edges) > MOST_EDGES:
        raise InputError(f"There are {len(edges)} `edges`, and the limit is {MOST_EDGES}.")
    return tuple(edges.tolist())


def _bins(given: Any) -> tuple[float | None, ...] | None:
    if given is None:
        return None
    if isinstance(given, str | Mapping) or not np.iterable(given):
        raise InputError(f"`probabilities` must be a list, lowest bin first; got {given!r}.")
    bins = tuple(None if p is None else arrays.number(p, "probabilities") for p in given)
    stated = [p for p in bins if p is not None]
    total, is_whole = sum(stated), len(stated) == len(bins)
    if min(stated, default=-1) < 0 or total > 1 + 1e-9 or (is_whole and total < 1 - 1e-9):
        raise InputError(
            f"`probabilities` must be decimals from 0 to 1 that sum to 1 (30% is 0.3); got "
            f"{stated}, which sum to {total:.10g}. If they were rounded, divide by their sum."
        )
    return bins


@final
@attrs.frozen(eq=False)
class Weighting(Answer, RowAnswer):
    r"""An answer that weighs each path by any function of a quantity: $dQ \propto w(q)\,dP$.

    The market is then not Gaussian. An outlook can weigh three quantities, with any number of
    views on each, beside any number of Gaussian views.

    Example:
        `Weighting(prior.level("bill", "1Y"), lambda rate: np.where(rate < 0, 0.1, 1), edges=[0])`
    """

    quantity: Quantity
    """What is weighed."""
    weight: Callable[[Array], Array] | None = None
    """w: from an array of the quantity's values to weights of 0 or more, at any scale."""
    edges: Sequence[float] = attrs.field(default=(), kw_only=True, converter=_edges)
    """Where w jumps or turns sharply. They also part the values into bins, open at both ends."""
    probabilities: Sequence[float | None] | None = attrs.field(
        default=None, kw_only=True, converter=_bins
    )
    """Each bin's probability, lowest first. The weight is scaled bin by bin so that they hold
    together with all other views. Bins given None share what is left."""
    _weighs: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        expect(self.quantity, Quantity, "quantity")
        if not (callable(self.weight) or (self.weight is None and self.probabilities)):
            raise InputError("A Weighting needs a function as its `weight`, or `probabilities`.")
        if self.probabilities is not None and len(self.probabilities) != len(self.edges) + 1:
            raise InputError(
                f"{len(self.edges)} `edges` make {len(self.edges) + 1} bins, since the end bins "
                f"are open; got {len(self.probabilities)} `probabilities`."
            )

    def _compile(self, ask: Ask) -> list[Branch]:
        statement = self._on_log_return()
        return _one_row(self.quantity, statement, statement if self.probabilities else None)

    def _on_log_return(self) -> "Weighting":
        """Thresholds convert exactly, and a fat-tailed reading's error by the delta method."""
        quantity, weight = self.quantity, self.weight
        if (measure := quoted_as(quantity)) is None:
            return self
        legs = list(legs_of(quantity).values())
        # One asset beats another in every measure or in none.
        is_a_ranking = len(legs) == 2 and not sum(legs) and tuple(self.edges) == (0,)
        if weight is not None or not is_a_ranking:
            lone_measure(quantity, "A probability" if weight is None else "A reading")
        if isinstance(t := weight, StudentWeight):
            value, scale = measure.to_log(t.value), measure.derivative(t.value)
            edges = [value + scale * (edge - t.value) for edge in self.edges]
            weight = StudentWeight(value, scale * t.std, t.degrees_of_freedom)
        else:
            edges = [measure.to_log(edge) for edge in self.edges]
            weight = None if weight is None else functools.partial(measure.of_logs, weight)
        return attrs.evolve(self, quantity=in_logs(quantity), weight=weight, edges=edges)

    def _stated(self) -> ViewFigures:
        if self.probabilities:
            return ViewFigures(edges=self.edges, probabilities=self.probabilities)
        if isinstance(t := self.weight, StudentWeight):
            return ViewFigures(t.value, t.std, degrees_of_freedom=t.degrees_of_freedom)
        return ViewFigures()

    def _weight(self, heights: Array | None) -> Weight:
        heights = np.ones(len(self.edges) + 1) if heights is None else heights
        return Weight(np.array(self.edges), heights, (self.weight,) if self.weight else ())

    def _rolled(self, row: ViewConstraint, now: Now) -> ViewConstraint:
        if not self.probabilities or (found := now.probabilities()) is None:
            return row
        bins = [None if p is None else found[i] for i, p in enumerate(self.probabilities)]
        return row.unsolved(attrs.evolve(self, probabilities=bins))


@final
@attrs.frozen
class StudentWeight:
    """The likelihood of a reading whose error has Student's t law."""

    value: float
    std: float
    degrees_of_freedom: float

    @property
    def scale(self) -> float:
        """The width of the law's peak."""
        return float(self.std * np.sqrt(1 - 2 / self.degrees_of_freedom))

    def edges(self, reach: float) -> Array:
        """Points ever further apart, out to a distance, between which the weight is smooth."""
        steps = np.clip(np.ceil(np.log(max(reach / self.scale, 1)) / np.log(3)), 2, 30)
        distances = 1.6 * self.scale * 3 ** np.arange(steps + 1)
        return np.unique(self.value + np.concatenate((-distances, [0], distances)))

    def __call__(self, quantity: Array) -> Array:
        nu, z = self.degrees_of_freedom, (quantity - self.value) / self.scale
        return np.asarray((1 + z * z / nu) ** (-(nu + 1) / 2))


def error_multiple(probability: float, degrees_of_freedom: float | None) -> float:
    """Within how many standard deviations a Gaussian or Student's t error has this probability."""
    if (nu := degrees_of_freedom) is None:
        return NormalDist().inv_cdf(0.5 + probability / 2)
    return float(student_multiple(nu, probability) * np.sqrt(1 - 2 / nu))


def _volatilities(given: Any) -> Mapping[str, float]:
    if not hasattr(given, "items"):
        raise InputError(f"`volatility` must map names to numbers; got {given!r}.")
    return {str(name): arrays.positive(v, f"volatility[{name!r}]") for name, v in given.items()}


def _correlations(given: Any) -> Mapping[tuple[str, str], float]:
    form = "`correlation` must map pairs of names to numbers, as in {('stocks', 'bonds'): 0.4}"
    if not hasattr(given, "items"):
        raise InputError(f"{form}; got {given!r}.")
    found = {}
    for pair, value in given.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"{form}; got the key {pair!r}.")
        if abs(rho := arrays.number(value, f"correlation[{pair!r}]")) >= 1:
            raise InputError(f"The correlation of {pair!r} must be between -1 and 1; got {rho:g}.")
        found[str(pair[0]), str(pair[1])] = rho
    return found


@final
@attrs.frozen(eq=False)
class Risk(Answer):
    """An answer that restates the volatilities and correlations of the model's shocks.

    Factors and assets that no such answer names keep their regression on those that are named.
    The factors' drift stays as it is. So do expected returns, except those of the assets in the
    model's `log_convexity`, such as bonds.
    """

    name: str
    """The label in tables."""
    volatility: Mapping[str, float] = attrs.field(
        factory=dict, kw_only=True, converter=_volatilities
    )
    """Annual volatilities, by factor or asset."""
    correlation: Mapping[tuple[str, str], float] = attrs.field(
        factory=dict, kw_only=True, converter=_correlations
    )
    """Correlations, by pair of factors or assets."""

    def __attrs_post_init__(self) -> None:
        if not self.volatility and not self.correlation:
            raise InputError("A view on risk must state a `volatility` or a `correlation`.")

    def _compile(self, ask: Ask) -> list[Branch]:
        return [Branch(risks=(self,))]
