"""A table of dated forecasts, read and checked."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.views.readings import AverageView
from factorviews_plugins.views.targets import TargetView

_REQUIRED, _OPTIONAL = ["published", "of", "at", "value"], ["source", "since", "outcome"]


class Predictand(NamedTuple):
    """What is forecast, in years from publication. A level has no `since`."""

    of: str
    since: float | None
    at: float
    since_date: pd.Timestamp | None = None
    at_date: pd.Timestamp | None = None
    """If the time was given as a date."""

    def reading(self, value: float, std: float, source: str) -> fv.SingleView:
        """A view that is its outcome plus a Gaussian error."""
        kind = fv.FactorView if self.since is None else AverageView
        return kind(self.of, value, std=std, **self._settings(source))

    def guess(self, value: float, confidence: float, source: str) -> TargetView:
        """A view on its mean, held with a confidence."""
        settings = self._settings(source)
        settings["measure"] = "level" if self.since is None else "average"
        return TargetView(self.of, value, confidence=confidence, **settings)

    @property
    def is_dated(self) -> bool:
        """Whether it names a fixed date."""
        return self.at_date is not None or self.since_date is not None

    @property
    def pooled(self) -> "Predictand":
        """The key under which this level, or this average, is pooled over all horizons."""
        return Predictand(self.of, None if self.since is None else 0.0, math.inf)

    @property
    def label(self) -> str:
        """The horizon, in months or as a date."""
        if self == self.pooled:
            return "pooled" if self.since is None else "pooled averages"
        times = ((self.since, self.since_date), (self.at, self.at_date))
        return " to ".join(
            f"{12 * years:.3g}M" if date is None else str(date.date())
            for years, date in times
            if years is not None
        )

    def _settings(self, source: str) -> dict[str, Any]:
        window = {} if self.since is None else {"since": self.since_date or self.since}
        name = f"{source}: {self.of}, {self.label}"
        return {"at": self.at_date or self.at, "name": name} | window


class ForecastRow(NamedTuple):
    """A row of the table. The outcome is NaN unless it was given."""

    published: pd.Timestamp
    subject: Predictand
    value: float
    outcome: float


def read(
    forecasts: pd.DataFrame, model: fv.LinearFactorModel, calendar: fv.Calendar
) -> dict[str, list[ForecastRow]]:
    """Each source's forecasts, in the table's order."""
    columns = list(getattr(forecasts, "columns", ()))
    if not set(_REQUIRED) <= set(columns) <= {*_REQUIRED, *_OPTIONAL} or not len(forecasts):
        raise fv.InputError(
            f"`forecasts` must be a table with rows, the columns {_REQUIRED}, and optionally "
            f"{_OPTIONAL}; got {columns or type(forecasts).__name__}."
        )
    found: dict[str, dict[tuple[pd.Timestamp, Predictand], ForecastRow]] = {}
    reader = _PredictandReader(model, calendar)
    for label, row in zip(forecasts.index, forecasts.to_dict("records"), strict=True):
        try:
            value, outcome = fv.as_number(row["value"], "value"), row.get("outcome")
            outcome = np.nan if pd.isna(outcome) else fv.as_number(outcome, "outcome")
            date = as_date(row["published"])
            subject = reader.subject(date, str(row["of"]), row.get("since"), row["at"])
            earlier = found.setdefault(str(row.get("source", "forecasts")), {})
            if (date, subject) in earlier:
                raise fv.InputError("It repeats an earlier row's source, date and subject.")
            earlier[date, subject] = ForecastRow(date, subject, value, outcome)
        except fv.InputError as error:
            raise fv.InputError(f"Row {label!r} of `forecasts`: {error}") from None
    return {source: list(rows.values()) for source, rows in found.items()}


class _PredictandReader:
    """Counts time as an outlook does that starts at the publication."""

    def __init__(self, model: fv.LinearFactorModel, calendar: fv.Calendar) -> None:
        self._model, self._calendar = model, calendar
        self._outlook = functools.cache(self._outlook_from)
        self._by_spans: dict[str, Predictand] = {}

    def subject(self, published: pd.Timestamp, of: str, since: Any, at: Any) -> Predictand:
        if (key := repr((of, since, at))) in self._by_spans:
            return self._by_spans[key]
        self._model.combination(of, "factors")
        opens, opens_on = (None, None) if pd.isna(since) else self._time(published, since, "since")
        closes, at_date = self._time(published, at, "at")
        if closes == 0 and at_date is None:
            raise fv.InputError("`at` must be above 0; got 0.")
        if opens is not None and opens >= closes:
            raise fv.InputError(f"`since` must come before `at`; got {since!r} and {at!r}.")
        subject = Predictand(of, opens, closes, opens_on, at_date)
        if not subject.is_dated:
            self._by_spans[key] = subject
        return subject

    def _time(
        self, published: pd.Timestamp, when: Any, argument: str
    ) -> tuple[float, pd.Timestamp | None]:
        """The years from publication, and the date if one is named."""
        try:
            date = as_date(when)
        except fv.InputError:
            return self._outlook(None).time(when, argument), None
        if date < published.normalize():
            raise fv.InputError(
                f"`{argument}` is {date.date()}, before the publication on {published.date()}. "
                "Give a forecast of what was still to come."
            )
        outlook = self._outlook(published)
        return outlook.time(max(date, as_date(outlook.as_of)), argument), date

    def _outlook_from(self, day: pd.Timestamp | None) -> fv.Outlook:
        as_of = None if day is None else self._calendar.origins(pd.DatetimeIndex([day]))[0]
        return fv.Outlook(self._model, start=self._model.long_run_mean, as_of=as_of, warn=False)


def as_date(value: Any) -> pd.Timestamp:
    """A date, read as everywhere else."""
    return fv.Release(value, [], source="").published
