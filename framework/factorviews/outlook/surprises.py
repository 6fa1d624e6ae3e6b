"""How far each view stands from what the model expects."""

import math

import numpy as np
import pandas as pd

from factorviews.engine import Market, pooling
from factorviews.engine.gaussian.conditioning import GaussianCase
from factorviews.errors import listing, warn
from factorviews.inputs.units import view_slip
from factorviews.numerics import gaussians
from factorviews.numerics.spans import identity
from factorviews.views.answers import Target, Weighting
from factorviews.views.claims import Claim, Claims, in_words, risk_in_words, typed
from factorviews.views.quantities import terms_of

ABSURD_SCORE = 5.0
# A value in percent usually comes with a std in percent, which would hide it from the score.
ABSURD_DISTANCE = 50.0
ABSURD_RETURN = 2.0


def surprises(market: Market) -> pd.DataFrame:
    """See `Outlook.surprises`."""
    tables = [_figures(case) for case in market.cases]
    if market.risks or not all(case.stated.is_plain for case in market.cases):
        risks = {risk.name: risk_in_words(risk) for risk in market.risks}
        for i, case in enumerate(market.cases):
            words = [in_words(case.stated, row) for row in range(len(case.stated.rows))]
            tables[i] = tables[i].reindex(pd.Index([*case.stated.names, *risks], name="view"))
            tables[i]["stated"] = [*words, *risks.values()]
    names = [scenario.name for scenario in market.scenarios]
    return pd.concat(tables, keys=names, names=["scenario"]) if names[0] else tables[0]


def _figures(case: GaussianCase) -> pd.DataFrame:
    claims = case.stated
    before = pooling.before(claims, case.bare.moments)
    after = pooling.after(before, claims)
    as_typed = np.array([typed(claims, row) for row in range(len(claims.rows))], dtype=np.float64)
    values, stds = as_typed.reshape(-1, 2).T
    # A reading's value has its own error too. A view with no value is judged by its result.
    errors = np.where([isinstance(row.said, Target) for row in claims.rows], 0, np.nan_to_num(stds))
    variances = np.abs(before.covariance.diagonal()) + errors**2
    surprise = np.where(np.isnan(values), after.mean, values) - before.mean
    score = surprise / np.sqrt(np.where(variances > 0, variances, np.inf))
    columns = {
        "value": values,
        "std": stds,
        "model_mean": before.mean,
        "model_std": np.sqrt(np.abs(before.covariance.diagonal())),
        "forecast_mean": after.mean,
        "forecast_std": np.sqrt(np.abs(after.covariance.diagonal())),
        "z_score": score,
        "p_value": [math.erfc(abs(z) / math.sqrt(2)) for z in score],
    }
    return pd.DataFrame(columns, pd.Index(list(claims.names), name="view"))


def warn_of_absurdities(market: Market) -> None:
    """Warn of a start, and once of each view, that the model cannot credit."""
    model, start = market.backbone, market.start.factors[0]
    if (largest := np.abs(model.alpha + model.beta @ start).max()) > ABSURD_RETURN:
        warn(
            f"At `start`, the model expects a return of size {largest:.0%} a year. Check the units "
            "of both (5% is 0.05)."
        )
    found = (
        _far_from_the_model(case, scenario.adapted) or _far_from_each_other(case, scenario.adapted)
        for case, scenario in zip(market.cases, market.scenarios, strict=True)
        if case.stated.rows
    )
    for message in dict.fromkeys(message for messages in found for message in messages):
        warn(message)


def _far_from_the_model(case: GaussianCase, adapted: frozenset[int]) -> list[str]:
    claims, messages = case.stated, []
    before = pooling.before(claims, case.bare.moments)
    result = pooling.after(before, claims).mean if adapted else before.mean
    for i, row in enumerate(claims.rows):
        mean, std = before.mean[i].item(), math.sqrt(abs(before.covariance[i, i]))
        # A view that adapts is judged by the forecast that it asked for.
        value, error = (result[i].item(), 0.0) if i in adapted else _level(claims, i, mean)
        on_returns = all(term.kind == "return" for term in terms_of(row.quantity))
        slip, distance = (
            view_slip(value, error, mean, std, on_returns=on_returns),
            abs(value - mean),
        )
        # Fat tails are there to take wild values, and a loose bound says nothing.
        is_lenient = row.is_idle or (isinstance(row.said, Weighting) and not row.said.probabilities)
        is_far = distance > ABSURD_SCORE * math.hypot(std, error) and not is_lenient
        if slip or (std > 0 and (is_far or (distance > ABSURD_DISTANCE * std and not row.is_idle))):
            messages.append(
                f"The view {row.quantity.name!r} says {value:g}, where the model expects "
                f"{mean:.4g} ± {std:.2g}. Check its units (5% is 0.05), and see "
                f"`outlook.surprises()`. {slip}".rstrip()
            )
        elif std == 0 and distance > ABSURD_SCORE * error > 0:
            messages.append(f"The view {row.quantity.name!r} says {value:g}; it is {mean:.4g}.")
        elif isinstance(row.said, Target) and (row.said.std or 0) > 20 * std > 0:
            messages.append(
                f"The view {row.quantity.name!r} asks for a std of {row.said.std:g}, where the "
                f"model has {std:.2g}. Check its units (1% is 0.01)."
            )
    return messages


def _level(claims: Claims, row: int, expected: float) -> tuple[float, float]:
    """The typed level of a row's quantity that is nearest to what is expected, and its error."""
    said, (value, std) = claims.rows[row].said, typed(claims, row)
    if value is not None:
        return value, 0.0 if isinstance(said, Target) else std or 0.0
    return min(_thresholds(claims.rows[row]), key=lambda x: abs(x - expected), default=expected), 0


def _thresholds(row: Claim) -> list[float]:
    if isinstance(row.said, Target):
        return [end for end in (row.said.low, row.said.high) if end is not None]
    return list(row.said.edges) if row.said and row.said.probabilities else []


def _far_from_each_other(case: GaussianCase, adapted: frozenset[int]) -> list[str]:
    """Readings, and stated means, that are far from what the rest imply."""
    claims, evidence = case.claims, case.evidence
    rows = [
        i for i, row in enumerate(claims.rows) if row.said is None and case.kept[i] not in adapted
    ]
    if len(claims.rows) < 2:
        return []
    scores = np.zeros(len(claims.rows))
    mean, V = case.bare.moments(evidence.quantities)
    if len(rows) > 1:
        S = (V + claims.noise if claims.is_plain else case.predictive[1])[rows][:, rows]
        precision = gaussians.solve(S, identity(len(S)))
        pull = precision @ (evidence.values - mean)[rows]
        scores[rows] = np.abs(pull) / np.sqrt(np.abs(precision.diagonal()))
    if means := [i for i, row in enumerate(claims.rows) if row.slope]:
        # ν over its own standard deviation, were the means drawn from the model.
        spread = np.sqrt(np.abs(np.linalg.pinv(V[np.ix_(means, means)]).diagonal()))
        scores[means] = np.abs([claims.rows[i].slope for i in means]) / spread * (len(means) > 1)
    if scores.max(initial=0) <= ABSURD_SCORE:
        return []
    clashing = listing(claims.names[i] for i in np.flatnonzero(scores > ABSURD_SCORE))
    return [
        f"The views {clashing} are hard to credit together with the rest: they disagree by "
        f"{scores.max():.1f} standard deviations. Check them, or give them larger errors."
    ]
