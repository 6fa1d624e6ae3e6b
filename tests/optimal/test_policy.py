"""What OptimalPolicy promises besides its accuracy."""

import ast
import inspect
import pickle
from types import SimpleNamespace

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
import factorviews_plugins as plugins
from factorviews.policies.optimal import basis, grid, hamiltonian, no_trade, problem, solver
from factorviews.policies.optimal.policy import problem_of
from tests.components import KINDS
from tests.filters.particles import ParticleFilter
from tests.markets import assert_close, example
from tests.optimal.cases import SATURATING, SCENARIOS, YIELDS
from tests.optimal.differences import LONG_ONLY

QUICK = {"paths": 256, "steps": 8}
VIEW = fv.FactorView("spread", 0.018, at=0.5, std=0.005)
DOOR = ("start", "shocks", "dates", "drift", "diffusion", "cash_rate", "step", "vector", "loadings")


def test_exact_problems_get_exact_answers():
    outlook = example(VIEW, filter=KINDS["filter"]["kalman"])
    found, right = (p(5).solve(outlook, 1) for p in (fv.OptimalPolicy, fv.DynamicPolicy))
    assert found.explain().equals(right.explain())
    assert found.certainty_equivalent() == right.certainty_equivalent()
    mixed = SCENARIOS.outlook()
    myopic = fv.ConstrainedPolicy(fv.MyopicPolicy(1), bounds=(0, 2))
    found = fv.OptimalPolicy(1, bounds=(0, 2)).solve(mixed, 2)
    assert_close(found.weights(), myopic.solve(mixed, 2).weights(), 1e-10)


def test_limits_that_never_bind_give_the_exact_hedge_through_every_kind_of_date():
    views = VIEW, plugins.ReturnView("stocks", 0.1, since=0.25, at=0.75, std=0.15)
    outlook = example(*views, filter=KINDS["filter"]["kalman"])
    with pytest.warns(fv.FactorViewsWarning, match="19 times wealth"):
        fitted = fv.OptimalPolicy(4, bounds=(-19, 19)).solve(outlook, 1)
    exact, myopic = (p(4).solve(outlook, 1) for p in (fv.DynamicPolicy, fv.MyopicPolicy))
    for time in (0.1, 0.25, 0.4, 0.5, 0.75, 0.9):
        paths = fv.simulate(outlook, horizon=time, steps=20, paths=20, seed=0)
        states = paths.observed_by(outlook)
        hedge = exact.weights(states) - myopic.weights(states)
        error = fitted.weights(states) - exact.weights(states)
        assert np.abs(error).max() < 0.002 + 0.03 * np.abs(hedge).max()


def test_the_solver_needs_only_the_public_door():
    outlook = example(KINDS["view"]["scenarios"], filter=KINDS["filter"]["regimes"])
    public = {name: getattr(outlook, name) for name in ("model", "states", "kernel", "time")}
    door = SimpleNamespace(**{name: getattr(outlook.market, name) for name in DOOR})
    policy = fv.OptimalPolicy(5, **QUICK)
    whole = problem_of(policy, outlook, 1.0)
    behind = problem.Problem(
        SimpleNamespace(market=door, **public), 1.0, whole.hamiltonian, whole.effort
    )
    wanted = lambda states: sum(behind.parts(states).values())  # noqa: E731
    assert_close(wanted(door.start)[0], policy.solve(outlook, 1).weights(), 1e-12)
    region = no_trade.fit_region(behind, wanted, lambda w, *_: w, np.full(3, 0.001), 0.25)
    assert region.multiple > 0
    helpers = {"Array", "warn", "progress_bar", "one_thread"}
    for module in (basis, grid, hamiltonian, no_trade, problem, solver):
        for node in ast.walk(ast.parse(inspect.getsource(module))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("factorviews"):
                names = {alias.name for alias in node.names}
                assert "optimal" in node.module or names <= {*fv.__all__, *helpers}, module


def test_it_is_repeatable_and_survives_saving(tmp_path):
    policy = SCENARIOS.policy(costs=0.002, rebalance="6M", **QUICK)
    strategy = policy.solve(SCENARIOS.outlook(), 2)
    fv.save(strategy, tmp_path / "it.json")
    weights = strategy.weights(holdings=0.1)
    for again in (fv.load(tmp_path / "it.json"), pickle.loads(pickle.dumps(strategy))):
        assert again.weights(holdings=0.1).equals(weights)
    other = attrs.evolve(policy, seed=1).solve(strategy.outlook, 2).weights(holdings=0.1)
    assert 0 < np.abs(other - weights).max() < 0.1


def test_far_from_the_fitted_paths_the_hedge_stays_small():
    outlook = SATURATING.outlook().without()
    strategy, myopic = (p.solve(outlook, 5) for p in (SATURATING.policy(), fv.MyopicPolicy(5)))
    for time in (0, 2.5, 5):
        for level in (-1, -0.05, 0.12, 1):
            state = outlook.state(time, factors=[level])
            assert abs(strategy.weights(state) - myopic.weights(state)).max() < 0.15


@pytest.fixture
def solves(monkeypatch):
    """The paths of each solve that is made."""
    made, solve = [], solver.Solution
    monkeypatch.setattr(solver, "Solution", lambda *a: made.append(a[3].paths) or solve(*a))
    return made


def test_explain_solves_in_full_only_without_all_views(solves):
    outlook = example(VIEW, *(fv.FactorView("bill", 0.03, at=t, std=0.01) for t in (0.5, 1)))
    policy = fv.OptimalPolicy(3, **LONG_ONLY, paths=1024, steps=20)
    table = policy.solve(outlook, 1).explain()
    assert solves.count(1024) == 2
    assert_close(table.myopic + table.hedge + table.limits, table.weight)
    assert table.no_views.iloc[:3].equals(policy.solve(outlook.without(), 1).weights())
    name = outlook.view_names[0]
    right = table.weight.iloc[:3] - policy.solve(outlook.without(name), 1).weights()
    assert np.abs(table[f"view: {name}"].iloc[:3] - right).max() < 0.003


def test_a_backtest_starts_each_solve_from_the_last(solves):
    outlook, dates = example(), pd.date_range("2020-01-31", periods=6, freq="ME")
    paths = fv.simulate(outlook, horizon=5 / 12, steps=5, paths=1, seed=0)
    settings = {
        "factors": pd.DataFrame(paths.factors[0], dates, outlook.factors),
        "prices": pd.DataFrame(paths.prices[0], dates, outlook.assets),
        "risk_free": "bill",
    }

    def weights(warm_start):
        policy = fv.OptimalPolicy(5, **LONG_ONLY, paths=1024, steps=20, warm_start=warm_start)
        investor = fv.Investor(policy, model=outlook.model)
        return fv.backtest({"it": investor}, **settings, start=dates[1], horizon=3).weights["it"]

    warm = weights(True)
    assert solves.count(1024) == 1
    assert np.abs(warm - weights(False)).max(axis=None) < 0.003
    assert solves.count(1024) == 1 + len(warm)


def test_with_costs_it_trades_to_the_edge_of_a_band():
    policy = fv.OptimalPolicy(5, costs=0.003, rebalance="3M", **QUICK)
    strategy = policy.solve(SATURATING.outlook(), 2)
    low, high = (strategy.weights(holdings=held).iloc[0] for held in (-1, 2))
    assert low + 0.05 < high
    for held in np.linspace(low, high, 4):
        assert strategy.weights(holdings=held).iloc[0] == pytest.approx(held)


def test_it_passes_the_kit_and_takes_a_filter_that_draws():
    fv.testing.check_policy(fv.OptimalPolicy(5, bounds=(0, 1), costs=0.001, turnover=2, **QUICK))
    outlook = example(filter=ParticleFilter(particles=20))
    found, myopic = (
        p.solve(outlook, 1) for p in (fv.OptimalPolicy(5, **QUICK), fv.MyopicPolicy(5))
    )
    assert np.abs(found.weights() - myopic.weights()).max() < np.abs(myopic.weights()).max()


def test_a_scout_on_a_stated_threshold_is_not_taken_for_an_exact_view():
    outlook = YIELDS._replace(chance=(0.8, 0.036)).outlook()
    assert problem_of(fv.OptimalPolicy(5, steps=4), outlook, 1.0).stretches[0][-1] > 0.999


STEEP = SCENARIOS._replace(lx=[0.03, 0, 0], beta=[8, -8], scenarios=((0.5, 0, 1), (0.5, 1, 1)))
EXACT = SCENARIOS._replace(scenarios=((0.5, 0.033, 0), (0.5, 0.052, 0)))


@pytest.mark.parametrize(
    ("policy", "outlook", "error", "message"),
    [
        (fv.DynamicPolicy(5), SCENARIOS.outlook(), fv.UnsupportedError, "OptimalPolicy"),
        (fv.OptimalPolicy(5), EXACT.outlook(), fv.InfiniteValueError, "larger std"),
        (fv.OptimalPolicy(0.8), STEEP.outlook(), fv.InfiniteValueError, "risk_aversion"),
        (fv.OptimalPolicy(5, paths=10**7), SCENARIOS.outlook(), fv.UnsupportedError, "2 GB"),
        (fv.OptimalPolicy(5, steps=10**4), SCENARIOS.outlook(), fv.UnsupportedError, "steps"),
        (fv.OptimalPolicy(5, bounds=(0.6, 1), invested=(0, 1)), example(), fv.InputError, "infeas"),
    ],
)
def test_refusals_name_the_way_out(policy, outlook, error, message):
    with pytest.raises(error, match=message):
        policy.solve(outlook, 2)


@pytest.mark.parametrize(
    "setting", [{"paths": 10}, {"steps": 2.5}, {"rebalance": "2025-01-31"}, {"rebalance": 0}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(fv.InputError, match=next(iter(setting))):
        fv.OptimalPolicy(5, **setting)
