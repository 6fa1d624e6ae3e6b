"""How much to trust a source, judged by its past forecasts."""

import math
from collections.abc import Callable, Mapping
from typing import Any, final

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.records.forecasts import History, Subject, as_date, read
from factorviews_plugins.records.lines import COLUMNS, FEWEST, Line, Past
from factorviews_plugins.settings import Array
from factorviews_plugins.views.targets import TargetView

_Pasts = dict[Subject, Past]
_Lines = dict[Subject, Line]


@final
class TrackRecord:
    r"""Each source's bias and errors by horizon, and the views that its forecasts amount to.

    Real forecasts are smoother than the truth, so "truth plus noise" misreads them. With $m$ the
    model's forecast, each subject and horizon is fitted as

    $$\text{forecast} - m = a + b\,(\text{outcome} - m) + e.$$

    Then $m + (\text{forecast} - m - a)/b$ is the truth plus noise $e/b$, which is a view. This
    takes each error as independent of the other horizons' outcomes, which is an approximation.
    `releases` gives those views. `best_guesses` keeps each forecast as it was said, and moves the
    model's forecast toward it by the share that the source has earned.

    Args:
        forecasts: A row per forecast: `published`, a date; `of`, a combination of factors; `at`, a
            span from publication such as "6M"; and `value`. Optionally `source`; `since`, for an
            average over a window; and `outcome`, where `factors` should not decide it.
        factors: The factors' history. An outcome is the row nearest its date, or the mean of the
            rows in its window.
        model: Gives m. If it was fitted on the same years, the comparison flatters it. For a fair
            one, map the dates of refits to their models: each forecast then meets the latest
            model at its publication, and those before the first model are not counted.
        as_of: Today. Later forecasts and outcomes are not read. By default, the last date in
            either table.
    """

    def __init__(
        self,
        forecasts: pd.DataFrame,
        *,
        factors: pd.DataFrame,
        model: fv.FactorModel | Mapping[Any, fv.FactorModel],
        as_of: fv.Time | None = None,
    ) -> None:
        history = History(factors, model)
        given = read(forecasts, history)
        self._pasts = {source: _pasts(tables, history) for source, tables in given.items()}
        latest = [past.published[-1] for pasts in self._pasts.values() for past in pasts.values()]
        self._as_of = max(history.dates[-1], *latest) if as_of is None else as_date(as_of)
        self._lines = {source: self._fit(source, self._as_of) for source in self._pasts}

    @property
    def summary(self) -> pd.DataFrame:
        """A row per source, subject and horizon.

        - `count`: forecasts whose outcome is known. With fewer than 12, the figures are NaN.
        - `bias`: the mean of forecast less outcome.
        - `slope`, `slope_se`: b, which is 1 for the paper's kind of view, and 0 for no skill. The
          error is widened for a short record, so that b ± 1.96 `slope_se` is a 95% interval.
        - `error_std`: the std of e.
        - `rmse`, `model_rmse`: the root mean squared errors of the source and of the model.
        - `p_value`: two-sided, of equal mean squared errors.
        - `verdict`: whether the source beat the model, at the 5% level.
        - `share`: how far to follow the source, from 0 to 1. With s the least-squares multiple of
          (forecast − m) in (outcome − m), it is s − se²/s, or 0 if s is within its error se of 0.

        Forecasts whose horizons overlap count for less. A record under three horizons long has
        the verdict "too short a record", and no `slope_se`, `p_value` or `share`.
        """
        rows = {
            (source, subject.of, subject.label): line.figures
            for source, lines in self._lines.items()
            for subject, line in lines.items()
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["source", "of", "horizon"])
        return pd.DataFrame(list(rows.values()), index, COLUMNS)

    def error_covariance(self, source: str | None = None) -> pd.DataFrame:
        """The covariance of e across subjects and horizons. One source needs no name."""
        if source is None and len(self._lines) == 1:
            source = next(iter(self._lines))
        if source not in self._lines:
            raise fv.InputError(f"`source` must be one of {list(self._lines)}; got {source!r}.")
        lines = {s: line for s, line in self._lines[source].items() if len(line.errors) >= FEWEST}
        index = pd.MultiIndex.from_tuples([(s.of, s.label) for s in lines], names=["of", "horizon"])
        return pd.DataFrame(_covariance(list(lines.values())), index, index)

    def releases(self, *, since: fv.Time | None = None) -> list[fv.Release]:
        """Each source's latest forecasts as views, with their times counted from publication.

        A subject gives no view if it shows no skill: b times the std of (outcome − m) must be
        above a tenth of the std of e. Nor does it while it shares fewer than 12 known outcomes
        with the source's subjects that have longer records.

        Args:
            since: For a backtest, a date. Every publication from then on gives a release, judged
                only by the outcomes known on its own day.
        """
        return self._issue(_readings, since)

    def best_guesses(self, *, since: fv.Time | None = None) -> list[fv.Release]:
        """Each source's latest forecasts as `TargetView`s, with its `share` as their confidence.

        A subject with no share gives no view. Where several sources guess at one quantity, its
        forecast is the average of the means that each would give alone.

        Args:
            since: As in `releases`.
        """
        return self._issue(_best_guesses, since)

    def _issue(
        self,
        views: Callable[[str, pd.Timestamp, _Pasts, _Lines], list[fv.ViewModel]],
        since: fv.Time | None,
    ) -> list[fv.Release]:
        releases, first = [], None if since is None else as_date(since)
        for source, pasts in self._pasts.items():
            published = {date for past in pasts.values() for date in past.published}
            dates = sorted(date for date in published if date <= self._as_of)
            for date in dates[-1:] if first is None else [d for d in dates if d >= first]:
                lines = self._lines[source] if first is None else self._fit(source, date)
                lines = {s: line for s, line in lines.items() if date in pasts[s].published}
                releases.append(fv.Release(date, views(source, date, pasts, lines), source=source))
        return releases

    def _fit(self, source: str, today: pd.Timestamp) -> _Lines:
        return {subject: Line.fit(past, today) for subject, past in self._pasts[source].items()}

    def __repr__(self) -> str:
        table = self.summary.to_string(float_format=lambda value: f"{value:.3g}")
        return f"TrackRecord as of {self._as_of.date()}\n{table}"

    def _repr_html_(self) -> str:
        return self.summary.to_html(float_format=lambda value: f"{value:.3g}")


def _pasts(tables: dict[Subject, pd.DataFrame], history: History) -> _Pasts:
    """One source's forecasts, set beside the model's and the outcomes."""
    published = pd.DatetimeIndex(sorted({date for t in tables.values() for date in t.index}))
    expected, pasts = history.expected(list(tables), published), {}
    for m, (subject, table) in zip(expected.T, tables.items(), strict=True):
        dates, given = pd.DatetimeIndex(table.index), table["outcome"].to_numpy(float)
        pasts[subject] = Past(
            horizon=subject.at,
            published=dates,
            value=table["value"].to_numpy(float),
            expected=m[published.get_indexer(dates)],
            outcome=np.where(np.isnan(given), history.outcomes(subject, dates), given),
            known_by=history.known_by(subject, dates),
        )
    return pasts


def _best_guesses(
    source: str, date: pd.Timestamp, pasts: _Pasts, lines: _Lines
) -> list[fv.ViewModel]:
    views: list[fv.ViewModel] = []
    for subject, line in lines.items():
        if line.share > 0:
            value = pasts[subject].value[pasts[subject].published.get_loc(date)]
            views.append(
                TargetView(
                    subject.of,
                    float(value),
                    at=subject.at,
                    measure="level" if subject.since is None else "average",
                    since=subject.since or 0.0,
                    confidence=line.share,
                    name=_name(source, subject),
                )
            )
    return views


def _readings(source: str, date: pd.Timestamp, pasts: _Pasts, lines: _Lines) -> list[fv.ViewModel]:
    lines = {subject: line for subject, line in lines.items() if line.slope > 0}
    while lines and len(_shared(list(lines.values()))) < FEWEST:
        del lines[min(lines, key=lambda subject: len(lines[subject].errors))]
    # The inverse of an estimated covariance is too large by this factor.
    n = min((len(line.errors) for line in lines.values()), default=0)
    V = _covariance(list(lines.values())) * (n - 2) / max(n - len(lines) - 3, 1)
    V += np.diag([line.doubt for line in lines.values()])
    std, views = np.sqrt(V.diagonal()), []
    for (subject, line), own in zip(lines.items(), std, strict=True):
        past = pasts[subject]
        row = past.published.get_loc(date)
        said, m = float(past.value[row]), float(past.expected[row])
        if math.isnan(m):
            raise fv.InputError(f"`factors` has no complete row for {date.date()}.")
        value = m + (said - m - line.offset) / line.slope
        views.append(subject.view(value, own / line.slope, _name(source, subject)))
    if len(views) < 2:
        return list(views)
    correlation = V / np.outer(std + 1e-150, std + 1e-150)
    np.fill_diagonal(correlation, 1)
    return [fv.JointViews(views, correlation=correlation)]


def _name(source: str, subject: Subject) -> str:
    return f"{source}: {subject.of}, {subject.label}"


def _shared(lines: list[Line]) -> pd.DataFrame:
    return pd.concat([line.errors for line in lines], axis=1, join="inner")


def _covariance(lines: list[Line]) -> Array:
    """Each variance from all of its errors, and the correlations from the dates that all share."""
    if not lines:
        return np.zeros((0, 0))
    std = np.array([line.errors.std(ddof=2) for line in lines])
    shared = _shared(lines)
    if len(shared) < FEWEST:
        raise fv.InputError(
            f"A source's subjects share only {len(shared)} dates with known outcomes, too few to "
            "tell how their errors move together. List them under separate sources."
        )
    centred = (shared - shared.mean()).to_numpy()
    unit = centred / (np.linalg.norm(centred, axis=0) + 1e-150)
    return np.asarray(unit.T @ unit * np.outer(std, std))
