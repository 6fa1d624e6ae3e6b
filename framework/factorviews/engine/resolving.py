"""From the views as given to scenarios, each with one weight on the path."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from factorviews.engine import confidence
from factorviews.engine.entropy_pooling import posterior_moments, prior_moments
from factorviews.engine.prior import PriorMarket
from factorviews.engine.risks import restated
from factorviews.errors import InputError, diverted, listing
from factorviews.inputs.arrays import Array
from factorviews.views import Quantity, Risk
from factorviews.views.base import Branch, Prior, RowBlock, ViewModel, answers_of, branches_of
from factorviews.views.constraints import ViewConstraints, joined

_MOST_SWEEPS = 2000


class Scenario(NamedTuple):
    """An outlook without scenarios has one, with an empty name."""

    name: str
    probability: float
    unsolved: ViewConstraints  # as the views answered
    constraints: ViewConstraints  # with their targets and probabilities met
    adapted: frozenset[int]  # rows whose values a view worked out from the others


def resolve(
    views: Sequence[ViewModel], prior: PriorMarket
) -> tuple[PriorMarket, tuple[Risk, ...], list[Scenario]]:
    """The market as views on risk restate it, those views, and each scenario that has a chance."""
    branches = _compiled(views, prior)
    if risks := branches[0].risks:
        model, start = restated(prior.model, risks), prior.start
        prices = None if start.prices is None else start.prices[0]
        prior = PriorMarket(model, start.factors[0], prices, prior.filter, prior.clock)
        # The other views measure themselves by the new risks. They have given their warnings.
        with diverted(lambda message: None):
            branches = _compiled(views, prior)
    scenarios = [_scenario(branch, prior) for branch in branches]
    if risks:
        taken = {name for scenario in scenarios for name in scenario.constraints.names}
        names = _numbered([risk.name for risk in risks], taken)
        risks = tuple(attrs.evolve(r, name=name) for r, name in zip(risks, names, strict=True))
    return prior, risks, scenarios


def _compiled(views: Sequence[ViewModel], market: PriorMarket) -> list[Branch]:
    prior = Prior(market.backbone, market.clock, market.moments)
    return branches_of(views, lambda views: answers_of(views, prior, defer=True))


def _scenario(branch: Branch, prior: PriorMarket) -> Scenario:
    blocks = branch.blocks
    adapts = any(block.adapting is not None for block in blocks)
    parts: Sequence[RowBlock | ViewConstraints] = _fixed_point(blocks, prior) if adapts else blocks
    owners = [block for block, part in zip(blocks, parts, strict=True) for _ in part.rows]
    adapted = frozenset(row for row, block in enumerate(owners) if block.adapting is not None)
    unsolved = joined(parts)
    if len(set(unsolved.names)) < len(unsolved.rows):  # as when two experts forecast one thing
        names = iter(_numbered(unsolved.names, set()))
        unsolved = unsolved.changed(
            lambda row: attrs.evolve(row, quantity=row.quantity.named(next(names)))
        )
    constraints = unsolved if unsolved.is_plain else confidence.solved(unsolved, prior.moments)
    return Scenario(" & ".join(branch.names), branch.probability, unsolved, constraints, adapted)


def _fixed_point(blocks: Sequence[RowBlock], prior: PriorMarket) -> list[ViewConstraints]:
    """Each block's rows. Views that adapt are asked in turn until none changes its answer."""
    parts = [joined([block]) for block in blocks]
    adapting = {i: b.adapting for i, b in enumerate(blocks) if b.adapting is not None}
    # Targets answer to a view that adapts, so even a lone one must be asked again.
    is_circular = len(adapting) + any(row.goal for part in parts for row in part.rows) > 1
    for _ in range(_MOST_SWEEPS):
        last, refusals = list(parts), []
        for i, view in adapting.items():
            try:
                parts[i] = _adapted(view, parts, i, prior)
            except InputError as refusal:  # It stands only if the others settle where they are.
                parts[i] = joined([])
                refusals.append(refusal)
        if not is_circular or all(_same(last[i], parts[i]) for i in adapting):
            if refusals:
                raise refusals[0]
            return parts
    raise InputError(
        f"The views {listing(name for i in adapting for name in parts[i].names)} cannot all hold "
        "at once: they are about nearly the same thing. Drop one."
    )


def _adapted(
    view: ViewModel, parts: list[ViewConstraints], own: int, market: PriorMarket
) -> ViewConstraints:
    """One view's rows, from a prior that it can condition on all the others."""

    def given_others(quantities: tuple[Quantity, ...]) -> tuple[Array, Array]:
        rest = joined(parts[:own] + parts[own + 1 :])
        n = len(rest.rows)
        others = confidence.solved(joined([rest, parts[own]]), market.moments).select(range(n))
        mean, V = posterior_moments(prior_moments(others, market.moments, quantities), others)
        return mean[n:], V[n:, n:]

    prior = Prior(market.backbone, market.clock, market.moments, given_others)
    branch = branches_of([view], lambda views: answers_of(views, prior))[0]
    if branch.names or branch.risks:
        raise InputError(
            f"{type(view).__name__} adapts, so it must return Evidence, Targets or Weightings."
        )
    return joined(branch.blocks)


def _same(first: ViewConstraints, second: ViewConstraints) -> bool:
    if first.quantities != second.quantities:
        return False
    a, b = first.centres, second.centres
    std = np.sqrt(np.abs(b.covariance.diagonal()))
    return bool(
        (np.abs(a.values - b.values) <= 1e-11 * (std + np.abs(b.values))).all()
        and (np.abs(a.covariance - b.covariance) <= 1e-10 * std * std[:, None]).all()
    )


def _numbered(names: Sequence[str], taken: set[str]) -> list[str]:
    """The names, with a number after each repeat."""
    found: list[str] = []
    for name in names:
        options = (name if n == 1 else f"{name} #{n}" for n in itertools.count(1))
        found.append(next(o for o in options if o not in found and o not in taken))
    return found
