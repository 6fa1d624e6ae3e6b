"""Limits, against a general solver and against their own optimality conditions."""

import attrs
import numpy as np
import pytest
from scipy.optimize import linprog

import factorviews as fv
from tests.markets import assert_close, example, paper

HELD = np.array([0.3, 0.1, 0.2, 0.0, 0.2])
LIMITS = [
    {"bounds": (0, 0.3), "invested": (0, 1)},
    {"bounds": (None, 0.5), "invested": (1, 1)},
    {"leverage": 1.5},
    {"bounds": (0, None), "leverage": 0.8},
    {"turnover": 0.4},
    {"costs": 0.004, "holding_period": 0.25},
    {"bounds": (-0.5, 1), "leverage": 1.4, "turnover": 0.9, "costs": [0.001, 0.01, 0, 0.002, 0.03]},
    {"groups": {"SPY + VNQ": (0.2, 0.6), "LQD - TLT": (-0.3, None)}, "leverage": 2},
]


def assert_optimal(w, wanted, Sigma, limits, held):
    """A convex problem's optimum also minimises its own linearisation, which HiGHS solves."""
    N, I, O = len(w), np.eye(len(w)), np.zeros((len(w), len(w)))
    price = np.broadcast_to(limits.get("costs", 0), N) / (5 * limits.get("holding_period", 1))
    # The variables are the weights, their sizes, and the trades' sizes.
    A = [*np.block([[I, -I, O], [-I, -I, O], [I, O, -I], [-I, O, -I]])]
    b = [*np.zeros(2 * N), *held, *-held]
    ranges = [(np.ones(N), limits.get("invested", (None, None)))]
    model = fv.presets.five_etfs()
    ranges += [(model.combination(of, "assets"), r) for of, r in limits.get("groups", {}).items()]
    rows = [(np.pad(row, (0, 2 * N)), ends) for row, ends in ranges]
    rows += [(np.repeat([0, 1, 0], N), (None, limits.get("leverage")))]
    rows += [(np.repeat([0, 0, 1], N), (None, limits.get("turnover")))]
    rows += [(row, limits.get("bounds", (None, None))) for row in np.eye(N, 3 * N)]
    for row, ends in rows:
        for sign, end in zip((-1, 1), ends, strict=True):
            if end is not None:
                A, b = [*A, sign * row], [*b, sign * end]
    point = np.concatenate((w, abs(w), abs(w - held)))
    assert (np.array(A) @ point <= np.array(b) + 1e-9).all()
    slope = np.concatenate((Sigma @ (w - wanted), np.zeros(N), price))
    box = np.column_stack((point - 1, point + 1))
    assert slope @ point <= linprog(1e4 * slope, A, b, bounds=box).fun / 1e4 + 1e-10


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_the_weights_are_the_nearest_allowed(limits):
    outlook, policy = paper(), fv.DynamicPolicy(5)
    free, limited = (p.solve(outlook, 1) for p in (policy, fv.ConstrainedPolicy(policy, **limits)))
    paths = fv.simulate(outlook, horizon=0.25, steps=1, paths=200, seed=0)
    states = attrs.evolve(paths.observed_by(outlook), holdings=np.tile(HELD, (200, 1)))
    weights, wanted = limited.weights(states), free.weights(states)
    for row in range(0, 200, 17):
        assert_optimal(weights[row], wanted[row], outlook.model.asset_covariance, limits, HELD)
        alone = limited.weights(outlook.observe(**paths.path(row)), holdings=HELD)
        np.testing.assert_allclose(alone, weights[row], atol=1e-8)


def many_assets(N, volatilities, seed=0):
    rng = np.random.default_rng(seed)
    L = np.column_stack((rng.normal(0.5, 0.3, (N, 3)), np.eye(N))) * np.c_[volatilities]
    model = fv.LinearFactorModel(
        mean_reversion=1,
        long_run_mean=0,
        factor_diffusion=0.01 * np.eye(1, N + 3),
        alpha=0.02 + rng.normal(0.2, 0.2, N) * volatilities,
        beta=np.zeros((N, 1)),
        asset_diffusion=L,
        risk_free=0.02,
    )
    return fv.Outlook(model, start=0)


@pytest.mark.parametrize("limits", [(0, 0.05, 0, 1), (0, 1, 1, 1), (0.001, 0.01, 1, 1)])
def test_many_assets(limits):
    outlook, limits = (
        many_assets(120, np.full(120, 0.2)),
        {"bounds": limits[:2], "invested": limits[2:]},
    )
    w = fv.ConstrainedPolicy(fv.MyopicPolicy(5), **limits).solve(outlook, 1).weights().to_numpy()
    wanted = fv.MyopicPolicy(5).solve(outlook, 1).weights().to_numpy()
    assert_optimal(w, wanted, outlook.model.asset_covariance, limits, np.zeros(120))


@pytest.mark.parametrize("seed", range(5))
def test_badly_scaled_inputs_meet_their_bounds(seed):
    outlook = many_assets(12, np.geomspace(1e-5, 3, 12), seed)
    limits = {"bounds": (0, 0.2), "invested": (1, 1)}
    w = fv.ConstrainedPolicy(fv.MyopicPolicy(5), **limits).solve(outlook, 1).weights().to_numpy()
    assert 0 <= w.min() <= w.max() <= 0.2
    wanted = fv.MyopicPolicy(5).solve(outlook, 1).weights().to_numpy()
    assert_optimal(w, wanted, outlook.model.asset_covariance, limits, np.zeros(12))


def test_slack_limits_change_nothing_and_explain_shows_tight_ones():
    free = fv.DynamicPolicy(5)
    slack = fv.ConstrainedPolicy(free, bounds=(-9, 9), leverage=15).solve(paper(), 1)
    assert_close(slack.weights(), free.solve(paper(), 1).weights())
    table = fv.ConstrainedPolicy(free, bounds=(0, 0.2)).solve(paper(), 1).explain()
    assert_close(table[["myopic", "hedge", "limits"]].sum(axis=1), table["weight"])


def test_bounds_by_name():
    high = {"gold": 0.01, "stocks": 0.1, "bonds": None}
    policy = fv.ConstrainedPolicy(fv.FixedWeightsPolicy(0.3), bounds=(0, high))
    weights = policy.solve(example(), 1).weights()
    assert weights[["stocks", "gold"]].tolist() == pytest.approx([0.1, 0.01])


def test_the_free_value_is_a_ceiling_and_turnover_is_capped_in_evaluate():
    outlook, free = example(fv.FactorView("bill", 0.035, at=1, std=0.004)), fv.DynamicPolicy(5)
    limited = fv.ConstrainedPolicy(free, bounds=(0, 0.3), turnover=0.05).solve(outlook, 1)
    row = fv.evaluate({"it": limited}, outlook, steps=6, paths=500, seed=0, holdings=0.1).summary
    assert row["certainty_equivalent"]["it"] < free.solve(outlook, 1).certainty_equivalent()
    assert 0.1 < row["turnover"]["it"] <= 5 * 0.05 + 1e-9
    with pytest.raises(fv.UnsupportedError, match="ceiling"):
        limited.certainty_equivalent()


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"bounds": (0, 0.2), "invested": (1, 1)}, "infeasible.*`bounds`, `invested`"),
        ({"invested": (2, 3), "leverage": 1}, "infeasible"),
        ({"bounds": (0.5, 0.2)}, "cross"),
        ({"bounds": 0.2}, "pair"),
        ({"groups": {"stoks": (0, 1)}}, "Did you mean 'stocks'"),
        ({"turnover": 0.1}, "holdings"),
        ({"costs": 10}, "basis points"),
        ({"holding_period": 1}, "no effect"),
    ],
)
def test_refusals(limits, message):
    with pytest.raises(fv.InputError, match=message):
        fv.ConstrainedPolicy(fv.MyopicPolicy(5), **limits).solve(example(), 1).weights()
