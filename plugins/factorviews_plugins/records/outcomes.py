"""A source's forecasts, set beside what the model expected and what happened."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.records.forecasts import ForecastRow, Predictand, as_date
from factorviews_plugins.records.levels import FactorLevels, later
from factorviews_plugins.records.moments import FactorMoments, Quantities, quadratic
from factorviews_plugins.records.trades import Trades
from factorviews_plugins.settings import Array

FEWEST = 12
"""The forecasts with known outcomes that a subject needs before it gives a view."""
_FEW_SPANS = 6


class Refits:
    """One model, or the models of some refits in order."""

    def __init__(self, models: object) -> None:
        self._refits = None
        if isinstance(models, fv.FactorModel):
            self.all = [models.backbone()]
            return
        given = dict(models) if isinstance(models, Mapping) else {}
        if not given or not all(isinstance(model, fv.FactorModel) for model in given.values()):
            raise fv.InputError(
                "`model` must be a FactorModel, or map the dates of refits to FactorModels. "
                "From a `Fit`, pass its `.model`."
            )
        dated = {as_date(date): model.backbone() for date, model in given.items()}
        if len(dated) < len(given):
            raise fv.InputError("`model` names one date twice. Keep one model for each date.")
        if len(factors := {tuple(model.factors) for model in dated.values()}) > 1:
            raise fv.InputError(f"Every model must have the same factors; got {sorted(factors)}.")
        self._refits, self.all = pd.DatetimeIndex(sorted(dated)), [dated[d] for d in sorted(dated)]

    def in_force(self, dates: pd.DatetimeIndex) -> Any:
        """The position of the latest model on each date, or −1."""
        if self._refits is None:
            return np.zeros(len(dates), dtype=int)
        return self._refits.searchsorted(dates, "right") - 1


class Outcomes(NamedTuple):
    """Forecasts in order of publication, then of horizon. Each field has an entry for each."""

    subject: Any
    """A position in the source's list of subjects."""
    published: Any
    due: Any
    horizon: Array
    value: Array
    expected: Array
    """The model's forecast m, from the factors at publication. Between rows they are inferred."""
    expected_by: Any
    """When the rows that m needs were known."""
    inference_variance: Array
    """The variance of the error in m. It is 0 for what is published on a row."""
    leak: Array
    """The share of that error which is also in the outcome."""
    projected: Array
    """What stands in for m until the later row is known."""
    projected_variance: Array
    outcome: Array
    known_by: Any
    implied: Array
    """This and the next two are the figures of `Trades.judge`."""
    realised: Array
    realised_by: Any

    def select(self, rows: Any) -> "Outcomes":
        """Some of the forecasts."""
        return Outcomes(*(field[rows] for field in self))


class Source:
    """All that one source has published."""

    def __init__(self, subjects: list[Predictand], past: Outcomes) -> None:
        self.subjects, self.past = subjects, past
        self._is_dated = np.array([subject.is_dated for subject in self.subjects])
        self._pools = list(dict.fromkeys(subject.pooled for subject in self.subjects))
        self._pool = np.array([self._pools.index(subject.pooled) for subject in self.subjects])

    def records(self, today: pd.Timestamp) -> dict[Predictand, Outcomes]:
        """The forecasts that are judged together: those of one span, or those that are pooled."""
        past, is_pooled = self.past, self._is_dated.copy()
        for pool in range(len(self._pools)):
            spans = (self._pool == pool) & ~self._is_dated
            rows = spans[past.subject] & (past.published <= today)
            is_pooled[spans] = _are_pooled(past.select(rows), today)
        subjects = [*self.subjects, *self._pools]
        keys = np.where(is_pooled, len(self.subjects) + self._pool, np.arange(len(self.subjects)))
        return {subjects[key]: past.select(keys[past.subject] == key) for key in pd.unique(keys)}


def _are_pooled(past: Outcomes, today: pd.Timestamp) -> bool:
    """Whether spans change between publications, and are many or each too seldom used to judge."""
    if len(np.unique(past.subject)) < 2:
        return False
    release = np.unique(past.published, return_inverse=True)[1]
    pairs = past.subject * (release.max() + 2) + release
    recurs = np.isin(pairs - 1, pairs)[release > 0]
    if 2 * recurs.sum() >= len(recurs):
        return False
    is_known = (past.known_by <= today) & ~np.isnan(past.outcome - past.expected)
    most = np.bincount(past.subject, is_known).max()
    return bool(len(np.unique(past.subject)) > _FEW_SPANS or most < FEWEST)


def source_of(
    forecasts: list[ForecastRow], history: FactorLevels, models: Refits, trades: Trades | None
) -> Source:
    """Set one source's forecasts beside the model's, and beside what happened."""
    subjects = list(dict.fromkeys(forecast.subject for forecast in forecasts))
    forecasts = sorted(forecasts, key=lambda each: (each.published, each.subject.at))
    codes = {subject: i for i, subject in enumerate(subjects)}
    subject = np.array([codes[each.subject] for each in forecasts])
    published = pd.DatetimeIndex([each.published for each in forecasts])
    origins = history.calendar.origins(published).normalize()
    origin, opening, due = (origins.to_numpy().copy() for _ in range(3))
    for i, (_, since, at, since_date, at_date) in enumerate(subjects):
        rows = subject == i
        due[rows] = at_date or later(origins[rows], at)
        opening[rows] = due[rows] if since is None else since_date or later(origins[rows], since)
    weights = {of: models.all[0].combination(of, "factors") for of in {s.of for s in subjects}}
    quantities = Quantities(
        np.array([weights[s.of] for s in subjects]),
        np.array([s.since for s in subjects], dtype=float),
        np.array([s.at for s in subjects]),
    ).select(subject)

    start = history.positions(origin)
    next_row = np.maximum(history.closes[history.following(start)], origin)
    opens, closes = history.outcome_positions(opening), history.outcome_positions(due)
    expected_by = np.where(start % 1 > 0, history.known[history.following(start)], published)
    outcome_by = np.where(np.isnan(closes), due, history.known[history.following(closes)])
    known_by = np.maximum(outcome_by, expected_by)
    m, variance, projected, projected_variance, implied, realised = np.full((6, len(due)), np.nan)
    happened, realised_by = history.averages(opens, closes), known_by.copy()
    in_force = np.where(quantities.at > 0, models.in_force(published), -1)
    for i in np.unique(in_force[in_force >= 0]):
        rows, moments = in_force == i, FactorMoments(models.all[i])
        these, levels = quantities.select(rows), rows & np.isnan(quantities.since)
        loadings = moments.loadings(these)
        mean, covariance = history.projected(origin[rows], moments)
        at_start, variance[rows] = history.inferred(start[rows], moments, loadings)
        m[rows] = moments.mean(these, at_start)
        projected[rows] = moments.mean(these, mean)
        projected_variance[rows] = quadratic(loadings, covariance)
        happened[levels], _ = history.inferred(closes[levels], moments, quantities.weights[levels])
        if trades is not None:
            times = origin[rows], next_row[rows], due[rows]
            implied[rows], realised[rows], realised_by[rows] = trades.judge(these, moments, *times)

    given = np.array([each.outcome for each in forecasts])
    past = Outcomes(
        subject=subject,
        published=published.to_numpy(),
        due=due,
        horizon=quantities.at,
        value=np.array([each.value for each in forecasts]),
        expected=m,
        expected_by=expected_by,
        inference_variance=variance,
        leak=np.where(np.isnan(given), 0, _leak(origin, next_row, opening, due)),
        projected=projected,
        projected_variance=projected_variance,
        outcome=np.where(np.isnan(given), (happened * quantities.weights).sum(axis=1), given),
        known_by=known_by,
        implied=implied,
        realised=realised,
        realised_by=realised_by,
    )
    return Source(subjects, past)


def _leak(origin: Any, next_row: Any, opening: Any, due: Any) -> Array:
    """How much of the error in the level inferred at publication stays in a true outcome.

    An approximation: as on a Brownian bridge, it fades in a straight line until the next row.
    """
    day = np.timedelta64(1, "D")
    left = np.maximum((next_row - origin) / day, 1e-9)
    first, last = ((date - origin) / day / left for date in (opening, due))
    at_first, at_last = np.clip(1 - first, 0, 1), np.clip(1 - last, 0, 1)
    over_window = (at_first**2 - at_last**2) / 2 / np.maximum(last - first, 1e-9)
    return np.asarray(np.where(last > first, over_window, at_last))
