"""Exact answers at real sizes: many assets with learning, and many views."""

import numpy as np
import scipy.linalg

import factorviews as fv
from tests.benchmarks.timing import milliseconds, seconds


def market(assets, factors):
    rng, n = np.random.default_rng(0), assets + factors
    L = np.eye(n) + np.tril(rng.normal(0, 0.05, (n, n)), -1)
    coupling = rng.normal(0, 0.02, (factors, factors))
    return fv.LinearFactorModel(
        mean_reversion=np.diag(rng.uniform(0.2, 1, factors)) + coupling,
        long_run_mean=np.zeros(factors),
        factor_diffusion=0.01 * L[:factors],
        alpha=rng.normal(0.05, 0.01, assets),
        beta=rng.normal(0, 0.5, (assets, factors)),
        asset_diffusion=0.2 * L[factors:],
        risk_free=0.02,
    )


def strategy(model, views, dates, filter=None):
    """Two years, with the views spread evenly over some dates."""
    stated = [
        fv.FactorView(
            model.factors[i % len(model.factors)],
            0.002 * np.sin(i),
            at=2 * (1 + i % dates) / dates,
            std=0.004,
            name=f"view {i}",
        )
        for i in range(views)
    ]
    outlook = fv.Outlook(model, start=model.long_run_mean, views=stated, filter=filter)
    return fv.DynamicPolicy(5).solve(outlook, 2)


def learning(dates):
    model, filter = market(100, 10), fv.KalmanFilter(prior_covariance=4e-4 * np.eye(100))
    matrix = np.random.default_rng(0).normal(0, 1 / 242, (242, 242))

    def ours():
        solved = strategy(model, 10, dates, filter)
        return solved.explain(), solved.certainty_equivalent()

    own, floor = seconds(ours, lambda: scipy.linalg.expm(matrix), rounds=3)
    return milliseconds(own, floor), own / floor


def worth(dates):
    model = market(5, 5)
    jobs = [lambda n=n: strategy(model, n, dates or n).view_worth() for n in (30, 10)]
    many, few = seconds(*jobs, rounds=3)
    return milliseconds(many, few), many / few


def measure():
    for dates, when in ((1, "one date"), (10, "ten dates")):
        times, ratio = learning(dates)
        what = f"100 assets, `KalmanFilter`, 10 views at {when}: solve, `explain` and the value"
        yield f"{what}, time over an `expm` of size 242: {times}", ratio
    for dates, when in ((1, "at one date"), (None, "each at its own date")):
        times, ratio = worth(dates)
        yield f"`view_worth` of 30 views {when}, time over that of 10: {times}", ratio
