"""Run `python -m tests.intervals [NAME ...]` from the project's folder. It prints tables."""

import sys

import numpy as np

from factorviews.backtesting.figures import FIGURES
from tests.intervals import forecasters, histories, paths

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


def widths():
    header("Figure", columns=[f"{years} years" for years in YEARS])
    found = np.array([histories.half_widths("normal", years, 2000) for years in YEARS])
    for name, quantiles in zip(FIGURES, found.transpose(2, 0, 1), strict=True):
        scale = 1 if name == "sharpe" else 100
        row(f"`{name}`", *(f"{scale * mid:.2g} ({high / low:.1f})" for low, mid, high in quantiles))


def horizons():
    cases = [*((1, years) for years in YEARS), (5, 10), (5, 30), (10, 30)]
    header("Market", columns=[f"{ahead}Y in {years}" for ahead, years in cases])
    for market in histories.MARKETS:
        found = (histories.horizon_coverage(market, y, 500, 12 * ahead) for ahead, y in cases)
        row(market, *(percentages([rate]) for rate in found))


def records():
    header("Shocks", "Horizon", columns=[f"{years} years" for years in YEARS])
    for kind in histories.SHOCKS:
        for ahead in (1, 6, 12):
            found = (histories.record_rates(kind, ahead, years, 2000) for years in YEARS)
            row(kind, f"{ahead}M", *(percentages(r.values()) if r else "too short" for r in found))


def pooled_records():
    header("Year ends", columns=[f"{years} years" for years in (5, 10, 30)])
    for count in (2, 3):
        found = (forecasters.pooled_rates(years, count, 400) for years in (5, 10, 30))
        row(str(count), *(percentages(rates.values()) for rates in found))
    header("Years", columns=["Share with skill", "Share without", "Any share without"])
    for years in (10, 30):
        skilled, lucky = forecasters.traded_shares(years, 200)
        row(str(years), *(f"{each.mean():.3f}" for each in (skilled, lucky, lucky > 0)))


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
    every = backtests, widths, horizons, records, pooled_records, evaluations, rare_paths
    tables = {table.__name__: table for table in every}
    for name in sys.argv[1:] or tables:
        tables[name]()
