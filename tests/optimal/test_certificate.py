"""A certificate must be able to fail, and its error must be honest."""

from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np
import pytest

import factorviews as fv
from tests.markets import example, paper
from tests.optimal.cases import CONTINUOUS
from tests.optimal.differences import LONG_ONLY, solved

BP = 1e-4
CASE, OPTIMUM, _ = CONTINUOUS["yields rise"]
QUICK = fv.OptimalPolicy(5, **LONG_ONLY, paths=512, steps=16)


class Mine(fv.Policy):
    def __init__(self, function):
        self.function = function

    def rule(self, outlook, horizon):
        return self.function


@pytest.mark.parametrize(
    "policy",
    [
        fv.ConstrainedPolicy(fv.DynamicPolicy(5), **LONG_ONLY),
        Mine(lambda states: np.clip((states.factors - 0.03) * [[10, 20]], 0, 0.5)),
    ],
)
def test_a_poor_policy_shows_its_true_value_and_a_wide_gap(policy):
    strategy = policy.solve(CASE.outlook(), 1)
    proof = fv.certify(strategy, against=QUICK if isinstance(policy, Mine) else None)
    value, _ = solved(CASE, strategy, steps=100)
    assert abs(proof.lower - value) < 3 * proof.standard_error < proof.gap / 2
    assert abs(proof.upper - OPTIMUM) < 1.5 * BP
    assert proof.gap > 10 * BP


def test_a_poor_fit_loosens_the_ceiling_and_does_not_break_it():
    case, optimum, _ = CONTINUOUS["saturating drift"]
    strategy = case.policy(paths=256, steps=20).solve(case.outlook(), 5)
    fitted = strategy.rule.problem.solution.values
    for time, surface in fitted.items():
        fitted[time] = surface._replace(slope=surface.slope * 0.3)
    proof = fv.certify(strategy)
    value, _ = solved(case, strategy, steps=100)
    assert value < optimum - 3 * BP
    assert abs(proof.lower - value) < 3 * proof.standard_error
    assert proof.upper > optimum - 2 * proof.standard_error


def test_the_standard_error_covers():
    case = CONTINUOUS["dividend yield"][0]
    strategy = case.policy(paths=256, steps=12).solve(case.outlook(), 3)
    value, _ = solved(case, strategy, steps=100)
    proofs = [fv.certify(strategy, paths=256, seed=seed) for seed in range(40)]
    scores = np.array([(proof.lower - value) / proof.standard_error for proof in proofs])
    assert (np.abs(scores) < 2).sum() >= 35
    assert 0.6 < scores.std() < 1.4


def test_exact_problems_have_exact_certificates():
    best, myopic = (p(5).solve(paper(), 1) for p in (fv.OptimalPolicy, fv.MyopicPolicy))
    proof = fv.certify(best)
    assert (proof.lower, proof.gap, proof.standard_error) == (best.certainty_equivalent(), 0, 0)
    proof = fv.certify(myopic)
    assert (proof.lower, proof.upper) == tuple(s.certainty_equivalent() for s in (myopic, best))
    hidden = fv.certify(Mine(myopic.weights).solve(paper(), 1), risk_aversion=5, paths=1024)
    assert hidden.upper == proof.upper
    assert abs(hidden.lower - proof.lower) < 3 * hidden.standard_error < 6 * BP


def test_a_strategy_sees_its_holdings_drift():
    outlook, held = CASE.outlook().without(), [0.6, 0]
    strategy = Mine(lambda states: states.holdings).solve(outlook, 10)
    proof = fv.certify(strategy, against=QUICK, holdings=held, paths=16384)
    nodes, masses = np.polynomial.hermite_e.hermegauss(40)
    variance = 10 * (0.02**2 + 0.15**2)
    wealth = 0.6 * np.exp(0.75 - variance / 2 + np.sqrt(variance) * nodes) + 0.4 * np.exp(0.3)
    right = np.log(np.average(wealth**-4, weights=masses)) / -40
    assert abs(proof.lower - right) < 3 * proof.standard_error + BP


def test_under_costs_the_value_counts_them_and_the_note_says_that_the_ceiling_does_not():
    outlook, free = CASE.outlook(), fv.certify(QUICK.solve(CASE.outlook(), 1), paths=512)
    strategy = attrs.evolve(QUICK, costs=0.005, rebalance="3M").solve(outlook, 1)
    proof = fv.certify(strategy, paths=512, holdings=0.2)
    plain = fv.evaluate(
        {"it": strategy}, outlook, steps=4, paths=8192, seed=0, costs=0.005, holdings=0.2
    )
    assert proof.lower == plain.summary.certainty_equivalent.iloc[0]
    assert proof.upper == free.upper
    assert "leaves out costs" in repr(proof)
    assert not free.note
    slow = attrs.evolve(QUICK, turnover=0.1).solve(outlook, 1)
    assert "turnover" in fv.certify(slow, paths=64).note


def test_an_executor_changes_nothing():
    strategy = fv.ConstrainedPolicy(fv.MyopicPolicy(5), **LONG_ONLY).solve(CASE.outlook(), 1)
    here = fv.certify(strategy, against=QUICK, paths=2200)
    with ProcessPoolExecutor(1) as pool:
        there = fv.certify(strategy, against=QUICK, paths=2200, executor=pool)
    assert attrs.astuple(here) == attrs.astuple(there)


def test_refusals():
    with pytest.raises(fv.InputError, match=r"policy\.solve"):
        fv.certify(QUICK)
    strategy = Mine(lambda states: np.array([2.0, 0, 0])).solve(example(), 1)
    with pytest.raises(fv.InputError, match="risk_aversion="):
        fv.certify(strategy)
    with pytest.raises(fv.InputError, match="outside the limits"):
        fv.certify(strategy, against=QUICK)
