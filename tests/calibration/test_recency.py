"""The covariance's half-life."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import factorviews as fv


def tables(correlations, seed=0):
    """A slow factor and an asset, whose shocks have the given correlation in each month."""
    u, v = np.random.default_rng(seed).normal(size=(2, len(correlations)))
    dates = pd.date_range("1970-01-31", periods=len(u), freq="ME")
    rate = 0.04 + lfilter([0.002], [1, -0.98], u)
    stocks = np.expm1(0.04 * (correlations * u + np.sqrt(1 - correlations**2) * v))
    return {
        "factors": pd.DataFrame({"rate": rate}, dates),
        "returns": pd.DataFrame({"stocks": stocks}, dates),
        "risk_free": 0.02,
        "beta_shrinkage": 1,
    }


TURNED = tables(np.repeat([-0.7, 0.7, -0.7, 0.7], 120))


@pytest.mark.parametrize("gap", [slice(0), slice(-30, -10)])
def test_rows_are_weighted_by_their_age_even_across_a_gap(gap):
    returns = TURNED["returns"].copy()
    returns.iloc[gap] = np.nan
    fit = fv.calibrate(**TURNED | {"returns": returns}, covariance_half_life=3)
    logs = np.log1p(returns["stocks"].iloc[1:])
    variance = ((logs - logs.mean()) ** 2).ewm(halflife=36).mean().iloc[-1]
    assert fit.model.asset_covariance[0, 0] == pytest.approx(12 * variance, rel=0.006)
    plain = fv.calibrate(**TURNED | {"returns": returns})
    assert np.array_equal(fit.model.mean_reversion, plain.model.mean_reversion)
    errors = [f.summary().xs("volatility")["standard_error"].iloc[0] for f in (fit, plain)]
    assert errors[0] > 1.5 * errors[1]


def test_auto_follows_a_correlation_that_turns():
    fit = fv.calibrate(**TURNED, covariance_half_life="auto")
    assert fit.covariance_half_life <= 2
    assert fit.shock_correlations.iloc[0, 0] > 0.5
    assert abs(fv.calibrate(**TURNED).shock_correlations.iloc[0, 0]) < 0.15


def test_auto_keeps_the_long_history_where_nothing_changes():
    steady = (tables(np.full(480, 0.5), seed) for seed in range(20))
    chosen = [fv.calibrate(**t, covariance_half_life="auto").covariance_half_life for t in steady]
    assert np.median(chosen) >= 20
    short = fv.calibrate(**tables(np.full(48, 0.5)), covariance_half_life="auto")
    assert short.covariance_half_life == np.inf


@pytest.mark.parametrize(
    ("value", "message"), [("Auto", "or 'auto'"), (0, "at least"), (0.09, "Lengthen")]
)
def test_refusals(value, message):
    with pytest.raises(fv.InputError, match=message):
        fv.calibrate(**TURNED, covariance_half_life=value)
