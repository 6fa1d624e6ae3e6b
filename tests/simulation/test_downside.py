import functools
import pickle

import numpy as np
import pytest

import factorviews as fv
from factorviews.simulation.downside import Tail
from tests.intervals import paths
from tests.markets import assert_close, example

CE = "certainty_equivalent"


def run(weights, gammas=(3, 3), **more):
    policies = (
        fv.FixedWeightsPolicy(w, risk_aversion=g) for w, g in zip(weights, gammas, strict=True)
    )
    strategies = {name: p.solve(example(), 2) for name, p in zip("ab", policies, strict=True)}
    return fv.evaluate(strategies, example(), **{"steps": 4, "paths": 20_000, "seed": 1} | more)


def test_the_downside_against_the_paths_themselves():
    result = run(np.eye(2, 3), tail=0.01, keep_wealth=True)
    prices = fv.simulate(example(), horizon=2, steps=4, paths=20_000, seed=1).prices
    wealth = prices[..., :2] / prices[:, :1, :2]
    own, gap = wealth[..., 0], wealth[:, -1] @ [1, -1]
    worst = np.sort(own[:, -1])[:200]
    right = {
        "chance_of_loss": np.mean(own[:, -1] < 1),
        "value_at_risk": 1 - worst[-1],
        "expected_shortfall": 1 - worst.mean(),
        "max_drawdown": (1 - own / np.maximum.accumulate(own, axis=1)).max(axis=1).mean(),
    }
    assert result.summary.loc["a", list(right)].to_dict() == pytest.approx(right, rel=1e-10)
    for name, baseline, sign in (("a", "b", 1), ("b", "a", -1)):
        row = result.differences(baseline).loc[name]
        assert_close(row["tracking_error"], gap.std(ddof=1) / 2**0.5)
        assert row["chance_of_trailing"] == np.mean(sign * gap < 0)
    assert_close(result.wealth, wealth[:, -1])


@pytest.mark.parametrize("share", [0.001, 0.05, 0.5])
@pytest.mark.parametrize("digits", [1, 15], ids=["ties", "distinct"])
def test_a_tail_is_exact_and_small(share, digits):
    values = np.random.default_rng(0).standard_t(3, (400, 500)).round(digits)
    tail = functools.reduce(Tail.merge, (Tail.of(row, share) for row in values))
    worst = np.sort(values, axis=None)[: round(share * values.size)]
    assert tail.quantile == worst[-1]
    assert_close(tail.mean_below, worst.mean(), 1e-12)
    assert len(tail.values) < values.size / 50


def test_wealth_is_kept_only_on_request():
    result = run(np.eye(2, 3), paths=200_000, steps=1)
    assert len(pickle.dumps(result)) < 200_000 / 2
    with pytest.raises(fv.InputError, match="keep_wealth=True"):
        _ = result.wealth


def test_standard_errors_hold_the_truth():
    held = paths.coverage(1500, 250).stack().dropna()
    assert (abs(held - 0.95) < 3.5 * np.sqrt(0.05 * 0.95 / 250)).all()
    assert 0.93 < held.mean() < 0.97


def test_one_portfolio_does_not_differ_from_itself_at_two_risk_aversions():
    row = run([[1, 0, 0]] * 2, gammas=(1, 4), paths=1000).differences("b").loc["a"]
    assert row.pop("risk_aversion") == 4
    assert abs(row).max() < 1e-9


@pytest.mark.parametrize("gamma", [1, 4])
def test_differences_are_at_the_baselines_risk_aversion(gamma):
    mixed, same = (run(np.eye(2, 3), gammas) for gammas in ((2, gamma), (gamma, gamma)))
    assert_close(mixed.differences("b"), same.differences("b"))
    assert mixed.summary["risk_aversion"].tolist() == [2, gamma]


def test_rare_paths_are_flagged_where_the_error_fails():
    held, flagged = paths.rare(2000, 1.0, 100)
    assert held >= 0.9
    assert flagged < 0.05
    held, flagged = paths.rare(2000, 2.5, 100)
    assert held < 0.9
    assert flagged > 0.95


@pytest.mark.parametrize(("gamma", "driven"), [(0.1, ("a",)), (0.9, ()), (1, ())])
def test_the_best_paths_can_drive_a_bold_investors_utility(gamma, driven):
    wealth = np.exp(np.random.default_rng(0).normal(0, 3, (1, 1, 2000)))
    assert paths.evaluation(wealth, gamma).driven_by_rare_paths == driven


def test_evaluate_and_differences_warn_of_rare_paths():
    weights = [[1, 0, 0], [0, 0, 0]]
    with pytest.warns(fv.FactorViewsWarning, match="Rare paths drive .* of 'a',"):
        result = run(weights, gammas=(20, 20))
    assert "Rare paths" in repr(result)
    result = run(weights, gammas=(2, 20))
    assert result.driven_by_rare_paths == ()
    with pytest.warns(fv.FactorViewsWarning, match="Rare paths drive .* of 'a',"):
        result.differences("b")


def test_a_confidence_level_is_not_taken_for_a_tail():
    with pytest.raises(fv.InputError, match="99% value at risk"):
        run(np.eye(2, 3), tail=0.99)
