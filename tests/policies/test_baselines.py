import numpy as np
import pytest

import factorviews as fv
from tests.markets import assert_close, example, random_market, with_views
from tests.routes import JointGaussian


@pytest.mark.parametrize("seed", range(3))
def test_black_litterman_is_one_bet_over_the_time_left(seed):
    model, x, (P, y, Omega) = random_market(seed)
    outlook = with_views(model, x, (P, y, Omega), 1)
    joint = JointGaussian(model, x, [0.25, 1])
    joint.observe(P @ joint.factors(1), y, Omega)
    joint.observe(joint.factors(0.25), x + 0.002)
    m, V = joint.moments(joint.log_returns(0.25, 1))
    state = outlook.state(0.25, factors=x + 0.002, prices=1.1)

    corrected = fv.BlackLittermanPolicy(4).solve(outlook, 1).weights(state)
    assert_close(corrected, np.linalg.solve(V, m + V.diagonal() / 2 - 0.02 * 0.75) / 4)
    printed = fv.BlackLittermanPolicy(4, as_printed=True).solve(outlook, 1).weights(state)
    assert_close(printed, np.linalg.solve(V, m + np.log(1.1) - 0.02) / 4)


def test_black_litterman_tends_to_the_myopic_weights():
    outlook = example(fv.FactorView("bill", 0.035, at=0.5, std=0.004))
    static = fv.BlackLittermanPolicy(4).solve(outlook, 1e-7).weights()
    assert_close(static, fv.MyopicPolicy(4).solve(outlook, 1).weights(), 1e-6)


@pytest.mark.parametrize("weights", [(-0.5, -0.2, 0.1), (0.5, -0.5, 0), (1.2, 0.8, 0.1)])
def test_weights_are_shown_as_they_are_with_cash(weights):
    labelled = dict(zip(("gold", "stocks", "bonds"), weights, strict=True))
    table = fv.FixedWeightsPolicy(labelled).solve(example(), 1).explain()
    assert table["weight"].to_dict() == pytest.approx(labelled | {"cash": 1 - sum(weights)})


def test_the_value_of_fixed_weights_is_that_of_a_lognormal():
    model, x, _ = random_market(3)
    w, Sigma = np.linspace(0.1, 0.5, len(model.assets)), model.asset_covariance
    joint = JointGaussian(model, x, [2])
    m, V = joint.moments(joint.log_returns(0, 2))
    mean = w @ m + 2 * (0.02 * (1 - w.sum()) + w @ Sigma.diagonal() / 2 - w @ Sigma @ w / 2)
    strategy = fv.FixedWeightsPolicy(w, risk_aversion=4).solve(fv.Outlook(model, start=x), 2)
    assert_close(strategy.certainty_equivalent(), (mean - 3 * w @ V @ w / 2) / 2)
