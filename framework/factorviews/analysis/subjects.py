"""Each view beside today's level and what is priced in, and the market with its opposite."""

import re
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from factorviews.analysis import wording
from factorviews.analysis.figures import Unit, chance, day, figure, series, when
from factorviews.analysis.proposal import Proposal
from factorviews.engine import quoted_returns
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.quoted_returns import RowForecast
from factorviews.errors import FactorViewsError
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.study.markets import Statement
from factorviews.views import Mixture, Quantity, Risk, Target, ViewModel
from factorviews.views.quantities import in_logs, involves_returns, quoted_as, terms_of
from factorviews.views.rows import ViewConstraint, ViewFigures

_UNUSUAL = 2  # standard deviations
_UNMOVED = 1e-3


class Subject(NamedTuple):
    """One view, as its card shows it."""

    name: str
    says: str
    note: str
    figures: dict[str, str]
    table: pd.DataFrame | None
    """Chances or risks, before and as stated."""
    names: list[str]
    """The factors and assets that it is about."""
    quantity: Quantity | None
    """None for a view on risk."""
    is_on_returns: bool = False
    """Whether it speaks of prices, and not of factors alone."""


def subjects(proposal: Proposal) -> list[Subject]:
    """Every view that stands today."""
    originals = [row for statement in proposal.statements for row in _rows(statement)]
    found = []
    for today in _rows(Statement(proposal.market, None)):
        # Each published view has rolled into at most one of today's rows.
        matches = [i for i, row in enumerate(originals) if row.identity == today.identity]
        found.append(_subject(proposal, today, originals.pop(matches[0]) if matches else today))
    return found + [_risk(proposal.market, risk) for risk in posterior_of(proposal.market).risks]


def boldness(outlook: Outlook) -> str:
    """How far the views move the market. Views on risk have no such measure."""
    risks = [risk.name for risk in posterior_of(outlook).risks]
    if len(risks) == len(outlook.view_names):
        return ""
    try:
        entropy = (outlook.without(*risks) if risks else outlook).relative_entropy()
    except FactorViewsError:
        return ""
    views = "the views, other than those on risk," if risks else "the views"
    if not np.isfinite(entropy):
        return f"In all, {views} rule out outcomes that the model thinks possible."
    return (
        f"In all, {views} change the outlook as much as moving one forecast by "
        f"{np.sqrt(2 * max(entropy, 0)):.1f} times its usual error (a relative entropy of "
        f"{entropy:z.2f})."
    )


def opposite(outlook: Outlook, view: Subject) -> Outlook | None:
    """The market without a view, in which the mean moves as far the other way, if it moves."""
    if view.quantity is None:
        return None
    rest = outlook.without(view.name)
    market, others = posterior_of(outlook), posterior_of(rest)
    views, is_moved, rivals = dict[str, list[ViewModel]](), False, others.posteriors
    for own, other, scenario in zip(market.posteriors, rivals, others.scenarios, strict=True):
        views[scenario.name] = [scenario.unsolved.as_view()]
        if view.name not in own.stated.names:
            continue
        quantity = in_logs(own.stated.quantities[own.stated.names.index(view.name)])
        (mean, _), (without, std) = _forecast(own, quantity), _forecast(other, quantity)
        if abs(mean - without) > _UNMOVED * std:
            views[scenario.name].append(Target(quantity, 2 * without - mean))
            is_moved = True
    chances = {scenario.name: scenario.probability for scenario in others.scenarios}
    answers = views.get("") or [Mixture(chances, views)]
    return attrs.evolve(rest, views=[*others.risks, *answers]) if is_moved else None


class _StatedRow(NamedTuple):
    """A view in the first scenario that has it."""

    statement: Statement
    posterior: GaussianPosterior
    constraint: ViewConstraint
    typed: ViewFigures

    @property
    def identity(self) -> tuple[str, str]:
        """Its name and date, which rolling does not change."""
        quantity = self.constraint.quantity
        return re.sub(r" #\d+$", "", quantity.name), when(self.statement.outlook, quantity.date)


def _rows(statement: Statement) -> list[_StatedRow]:
    rows: dict[str, _StatedRow] = {}
    for posterior in posterior_of(statement.outlook).posteriors:
        for row, typed in zip(posterior.stated.rows, posterior.stated.typed(), strict=True):
            rows.setdefault(row.quantity.name, _StatedRow(statement, posterior, row, typed))
    return list(rows.values())


def _subject(proposal: Proposal, today: _StatedRow, original: _StatedRow) -> Subject:
    (_, posterior, constraint, typed), (statement, _, whole, as_published) = today, original
    outlook, quantity, value = proposal.market, constraint.quantity, typed.value
    unit, row = wording.unit_of(outlook, quantity), posterior.stated.rows.index(constraint)
    moments = posterior_of(proposal.viewless).prior.moments
    prior = quoted_returns.figures(posterior.stated.disabled(), moments, row)
    baseline = "From history alone" if proposal.study.benchmark is None else "Priced in"

    term, *more = terms_of(quantity)
    levels = {}
    if not (more or constraint.settled or term.kind == "return"):
        levels["Today"] = wording.weights_of(outlook, term) @ posterior_of(outlook).start.factors[0]
    levels[baseline] = prior.mean
    if len(outlook.view_names) > 1:
        others = posterior_of(outlook.without(quantity.name)).posteriors
        scenario = posterior_of(outlook).posteriors.index(posterior)
        levels["With the other views"] = _mean(others[scenario], constraint)
    if value is not None:
        levels["The view"] = value
    levels["With all views"] = _mean(posterior, constraint)
    scale = _to_an_average(outlook, constraint, statement.outlook, whole)
    figures = {label: unit.show(scale * level) for label, level in levels.items()}

    notes = _notes(outlook, constraint, statement)
    if scale != 1 or as_published.value != value:
        notes.append("The figures below are for what is left of it, given what has happened since.")
    elif value is not None:
        figures["The view"] = unit.typed(value)
        if abs(value - prior.mean) > _UNUSUAL * prior.std > 0:
            notes.append("That would be an unusually large move.")
    return Subject(
        quantity.name,
        wording.sentence(statement.outlook, whole.quantity, as_published, proposal.spellings),
        " ".join(notes),
        figures,
        _chances(constraint, typed, prior, unit, baseline),
        wording.names_in(quantity),
        quantity,
        involves_returns(quantity),
    )


def _to_an_average(
    outlook: Outlook, left: ViewConstraint, then: Outlook, whole: ViewConstraint
) -> float:
    """What makes the remaining share of an average an average again, over the time left."""
    (term, *more), first = terms_of(left.quantity), terms_of(whole.quantity)[0]
    if more or left.settled or term.kind != "integral":
        return 1.0
    sizes = [np.abs(wording.weights_of(*each)).max() for each in ((then, first), (outlook, term))]
    return round(float(sizes[0] / sizes[1]), 9)


def _notes(outlook: Outlook, constraint: ViewConstraint, statement: Statement) -> list[str]:
    notes, release = [], statement.release
    if release is not None:
        notes.append(f"Published by {release.source} on {day(release.published)}.")
    scenarios = posterior_of(outlook).scenarios
    within = [f"“{s.name}”" for s in scenarios if constraint.quantity.name in s.constraints.names]
    if len(within) < len(scenarios):
        notes.append(f"Only in {series(within)}, which the forecast below is for.")
    elif len(scenarios) > 1:
        notes.append(f"The forecast below is for the scenario {within[0]}.")
    if constraint.is_idle and not constraint.stated.confidence:
        notes.append("The forecast meets this without it.")
    return notes


def _chances(
    constraint: ViewConstraint, typed: ViewFigures, prior: RowForecast, unit: Unit, baseline: str
) -> pd.DataFrame | None:
    """The stated chances beside the model's, which is Gaussian."""
    from scipy.special import ndtr

    if not typed.probabilities or not prior.log_variance:
        return None
    edges = np.array([-np.inf, *constraint.weight.edges, np.inf])
    model = np.diff(ndtr((edges - prior.log_mean) / prior.log_variance**0.5))
    stated = {
        f"Chance {where}": [chance(model[i]), Unit(True).typed(probability)]
        for i, (probability, where) in typed.bins(unit.typed).items()
    }
    return pd.DataFrame(stated, [baseline, "The view"]).T


def _risk(outlook: Outlook, risk: Risk) -> Subject:
    model = outlook.model.backbone()  # The market's own has the view in it.
    loadings = np.vstack((model.factor_diffusion, model.asset_diffusion))
    shocks = dict(zip(model.factors + model.assets, loadings, strict=True))
    std = {name: float(np.linalg.norm(loading)) for name, loading in shocks.items()}
    units = {name: Unit.of(outlook, np.array(model.factors) == name) for name in shocks}
    rows = {
        f"volatility of {name}": [units[name].show(std[name]), units[name].typed(value)]
        for name, value in risk.volatility.items()
    }
    for (a, b), value in risk.correlation.items():
        before = shocks[a] @ shocks[b] / (std[a] * std[b])
        rows[f"correlation of {a} and {b}"] = [figure(before, "z.2f"), Unit(False).typed(value)]
    says = series([f"the {what} is {typed}" for what, (_, typed) in rows.items()])
    labels = [what[0].upper() + what[1:] for what in rows]
    table = pd.DataFrame(list(rows.values()), labels, ["Without the view", "The view"])
    return Subject(risk.name, f"From today on, {says}.", "", {}, table, [], None)


def _forecast(posterior: GaussianPosterior, quantity: Quantity) -> tuple[float, float]:
    """The mean and standard deviation of any quantity, given the views of one scenario."""
    return quoted_returns.figures(posterior.stated, posterior.prior.moments, quantity)[:2]


def _mean(posterior: GaussianPosterior, constraint: ViewConstraint) -> float:
    """The forecast of a row's quantity in its own measure, with what is settled of it."""
    mean, measure = _forecast(posterior, constraint.quantity)[0], quoted_as(constraint.quantity)
    if measure is None or not constraint.settled:
        return mean + constraint.settled
    return measure.from_log(measure.to_log(mean) + constraint.settled)
