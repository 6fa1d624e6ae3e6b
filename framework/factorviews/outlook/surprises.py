"""How far each view stands from what the model expects.

The thresholds of the warnings are heuristics of ours. How often they err is unmeasured.
"""

import math

import numpy as np
import pandas as pd

from factorviews.engine import quoted_returns
from factorviews.engine.entropy_pooling import posterior_moments, prior_moments
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.posterior import PosteriorMarket
from factorviews.errors import listing, warn
from factorviews.inputs.arrays import Array
from factorviews.inputs.units import view_slip
from factorviews.numerics import gaussians
from factorviews.numerics.riccati import identity
from factorviews.views import Risk
from factorviews.views.quantities import Quantity, legs_of, measure_of, quoted_as, terms_of

ABSURD_SCORE = 5.0
# A value in percent usually comes with a std in percent, which would hide it from the score.
ABSURD_DISTANCE = 50.0
ABSURD_RETURN = 2.0
_ANNUAL_RETURNS = (-0.1, 0.2)  # the range in which people forecast them
_ABOUT = 0.2  # as a share of the expected return
_NEARLY_THE_SAME = 0.01  # the share of one quantity's variance that the other leaves unexplained


def surprises(market: PosteriorMarket, *, in_full: bool = False) -> pd.DataFrame:
    """See `Outlook.surprises`. `in_full` also puts plain readings of returns in words."""
    tables = [_figures(post) for post in market.posteriors]
    on_returns = any(measure_of(q) for post in market.posteriors for q in post.stated.quantities)
    is_plain = all(post.stated.is_plain for post in market.posteriors)
    if market.risks or not is_plain or (in_full and on_returns):
        risks = {risk.name: _risk_in_words(risk) for risk in market.risks}
        for i, post in enumerate(market.posteriors):
            each = zip(post.stated.typed(), map(measure_of, post.stated.quantities), strict=True)
            words = [f"{typed} ({unit.words})" if unit else str(typed) for typed, unit in each]
            tables[i] = tables[i].reindex(pd.Index([*post.stated.names, *risks], name="view"))
            tables[i]["stated"] = [*words, *risks.values()]
    names = [scenario.name for scenario in market.scenarios]
    return pd.concat(tables, keys=names, names=["scenario"]) if names[0] else tables[0]


def _risk_in_words(risk: Risk) -> str:
    parts = [f"volatility of {name} {value:g}" for name, value in risk.volatility.items()]
    parts += [f"correlation of {a} and {b} {rho:g}" for (a, b), rho in risk.correlation.items()]
    return ", ".join(parts)


def _figures(post: GaussianPosterior) -> pd.DataFrame:
    constraints = post.stated
    (model_mean, model_std), (mean, std) = _as_quoted(post), _as_quoted(post, given_views=True)
    typed = [(each.value, each.std, each.error) for each in constraints.typed()]
    values, stds, errors = np.array(typed, dtype=np.float64).reshape(-1, 3).T
    # A reading's value has its own error too. A view with no value is judged by its result.
    variances = model_std**2 + errors**2
    surprise = np.where(np.isnan(values), mean, values) - model_mean
    score = surprise / np.sqrt(np.where(variances > 0, variances, np.inf))
    columns = {
        "value": values,
        "std": stds,
        "model_mean": model_mean,
        "model_std": model_std,
        "forecast_mean": mean,
        "forecast_std": std,
        "z_score": score,
        "p_value": [math.erfc(abs(z) / math.sqrt(2)) for z in score],
    }
    return pd.DataFrame(columns, pd.Index(list(constraints.names), name="view"))


def _as_quoted(post: GaussianPosterior, *, given_views: bool = False) -> tuple[Array, Array]:
    """Each row's mean and standard deviation, in the measure that it is stated in."""
    constraints, moments = post.stated, post.prior.moments
    law = prior_moments(constraints, moments)
    mean, covariance = posterior_moments(law, constraints) if given_views else law
    std = np.sqrt(np.abs(covariance.diagonal()))
    for i in (i for i, quantity in enumerate(constraints.quantities) if quoted_as(quantity)):
        imposed = constraints if given_views else constraints.disabled()
        mean[i], std[i], *_ = quoted_returns.figures(imposed, moments, i)
    return mean, std


def warn_of_absurdities(market: PosteriorMarket) -> None:
    """Warn of a start, and once of each view, that the model cannot credit."""
    model, start = market.backbone, market.start.factors[0]
    if (largest := np.abs(model.alpha + model.beta @ start).max()) > ABSURD_RETURN:
        warn(
            f"At `start`, the model expects a return of size {largest:.0%} a year. Check the units "
            "of both (5% is 0.05)."
        )
    found = (
        _far_from_the_model(post, scenario.adapted)
        or near_contradictions(post)
        or _far_from_each_other(post, scenario.adapted)
        for post, scenario in zip(market.posteriors, market.scenarios, strict=True)
        if post.stated.rows
    )
    for message in dict.fromkeys(message for messages in found for message in messages):
        warn(message)


def _far_from_the_model(post: GaussianPosterior, adapted: frozenset[int]) -> list[str]:
    constraints, messages = post.stated, []
    means, stds = _as_quoted(post)
    result = _as_quoted(post, given_views=True)[0] if adapted else means
    for i, (row, typed) in enumerate(zip(constraints.rows, constraints.typed(), strict=True)):
        mean, std, name = means[i].item(), stds[i].item(), row.quantity.name
        # The typed value, or else the bound or threshold that is nearest to what is expected.
        levels = [x for x in (typed.value, typed.low, typed.high, *typed.edges) if x is not None]
        level = min(levels, key=lambda x: abs(x - mean), default=mean)
        # A view that adapts is judged by the forecast that it asked for.
        value, error = (result[i].item(), 0) if i in adapted else (level, typed.error)
        on_returns = all(term.kind == "return" for term in terms_of(row.quantity))
        slip = view_slip(value, error, mean, std, on_returns=on_returns)
        distance = abs(value - mean)
        # Fat tails are there to take wild values, and a loose bound says nothing.
        is_lenient = row.is_idle or (row.is_weighed and not typed.probabilities)
        is_far = distance > ABSURD_SCORE * math.hypot(std, error) and not is_lenient
        if slip or (std > 0 and (is_far or (distance > ABSURD_DISTANCE * std and not row.is_idle))):
            messages.append(
                f"The view {name!r} says {value:g}, where the model expects {mean:.4g} ± {std:.2g}"
                f". Check its units (5% is 0.05), and see `outlook.surprises()`. {slip}".rstrip()
            )
        elif advice := _annual_slip(row.quantity, value, mean):
            messages.append(advice)
        elif std == 0 and distance > ABSURD_SCORE * error > 0:
            messages.append(f"The view {name!r} says {value:g}; it is {mean:.4g}.")
        elif typed.is_target and (typed.std or 0) > 20 * std > 0:
            messages.append(
                f"The view {name!r} asks for a std of {typed.std:g}, where the model has "
                f"{std:.2g}. Check its units (1% is 0.01)."
            )
    return messages


def _annual_slip(quantity: Quantity, value: float, mean: float) -> str:
    """Advice for a "return" over several years that looks like an annual figure. Else ""."""
    measure, (low, high) = measure_of(quantity), _ANNUAL_RETURNS
    if measure is None or measure.name != "return" or measure.years < 1.99:
        return ""
    is_long = measure.years > 2.99
    if not is_long and len(legs_of(quantity)) > 1:  # A spread's two readings overlap too much.
        return ""
    annual_miss = min(abs(value - mean / measure.years), abs(value * measure.years - mean))
    # From three years on, such a figure passes as the whole only if the model expects about that.
    is_doubtful = is_long and abs(value - mean) > _ABOUT * abs(mean)
    if not (value and low <= value <= high and (is_doubtful or annual_miss < abs(value - mean))):
        return ""
    return (
        f"The view {quantity.name!r} takes {value:g} as the whole {measure.words}, and it "
        'looks like a figure a year. If it is, set measure="annual_return". If the whole log '
        'return is meant, measure="log_return" says so.'
    )


def near_contradictions(post: GaussianPosterior) -> list[str]:
    """Messages on best guesses of nearly the same quantity that differ.

    On one date such guesses are averaged or refused. A day apart, they forecast a jump.
    """
    constraints = post.stated
    rows = [i for i, row in enumerate(constraints.rows) if row.multiplier]
    if len(rows) < 2:
        return []
    prior = prior_moments(constraints, post.prior.moments)
    V = prior.of(rows).covariance
    slopes = V / V.diagonal()  # of each row's quantity on each column's
    unexplained = 1 - slopes * slopes.T
    pairs = np.argwhere(np.triu((unexplained > 1e-9) & (unexplained < _NEARLY_THE_SAME)))
    if not len(pairs):
        return []
    moves = (posterior_moments(prior, constraints).mean - prior.mean)[rows]
    return [
        f"The views {listing(constraints.names[rows[k]] for k in (i, j))} nearly contradict "
        "each other: they are about nearly the same thing, and can both hold only by a sudden "
        "move. Give them one date and a `confidence` each, so that they are averaged. The guesses "
        "of different sources need only a `confidence`."
        for i, j in pairs.tolist()
        if (moves[i] - slopes[i, j] * moves[j]) ** 2 > V[i, i] * unexplained[i, j]
    ]


def _far_from_each_other(post: GaussianPosterior, adapted: frozenset[int]) -> list[str]:
    """Readings, and stated means, that are far from what the rest imply."""
    constraints, evidence = post.constraints, post.evidence
    if len(constraints.rows) < 2:
        return []
    readings = (i for i, row in enumerate(constraints.rows) if row.statement is None)
    rows = [i for i in readings if post.kept[i] not in adapted]
    scores = np.zeros(len(constraints.rows))
    mean, V = post.prior.moments(evidence.quantities)
    if len(rows) > 1:
        S = (V + constraints.noise if constraints.is_plain else post.predictive[1])[rows][:, rows]
        precision = gaussians.solve(S, identity(len(S)))
        scaled = precision @ (evidence.values - mean)[rows]
        scores[rows] = np.abs(scaled) / np.sqrt(np.abs(precision.diagonal()))  # leave-one-out
    if len(means := [i for i, row in enumerate(constraints.rows) if row.multiplier]) > 1:
        # λ over its own standard deviation, were the means drawn from the model.
        spread = np.sqrt(np.abs(np.linalg.pinv(V[np.ix_(means, means)]).diagonal()))
        scores[means] = np.abs([constraints.rows[i].multiplier for i in means]) / spread
    if scores.max(initial=0) <= ABSURD_SCORE:
        return []
    clashing = listing(constraints.names[i] for i in np.flatnonzero(scores > ABSURD_SCORE))
    return [
        f"The views {clashing} are hard to credit together with the rest: they disagree by "
        f"{scores.max():.1f} standard deviations. Check them, or give them larger errors."
    ]
