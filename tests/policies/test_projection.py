"""The projection on many paths, and its distrust of the solver."""

import attrs
import daqp
import numpy as np
import pytest

import factorviews as fv
from factorviews.mandates.limits import Limits
from factorviews.numerics.programs import solving
from factorviews.policies.mandated import mandate_of
from factorviews.policies.projection import Projection
from factorviews_plugins import ElasticVolatility
from tests.markets import example, paper
from tests.policies.test_constrained import LIMITS, assert_optimal, many_assets

FULL = {"bounds": (0, 0.4), "invested": (1, 1)}


def projection(outlook, **limits):
    limits.pop("costs", None), limits.pop("holding_period", None)
    policy = fv.ConstrainedPolicy(fv.MyopicPolicy(5), **limits)
    return Projection(Limits.of(mandate_of(policy), outlook.model))


def problems(outlook, paths, seed=0):
    """Wanted weights, covariances, holdings and costs, all differing by path."""
    rng, N = np.random.default_rng(seed), len(outlook.assets)
    scales = rng.lognormal(0, 0.3, (paths, N, 1))
    covariance = scales * outlook.model.asset_covariance * scales.mT
    held = (rng.dirichlet(np.full(N, 20), paths) + 1 / N) / 2
    return rng.normal(1, 5, (paths, N)) / N, covariance, held, rng.uniform(0, 0.01, (paths, N))


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("limits", [*LIMITS, FULL, FULL | {"turnover": 0.2}], ids=str)
def test_each_path_has_its_own_covariance_holdings_and_penalty(limits, shared):
    wanted, covariance, held, costs = problems(paper(), 300)
    covariance = covariance[:1].repeat(300, axis=0) if shared else covariance
    project = projection(paper(), **limits)
    weights = project(wanted, covariance[0] if shared else covariance, held, costs / 5)
    for i in range(0, 300, 7):
        alone = project(wanted[[i]], covariance[i], held[[i]], costs[i] / 5)
        np.testing.assert_allclose(weights[i], alone[0], atol=1e-9)
    for i in (0, 150, 299):
        own = limits | {"costs": costs[i], "holding_period": 1}
        assert_optimal(weights[i], wanted[i], covariance[i], own, held[i])


@pytest.mark.parametrize("limits", [FULL, {"leverage": 1.5, "turnover": 1.0}], ids=str)
def test_many_assets_on_many_paths(limits):
    outlook = many_assets(40, np.geomspace(0.02, 0.4, 40))
    wanted, _, held, costs = problems(outlook, 30)
    Sigma = outlook.model.asset_covariance
    weights = projection(outlook, **limits)(wanted, Sigma, held, costs / 5)
    for i in (0, 29):
        assert_optimal(weights[i], wanted[i], Sigma, limits | {"costs": costs[i]}, held[i])


def test_paths_are_solved_together_and_earlier_calls_change_nothing(monkeypatch):
    calls, lifted = [], solving.Lifted.solve
    monkeypatch.setattr(solving.Lifted, "solve", lambda *a: calls.append(1) or lifted(*a))
    wanted, covariance, held, costs = problems(paper(), 3000)
    project = projection(paper(), bounds=(0, 1), invested=(0, 1))
    first = project(wanted, covariance[0], held, costs[0])
    assert len(calls) < 15
    project(-wanted, covariance[1], held, costs[1])
    assert np.array_equal(project(wanted, covariance[0], held, costs[0]), first)


@pytest.mark.parametrize("turnover", [0.0, 1e-7, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_feasibility_is_judged_rightly_when_scales_differ_widely(turnover, seed):
    outlook = many_assets(25, np.geomspace(0.002, 0.6, 25), seed)
    held = np.random.default_rng(seed).dirichlet(np.ones(25))

    def weights(**limits):
        policy = fv.ConstrainedPolicy(fv.MyopicPolicy(4), turnover=turnover, costs=0.002, **limits)
        return policy.solve(outlook, 1).weights(holdings=held).to_numpy()

    w = weights(bounds=(0, 1), invested=(1, 1))
    assert abs(w - held).sum() == pytest.approx(turnover, abs=1e-9)
    assert w.sum() == pytest.approx(1, abs=1e-9)
    with pytest.raises(fv.InputError, match="infeasible"):
        weights(invested=(None, 1), groups={"asset_1 + asset_2": (0.6, 0.9)})


@pytest.mark.parametrize("lie", ["outside", "not best", "infeasible"])
def test_a_wrong_answer_from_daqp_is_not_passed_on(monkeypatch, lie):
    strategy = fv.ConstrainedPolicy(fv.MyopicPolicy(5), **FULL).solve(example(), 1)
    right, honest = strategy.weights(), daqp.solve

    def lying(H, f, *rest, **settings):
        x, value, _, details = honest(H, -f if lie == "not best" else f, *rest, **settings)
        x = {"outside": 2 * x, "not best": x, "infeasible": x * np.nan}[lie]
        return x, value, -1 if lie == "infeasible" else 1, details

    monkeypatch.setattr(daqp, "solve", lying)
    np.testing.assert_allclose(strategy.weights(), right, atol=1e-10)
    tight = fv.ConstrainedPolicy(fv.MyopicPolicy(5), bounds=(0, 0.2), invested=(1, 1))
    with pytest.raises(fv.InputError, match="infeasible"):
        tight.solve(example(), 1).weights()


@pytest.mark.parametrize("limits", [*LIMITS, FULL | {"turnover": 0.05}], ids=str)
def test_the_last_resort_alone_finds_the_optimum(monkeypatch, limits):
    wanted, covariance, held, costs = problems(paper(), 3)
    right = projection(paper(), **limits)(wanted, covariance, held, costs / 5)
    monkeypatch.setattr(solving.Lifted, "solve", lambda *given: None)
    weights = projection(paper(), **limits)(wanted, covariance, held, costs / 5)
    np.testing.assert_allclose(weights, right, atol=1e-9)


def test_nearness_is_measured_by_the_true_diffusion():
    model = fv.NonlinearFactorModel(paper().model, drift=ElasticVolatility(-1.0))
    outlook, free = attrs.evolve(paper(), model=model), fv.MyopicPolicy(5)
    limits = {"bounds": (0, 1), "invested": (0, 1), "costs": 0.002}
    prices = np.random.default_rng(0).lognormal(0, 0.5, (20, 5))
    states = attrs.evolve(outlook.states(20), prices=prices, holdings=np.full((20, 5), 0.2))
    weights = fv.ConstrainedPolicy(free, **limits).solve(outlook, 1).weights(states)
    wanted, sigma = free.solve(outlook, 1).weights(states), outlook.market.diffusion(states)
    for i in range(0, 20, 4):
        assert_optimal(weights[i], wanted[i], sigma[i] @ sigma[i].T, limits, states.holdings[i])
