"""How much to trust a source, judged by its past forecasts."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, final

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.records import issuing
from factorviews_plugins.records.forecasts import Predictand, as_date, read
from factorviews_plugins.records.levels import FactorLevels
from factorviews_plugins.records.outcomes import FEWEST, Refits, source_of
from factorviews_plugins.records.regression import COLUMNS, ForecastFit
from factorviews_plugins.records.trades import Trades, spanned
from factorviews_plugins.settings import warn

_SPANNED = 0.8
"""A rate counts as traded if the assets' returns explain this share of its variance."""
_LONGEST_SILENCE = pd.Timedelta(days=184)
_ABSURD_ERRORS = 20
"""A source whose errors are this many times the model's is probably in other units."""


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

    Forecasts for fixed dates, such as year ends, are pooled over their horizons. For a forecast
    published between two rows, $m$ starts from the mean of the model's bridge between them.

    Args:
        forecasts: A row per forecast: `published`, a date; `of`, a combination of factors; `at`, a
            span from publication such as "6M", or a date; and `value`. Optionally `source`;
            `since`, for an average over a window; and `outcome`, where `factors` should not
            decide it.
        factors: The factors' history. An outcome is the level on its date, inferred in the same
            way between rows, or the mean of the rows in its window.
        returns: The simple returns of the model's assets. With them, a share is earned on the
            returns that the forecasts implied. Without them, skill at a rate that the assets do
            not span gives a warning.
        model: Gives m. If it was fitted on the same years, the comparison flatters it. For a fair
            one, map the dates of refits to their models: each forecast then meets the latest
            model at its publication, and those before the first model are not counted.
        as_of: Today. Later forecasts and outcomes are not read. By default, the last date in
            `forecasts` or `factors`. A publication that comes over six months, and over two rows,
            after every earlier date is taken for a slip, and is left out with a warning.
    """

    def __init__(
        self,
        forecasts: pd.DataFrame,
        *,
        factors: pd.DataFrame,
        returns: pd.DataFrame | None = None,
        model: fv.FactorModel | Mapping[Any, fv.FactorModel],
        as_of: fv.Time | None = None,
    ) -> None:
        self._models = models = Refits(model)
        history = FactorLevels(factors, models.all[0].factors)
        trades = None if returns is None else Trades(returns, history, models.all)
        given = read(forecasts, models.all[0], history.calendar)
        self._sources = {
            name: source_of(rows, history, models, trades) for name, rows in given.items()
        }
        latest = [forecast.published for rows in given.values() for forecast in rows]
        self._as_of = _today(history, latest) if as_of is None else as_date(as_of)
        self._is_traded, self._checked = trades is not None, set[str]()
        self._fits = {source: self._fit(source, self._as_of) for source in self._sources}
        for source, fits in self._fits.items():
            for subject, fit in fits.items():
                _warn_of_percent(source, subject, fit)
                if self._is_traded:
                    _warn_of_missing_returns(source, subject, fit)
                elif fit.share > 0:
                    self._warn_if_untraded(subject.of)

    @property
    def summary(self) -> pd.DataFrame:
        """A row per source, subject and horizon. A pooled record's horizon is "pooled".

        - `count`: forecasts whose outcome is known. With fewer than 12, the figures are NaN.
        - `bias`: the mean of forecast less outcome.
        - `slope`, `slope_se`: b, which is 1 for the paper's kind of view, and 0 for no skill. The
          error is widened for a short record, so that b ± 1.96 `slope_se` is a 95% interval.
        - `error_std`: the std of e; if pooled, at the mean horizon.
        - `rmse`, `model_rmse`: the root mean squared errors of the source and of the model.
        - `p_value`: two-sided, of equal mean squared errors.
        - `verdict`: whether the source beat the model, at the 5% level.
        - `share`: how far to follow the source, from 0 to 1. With s the least-squares multiple of
          (forecast − m) in (outcome − m), it is s − se²/s, or 0 if s is within its error se of 0.
          With `returns`, s is the multiple of the implied returns in those that came.

        Forecasts whose horizons overlap count for less. A record under three horizons long has
        the verdict "too short a record", and no `slope_se`, `p_value` or `share`.
        """
        rows = {
            (source, subject.of, subject.label): fit.figures
            for source, fits in self._fits.items()
            for subject, fit in fits.items()
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["source", "of", "horizon"])
        return pd.DataFrame(list(rows.values()), index, COLUMNS)

    def error_covariance(self, source: str | None = None) -> pd.DataFrame:
        """The covariance of e across subjects and horizons. One source needs no name.

        A pooled record has a row for each release's nearest forecast, "pooled 1", one for its next
        nearest, and so on.
        """
        if source is None and len(self._fits) == 1:
            source = next(iter(self._fits))
        if source not in self._fits:
            raise fv.InputError(f"`source` must be one of {list(self._fits)}; got {source!r}.")
        errors = {
            (s.of, f"{s.label} {rank}" if s == s.pooled else s.label): each
            for s, fit in self._fits[source].items()
            for rank, each in enumerate(issuing.errors_by_rank(fit), 1)
            if len(each) >= FEWEST
        }
        index = pd.MultiIndex.from_tuples(list(errors), names=["of", "horizon"])
        return pd.DataFrame(issuing.covariance(list(errors.values())), index, index)

    def releases(self, *, since: fv.Time | None = None) -> list[fv.Release]:
        """Each source's latest forecasts as views, with their times counted from publication.

        A subject gives no view if it shows no skill: b times the std of (outcome − m) must be
        above a tenth of the std of e. Nor does it while it shares fewer than 12 known outcomes
        with the source's subjects that have longer records, or, given `returns`, while it has no
        share. The value of a view published between rows uses the later row, so trade it on rows
        no finer than those of `factors`. Until that row is known, the view's std is wider.

        Args:
            since: For a backtest, a date. Every publication from then on gives a release, judged
                only by the outcomes known on its own day.
        """
        return self._issue(functools.partial(issuing.readings, as_of=self._as_of), since)

    def best_guesses(self, *, since: fv.Time | None = None) -> list[fv.Release]:
        """Each source's latest forecasts as `TargetView`s, with its `share` as their confidence.

        A subject with no share gives no view. Several sources' guesses are blended, and one with
        a larger share counts for more.

        Args:
            since: As in `releases`.
        """
        return self._issue(issuing.best_guesses, since)

    def _issue(
        self,
        views: Callable[[str, list[issuing.JudgedForecast]], list[fv.ViewModel]],
        since: fv.Time | None,
    ) -> list[fv.Release]:
        releases, first = [], None if since is None else as_date(since)
        for name, source in self._sources.items():
            dates = pd.DatetimeIndex(np.unique(source.past.published))
            dates = dates[dates <= self._as_of]
            for date in dates[-1:] if first is None else dates[dates >= first]:
                fits = self._fits[name] if first is None else self._fit(name, date)
                entries = [
                    issuing.JudgedForecast(source.subjects[fit.past.subject[row]], fit, int(row))
                    for fit in fits.values()
                    for row in np.flatnonzero((fit.past.published == date) & (fit.past.horizon > 0))
                ]
                releases.append(fv.Release(date, views(name, entries), source=name))
                for subject, fit, _ in entries:
                    if releases[-1].views and max(fit.share, fit.slope) > 0:
                        self._warn_if_untraded(subject.of)
        return releases

    def _fit(self, source: str, today: pd.Timestamp) -> dict[Predictand, ForecastFit]:
        return {
            s: ForecastFit.of(past, today, is_pooled=s == s.pooled, is_traded=self._is_traded)
            for s, past in self._sources[source].records(today).items()
        }

    def _warn_if_untraded(self, of: str) -> None:
        """Once for each rate that earns a share today, or gives a view in some release."""
        if self._is_traded or of in self._checked:
            return
        self._checked.add(of)
        model = self._models.all[self._models.in_force(pd.DatetimeIndex([self._as_of]))[0]]
        if (explained := spanned(model, of)) < _SPANNED:
            warn(
                f"The record on {of!r} is of an untraded rate: the model's assets explain "
                f"{explained:.0%} of its variance. A source can foresee such a rate and know "
                "nothing of any return, and a policy would still trade on it. Pass `returns=` to "
                "TrackRecord, so that the share is earned on what can be traded."
            )

    def __repr__(self) -> str:
        table = self.summary.to_string(float_format=lambda value: f"{value:.3g}")
        return f"TrackRecord as of {self._as_of.date()}\n{table}"

    def _repr_html_(self) -> str:
        return self.summary.to_html(float_format=lambda value: f"{value:.3g}")


def _today(history: FactorLevels, published: list[pd.Timestamp]) -> pd.Timestamp:
    """The last row's date, or that of the last publication which follows soon enough."""
    known = history.calendar.known
    today: pd.Timestamp = known[-1]
    longest = max(_LONGEST_SILENCE, 2 * (known[-1] - known[0]) / (len(known) - 1))
    for date in sorted(set(published)):
        if date - today > longest:
            warn(
                f"The forecasts published on or after {date.date()} are left out, since every "
                f"other date ends by {today.date()}. Check their dates. If they are right, pass "
                f'as_of="{max(published).date()}".'
            )
            break
        today = max(today, date)
    return today


def _warn_of_percent(source: str, subject: Predictand, fit: ForecastFit) -> None:
    rmse, model_rmse = fit.figures.get("rmse", 0), fit.figures.get("model_rmse", 0)
    if rmse > _ABSURD_ERRORS * model_rmse > 0:
        warn(
            f"The forecasts by {source!r} of {subject.of!r} ({subject.label}) miss by {rmse:.2g}, "
            f"and the model's by {model_rmse:.2g}. Check that `value` has the units of `factors` "
            '(5% is 0.05, or "5%").'
        )


def _warn_of_missing_returns(source: str, subject: Predictand, fit: ForecastFit) -> None:
    is_known = ~np.isnan(fit.errors)
    if 2 * (missing := np.isnan(fit.past.realised[is_known]).sum()) > is_known.sum():
        warn(
            f"`returns` does not cover {missing} of the {is_known.sum()} forecasts by {source!r} "
            f"of {subject.of!r} ({subject.label}), so its share rests on the others. Give every "
            "asset's returns for the same years as `factors`."
        )
