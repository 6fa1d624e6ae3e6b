"""Run `python -m tests.intervals [NAME ...]` from the project's folder. It prints tables."""

import sys

from tests.intervals import histories, paths

YEARS = (2, 3, 5, 10, 30)


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def header(*labels, columns):
    print()
    row(*labels, *columns)
    print("|---" * len(labels) + "|--:" * len(columns) + "|")


def percentages(rates):
    return " / ".join(f"{100 * rate:.0f}" for rate in rates)


def backtests():
    header("Market", columns=[f"{years} years" for years in YEARS])
    for market in histories.MARKETS:
        found = (histories.backtest_coverage(market, years, 2000) for years in YEARS)
        row(market, *map(percentages, found))


def records():
    header("Shocks", "Horizon", columns=[f"{years} years" for years in YEARS])
    for kind in histories.SHOCKS:
        for ahead in (1, 6, 12):
            found = (histories.record_rates(kind, ahead, years, 2000) for years in YEARS)
            row(kind, f"{ahead}M", *(percentages(r.values()) if r else "too short" for r in found))


def evaluations():
    header("Statistic", columns=["500 paths", "5,000 paths"])
    found = [paths.coverage(count, 1000) for count in (500, 5000)]
    for name in found[0].index:
        row(f"`{name}`", *(percentages(each.loc[name].dropna()) for each in found))


def rare_paths():
    spreads = (1.0, 1.5, 2.0, 2.5, 3.0)
    header("Paths", columns=[f"σ = {spread:g}" for spread in spreads])
    for count in (1000, 10_000):
        row(f"{count:,}", *(percentages(paths.rare(count, spread, 1000)) for spread in spreads))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (backtests, records, evaluations, rare_paths)}
    for name in sys.argv[1:] or tables:
        tables[name]()
