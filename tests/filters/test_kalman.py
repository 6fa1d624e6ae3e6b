import attrs
import numpy as np
import pytest

import factorviews as fv
from tests.markets import assert_close, assert_moments, example

PRIOR = np.diag([0.05, 0.02, 0.04]) ** 2 + 1e-4
VIEW = fv.FactorView("bill", 0.035, at=1, std=0.004)
OUTLOOK = example(VIEW, filter=fv.KalmanFilter(prior_covariance=PRIOR))


def test_proposition_6_1():
    model, found = OUTLOOK.model, OUTLOOK.learning(2.5)
    SS, SX, XX = model.asset_covariance, model.cross_covariance, model.factor_covariance
    rate = np.linalg.inv(SS - SX @ np.linalg.solve(XX, SX.T))
    Gamma = np.linalg.inv(np.linalg.inv(PRIOR) + 2.5 * rate)
    assert_close(found.covariance, Gamma)
    assert_close(found.gain, Gamma @ np.linalg.inv(np.block([[SS, SX], [SX.T, XX]]))[:3])
    assert_close(found.precision_from_prices, np.linalg.inv(SS))
    tilt = np.linalg.solve(SS, SX)
    assert_close(found.precision_from_factors, tilt @ np.linalg.solve(XX - SX.T @ tilt, tilt.T))


def test_errors_have_the_covariance_that_the_filter_claims():
    paths = fv.simulate(OUTLOOK, horizon=4, steps=[0.1, 0.15, 1.3, 2], paths=40_000, seed=0)
    assert_moments(paths.alpha[:, 0], OUTLOOK.model.alpha, PRIOR)
    belief = paths.observed_by(OUTLOOK).belief
    assert_moments(paths.alpha[:, -1] - belief.alpha, np.zeros(3), belief.covariance)


def test_finer_samples_tend_to_the_continuous_filter():
    gaps = []
    for steps in (4, 40):
        path = fv.simulate(OUTLOOK, horizon=2, steps=steps, paths=1, seed=0).path(0)
        gap = OUTLOOK.observe(**path).alpha_covariance - OUTLOOK.learning(2).covariance
        assert np.linalg.eigvalsh(gap).min() > -1e-16
        gaps.append(np.linalg.norm(gap))
    assert gaps[1] < gaps[0] / 90  # second order in the step


def test_no_doubt_is_no_learning():
    sure = example(VIEW, filter=fv.KalmanFilter(prior_covariance=np.zeros((3, 3))))
    found, right = (fv.DynamicPolicy(5).solve(o, 2) for o in (sure, example(VIEW)))
    assert_close(found.weights(), right.weights())
    assert_close(found.certainty_equivalent(), right.certainty_equivalent())


class ByItsCoefficients(fv.Filter):
    """The paper's filter, offered only as time-varying coefficients."""

    def start(self, model):
        return OUTLOOK.filter.start(model)

    def update(self, belief, move):
        return OUTLOOK.filter.update(belief, move)

    def estimate_dynamics(self, model):
        G = np.vstack((model.asset_diffusion, model.factor_diffusion))
        scores = np.linalg.solve(G @ G.T, G)[:3]
        return lambda t: fv.AlphaDynamics(
            diffusion=np.linalg.solve(np.linalg.inv(PRIOR) + t * scores @ scores.T, scores)
        )


def test_any_time_varying_linear_filter_is_solved():
    general = attrs.evolve(OUTLOOK, filter=ByItsCoefficients())
    found, right = (fv.DynamicPolicy(5).solve(o, 2) for o in (general, OUTLOOK))
    state = OUTLOOK.state(0.4, factors=[0.03, 0.01], alpha=[0.02, 0, 0.01])
    assert_close(found.explain(state), right.explain(state))
    assert_close(found.certainty_equivalent(state), right.certainty_equivalent(state))
    forecasts = [o.forecast(1.5).log_returns.covariance for o in (general, OUTLOOK)]
    assert_close(*forecasts)


def test_refusals():
    with pytest.raises(fv.InputError, match="`prior_covariance` must have shape"):
        example(filter=fv.KalmanFilter(prior_covariance=np.eye(2)))
    with pytest.raises(fv.InputError, match="not positive"):
        example(filter=fv.KalmanFilter(prior_covariance=-np.eye(3)))
    with pytest.raises(fv.UnsupportedError, match="needs a Gaussian"):
        example().learning()
