"""Targets that are stated as simple or annual returns.

With q an asset's log return over T years, the forecast of its simple return is E[exp q] − 1, and
that of its annual return is exp(E[q] / T) − 1. A combination's is the same combination of those.

Such a target is met by one on the log return, so the market stays Gaussian. Which one depends on
the variance of q after all the views, so the two are found together, by iteration.
"""

import math
from typing import NamedTuple

import numpy as np

from factorviews.engine import entropy_pooling
from factorviews.engine.entropy_pooling import Normal, mean_range
from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array
from factorviews.views import Target
from factorviews.views.base import Moments
from factorviews.views.constraints import ViewConstraints
from factorviews.views.measures import Measure
from factorviews.views.quantities import Quantity, in_logs, legs_of, quoted_as

_MOST_STEPS = 200


class RowForecast(NamedTuple):
    """The forecast of one row, in the measure that it is stated in, and in logs."""

    mean: float
    std: float
    log_mean: float
    log_variance: float
    sensitivity: float = 1.0  # of `mean` to `log_mean`
    # Of x, the log of one plus a lone asset's quoted return; both are 0 if x is Gaussian.
    excess_mean: float = 0.0  # log E[exp x] − E[x] − Var[x] / 2
    excess_variance: float = 0.0  # log(E[exp 2x] / E[exp x]²) − Var[x]


def figures(
    constraints: ViewConstraints, moments: Moments, quantity: int | Quantity
) -> RowForecast:
    """The forecast, under the constraints, of one of their rows or of another quantity."""
    if isinstance(quantity, Quantity):
        row, more, quantity = len(constraints.rows), [quantity], quantity
    else:
        row, more, quantity = quantity, [], constraints.quantities[quantity]
    measure = quoted_as(quantity)
    legs = {} if measure is None else legs_of(quantity)
    more += list(legs) if len(legs) > 1 else []
    prior = entropy_pooling.prior_moments(constraints, moments, more)
    mean, V = entropy_pooling.posterior_moments(prior, constraints)
    m, v = mean[row].item(), abs(V[row, row].item())
    if measure is None:
        return RowForecast(m, math.sqrt(v), m, v)

    # x = X q has a row for each asset: the log of one plus its quoted return.
    unit, w = np.eye(len(mean)), np.array(list(legs.values()))
    X = (unit[-len(w) :] if len(w) > 1 else unit[[row]] / w) / measure.periods
    log_growth, log_ratios = _exponential_moments(prior, constraints, X)
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.exp(log_growth)
        variance = (w * growth) @ np.expm1(log_ratios) @ (w * growth)
        gross = growth if measure.name == "simple_return" else np.exp(X @ mean)
        regression = X @ prior.covariance[row] / prior.covariance[row, row]
    x_mean, x_variance = X[0] @ mean, X[0] @ V @ X[0]
    return RowForecast(
        float(w @ (gross - 1)),
        math.sqrt(abs(variance)),
        m,
        v,
        float(w * gross @ regression),
        float(log_growth[0] - x_mean - x_variance / 2),
        float(log_ratios[0, 0] - x_variance),
    )


def _exponential_moments(
    prior: Normal, constraints: ViewConstraints, X: Array
) -> tuple[Array, Array]:
    """log E[exp xᵢ], and log(E[exp(xᵢ + xⱼ)] / E[exp xᵢ] E[exp xⱼ]), for x = X q."""
    mean, V = entropy_pooling.tilted(prior, constraints)
    log_ratios = X @ V @ X.T
    log_growth = X @ mean + log_ratios.diagonal() / 2
    if not constraints.axes():
        return log_growth, log_ratios
    rows, weighed = entropy_pooling.reweighted(V, constraints)
    singles, pairs = weighed.exponential_moments(mean[rows], X @ V[:, rows])
    return log_growth + singles, log_ratios + pairs


def pooled(constraints: ViewConstraints, moments: Moments) -> ViewConstraints:
    """As `entropy_pooling.pooled`, where targets may be stated in any measure."""
    quoted = {i: goal for i, goal in constraints.goals(Target).items() if quoted_as(goal.quantity)}
    if not quoted:
        return entropy_pooling.pooled(constraints, moments)
    if free := [i for i, goal in quoted.items() if _would_move_its_mean(constraints, i, goal)]:
        rest = pooled(constraints.with_goals(dict.fromkeys(free)), moments)
        means = {i: figures(rest, moments, i).mean for i in free}
        quoted |= {i: Target(quoted[i].quantity, means[i], std=quoted[i].std) for i in free}

    # Combinations join once their assets' own targets hold, so that the two can agree.
    active = {i: goal for i, goal in quoted.items() if len(legs_of(goal.quantity)) == 1}
    solved, last = constraints, np.zeros(0)
    for _ in range(_MOST_STEPS):
        goals = {i: log_target(goal, figures(solved, moments, i)) for i, goal in active.items()}
        asked = np.array([(goal.low, goal.high, goal.std) for goal in goals.values()], float)
        if len(last) == len(quoted) and np.allclose(last, asked, 0, 1e-11, equal_nan=True):
            return solved
        solved = entropy_pooling.pooled(
            constraints.with_goals(dict.fromkeys(quoted) | goals), moments
        )
        active, last = quoted, asked
    raise _unreachable([constraints.names[i] for i in quoted])


def _would_move_its_mean(constraints: ViewConstraints, own: int, goal: Target) -> bool:
    """A std alone keeps the log return's mean, which changes the expected simple return."""
    measure = quoted_as(goal.quantity)
    if goal.std is None or measure is None or measure.name != "simple_return":
        return False
    quantities, goals = constraints.quantities, constraints.goals(Target)
    alike = [mean_range(goals[i]) for i in goals if quantities[i] == quantities[own]]
    return not np.isfinite(alike).any()


def log_target(goal: Target, now: RowForecast) -> Target:
    """The target on the log return that meets `goal`, if the law otherwise stays as it is `now`."""
    measure, (low, high) = quoted_as(goal.quantity), mean_range(goal)
    if measure is None:
        return goal
    std = None
    if len(legs_of(goal.quantity)) > 1:
        if not 0 < now.sensitivity < math.inf:
            raise _unreachable([goal.quantity.name])
        ends = [now.log_mean + (end - now.mean) / now.sensitivity for end in (low, high)]
    else:
        scale = measure.multiple * measure.periods
        variance, convexity = now.log_variance / scale**2, 0.0
        if goal.std is not None:
            variance = _variance(measure, min(max(now.mean, low), high), goal.std, now)
            std = abs(scale) * math.sqrt(variance)
        if measure.name == "simple_return":
            convexity = scale * (variance / 2 + now.excess_mean)
        ends = [measure.to_log(x) - convexity if math.isfinite(x) else x for x in (low, high)]
    first, last = (end if math.isfinite(end) else None for end in ends)
    if first is None and last is None and std is None:
        return Target(in_logs(goal.quantity), now.log_mean, confidence=0)  # It leaves all free.
    return Target(in_logs(goal.quantity), low=first, high=last, std=std)


def _variance(measure: Measure, mean: float, std: float, now: RowForecast) -> float:
    """Var[x] at which a lone asset's quoted return has this std, by the lognormal's moments."""
    log_gross = measure.to_log(mean) / measure.multiple / measure.periods
    ratio = (std / measure.multiple / math.exp(log_gross)) ** 2
    if measure.name == "annual_return":  # Its mean is compound, and below the expected value.
        ratio *= math.exp(now.excess_variance - 2 * now.excess_mean)
        ratio = 2 * ratio / (1 + math.sqrt(1 + 4 * ratio))
    return max(math.log1p(ratio) - now.excess_variance, 0.0) if std else 0.0


def _unreachable(names: list[str]) -> InputError:
    return InputError(
        f"No forecast was found that meets {listing(names)} as stated. Check the units (5% is "
        '0.05). Or state each asset\'s return on its own, or use measure="log_return".'
    )
