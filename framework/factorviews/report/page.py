"""The report's content. The template escapes all of it."""

import importlib.metadata
import importlib.resources
import platform
from typing import Any

from factorviews.analysis import figures, reasons
from factorviews.analysis.certificate import nearness
from factorviews.analysis.health import health
from factorviews.analysis.proposal import Proposal
from factorviews.analysis.simulations import Simulations
from factorviews.analysis.subjects import boldness
from factorviews.errors import diverted, require
from factorviews.registry import Registry
from factorviews.report import charts, tables, verdict

_PACKAGES = ("factorviews", "numpy", "scipy", "pandas")


def page(proposal: Proposal, warnings: list[str]) -> str:
    """The HTML page."""
    jinja = require("jinja2", "The report")
    files = importlib.resources.files(__package__)
    environment = jinja.Environment(
        loader=jinja.FunctionLoader(lambda name: files.joinpath(name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja.StrictUndefined,
    )
    # Solving again without each view would repeat the study's own warnings.
    with diverted(lambda message: None):
        template = environment.get_template("page.html")
        return str(template.render(proposal=proposal, warnings=warnings, **_content(proposal)))


def _content(proposal: Proposal) -> dict[str, Any]:
    study, market, explained = proposal.study, proposal.market, proposal.explained
    views, baseline = reasons.by_effect(proposal), list(study.strategies)[-1]
    used = [view for view in views if view.name in proposal.effects]
    simulations, positions = Simulations(proposal, views), verdict.positions(proposal)
    how_near, method = nearness(proposal, simulations)
    dates = [] if study.backtest is None else list(study.backtest.wealth.index[[0, -1]])
    return {
        "study": study,
        "simulations": simulations,
        "as_of": market.as_of and figures.when(market, 0),
        "horizon": figures.when(market, proposal.horizon),
        "hold": verdict.hold(positions),
        "trade": verdict.trade(positions, proposal),
        "bars": verdict.bars(positions),
        "terms": verdict.terms(proposal),
        "gain": verdict.gain(proposal, simulations),
        "loss": verdict.loss(proposal, simulations),
        "nearness": how_near,
        "mandate": tables.mandate(proposal),
        "views": views,
        "chains": {view.name: reasons.explanation(proposal, view) for view in used},
        "boldness": boldness(market),
        "scenarios": tables.scenarios(proposal),
        "effects": None if explained is None else tables.effects(explained, used),
        "split": None if explained is None else tables.split(explained),
        "worth": tables.worth(proposal, simulations),
        "wrong": tables.wrong(proposal, simulations),
        "weights": tables.weights(proposal),
        "fans": charts.fans(proposal),
        "fit": study.fit and health(proposal, study.fit),
        "simulation": tables.simulation(proposal, simulations, baseline),
        "backtest": study.backtest and tables.backtest(proposal, study.backtest, baseline),
        "score": study.backtest and tables.score_in_words(study.backtest),
        "held_out": study.backtest and tables.held_out(study.backtest, proposal.name),
        "gains": study.backtest and tables.gains(study.backtest),
        "period": " to ".join(map(figures.day, dates)),
        "history": study.backtest and charts.history(study.backtest, proposal.name),
        "notes": [*proposal.notes, *filter(None, [method])],
        "source": proposal.provenance.source,
        "versions": _versions(proposal.provenance.registry),
    }


def _versions(registry: Registry) -> dict[str, str]:
    kinds = registry.kinds
    versions = {"Python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    plugins = zip(kinds["distribution"], kinds["version"], strict=True)
    return versions | {name: version for name, version in plugins if name}
