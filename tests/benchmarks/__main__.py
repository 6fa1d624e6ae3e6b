"""Run `python -m tests.benchmarks [NAME ...]` from the project's folder. It prints a table."""

import importlib
import sys

from threadpoolctl import threadpool_limits

NAMES = [
    "solving",
    "scaling",
    "pooling",
    "optimal",
    "simulation",
    "rebalancing",
    "backtests",
    "reader",
]

if __name__ == "__main__":
    print("| Measured | Ratio | Target |\n|---|---|---|")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"tests.benchmarks.{name}")
        with threadpool_limits(1):
            for what, ratio, target in module.measure():
                sign, limit = target.split()
                met = ratio <= float(limit) if sign == "<=" else ratio >= float(limit)
                print(f"| {what} | {ratio:.3g} | {target}{'' if met else ', missed'} |", flush=True)
