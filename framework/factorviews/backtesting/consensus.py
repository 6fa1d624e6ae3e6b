"""Sources that speak of the same thing.

Readings combine by their errors, and best guesses by their confidences. Standard deviations,
probabilities and risks have neither, so two sources that differ would contradict each other. Their
average holds. So that nothing jumps when a date moves by a day, figures for nearly the same date
are averaged too, by a heuristic weight that falls from 1 to 0 as the quantities part.
"""

from collections.abc import Hashable, Mapping, Sequence
from statistics import fmean

import attrs
import numpy as np

from factorviews.engine.entropy_pooling import Moments
from factorviews.inputs.arrays import Array
from factorviews.views.answers import Risk, Target, Weighting
from factorviews.views.base import Mixture, ViewModel
from factorviews.views.constraints import ViewConstraint, ViewConstraints
from factorviews.views.describing import typed_edges
from factorviews.views.quantities import quoted_as, terms_of

# The variance of two quantities' difference, over their own, at which they count as distinct. For
# a random walk a year ahead, that is five weeks.
_DISTINCT = 0.1


def agreed(views: Mapping[str, Sequence[ViewModel]], moments: Moments) -> list[ViewModel]:
    """The views of all sources, with each figure that several give replaced by their average."""
    risks, goals = _average_risks(views), _average_aims(views, moments)

    def restated(view: ViewModel, source: str) -> ViewModel:
        if isinstance(view, Risk):
            return attrs.evolve(
                view,
                volatility={name: risks[name] for name in view.volatility},
                correlation={pair: risks[frozenset(pair)] for pair in view.correlation},
            )
        if isinstance(view, Mixture):
            cases = {name: [restated(v, source) for v in own] for name, own in view.views.items()}
            return Mixture(view.probabilities, cases)
        if isinstance(view, ViewConstraints):
            return view.changed(lambda row: attrs.evolve(goals.get(row, row), source=source))
        return view

    return [restated(view, source) for source in sorted(views) for view in views[source]]


def _average_risks(views: Mapping[str, Sequence[ViewModel]]) -> dict[Hashable, float]:
    """By name for a volatility, and by pair for a correlation."""
    stated: dict[Hashable, dict[str, float]] = {}
    for source, own in views.items():
        for risk in (view for view in own if isinstance(view, Risk)):
            figures: list[tuple[Hashable, float]] = [*risk.volatility.items()]
            figures += [(frozenset(pair), rho) for pair, rho in risk.correlation.items()]
            for subject, figure in figures:
                stated.setdefault(subject, {})[source] = figure
    return {subject: fmean(by_source.values()) for subject, by_source in stated.items()}


def _average_aims(
    views: Mapping[str, Sequence[ViewModel]], moments: Moments
) -> dict[ViewConstraint, ViewConstraint]:
    """What becomes of each row whose std or probabilities another source states too."""
    groups: dict[Hashable, list[tuple[str, ViewConstraint]]] = {}
    for source, own in views.items():
        for row in (row for view in own if isinstance(view, ViewConstraints) for row in view.rows):
            if (form := _form(row)) is not None:
                groups.setdefault(form, []).append((source, row))
    averaged = {}
    for group in groups.values():
        sources, rows = zip(*group, strict=True)
        if len(set(sources)) > 1:
            weights = _closeness(rows, moments)
            weights[np.equal.outer(sources, sources) & ~np.eye(len(rows), dtype=bool)] = 0
            figures = weights @ np.array([_figures(row) for row in rows])
            for row, sums, total in zip(rows, figures, weights.sum(axis=1).tolist(), strict=True):
                averaged[row] = _with(row, (sums / total).tolist(), total)
    return averaged


def _form(row: ViewConstraint) -> Hashable:
    """What rows must share to be averaged. Only like histograms are, so that each still adds up."""
    names = tuple((term.kind, *dict(term.weights)) for term in terms_of(row.quantity))
    if isinstance(row.goal, Weighting):
        measure = quoted_as(row.quantity)
        # In logs, the same annual figure differs with the length of its window.
        is_annual = measure is not None and measure.name == "annual_return" and any(row.goal.edges)
        edges = tuple(typed_edges(row)) if is_annual else row.goal.edges
        return names, is_annual, edges, tuple(p is None for p in _bins(row.goal))
    if isinstance(row.goal, Target) and row.goal.std is not None:
        return names
    return None


def _bins(goal: Weighting) -> list[float | None]:
    """The bins' probabilities. A lone blank has the rest, so "above" and "below" are alike."""
    bins = list(goal.probabilities or ())
    if bins.count(None) == 1:
        bins[bins.index(None)] = max(1 - sum(p for p in bins if p is not None), 0.0)
    return bins


def _closeness(rows: Sequence[ViewConstraint], moments: Moments) -> Array:
    V = moments(tuple(row.quantity for row in rows))[1]
    sums = V.diagonal()[:, None] + V.diagonal()
    # Windows that opened on different days leave different distances to the same threshold.
    left = np.array([_thresholds_left(row) for row in rows])
    apart = ((left[:, None] - left) ** 2).max(axis=2)
    distance = 2 * (sums - 2 * V + apart) / (sums + 1e-300)
    return np.asarray(np.maximum(1 - (distance / _DISTINCT) ** 2, 0))


def _thresholds_left(row: ViewConstraint) -> list[float]:
    edges = row.goal.edges if isinstance(row.goal, Weighting) else ()
    return [edge - row.settled for edge in edges] or [0.0]


def _figures(row: ViewConstraint) -> list[float]:
    assert row.goal is not None
    figures = _bins(row.goal) if isinstance(row.goal, Weighting) else [row.goal.std]
    return [figure for figure in figures if figure is not None]


def _with(row: ViewConstraint, figures: list[float], sources: float) -> ViewConstraint:
    if isinstance(row.goal, Weighting):
        stated = iter(figures)
        bins = [None if p is None else next(stated) for p in _bins(row.goal)]
        return attrs.evolve(row, goal=attrs.evolve(row.goal, probabilities=bins))
    assert isinstance(row.goal, Target)
    # A std pulls the mean back to where it was stated. The sources share that pull.
    multiplier = row.multiplier if row.confidence else row.multiplier / sources
    return attrs.evolve(row, multiplier=multiplier, goal=attrs.evolve(row.goal, std=figures[0]))
