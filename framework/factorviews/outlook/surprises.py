"""How far each view stands from what the model expects."""

import math

import numpy as np
import pandas as pd

from factorviews.errors import warn
from factorviews.numerics import gaussians
from factorviews.outlook.conditioning import Conditioned

ABSURD_SCORE = 5.0
# A value in percent usually comes with a std in percent, which would hide it from the score.
ABSURD_DISTANCE = 50.0


def surprises(law: Conditioned) -> pd.DataFrame:
    """A row per view; see `Outlook.surprises`."""
    stated = law.stated
    mean, V = law.market.moments(stated.quantities)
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


def absurdities(law: Conditioned) -> list[str]:
    """A message for each view that the model cannot credit, alone or beside the others."""
    evidence = law.evidence
    if not evidence.quantities:
        return []
    mean, S = law.predictive
    surprise = evidence.values - mean
    std = np.sqrt(np.abs(S.diagonal() - evidence.covariance.diagonal()))
    alone = np.abs(surprise) / np.sqrt(S.diagonal())
    far = (np.abs(surprise) > ABSURD_DISTANCE * std) & (std > 0)
    messages = [
        f"The view {evidence.names[i]!r} says {evidence.values[i]:g}, where the model expects "
        f"{mean[i]:.4g} ± {std[i]:.2g}. Check its units: 5% is 0.05. See `outlook.surprises()`."
        for i in np.flatnonzero((alone > ABSURD_SCORE) | far)
    ]
    if messages or len(mean) == 1:
        return messages
    precision = np.linalg.inv(S)
    among_others = np.abs(precision @ surprise) / np.sqrt(np.abs(precision.diagonal()))
    clashing = [evidence.names[i] for i in np.flatnonzero(among_others > ABSURD_SCORE)]
    if not clashing:
        return []
    return [
        f"The views {', '.join(map(repr, clashing))} are hard to credit together with the rest: "
        f"they disagree by {among_others.max():.1f} standard deviations. Check their values, or "
        "give them larger errors."
    ]


def warn_of_absurdities(laws: list[Conditioned]) -> None:
    """Warn once of each, however many scenarios share the view."""
    for message in dict.fromkeys(message for law in laws for message in absurdities(law)):
        warn(message)
