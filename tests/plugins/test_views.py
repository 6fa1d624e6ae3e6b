"""Return, target and scenario views. Direct conditioning is in tests/outlook."""

import attrs
import numpy as np
import pytest
from scipy import stats

import factorviews as fv
from factorviews_plugins import AverageView, BlendedPolicy, ReturnView, Scenarios, TargetView
from tests.markets import assert_close, assert_mean, assert_moments, example
from tests.routes import JointGaussian


@pytest.mark.parametrize("t", [0, 0.7, 1.9])
def test_dynamic_black_litterman_is_a_special_case(t):
    model = attrs.evolve(example().model, beta=np.zeros((3, 2)), risk_free=0.02)
    T, gamma, P = 2, 4, np.array([[1, -0.5, 0], [0, 0, 1]])
    Omega = np.array([[0.01, 0.003], [0.003, 0.02]])
    std = np.sqrt(Omega.diagonal())
    views = [ReturnView(p, 0.1, at=T, std=s * T**0.5) for p, s in zip(P, std, strict=True)]
    outlook = example(fv.JointViews(views, correlation=Omega / np.outer(std, std)), model=model)
    state = outlook.state(t, factors=[0.03, 0.01], prices=1 + t * np.array([0.1, -0.02, 0.05]))

    precision, Q = (
        np.linalg.inv(model.asset_covariance),
        (1 - t / T) * P.T @ np.linalg.solve(Omega, P),
    )
    M = (gamma - 1) * Q @ np.linalg.inv(gamma * precision + Q)
    right = (np.eye(3) + M) @ precision @ (outlook.drift(state) - 0.02) / gamma
    assert_close(fv.DynamicPolicy(gamma).solve(outlook, T).weights(state), right)


def test_all_targets_hold_at_once_beside_other_views():
    outlook = example(
        TargetView("bill", 0.035, at=1, std=0.003),
        TargetView("bill", 0.03, at=0.5, std=0.002),
        TargetView("stocks", 0.02, at=1, std=0.1, measure="return"),
        fv.FactorView("spread - bill", -0.02, at=0.8, std=0.01),
    )
    for law, name, mean, std in (
        (outlook.forecast(1).factors, "bill", 0.035, 0.003),
        (outlook.forecast(0.5).factors, "bill", 0.03, 0.002),
        (outlook.forecast(1).log_returns, "stocks", 0.02, 0.1),
    ):
        assert [law.mean[name], law.std[name]] == pytest.approx([mean, std], rel=1e-8)


CASES = {"recession": (0.3, 0.012), "soft landing": (0.7, 0.033)}
SCENARIOS = Scenarios(
    {name: (p, [fv.FactorView("bill", y, at=1, std=0.005)]) for name, (p, y) in CASES.items()}
)
MIXED = example(SCENARIOS)


def joints():
    for _, y in CASES.values():
        joint = JointGaussian(MIXED.model, MIXED.state().factors, [0.5, 1])
        joint.observe(joint.factors(1)[0], [y], 0.005**2)
        yield joint


def test_the_forecast_is_a_mixture():
    parts = [joint.moments(joint.log_returns(0, 1)) for joint in joints()]
    (a, A), (b, B) = parts
    law = MIXED.forecast(1).log_returns
    assert_close(law.mean, 0.3 * a + 0.7 * b)
    assert_close(law.covariance, 0.3 * A + 0.7 * B + 0.21 * np.outer(a - b, a - b))
    below = [stats.norm(m, V.diagonal() ** 0.5).cdf(law.quantile(0.1)) for m, V in parts]
    assert_close([0.3, 0.7] @ np.array(below), [0.1] * 3)


def test_probabilities_follow_bayes_rule():
    assert_close(MIXED.probabilities(), [0.3, 0.7])
    x = [0.018, 0.015]
    odds = [0.3, 0.7] * np.exp([joint.observe(joint.factors(0.5), x) for joint in joints()])
    assert_close(MIXED.probabilities(MIXED.state(0.5, factors=x)), odds / odds.sum())


def test_the_kernel_is_the_slope_of_the_log_density():
    x, LX = np.array([0.018, 0.015]), MIXED.model.factor_diffusion
    ups, downs = (
        np.log([MIXED.density(MIXED.state(0.5, factors=x + step)) for step in h * LX.T])
        for h in (1e-5, -1e-5)
    )
    assert_close(MIXED.kernel(MIXED.state(0.5, factors=x)), (ups - downs) / 2e-5, 1e-7)


def test_conditioned_paths_agree_with_prior_paths_weighted_by_the_likelihood():
    prior = fv.simulate(example(), horizon=1, steps=2, paths=200_000, seed=0)
    before, bill = example().forecast(1).factors, prior.factors[:, -1, 0]
    said = stats.norm(before.mean["bill"], np.hypot(before.std["bill"], 0.005))
    weights = sum(p * stats.norm(y, 0.005).pdf(bill) / said.pdf(y) for p, y in CASES.values())
    law = MIXED.forecast(0.5).log_returns
    centred = prior.log_returns[:, 1] - law.mean.to_numpy()
    assert_mean(weights[:, None] * centred, 0)
    assert_mean(weights[:, None] * centred**2, law.std**2)

    paths = fv.simulate(MIXED, horizon=1, steps=2, paths=50_000, seed=1)
    assert_moments(paths.log_returns[:, 1], law.mean, law.covariance)
    assert_moments(paths.factors[:, 2], (last := MIXED.forecast(1).factors).mean, last.covariance)
    assert_mean(MIXED.probabilities(paths.observed_by(MIXED)), [0.3, 0.7])


def test_the_blend_has_the_exact_myopic_part_and_one_scenario_is_no_mixture():
    state = MIXED.state(0.5, factors=[0.018, 0.015])
    myopic = fv.MyopicPolicy(5).solve(MIXED, 1).weights(state)
    assert_close(
        myopic, np.linalg.solve(MIXED.model.asset_covariance, MIXED.drift(state) - 0.018) / 5
    )
    blend = BlendedPolicy(fv.DynamicPolicy(5))
    assert_close(blend.solve(MIXED, 1).explain(state)["myopic"].iloc[:-1], myopic)

    view = fv.FactorView("bill", 0.03, at=1, std=0.005)
    twins = example(Scenarios({"a": (0.4, [view]), "b": (0.6, [view])}))
    right = fv.DynamicPolicy(5).solve(example(view), 1).weights(state)
    assert_close(blend.solve(twins, 1).weights(state), right)


def test_rolling_keeps_the_scenarios_odds():
    state = MIXED.state(0.5, factors=[0.018, 0.015])
    assert_close(MIXED.roll(state).probabilities(), MIXED.probabilities(state))
    assert_close(MIXED.roll(state).drift(), MIXED.drift(state))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scenarios({"a": (0.3, []), "b": (0.6, [])}), "sum to 0.9"),
        (lambda: Scenarios({"a": 1.0}), "must map"),
        (lambda: fv.DynamicPolicy(5).solve(MIXED, 1), "BlendedPolicy"),
        (lambda: example(AverageView("bill", 0.03, since=1, at=1, std=0.1)), "must come before"),
        (lambda: example(ReturnView("bill", 0.03, at=1, std=0.1)), "unknown asset"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.FactorViewsError, match=message):
        call()
