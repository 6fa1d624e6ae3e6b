"""How a backtest's time grows with its rows, and a whole walk forward beside skfolio's."""

import numpy as np
import pandas as pd
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk, ObjectiveFunction

import factorviews as fv
from factorviews_plugins import AverageView
from tests.benchmarks.rebalancing import market
from tests.benchmarks.timing import milliseconds, seconds


def history(assets, dates, years):
    outlook = market(assets).without()
    path = fv.simulate(outlook, horizon=years, steps=len(dates) - 1, paths=1, seed=0).path(0)
    prices = path["prices"].set_axis(dates)
    return path["factors"].set_axis(dates), (prices / prices.shift() - 1)[1:]


def standing(what, view):
    days = pd.bdate_range("2000-01-03", periods=1501)
    factors, returns = history(2, days, 1500 / 261)
    settings = {"factors": factors, "returns": returns, "risk_free": 0.02, "horizon": 1}
    settings |= {"start": days[500], "views": [fv.Release(days[500], view, source="desk")]}
    settings |= {"calibration": {"max_half_life": 20}, "progress": False}

    def walk(rows):
        return lambda: fv.backtest({"it": fv.DynamicPolicy(5)}, end=days[500 + rows], **settings)

    long, short = seconds(walk(1000), walk(100), rounds=3, least=1)
    what = f"A backtest with one standing view on {what}, ten times the rows: time"
    return f"{what}: {milliseconds(long, short)}", long / short


def walk_forward(assets):
    """Twenty years of months: estimate on the last ten years, hold the best long-only portfolio."""
    dates = pd.date_range("1990-01-31", periods=361, freq="ME")
    factors, returns = history(assets, dates, 30)
    policy = fv.ConstrainedPolicy(fv.MyopicPolicy(5), bounds=(0, 1), invested=(1, 1))
    settings = {"factors": factors, "returns": returns, "risk_free": 0.02, "horizon": 1}
    settings |= {"start": dates[120], "window": "10Y", "progress": False}
    settings |= {"calibration": {"max_half_life": 20, "beta_shrinkage": 1}}
    optimiser = MeanRisk(ObjectiveFunction.MAXIMIZE_UTILITY, risk_aversion=2.5)
    found = {}

    def ours():
        found["ours"] = fv.backtest({"it": policy}, **settings).weights.to_numpy()

    def theirs():
        walked = cross_val_predict(optimiser, returns, cv=WalkForward(test_size=1, train_size=120))
        found["theirs"] = np.array([portfolio.weights for portfolio in walked])

    own, other = seconds(ours, theirs, rounds=3)
    gap = np.abs(found["ours"] - found["theirs"]).max()
    assert gap < 0.05
    what = f"Walk {assets} assets through 240 months, speed over skfolio"
    return f"{what}: {milliseconds(own, other)} (weights within {gap:.3f})", other / own


def measure():
    yield standing("a level", fv.FactorView("factor_1", 0.035, at="5Y", std=0.01))
    yield standing("an average", AverageView("factor_1", 0.035, since=0, at="5Y", std=0.01))
    yield walk_forward(5)
    yield walk_forward(50)
