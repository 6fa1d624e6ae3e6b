"""The views that a day's forecasts amount to, given the source's record."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.records.forecasts import Predictand
from factorviews_plugins.records.outcomes import FEWEST
from factorviews_plugins.records.regression import ForecastFit
from factorviews_plugins.settings import Array


class JudgedForecast(NamedTuple):
    """One forecast of a release, and the regression that judges it."""

    subject: Predictand
    fit: ForecastFit
    row: int


def best_guesses(source: str, entries: list[JudgedForecast]) -> list[fv.ViewModel]:
    """Each forecast as it was said, with the share earned as its confidence."""
    return [
        subject.guess(float(fit.past.value[row]), fit.share, source)
        for subject, fit, row in entries
        if fit.share > 0
    ]


def readings(source: str, entries: list[JudgedForecast], as_of: pd.Timestamp) -> list[fv.ViewModel]:
    """Each forecast as the truth plus noise."""
    entries = [entry for entry in entries if entry.fit.slope > 0]
    errors = [errors_by_rank(fit)[_ranks(fit.past.published)[row]] for _, fit, row in entries]
    while errors and len(_shared(errors)) < FEWEST:
        shortest = int(np.argmin([len(each) for each in errors]))
        del entries[shortest], errors[shortest]
    if not entries:
        return []
    # The inverse of an estimated covariance is too large by this factor.
    n = min(len(each) for each in errors)
    V = covariance(errors) * (n - 2) / max(n - len(errors) - 3, 1)
    V += np.diag([entry.fit.extra_variance for entry in entries])
    scale = np.array([fit.scale[row] for _, fit, row in entries])
    means, unseen = np.array([_model_forecast(entry, as_of) for entry in entries]).T
    # The error in m is shared by the forecasts of one combination of factors.
    of = np.array([entry.subject.of for entry in entries])
    V = V * np.outer(scale, scale) + np.outer(unseen, unseen) * (of[:, None] == of)
    std, views = np.sqrt(V.diagonal()), []
    for (subject, fit, row), m, own in zip(entries, means, std, strict=True):
        value = m + (fit.past.value[row] - m - fit.offset * fit.scale[row]) / fit.slope
        views.append(subject.reading(float(value), own / fit.slope, source))
    if len(views) < 2:
        return list(views)
    correlation = V / np.outer(std + 1e-150, std + 1e-150)
    np.fill_diagonal(correlation, 1)
    return [fv.JointViews(views, correlation=correlation)]


def _model_forecast(entry: JudgedForecast, as_of: pd.Timestamp) -> tuple[float, float]:
    """The model's forecast, and the std that it adds to the error until the later row is known."""
    past, row = entry.fit.past, entry.row
    if not np.isnan(past.expected[row]) and past.expected_by[row] <= as_of:
        return past.expected[row], 0.0
    if np.isnan(past.projected[row]):
        date = pd.Timestamp(past.published[row]).date()
        raise fv.InputError(f"`factors` has no complete row for {date}.")
    return past.projected[row], (1 - entry.fit.slope) * abs(past.projected_variance[row]) ** 0.5


def errors_by_rank(fit: ForecastFit) -> "list[pd.Series[float]]":
    """By publication, the known errors of its nearest forecast, of its next nearest, and so on.

    Only a pooled record has more than one.
    """
    published, ranks = fit.past.published, _ranks(fit.past.published)
    return [
        pd.Series(fit.errors[ranks == rank], published[ranks == rank]).dropna()
        for rank in range(ranks.max() + 1)
    ]


def _ranks(published: Any) -> Any:
    return np.arange(len(published)) - published.searchsorted(published)


def _shared(errors: "list[pd.Series[float]]") -> pd.DataFrame:
    return pd.concat(errors, axis=1, join="inner")


def covariance(errors: "list[pd.Series[float]]") -> Array:
    """Each variance from all of its errors, and the correlations from the dates that all share."""
    if not errors:
        return np.zeros((0, 0))
    std = np.array([each.std(ddof=2) for each in errors])
    shared = _shared(errors)
    if len(shared) < FEWEST:
        raise fv.InputError(
            f"A source's subjects share only {len(shared)} dates with known outcomes, too few to "
            "tell how their errors move together. List them under separate sources."
        )
    centred = (shared - shared.mean()).to_numpy()
    unit = centred / (np.linalg.norm(centred, axis=0) + 1e-150)
    return np.asarray(unit.T @ unit * np.outer(std, std))
