"""Do survey forecasts of interest rates improve a portfolio? A walk forward, 1992 to 2021."""

import argparse
import itertools
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import factorviews as fv
from factorviews_plugins import AverageView, TrackRecord

GAMMA, COSTS, HISTORY_FROM = 5, 0.001, "1954"
BALANCED = {"stocks": 0.6, "government": 0.2, "corporate": 0.2}
RECOMMENDED = {
    "max_half_life": 20,
    "bias_correction": True,
    "beta_shrinkage": "auto",
    "covariance_shrinkage": "auto",
}
ESTIMATION = {
    "plain": {"max_half_life": 20},  # Without it, some windows have no reversion and no fit.
    "recommended": RECOMMENDED,
    "anchored": RECOMMENDED | {"market_weights": BALANCED},
}
POLICIES = {"dynamic": fv.DynamicPolicy(GAMMA), "static": fv.BlackLittermanPolicy(GAMMA)}
# By factor: the survey's sheet, and the date from which it forecasts that rate.
SHEETS = {"bill": ("TBILL", "1981-07"), "aaa": ("BOND", "1990-10")}
LATE = pd.PeriodIndex(["1990Q2", "1993Q1", "1993Q2", "1996Q1", "2019Q1"], freq="Q")


def read_market(path):
    columns = ["ret", "ltr", "corpr", "Rfree", "tbl", "AAA", "d12", "price"]
    data = fv.read_table(path, sheet="Monthly", columns=columns)[HISTORY_FROM:]
    factors = {"bill": data["tbl"], "aaa": data["AAA"], "yield": data["d12"] / data["price"]}
    returns = data[["ret", "ltr", "corpr"]].set_axis(list(BALANCED), axis=1)
    return pd.DataFrame(factors), returns, data["Rfree"]


def read_surveys(path):
    """A row per forecast. A survey is out by the end of its quarter's middle month."""
    rows = []
    for factor, (sheet, first) in SHEETS.items():
        table = fv.read_table(path, sheet=sheet)[first:]
        for ahead in range(4):
            window = {"of": factor, "since": f"{3 * ahead + 1}M", "at": f"{3 * ahead + 4}M"}
            for quarter_end, value in table[f"{sheet}{ahead + 3}"].dropna().items():
                published = quarter_end - pd.offsets.MonthEnd()
                rows.append({"published": published, "value": value / 100, **window})
    return pd.DataFrame(rows).assign(source="survey")


def at_face_value(surveys, date):
    rows = surveys[surveys["published"] == date].itertuples()
    views = [AverageView(r.of, r.value, since=r.since, at=r.at, tau=0.05) for r in rows]
    return fv.Release(date, views, source="survey")


def track_record(surveys, date, factors, returns, options):
    """All that could be known of the surveys' errors on a date."""
    tables = {"factors": factors[:date], "returns": returns[:date]}
    fit = fv.calibrate(**tables, risk_free="bill", **options)
    known = surveys[surveys["published"] <= date]
    return TrackRecord(known, factors=factors[:date], model=fit.model, as_of=date)


def investors(surveys, factors, returns, start, end):
    dates = pd.DatetimeIndex(sorted(set(surveys["published"])))
    dates = dates[(dates > start - pd.DateOffset(months=3)) & (dates < end)]
    dates = dates[~dates.to_period("Q").isin(LATE)]  # The survey before stands in their place.
    found = {"60/40": fv.FixedWeightsPolicy(BALANCED, risk_aversion=GAMMA)}
    for estimation, options in ESTIMATION.items():
        records = (track_record(surveys, date, factors, returns, options) for date in dates)
        heard = {
            "no views": [],
            "τ = 0.05": [at_face_value(surveys, date) for date in dates],
            "track record": [release for record in records for release in record.releases()],
        }
        for kind, limits, views in itertools.product(POLICIES, ("free", "long-only"), heard):
            policy = POLICIES[kind]
            if limits == "long-only":
                policy = fv.ConstrainedPolicy(policy, bounds=(0, 1), invested=(0, 1))
            name = f"{kind}, {estimation}, {limits}, {views}"
            found[name] = fv.Investor(policy, views=heard[views], calibration=options)
    return found


def report(result):
    """Every variant, as a Markdown table."""

    def interval(name, baseline):
        if name == baseline or ruined[name] or ruined[baseline]:
            return ""
        return "{:+z.1%} ({:+z.1%} to {:+z.1%})".format(*gaps[baseline].loc[name].iloc[:3])

    summary, ruined = result.summary, result.wealth.min() <= 0
    gaps = {b: result.differences(b) for b in summary.index if b.endswith(("60/40", "no views"))}
    print("| Variant | CE | Less 60/40 | Less no views | Sharpe | Gross | Turnover |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, row in summary.iterrows():
        plain = name if name == "60/40" else f"{name.rpartition(', ')[0]}, no views"
        cells = [f"{row['certainty_equivalent']:.1%}", interval(name, "60/40")]
        cells += [interval(name, plain), f"{row['sharpe']:.2f}"]
        if ruined[name]:
            cells = [f"ruined in {(result.wealth[name] <= 0).idxmax().year}", "", "", ""]
        cells += [f"{row['leverage']:.1f}", f"{row['turnover']:.1f}"]
        print(f"| {' | '.join([name, *cells])} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("goyal_welch", type=Path, help="the predictors' workbook")
    parser.add_argument("survey", type=Path, help="the workbook of median forecasts")
    parser.add_argument("--start", type=pd.Timestamp, default="1991-12-31")
    parser.add_argument("--end", type=pd.Timestamp, default="2021-12-31")
    parser.add_argument("--chart", type=Path, default="case-study.png")
    options = parser.parse_args()

    (factors, returns, cash), surveys = (
        read_market(options.goyal_welch),
        read_surveys(options.survey),
    )
    result = fv.backtest(
        investors(surveys, factors, returns, options.start, options.end),
        factors=factors,
        returns=returns,
        risk_free="bill",
        calibration=RECOMMENDED,
        cash_returns=cash,
        start=options.start,
        end=options.end,
        horizon="1Y",
        costs=COSTS,
    )
    report(result)
    print(track_record(surveys, options.end, factors, returns, RECOMMENDED))

    _, ax = plt.subplots(figsize=(8, 4), layout="constrained")
    shown = result.wealth.filter(regex="60/40|dynamic, recommended, long-only")
    shown.plot(ax=ax, logy=True, grid=True, xlabel="", ylabel="wealth")
    ax.set_yticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
    ax.tick_params(axis="y", which="minor", labelleft=False)
    ax.figure.savefig(options.chart, dpi=110)


if __name__ == "__main__":
    main()
