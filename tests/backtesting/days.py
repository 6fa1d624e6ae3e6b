"""One market that cannot be predicted, known on every calendar day, and ways to write it down."""

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, settings
from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar
from scipy.signal import lfilter

import factorviews as fv

DAYS = pd.date_range("2012-01-01", "2021-12-31", name="date")
_HOLIDAYS = USFederalHolidayCalendar().holidays(DAYS[0], "2021-12-30")
TRADING = DAYS[DAYS.day_of_week < 5].difference(_HOLIDAYS)
TRADING = TRADING.difference(GoodFriday.dates(DAYS[0], DAYS[-1])).rename("date")

_Z = np.random.default_rng(0).standard_normal((3, len(DAYS)))
RATE = pd.Series(0.03 + lfilter([0.0006], [1, -0.995], _Z[0]), DAYS, name="rate")
PRICES = 100 * np.exp(
    pd.DataFrame({"bond": 0.002 * _Z[1] - 0.004 * _Z[0], "stock": 0.008 * _Z[2]}, DAYS).cumsum()
)
POLICY = fv.DynamicPolicy(20)
OPTIONS = {"max_half_life": 5, "beta_shrinkage": 0.5}


def quickly(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.explicit, Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def last_of(code):
    """The last trading day of each period."""
    return TRADING[~TRADING.to_period(code).duplicated(keep="last")]


def redated(table, code, dating):
    spans = table.index.to_period(code)
    if dating == "period":
        return table.set_axis(spans)
    dates = {"start": spans.start_time, "end": spans.end_time.normalize(), "trading": table.index}
    return table.set_axis(dates[dating])


def said(date, at="3M", value=0.032):
    return fv.Release(date, fv.FactorView("rate", value, at=at, std=0.01), source="desk")


def run(strategies=POLICY, **settings):
    strategies = strategies if isinstance(strategies, dict) else {"it": strategies}
    defaults = {"risk_free": "rate", "horizon": "1Y", "calibration": OPTIONS}
    return fv.backtest(strategies, **defaults | settings)


def fit(**tables):
    return fv.calibrate(**tables, risk_free="rate", **OPTIONS)
