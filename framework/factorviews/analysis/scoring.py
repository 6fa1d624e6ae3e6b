"""The one figure by which the report and the command judge a backtest."""

import textwrap

from factorviews.analysis.figures import percent
from factorviews.backtesting import Backtest

SCORE = "horizon_certainty_equivalent"


def meaning(result: Backtest) -> str:
    """What the figure is, in a sentence or two."""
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


def printout(result: Backtest) -> str:
    """Each policy's figure, and what it is."""
    summary, (first, last) = result.summary.rename_axis(None), result.wealth.index[[0, -1]]
    scores = summary[SCORE].map(percent).str.replace("−", "-").to_frame("risk-adjusted return")
    scores["risk aversion"] = summary["risk_aversion"].map("{:g}".format)
    title = f"Backtest from {first.date()} to {last.date()}"
    return "\n".join([title, scores.to_string(), textwrap.fill(meaning(result), 96)])
