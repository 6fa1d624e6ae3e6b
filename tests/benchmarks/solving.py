"""Solving, against the paper's ODEs and against bare linear algebra; and importing."""

import subprocess
import sys
import time

import numpy as np

import factorviews as fv
from tests.benchmarks.timing import milliseconds, seconds
from tests.markets import PICKS, assert_close, paper
from tests.routes import PaperODEs


def against_odes(prior):
    model, stated, times = fv.presets.five_etfs(), paper().evidence, [i / 12 for i in range(12)]
    x, y, Omega = model.long_run_mean, stated.values, stated.covariance
    alpha, z = (None, x) if prior is None else (model.alpha, np.append(x, model.alpha))

    def ours():
        views = fv.LinearViews(picks=PICKS, values=y, covariance=Omega, at=1.0)
        filter = None if prior is None else fv.KalmanFilter(prior_covariance=prior)
        outlook = fv.Outlook(model, start=x, views=views, filter=filter)
        strategy = fv.DynamicPolicy(5).solve(outlook, 1)
        return [strategy.weights(outlook.state(t, factors=x, alpha=alpha)) for t in times]

    def odes(method):
        route = PaperODEs(model, PICKS, y, Omega, 1, 5, prior=prior, tolerance=1e-8, method=method)
        return [route.weights(t, z) for t in times]

    assert_close(ours(), odes("RK45"), 1e-6)
    own, *theirs = seconds(ours, lambda: odes("RK45"), lambda: odes("DOP853"))
    return milliseconds(own, min(theirs)), min(theirs) / own


def large():
    rng, N, d, K = np.random.default_rng(0), 500, 20, 30
    L = np.eye(d + N) + np.tril(rng.normal(0, 0.02, (d + N, d + N)), -1)
    model = fv.LinearFactorModel(
        mean_reversion=np.diag(rng.uniform(0.2, 1, d)) + rng.normal(0, 0.02, (d, d)),
        long_run_mean=np.zeros(d),
        factor_diffusion=0.01 * L[:d],
        alpha=rng.normal(0.05, 0.01, N),
        beta=rng.normal(0, 0.1, (N, d)),
        asset_diffusion=0.2 * L[d:],
        risk_free=0.02,
    )
    P, Sigma = rng.normal(size=(K, d)), np.array(model.asset_covariance)
    other = Sigma.copy()

    def ours():
        views = fv.LinearViews(picks=P, values=np.zeros(K), covariance=1e-4 * np.eye(K), at=1.0)
        outlook = fv.Outlook(model, start=np.zeros(d), views=views)
        return fv.DynamicPolicy(5).solve(outlook, 1).weights()

    own, floor = seconds(ours, lambda: (np.linalg.cholesky(Sigma), Sigma @ other))
    return milliseconds(own, floor), own / floor


def importing(code):
    jobs = [
        lambda script=script: subprocess.run([sys.executable, "-c", script], check=True)
        for script in (code, "import numpy, scipy.linalg, pandas")
    ]
    own, floor = seconds(*jobs, rounds=20, clock=time.perf_counter)
    return milliseconds(own, floor), own / floor


def measure():
    times, ratio = against_odes(None)
    yield f"Solve and read 12 weights, speed over `solve_ivp`: {times}", ratio
    times, ratio = against_odes(9e-4 * np.eye(5))
    yield f"The same with learning: {times}", ratio
    times, ratio = large()
    yield f"500 assets, time over a Cholesky and a product: {times}", ratio
    times, ratio = importing("import factorviews")
    yield (f"`import factorviews`, time over numpy, scipy.linalg and pandas: {times}", ratio)
    times, ratio = importing("from factorviews import Outlook, DynamicPolicy")
    yield f"The same, with the layers that a solve needs: {times}", ratio
