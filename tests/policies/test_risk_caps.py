"""Caps on tracking error and volatility, against cvxpy."""

import re

import cvxpy as cp
import numpy as np
import pytest

import factorviews as fv
from tests.markets import assert_close, example, paper
from tests.policies.test_projection import problems, projection

BENCHMARK = np.array([0.4, 0.1, 0.2, 0.2, 0.1])
LONG = {"bounds": (0, 1), "invested": (1, 1)}
TRACKED = {"benchmark": BENCHMARK, "tracking_error": 0.04}


def by_cvxpy(wanted, Sigma, held, penalty, limits):
    w, root = cp.Variable(5), np.linalg.cholesky(Sigma).T
    rules = {
        "bounds": lambda ends: [w >= ends[0], w <= ends[1]],
        "invested": lambda ends: [cp.sum(w) >= ends[0], cp.sum(w) <= ends[1]],
        "leverage": lambda most: [cp.norm1(w) <= most],
        "turnover": lambda most: [cp.norm1(w - held) <= most],
        "benchmark": lambda weights: [],
        "tracking_error": lambda most: [cp.norm(root @ (w - limits["benchmark"])) <= most],
        "volatility": lambda most: [cp.norm(root @ w) <= most],
    }
    loss = cp.sum_squares(root @ (w - wanted)) / 2 + penalty @ cp.abs(w - held)
    constraints = [rule for name, value in limits.items() for rule in rules[name](value)]
    problem = cp.Problem(cp.Minimize(100 * loss), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    return w.value


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(
    "limits",
    [
        TRACKED,
        TRACKED | LONG,
        TRACKED | {"leverage": 1.1, "turnover": 0.8},
        TRACKED | {"bounds": (0, 0.35), "invested": (0, 1)},  # The benchmark itself is not allowed.
        {"volatility": 0.12} | LONG,
        {"volatility": 0.14, "bounds": (0, 1)} | TRACKED | {"tracking_error": 0.08},
    ],
    ids=lambda limits: ", ".join(limits),
)
def test_against_cvxpy(limits, shared):
    wanted, Sigma, held, costs = problems(paper(), 60)
    base = paper().model.asset_covariance
    Sigma = np.broadcast_to(base, Sigma.shape) if shared else (Sigma + 3 * base) / 4
    weights = projection(paper(), **limits)(wanted, base if shared else Sigma, held, costs / 5)
    used = np.zeros(60)
    for name, centre in (("tracking_error", BENCHMARK), ("volatility", 0)):
        risk = np.einsum("pi,pij,pj->p", weights - centre, Sigma, weights - centre) ** 0.5
        used = used + (risk > limits.get(name, np.inf) * (1 - 1e-8))
        assert risk.max() <= limits.get(name, np.inf) * (1 + 1e-9)
    assert used.max() == len({"tracking_error", "volatility"} & set(limits))
    for i in np.argsort(used)[[0, 30, -2, -1]]:
        right = by_cvxpy(wanted[i], Sigma[i], held[i], costs[i] / 5, limits)
        np.testing.assert_allclose(weights[i], right, atol=5e-5)


@pytest.mark.parametrize("kind", ["constrained", "optimal"])
def test_both_policies_stop_at_the_cap(kind):
    benchmark = {"gold": 0.0, "bonds": 0.4, "stocks": 0.6}
    limits = {"benchmark": benchmark, "tracking_error": 0.02}
    policy = fv.ConstrainedPolicy(fv.DynamicPolicy(2), **limits)
    if kind == "optimal":
        policy = fv.OptimalPolicy(2, paths=256, steps=4, **limits)
    active = policy.solve(example(), 1).weights().to_numpy() - [0.6, 0.4, 0]
    assert active @ example().model.asset_covariance @ active == pytest.approx(0.02**2, rel=1e-8)


def test_a_cap_alone_scales_the_portfolio():
    free = fv.MyopicPolicy(2)
    w = free.solve(example(), 1).weights()
    capped = fv.ConstrainedPolicy(free, volatility=0.05).solve(example(), 1).weights()
    assert_close(capped, 0.05 * w / np.sqrt(w @ example().model.asset_covariance @ w), 1e-9)


def test_a_cap_out_of_reach_says_what_is_within_it():
    policy = fv.ConstrainedPolicy(fv.MyopicPolicy(2), invested=(1, 1), volatility=0.01)
    least = np.linalg.inv(example().model.asset_covariance).sum() ** -0.5
    with pytest.raises(fv.InputError, match=re.escape(f"`volatility` cannot be under {least:.4g}")):
        policy.solve(example(), 1).weights()


def test_refusals_and_warnings():
    free = fv.MyopicPolicy(2)
    for limits in ({"benchmark": [0.6, 0.4, 0]}, {"tracking_error": 0.02}):
        with pytest.raises(fv.InputError, match="go together"):
            fv.ConstrainedPolicy(free, **limits)
    with pytest.raises(fv.InputError, match="above 0"):
        fv.ConstrainedPolicy(free, volatility=0)
    with pytest.warns(fv.FactorViewsWarning, match="2% is"):
        fv.ConstrainedPolicy(free, volatility=10)
    with pytest.warns(fv.FactorViewsWarning, match="percent"):
        fv.ConstrainedPolicy(free, benchmark=[60, 40, 0], tracking_error=0.02).solve(example(), 1)
