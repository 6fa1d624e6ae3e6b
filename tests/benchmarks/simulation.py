"""`evaluate`: against drawing its normals, on two workers, and at ten million paths."""

import multiprocessing
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import factorviews as fv
from tests.benchmarks.timing import milliseconds, seconds
from tests.markets import paper

OUTLOOK = paper()
STRATEGIES = {
    "dynamic": fv.DynamicPolicy(5).solve(OUTLOOK, 1),
    "static": fv.BlackLittermanPolicy(5).solve(OUTLOOK, 1),
    "no views": fv.DynamicPolicy(5).solve(OUTLOOK.without(), 1),
}


def run(paths, executor=None):
    settings = {"steps": 12, "seed": 0, "redraw_views": True, "progress": False}
    return fv.evaluate(STRATEGIES, OUTLOOK, paths=paths, executor=executor, **settings)


def long_only(costs):
    policy = fv.ConstrainedPolicy(fv.DynamicPolicy(5), bounds=(0, 1), invested=(0, 1), costs=costs)
    settings = {"steps": 12, "paths": 100_000, "seed": 0, "costs": costs, "progress": False}
    return fv.evaluate({"it": policy.solve(OUTLOOK, 1)}, OUTLOOK, **settings)


def against_normals():
    # Fresh memory can cost as much as the draws, which would flatter the ratios.
    rng, normals = np.random.default_rng(0), np.zeros(12_000_000)
    cases = {
        "three unlimited strategies": lambda: run(100_000),
        "long-only": lambda: long_only(0.0),
        "long-only with costs": lambda: long_only(0.001),
    }
    *times, floor = seconds(*cases.values(), lambda: rng.standard_normal(out=normals), rounds=12)
    for name, own in zip(cases, times, strict=True):
        what = f"`evaluate`, {name}, time over drawing its normals: {milliseconds(own, floor)}"
        yield what, own / floor


def measure():
    yield from against_normals()

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        run(100_000, pool)  # starts the workers
        two, one = seconds(
            lambda: run(10**6, pool), lambda: run(10**6), rounds=3, clock=time.perf_counter
        )
    yield (f"A million paths, speed on two processes: {two:.2f} s against {one:.2f} s", one / two)

    said = subprocess.check_output([sys.executable, "-m", __name__], text=True)
    ratio, megabytes = map(float, said.split())
    yield "Ten million paths, time over that of a million", ratio
    yield "Ten million paths, peak memory in MB", megabytes


if __name__ == "__main__":
    marks = [time.perf_counter()]
    for paths in (10**6, 10**7, 10**6):
        run(paths)
        marks.append(time.perf_counter())
    before, long, after = np.diff(marks)
    # Linux only. Unlike getrusage, this does not count the parent's peak.
    kilobytes = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(2 * long / (before + after), int(kilobytes) * 1024 / 1e6)
