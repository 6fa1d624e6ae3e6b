"""Why a view changes the weights: through the factors that it moves, and expected returns.

The figures are exact. The sentences are a heuristic, whose accuracy is unmeasured: for each asset
they name the factor that adds most to the regression of its return on the factors' moves.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from factorviews.analysis.figures import SMALLEST_RETURN, SMALLEST_TRADE, Unit, points, series, when
from factorviews.analysis.proposal import Proposal
from factorviews.analysis.subjects import Subject, subjects
from factorviews.inputs.arrays import Array
from factorviews.outlook.outlook import posterior_of

_MOST_LISTED = 5
_WORTH_TELLING = 0.15  # of the largest change in a weight


class Explanation(NamedTuple):
    """What one view changes, given all the others. Each step lists names and their changes."""

    date: str
    factors: list[tuple[str, str]]
    returns: list[tuple[str, str]]
    weights: list[tuple[str, str]]
    story: str


def by_effect(proposal: Proposal) -> list[Subject]:
    """The views, with those that move the weights most first."""
    sizes = {name: effect.abs().sum() for name, effect in proposal.effects.items()}
    return sorted(subjects(proposal), key=lambda view: -sizes.get(view.name, 0))


def explanation(proposal: Proposal, view: Subject) -> Explanation:
    """From a view to its effect on the weights."""
    full, effect = proposal.strategy.outlook, proposal.effects[view.name]
    rest = full.without(view.name)
    date = proposal.horizon if view.quantity is None else view.quantity.date
    # The factors' forecast is exact, whatever the count of paths.
    after, before = (each.forecast(date, paths=2).factors.mean for each in (full, rest))
    moves = np.asarray(after - before, float)
    returns = full.drift() - rest.drift()
    variances = posterior_of(full).backbone.factor_covariance.diagonal()
    sizes = np.abs(moves) / np.sqrt(variances + 1e-300)
    factors = []
    for i in np.argsort(-sizes, kind="stable")[:_MOST_LISTED]:
        unit = Unit.of(full, np.eye(len(moves))[i])
        if unit.change(moves[i]) != unit.change(0):
            factors.append((full.factors[i], unit.change(moves[i]) + " points" * unit.is_percent))
    # The returns shown are those of the assets whose weights move, and then the largest.
    order = pd.DataFrame({"weight": effect.iloc[:-1].abs().round(3), "return": returns.abs()})
    order = order.sort_values(["weight", "return"], ascending=False)
    return Explanation(
        when(full, date),
        factors,
        _listed(returns[order.index], SMALLEST_RETURN, 2),
        _listed(effect.sort_values(key=abs, ascending=False, kind="stable"), SMALLEST_TRADE, 1),
        _story(proposal, view, moves, returns),
    )


def _listed(changes: "pd.Series[float]", smallest: float, digits: int) -> list[tuple[str, str]]:
    rows = changes[changes.abs() >= smallest].iloc[:_MOST_LISTED].items()
    return [(str(name), f"{points(change, digits)} points") for name, change in rows]


def _story(proposal: Proposal, view: Subject, moves: Array, returns: "pd.Series[float]") -> str:
    """How the view reaches the weights, in words, for the assets whose weights move most."""
    effect = proposal.effects[view.name].iloc[:-1]
    moved = effect[effect.abs() >= SMALLEST_TRADE].sort_values(key=abs, ascending=False)
    moves_returns = bool(returns.abs().max() >= SMALLEST_RETURN)
    if view.quantity is None:
        result = "So the weights change." if len(moved) else "Today's weights stay as they are."
        reach = ", and so how far the other views reach" * moves_returns
        return f"This view changes how risky the market is taken to be{reach}. {result}"
    if not moves_returns:
        why = "It hardly changes today's expected returns"
        if len(moved):
            return f"{why}. The weights move for what it says of later returns, or of risk."
        return f"{why}, so the weights stay as they are."
    moved = moved[moved.abs() >= _WORTH_TELLING * moved.abs().max()]
    followed = [str(name) for name in moved.index if moved[name] * returns[name] > 0]
    risk = np.sqrt(posterior_of(proposal.market).backbone.asset_covariance.diagonal())
    told, sentences = set[str](), ["The view is about returns themselves."] * view.is_on_returns
    for asset in followed[:2] or [str((returns.abs() / risk).idxmax())]:
        sentences += _cause(proposal, view, moves, asset, returns[asset], told)
        result = f"So the return expected of {asset} {'rises' if returns[asset] > 0 else 'falls'}"
        action = f", and the policy holds {'more' if returns[asset] > 0 else 'less'}"
        sentences.append(f"{result}{action * (asset in followed)}.")
    if against := [str(name) for name in moved.index[:3] if name not in followed]:
        purpose = "to balance the risk" + ", or to use the room in the limits" * proposal.has_limits
        sentences.append(f"The change in {series(against)} is made {purpose}.")
    if moved.empty:
        sentences.append(_why_unmoved(proposal))
    return " ".join(sentences)


def _cause(
    proposal: Proposal, view: Subject, moves: Array, asset: str, change: float, told: set[str]
) -> list[str]:
    """The factor through which a view reaches an asset. `told` are those already explained."""
    if view.is_on_returns:
        return [] if asset in view.names else [f"The price of {asset} is correlated with those."]
    model = posterior_of(proposal.strategy.outlook).backbone
    covariance = model.cross_covariance[model.assets.index(asset)]
    slopes = np.linalg.lstsq(model.factor_covariance, covariance)[0]
    # A factor counts only if the plain correlation, which a reader can check, tells the same.
    shares = np.where(slopes * covariance > 0, slopes * moves * np.sign(change), 0.0)
    if shares.max() <= 0:
        return [f"The view reaches {asset} through several factors at once."]
    factor, rises = model.factors[int(shares.argmax())], moves[shares.argmax()] > 0
    verb = "rises" if rises else "falls"
    move = f"{'raises' if rises else 'lowers'} the forecast of {factor}"
    if factor not in view.names:
        first = f"The view {move}, which is correlated with {series(view.names[:3])}."
    elif len(view.names) > 1:
        first = f"Part of the view is put down to {factor}, whose forecast {verb}."
    else:
        first = f"The view {move}."
    link = f"When {factor} {verb}, the price of {asset} tends to "
    link += "rise." if change > 0 else "fall."
    is_new = factor not in told
    told.add(factor)
    return [first, link] if is_new else [link]


def _why_unmoved(proposal: Proposal) -> str:
    brakes = ["the limits"] * proposal.has_limits
    brakes += ["the cost of trading"] * (proposal.plan.costs is not None)
    if not brakes:
        return "The policy does not act on that today."
    return f"Given {series(brakes)}, today's weights stay as they are."
