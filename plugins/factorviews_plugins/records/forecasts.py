"""A table of dated forecasts, set beside what happened and what the model expected."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.settings import Array, check_number
from factorviews_plugins.views.readings import AverageView

_REQUIRED, _OPTIONAL = ["published", "of", "at", "value"], ["source", "since", "outcome"]
_CLOSURE = pd.Timedelta(days=12)
_AT_ONCE = 8  # More views in one outlook would cost more each.


class Subject(NamedTuple):
    """What is forecast, in years from publication. A level has no `since`."""

    of: str
    since: float | None
    at: float

    def view(self, value: float, std: float, name: str | None = None) -> fv.SingleView:
        """A view on it."""
        if self.since is None:
            return fv.FactorView(self.of, value, at=self.at, std=std, name=name)
        return AverageView(self.of, value, since=self.since, at=self.at, std=std, name=name)

    @property
    def label(self) -> str:
        """The horizon, in months."""
        at = f"{12 * self.at:.3g}M"
        return at if self.since is None else f"{12 * self.since:.3g}M to {at}"


class History:
    """The factors by date, and the model's forecast from any of them."""

    def __init__(self, factors: pd.DataFrame, models: object) -> None:
        self._refits, self._models = _dated(models)
        self.model, names = self._models[0], list(self._models[0].factors)
        self._blank = fv.Outlook(self.model, start=self.model.long_run_mean)
        self._calendar = fv.Calendar(factors, "factors")
        self._levels = _levels(self._calendar.table.rename(columns=str), names)
        self.dates = self._calendar.known
        self._complete = np.flatnonzero(~np.isnan(self._levels).any(axis=1))
        self._is_daily = self._calendar.frequency == "daily"
        self._spacing = pd.Series(self._calendar.closes).diff().median()

    def subject(self, of: Any, since: Any, at: Any) -> Subject:
        """A row's subject. Its times must be spans, since records are kept by horizon."""
        if any(re.match(r"\s*\d{4}-", str(time)) for time in (since, at)):
            raise fv.InputError(
                f"`at` and `since` must be spans from publication, such as '6M'; got {at!r}."
            )
        start = None if pd.isna(since) else self._blank.time(since, "since")
        return Subject(str(of), start, self._blank.time(at, "at"))

    def expected(self, subjects: list[Subject], published: pd.DatetimeIndex) -> Array:
        """The model's forecasts, by date and subject; NaN where there is no row or no model."""
        rows = self._calendar.rows(published)
        if self._is_daily:  # On a holiday of one factor, the day before stands.
            rows = np.r_[-1, self._complete][self._complete.searchsorted(rows, "right")]
        starts = self._levels[rows]
        in_force = np.zeros(len(published), dtype=int)
        if self._refits is not None:
            in_force = self._refits.searchsorted(published, "right") - 1
        in_force[(rows < 0) | np.isnan(starts).any(axis=1)] = -1
        means = np.full((len(published), len(subjects)), np.nan)
        for i in np.unique(in_force[in_force >= 0]):
            means[in_force == i] = _forecasts(self._models[i], subjects, starts[in_force == i])
        return means

    def outcomes(self, subject: Subject, published: pd.DatetimeIndex) -> Array:
        """What happened: the nearest row's level, or the mean of the rows in the window."""
        values = self._levels @ self.model.combination(subject.of, "factors")
        origins = self._calendar.origins(published)
        last = self._nearest(later(origins, subject.at))
        if subject.since is None:
            return np.where(last >= 0, values[last], np.nan)
        first = self._nearest(later(origins, subject.since))
        return np.array([self._mean(values, a, b) for a, b in zip(first, last, strict=True)])

    def known_by(self, subject: Subject, published: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """When each outcome is known: with its last row, or else on its own date."""
        due = later(self._calendar.origins(published), subject.at)
        rows = self._nearest(due)
        return pd.DatetimeIndex(np.where(rows >= 0, self.dates[rows], due))

    def _mean(self, values: Array, after: int, last: int) -> float:
        """Over a window's rows; NaN if it lacks a period, or for days more than a closure."""
        if not 0 <= after < last:
            return np.nan
        window = values[after : last + 1]
        valued = np.r_[True, ~np.isnan(window[1:])]
        steps = np.diff(self._calendar.closes.to_numpy()[after : last + 1][valued])
        longest = _CLOSURE if self._is_daily else 1.6 * self._spacing
        is_whole = valued[-1] and steps.max() <= longest
        return float(window[valued][1:].mean()) if is_whole else np.nan

    def _nearest(self, dates: pd.DatetimeIndex) -> Any:
        """The row that closes nearest each date, or −1 if none is near."""
        calendar = self._calendar
        rows = self._complete if self._is_daily else np.flatnonzero(calendar.whole)
        near = max(self._spacing * 0.55, pd.Timedelta(days=3))
        found = calendar.closes[rows].get_indexer(dates, "nearest", tolerance=near)
        return np.r_[rows, -1][found]


def _dated(models: object) -> tuple[pd.DatetimeIndex | None, list[fv.LinearFactorModel]]:
    """The dates of the refits in order, or None for one model; and the models."""
    if isinstance(models, fv.FactorModel):
        return None, [models.backbone()]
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
    return pd.DatetimeIndex(sorted(dated)), [dated[date] for date in sorted(dated)]


def _forecasts(model: fv.LinearFactorModel, subjects: list[Subject], starts: Array) -> Array:
    """The model's means, a row per start and a column per subject."""
    count, d = starts.shape
    if count > d + 1:  # The means are affine in the start.
        means = _forecasts(model, subjects, np.eye(d + 1, d, -1))
        return np.asarray(means[0] + starts @ (means[1:] - means[0]))
    views = [subject.view(0.0, 1.0, str(i)) for i, subject in enumerate(subjects)]
    means = np.empty((count, len(subjects)))
    for row, start in zip(means, starts, strict=True):
        for first in range(0, len(views), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            outlook = fv.Outlook(model, start=start, views=views[some], warn=False)
            row[some] = outlook.surprises()["model_mean"]
    return means


def _levels(table: pd.DataFrame, names: list[str]) -> Array:
    if missing := [name for name in names if name not in table]:
        raise fv.InputError(f"`factors` lacks the model's factors {missing}.")
    try:
        levels = table[names].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise fv.InputError(f"`factors` must hold numbers: {error}.") from None
    if levels.shape[1] > len(names) or np.isinf(levels).any():
        raise fv.InputError("`factors` must have one column for each factor, and finite values.")
    return levels


def later(dates: pd.DatetimeIndex, years: float) -> pd.DatetimeIndex:
    """Dates moved on by calendar months, and by days for what is left."""
    months = int(12 * years + 1e-9)
    moved = dates + pd.DateOffset(months=months)
    moved = moved.where(~dates.is_month_end, moved + pd.offsets.MonthEnd(0))
    return moved + pd.Timedelta(days=round((years - months / 12) * 365.25))


def read(forecasts: pd.DataFrame, history: History) -> dict[str, dict[Subject, pd.DataFrame]]:
    """By source and subject, the `value` and any `outcome`, indexed by publication."""
    columns = list(getattr(forecasts, "columns", ()))
    if not set(_REQUIRED) <= set(columns) <= {*_REQUIRED, *_OPTIONAL} or not len(forecasts):
        raise fv.InputError(
            f"`forecasts` must be a table with rows, the columns {_REQUIRED}, and optionally "
            f"{_OPTIONAL}; got {columns or type(forecasts).__name__}."
        )
    found: dict[str, dict[Subject, dict[pd.Timestamp, tuple[Any, Any]]]] = {}
    subjects: dict[str, Subject] = {}
    for label, row in zip(forecasts.index, forecasts.to_dict("records"), strict=True):
        try:
            check_number(row["value"], "value")
            if not pd.isna(outcome := row.get("outcome")):
                check_number(outcome, "outcome")
            date, settings = as_date(row["published"]), (row["of"], row.get("since"), row["at"])
            if repr(settings) not in subjects:
                subjects[repr(settings)] = history.subject(*settings)
            rows = found.setdefault(str(row.get("source", "forecasts")), {})
            past = rows.setdefault(subjects[repr(settings)], {})
            if date in past:
                raise fv.InputError("It repeats an earlier row's source, date and subject.")
            past[date] = row["value"], np.nan if pd.isna(outcome) else outcome
        except fv.InputError as error:
            raise fv.InputError(f"Row {label!r} of `forecasts`: {error}") from None
    return {
        source: {
            subject: pd.DataFrame(
                list(past.values()), pd.DatetimeIndex(list(past)), ["value", "outcome"]
            ).sort_index()
            for subject, past in rows.items()
        }
        for source, rows in found.items()
    }


def as_date(value: Any) -> pd.Timestamp:
    """A date, read as everywhere else."""
    return fv.Release(value, [], source="").published
