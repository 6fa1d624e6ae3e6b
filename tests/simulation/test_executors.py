"""The same seed gives the same result wherever the work is done."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import factorviews as fv
from tests.backtesting.test_backtest import DATES, POLICY, RETURNS
from tests.backtesting.test_backtest import run as walk
from tests.markets import example
from tests.simulation.workers import Failing

# Leverage with four trades a year comes close to ruin, which does not matter here.
pytestmark = pytest.mark.filterwarnings("ignore:Rare paths")

OUTLOOK = example(
    fv.FactorView("bill", 0.035, at=0.8, std=0.004),
    filter=fv.KalmanFilter(prior_covariance=0.001 * np.eye(3)),
)


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        with (
            LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
            Client(cluster) as client,
        ):
            yield client.get_executor()
    elif request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool


def run(policy, executor):
    strategies = {"it": policy.solve(OUTLOOK, 1), "myopic": fv.MyopicPolicy(5).solve(OUTLOOK, 1)}
    settings = {"steps": 4, "paths": 30_000, "seed": 7, "redraw_views": True, "costs": 0.001}
    result = fv.evaluate(strategies, OUTLOOK, executor=executor, keep_wealth=True, **settings)
    return pd.concat([result.summary, result.differences("myopic"), result.wealth[::100]])


def test_identical_results_and_errors_with_their_cause(executor):
    with pytest.raises(ZeroDivisionError, match="in the user's rule"):
        run(Failing(), executor)
    for policy in (fv.DynamicPolicy(5), fv.ConstrainedPolicy(fv.DynamicPolicy(5), bounds=(0, 1))):
        assert run(policy, executor).equals(run(policy, None))


def test_work_that_cannot_be_sent_says_what_to_do():
    class Local(Failing):
        pass

    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(fv.InputError, match="top level of a module"),
    ):
        run(Local(), pool)


ENDLESS = """
import signal, sys
from concurrent.futures import ThreadPoolExecutor
import factorviews as fv

signal.signal(signal.SIGINT, signal.default_int_handler)

class Announcing(fv.Policy):
    def rule(self, outlook, horizon):
        return lambda states: print("running", flush=True) or [0.0, 0.0, 0.0]

outlook = fv.testing.example_outlook()
with ThreadPoolExecutor(2) as pool:
    fv.evaluate({"it": Announcing().solve(outlook, 1)}, outlook, steps=2, paths=10**11,
                risk_aversion=5, executor=pool if sys.argv[1] == "pool" else None)
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one child")
@pytest.mark.parametrize("where", ["here", "pool"])
def test_ctrl_c_stops_the_run(where):
    command = [sys.executable, "-c", ENDLESS, where]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline().startswith(b"running")
            child.send_signal(signal.SIGINT)
            later, errors = child.communicate(timeout=60)
        finally:
            child.kill()
    assert b"KeyboardInterrupt" in errors
    assert later.count(b"running") < 2000  # The queue held work for 8,192.


def test_a_backtest_is_identical_to_the_end_or_to_its_first_failure(executor):
    strategies = {
        "dynamic": fv.Investor(fv.DynamicPolicy(5), filter=OUTLOOK.filter),
        "limited": fv.ConstrainedPolicy(fv.DynamicPolicy(5), bounds=(0, 1), costs=0.001),
    }
    said = fv.Release(DATES[122], fv.FactorView("bill", 0.035, at=0.8, std=0.004), source="desk")
    settings = {"views": [said], "refit": "3M", "costs": 0.001, "attribution": True}
    settings["returns"] = RETURNS.assign(gold=RETURNS["gold"][: DATES[126]])
    there, here = (walk(strategies, executor=e, **settings) for e in (executor, None))
    for table in ("weights", "wealth", "summary", "held_out", "gain_by_release"):
        assert getattr(there, table).equals(getattr(here, table))

    typo = fv.Release(DATES[125], fv.FactorView("bil", 0.03, at=1, std=0.01), source="desk")
    errors = []
    for where in (executor, None):
        with pytest.raises(fv.BacktestError, match="2010-06-30 for 'late'") as caught:
            walk(strategies | {"late": fv.Investor(POLICY, views=[typo])}, executor=where)
        errors.append(caught.value)
    assert errors[0].result.weights.equals(errors[1].result.weights)
