"""OptimalPolicy and certify: their speed, and in basis points a year how near they come."""

import attrs
import numpy as np
import pandas as pd

import factorviews as fv
from tests.benchmarks.timing import milliseconds, seconds
from tests.markets import paper
from tests.optimal.cases import CONTINUOUS, PUBLISHED, WITH_COSTS
from tests.optimal.differences import LONG_ONLY, solved, solved_with_costs

POLICY = fv.OptimalPolicy(5, **LONG_ONLY)


def normals():
    np.random.default_rng(0).standard_normal(12_000_000)


def large(d=20, N=50):
    rng = np.random.default_rng(0)
    L = np.eye(d + N) + np.tril(rng.normal(0, 0.1, (d + N, d + N)), -1)
    model = fv.LinearFactorModel(
        mean_reversion=np.diag(rng.uniform(0.2, 1, d)),
        long_run_mean=np.zeros(d),
        factor_diffusion=0.01 * L[:d],
        alpha=rng.normal(0.05, 0.01, N),
        beta=rng.normal(0, 0.7, (N, d)),
        asset_diffusion=0.15 * L[d:],
        risk_free=0.02,
    )
    views = fv.LinearViews(picks=np.eye(3, d), values=[0.005, -0.005, 0.01], at=1.0, tau=0.5)
    return fv.Outlook(model, start=np.zeros(d), views=views)


def backtest(warm_start):
    outlook, dates = paper(), pd.date_range("2020-01-31", periods=14, freq="ME")
    paths = fv.simulate(outlook, horizon=13 / 12, steps=13, paths=1, seed=0)
    policy = attrs.evolve(POLICY, warm_start=warm_start)
    return fv.backtest(
        {"it": fv.Investor(policy, model=outlook.model)},
        factors=pd.DataFrame(paths.factors[0], dates, outlook.factors),
        prices=pd.DataFrame(paths.prices[0], dates, outlook.assets),
        risk_free=0.02,
        start=dates[1],
        horizon=1,
    ).weights["it"]


def speed():
    strategy = POLICY.solve(paper(), 1)
    jobs = normals, lambda: POLICY.solve(paper(), 1), lambda: fv.certify(strategy)
    floor, solving, proving = seconds(*jobs, rounds=3)
    over = "time over 12 million normals"
    for what, own in (("`OptimalPolicy`", solving), ("`certify`", proving)):
        yield f"{what}, five ETFs, {over}: {milliseconds(own, floor)}", own / floor

    names = paper().factors
    views = [fv.FactorView(name, 0.025, at=1, std=s) for name in names for s in (0.01, 0.02)]
    many = POLICY.solve(paper(views=views), 1)
    own, whole = seconds(many.explain, lambda: POLICY.solve(many.outlook, 1), rounds=1)
    yield (f"`explain` of ten views, time over a solve: {milliseconds(own, whole)}", own / whole)

    weights = {}
    warm, cold = seconds(
        *(lambda w=w: weights.update({w: backtest(w)}) for w in (True, False)), rounds=1
    )
    moved = np.abs(weights[True] - weights[False]).max(axis=None)
    times = f"{milliseconds(warm, cold)} (weights within {moved:.3f})"
    yield f"A year's backtest, speed by `warm_start`: {times}", cold / warm

    outlook, found = large(), {}
    floor, solving, proving = seconds(
        normals,
        lambda: found.update(strategy=POLICY.solve(outlook, 1)),
        lambda: found.update(proof=fv.certify(found["strategy"])),
        rounds=1,
    )
    what = f"20 factors and 50 assets (gap {1e4 * found['proof'].gap:.2f} bp)"
    yield (f"`OptimalPolicy`, {what}, {over}: {milliseconds(solving, floor)}", solving / floor)
    yield f"`certify`, the same: {milliseconds(proving, floor)}", proving / floor


def accuracy():
    losses, misses, outside = [], [], []
    for case, known, first in CONTINUOUS.values():
        strategy = case.policy().solve(case.outlook(), case.horizon)
        proof = fv.certify(strategy)
        losses.append(solved(case)[0] - solved(case, strategy)[0])
        misses.append(np.abs(strategy.weights() - first).max())
        outside.append(max(proof.lower - known, known - proof.upper, 0))
    yield "Six known optima: most lost, in bp a year", 1e4 * max(losses)
    yield "The same: largest error in a first weight", max(misses)
    yield "The same: furthest outside the certificate, in bp", 1e4 * max(outside)
    strategies = (case.policy().solve(case.outlook(), case.horizon) for case, _, _ in PUBLISHED)
    gap = max(fv.certify(strategy, paths=2048).gap for strategy in strategies)
    yield "Twelve cases of Haugh, Kogan and Wang: widest gap, in bp", 1e4 * gap
    losses = []
    for case, bounds, known in WITH_COSTS.values():
        strategy = fv.OptimalPolicy(5, bounds=bounds, costs=0.005).solve(case.outlook(), 2)
        found = solved_with_costs(case, 0.005, 24, bounds, 0.4, strategy, points=101, holdings=61)
        losses.append(known - found)
    yield "Three known optima with costs: most lost, in bp a year", 1e4 * max(losses)


def against_holding_periods():
    for costs in (0.001, 0.005):
        strategies = {"optimal": attrs.evolve(POLICY, costs=costs).solve(paper(), 1)}
        for years in (0.08, 0.12, 0.17, 0.25, 0.5):
            policy = fv.ConstrainedPolicy(
                fv.DynamicPolicy(5), **LONG_ONLY, costs=costs, holding_period=years
            )
            strategies[str(years)] = policy.solve(paper(), 1)
        result = fv.evaluate(strategies, paper(), steps=12, paths=50_000, seed=1, costs=costs)
        table = 1e4 * result.differences("optimal")
        best = table.loc[table.certainty_equivalent.idxmax()]
        what = f"Five ETFs, costs of {costs:.1%}: bp a year over the best `holding_period`"
        yield f"{what} (± {best.certainty_equivalent_se:.1f})", -best.certainty_equivalent


def measure():
    yield from speed()
    yield from accuracy()
    yield from against_holding_periods()
