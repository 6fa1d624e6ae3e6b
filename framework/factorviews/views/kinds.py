"""Views as noisy observations of an outcome: y = P X(T) + ε, with ε ~ N(0, Ω).

Black and Litterman's views are on expected returns instead, and `tau` is not their τ.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
    Black and Litterman (1992), "Global portfolio optimization", Financial Analysts Journal 48(5).
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, final

import attrs
import numpy as np
import pandas as pd
import scipy.linalg

from factorviews.errors import InputError, listing
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.expressions import Expression
from factorviews.inputs.times import Time, is_date
from factorviews.views.answers import StudentWeight, Weighting, error_multiple
from factorviews.views.base import Evidence, Prior, ViewModel, answers_of, as_views, levels, trusted
from factorviews.views.measures import Measure
from factorviews.views.quantities import Quantity, in_logs, legs_of, quoted_as


def _interval(given: Any) -> Any:
    if given is None:
        return None
    ends = arrays.unpack(given, "interval")[0]
    return tuple(ends.tolist()) if ends.ndim else ends.item()


def _expression(of: Any) -> Any:
    return of if isinstance(of, str) else arrays.keep(of, "of")


@attrs.frozen(eq=False, repr=False)
class SingleView(ViewModel):
    """One number forecast for one quantity. A subclass writes `quantity`.

    Give exactly one of `std`, `interval`, `tau` and `confidence`. Each describes the expert's
    error, so the forecast moves only part of the way to the value.
    """

    of: Expression = attrs.field(converter=_expression)
    """A linear combination of names, as text such as `"aaa - 0.5 * bill"` or as weights."""
    value: float = attrs.field(converter=fields.number)
    """The expert's number, as a decimal."""
    at: Time = attrs.field(kw_only=True)
    """Its date: before, at or after the horizon. If it precedes `as_of`, the view has expired."""
    std: float | None = attrs.field(default=None, kw_only=True, converter=fields.optional_number)
    """The standard deviation of the error. 0 makes the view exact."""
    interval: tuple[float, float] | float | None = attrs.field(
        default=None, kw_only=True, converter=_interval
    )
    """A range centred on the value, or its half-width, that holds with `probability`."""
    probability: float | None = attrs.field(
        default=None, kw_only=True, converter=fields.optional_number
    )
    """The probability of `interval`. By default 0.95."""
    tau: float | None = attrs.field(default=None, kw_only=True, converter=fields.optional_number)
    """The paper's τ: the error's variance over the model's own variance of the quantity."""
    confidence: float | None = attrs.field(
        default=None, kw_only=True, converter=fields.optional_number
    )
    """From 0 to 1: the fraction of the way that this view, alone, moves the forecast."""
    degrees_of_freedom: float | None = attrs.field(
        default=None, kw_only=True, converter=fields.optional_number
    )
    """Above 2: the error has Student's t law with the same std, so that a wild value is discounted.
    The market is then not Gaussian; see `Weighting`."""
    name: str | None = attrs.field(default=None, kw_only=True)
    """The label in tables. By default, the quantity and its date."""

    def __attrs_post_init__(self) -> None:
        _check_date(self.at)
        _exactly_one(std=self.std, interval=self.interval, tau=self.tau, confidence=self.confidence)
        if self.probability is not None and self.interval is None:
            raise InputError("`probability` belongs to `interval`. Give both, or drop it.")
        nu = self.degrees_of_freedom
        if nu is not None and not 2 < nu <= 100:
            raise InputError(f"`degrees_of_freedom` must be above 2 and at most 100; got {nu}.")
        self._error()

    @abstractmethod
    def quantity(self, prior: Prior) -> Quantity:
        """What the view forecasts."""

    def evidence(self, prior: Prior) -> Evidence | Weighting:
        """The value as a noisy reading of `quantity`."""
        if prior.has_expired(self.at, self):
            return _stack([])
        quantity = self.quantity(prior)
        if self.name is not None:
            quantity = quantity.named(str(self.name))
        variance, tau = self._error()
        if tau == np.inf:
            return _stack([])
        if tau:
            (mean,), ((model_variance,),) = prior.moments([in_logs(quantity)])
            variance = tau * model_variance
            if (measure := quoted_as(quantity)) and len(legs_of(quantity)) == 1:
                variance = self._quoted_variance(measure, tau, mean, model_variance)
        if self.degrees_of_freedom is not None and variance > 0:
            weight = StudentWeight(self.value, variance**0.5, self.degrees_of_freedom)
            edges = weight.edges(abs(prior.moments([in_logs(quantity)])[1][0, 0]) ** 0.5)
            return Weighting(quantity, weight, edges=edges)
        return trusted([quantity], np.array([self.value], float), np.array([[variance]], float))

    def _quoted_variance(self, measure: Measure, tau: float, mean: float, variance: float) -> float:
        """The error's variance in a measure's units, from the log return's mean and variance."""
        if self.confidence is not None:
            # A reading moves the log of the forecast; the share is to hold for the forecast.
            is_expected = measure.name == "simple_return"
            now = mean + is_expected * variance / 2 / measure.multiple
            way = (measure.to_log(self.value) - now) / measure.multiple / measure.periods
            if abs(way) > 1e-9:
                tau = max(way / math.log1p(self.confidence * math.expm1(way)) - 1, 0.0)
        return tau * variance / measure.derivative(self.value) ** 2

    def _error(self) -> tuple[float, float]:
        """The error's variance, as a number or as a multiple τ of the model's."""
        if self.std is not None:
            return arrays.number(self.std, "std", low=0, high=1e150) ** 2, 0.0
        if self.tau is not None:
            return 0.0, arrays.number(self.tau, "tau", low=0)
        if self.confidence is not None:
            c = arrays.number(self.confidence, "confidence", low=0, high=1)
            return 0.0, (1 - c) / c if c else np.inf
        probability = 0.95 if self.probability is None else self.probability
        if not 0 < probability < 1:
            raise InputError(f"`probability` must be between 0 and 1; got {probability}.")
        return (self._half_width() / error_multiple(probability, self.degrees_of_freedom)) ** 2, 0.0

    def _half_width(self) -> float:
        if isinstance(self.interval, float):
            return arrays.number(self.interval, "interval", low=0)
        low, high = arrays.align(self.interval, "interval", 2).tolist()
        if low > high or abs(low + high - 2 * self.value) > 1e-9 * (abs(low) + abs(high)):
            raise InputError(
                f"`interval` must be (low, high) centred on the value {self.value:g}, since "
                f"errors are symmetric; got ({low:g}, {high:g}). Centre it, or give a half-width."
            )
        return float(high - low) / 2

    def __repr__(self) -> str:
        settings = {f.name: getattr(self, f.name) for f in attrs.fields(type(self))[2:]}
        given = "".join(f", {key}={x!r}" for key, x in settings.items() if x is not None)
        of = self.of.to_dict() if isinstance(self.of, pd.Series) else self.of
        return f"{type(self).__name__}({of!r}, {self.value!r}{given})"


@final
class FactorView(SingleView):
    """A forecast of a combination of factors at a date. `SingleView` lists the arguments.

    Example:
        `FactorView("aaa - bill", 0.01, at=0.5, std=0.004)`
    """

    __slots__ = ()

    def quantity(self, prior: Prior) -> Quantity:
        """The combination's level at the date."""
        return prior.level(self.of, self.at)


@final
@attrs.frozen(eq=False, kw_only=True)
class LinearViews(ViewModel):
    r"""The paper's views: $y = P X(T) + \epsilon$, with $\epsilon \sim N(0, \Omega)$."""

    picks: Numbers = attrs.field(converter=fields.kept)
    """P, shape (views, factors). Row labels name the views."""
    values: Numbers = attrs.field(converter=fields.kept)
    """y, shape (views,)."""
    at: Time
    """T, the views' date."""
    covariance: Numbers | None = attrs.field(default=None, converter=fields.kept)
    """Ω, shape (views, views). Give this or `tau`."""
    tau: float | None = attrs.field(default=None, converter=fields.optional_number)
    """Sets Ω = τ P Var[X(T)] Pᵀ, as in Section 7."""

    def __attrs_post_init__(self) -> None:
        _check_date(self.at)
        _exactly_one(covariance=self.covariance, tau=self.tau)
        if self.tau is not None:
            arrays.number(self.tau, "tau", low=0)

    def evidence(self, prior: Prior) -> Evidence:
        """A row for each view."""
        if prior.has_expired(self.at, self):
            return _stack([])
        P, (labels, columns) = self._picks()
        rows = labels or self._row_names() or len(P)
        P = arrays.arrange(P, [None, columns], "picks", rows, prior.model.factors)
        quantities = levels(prior, P, self.at)
        if isinstance(rows, tuple):
            quantities = [q.named(name) for q, name in zip(quantities, rows, strict=True)]
        if self.tau is None:
            covariance = arrays.symmetric(self.covariance, "covariance", rows)
        else:
            covariance = self.tau * prior.moments(quantities)[1]
        return trusted(quantities, arrays.align(self.values, "values", rows), covariance)

    def _picks(self) -> tuple[Array, list[Names | None]]:
        P, labels = arrays.unpack(self.picks, "picks")
        if P.ndim not in (1, 2):
            raise InputError(f"`picks` must have shape (views, factors); got shape {P.shape}.")
        if not P.any(axis=-1).all():
            raise InputError("`picks` has a row of zeros. Each view must weigh some factor.")
        return (P, labels) if P.ndim == 2 else (P[None], [None, *labels])

    def _row_names(self) -> Names | None:
        others = self.values, self.covariance
        labelled = [part for part in others if isinstance(part, pd.Series | pd.DataFrame)]
        found = [rows for part in labelled if (rows := arrays.unpack(part, "values")[1][0])]
        if len(set(found)) > 1:
            raise InputError(
                "`values` and `covariance` list the views differently, and the rows of `picks` "
                "have no labels to settle it. Label the rows of `picks`."
            )
        return found[0] if found else None


@final
@attrs.frozen(eq=False)
class JointViews(ViewModel):
    """Gaussian readings whose errors move together, of any quantities and at any dates.

    Once one of them has expired, its revealed error still informs the others.
    """

    views: Sequence[ViewModel] = attrs.field(converter=as_views)
    """The views. Each keeps its own confidence."""
    correlation: Numbers = attrs.field(kw_only=True, converter=fields.kept)
    """One number for every pair of views, or a matrix with a row per stated value.

    A matrix is in the views' order or labelled by their names. A member whose own values have
    correlated errors keeps them: its block must be the same, or the identity.
    """

    def evidence(self, prior: Prior) -> Evidence:
        """The members' rows, with their errors' covariance filled in."""
        alone = attrs.evolve(prior, others=None)
        parts = [_readings(view, alone) for view in self.views]
        whole = _stack(parts)
        C = self._matrix(parts, whole.names)
        std = np.sqrt(whole.covariance.diagonal())
        covariance, first = C * std * std[:, None], 0
        for part in parts:
            block = slice(first, first := first + len(part.values))
            own, joint = part.covariance, covariance[block, block]
            if np.asarray(self.correlation).ndim and _is_correlated(joint):
                if _is_correlated(own) and not np.allclose(own, joint, rtol=1e-6, atol=0):
                    raise InputError(
                        f"`correlation` contradicts the covariance that {listing(part.names)} "
                        "already have. Make their block the identity, which keeps it."
                    )
            else:
                covariance[block, block] = own
        checked = arrays.symmetric(covariance, "correlation", len(std))
        return trusted(whole.quantities, whole.values, checked)

    def _matrix(self, parts: list[Evidence], rows: Names) -> Array:
        C, labels = arrays.unpack(self.correlation, "correlation")
        if C.ndim == 0:
            pair = arrays.number(C, "correlation", low=-1, high=1)
            return np.asarray(np.where(np.eye(len(rows), dtype=bool), 1.0, pair))
        if not any(labels) and len(C) == len(parts) > len(rows) and C.shape == (len(C), len(C)):
            # Members that expired or carry no confidence state nothing.
            kept = [i for i, part in enumerate(parts) if len(part.values)]
            C = arrays.symmetric(C[kept][:, kept], "correlation", len(rows))
        else:
            axis = arrays.names(rows, "views") if any(labels) else len(rows)
            C = arrays.symmetric(self.correlation, "correlation", axis)
        if np.abs(C.diagonal() - 1).max(initial=0) > 1e-9:
            raise InputError(f"`correlation` must have 1 on its diagonal; got {C.diagonal()}.")
        return C


def _stack(parts: Sequence[Evidence]) -> Evidence:
    """Evidence with independent errors, as one."""
    if len(parts) < 2:
        return parts[0] if parts else trusted((), np.zeros(0), np.zeros((0, 0)))
    return trusted(
        (quantity for part in parts for quantity in part.quantities),
        np.concatenate([part.values for part in parts]),
        scipy.linalg.block_diag(*(part.covariance for part in parts)),
    )


def _readings(view: ViewModel, prior: Prior) -> Evidence:
    answers = answers_of([view], prior)
    readings = [answer for answer in answers if isinstance(answer, Evidence)]
    if len(readings) < len(answers):
        raise InputError(
            f"{view!r} has no Gaussian error to correlate. State it beside JointViews. Scenarios "
            "have no error to correlate either. Put JointViews in each."
        )
    return _stack(readings)


def _is_correlated(covariance: Array) -> bool:
    return bool(np.count_nonzero(covariance) > np.count_nonzero(covariance.diagonal()))


def _exactly_one(**settings: object) -> None:
    given = [name for name, value in settings.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            f"Say how sure the view is with exactly one of {listing(settings)}; "
            f"got {listing(given) or 'none'}."
        )


def _check_date(at: object) -> None:
    if not isinstance(at, str) and not is_date(at):
        arrays.positive(at, "at")
