"""Redraw the figures of Abdelhakmi and Lim, and print the numbers behind them."""

import argparse
from pathlib import Path

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

import factorviews as fv

MODEL = fv.presets.five_etfs(risk_free=0.02)
PICKS = np.array([[1, -1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, -1]])
GAMMAS = (3, 4, 5, 7, 10, 15, 20)
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
CE = "certainty_equivalent"


def outlook(tau=0.05, rho=1.0):
    """Section 7. The views' values do not matter: they are redrawn, or averaged over."""
    LX, LS, mu = MODEL.factor_diffusion, MODEL.asset_diffusion, MODEL.long_run_mean
    model = MODEL
    if rho < 1:
        model = attrs.evolve(
            MODEL,
            factor_diffusion=np.hstack((LX, 0 * LX)),
            asset_diffusion=np.hstack((rho * LS, np.sqrt(1 - rho**2) * LS)),
        )
    views = fv.LinearViews(picks=PICKS, values=PICKS @ mu, at=1, tau=tau)
    return fv.Outlook(model, start=mu, views=views)


def value(market, gamma=5):
    return fv.DynamicPolicy(gamma).solve(market, 1).ex_ante_certainty_equivalent()


def gain(market, gamma=5):
    return value(market, gamma) - value(market.without(), gamma)


def panels(count=2):
    return plt.subplots(1, count, figsize=(4.8 * count, 3.6), layout="constrained")


def curves(ax, table, title, x, *, percent=True):
    for colour, (name, column) in zip(COLOURS, table.items(), strict=False):
        ax.plot(column, marker="o", markersize=4, label=name, color=colour)
    ax.set_title(title, loc="left")
    ax.set_xlabel(x)
    if percent:
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small", edgecolor="none")
    print(f"\n{title}\n{table.rename_axis(x).round(4).to_string()}")


def bridges():
    """Section 4: θ = 0.5, from 0 to 1 in a year; then the same target seen with noise ω = 0.3."""
    figure, (left, right) = panels()
    law = {"mean_reversion": 0.5, "long_run_mean": 0, "factors": ["X"]}
    exact = fv.MeanRevertingBridge(**law, diffusion=1, start=0, target=1, hitting_times=1)
    fv.plot.bridge(exact, ax=left).set_title("An exact view", loc="left")
    model = fv.LinearFactorModel(
        **law, factor_diffusion=1, alpha=0, beta=0, asset_diffusion=1, risk_free=0
    )
    noisy = fv.Outlook(model, start=0, views=fv.FactorView("X", 1, at=1, std=0.3))
    fv.plot.bridge(noisy.bridge(), view_date=1, ax=right).set_title("A noisy view", loc="left")
    print(noisy.alignment())
    return figure


def simulated(paths):
    told = outlook()
    kinds = {
        "dynamic": (fv.DynamicPolicy, told),
        "no views": (fv.DynamicPolicy, told.without()),
        "static": (fv.BlackLittermanPolicy, told),
        "static, as printed": (lambda g: fv.BlackLittermanPolicy(g, as_printed=True), told),
        "myopic": (fv.MyopicPolicy, told),
    }
    strategies = {
        f"{kind} {gamma}": policy(gamma).solve(market, 1)
        for kind, (policy, market) in kinds.items()
        for gamma in GAMMAS
    }
    return fv.evaluate(strategies, told, steps=12, paths=paths, seed=1, redraw_views=True)


def lines(*kinds):
    """Below γ = 5, monthly trading ruins some paths, and their volatility dwarfs the rest."""
    return {kind: [f"{kind} {gamma}" for gamma in GAMMAS if gamma >= 5] for kind in kinds}


def by_gamma(result, column, *kinds):
    values = result.summary[column]
    return pd.DataFrame({kind: {g: values[f"{kind} {g}"] for g in GAMMAS} for kind in kinds})


def views(result):
    figure, (left, right) = panels()
    fv.plot.frontier(result, lines("dynamic", "no views"), ax=left)
    exact = [(value(outlook(), g), value(outlook().without(), g)) for g in GAMMAS]
    table = by_gamma(result, CE, "dynamic", "no views")
    table[["dynamic, continuous", "no views, continuous"]] = exact
    curves(right, table, "Certainty equivalent", "risk aversion γ")
    return figure


def gains():
    figure, (left, right) = panels()
    for ax, name, label, grid in (
        (left, "tau", "noise τ", (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)),
        (right, "rho", "correlation ρ", np.linspace(0, 1, 6)),
    ):
        table = {f"γ = {g}": [gain(outlook(**{name: x}), g) for x in grid] for g in (3, 5, 10)}
        curves(ax, pd.DataFrame(table, grid), "Gain from the views", label)
    left.set_xscale("log")
    return figure


def static(result):
    figure, (left, right) = panels()
    kinds = ("dynamic", "no views", "static")
    fv.plot.frontier(result, lines(*kinds), ax=left)
    turnover = by_gamma(result, "share_turnover", *kinds, "static, as printed")
    curves(right, turnover, "Turnover, in shares", "risk aversion γ", percent=False)
    right.set_yscale("log")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), help="for the pictures")
    parser.add_argument("--paths", type=int, default=100_000)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)

    result = simulated(options.paths)
    figures = {"bridges": bridges(), "views": views(result), "gains": gains()}
    for name, figure in (figures | {"static": static(result)}).items():
        figure.savefig(options.folder / f"paper-{name}.png", dpi=110)
    shown = [CE, f"{CE}_se", "mean", "volatility", "share_turnover", "share_turnover_se", "ruin"]
    print(f"\n{result.summary[shown].round(5).to_string()}")
    gaps = result.differences("dynamic 5").filter(like=" 5", axis=0)
    print(f"\nLess the dynamic policy\n{gaps[shown[:2]].round(4).to_string()}")


if __name__ == "__main__":
    main()
