"""Known parameters come back, and the standard errors say how closely."""

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from factorviews.calibration import calibrate
from factorviews.calibration.fit import asset_errors, factor_errors
from tests.calibration.markets import COUPLED, PLAIN, SPIRAL, joint_covariance, months

MASK = np.array([[1, 1], [1, 0], [0, 1]])


def noiseless(market, h, code, slopes, pairs=40):
    """Separate pairs of rows whose sample moments are exactly the market's."""
    rng = np.random.default_rng(0)
    E, c, V = market.transition(h)
    basis = np.linalg.qr(np.column_stack((np.ones(pairs), rng.standard_normal((pairs, 7)))))[0]
    opening = 0.05 + 0.1 * basis[:, 1:3]
    errors = basis[:, 3:] @ np.linalg.cholesky(V).T * np.sqrt(pairs - 1 - np.array(slopes))
    z = np.full((3 * pairs, 5), np.nan)
    z[::3, :2], z[1::3] = opening, c + opening @ E.T + errors
    return market.label(z, pd.period_range("1900", periods=len(z), freq=code))


@pytest.mark.parametrize("risk_free", [0.02, "bill"])
@pytest.mark.parametrize(("h", "code"), [(7 / 365.25, "W"), (1 / 12, "M"), (0.25, "Q"), (1, "Y")])
@pytest.mark.parametrize("market", [PLAIN, COUPLED, SPIRAL], ids=["plain", "coupled", "spiral"])
@pytest.mark.parametrize("mask", [np.ones((3, 2)), MASK], ids=["full", "masked"])
def test_exact_moments_give_exact_parameters_at_any_frequency(mask, market, h, code, risk_free):
    full = market is not PLAIN
    market = attrs.evolve(market, beta=mask * market.beta + [risk_free == "bill", 0])
    model = calibrate(
        **noiseless(market, h, code, [1 + full, 1 + full, *mask.sum(axis=1)]),
        risk_free=risk_free,
        mean_reversion="full" if full else "diagonal",
        beta=mask,
    ).model
    assert_allclose(model.mean_reversion, market.Theta, rtol=1e-9)
    assert_allclose(model.long_run_mean, market.mu, rtol=1e-9)
    assert_allclose(model.alpha, market.alpha, rtol=1e-9)
    assert_allclose(model.beta, market.beta, rtol=1e-9, atol=1e-10)
    assert_allclose(joint_covariance(model), market.covariance, rtol=1e-9, atol=1e-13)
    assert model.risk_free == risk_free


def test_one_market_sampled_daily_weekly_or_monthly_gives_the_same_parameters():
    market = attrs.evolve(PLAIN, Theta=np.diag([3.0, 6.0]))
    days = pd.bdate_range("1900", "2000")
    factors, returns = market.label(market.paths(len(days), 3, 100 / len(days))[0], days).values()
    prices = (1 + returns).cumprod()
    for code in ("B", "W-FRI", "ME"):
        fit = calibrate(
            factors=factors.resample(code).last(), prices=prices.resample(code).last(), risk_free=0
        )
        errors = fit.standard_errors
        for name, truth in zip(errors, attrs.astuple(market), strict=False):
            assert (np.abs(getattr(fit.model, name) - truth) <= 3.5 * errors[name]).all(axis=None)
        ratio = joint_covariance(fit.model).diagonal() / market.covariance.diagonal()
        assert_allclose(ratio, 1, atol=3.5 * np.sqrt(2 / len(fit.rows)))


def test_the_regressions_are_those_of_the_appendix():
    tables = PLAIN.tables()
    X, y = tables["factors"]["value"].to_numpy(), np.log1p(tables["returns"]["stocks"].to_numpy())
    fit = calibrate(**tables, risk_free=0, beta={"stocks": ["value"], "bonds": [], "gold": []})
    (b, a), slope = np.polyfit(X[:-1], X[1:], 1), np.polyfit(X[:-1], y[1:], 1)[0]
    theta = -12 * np.log(b)
    assert_allclose(fit.model.mean_reversion[1, 1], theta)
    assert_allclose(fit.model.long_run_mean[1], a / (1 - b))
    assert_allclose(fit.model.beta, [[0, slope * theta / (1 - b)], [0, 0], [0, 0]])


@pytest.mark.parametrize(
    ("market", "options"),
    [
        (attrs.evolve(PLAIN, beta=MASK * PLAIN.beta), {"beta": MASK}),
        (COUPLED, {"mean_reversion": "full"}),
        (SPIRAL, {"mean_reversion": "full"}),
    ],
)
def test_standard_errors_match_the_scatter_of_many_histories(market, options):
    paths = 300
    found, method = market.estimates(2400, paths, risk_free=0, **options)
    reported = [(*factor_errors(e, method), *asset_errors(e, method)) for e in found[:30]]
    for i in range(4):
        scatter = np.std([e[i] for e in found], axis=0)
        mean = np.mean([errors[i] for errors in reported], axis=0)
        assert_allclose(mean, scatter, rtol=3.5 / np.sqrt(2 * paths))


def test_alpha_covariance_is_the_doubt_about_returns_wherever_the_factors_zero_lies():
    found, _ = PLAIN.estimates(600, 400, risk_free=0)
    misses = [e.alpha - PLAIN.alpha + (e.beta - PLAIN.beta) @ e.regressors[0].mean for e in found]
    tables = PLAIN.tables(601)
    fit = calibrate(**tables, risk_free=0)
    assert_allclose(np.diag(fit.alpha_covariance), np.var(misses, axis=0), rtol=0.25)
    assert list(fit.alpha_covariance) == list(fit.alpha_covariance.index) == list(PLAIN.assets)
    moved = calibrate(factors=tables["factors"] + 5, returns=tables["returns"], risk_free=0)
    assert_allclose(moved.alpha_covariance, fit.alpha_covariance)
    assert (moved.standard_errors["alpha"] > 50 * fit.standard_errors["alpha"]).all()


@pytest.mark.parametrize("structure", ["diagonal", "full"])
def test_a_shock_has_halved_after_its_half_life(structure):
    fit = calibrate(**SPIRAL.tables(), risk_free=0, mean_reversion=structure)
    for i, years in enumerate(fit.half_lives):
        assert expm(-fit.model.mean_reversion * years)[i, i] == pytest.approx(0.5)


def test_the_fit_shows_its_estimates_and_rows():
    tables = PLAIN.tables(1200)
    fit = calibrate(**tables, risk_free="bill")
    assert fit.start.equals(tables["factors"].iloc[-1])
    assert fit.as_of == months(1200)[-1]
    assert fit.shock_correlations.loc["stocks", "value"] == pytest.approx(-0.8, abs=0.03)
    assert fit.summary().loc["beta", "stocks", "value"].tolist() == [
        fit.model.beta[0, 1],
        fit.standard_errors["beta"].loc["stocks", "value"],
    ]
    assert "1199 monthly rows, 1960-02-29 to 2059-12-31 (1 left out)" in repr(fit)
