"""Run `python -m tests.intervals [NAME ...]` from the project's folder. It prints tables."""

import sys

from tests.intervals import histories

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


if __name__ == "__main__":
    tables = {table.__name__: table for table in (backtests, records)}
    for name in sys.argv[1:] or tables:
        tables[name]()
