import attrs
import numpy as np
import pytest

import factorviews as fv
from factorviews_plugins import AverageView, ReturnView
from tests.markets import assert_close, assert_mean, assert_moments, example
from tests.routes import JointGaussian

VIEWS = [
    fv.FactorView("bill", 0.035, at=0.6, std=0.006),
    AverageView("spread", 0.012, since=0.5, at=3, std=0.003),
    ReturnView("stocks", 0.2, at=1.0, std=0.2),
]


@pytest.mark.parametrize("views", [[], VIEWS])
def test_two_long_steps_have_the_exact_law(views):
    outlook = example(*views)
    joint = JointGaussian(outlook.model, outlook.state().factors, [0.5, 0.6, 1, 2, 3])
    if views:
        rows = [joint.factors(0.6)[0], joint.average(0.5, 3)[1], joint.log_returns(0, 1)[0]]
        joint.observe(rows, [v.value for v in views], np.diag([v.std**2 for v in views]))
    paths = fv.simulate(outlook, horizon=2, steps=2, paths=100_000, seed=1)
    drawn = [paths.factors[:, 1], paths.factors[:, 2], paths.log_returns[:, 2]]
    rows = [joint.factors(1), joint.factors(2), joint.log_returns(0, 2), 2 * joint.average(0, 2)[0]]
    sample = np.column_stack((*drawn, np.log(paths.cash[:, 2])))
    assert_moments(sample, *joint.moments(np.vstack(rows)))


def test_prior_paths_weighted_by_the_density_give_the_conditional_forecast():
    outlook = example(*VIEWS)
    paths = fv.simulate(outlook.without(), horizon=0.8, steps=8, paths=100_000, seed=2)
    density, forecast = outlook.density(paths.observed_by(outlook))[:, None], outlook.forecast(0.8)
    assert_mean(density, 1)
    for drawn, law in (
        (paths.factors, forecast.factors),
        (paths.log_returns, forecast.log_returns),
    ):
        centred = drawn[:, -1] - law.mean.to_numpy()
        assert_mean(density * centred, 0)
        assert_mean(density * centred**2, law.std**2)


def test_an_exact_view_is_hit():
    outlook = example(fv.FactorView("bill - spread", 0.02, at=0.5, std=0))
    paths = fv.simulate(outlook, horizon=1, steps=4, paths=50, seed=0)
    assert_close((paths["bill"] - paths["spread"]).loc[0.5], np.full(50, 0.02), 1e-12)
    assert paths["bill"].loc[1.0].std() > 0.005


def test_weights_on_many_paths_follow_a_change_of_the_states():
    outlook = example(VIEWS[0])
    strategy, states = fv.DynamicPolicy(5).solve(outlook, 1), outlook.states(2)
    for x in ([0.02, 0.01], [0.03, 0.02]):
        moved = attrs.evolve(states, factors=np.broadcast_to(x, (2, 2)))
        assert_close(strategy.weights(moved)[1], strategy.weights(outlook.state(factors=x)))


def test_the_kept_seed_gives_the_paths_again():
    first = fv.simulate(example(), horizon=1, steps=2, paths=5)
    again = fv.simulate(example(), horizon=1, steps=2, paths=5, seed=first.seed)
    assert np.array_equal(first.prices, again.prices)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"paths": 10**9}, "memory limit is 2 GB.*`evaluate`"),
        ({"steps": 0}, "`steps`"),
        ({"steps": [0.5, 0.2]}, "must rise"),
        ({"horizon": 0}, "`horizon`"),
        ({"seed": -1}, "`seed`"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(fv.InputError, match=message):
        fv.simulate(example(), **{"horizon": 1, "steps": 12, "paths": 10} | settings)
