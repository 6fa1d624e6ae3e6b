"""One long-only rebalance, and a backtest, beside PyPortfolioOpt and skfolio."""

import numpy as np
import pandas as pd
from pypfopt import EfficientFrontier
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import BasePrior, ReturnDistribution

import factorviews as fv
from tests.benchmarks.timing import milliseconds, seconds

POLICY = fv.ConstrainedPolicy(fv.MyopicPolicy(5), bounds=(0, 1), invested=(1, 1))


class Given(BasePrior):
    def __init__(self, mean, covariance):
        self.mean, self.covariance = mean, covariance

    def fit(self, X, y=None):
        self.return_distribution_ = ReturnDistribution(self.mean, self.covariance, X)
        return self


def market(N, spread=0.02):
    """Expected returns differ by about `spread`. The less they do, the more assets are held."""
    rng = np.random.default_rng(N)
    L = np.column_stack((rng.normal(3 * spread, 0.05, (N, 3)), np.diag(rng.uniform(0.1, 0.3, N))))
    model = fv.LinearFactorModel(
        mean_reversion=0.5,
        long_run_mean=0.03,
        factor_diffusion=0.01 * np.eye(1, N + 3),
        alpha=rng.normal(0.06, spread, N),
        beta=rng.normal(0, 15 * spread, (N, 1)),
        asset_diffusion=L,
        risk_free=0.02,
    )
    return fv.Outlook(model, start=0.03, views=fv.FactorView("factor_1", 0.035, at=1, std=0.01))


def pyportfolioopt(mean, covariance):
    return list(EfficientFrontier(mean, covariance).max_quadratic_utility(5).values())


def skfolio(mean, covariance):
    goal = ObjectiveFunction.MAXIMIZE_UTILITY
    optimiser = MeanRisk(goal, risk_aversion=2.5, prior_estimator=Given(mean, covariance))
    return optimiser.fit(np.zeros((2, len(mean)))).weights_


def rebalance(N, spread):
    """Everyone starts afresh from a built model, and keeps nothing from the last call."""
    outlook = market(N, spread)
    model, views = outlook.model, outlook.views

    def ours():
        return POLICY.solve(fv.Outlook(model, start=0.03, views=views), 1).weights()

    # The peers cannot work out the mean from views, so they get it free.
    mean, covariance = outlook.drift().to_numpy(copy=True), np.array(model.asset_covariance)
    jobs = [ours, lambda: pyportfolioopt(mean, covariance), lambda: skfolio(mean, covariance)]
    for job in jobs[1:]:
        np.testing.assert_allclose(ours(), job(), rtol=0, atol=1e-4)
    solved = POLICY.solve(outlook, 1)
    again, own, *theirs = seconds(solved.weights, *jobs, rounds=5)
    rival = ("PyPortfolioOpt", "skfolio")[np.argmin(theirs)]
    what = f"Rebalance {N} assets, {(ours() > 1e-9).sum()} held, speed over {rival}"
    what += f": {milliseconds(own, min(theirs))}"
    yield f"{what} ({1000 * again:.2g} ms once solved)", min(theirs) / own


def backtest():
    outlook, dates = market(5), pd.date_range("1970-01-31", periods=601, freq="ME")
    path = fv.simulate(outlook, horizon=50, steps=600, paths=1, seed=0).path(0)
    tables = {name: table.set_axis(dates) for name, table in path.items()}
    policy = fv.ConstrainedPolicy(fv.DynamicPolicy(5), bounds=(0, 1), invested=(1, 1))
    settings = {"risk_free": 0.02, "start": dates[240], "horizon": 1, "progress": False}
    mean, covariance = outlook.drift().to_numpy(), np.array(outlook.model.asset_covariance)
    whole, one = seconds(
        lambda: fv.backtest({"it": policy}, **tables, **settings),
        lambda: pyportfolioopt(mean, covariance),
        rounds=5,
    )
    what = "A month of a 30-year backtest, time over one PyPortfolioOpt solve"
    return f"{what}: {milliseconds(whole / 360, one)}", whole / 360 / one


def measure():
    for N in (5, 50, 500):
        yield from rebalance(N, 0.02)
    yield from rebalance(500, 0.0003)
    yield backtest()
