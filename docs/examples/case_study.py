"""What are views on interest rates worth to a 60/40 investor? A walk forward, 1992 to 2024."""

import argparse
from pathlib import Path

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins import AverageView, BondCalibrator, TargetView, TrackRecord, YieldCurve

GAMMA, COSTS, HORIZON = 5, 0.001, "1Y"
CE = "horizon_certainty_equivalent"
BENCHMARK = {"stocks": 0.6, "two": 0.0, "ten": 0.4}
CURVE, MATURITIES = YieldCurve({"bill": 0.25, "y2": 2, "y10": 10}), {"two": 2, "ten": 10}
CALIBRATOR = BondCalibrator(
    fv.LeastSquares(
        risk_free="bill",
        mean_reversion="full",
        max_half_life=20,
        bias_correction=True,
        beta_shrinkage="auto",
        covariance_shrinkage="auto",
        covariance_half_life="auto",
    ),
    {name: CURVE.zero(years) for name, years in MATURITIES.items()},
)
LONG_ONLY = fv.Mandate(GAMMA, bounds=(0, 1), invested=(0, 1))
POLICIES = {
    "long-only": fv.ConstrainedPolicy(fv.DynamicPolicy(GAMMA), mandate=LONG_ONLY),
    "free": fv.DynamicPolicy(GAMMA),
    "free, myopic": fv.MyopicPolicy(GAMMA),
}
# A policy, and the error of its simulated forecaster in percentage points.
SIMULATED = [(policy, error) for policy in ("long-only", "free") for error in (2, 1, 0.5)]
SIMULATED += [("free, myopic", 1)]
# By sheet: what the survey forecasts, and its quote as a continuously compounded rate.
PAR_YIELD = " + ".join(f"{w} * {name}" for name, w in CURVE.par(10, coupon=0.05).rate.items())
SHEETS = {
    "TBILL": ("bill", lambda discount: -np.log1p(-discount * 91 / 360) * 365 / 91),
    "TBOND": (PAR_YIELD, lambda rate: 2 * np.log1p(rate / 2)),
}


class Anchored(fv.Calibrator):
    """All investors have one risk aversion, so they can share each anchored fit."""

    def fit(self, factors, returns):
        return fv.anchored(CALIBRATOR.fit(factors, returns).model, BENCHMARK, risk_aversion=GAMMA)


def find(folder, pattern):
    found = sorted(folder.rglob(pattern))
    if len(found) != 1:
        raise SystemExit(f"{folder} must hold one file named {pattern}; it has {len(found)}.")
    return found[0]


def read_market(folder):
    yields = fv.read_table(find(folder, "liu_wu*.csv")) / 100
    market = fv.read_table(find(folder, "Data20*.xlsx"), sheet="Monthly", columns=["ret", "Rfree"])
    factors = {name: yields[f"{12 * years:g} m"] for name, years in CURVE.maturities.items()}
    returns = {"stocks": market["ret"]}
    for name, years in MATURITIES.items():
        n = 12 * years  # Bought with n months to run, and sold a month later.
        bought, sold = n * yields[f"{n} m"].shift(), (n - 1) * yields[f"{n - 1} m"]
        returns[name] = np.expm1((bought - sold) / 12)
    table = pd.DataFrame(factors | returns | {"cash": market["Rfree"]}).dropna()
    return table[list(factors)], table[list(returns)], table["cash"]


def read_surveys(folder):
    """A row per forecast, dated at the end of the month in which its survey was due."""
    dates = pd.read_csv(find(folder, "release_dates.csv"), parse_dates=["release"])
    released = {(row.year, row.quarter): row.release for row in dates.itertuples()}
    rows = []
    for sheet, (of, continuous) in SHEETS.items():
        table = fv.read_table(find(folder, "medianLevel*.xlsx"), sheet=sheet)
        for ahead in range(4):
            window = {"of": of, "since": f"{3 * ahead + 1}M", "at": f"{3 * ahead + 4}M"}
            for quarter_end, quote in table[f"{sheet}{ahead + 3}"].dropna().items():
                due = quarter_end - pd.offsets.MonthEnd()
                if released.get((due.year, due.quarter), due) <= due:
                    rows.append({"published": due, "value": continuous(quote / 100), **window})
    return pd.DataFrame(rows).assign(source="survey")


def as_published(surveys, view, **settings):
    releases = []
    for date, rows in surveys.groupby("published"):
        views = [view(r.of, r.value, since=r.since, at=r.at, **settings) for r in rows.itertuples()]
        releases.append(fv.Release(date, views, source="survey"))
    return releases


def simulated(factors, dates, error, seed):
    """Once a year: the ten-year yield a year on, plus noise."""
    std, rng = error / 100, np.random.default_rng(seed)
    said = factors["y10"].shift(-12)[dates] + std * rng.normal(size=len(dates))
    return [
        fv.Release(date, fv.FactorView("y10", value, at="1Y", std=std), source="simulated")
        for date, value in said.dropna().items()
    ]


def promises(models, factors):
    """What `view_worth` gives before the forecast is heard, as a mean over the years."""
    worth = {}
    for date, model in models.items():
        for error in (2, 1, 0.5):
            view = fv.FactorView("y10", factors["y10"][date], at="1Y", std=error / 100)
            outlook = fv.Outlook(model, start=factors.loc[date], views=view)
            for policy in ("free", "free, myopic"):
                table = POLICIES[policy].solve(outlook, HORIZON).view_worth()
                worth.setdefault((policy, error), []).append(table["ex_ante"].iloc[-1])
    return {variant: np.mean(values) for variant, values in worth.items()}


def show(columns, rows):
    print(f"\n| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |")


def points(value):
    return f"{100 * value:+z.2f}".replace("-", "−") if np.isfinite(value) else "ruin"


def report_real(result):
    gaps, rows = result.differences("60/40"), []
    for name, row in result.summary.iterrows():
        cells = [f"{row[CE]:.2%}", ""]
        if (ruined := result.wealth[name] <= 0).any():
            cells[0] = f"ruined in {ruined.idxmax().year}"
        elif name != "60/40":
            cells[1] = "{} ({} to {})".format(
                *map(points, gaps.loc[name, [CE, f"{CE}_low", f"{CE}_high"]])
            )
        rows.append([name, *cells, f"{row['leverage']:.1f}", f"{row['turnover']:.1f}"])
    show(["Investor", "CE", "Less 60/40", "Gross", "Turnover"], rows)


def gains(result, baseline):
    """By variant and seed: the CE and the yearly costs, over the same policy's without views."""

    def figures(backtest):
        return backtest.summary.assign(costs=12 * backtest.costs.mean())

    table, found = figures(result), {}
    plain = figures(baseline).rename({"60/40": "free, myopic, no views"})
    for policy, error in SIMULATED:
        seeds, base = (
            table.filter(like=f"{policy, error} ", axis=0),
            plain.loc[f"{policy}, no views"],
        )
        gain = seeds[CE] - base[CE]
        found[policy, error] = seeds.assign(gain=gain, costs=seeds["costs"] - base["costs"])
    return found


def report_simulated(found, promised):
    rows = []
    for (policy, error), seeds in found.items():
        low, middle, high = np.quantile(seeds["gain"], [0.1, 0.5, 0.9], method="nearest")
        cells = [f"{points(middle)} ({points(low)} to {points(high)})"]
        cells += [points(promised[policy, error]) if policy != "long-only" else ""]
        cells += [f"{100 * seeds['costs'].median():.2f}", f"{seeds['leverage'].median():.1f}"]
        rows.append([policy, f"{error:g}", *cells, f"{np.isinf(seeds['gain']).sum()}"])
    show(["Policy", "Error", "Earned", "Promised", "Costs", "Gross", "Ruined"], rows)

    hedge = found["free", 1]["gain"].to_numpy() - found["free, myopic", 1]["gain"].to_numpy()
    spread = np.quantile(hedge, [0.5, 0.1, 0.9], method="nearest")
    print("\nThe hedge earned {} ({} to {}) at an error of 1.".format(*map(points, spread)))
    for error in (2, 1, 0.5):
        added = promised["free", error] - promised["free, myopic", error]
        print(f"It promised {points(added)} at an error of {error:g}.")


def report_break_even(found, std):
    """With s² the share of the yield's variance explained, gains go as s² and costs as s."""
    for policy in ("long-only", "free"):
        net, costs = found[policy, 2][["gain", "costs"]].mean()
        s = std / np.hypot(std, 0.02) * costs / (net + costs)
        error = f"{100 * std * np.sqrt(1 / s**2 - 1):.1f}" if 0 < s < 1 else "no"
        print(f"{policy} breaks even at {error} points of error, which explains {s**2:.1%}.")


def coverages(walk):
    """Of the set-up, and of the same with other half-lives for the covariance."""
    found = {}
    for years in ("auto", 7, None):
        rest = attrs.evolve(CALIBRATOR.calibrator, covariance_half_life=years)
        settings = walk | {"calibration": attrs.evolve(CALIBRATOR, calibrator=rest)}
        found[years] = fv.forecast_coverage(**settings, benchmark=BENCHMARK, risk_aversion=GAMMA)
    rows = [[str(key), *map("{:.0%}".format, table["coverage"])] for key, table in found.items()]
    show(["Half-life", *found["auto"].index.get_level_values("name")], rows)
    return found["auto"]


def draw(real, seeded, path):
    _, ax = plt.subplots(figsize=(8, 4), layout="constrained")
    benchmark = real.wealth["60/40"]
    for error, colour in ((0.5, "#08519c"), (1, "#3182bd"), (2, "#6baed6")):
        paths = seeded.wealth.filter(like=f"{('long-only', error)} ").div(benchmark, axis=0)
        low, middle, high = paths.quantile([0.1, 0.5, 0.9], axis=1).to_numpy()
        ax.plot(paths.index, middle, color=colour, label=f"simulated, error {error:g}")
        ax.fill_between(paths.index, low, high, color=colour, alpha=0.15, linewidth=0)
    colours = {"no views": "0.3", "survey, by its record": "C2", "survey, at face value": "C3"}
    for name, colour in colours.items():
        ax.plot(real.wealth[f"long-only, {name}"] / benchmark, color=colour, label=name)
    ax.set(yscale="log", ylabel="wealth over that of 60/40", title="Long-only investors")
    ax.yaxis.set_major_locator(plt.LogLocator(2))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    ax.figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of downloaded files")
    parser.add_argument("--start", type=pd.Timestamp, default="1991-12-31")
    parser.add_argument("--end", type=pd.Timestamp, default="2024-12-31")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--chart", type=Path, default="case-study.png")
    options = parser.parse_args()

    factors, returns, cash = (table[: options.end] for table in read_market(options.data))
    walk = {"factors": factors, "returns": returns, "risk_free": "bill", "start": options.start}
    walk |= {"horizon": HORIZON, "calibration": Anchored()}
    trading = {
        "cash_returns": cash,
        "mandate": fv.Mandate(GAMMA, costs=COSTS),
        "holdings": BENCHMARK,
    }

    def models(dates):
        return {date: Anchored().fit(factors[:date], returns[:date]) for date in dates}

    surveys = read_surveys(options.data).query("published < @options.end")
    record = TrackRecord(surveys, factors=factors, model=models(surveys["published"].unique()))
    since = options.start - pd.DateOffset(months=3)
    traded = surveys[surveys["published"] > since]
    heard = {
        ("long-only", "no views"): [],
        ("free", "no views"): [],
        ("long-only", "survey, by its record"): record.best_guesses(since=since),
        ("long-only", "survey, at face value"): as_published(traded, TargetView, measure="average"),
        ("free", "survey, τ = 0.05"): as_published(traded, AverageView, tau=0.05),
    }
    investors = {"60/40": fv.FixedWeightsPolicy(BENCHMARK, risk_aversion=GAMMA)}
    for (policy, name), views in heard.items():
        investors[f"{policy}, {name}"] = fv.Investor(POLICIES[policy], views=views)
    real = fv.backtest(investors, **walk, **trading)
    report_real(real)
    print(record.summary.rename(index={PAR_YIELD: "par 10"}).round(4).to_string())
    coverage = coverages(walk)

    years = factors[options.start :].index[:-12:12]
    investors = {
        f"{policy, error} {seed}": fv.Investor(
            POLICIES[policy], views=simulated(factors, years, error, seed)
        )
        for policy, error in SIMULATED
        for seed in range(options.seeds)
    }
    seeded = fv.backtest(investors, **walk, **trading)
    found = gains(seeded, real)
    report_simulated(found, promises(models(years), factors))
    report_break_even(found, coverage["error"]["factor", "y10"])
    draw(real, seeded, options.chart)


if __name__ == "__main__":
    main()
