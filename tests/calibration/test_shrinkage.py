"""Shrinkage, bias correction and the market's anchor do what they promise."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

from factorviews.calibration import calibrate, estimation
from factorviews.calibration.entry import LeastSquares
from factorviews.calibration.method import Method
from factorviews.calibration.sample import Sample
from factorviews.errors import InputError
from tests.calibration.markets import PLAIN, RECOMMENDED, Market, joint_covariance

WEIGHTS = {"gold": 0.1, "stocks": 0.6, "bonds": 0.3}


def certainty_equivalent(market, found, gamma=5):
    """Of the estimates' myopic weights, held for ever in the true market, with cash at 0."""
    d, values = len(market.mu), []
    Sigma, Gamma = market.covariance[d:, d:], market.stationary()
    for e in found:
        precision = np.linalg.inv(e.L[d:] @ e.L[d:].T) / gamma
        w, K = precision @ (e.alpha + e.beta @ market.mu), precision @ e.beta
        gain = w @ (market.alpha + market.beta @ market.mu) + np.trace(K @ Gamma @ market.beta.T)
        values.append(gain - gamma / 2 * (w @ Sigma @ w + np.trace(K @ Gamma @ K.T @ Sigma)))
    return np.array(values)


def assert_better(market, rows, options, than):
    new, old = (
        certainty_equivalent(market, market.estimates(rows, 100, risk_free=0, **chosen)[0])
        for chosen in (options, than)
    )
    assert (new - old).mean() > 3 * (new - old).std() / np.sqrt(len(new))


def wide(n):
    rng = np.random.default_rng(0)
    L = np.diag([0.01, 0.02, *np.full(n, 0.2)])
    L[2:, :3] += rng.normal([0.03, -0.08, 0.1], 0.03, (n, 3))
    names = tuple(f"asset {i}" for i in range(n))
    alpha = (L @ L.T)[2:, 2:].mean(axis=1) * 2.5
    return Market(PLAIN.Theta, PLAIN.mu, alpha, np.zeros((n, 2)), L @ L.T, assets=names)


def test_the_recommended_set_up_improves_the_certainty_equivalent():
    assert_better(PLAIN, 240, RECOMMENDED, than={})
    assert_better(PLAIN, 240, {"beta_shrinkage": "auto"}, than={})


def test_automatic_shrinkage_keeps_a_strong_signal():
    strong = attrs.evolve(PLAIN, beta=4 * PLAIN.beta)
    assert_better(strong, 600, RECOMMENDED, than=RECOMMENDED | {"beta_shrinkage": 1})


def test_covariance_shrinkage_and_the_anchor_improve_the_certainty_equivalent():
    plain = {"beta_shrinkage": 1, "max_half_life": 20}
    shrunk = plain | {"covariance_shrinkage": "auto"}
    assert_better(wide(30), 60, shrunk, than=plain)
    assert_better(wide(30), 60, shrunk | {"market_weights": np.full(30, 1 / 30)}, than=shrunk)


def test_shrinking_beta_leaves_the_cash_rate_and_the_mean_return():
    tables = PLAIN.tables()
    none, some, whole = (
        calibrate(**tables, risk_free="bill", beta_shrinkage=s).model for s in (0, 0.25, 1)
    )
    assert_allclose(whole.beta, [[1, 0]] * 3)
    assert_allclose(some.beta, 0.75 * none.beta + 0.25 * whole.beta)
    mean = tables["factors"].to_numpy()[:-1].mean(axis=0)
    assert_allclose(whole.alpha + whole.beta @ mean, none.alpha + none.beta @ mean, atol=5e-4)


@pytest.mark.parametrize("mask", [np.ones((3, 2)), np.array([[1, 1], [0, 0], [0, 1]])])
def test_the_automatic_strength_is_that_of_refitting_on_earlier_rows(mask):
    rng = np.random.default_rng(2)
    Z = rng.standard_normal((2, 157))
    Y = 0.2 * Z.sum(axis=0) + rng.standard_normal((3, 157)) * [[1], [2], [3]]
    Z, Y = (v - v.mean(axis=1, keepdims=True) for v in (Z, Y))
    forecasts, outcomes = [], []
    for y, chosen in zip(Y / Y.std(axis=1, keepdims=True), mask == 1, strict=True):
        design = np.column_stack((np.ones(157), Z[chosen].T))
        for cut in range(57, 157, 10):
            fitted = np.linalg.lstsq(design[:cut], y[:cut])[0]
            forecasts += list(design[cut : cut + 10] @ fitted - y[:cut].mean())
            outcomes += list(y[cut : cut + 10] - y[:cut].mean())
    best = np.linalg.lstsq(np.c_[forecasts], outcomes)[0][0]
    gains = np.multiply(forecasts, outcomes).reshape(3, 10, 10).sum(axis=(0, 2))
    t = gains.sum() / np.linalg.norm(gains)
    expected = 1 - best * (1 - 1 / t**2)
    method = Method(LeastSquares(risk_free=0, beta=mask), Sample.read(**PLAIN.tables()))
    assert 0 < expected < 1
    assert_allclose(estimation.validated_shrinkage(Z, Y, np.zeros((3, 2)), method), expected)


@pytest.mark.parametrize(
    ("structure", "mask"),
    [("diagonal", np.ones((3, 2))), ("full", np.array([[0, 1], [1, 0], [1, 1]]))],
)
def test_bias_correction_removes_the_bias_of_theta_and_beta(structure, mask):
    Theta = np.diag([0.8, 0.6]) + (structure == "full") * np.array([[0, -0.1], [0.3, 0]])
    market = attrs.evolve(PLAIN, Theta=Theta, beta=mask * PLAIN.beta)
    options = {"risk_free": 0, "mean_reversion": structure, "beta": mask, "max_half_life": 50}
    scores = []
    for corrected in (False, True):
        found, _ = market.estimates(360, 400, bias_correction=corrected, **options)
        misses = np.array(
            [[*(e.Theta - Theta).diagonal(), *(e.beta - market.beta)[mask == 1]] for e in found]
        )
        scores.append(np.abs(misses.mean(axis=0)) / misses.std(axis=0) * np.sqrt(len(found)))
    assert (scores[0][:2] > 8).all()
    assert scores[0][2:].max() > 7
    assert (scores[1] < 3.5).all()


def test_more_assets_than_rows_needs_shrinkage_and_then_works():
    tables = wide(80).tables(40)
    with pytest.raises(InputError, match=r"80 assets \('asset 0'.*covariance_shrinkage='auto'"):
        calibrate(**tables, risk_free=0)
    fit = calibrate(**tables, risk_free=0, **RECOMMENDED)
    assert np.linalg.eigvalsh(fit.model.asset_covariance).min() > 0.005
    assert fit.shock_correlations["value"].mean() < -0.2


def test_covariance_shrinkage_keeps_volatilities_and_correlations_with_factors():
    tables = wide(10).tables(60)
    before, after = (
        joint_covariance(calibrate(**tables, risk_free=0, covariance_shrinkage=s).model)
        for s in (0, 0.7)
    )
    assert_allclose(after[:2], before[:2])
    assert_allclose(after.diagonal(), before.diagonal())
    assert not np.allclose(after, before, rtol=0.05)


@pytest.mark.parametrize("risk_free", [0.02, "bill"])
def test_an_anchored_model_holds_the_market_at_the_long_run_mean(risk_free):
    tables = PLAIN.tables() | {"risk_free": risk_free}
    anchor = {"market_weights": WEIGHTS, "market_risk_aversion": 3}
    model = calibrate(**tables, **anchor).model
    mu = model.long_run_mean
    excess = model.alpha + model.beta @ mu - (mu[0] if risk_free == "bill" else risk_free)
    assert_allclose(np.linalg.solve(3 * model.asset_covariance, excess), [0.6, 0.3, 0.1])
    part = calibrate(**tables, **anchor, alpha_shrinkage=0.25).model
    assert_allclose(part.alpha, 0.25 * model.alpha + 0.75 * calibrate(**tables).model.alpha)
