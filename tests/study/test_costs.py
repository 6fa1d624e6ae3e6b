"""Cost models and caps on risk, from a study file."""

import pytest

import factorviews as fv
from tests.markets import assert_close
from tests.study.files import FACTORS, RETURNS, STUDY

COSTS = """costs = [
    0.001,
    { kind = "impact", coefficient = { gold = 0.03, stocks = 0.01, bonds = 0.02 } },
    { kind = "holding", short_fee = 0.01, borrowing_spread = 0.02 },
]"""
BASE = STUDY.partition("[[views]]")[0] + '[policies.main]\nkind = "myopic"\nrisk_aversion = 8\n'


def study(folder, text):
    FACTORS.to_csv(folder / "factors.csv")
    RETURNS.to_csv(folder / "returns.csv")
    (folder / "costs.toml").write_text(text, "utf-8")
    return fv.run_study(folder / "costs.toml")


def test_a_study_charges_what_python_does(tmp_path):
    more = f"[simulation]\npaths = 50\nsteps = 4\n{COSTS}\n[backtest]\nstart = 2024-07-31\n{COSTS}"
    found = study(tmp_path, BASE + more)
    costs = 0.001 + fv.MarketImpact([0.01, 0.02, 0.03])
    costs += fv.HoldingCosts(short_fee=0.01, borrowing_spread=0.02)
    right = fv.evaluate(found.strategies, found.outlook, paths=50, steps=4, seed=0, costs=costs)
    assert_close(found.evaluation.summary["mean"], right.summary["mean"], 1e-12)
    first, states = found.backtest.weights["main"].to_numpy()[:1], found.outlook.states(1)
    paid = costs.cost(first, states) + costs.holding_cost(first, states) / 12
    assert_close(found.backtest.costs["main"].iloc[0], paid[0], 1e-12)


def test_a_wrong_kind_is_placed(tmp_path):
    more = '[simulation]\npaths = 50\nsteps = 4\ncosts = { kind = "impcat", coefficient = 0.01 }'
    with pytest.raises(fv.InputError, match=r"line \d+.*Did you mean 'impact'"):
        study(tmp_path, BASE + more)


def test_tracking_error_is_from_the_study_s_benchmark(tmp_path):
    view = '[[views]]\nof = "bill"\nvalue = 0.05\nat = 1\nstd = 0.005\n'
    top = "benchmark = { gold = 0.1, stocks = 0.5, bonds = 0.4 }\n"
    found = study(tmp_path, f"{top}{BASE}{view}[limits]\ntracking_error = 0.003")
    active = found.weights["main"].to_numpy()[:3] - [0.5, 0.4, 0.1]
    assert active @ found.outlook.model.asset_covariance @ active == pytest.approx(0.003**2)
