"""How far each view stands from what the model expects."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from factorviews.engine.gaussian.conditioning import GaussianCase
from factorviews.engine.resolving import Scenario
from factorviews.errors import listing, warn
from factorviews.inputs.units import view_slip
from factorviews.numerics import gaussians
from factorviews.numerics.spans import identity
from factorviews.views.quantities import terms_of

ABSURD_SCORE = 5.0
# A value in percent usually comes with a std in percent, which would hide it from the score.
ABSURD_DISTANCE = 50.0
ABSURD_RETURN = 2.0


def surprises(case: GaussianCase) -> pd.DataFrame:
    """A row per view; see `Outlook.surprises`."""
    stated = case.stated
    mean, V = case.bare.moments(stated.quantities)
    S, surprise = V + stated.covariance, stated.values - mean
    gain, left = gaussians.condition(V, V, S)
    score = surprise / np.sqrt(np.where(S.diagonal() > 0, S.diagonal(), np.inf))
    columns = {
        "value": stated.values,
        "std": np.sqrt(stated.covariance.diagonal()),
        "model_mean": mean,
        "model_std": np.sqrt(np.abs(V.diagonal())),
        "forecast_mean": mean + gain @ surprise,
        "forecast_std": np.sqrt(np.abs(left.diagonal())),
        "z_score": score,
        "p_value": [math.erfc(abs(z) / math.sqrt(2)) for z in score],
    }
    return pd.DataFrame(columns, pd.Index(list(stated.names), name="view"))


def warn_of_absurdities(cases: Sequence[GaussianCase], scenarios: Sequence[Scenario]) -> None:
    """Warn of a start, and once of each view, that the model cannot credit."""
    model, start = cases[0].bare.backbone, cases[0].bare.start.factors[0]
    if (largest := np.abs(model.alpha + model.beta @ start).max()) > ABSURD_RETURN:
        warn(
            f"At `start`, the model expects a return of size {largest:.0%} a year. Check the units "
            "of both (5% is 0.05)."
        )
    found = (
        _absurdities(case, scenario.adapted)
        for case, scenario in zip(cases, scenarios, strict=True)
    )
    for message in dict.fromkeys(message for messages in found for message in messages):
        warn(message)


def _absurdities(case: GaussianCase, adapted: frozenset[int]) -> list[str]:
    evidence = case.evidence
    if not evidence.quantities:
        return []
    (mean, V), S = case.bare.moments(evidence.quantities), case.predictive[1]
    precision = gaussians.solve(S, identity(len(S)))
    pull, std = precision @ (evidence.values - mean), np.sqrt(np.abs(V.diagonal()))
    # A view that adapts is judged by the forecast that it asked for.
    stated = np.array([row not in adapted for row in case.kept])
    values = np.where(stated, evidence.values, mean + V @ pull)
    distance, spread = np.abs(values - mean), np.where(stated, np.sqrt(S.diagonal()), std)
    absurd = (distance > ABSURD_SCORE * spread) | ((distance > ABSURD_DISTANCE * std) & (std > 0))
    errors = np.where(stated, np.sqrt(evidence.covariance.diagonal()), 0.0)
    slips = [
        view_slip(*figures, on_returns=all(term.kind == "return" for term in terms_of(quantity)))
        for quantity, *figures in zip(evidence.quantities, values, errors, mean, std, strict=True)
    ]
    absurd |= np.array([bool(slip) for slip in slips])
    if absurd.any():
        return [
            f"The view {evidence.names[i]!r} says {values[i]:g}, where the model expects "
            f"{mean[i]:.4g} ± {std[i]:.2g}. Check its units (5% is 0.05), and see "
            f"`outlook.surprises()`. {slips[i]}".rstrip()
            for i in np.flatnonzero(absurd)
        ]
    among_others = np.abs(pull) / np.sqrt(np.abs(precision.diagonal())) * stated
    if among_others.max() <= ABSURD_SCORE:
        return []
    clashing = listing(evidence.names[i] for i in np.flatnonzero(among_others > ABSURD_SCORE))
    return [
        f"The views {clashing} are hard to credit together with the rest: they disagree by "
        f"{among_others.max():.1f} standard deviations. Check them, or give them larger errors."
    ]
