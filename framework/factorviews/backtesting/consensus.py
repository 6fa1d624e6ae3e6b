"""Sources that speak of the same thing.

Readings combine by their errors, and best guesses by their confidences. Spreads, probabilities and
risks have neither, so two sources that differ would contradict each other. Their average holds.
"""

from collections.abc import Hashable, Mapping, Sequence
from statistics import fmean

import attrs

from factorviews.views.answers import Risk, Target, Weighting
from factorviews.views.base import ViewModel
from factorviews.views.claims import Claim, Claims

Figures = dict[Hashable, float]
"""By what each is a figure of."""


def agreed(views: Mapping[str, Sequence[ViewModel]]) -> list[ViewModel]:
    """The views of all sources, with each figure that several give replaced by their average."""
    stated: dict[Hashable, list[float]] = {}
    for own in views.values():
        for subject, figure in {k: v for view in own for k, v in _figures(view).items()}.items():
            stated.setdefault(subject, []).append(figure)
    shared = {subject: fmean(figures) for subject, figures in stated.items() if figures[1:]}
    every = [view for source in sorted(views) for view in views[source]]
    return [_with(view, shared) for view in every] if shared else every


def _figures(view: ViewModel) -> Figures:
    if isinstance(view, Risk):
        pairs = {frozenset(pair): rho for pair, rho in view.correlation.items()}
        return {subject: v for each in (view.volatility, pairs) for subject, v in each.items()}
    rows = view.rows if isinstance(view, Claims) else ()
    return {subject: figure for row in rows for subject, figure in _aims(row).items()}


def _aims(row: Claim) -> Figures:
    aim, figures = row.aim, dict[Hashable, float | None]()
    if isinstance(aim, Target):
        figures = {(row.quantity, "std"): aim.std}
    elif isinstance(aim, Weighting):
        figures = dict(zip(_bins(row, aim), aim.probabilities or (), strict=True))
    return {subject: figure for subject, figure in figures.items() if figure is not None}


def _bins(row: Claim, aim: Weighting) -> list[Hashable]:
    """Only like histograms are averaged, so that each still adds up."""
    stated = tuple(p is not None for p in aim.probabilities or ())
    return [(row.quantity, row.settled, aim.edges, stated, i) for i in range(len(stated))]


def _with(view: ViewModel, shared: Figures) -> ViewModel:
    if isinstance(view, Risk):
        return attrs.evolve(
            view,
            volatility={name: shared.get(name, v) for name, v in view.volatility.items()},
            correlation={p: shared.get(frozenset(p), v) for p, v in view.correlation.items()},
        )
    return view.changed(lambda row: _aimed(row, shared)) if isinstance(view, Claims) else view


def _aimed(row: Claim, shared: Figures) -> Claim:
    aim = row.aim
    if shared.keys().isdisjoint(_aims(row)):
        return row
    if isinstance(aim, Weighting):
        bins = [shared.get(subject) for subject in _bins(row, aim)]
        return attrs.evolve(row, aim=attrs.evolve(aim, probabilities=bins))
    assert isinstance(aim, Target)
    return attrs.evolve(row, aim=attrs.evolve(aim, std=shared[row.quantity, "std"]))
