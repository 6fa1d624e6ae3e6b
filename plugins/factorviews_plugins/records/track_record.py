"""How much to trust a source, judged by its past forecasts."""

import math
from typing import NamedTuple, final

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.records.forecasts import History, Subject, as_date, read
from factorviews_plugins.records.inference import FEWEST_HORIZONS, Overlap
from factorviews_plugins.settings import Array

FEWEST = 12
"""The forecasts with known outcomes that a subject needs before it gives a view."""


class _Line(NamedTuple):
    """One subject's regression: forecast − m = offset + slope (outcome − m) + error."""

    errors: "pd.Series[float]"
    offset: float
    slope: float
    doubt: float  # what the errors of offset and slope add to the error's variance
    figures: dict[str, object]


@final
class TrackRecord:
    r"""Each source's bias and errors by horizon, and the views that its forecasts amount to.

    Real forecasts are smoother than the truth, so "truth plus noise" misreads them. With $m$ the
    model's forecast, each subject and horizon is fitted as

    $$\text{forecast} - m = a + b\,(\text{outcome} - m) + e.$$

    Then $m + (\text{forecast} - m - a)/b$ is the truth plus noise $e/b$, which is a view. This
    takes each error as independent of the other horizons' outcomes, which is an approximation.

    Args:
        forecasts: A row per forecast: `published`, a date; `of`, a combination of factors; `at`, a
            span from publication such as "6M"; and `value`. Optionally `source`; `since`, for an
            average over a window; and `outcome`, where `factors` should not decide it.
        factors: The factors' history. An outcome is the row nearest its date, or the mean of the
            rows in its window.
        model: Gives m. If it was fitted on the same years, the comparison flatters it.
        as_of: Today. Later forecasts and outcomes are not read. By default, the last date in
            either table.
    """

    def __init__(
        self,
        forecasts: pd.DataFrame,
        *,
        factors: pd.DataFrame,
        model: fv.FactorModel,
        as_of: fv.Time | None = None,
    ) -> None:
        self._history = History(factors, model)
        self._forecasts = read(forecasts, self._history)
        tables = [table for rows in self._forecasts.values() for table in rows.values()]
        last = max(self._history.dates[-1], *(table.index[-1] for table in tables))
        self._as_of = last if as_of is None else as_date(as_of)
        self._lines = {
            source: {subject: self._fit(subject, table) for subject, table in rows.items()}
            for source, rows in self._forecasts.items()
        }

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

        Forecasts whose horizons overlap count for less. A record under three horizons long has
        the verdict "too short a record", and no `slope_se` or `p_value`.
        """
        rows = {
            (source, subject.of, subject.label): line.figures
            for source, lines in self._lines.items()
            for subject, line in lines.items()
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["source", "of", "horizon"])
        return pd.DataFrame(list(rows.values()), index, _COLUMNS)

    def error_covariance(self, source: str | None = None) -> pd.DataFrame:
        """The covariance of e across subjects and horizons. One source needs no name."""
        if source is None and len(self._lines) == 1:
            source = next(iter(self._lines))
        if source not in self._lines:
            raise fv.InputError(f"`source` must be one of {list(self._lines)}; got {source!r}.")
        lines = {s: line for s, line in self._lines[source].items() if len(line.errors) >= FEWEST}
        index = pd.MultiIndex.from_tuples([(s.of, s.label) for s in lines], names=["of", "horizon"])
        return pd.DataFrame(_covariance(list(lines.values())), index, index)

    def releases(self) -> list[fv.Release]:
        """Each source's latest forecasts as views, with their times counted from publication.

        A subject gives no view if it shows no skill: b times the std of (outcome − m) must be
        above a tenth of the std of e. Nor does it while it shares fewer than 12 known outcomes
        with the source's subjects that have longer records.
        """
        found = (self._release(source) for source in self._forecasts)
        return [release for release in found if release is not None]

    def _release(self, source: str) -> fv.Release | None:
        tables = self._forecasts[source]
        dates = [date for table in tables.values() for date in table.index if date <= self._as_of]
        if not dates:
            return None
        date = max(dates)
        lines = {
            subject: line
            for subject, line in self._lines[source].items()
            if line.slope > 0 and date in tables[subject].index
        }
        while lines and len(_shared(list(lines.values()))) < FEWEST:
            del lines[min(lines, key=lambda subject: len(lines[subject].errors))]
        # The inverse of an estimated covariance is too large by this factor.
        n = min((len(line.errors) for line in lines.values()), default=0)
        V = _covariance(list(lines.values())) * (n - 2) / max(n - len(lines) - 3, 1)
        V += np.diag([line.doubt for line in lines.values()])
        std, views = np.sqrt(V.diagonal()), []
        for (subject, line), own in zip(lines.items(), std, strict=True):
            m = self._history.expected(subject, pd.DatetimeIndex([date]))[0]
            if math.isnan(m):
                raise fv.InputError(f"`factors` has no complete row for {date.date()}.")
            value = m + (tables[subject]["value"][date] - m - line.offset) / line.slope
            name = f"{source}: {subject.of}, {subject.label}"
            views.append(subject.view(value, own / line.slope, name))
        if len(views) < 2:
            return fv.Release(date, views, source=source)
        correlation = V / np.outer(std + 1e-150, std + 1e-150)
        np.fill_diagonal(correlation, 1)
        return fv.Release(date, fv.JointViews(views, correlation=correlation), source=source)

    def _fit(self, subject: Subject, table: pd.DataFrame) -> _Line:
        history, dates = self._history, pd.DatetimeIndex(table.index)
        m, given = history.expected(subject, dates), table["outcome"].to_numpy()
        x = np.where(np.isnan(given), history.outcomes(subject, dates), given) - m
        known = ~np.isnan(x) & (history.known_by(subject, dates) <= self._as_of)
        x, y, dates, n = x[known], (table["value"].to_numpy() - m)[known], dates[known], known.sum()
        if n < FEWEST or x.std() == 0:
            figures: dict[str, object] = {"count": n, "verdict": "too few forecasts"}
            return _Line(pd.Series(dtype=float), 0.0, 0.0, 0.0, figures)
        overlap = Overlap(dates, subject.at)
        estimate = overlap.slope(x, y)
        slope, slope_se = estimate.value, estimate.widened_error
        offset = float(y.mean() - slope * x.mean())
        errors = y - offset - slope * x
        doubt = overlap.mean(errors).widened_error ** 2 + slope_se**2 * x.var()
        rmse, model_rmse = np.sqrt(np.mean((y - x) ** 2)), np.sqrt(np.mean(x**2))
        figures = {"count": n, "bias": (y - x).mean(), "slope": slope}
        figures |= {"error_std": errors.std(ddof=2), "rmse": rmse, "model_rmse": model_rmse}
        if overlap.horizons < FEWEST_HORIZONS:
            figures["verdict"] = "too short a record"
        else:
            p = overlap.equal_accuracy(x, x - y)
            verdict = "beat the model" if rmse < model_rmse else "lost to the model"
            figures |= {"slope_se": slope_se, "p_value": p}
            figures["verdict"] = verdict if p < 0.05 else "no clear difference"
        # Dividing by a slope near 0 would give a wild value that says almost nothing.
        has_skill = slope * x.std() > errors.std() / 10
        return _Line(pd.Series(errors, dates), offset, slope if has_skill else 0.0, doubt, figures)

    def __repr__(self) -> str:
        table = self.summary.to_string(float_format=lambda value: f"{value:.3g}")
        return f"TrackRecord as of {self._as_of.date()}\n{table}"

    def _repr_html_(self) -> str:
        return self.summary.to_html(float_format=lambda value: f"{value:.3g}")


_COLUMNS = [
    *("count", "bias", "slope", "slope_se", "error_std"),
    *("rmse", "model_rmse", "p_value", "verdict"),
]


def _shared(lines: list[_Line]) -> pd.DataFrame:
    return pd.concat([line.errors for line in lines], axis=1, join="inner")


def _covariance(lines: list[_Line]) -> Array:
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
