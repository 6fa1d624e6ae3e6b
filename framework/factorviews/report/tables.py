"""Results as tables of text, in a committee's words."""

import math
from typing import Any

import numpy as np
import pandas as pd

from factorviews.analysis.figures import UNDEFINED, annual, chance, day, figure, percent, points
from factorviews.analysis.portfolios import targets, with_cash
from factorviews.analysis.proposal import Proposal
from factorviews.analysis.scoring import SCORE
from factorviews.analysis.subjects import Subject
from factorviews.analysis.trials import Outcome, Trials
from factorviews.backtesting import Backtest
from factorviews.errors import InputError
from factorviews.simulation import Evaluation

_PARTS = {
    "myopic": "Best for today's returns alone",
    "hedge": "Protection against worse returns later",
    "factor_hedge": "of which: from moves in factors",
    "estimation_hedge": "of which: from doubt about the model",
    "unconstrained": "Without limits",
    "limits": "Limits and trading costs",
}
_MOST_RELEASES = 10
_RISK_ADJUSTED = "Risk-adjusted return"


def weights(proposal: Proposal) -> pd.DataFrame:
    """Each policy's weights, after the benchmark's."""
    table, benchmark = targets(proposal.study), proposal.provenance.benchmark
    if benchmark is not None:
        column = with_cash(benchmark, table.index)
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
    heard = [view.name for view in views if f"view: {view.name}" in explained]
    rows = {"Without views": explained["no_views"]}
    rows |= {f"“{name}”": explained[f"view: {name}"] for name in heard}
    if "overlap" in explained:
        rows["The views in combination"] = explained["overlap"]
    return _built_up(rows, explained["weight"]) if heard else None


def worth(proposal: Proposal, trials: Trials) -> pd.DataFrame | None:
    """What each view adds, and all together."""
    gaps = {f"“{view.name}”": trials.worth(view.name) for view in trials.views}
    if len(proposal.market.view_names) > 1:
        gaps["All views together"] = trials.worth()
    rows = {
        label: {
            "Expected return": points(gap.mean, 2),
            _RISK_ADJUSTED: points(gap.worth, 2, gap.error),
        }
        for label, gap in gaps.items()
        if gap is not None
    }
    return _judged(pd.DataFrame(rows).T, proposal) if rows else None


def wrong(proposal: Proposal, trials: Trials) -> pd.DataFrame | None:
    """The same strategy in other markets."""
    if trials.stated is None or not trials.wrong:
        return None
    rival = next(iter(proposal.rivals))
    risk = ", allowing for risk" * (proposal.risk_aversion is not None)

    def row(outcome: Outcome) -> dict[str, str]:
        return {
            "Expected return": percent(outcome.mean),
            f"Against {rival}{risk}": points(outcome.over(rival).judged(proposal)),
            "Chance of a loss": chance(outcome.own["chance_of_loss"]),
            bad_outcome(proposal): percent(-outcome.own["value_at_risk"]),
        }

    outcomes = {"The views are as good as stated": trials.stated, **trials.wrong}
    return pd.DataFrame({name: row(outcome) for name, outcome in outcomes.items()}).T


def scenarios(proposal: Proposal) -> pd.DataFrame | None:
    """The scenarios' probabilities, if there are any."""
    if not proposal.market.scenarios:
        return None
    return proposal.market.probabilities().to_frame("Probability").map(percent, digits=0)


def bad_outcome(proposal: Proposal) -> str:
    """The heading for the value at risk, as a return."""
    odds = f"1 in {1 / proposal.tail:.3g}".replace(" ", "\N{NO-BREAK SPACE}")
    return f"Bad outcome ({odds})"


def simulation(proposal: Proposal, evaluation: Evaluation, baseline: str) -> pd.DataFrame:
    """A column per policy."""
    summary, gaps, yearly = evaluation.summary, evaluation.differences(baseline), annual(evaluation)
    worth = gaps["certainty_equivalent"].combine(
        gaps["certainty_equivalent_se"], lambda value, error: points(value, 2, error)
    )
    rows = {
        "Expected return": yearly["mean"].map(percent),
        "Volatility": yearly["volatility"].map(percent),
        _RISK_ADJUSTED: summary["certainty_equivalent"].map(lambda value: percent(value, 2)),
        f"… less that of {baseline}": worth,
        f"Chance of trailing {baseline}": gaps["chance_of_trailing"].map(chance),
        "Chance of a loss": summary["chance_of_loss"].map(chance),
        bad_outcome(proposal): (-summary["value_at_risk"]).map(percent),
        "Average of the outcomes beyond that": (-summary["expected_shortfall"]).map(percent),
        "Deepest fall from a peak, on average": summary["max_drawdown"].map(percent),
        **_trading(summary),
    }
    if summary["ruin"].any():
        rows["Chance of losing all"] = summary["ruin"].map(lambda value: percent(value, 2))
    return _by_policy(rows, summary.index)


def backtest(proposal: Proposal, result: Backtest, baseline: str) -> pd.DataFrame:
    """A column per policy."""
    summary = result.summary
    try:
        gaps = result.differences(baseline, seed=proposal.seed)
    except InputError:
        worth = pd.Series("too short a history", summary.index.drop(baseline))
    else:
        ends = gaps[[f"{SCORE}{end}" for end in ("", "_low", "_high")]]
        worth = pd.Series([_interval(*row) for row in ends.to_numpy()], gaps.index, dtype=object)
    # With no benchmark, the summary measures these two against the last policy.
    rival = baseline if proposal.study.benchmark is None else "the benchmark"
    active = summary.drop(baseline) if proposal.study.benchmark is None else summary
    rows = {
        "Mean return": summary["return"].map(percent),
        "Compound growth": summary["growth"].map(percent),
        "Volatility": summary["volatility"].map(percent),
        _RISK_ADJUSTED: summary[SCORE].map(percent),
        **_comparison(worth, summary["risk_aversion"], baseline, proposal.risk_aversion),
        "Sharpe ratio": summary["sharpe"].map(_ratio),
        "Sortino ratio": summary["sortino"].map(_ratio),
        f"Tracking error against {rival}": active["tracking_error"].map(percent),
        "Information ratio": active["information_ratio"].map(_ratio),
        "Deepest fall from a peak": summary["max_drawdown"].map(percent),
        **_trading(summary),
    }
    return _by_policy(rows, summary.index)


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


def _built_up(rows: "dict[str, pd.Series[float]]", total: "pd.Series[float]") -> pd.DataFrame:
    """A portfolio, the changes made to it, and the result."""
    shown = {
        label: row.map(points if i else percent) for i, (label, row) in enumerate(rows.items())
    }
    table = pd.DataFrame(shown | {"To hold": total.map(percent)})
    return table if len(table) > 6 and len(table) > len(table.columns) else table.T


def _judged(table: pd.DataFrame, proposal: Proposal) -> pd.DataFrame:
    return table if proposal.risk_aversion else table.drop(columns=_RISK_ADJUSTED)


def _comparison(
    worth: "pd.Series[Any]", gammas: "pd.Series[float]", baseline: str, usual: float | None
) -> "dict[str, pd.Series[Any]]":
    """The gap to the baseline, and which risk aversion judges what unless all is at the `usual`."""
    label = f"… less that of {baseline} (95% interval)"
    if (gammas == usual).all():
        return {label: worth}
    own = {"… at a risk aversion of": gammas.map("{:g}".format)}
    return own | {f"{label}, both at {gammas[baseline]:g}": worth}


def _trading(summary: pd.DataFrame) -> "dict[str, pd.Series[Any]]":
    return {
        "Wealth traded in a year, after the first trade": summary["turnover"].map(
            lambda value: percent(value, 0)
        ),
        "Long plus short positions": summary["leverage"].map(lambda value: percent(value, 0)),
    }


def _by_policy(rows: "dict[str, pd.Series[Any]]", names: "pd.Index[Any]") -> pd.DataFrame:
    kept = {label: row for label, row in rows.items() if len(row)}
    return pd.DataFrame(kept, names).fillna("").T


def _interval(value: float, low: float, high: float) -> str:
    if not np.isfinite([value, low, high]).all():
        return f"{points(value)} (no interval)" if math.isfinite(value) else UNDEFINED
    return f"{points(value)} ({points(low)} to {points(high)})"


def _ratio(value: float) -> str:
    return "∞" if value == math.inf else figure(value, "z.2f")
