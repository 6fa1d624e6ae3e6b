"""The door's step, vector and loadings."""

import attrs
import numpy as np
import pytest

import factorviews as fv
import factorviews_plugins as plugins
from tests.components import KINDS
from tests.markets import assert_close, assert_mean, example

FILTERS = KINDS["filter"]
VIEWS = (
    fv.FactorView("bill", 0.035, at=1, std=0.006),
    plugins.ReturnView("stocks", 0.15, since=0.5, at=1, std=0.2),
    plugins.AverageView("spread", 0.02, at=1, std=0.004),
)


def moments(outlook, steps):
    """Of (factors, log returns) after a year, without noise: the step is linear in its shocks."""
    market = outlook.market
    draws = np.vstack((np.zeros(steps * market.shocks), np.eye(steps * market.shocks)))
    states, small = outlook.states(len(draws)), 1e-3
    for i, shocks in enumerate(np.split(draws, steps, axis=1), 1):
        states = market.step(states, i / steps, shocks * small / np.sqrt(steps))
    ends = np.hstack((states.factors, np.log(states.prices)))
    responses = (ends[1:] - ends[0]) / small
    return ends[0], responses.T @ responses


@pytest.mark.parametrize("filter", [None, FILTERS["kalman"], FILTERS["mean_reverting"]])
def test_steps_reach_the_exact_forecast_at_second_order(filter):
    outlook = example(*VIEWS, filter=filter)
    forecast = outlook.forecast(1)
    laws = forecast.factors, forecast.log_returns
    mean = np.concatenate([law.mean for law in laws])
    std = np.concatenate([law.std for law in laws])

    def errors(steps):
        found, covariance = moments(outlook, steps)
        return np.abs([(found - mean) / std, np.sqrt(covariance.diagonal()) / std - 1]).max(axis=1)

    coarse, fine = errors(16), errors(32)
    assert (fine < 3e-3).all()
    assert (fine < coarse / 3.4).all()


def test_fast_reversion_and_exact_views_do_not_throw_a_long_step():
    model = attrs.evolve(example().model, mean_reversion=np.diag([60.0, 0.5]))
    outlook = example(fv.FactorView("spread", 0.02, at=1, std=0), model=model)
    shocks = np.random.default_rng(0).normal(0, 1, (200, outlook.market.shocks))
    factors = outlook.market.step(outlook.states(200), 1, shocks).factors
    assert np.abs(factors - [model.long_run_mean[0], 0.02]).max() < 0.03


def test_volatility_that_moves_with_the_price_is_stepped_at_second_order():
    """dS = b S dt + v √S dW has a known mean and variance, found here by quadrature."""
    b, v = 0.05, 0.3
    linear = fv.LinearFactorModel(
        mean_reversion=[[1.0]],
        long_run_mean=[0.0],
        factor_diffusion=[[0, 0.01]],
        alpha=[b],
        beta=[[0.0]],
        asset_diffusion=[[v, 0]],
        risk_free=0.0,
    )
    model = fv.NonlinearFactorModel(linear, diffusion=lambda t, x, S: (S**-0.5)[..., None] * [v, 0])
    outlook, (nodes, masses) = fv.Outlook(model, start=[0]), np.polynomial.hermite_e.hermegauss(7)

    def error(h):
        shocks = np.outer(nodes, [np.sqrt(h), 0])
        S = outlook.market.step(outlook.states(7), h, shocks).prices[:, 0]
        right = np.exp(2 * b * h) + v**2 / b * np.exp(b * h) * np.expm1(b * h)
        return abs(np.average(S**2, weights=masses) - right)

    assert error(0.1) < error(0.2) / 7


@pytest.mark.parametrize(
    "outlook",
    [
        example(*VIEWS, filter=FILTERS["kalman"]),
        example(KINDS["view"]["scenarios"], filter=FILTERS["regimes"]),
        example(filter=FILTERS["slopes"]),
        example(
            model=fv.NonlinearFactorModel(example().model, drift=plugins.ElasticVolatility(-1)),
            filter=FILTERS["kalman"],
        ),
    ],
)
def test_loadings_are_the_vectors_response_to_a_shock(outlook):
    market, rng, states = outlook.market, np.random.default_rng(0), outlook.states(6)
    for time in (0.25, 0.5, 0.7):
        states = market.step(states, time, rng.normal(0, 0.5, (6, market.shocks)))
    shock = rng.normal(0, 1e-3, market.shocks)
    up, down = (
        market.vector(market.step(states, 0.7 + 1e-6, np.tile(sign * shock, (6, 1))))
        for sign in (1, -1)
    )
    found = np.broadcast_to(market.loadings(states) @ shock, up.shape)
    scale = np.abs(found).max(axis=0) + 1e-7
    assert_close(found / scale, (up - down) / 2 / scale, 0.02)


def test_scenarios_keep_their_probabilities_on_average():
    outlook, rng = example(KINDS["view"]["scenarios"]), np.random.default_rng(0)
    market, states = outlook.market, outlook.states(20_000)
    for time in np.arange(1, 11) / 20:
        states = market.step(states, time, rng.normal(0, 0.05**0.5, (20_000, market.shocks)))
    assert_mean(outlook.probabilities(states), [0.3, 0.7])
    assert_mean(states.factors, outlook.forecast(0.5).factors.mean)


def test_the_vector_holds_only_what_matters():
    bent = example(model=KINDS["model"]["nonlinear"])
    assert bent.market.vector(bent.market.start).shape == (1, 2)
    outlook = example(fv.FactorView("bill", 0.03, at=0.5, std=0.01))
    market, states = outlook.market, outlook.states(1)
    for time in (0.5, 0.75):
        states = market.step(states, time, np.ones((1, market.shocks)))
    assert market.vector(states).tolist() == [[*states.factors[0], 0]]
    with pytest.raises(fv.InputError, match="Step to each date"):
        market.step(market.start, 0.75, np.zeros((1, market.shocks)))
