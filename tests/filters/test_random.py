"""Filters that draw random numbers, and filters that say nothing of the truth."""

from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import MeanRevertingFilter
from tests.filters.particles import ParticleFilter
from tests.markets import assert_close, assert_moments, example

FIRST = np.diag([0.1**2, 0, 0])
EXACT = example(
    filter=MeanRevertingFilter(prior_covariance=FIRST, mean_reversion=0, shock_covariance=FIRST)
)
PATH = fv.simulate(EXACT, horizon=2, steps=24, paths=1, seed=3).path(0)
OUTLOOK = example(filter=ParticleFilter())


def test_many_particles_give_the_exact_filter():
    found = example(filter=ParticleFilter(particles=40_000)).observe(**PATH)
    right = EXACT.observe(**PATH)
    std = np.sqrt(right.alpha_covariance.iloc[0, 0])
    assert abs(right.alpha.iloc[0] - EXACT.model.alpha[0]) > 0.3 * std
    assert abs(found.alpha.iloc[0] - right.alpha.iloc[0]) < 0.04 * std
    assert found.belief.memory.std() == pytest.approx(std, rel=0.02)


def test_a_history_gives_one_belief_for_each_seed():
    whole = OUTLOOK.observe(**PATH).alpha
    half = OUTLOOK.observe(**{name: table.iloc[:8] for name, table in PATH.items()})
    rest = {name: table.iloc[7:] for name, table in PATH.items()}
    assert_close(OUTLOOK.observe(**rest, since=half).alpha, whole, 1e-12)
    later = {name: table.set_axis(table.index - half.time) for name, table in rest.items()}
    assert_close(OUTLOOK.roll(half).observe(**later).alpha, whole, 1e-12)
    assert not np.allclose(example(filter=ParticleFilter(seed=1)).observe(**PATH).alpha, whole)


def test_a_backtest_is_stepping_by_hand():
    dates = pd.date_range("2020-01-31", periods=25, freq="ME")
    dated = {name: table.set_axis(dates) for name, table in PATH.items()}
    policy = fv.MyopicPolicy(5)
    investor = fv.Investor(policy, model=OUTLOOK.model, filter=OUTLOOK.filter)
    result = fv.backtest({"it": investor}, **dated, risk_free="bill", start=dates[1], horizon=5)
    outlook = attrs.evolve(OUTLOOK, start=dated["factors"].iloc[1], as_of=dates[1])
    state = outlook.observe(**{name: table.iloc[1:-1] for name, table in dated.items()})
    assert_close(result.weights["it"].iloc[-1], policy.solve(outlook, 5).weights(state))


def test_evaluation_depends_on_the_seeds_alone():
    def run(seed, executor=None):
        outlook = example(filter=ParticleFilter(particles=4, seed=seed))
        strategies = {"it": fv.MyopicPolicy(9).solve(outlook, 0.5)}
        return fv.evaluate(
            strategies, EXACT, steps=2, paths=8300, seed=0, executor=executor
        ).summary

    with ThreadPoolExecutor(2) as pool:
        assert run(0).equals(run(0, pool))
    assert not run(0).equals(run(1))


def test_each_step_and_each_chunk_has_its_own_numbers():
    move = fv.Move(OUTLOOK.model, 0.0, 0.1, np.zeros((1, 2)), np.zeros((1, 2)), np.zeros((1, 3)))
    changes = [{}, {"since": 0.01}, {"seed": 1}, {"stream": 1}]
    assert len({attrs.evolve(move, **change).rng.random() for change in changes}) == 4


def test_a_solvers_step_is_repeatable_and_its_vector_holds_the_estimate_without_the_particles():
    market, states = OUTLOOK.market, OUTLOOK.states(3)
    first, again = (market.step(states, 0.1, np.full((3, 5), 0.1)) for _ in range(2))
    assert np.array_equal(market.vector(first), market.vector(again))
    assert np.array_equal(market.vector(first)[:, 2:], first.belief.alpha)
    assert np.array_equal(first.belief.memory, again.belief.memory)
    assert market.vector(states).shape == (3, 5)


class OnlyUpdates(fv.Filter):
    def start(self, model):
        return EXACT.filter.start(model)

    def update(self, belief, move):
        return EXACT.filter.update(belief, move)


def test_following_the_estimate_gives_the_market_that_the_truth_would():
    view = fv.FactorView("spread", 0.02, at=0.5, std=0.003)
    outlook = example(view, filter=OnlyUpdates())
    paths = fv.simulate(outlook, horizon=1, steps=1, paths=8000, seed=0, max_step=1 / 60)
    right = example(view, filter=EXACT.filter).forecast(1).log_returns
    assert right.std.iloc[0] > 1.15 * example(view).forecast(1).log_returns.std.iloc[0]
    assert_moments(paths.log_returns[:, -1], right.mean, right.covariance)


def test_the_kit_takes_a_filter_that_draws_only_from_its_generator():
    assert fv.testing.check_filter(ParticleFilter()) is None

    class Unseeded(ParticleFilter):
        def update(self, belief, move):
            return super().update(belief, attrs.evolve(move, seed=next(seeds)))

    seeds = iter(range(1000))
    with pytest.raises(fv.testing.ConformanceError, match=r"move\.rng"):
        fv.testing.check_filter(Unseeded())
