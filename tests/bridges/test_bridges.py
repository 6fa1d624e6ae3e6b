import attrs
import numpy as np
import pytest
from scipy.linalg import expm

import factorviews as fv
from tests.markets import assert_close, assert_moments, example, paper
from tests.routes import JointGaussian

MODEL, START = example().model, example().state().factors.to_numpy()
COUPLED = fv.MeanRevertingBridge(
    mean_reversion=MODEL.mean_reversion,
    diffusion=MODEL.factor_diffusion,
    long_run_mean=MODEL.long_run_mean,
    start=START,
    target=[0.04, 0.005],
    hitting_times=[1.0, 1.5],
)


def scalar(theta):
    return fv.MeanRevertingBridge(
        mean_reversion=theta, diffusion=0.7, start=0.2, target=1, hitting_times=2
    )


@pytest.mark.parametrize("theta", [0.01, 0.5, 8])
def test_one_dimension_in_closed_form(theta):
    def sh(t):
        return np.sinh(theta * t)

    bridge, dynamics = scalar(theta), scalar(theta).dynamics(0.5)
    assert_close(bridge.mean(0.5), [(0.2 * sh(1.5) + sh(0.5)) / sh(2)])
    assert_close(bridge.covariance(0.9, 0.5), [[0.49 * sh(0.5) * sh(1.1) / (theta * sh(2))]])
    assert_close(dynamics.mean_reversion, [[theta / np.tanh(1.5 * theta)]])
    assert_close(dynamics.long_run_mean, [1 / np.cosh(1.5 * theta)])


@pytest.mark.parametrize("theta", [0, 1e-9])
def test_the_brownian_bridge(theta):
    assert_close(scalar(theta).mean(0.5), [0.4])
    assert_close(scalar(theta).covariance(0.5, 1.5), [[0.49 * 0.5 * 0.5 / 2]])
    assert_close(scalar(theta).dynamics(1.5).mean_reversion, [[2]])


def test_a_hitting_time_per_factor_and_exact_samples():
    times = [0.3, 1.0, 1.2, 1.5]
    joint = JointGaussian(MODEL, START, times)
    joint.observe([joint.factors(1.0)[0], joint.factors(1.5)[1]], [0.04, 0.005])
    mean, covariance = joint.moments(np.vstack((joint.factors(0.3), joint.factors(1.2))))
    assert_close(np.append(COUPLED.mean(0.3), COUPLED.mean(1.2)), mean)
    assert_close(COUPLED.covariance(0.3, 1.2), covariance[:2, 2:])
    drawn = COUPLED.sample(times, paths=20_000, seed=0)
    assert_moments(np.hstack((drawn[:, 0], drawn[:, 2])), mean, covariance)
    assert_close(drawn[:, [1, 3], [0, 1]], np.tile([0.04, 0.005], (20_000, 1)), 1e-12)


@pytest.mark.parametrize("time", [0.4, 1.2])
def test_the_sde_moves_the_mean(time):
    slope = (COUPLED.mean(time + 1e-5) - COUPLED.mean(time - 1e-5)) / 2e-5
    dynamics = COUPLED.dynamics(time)
    assert_close(dynamics.intercept - dynamics.mean_reversion @ COUPLED.mean(time), slope, 1e-7)


def test_a_noisy_view_is_a_longer_bridge():
    model = fv.LinearFactorModel(
        mean_reversion=0.5,
        long_run_mean=0,
        factor_diffusion=1,
        alpha=0,
        beta=0,
        asset_diffusion=1,
        risk_free=0,
    )
    outlook = fv.Outlook(model, start=0, views=fv.FactorView("factor_1", 1, at=1, std=0.3))
    delta = np.log(1 + 0.3**2)
    assert_close(outlook.alignment().extension, [delta])
    assert_close(outlook.bridge().hitting_times, [1 + delta])
    assert_close(outlook.bridge().target, [np.exp(-0.5 * delta)])


@pytest.mark.parametrize("delta", [(0.3, 0.3), (0.2, 0.9)])
def test_alignment_finds_the_extension_of_coupled_factors(delta):
    # Row i of F(δ) is row i of its own exponential.
    F = np.array([expm(-MODEL.mean_reversion * d)[i] for i, d in enumerate(delta)])
    joint = JointGaussian(MODEL, START, delta)
    C = joint.moments(np.array([joint.factors(d)[i] for i, d in enumerate(delta)]))[1]
    gain = F.T @ np.linalg.solve(C, F)
    assert_close(example().precision_gain(delta), gain)

    P = np.array([[1, -1], [0.5, 2]])
    Omega = P @ np.linalg.solve(gain, P.T)
    outlook = example(fv.LinearViews(picks=P, values=[0.02, 0.04], covariance=Omega, at=1))
    assert_close(outlook.alignment().extension, delta)
    for time in (0.5, 1):
        assert_close(outlook.bridge().mean(time), outlook.forecast(time).factors.mean)
        assert_close(outlook.bridge().covariance(time), outlook.forecast(time).factors.covariance)


def test_an_exact_view_is_a_bridge_with_no_extension():
    alignment = example(fv.FactorView("bill", 0.04, at=1, std=0)).alignment()
    assert alignment.extension.tolist() == [0, np.inf]
    assert_close(alignment.bridge.mean(1)["bill"], 0.04)


def test_most_views_have_no_bridge():
    assert not paper().alignment()
    with pytest.raises(fv.UnsupportedError, match="No bridge exists"):
        paper().bridge()
    with pytest.raises(fv.UnsupportedError, match="no views"):
        example().alignment()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: attrs.evolve(COUPLED, hitting_times=0), "above 0"),
        (lambda: attrs.evolve(COUPLED, diffusion=np.zeros((2, 2))), "no noise"),
        (lambda: attrs.evolve(COUPLED, target=[1, 2, 3]), "shape"),
        (lambda: COUPLED.mean(-1), "at least 0"),
        (lambda: COUPLED.sample([1, 0.5], paths=2), "must rise"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.InputError, match=message):
        call()
