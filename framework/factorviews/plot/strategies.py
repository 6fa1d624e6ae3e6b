"""Charts of weights and of results."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from factorviews.backtesting import Backtest
from factorviews.errors import InputError, expect, require
from factorviews.inputs.expressions import position
from factorviews.plot.style import axes, finish, pen, text
from factorviews.policies import Strategy
from factorviews.simulation import Evaluation, Paths, simulate
from factorviews.simulation.paths import watched

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def weight_split(
    strategy: Strategy,
    asset: str,
    *,
    parts: Sequence[str] = ("myopic", "hedge"),
    paths: Paths | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """One asset's weight through time, and the parts that it is made of, averaged over paths.

    Args:
        strategy: The strategy.
        asset: The asset.
        parts: Those of `Strategy.explain`, such as `("no_views", "view_adjustment")`.
        paths: From `simulate`. By default, 2,000 paths of 48 steps in the strategy's outlook.
        ax: Where to draw.
    """
    expect(strategy, Strategy, "strategy")
    outlook = strategy.outlook
    plain = Strategy(strategy.policy, outlook.without(), strategy.horizon)
    i = position(asset, outlook.assets, "asset")
    paths = paths or simulate(outlook, horizon=strategy.horizon, steps=48, paths=2000, seed=0)
    times, rows = paths.times[paths.times < strategy.horizon], []
    for states in itertools.islice(watched(paths, outlook), len(times)):
        weights, without = strategy.weights(states), plain.weights(states)
        columns = {"weight": weights, **strategy.rule.parts(states), "no_views": without}
        columns["view_adjustment"] = weights - without
        for part in parts:
            position(part, tuple(columns), "part")
        rows.append({name: columns[name][:, i].mean() for name in ("weight", *parts)})
    return finish(_lines(pd.DataFrame(rows, times), ax), asset, "years", "fraction of wealth")


def frontier(
    evaluation: Evaluation, lines: Mapping[str, Sequence[str]], *, ax: "Axes | None" = None
) -> "Axes":
    """Mean return against volatility.

    Args:
        evaluation: From `evaluate`.
        lines: By label, the names of the strategies to join, such as one for each risk aversion.
        ax: Where to draw.
    """
    expect(evaluation, Evaluation, "evaluation")
    summary, ax = evaluation.summary, axes(ax)
    for i, (label, names) in enumerate(lines.items()):
        if isinstance(names, str):
            raise InputError(f"`lines` must map labels to lists of names; got {names!r}.")
        rows = summary.iloc[[position(name, tuple(summary.index), "strategy") for name in names]]
        ax.plot(rows["volatility"], rows["mean"], marker="o", ms=4, label=text(label), **pen(i))
    return finish(ax, "Frontiers", "volatility", "mean return", percent="xy")


def wealth(backtest: Backtest, *, ax: "Axes | None" = None) -> "Axes":
    """Each strategy's wealth. The scale is logarithmic over a wide range, unless one was ruined."""
    expect(backtest, Backtest, "backtest")
    table = backtest.wealth
    ax = _lines(table, ax)
    if table.min().min() > 0 and table.max().max() > 4 * table.min().min():
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.tick_params(axis="y", which="minor", labelleft=False)
        low, high = np.log10(ax.get_ylim())
        if high - low < 3:
            ticks = np.outer(10 ** np.arange(np.floor(low), high), [1, 2, 5]).ravel()
            ax.set_yticks(ticks[(ticks >= 10**low) & (ticks <= 10**high)])
    return finish(ax, "Wealth", "", "multiple of the start", percent="")


def drawdown(backtest: Backtest, *, ax: "Axes | None" = None) -> "Axes":
    """Each strategy's fall from its highest wealth so far."""
    expect(backtest, Backtest, "backtest")
    return finish(_lines(-backtest.drawdown, ax), "Drawdown", "", "from the peak")


def allocation(backtest: Backtest, strategy: str, *, ax: "Axes | None" = None) -> "Axes":
    """One strategy's weights through a backtest, with cash."""
    expect(backtest, Backtest, "backtest")
    position(strategy, tuple(backtest.wealth.columns), "strategy")
    table = pd.DataFrame(backtest.weights[strategy])
    table.insert(len(table.columns), "cash", 1 - table.sum(axis=1), allow_duplicates=True)
    return finish(_lines(table, ax), strategy, "", "fraction of wealth")


def _lines(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ax = axes(ax)
    values = table.to_numpy()
    # Where lines coincide, the earlier is drawn wider, so that it shows beside the later.
    near = 0.01 * np.ptp(values[np.isfinite(values)]) if np.isfinite(values).any() else 0.0
    for i, name in enumerate(table.columns):
        covered = (np.abs(values[:, i + 1 :] - values[:, [i]]) <= near).mean(axis=0) > 0.5
        width, alpha = 1.3 + 2.7 * min(covered.sum(), 2), 0.5 if covered.any() else 1.0
        ax.plot(table.index, values[:, i], label=text(name), linewidth=width, alpha=alpha, **pen(i))
    if isinstance(table.index, pd.DatetimeIndex):  # Whole dates would run into each other.
        dates = require("matplotlib.dates", "A chart")
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    return ax
