"""What the command prints."""

import textwrap

from factorviews.analysis.figures import SCORE, percent
from factorviews.analysis.proposal import Proposal
from factorviews.report.tables import score_in_words
from factorviews.study import Study


def printout(study: Study) -> str:
    """Today's weights, and each policy's score in any backtest."""
    weights, result = Proposal(study).weights.rename_axis(None), study.backtest
    lines = [study.title, weights.to_string(float_format="{:z.1%}".format)]
    if result is not None:
        summary, (first, last) = result.summary.rename_axis(None), result.wealth.index[[0, -1]]
        scores = summary[SCORE].map(percent).str.replace("−", "-").to_frame("risk-adjusted return")
        scores["risk aversion"] = summary["risk_aversion"].map("{:g}".format)
        lines += [f"\nBacktest from {first.date()} to {last.date()}", scores.to_string()]
        lines.append(textwrap.fill(score_in_words(result), 96))
    return "\n".join(lines)
