"""With default settings, against optima found in other ways. The benchmarks run more cases."""

import numpy as np
import pytest

import factorviews as fv
from tests.optimal.cases import CONTINUOUS, PUBLISHED, WITH_COSTS, YIELDS
from tests.optimal.differences import Case, solved, solved_with_costs

BP = 1e-4


def assert_reached(case, optimum, first):
    strategy = case.policy().solve(case.outlook(), case.horizon)
    assert np.abs(strategy.weights() - first).max() < 0.01
    proof = fv.certify(strategy, paths=2048)
    assert proof.lower - 2 * BP < optimum < proof.upper + 2 * BP
    assert proof.gap < 1.5 * BP
    return proof


@pytest.mark.parametrize("name", CONTINUOUS)
def test_known_optima(name):
    case, known, first = CONTINUOUS[name]
    optimum, _ = solved(case)
    assert abs(optimum - known) < 0.5 * BP
    assert_reached(case, known, first)


def random_case(seed, gamma):
    rng = np.random.default_rng(seed)
    L = np.tril(rng.normal(0, 0.7, (3, 3)), -1) + np.eye(3)
    return Case(
        theta=rng.uniform(0.1, 2),
        mu=0.03,
        lx=0.01 * L[0],
        ls=0.1 * L[1:],
        alpha=rng.normal(0.04, 0.03, 2),
        beta=rng.normal(0, 2, 2),
        r=0.02,
        horizon=rng.uniform(0.5, 6),
        scenarios=tuple((0.5, rng.normal(0.03, 0.01), 0.004) for _ in range(2)),
        gamma=gamma,
    )


@pytest.mark.parametrize(
    "case", [random_case(0, 0.5), random_case(2, 12), YIELDS._replace(chance=(0.6, 0.037))]
)
def test_other_markets(case):
    assert_reached(case, *solved(case))


def test_the_widest_published_bounds_are_closed():
    case, low, high = max(PUBLISHED, key=lambda each: each[2] - each[1])
    proof = assert_reached(case, *solved(case, steps=100))
    assert low < proof.lower < proof.upper < high


@pytest.mark.parametrize("name", ["bond", "fast signal"])
def test_costs(name):
    case, bounds, known = WITH_COSTS[name]
    strategy = fv.OptimalPolicy(5, bounds=bounds, costs=0.005).solve(case.outlook(), 2)
    grid = {"points": 61, "holdings": 41}
    optimum = solved_with_costs(case, 0.005, 24, bounds, 0.4, **grid)
    found = solved_with_costs(case, 0.005, 24, bounds, 0.4, strategy, **grid)
    assert optimum - found < 2 * BP
    assert known - found < 5 * BP
