import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import factorviews as fv
from factorviews_plugins import MeanRevertingFilter, RegimeFilter
from tests.markets import REFERENCE, assert_close, assert_mean, assert_moments, example, paper
from tests.routes import JointGaussian

WANDERING = MeanRevertingFilter(
    prior_covariance=0.002 * np.eye(3),
    mean_reversion=[0.5, 1, 2],
    shock_covariance=0.004 * np.eye(3),
    factor_correlation=[[0.5, 0], [0, -0.6], [0.2, 0.2]],
)


def test_no_noise_and_no_reversion_is_the_papers_filter_and_policy():
    prior = REFERENCE["five_etfs"]["prior_covariance"]
    still = MeanRevertingFilter(
        prior_covariance=prior, mean_reversion=0, shock_covariance=np.zeros((5, 5))
    )
    outlook, kalman = paper(filter=still), paper(filter=fv.KalmanFilter(prior_covariance=prior))
    strategy = fv.DynamicPolicy(5).solve(outlook, 1)
    for case in REFERENCE["five_etfs"]["with_views_and_learning"]:
        state = outlook.state(case["t"], factors=case["factors"], alpha=case["alpha"])
        assert_close(strategy.weights(state), case["weights"])
        assert_close(strategy.certainty_equivalent(state), case["certainty_equivalent"])
    path = fv.simulate(kalman, horizon=1, steps=5, paths=1, seed=0).path(0)
    assert_close(outlook.observe(**path).alpha, kalman.observe(**path).alpha)


def test_the_error_covariance_solves_the_kalman_bucy_equation():
    model = example().model
    G = np.vstack((model.asset_diffusion, model.factor_diffusion))
    kappa, XX = np.diag([0.5, 1, 2]), model.factor_covariance
    shared = np.array(WANDERING.factor_correlation) * np.sqrt(0.004 * XX.diagonal())
    shared = shared @ np.linalg.solve(XX, model.factor_diffusion) @ G.T

    def slope(_, flat):
        Gamma = flat.reshape(3, 3)
        cross = shared + Gamma @ np.eye(3, 5)
        learned = cross @ np.linalg.solve(G @ G.T, cross.T)
        return (0.004 * np.eye(3) - kappa @ Gamma - Gamma @ kappa - learned).ravel()

    right = solve_ivp(slope, (0, 3), 0.002 * np.eye(3).ravel(), rtol=1e-11, atol=1e-15).y[:, -1]
    assert_close(example(filter=WANDERING).learning(3).covariance, right.reshape(3, 3))


def test_the_dynamic_policy_for_a_wandering_alpha_earns_what_it_claims():
    outlook = example(fv.FactorView("bill", 0.035, at=1.5, std=0.005), filter=WANDERING)
    strategies = {p.__name__: p(8).solve(outlook, 2) for p in (fv.DynamicPolicy, fv.MyopicPolicy)}
    result = fv.evaluate(strategies, outlook, steps=100, paths=40_000, seed=0)
    found, error = result.summary.iloc[0, :2]
    assert abs(found - strategies["DynamicPolicy"].certainty_equivalent()) < 3.5 * error
    gain, error = result.differences("MyopicPolicy").iloc[0, :2]
    assert gain > 3 * error


SHIFTS = {"calm": 0.0, "crisis": [-0.3, 0.05, 0.1]}


def test_without_switching_the_regime_filter_is_bayes_rule():
    filter = RegimeFilter(shifts=SHIFTS, prior={"calm": 0.8, "crisis": 0.2})
    outlook = example(filter=filter)
    path = fv.simulate(example(), horizon=0.5, steps=1, paths=1, seed=0).path(0)
    joint = JointGaussian(outlook.model, outlook.state().factors, [0.5])
    joint.observe(joint.factors(0.5), path["factors"].iloc[-1].to_numpy())
    law = stats.multivariate_normal(*joint.moments(joint.log_returns(0, 0.5)))
    returns = np.log(path["prices"].iloc[-1])
    odds = [0.8, 0.2] * law.pdf([returns - 0.5 * np.array(shift) for shift in SHIFTS.values()])
    assert_close(filter.probabilities(outlook.observe(**path)), odds / odds.sum())


def test_regimes_are_drawn_exactly_and_their_probabilities_are_calibrated():
    switching = {"calm": {"crisis": 0.4}, "crisis": {"calm": 1.6}}
    outlook = example(filter=RegimeFilter(shifts=SHIFTS, switching=switching, prior={"calm": 1}))
    paths = fv.simulate(outlook, horizon=1, steps=24, paths=30_000, seed=0)
    crisis = paths.alpha[:, -1, 0] < -0.1
    assert_mean(crisis, 0.2 * (1 - np.exp(-2)))
    years = 0.2 * (1 - (1 - np.exp(-2)) / 2)
    plain = example().forecast(1)
    assert_mean(
        paths.log_returns[:, -1], plain.log_returns.mean + years * np.array(SHIFTS["crisis"])
    )
    assert_moments(paths.factors[:, -1], plain.factors.mean, plain.factors.covariance)
    believed = paths.observed_by(outlook).belief.memory[:, 1]
    assert_mean((crisis - believed)[:, None] * np.column_stack((believed, 1 - believed)), 0)
    with pytest.raises(fv.UnsupportedError, match=r"RegimeFilter.*MyopicPolicy"):
        fv.DynamicPolicy(5).solve(outlook, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RegimeFilter(shifts=SHIFTS), "Give `prior`"),
        (lambda: RegimeFilter(shifts=SHIFTS, prior={"calm": 0.5}), "sum to 1"),
        (lambda: RegimeFilter(shifts=SHIFTS, switching={"calm": {"storm": 1}}), "the regimes are"),
        (
            lambda: MeanRevertingFilter(
                prior_covariance=np.eye(3),
                mean_reversion=1,
                shock_covariance=np.eye(3),
                factor_correlation=np.ones((3, 2)),
            ),
            "weaken the correlations",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(fv.InputError, match=message):
        example(filter=make())
