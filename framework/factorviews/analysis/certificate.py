"""How near the best the first policy is: the duality gap of `certify` plus two standard errors.

No such bound is claimed if a simulation in the report beats it.
"""

import math
from typing import NamedTuple

import numpy as np

from factorviews.analysis.figures import SCORE, SMALLEST_RETURN, points, series
from factorviews.analysis.proposal import Proposal
from factorviews.analysis.simulations import Simulations
from factorviews.errors import FactorViewsError
from factorviews.mandates.mandate import limits_in
from factorviews.policies.mandated import mandate_of
from factorviews.simulation import Certificate, certify

_FREE = "It is for free and continuous trading, unlike the simulations."
_LARGEST_CERTIFIED = 30  # factors and assets; past it, a certificate can take minutes
_CERTIFICATE_PATHS = 1024


class _Lead(NamedTuple):
    """How far another strategy's certainty equivalent is above ours, on the same paths."""

    name: str
    size: float
    error: float
    is_freer: bool = False
    """Whether it goes without a limit that ours has, so that no certificate covers it."""

    def exceeds(self, bound: float) -> bool:
        return self.size == math.inf or self.size > bound + 2 * self.error


def nearness(proposal: Proposal, simulations: Simulations) -> tuple[str, str]:
    """What the first screen says, and a note on the method."""
    leads, in_history = _leads(proposal, simulations), _better_in_backtest(proposal)
    found = [_ahead(leads), in_history]
    proof = _certificate(proposal)
    if not isinstance(proof, Certificate):
        return " ".join(filter(None, [f"Not certified{proof[0]}", *found])), proof[1]
    is_exact = proof.standard_error == 0 and proof.gap < 1e-9
    most = 0 if is_exact else math.ceil(1e4 * (max(proof.gap, 0) + 2 * proof.standard_error)) / 1e4
    if any(lead.exceeds(most) and not lead.is_freer for lead in leads):
        why = (
            "No certificate is given, since the simulation shows a better strategy. The first "
            "policy plans for other costs or trading dates than those simulated."
        )
        return " ".join(filter(None, ["This is not the best.", *found])), why

    if proof.note:
        terms = ", even if it could trade freely and at no cost"
    else:
        terms = ", before costs" * (proposal.costs is not None)
    if is_exact:
        claim = "By the model, nothing does better" if any(found) else "This is the exact optimum"
        claim, method = f"{claim} for an investor who can trade at any moment{terms}.", ""
    else:
        rivals = "strategy within the same limits" if proposal.has_limits else "strategy"
        claim = f"No {rivals} can do better by more than {100 * most:.2f} points a year{terms}."
        method = (
            "The certificate sets a ceiling on every strategy's risk-adjusted return. The first "
            "page gives the distance to it plus two standard errors, of "
            f"{100 * proof.standard_error:.3f} points each. It takes the model and the views as "
            f"true. {proof.note or _FREE}"
        )
    return " ".join(filter(None, [claim, *found])), method


def _certificate(proposal: Proposal) -> Certificate | tuple[str, str]:
    """The certificate; or why there is none, in words for the first screen and for the notes."""
    market, plan, given = proposal.market, proposal.plan, proposal.provenance
    gamma = plan.risk_aversion
    if gamma is None:
        return ": this policy has no risk aversion to judge the best by.", ""
    if ignored := _ignored(proposal):
        return f": this policy ignores {series(ignored)}, which the figures here take as right.", ""
    is_exact = market.is_affine and not proposal.has_limits and gamma == proposal.risk_aversion
    if not is_exact and len(market.factors) + len(market.assets) > _LARGEST_CERTIFIED:
        why = "A certificate for so many assets takes long. In Python, call fv.certify."
        return ": the study is too large to do so here.", why
    # A policy that plans for costs or trading dates is measured under those of the simulations.
    is_planned = any(term is not None for term in (plan.costs, plan.rebalance, plan.turnover))
    rebalance = given.terms.rebalance or f"{proposal.horizon / proposal.periods:.15f}Y"
    try:
        proof = certify(
            proposal.strategy,
            risk_aversion=proposal.risk_aversion,
            holdings=0.0 if proposal.held is None else proposal.held,
            paths=_CERTIFICATE_PATHS,
            seed=given.seed,
            costs=proposal.charged if is_planned else None,
            rebalance=rebalance if is_planned else None,
        )
    except FactorViewsError as error:
        return ". The notes below say why.", f"There is no certificate. {error}"
    if not math.isfinite(proof.gap):
        return ": on some paths this strategy loses all wealth.", ""
    return proof


def _ignored(proposal: Proposal) -> list[str]:
    """The parts of the study that the first policy goes without, and so its certificate too."""
    ours, true = proposal.strategy.outlook, proposal.market
    a, b = ours.model.backbone(), true.model.backbone()
    differs = {
        "the views": ours.view_names != true.view_names,
        "the filter": (ours.filter is None) != (true.filter is None),
        "the nonlinear drift": ours.model.is_linear != true.model.is_linear,
        "what is priced in": not (np.allclose(a.alpha, b.alpha) and np.allclose(a.beta, b.beta)),
    }
    return [part for part, flag in differs.items() if flag]


def _leads(proposal: Proposal, simulations: Simulations) -> list[_Lead]:
    """Every strategy that a simulation on the page puts ahead of ours."""
    leads = {name: _Lead(name, -gap.worth, gap.error) for name, gap in simulations.gaps().items()}
    if simulations.table is not None:
        for name, gap in simulations.table.differences(proposal.name).iterrows():
            theirs = mandate_of(proposal.study.strategies[str(name)].policy)
            is_freer = not set(limits_in(proposal.plan)) <= set(limits_in(theirs))
            size, error = gap[["certainty_equivalent", "certainty_equivalent_se"]]
            leads[f"“{name}”"] = _Lead(f"“{name}”", size, error, is_freer)
    has_judge = proposal.risk_aversion is not None
    return [lead for lead in leads.values() if has_judge and lead.size >= SMALLEST_RETURN]


def _ahead(leads: list[_Lead]) -> str:
    """The largest lead, of those that are beyond doubt if there are any."""
    if not leads:
        return ""
    lead = max(leads, key=lambda each: (each.exceeds(0), each.size))
    name = lead.name + ", which has fewer limits," * lead.is_freer
    if lead.size == math.inf:
        return f"In the simulation, {name} does better, since it never loses all wealth."
    size = points(lead.size, 2, lead.error).removeprefix("+")
    doubt = "" if lead.exceeds(0) else ", which is within the error"
    return f"In the simulation, {name} does {size} points a year better{doubt}."


def _better_in_backtest(proposal: Proposal) -> str:
    if proposal.study.backtest is None:
        return ""
    summary = proposal.study.backtest.summary
    scores = summary[SCORE][summary["risk_aversion"] == summary["risk_aversion"][proposal.name]]
    if not scores.max() >= scores[proposal.name] + SMALLEST_RETURN or scores.max() == -math.inf:
        return ""
    return f"In the backtest, “{scores.idxmax()}” did better."
