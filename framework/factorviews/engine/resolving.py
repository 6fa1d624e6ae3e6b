"""From the views as given to weighted sets of Gaussian evidence."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.errors import InputError, listing
from factorviews.views.base import Evidence, Mixture, Prior, ViewModel, stack, trusted

MOST_SCENARIOS = 256
_MOST_SWEEPS = 2000


class Scenario(NamedTuple):
    """One scenario. An outlook without scenarios is one case with an empty name."""

    name: str
    probability: float
    evidence: Evidence
    adapted: frozenset[int]  # rows whose values were worked out, not stated


class _Draft(NamedTuple):
    names: tuple[str, ...]
    probability: float
    parts: tuple[ViewModel, ...]  # Evidence, or views that adapt to it


def resolve(views: Sequence[ViewModel], prior: Prior) -> list[Scenario]:
    """Every combination of scenarios that has a probability above zero, with its evidence."""
    scenarios = []
    for draft in _expand(views, prior):
        parts = _settle(draft.parts, prior)
        sources = [view for view, part in zip(draft.parts, parts, strict=True) for _ in part.values]
        adapted = frozenset(row for row, view in enumerate(sources) if view.adapts)
        name = " & ".join(draft.names)
        scenarios.append(Scenario(name, draft.probability, _distinct(stack(parts)), adapted))
    return scenarios


def _expand(views: Sequence[ViewModel], prior: Prior) -> list[_Draft]:
    choices = []
    for view in views:
        answer = view if view.adapts else _ask(view, prior)
        if isinstance(answer, Mixture):
            choices.append(
                [
                    _Draft((name, *inner.names), probability * inner.probability, inner.parts)
                    for name, probability in answer.probabilities.items()
                    if probability > 0
                    for inner in _expand(answer.views[name], prior)
                ]
            )
        else:
            choices.append([_Draft((), 1.0, (answer,))])
    if (total := math.prod(map(len, choices))) > MOST_SCENARIOS:
        raise InputError(
            f"The scenarios make {total} combinations, and the limit is {MOST_SCENARIOS}. "
            "List the combinations that matter in one set of scenarios."
        )
    return [
        _Draft(
            tuple(name for draft in drafts for name in draft.names),
            math.prod(draft.probability for draft in drafts),
            tuple(part for draft in drafts for part in draft.parts),
        )
        for drafts in itertools.product(*choices)
    ]


def _ask(view: ViewModel, prior: Prior) -> Evidence | Mixture:
    answer = view.evidence(prior)
    if not isinstance(answer, Evidence | Mixture):
        raise InputError(
            f"{type(view).__name__}.evidence must return Evidence or a Mixture; got {answer!r}."
        )
    return answer


def _settle(views: Sequence[ViewModel], prior: Prior) -> list[Evidence]:
    """Ask the views that adapt, in turn, until none changes its answer."""
    parts = [view if isinstance(view, Evidence) else stack([]) for view in views]
    adapting = [i for i, view in enumerate(views) if not isinstance(view, Evidence)]
    for _ in range(_MOST_SWEEPS):
        before, refusals = list(parts), []
        for i in adapting:
            others = stack(parts[:i] + parts[i + 1 :])
            try:
                answer = _ask(views[i], attrs.evolve(prior, others=others))
            except InputError as refusal:  # It stands only if the others settle where they are.
                answer = stack([])
                refusals.append(refusal)
            if not isinstance(answer, Evidence):
                raise InputError(f"{type(views[i]).__name__} adapts, so it must return Evidence.")
            parts[i] = answer
        if len(adapting) < 2 or all(_same(before[i], parts[i]) for i in adapting):
            if refusals:
                raise refusals[0]
            return parts
    raise InputError(
        f"The views {listing(name for i in adapting for name in parts[i].names)} cannot all hold "
        "at once: they are about nearly the same thing. Drop one."
    )


def _same(a: Evidence, b: Evidence) -> bool:
    if a.quantities != b.quantities:
        return False
    std = np.sqrt(b.covariance.diagonal())
    return bool(
        (np.abs(a.values - b.values) <= 1e-11 * (std + np.abs(b.values))).all()
        and (np.abs(a.covariance - b.covariance) <= 1e-10 * std * std[:, None]).all()
    )


def _distinct(evidence: Evidence) -> Evidence:
    """Number the repeats of a name, as when two experts forecast the same thing."""
    if len(set(evidence.names)) == len(evidence.names):
        return evidence
    names: list[str] = []
    for name in evidence.names:
        numbered = (name if n == 1 else f"{name} #{n}" for n in itertools.count(1))
        names.append(next(option for option in numbered if option not in names))
    quantities = (q.named(name) for q, name in zip(evidence.quantities, names, strict=True))
    return trusted(quantities, evidence.values, evidence.covariance)
