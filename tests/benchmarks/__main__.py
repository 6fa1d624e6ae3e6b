"""Run `python -m tests.benchmarks [NAME ...]` from the project's folder. It prints a table."""

import importlib
import sys

from threadpoolctl import threadpool_limits

QUESTIONS = {
    "rebalancing": "How fast is one rebalancing?",
    "backtests": "How fast is a backtest?",
    "solving": "How fast is the exact solution?",
    "scaling": "What do many assets and views cost?",
    "pooling": "How fast is entropy pooling?",
    "optimal": "How fast, and how near the optimum, is `OptimalPolicy`?",
    "simulation": "How fast is a simulation?",
    "reader": "What do long files cost?",
}

if __name__ == "__main__":
    for name in sys.argv[1:] or QUESTIONS:
        module = importlib.import_module(f"tests.benchmarks.{name}")
        print(f"\n## {QUESTIONS[name]}\n\n| Measured | Figure |\n|---|--:|")
        with threadpool_limits(1):
            for what, figure in module.measure():
                print(f"| {what} | {figure:.3g} |", flush=True)
