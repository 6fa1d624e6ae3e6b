"""Sources that speak of the same thing.

Readings combine by their errors, and best guesses by their confidences. Standard deviations,
probabilities and risks have neither, so two sources that differ would contradict each other. Their
average holds. So that nothing jumps when a date moves by a day, figures for nearly the same date
are averaged too, by a weight that falls from 1 to 0 as the quantities part.
All of this is a heuristic of ours, and its effect on results is unmeasured.
"""

from collections.abc import Hashable, Mapping, Sequence
from statistics import fmean
from typing import Any, cast

import attrs
import numpy as np

from factorviews.inputs.arrays import Array
from factorviews.views import Risk
from factorviews.views.base import Branch, Moments, ViewModel, branches_of
from factorviews.views.constraints import as_answer, joined
from factorviews.views.quantities import quoted_as, terms_of
from factorviews.views.rows import ViewConstraint

# The variance of two quantities' difference, over their own, at which they count as distinct. For
# a random walk a year ahead, that is five weeks.
_DISTINCT = 0.1


def agreed(views: Mapping[str, Sequence[ViewModel]], moments: Moments) -> list[ViewModel]:
    """The views of all sources, with each figure that several give replaced by their average."""
    branches = {source: branches_of(own) for source, own in views.items()}
    first = {source: own[0] for source, own in branches.items()}
    risks, goals = _average_risks(first), _average_goals(first, moments) if len(first) > 1 else {}
    found: list[ViewModel] = []
    for source in sorted(views):
        parts = {" & ".join(branch.names): joined(branch.blocks) for branch in branches[source]}
        if not first[source].risks and all(part.is_plain for part in parts.values()):
            found += views[source]
            continue
        found += [risks[risk] for risk in first[source].risks]
        for name, part in parts.items():
            rows = tuple(attrs.evolve(goals.get(row, row), source=source) for row in part.rows)
            parts[name] = attrs.evolve(part, rows=rows)
        if first[source].blocks:
            found.append(as_answer(parts, (branch.probability for branch in branches[source])))
    return found


def _average_risks(branches: Mapping[str, Branch]) -> dict[Risk, Risk]:
    """What becomes of each view on risk."""
    stated: dict[Hashable, dict[str, float]] = {}
    for source, branch in branches.items():
        for risk in branch.risks:
            pairs = {frozenset(pair): rho for pair, rho in risk.correlation.items()}
            for subject, figure in (risk.volatility | pairs).items():
                stated.setdefault(subject, {})[source] = figure
    mean = {subject: fmean(by_source.values()) for subject, by_source in stated.items()}
    return {
        risk: Risk(
            risk.name,
            volatility={name: mean[name] for name in risk.volatility},
            correlation={pair: mean[frozenset(pair)] for pair in risk.correlation},
        )
        for branch in branches.values()
        for risk in branch.risks
    }


def _average_goals(
    branches: Mapping[str, Branch], moments: Moments
) -> dict[ViewConstraint, ViewConstraint]:
    """What becomes of each row, outside scenarios, whose figures another source states too."""
    groups: dict[Hashable, list[tuple[str, ViewConstraint]]] = {}
    for source, branch in branches.items():
        for row in (row for block in branch.blocks for row in block.rows if not branch.names):
            if row.goal and _figures(row) != [None]:
                groups.setdefault(_form(row), []).append((source, row))
    averaged = {}
    for group in groups.values():
        sources, rows = zip(*group, strict=True)
        if len(set(sources)) > 1:
            weights = _closeness(rows, moments)
            weights[np.equal.outer(sources, sources) & ~np.eye(len(rows), dtype=bool)] = 0
            figures = weights @ np.array([_figures(row) for row in rows], float)  # NaN if blank
            for row, sums, total in zip(rows, figures, weights.sum(axis=1).tolist(), strict=True):
                averaged[row] = _averaged(row, sums / total, total)
    return averaged


def _averaged(row: ViewConstraint, figures: Array, sources: float) -> ViewConstraint:
    """The row with its goal's std or probabilities replaced by the average of so many sources."""
    means = [None if np.isnan(x) else x for x in figures.tolist()]
    change = {"std": means[0]} if row.wanted.is_target else {"probabilities": means}
    goal = attrs.evolve(cast(Any, row.goal), **change)
    # A std draws the mean back to where it was stated. The sources share that multiplier.
    multiplier = row.multiplier if row.stated.confidence else row.multiplier / sources
    return attrs.evolve(row, multiplier=multiplier, goal=goal)


def _form(row: ViewConstraint) -> Hashable:
    """What rows must share to be averaged. Only like histograms are, so that each still adds up."""
    names = tuple((term.kind, *dict(term.weights)) for term in terms_of(row.quantity))
    measure, goal = quoted_as(row.quantity), row.wanted
    # In logs, the same annual figure differs with the length of its window.
    is_annual = measure is not None and measure.name == "annual_return" and any(goal.edges)
    edges = goal.quoted(measure if is_annual else None).edges
    return names, goal.is_target, is_annual, edges, tuple(p is None for p in _figures(row))


def _figures(row: ViewConstraint) -> list[float | None]:
    """The std, or each bin's probability. A lone blank bin has the rest, as if it were stated."""
    bins = list(row.wanted.probabilities)
    if bins.count(None) == 1:
        bins[bins.index(None)] = max(1 - sum(p for p in bins if p is not None), 0.0)
    return bins or [row.wanted.std]


def _closeness(rows: Sequence[ViewConstraint], moments: Moments) -> Array:
    V = moments(tuple(row.quantity for row in rows))[1]
    sums = V.diagonal()[:, None] + V.diagonal()
    # Windows that opened on different days leave different distances to the same threshold.
    left = np.array([[edge - row.settled for edge in row.wanted.edges] or [0.0] for row in rows])
    apart = ((left[:, None] - left) ** 2).max(axis=2)
    distance = 2 * (sums - 2 * V + apart) / (sums + 1e-300)
    return np.asarray(np.maximum(1 - (distance / _DISTINCT) ** 2, 0))
