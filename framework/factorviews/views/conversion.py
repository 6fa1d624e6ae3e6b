"""Answers about simple and annual returns, as answers about log returns.

A threshold converts exactly. A reading's error converts by the delta method, so it is Gaussian in
logs. A target depends on the other views, and is left to the engine.
"""

import functools
from collections.abc import Callable

import numpy as np

from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.views.answers import StudentWeight, Target, Weighting
from factorviews.views.base import Evidence
from factorviews.views.measures import Measure
from factorviews.views.quantities import Quantity, in_logs, legs_of, quoted_as


def reading_in_logs(evidence: Evidence) -> tuple[Array, Array]:
    """The values, and the covariance of their errors."""
    if not any(map(quoted_as, evidence.quantities)):
        return evidence.values, evidence.covariance
    values, scales = evidence.values.copy(), np.ones(len(evidence.values))
    for i, quantity in enumerate(evidence.quantities):
        if measure := quoted_as(quantity):
            _refuse_a_combination(quantity, "A reading")
            values[i], scales[i] = measure.to_log(values[i]), measure.derivative(values[i])
    return values, evidence.covariance * np.outer(scales, scales)


def statable(target: Target) -> Target:
    """The target, if it can be met in its measure."""
    measure = quoted_as(target.quantity)
    if measure and target.std is not None:
        _refuse_a_combination(target.quantity, "A `std`")
    if measure and target.mean is not None and len(legs_of(target.quantity)) == 1:
        measure.to_log(target.mean)  # A low confidence must not hide a loss of over 100%.
    return target


def weighting_in_logs(weighting: Weighting) -> Weighting:
    """The same weight on paths."""
    quantity, weight = weighting.quantity, weighting.weight
    if (measure := quoted_as(quantity)) is None:
        return weighting
    weights = list(legs_of(quantity).values())
    # One asset beats another in every measure or in none.
    is_a_race = len(weights) == 2 and not sum(weights) and tuple(weighting.edges) == (0,)
    if weight is not None or not is_a_race:
        _refuse_a_combination(quantity, "A probability" if weight is None else "A reading")
    edges = weighting.edges
    if isinstance(weight, StudentWeight):
        value, scale = measure.to_log(weight.value), measure.derivative(weight.value)
        edges = [value + scale * (edge - weight.value) for edge in edges]
        weight = StudentWeight(value, scale * weight.std, weight.degrees_of_freedom)
    else:
        edges = [measure.to_log(edge) for edge in edges]
        weight = None if weight is None else functools.partial(_of_logs, weight, measure)
    return Weighting(in_logs(quantity), weight, edges=edges, probabilities=weighting.probabilities)


def _of_logs(function: Callable[[Array], Array], measure: Measure, log_returns: Array) -> Array:
    """A function of a quoted return, at these log returns."""
    return function(measure.multiple * np.expm1(log_returns / measure.multiple / measure.periods))


def _refuse_a_combination(quantity: Quantity, what: str) -> None:
    if len(legs_of(quantity)) > 1:
        raise InputError(
            f"{what} of {quantity.name!r} cannot be met exactly, since a combination of simple or "
            'annual returns is not lognormal. Use measure="log_return", or state each asset on its '
            "own. A best guess or a bound on the combination works, and so does the chance that "
            "one asset beats another."
        )
