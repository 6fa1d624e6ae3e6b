"""Results as tables of text, in a committee's words."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from factorviews.analysis.figures import SCORE, Unit, chance, day, figure, percent, points, series
from factorviews.analysis.proposal import Proposal
from factorviews.analysis.simulations import Simulations, annual
from factorviews.analysis.subjects import Subject
from factorviews.backtesting import Backtest
from factorviews.costs import CostModel
from factorviews.errors import InputError
from factorviews.mandates.mandate import limits_in

_PARTS = {
    "myopic": "Best for today's returns alone",
    "hedge": "Protection against worse returns later",
    "factor_hedge": "of which: from moves in factors",
    "estimation_hedge": "of which: from doubt about the model",
    "unconstrained": "Without limits",
    "limits": "Limits and trading costs",
}
_LIMITS = {
    "bounds": "Weights",
    "active": "Weights less the benchmark's",
    "invested": "Sum of the risky weights",
    "groups": "Groups",
    "leverage": "Long plus short positions, at most",
    "turnover": "Turnover at a trade, at most",
    "tracking_error": "Tracking error, at most",
    "volatility": "Volatility, at most",
}
_MOST_RELEASES = 10
_RISK_ADJUSTED = "Risk-adjusted return"


def mandate(proposal: Proposal) -> dict[str, str]:
    """The first policy's limits, and the terms of the simulations."""
    plan, benchmark = proposal.plan, proposal.study.benchmark
    rows = {"Risk aversion": f"{proposal.risk_aversion:g}"} if proposal.risk_aversion else {}
    rows["Benchmark"] = _setting(benchmark if plan.benchmark is None else plan.benchmark)
    rows |= {f"Sector “{name}”": series(assets) for name, assets in (plan.sectors or {}).items()}
    for name in limits_in(plan):
        rows[_LIMITS[name]] = _setting(getattr(plan, name), is_range=True)
    rows["Cost of trading"] = _setting(proposal.costs)
    if isinstance(span := proposal.provenance.terms.rebalance, str):
        return rows | {"Rebalancing": f"every {span}"}
    return rows | {"Trades until the horizon": str(proposal.periods)}


def _setting(value: Any, is_range: bool = False) -> str:
    """A mandate's numbers as percentages, however they are nested."""
    if isinstance(value, Mapping | pd.Series):
        return ", ".join(f"{name} {_setting(each, is_range)}" for name, each in value.items())
    if isinstance(value, CostModel):
        return "by the cost model in the study file"
    if isinstance(value, str):
        return value
    if np.iterable(value):
        parts = [_setting(each) for each in value]
        return "from {} to {}".format(*parts) if is_range else ", ".join(parts)
    if value is None:
        return "none"
    return "no limit" if math.isinf(value) else Unit(True).typed(value)


def weights(proposal: Proposal) -> pd.DataFrame:
    """Each policy's weights, after the benchmark's."""
    table, benchmark = proposal.weights.copy(), proposal.provenance.benchmark
    if benchmark is not None:
        column = proposal.with_cash(benchmark)
        table.insert(len(table.columns), "Benchmark", column, allow_duplicates=True)
    return table.map(percent)


def split(explained: pd.DataFrame) -> pd.DataFrame | None:
    """The policy's own split of its weights, if it has one."""
    own = explained.iloc[:, 1 : list(explained.columns).index("no_views")]
    rows = {
        _PARTS.get(name, name.replace("_", " ").capitalize()): own[name] for name in own.columns
    }
    return _built_up(rows, explained["weight"]) if own.size else None


def effects(explained: pd.DataFrame, views: list[Subject]) -> pd.DataFrame | None:
    """The weights without views, and what each view adds."""
    rows = {"Without views": explained["no_views"]}
    rows |= {f"“{view.name}”": explained[f"view: {view.name}"] for view in views}
    if "overlap" in explained:
        rows["The views in combination"] = explained["overlap"]
    return _built_up(rows, explained["weight"]) if views else None


def worth(proposal: Proposal, simulations: Simulations) -> pd.DataFrame | None:
    """What each view adds, and all together."""
    gaps = {f"“{view.name}”": simulations.worth(view.name) for view in simulations.views}
    if len(proposal.market.view_names) > 1:
        gaps["All views together"] = simulations.worth()
    rows = {
        label: {
            "Expected return": points(gap.mean, 2),
            _RISK_ADJUSTED: points(gap.worth, 2, gap.error),
        }
        for label, gap in gaps.items()
        if gap is not None
    }
    shown = slice(None if proposal.risk_aversion else 1)
    return pd.DataFrame(rows).iloc[shown].T if rows else None


def wrong(proposal: Proposal, simulations: Simulations) -> pd.DataFrame | None:
    """The same strategy in other markets."""
    if simulations.stated is None or not simulations.wrong:
        return None
    rival = next(iter(proposal.rivals))
    risk = ", allowing for risk" * (proposal.risk_aversion is not None)
    outcomes = {"The views are as good as stated": simulations.stated, **simulations.wrong}
    rows = {
        name: {
            "Expected return": percent(outcome.mean),
            f"Against {rival}{risk}": points(outcome.over[rival].score),
            "Chance of a loss": chance(outcome.own["chance_of_loss"]),
            _bad_outcome(proposal): percent(-outcome.own["value_at_risk"]),
        }
        for name, outcome in outcomes.items()
    }
    return pd.DataFrame(rows).T


def scenarios(proposal: Proposal) -> pd.DataFrame | None:
    """The scenarios' probabilities, if there are any."""
    if not proposal.market.scenarios:
        return None
    return proposal.market.probabilities().to_frame("Probability").map(percent, digits=0)


def _bad_outcome(proposal: Proposal) -> str:
    """The heading for the value at risk, as a return."""
    odds = f"1 in {1 / proposal.tail:.3g}".replace(" ", "\N{NO-BREAK SPACE}")
    return f"Bad outcome ({odds})"


def simulation(proposal: Proposal, simulations: Simulations, baseline: str) -> pd.DataFrame | None:
    """A column per policy, if the study has a `[simulation]`."""
    if (evaluation := simulations.table) is None:
        return None
    summary, gaps, yearly = evaluation.summary, evaluation.differences(baseline), annual(evaluation)
    worth = gaps["certainty_equivalent"].combine(
        gaps["certainty_equivalent_se"], lambda value, error: points(value, 2, error)
    )
    rows = {
        "Expected return": yearly["mean"].map(percent),
        "Volatility": yearly["volatility"].map(percent),
        _RISK_ADJUSTED: summary["certainty_equivalent"].apply(percent, digits=2),
        f"… less that of {baseline}": worth,
        f"Chance of trailing {baseline}": gaps["chance_of_trailing"].map(chance),
        "Chance of a loss": summary["chance_of_loss"].map(chance),
        _bad_outcome(proposal): (-summary["value_at_risk"]).map(percent),
        "Average of the outcomes beyond that": (-summary["expected_shortfall"]).map(percent),
        "Deepest fall from a peak, on average": summary["max_drawdown"].map(percent),
        **_trading(summary),
    }
    if summary["ruin"].any():
        rows["Chance of losing all"] = summary["ruin"].apply(percent, digits=2)
    return _by_policy(rows, summary.index)


def backtest(proposal: Proposal, result: Backtest, baseline: str) -> pd.DataFrame:
    """A column per policy."""
    summary = result.summary
    try:
        gaps = result.differences(baseline, seed=proposal.provenance.seed)
    except InputError:
        worth = pd.Series("too short a history", summary.index.drop(baseline))
    else:
        ends = gaps[[f"{SCORE}{end}" for end in ("", "_low", "_high")]]
        worth = pd.Series([_interval(*row) for row in ends.to_numpy()], gaps.index, dtype=object)
    # The table says which risk aversion judges what, unless all are the page's own.
    gammas, label = summary["risk_aversion"], f"… less that of {baseline} (95% interval)"
    judged = {}
    if (gammas != proposal.risk_aversion).any():
        judged["… at a risk aversion of"] = gammas.map("{:g}".format)
        label += f", both at {gammas[baseline]:g}"
    # With no benchmark, the summary measures these two against the last policy.
    rival = baseline if proposal.study.benchmark is None else "the benchmark"
    active = summary.drop(baseline) if proposal.study.benchmark is None else summary
    rows = {
        "Mean return": summary["return"].map(percent),
        "Compound growth": summary["growth"].map(percent),
        "Volatility": summary["volatility"].map(percent),
        _RISK_ADJUSTED: summary[SCORE].map(percent),
        **judged,
        label: worth,
        "Sharpe ratio": summary["sharpe"].map(_ratio),
        "Sortino ratio": summary["sortino"].map(_ratio),
        f"Tracking error against {rival}": active["tracking_error"].map(percent),
        "Information ratio": active["information_ratio"].map(_ratio),
        "Deepest fall from a peak": summary["max_drawdown"].map(percent),
        **_trading(summary),
    }
    return _by_policy(rows, summary.index)


def score_in_words(result: Backtest) -> str:
    """What a backtest's risk-adjusted return is, in a sentence or two."""
    span, dates = float(result.summary["span"].iloc[0]), result.wealth.index
    years = (dates[-1] - dates[0]).days / 365.25
    start = "The risk-adjusted return is the certainty equivalent of"
    if span < 1.5 * years / (len(dates) - 1):
        return f"{start} each period's return."
    size, unit = (span, "year") if span > 0.99 else (12 * span, "month")
    length = f"{round(size, 1):g} {unit}{'s' * (round(size, 1) != 1)}"
    return (
        f"{start} the returns over every span of {length}, since a policy aims at wealth at its "
        f"horizon. The history is {years / span:.1f} spans long. They overlap, so its first and "
        "last dates count for less, and the figure can be above the mean return."
    )


def held_out(result: Backtest, lead: str) -> pd.DataFrame | None:
    """A row for each stretch in which the first policy could not trade an asset."""
    spells = result.held_out.set_index("asset")
    spells = spells.loc[spells["strategy"] == lead]
    if spells.empty:
        return None
    dates = spells[["since", "until"]].map(day)
    return dates.assign(reason=spells["reason"]).set_axis(["From", "To", "Why"], axis=1)


def gains(result: Backtest) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """By source, and for the releases that mattered most, if the backtest worked them out."""
    try:
        sources, releases = result.gain_by_source, result.gain_by_release
    except InputError:
        return None
    if releases.empty:
        return None
    releases = releases.sort_values("gain", key=abs, ascending=False)[:_MOST_RELEASES]

    def shown(table: pd.DataFrame) -> pd.DataFrame:
        labels = [
            ", ".join(day(part) if isinstance(part, pd.Timestamp) else str(part) for part in row)
            for row in table.index
        ]
        figures = table[["gain", "marginal"]].apply(np.expm1).map(figure, form="+z.1%")
        return figures.set_axis(labels).set_axis(["Alone", "On top of the others"], axis=1)

    return shown(sources), shown(releases)


def printout(proposal: Proposal) -> str:
    """What the command prints: today's weights, and each policy's score in any backtest."""
    weights, result = proposal.weights.rename_axis(None), proposal.study.backtest
    lines = [proposal.study.title, weights.to_string(float_format="{:z.1%}".format)]
    if result is not None:
        summary, (first, last) = result.summary.rename_axis(None), result.wealth.index[[0, -1]]
        scores = summary[SCORE].map(percent).str.replace("−", "-").to_frame("risk-adjusted return")
        scores["risk aversion"] = summary["risk_aversion"].map("{:g}".format)
        lines += [f"\nBacktest from {first.date()} to {last.date()}", scores.to_string()]
        lines.append(textwrap.fill(score_in_words(result), 96))
    return "\n".join(lines)


def _built_up(rows: "dict[str, pd.Series[float]]", total: "pd.Series[float]") -> pd.DataFrame:
    """A portfolio, the changes made to it, and the result."""
    shown = {
        label: row.map(points if i else percent) for i, (label, row) in enumerate(rows.items())
    }
    table = pd.DataFrame(shown | {"To hold": total.map(percent)})
    return table if len(table) > 6 and len(table) > len(table.columns) else table.T


def _trading(summary: pd.DataFrame) -> "dict[str, pd.Series[Any]]":
    shown = summary[["turnover", "leverage"]].map(percent, digits=0)
    return {
        "Wealth traded in a year, after the first trade": shown["turnover"],
        "Long plus short positions": shown["leverage"],
    }


def _by_policy(rows: "dict[str, pd.Series[Any]]", names: "pd.Index[Any]") -> pd.DataFrame:
    kept = {label: row for label, row in rows.items() if len(row)}
    return pd.DataFrame(kept, names).fillna("").T


def _interval(value: float, low: float, high: float) -> str:
    ends = f"{points(low)} to {points(high)}" if np.isfinite([low, high]).all() else "no interval"
    return f"{points(value)} ({ends})" if math.isfinite(value) else points(value)


def _ratio(value: float) -> str:
    return "∞" if value == math.inf else figure(value, "z.2f")
