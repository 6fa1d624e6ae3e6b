"""From the views as given to scenarios, each with one weight on the path."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.engine import confidence, entropy_pooling
from factorviews.engine.prior import PriorMarket
from factorviews.engine.risks import restated
from factorviews.errors import InputError, UnsupportedError, diverted, listing
from factorviews.inputs.arrays import Array
from factorviews.views.answers import Risk, Target, Weighting
from factorviews.views.base import Evidence, Mixture, Prior, ViewModel
from factorviews.views.constraints import ViewConstraints, constraints_of, joined
from factorviews.views.quantities import Quantity

MOST_SCENARIOS = 256
_MOST_SWEEPS = 2000


class Scenario(NamedTuple):
    """An outlook without scenarios has one, with an empty name."""

    name: str
    probability: float
    asked: ViewConstraints  # as the views answered
    constraints: ViewConstraints  # with their targets and probabilities met
    adapted: frozenset[int]  # rows whose values a view worked out from the others


class _Draft(NamedTuple):
    names: tuple[str, ...]
    probability: float
    parts: tuple[ViewModel, ...]  # answers, or views that adapt to them


def resolve(
    views: Sequence[ViewModel], prior: PriorMarket
) -> tuple[PriorMarket, tuple[Risk, ...], list[Scenario]]:
    """The market as views on risk restate it, those views, and each scenario that has a chance."""
    drafts = _expand(views, _prior(prior))
    risks = tuple(part for part in drafts[0].parts if isinstance(part, Risk))
    if risks:
        model, start = restated(prior.model, risks), prior.start
        prices = None if start.prices is None else start.prices[0]
        prior = PriorMarket(model, start.factors[0], prices, prior.filter, prior.clock)
        # The other views measure themselves by the new risks. They have given their warnings.
        with diverted(lambda message: None):
            drafts = _expand(views, _prior(prior))
    scenarios = [_scenario(draft, prior) for draft in drafts]
    if risks:
        taken = {name for scenario in scenarios for name in scenario.constraints.names}
        names = _numbered([risk.name for risk in risks], taken)
        risks = tuple(attrs.evolve(r, name=name) for r, name in zip(risks, names, strict=True))
    return prior, risks, scenarios


def _prior(prior: PriorMarket) -> Prior:
    return Prior(prior.backbone, prior.clock, prior.moments)


def _scenario(draft: _Draft, prior: PriorMarket) -> Scenario:
    views = [part for part in draft.parts if not isinstance(part, Risk)]
    parts = _settle(views, prior)
    sources = [view for view, part in zip(views, parts, strict=True) for _ in part.rows]
    adapted = frozenset(row for row, view in enumerate(sources) if view.adapts)
    asked = _distinct(joined(parts))
    constraints = asked if asked.is_plain else confidence.solved(asked, prior.moments)
    return Scenario(" & ".join(draft.names), draft.probability, asked, constraints, adapted)


def _expand(views: Sequence[ViewModel], prior: Prior) -> list[_Draft]:
    choices = []
    for view in views:
        answer = view if view.adapts else _ask(view, prior)
        is_mixture = isinstance(answer, Mixture)
        choices.append(
            list(_branches(answer, prior)) if is_mixture else [_Draft((), 1.0, (answer,))]
        )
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


def _branches(mixture: ViewModel, prior: Prior) -> Iterator[_Draft]:
    assert isinstance(mixture, Mixture)
    for name, probability in mixture.probabilities.items():
        for inner in _expand(mixture.views[name], prior) if probability > 0 else ():
            if any(isinstance(part, Risk) for part in inner.parts):
                raise UnsupportedError(
                    f"The scenario {name!r} has a view on risk. Volatility shows at once, so the "
                    "first instant would reveal the scenario. State it outside the scenarios."
                )
            yield _Draft((name, *inner.names), probability * inner.probability, inner.parts)


def _ask(view: ViewModel, prior: Prior) -> ViewModel:
    answer = view.evidence(prior)
    if not isinstance(answer, Evidence | Target | Weighting | Risk | Mixture | ViewConstraints):
        raise InputError(
            f"{type(view).__name__}.evidence must return Evidence, a Target, a Weighting, a Risk "
            f"or a Mixture; got {answer!r}."
        )
    return answer


def _as_claims(answer: ViewModel, view: ViewModel) -> ViewConstraints:
    if not isinstance(answer, Evidence | Target | Weighting | ViewConstraints):
        raise InputError(f"{type(view).__name__} adapts, so it must return Evidence.")
    return constraints_of(answer)


def _settle(views: Sequence[ViewModel], prior: PriorMarket) -> list[ViewConstraints]:
    """Each view's claims. Those that adapt are asked in turn until none changes its answer."""
    parts = [joined([]) if view.adapts else _as_claims(view, view) for view in views]
    adapting = [i for i, view in enumerate(views) if view.adapts]
    # Targets answer to a view that adapts, so even a lone one must be asked again.
    is_circular = len(adapting) + any(row.goal for part in parts for row in part.rows) > 1
    for _ in range(_MOST_SWEEPS):
        before, refusals = list(parts), []
        for i in adapting:
            try:
                answer = _ask(views[i], _prior_among(parts, i, prior))
            except InputError as refusal:  # It stands only if the others settle where they are.
                answer = joined([])
                refusals.append(refusal)
            parts[i] = _as_claims(answer, views[i])
        if not is_circular or all(_same(before[i], parts[i]) for i in adapting):
            if refusals:
                raise refusals[0]
            return parts
    raise InputError(
        f"The views {listing(name for i in adapting for name in parts[i].names)} cannot all hold "
        "at once: they are about nearly the same thing. Drop one."
    )


def _prior_among(parts: list[ViewConstraints], own: int, prior: PriorMarket) -> Prior:
    """The prior of one view, which can be conditioned on all the others."""

    def given_others(quantities: tuple[Quantity, ...]) -> tuple[Array, Array]:
        rest = joined(parts[:own] + parts[own + 1 :])
        n = len(rest.rows)
        others = confidence.solved(joined([rest, parts[own]]), prior.moments).select(range(n))
        mean, covariance = entropy_pooling.after(
            entropy_pooling.before(others, prior.moments, quantities), others
        )
        return mean[n:], covariance[n:, n:]

    return attrs.evolve(_prior(prior), others=given_others)


def _same(first: ViewConstraints, second: ViewConstraints) -> bool:
    if first.quantities != second.quantities:
        return False
    a, b = first.centres, second.centres
    std = np.sqrt(np.abs(b.covariance.diagonal()))
    return bool(
        (np.abs(a.values - b.values) <= 1e-11 * (std + np.abs(b.values))).all()
        and (np.abs(a.covariance - b.covariance) <= 1e-10 * std * std[:, None]).all()
    )


def _distinct(constraints: ViewConstraints) -> ViewConstraints:
    """Number the repeats of a name, as when two experts forecast the same thing."""
    if len(set(constraints.names)) == len(constraints.rows):
        return constraints
    names = iter(_numbered(constraints.names, set()))
    return constraints.changed(
        lambda row: attrs.evolve(row, quantity=row.quantity.named(next(names)))
    )


def _numbered(names: Sequence[str], taken: set[str]) -> list[str]:
    found: list[str] = []
    for name in names:
        options = (name if n == 1 else f"{name} #{n}" for n in itertools.count(1))
        found.append(next(o for o in options if o not in found and o not in taken))
    return found
