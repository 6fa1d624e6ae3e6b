"""The first screen: what to hold and trade, what to expect, and what could be lost."""

import math
from typing import NamedTuple

import pandas as pd

from factorviews.analysis.figures import (
    SMALLEST_RETURN,
    SMALLEST_TRADE,
    chance,
    percent,
    points,
    series,
    when,
)
from factorviews.analysis.proposal import Proposal
from factorviews.analysis.simulations import Comparison, Simulations

_MOST_NAMED = 4
_MOST_BARS = 8


class Bar(NamedTuple):
    """A row of the chart. Places are percentages of its width."""

    name: str
    before: str
    after: str
    trade: str
    spans: tuple[tuple[float, float], tuple[float, float]]
    zero: float


def positions(proposal: Proposal) -> pd.DataFrame:
    """The weights `before` and `after` trading, with cash last."""
    before = proposal.with_cash(proposal.provenance.holdings)
    return pd.DataFrame({"before": before, "after": proposal.weights[proposal.name]})


def bars(table: pd.DataFrame) -> list[Bar]:
    """The chart of the positions. Of many assets, the smaller are summed."""
    risky, cash = table.iloc[:-1], table.iloc[-1:]
    if len(risky) > _MOST_BARS:
        order = risky.abs().max(axis=1).sort_values(ascending=False, kind="stable").index
        rest = risky.loc[order[_MOST_BARS - 1 :]]
        summed = rest.sum().to_frame(f"{len(rest)} others").T
        table = pd.concat([risky.loc[order[: _MOST_BARS - 1]], summed, cash])
    low, high = min(table.min().min(), 0.0), max(table.max().max(), 0.0)
    scale = 100 / (high - low)

    def span(weight: float) -> tuple[float, float]:
        return round(scale * (min(weight, 0) - low), 2), round(scale * abs(weight), 2)

    return [
        Bar(name, percent(a), percent(b), points(b - a), (span(a), span(b)), span(0)[0])
        for name, a, b in table.itertuples(name=None)
    ]


def hold(table: pd.DataFrame) -> str:
    """What to hold."""
    risky, cash = table["after"].iloc[:-1], table["after"].iloc[-1]
    largest, rest = _largest(risky)
    parts = [f"{_share(w)} {'in' if w > 0 else 'short in'} {name}" for name, w in largest.items()]
    parts += [f"{rest} other position{'s' * (rest > 1)}"] * bool(rest)
    parts += [f"{_share(cash)} in {table.index[-1]}"] * bool(cash >= SMALLEST_TRADE)
    borrowed = f", and borrow {_share(cash)} of wealth" if cash <= -SMALLEST_TRADE else ""
    return f"Hold {series(parts)}{borrowed}."


def trade(table: pd.DataFrame, proposal: Proposal) -> str:
    """What to trade."""
    changes = (table["after"] - table["before"]).iloc[:-1]
    largest, rest = _largest(changes)
    if largest.empty:
        return f"Nothing: this is the same as {proposal.origin}."
    parts: list[str] = []
    for verb, side in (("buy", largest[largest > 0]), ("sell", largest[largest < 0])):
        trades = [f"{name} for {_share(weight)}" for name, weight in side.items()]
        if trades and not parts:
            trades[0] += " of wealth"
        parts += [f"{verb} {series(trades)}"] * bool(trades)
    parts += [f"make {rest} other trade{'s' * (rest > 1)}"] * bool(rest)
    text = f"From {proposal.origin}, {'; '.join(parts)}."
    if len(largest) > 1:
        text += f" That is a turnover of {_share(changes.abs().sum())}."
    if not proposal.stale.empty:
        names = series([f"{name} ({percent(weight)})" for name, weight in proposal.stale.items()])
        text += (
            f" The position in {names} is closed only because its data are late, have ended or "
            "are too short to fit."
        )
    return text


def terms(proposal: Proposal) -> str:
    """What the results allow for."""
    if proposal.costs is None:
        return "within the limits, before costs" if proposal.has_limits else "before costs"
    return "after limits and costs" if proposal.has_limits else "after costs"


def gain(proposal: Proposal, simulations: Simulations) -> str:
    """What that is expected to gain."""
    if (outcome := simulations.stated) is None:
        return "This could not be simulated. The notes below say why."
    if not math.isfinite(outcome.mean):
        return "On average, more than all wealth is lost."
    gaps = {name: outcome.over[name] for name in proposal.rivals}
    against = series([_compared(gap.mean, name) for name, gap in gaps.items()])
    text = f"A return of {percent(outcome.mean)} a year {terms(proposal)}: {against}."
    name, gap = next(iter(gaps.items()))
    if outcome.own["ruin"] > 0:
        return f"{text} But all wealth can be lost, which no return makes up for."
    if proposal.risk_aversion is None or not math.isfinite(gap.worth):
        return text
    if abs(gap.worth) < max(2 * gap.error, SMALLEST_RETURN):
        return f"{text} Allowing for risk, there is nothing to choose between this and {name}."
    doubt = " Rare, deep losses make that figure unsure." * outcome.rests_on_rare_paths
    verdict = _compared(gap.worth, name, "better", "worse", " a year")
    return f"{text} Allowing for risk, it does {verdict}.{doubt}"


def loss(proposal: Proposal, simulations: Simulations) -> str:
    """What could be lost."""
    if (outcome := simulations.stated) is None:
        return "Unknown."
    own, tail, paths = outcome.own, proposal.tail, simulations.paths
    date, odds = when(proposal.market, proposal.horizon), f"One time in {1 / tail:.3g}"
    text = f"The chance of a loss by {date} is {chance(own['chance_of_loss'])}. "
    if own["value_at_risk"] > 0:
        text += f"{odds}, the loss is {percent(own['value_at_risk'])} or more."
    else:
        text += f"{odds}, the gain is {percent(-own['value_at_risk'])} or less."
    if own["ruin"] > 0:
        text += f" All wealth is lost on {own['ruin'] * paths:,.0f} of {paths:,} paths."
    return text + _worst_case(proposal, outcome, simulations.wrong)


def _worst_case(proposal: Proposal, stated: Comparison, wrong: dict[str, Comparison]) -> str:
    """The worst way for the views to be wrong, if any is worse than their being right."""
    cases = {name[0].lower() + name[1:]: outcome for name, outcome in wrong.items()}
    if not cases:
        return ""
    worst = max(cases, key=lambda name: cases[name].own["ruin"])
    if ruin := cases[worst].own["ruin"]:
        return f" If {worst}, the chance of losing all is {chance(ruin)}."
    rival = next(iter(proposal.rivals))
    gaps = {name: outcome.over[rival].score for name, outcome in cases.items()}
    worst = min(gaps, key=gaps.__getitem__)
    if not gaps[worst] < stated.over[rival].score:
        return ""
    result = _compared(gaps[worst], rival, "better", "worse", " a year")
    risk = ", allowing for risk" * (proposal.risk_aversion is not None)
    return f" {'Even if' if gaps[worst] > 0 else 'If'} {worst}, it does {result}{risk}."


def _compared(gap: float, name: str, more: str = "more", less: str = "less", each: str = "") -> str:
    if not math.isfinite(gap):
        return f"{more} than {name}, which is ruined"
    if abs(gap) < SMALLEST_RETURN:
        return f"the same as {name}"
    size = f"{100 * abs(gap):.{1 if abs(gap) >= 0.001 else 2}f}"
    return f"{size} points{each} {more if gap > 0 else less} than {name}"


def _largest(weights: "pd.Series[float]") -> "tuple[pd.Series[float], int]":
    weights = weights[weights.abs() >= SMALLEST_TRADE]
    largest = weights.sort_values(key=abs, ascending=False, kind="stable").iloc[:_MOST_NAMED]
    return largest, len(weights) - len(largest)


def _share(weight: float) -> str:
    return percent(abs(weight)).replace(".0%", "%")
