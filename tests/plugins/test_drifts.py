"""Nonlinear prices under views."""

import numpy as np
import pytest

import factorviews as fv
import factorviews_plugins as plugins
from tests.markets import assert_close, assert_mean, assert_moments, example

VIEW = fv.FactorView("bill + spread", 0.05, at=0.8, std=0.006)
LINEAR = example(VIEW)
MODEL = LINEAR.model
DRIFTS = [
    plugins.SaturatingDrift(0.01),
    plugins.ThresholdDrift("bill", threshold=0.03, shift=[-0.3, 0.1, 0]),
    plugins.ElasticVolatility(-1.0),
]


def bent(drift, *views):
    return example(*views, model=fv.NonlinearFactorModel(MODEL, drift=drift))


def linear_drift(time, factors, prices):
    return MODEL.alpha + factors @ MODEL.beta.T


def test_a_linear_drift_passed_as_a_nonlinear_one_gives_the_linear_results():
    outlook, state = bent(linear_drift, VIEW), LINEAR.state(0.3, factors=[0.03, 0.01])
    assert_close(outlook.drift(state), LINEAR.drift(state), 1e-13)
    for policy, exact in (
        (fv.MyopicPolicy, fv.MyopicPolicy),
        (plugins.LinearisedPolicy, fv.DynamicPolicy),
    ):
        right = exact(5).solve(LINEAR, 1).weights(state)
        assert_close(policy(5).solve(outlook, 1).weights(state), right, 1e-11)

    found, right = outlook.forecast(1, paths=20_000), LINEAR.forecast(1)
    assert_close(found.factors.covariance, right.factors.covariance, 1e-12)
    gap = found.log_returns.mean - right.log_returns.mean
    assert (gap.abs() < 4 * found.log_returns.standard_error).all()
    assert (right.log_returns.standard_error == 0).all()
    paths = fv.simulate(outlook, horizon=1, steps=1, paths=20_000, seed=1)
    assert_moments(paths.log_returns[:, -1], right.log_returns.mean, right.log_returns.covariance)


@pytest.mark.parametrize("drift", DRIFTS, ids=lambda drift: type(drift).__name__)
def test_conditioned_paths_agree_with_prior_paths_weighted_by_the_likelihood(drift):
    n, settings = 30_000, {"horizon": 1, "steps": [0.8], "max_step": 0.025}
    prior = fv.simulate(bent(drift), paths=n, seed=0, **settings)
    told = fv.simulate(bent(drift, VIEW), paths=n, seed=1, **settings).log_returns[:, -1]
    weights = np.exp(-0.5 * ((prior.factors[:, 1].sum(axis=1) - 0.05) / 0.006) ** 2)[:, None]
    weights /= weights.mean()
    for power in (1, 2):
        values = prior.log_returns[:, -1] ** power
        mean = (weights * values).mean(axis=0)
        assert_mean(told**power - weights * (values - mean), mean)
    assert abs(told.mean(axis=0) - prior.log_returns[:, -1].mean(axis=0)).max() > 0.02


@pytest.mark.parametrize("drift", DRIFTS, ids=lambda drift: type(drift).__name__)
def test_the_myopic_weights_are_exact(drift):
    x, S = np.array([0.035, 0.02]), np.array([0.8, 1.0, 1.3])
    b, sigma = MODEL.alpha + MODEL.beta @ x, MODEL.asset_diffusion
    if isinstance(drift, plugins.SaturatingDrift):
        signal = (MODEL.beta - [1, 0]) @ (x - MODEL.long_run_mean)
        b = b - signal + 0.01 * np.tanh(signal / 0.01)
    elif isinstance(drift, plugins.ThresholdDrift):
        b = b + np.array([-0.3, 0.1, 0])
    else:
        sigma = sigma * (1.1 / (S + 0.1))[:, None]
    state = LINEAR.state(0.3, factors=x, prices=S)
    right = np.linalg.solve(sigma @ sigma.T, b + sigma @ LINEAR.kernel(state) - x[0]) / 5
    assert_close(fv.MyopicPolicy(5).solve(bent(drift, VIEW), 1).weights(state), right)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fv.DynamicPolicy(5).solve(bent(DRIFTS[0]), 1), "LinearisedPolicy"),
        (lambda: fv.BlackLittermanPolicy(5).solve(bent(DRIFTS[0]), 1), "MyopicPolicy"),
        (lambda: bent(DRIFTS[0], plugins.ReturnView("gold", 0, at=1, std=1)), "not Gaussian"),
        (lambda: bent(DRIFTS[2]).drift(LINEAR.state(0.5, factors=[0, 0])), "needs `prices=`"),
        (lambda: bent(lambda t, x, S: x).drift(), r"must return shape \(1, 3\)"),
        (lambda: bent(lambda t, x, S: S * np.nan).drift(), "NaN"),
        (lambda: bent(plugins.SaturatingDrift(0)).drift(), "`limit` must be above 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.FactorViewsError, match=message):
        call()
