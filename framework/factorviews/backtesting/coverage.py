"""How often a model's intervals held, walking forward."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from factorviews.backtesting import schedule
from factorviews.backtesting.fitting import Fitter, as_calibrator, cash_rate
from factorviews.backtesting.outlooks import Assumptions
from factorviews.backtesting.timeline import Timeline
from factorviews.calibration import Calibrator
from factorviews.calibration.entry import Table
from factorviews.calibration.sample import Sample
from factorviews.errors import FactorViewsError, InputError, diverted, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Numbers
from factorviews.inputs.times import Time
from factorviews.models import FactorModel
from factorviews.numerics.threads import one_thread
from factorviews.outlook import Outlook


def forecast_coverage(
    *,
    factors: Table,
    returns: "Table | None" = None,
    prices: "Table | None" = None,
    risk_free: float | str | None = None,
    start: Time,
    end: Time | None = None,
    horizon: Time,
    probability: float = 0.9,
    calibration: Calibrator | Mapping[str, Any] | None = None,
    window: Time | None = None,
    every: Time | None = None,
    benchmark: Numbers | None = None,
    risk_aversion: float | None = None,
) -> pd.DataFrame:
    """At each row, fit to the rows so far and forecast. How often did the intervals hold?

    Args:
        factors: As in `backtest`, and so are `returns`, `prices`, `risk_free`, `start`,
            `calibration` and `window`.
        end: The last date of an outcome.
        horizon: How far ahead: years, or a span such as "1Y".
        probability: That of the central interval.
        every: The span between forecasts, such as "3M". By default, one row.
        benchmark: Weights on which each fit is `anchored`.
        risk_aversion: That of the anchor.

    Returns:
        A row for each factor's level and each asset's log return. `coverage` is the share of
        outcomes inside the interval, and `below` and `above` the shares outside. `standard_error`
        is that of `coverage` if the model is right; it is on the high side, since it counts only
        forecasts that do not overlap. `bias` is the mean of outcome less forecast, and `error` its
        root mean square, beside the `expected_error` that the model gave.
    """
    p = arrays.number(probability, "probability", low=1e-6, high=1 - 1e-6)
    if (benchmark is None) != (risk_aversion is None):
        raise InputError("`benchmark` and `risk_aversion` go together. Give both, or neither.")
    timeline = Timeline(Sample.read(factors=factors, returns=returns, prices=prices))
    rate = cash_rate(risk_free, [calibration], timeline.sample.factors)
    calibrator = as_calibrator(calibration, rate, timeline.sample.factors)
    spans = _spans(timeline, schedule.walked(timeline, start, end, 1.0), start, horizon, every)
    longest = schedule.span(timeline, window, "window")
    fitter = Fitter(timeline, calibrator, [row for row, _ in spans], longest)
    assumptions = Assumptions(benchmark=benchmark, risk_aversion=risk_aversion)

    found, warnings = [], dict[str, None]()
    with one_thread(), diverted(warnings.setdefault):
        for since, until in spans:
            try:
                model = assumptions.model_from(fitter.at(since).fit)
                found.append(_compared(model, timeline, since, until, p))
            except FactorViewsError as error:
                raise InputError(f"On {timeline.dates[since].date()}: {error}") from error
    for message in list(warnings)[:5]:
        warn(f"In the walk forward: {message}")

    linear = model.backbone()
    names = [("factor", name) for name in linear.factors]
    names += [("log return", name) for name in linear.assets]
    miss, std, below, above = np.stack(found, axis=1)
    columns = {
        "coverage": 1 - (below + above).mean(axis=0),
        "standard_error": np.sqrt(p * (1 - p) / _apart(spans)),
        "below": below.mean(axis=0),
        "above": above.mean(axis=0),
        "bias": miss.mean(axis=0),
        "error": np.sqrt((miss**2).mean(axis=0)),
        "expected_error": np.sqrt((std**2).mean(axis=0)),
        "forecasts": len(spans),
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(names, names=["of", "name"]))


def _spans(
    timeline: Timeline, rows: range, start: Time, horizon: Time, every: Time | None
) -> list[tuple[int, int]]:
    """The rows of each forecast and of its outcome."""
    ahead = schedule.CalendarSpan(timeline, horizon, "horizon")
    origins = schedule.every(timeline, rows, start, every, "every")
    is_whole = timeline.is_open & ~np.isnan(timeline.factors).any(axis=1)
    spans = [(row, ahead.after(row)) for row in origins]
    spans = [(a, b) for a, b in spans if b in rows and is_whole[a] and is_whole[b]]
    if not spans:
        raise InputError(
            f"No forecast from `start` on has its outcome in the data, at a `horizon` of "
            f"{horizon!r}. Start earlier, or shorten the horizon."
        )
    return spans


def _compared(model: FactorModel, timeline: Timeline, since: int, until: int, p: float) -> Array:
    """Rows: the miss, the forecast's std, and whether the outcome was below and above."""
    timeline, prices = timeline.ordered_as(model.backbone()), timeline.sample.history.prices
    outlook = Outlook(
        model,
        start=timeline.level(since),
        prices=None if prices is None else prices[since, timeline.assets],
        warn=False,
    )
    forecast = outlook.forecast(timeline.years(since, until), paths=4000)
    laws = forecast.factors, forecast.log_returns
    outcome = np.concatenate((timeline.level(until), np.log(timeline.growth(since, until))))
    mean, std = np.hstack([(law.mean, law.std) for law in laws])
    low, high = np.hstack([law.quantile([(1 - p) / 2, (1 + p) / 2]) for law in laws])
    return np.array([outcome - mean, std, outcome < low, outcome > high])


def _apart(spans: list[tuple[int, int]]) -> int:
    """How many of the spans can be taken without overlap."""
    count, free = 0, 0
    for since, until in spans:
        if since >= free:
            count, free = count + 1, until
    return count
