"""What must hold of `OptimalPolicy` and its ceiling, over random markets, views and limits."""

import attrs
import numpy as np
import pytest

import factorviews as fv
from tests.markets import random_market, with_views

seeds = pytest.mark.parametrize("seed", range(3))


def problem(seed):
    rng = np.random.default_rng(seed)
    outlook = with_views(*random_market(seed), at=rng.uniform(1.2, 2))
    limits = {"bounds": (0, rng.uniform(0.5, 1)), "invested": (0, 1)}
    return outlook, rng.uniform(2, 8), limits


@seeds
def test_the_seed_hardly_moves_the_first_weights(seed):
    outlook, gamma, limits = problem(seed)
    first, second = (
        fv.OptimalPolicy(gamma, **limits, seed=own).solve(outlook, 1).weights() for own in (0, 1)
    )
    assert np.abs(first - second).max() < 0.03


@seeds
def test_a_cost_of_next_to_nothing_hardly_moves_them(seed):
    outlook, gamma, limits = problem(seed)
    for policy in (
        fv.OptimalPolicy(gamma, **limits, rebalance="1M"),
        fv.ConstrainedPolicy(fv.DynamicPolicy(gamma), **limits, holding_period="1M", costs=0),
    ):
        free, costly = (
            attrs.evolve(policy, costs=cost).solve(outlook, 1).weights(holdings=0.1)
            for cost in (0, 1e-9)
        )
        assert np.abs(free - costly).max() < 0.001


@seeds
def test_no_allowed_strategy_beats_the_optimal_one_or_the_ceiling(seed):
    outlook, gamma, limits = problem(seed)
    mix = np.full(len(outlook.assets), 0.2)
    policies = {
        "myopic": fv.ConstrainedPolicy(fv.MyopicPolicy(gamma), **limits),
        "mix": fv.FixedWeightsPolicy(mix, risk_aversion=gamma),
        "optimal": fv.OptimalPolicy(gamma, **limits),
    }
    strategies = {name: policy.solve(outlook, 1) for name, policy in policies.items()}
    found = fv.evaluate(strategies, outlook, steps=50, paths=8192, seed=seed)
    rate, error = found.summary["certainty_equivalent"], found.summary["certainty_equivalent_se"]
    lead = found.differences("optimal")
    assert (lead["certainty_equivalent"] < 3 * lead["certainty_equivalent_se"]).all()
    certificate = fv.certify(strategies["optimal"])
    assert (rate < certificate.upper + 3 * error).all()
    assert abs(rate["optimal"] - certificate.lower) < 3 * error["optimal"]
