"""The report's content. The template escapes all of it."""

import importlib.metadata
import importlib.resources
import platform
from typing import Any

import pandas as pd

from factorviews.analysis import figures, scoring
from factorviews.analysis.health import health
from factorviews.analysis.nearness import nearness
from factorviews.analysis.proposal import Proposal
from factorviews.analysis.reasons import chain
from factorviews.analysis.subjects import Subject, boldness, subjects
from factorviews.analysis.trials import Trials
from factorviews.errors import FactorViewsError, diverted, require
from factorviews.registry import Registry
from factorviews.report import charts, tables, verdict
from factorviews.study import Study

_PACKAGES = ("factorviews", "numpy", "scipy", "pandas")


def page(study: Study, warnings: list[str]) -> str:
    """The HTML page."""
    jinja = require("jinja2", "The report")
    files = importlib.resources.files(__package__)
    environment = jinja.Environment(
        loader=jinja.FunctionLoader(lambda name: files.joinpath(name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja.StrictUndefined,
    )
    proposal = Proposal(study)
    # Solving again without each view would repeat the study's own warnings.
    with diverted(lambda message: None):
        content = _advice(proposal)
        content |= _appendices(proposal, content["trials"])
        template = environment.get_template("page.html")
        return str(template.render(study=study, proposal=proposal, warnings=warnings, **content))


def _advice(proposal: Proposal) -> dict[str, Any]:
    """The first screen, and the views."""
    market, notes = proposal.market, []
    try:
        explained = proposal.strategy.explain(holdings=proposal.held)
    except FactorViewsError as error:
        explained = None
        notes.append(f"The weights cannot be traced to the views. {error}")
    views = subjects(proposal)
    effects = _effects(explained, views)
    by_size = sorted(views, key=lambda v: -effects[v.name].abs().sum() if v.name in effects else 0)
    trials, positions = Trials(proposal, by_size), verdict.positions(proposal)
    how_near, method = nearness(proposal, trials)
    content = {
        "as_of": market.as_of and figures.when(market, 0),
        "horizon": figures.when(market, proposal.horizon),
        "hold": verdict.hold(positions),
        "trade": verdict.trade(positions, proposal),
        "bars": verdict.bars(positions),
        "gain": verdict.gain(proposal, trials),
        "loss": verdict.loss(proposal, trials),
        "nearness": how_near,
        "views": by_size,
        "chains": {v.name: chain(proposal, v, effects[v.name]) for v in views if v.name in effects},
        "boldness": boldness(market),
        "scenarios": tables.scenarios(proposal),
        "effects": None if explained is None else tables.effects(explained, by_size),
        "split": None if explained is None else tables.split(explained),
        "worth": tables.worth(proposal, trials),
        "wrong": tables.wrong(proposal, trials),
        "trials": trials,
    }
    return content | {"notes": [*notes, *trials.notes, *filter(None, [method])]}


def _effects(explained: pd.DataFrame | None, views: list[Subject]) -> "dict[str, pd.Series[float]]":
    """The change in the weights that each view makes, for those that the first policy hears."""
    if explained is None:
        return {}
    columns = {view.name: f"view: {view.name}" for view in views}
    return {name: explained[column] for name, column in columns.items() if column in explained}


def _appendices(proposal: Proposal, trials: Trials) -> dict[str, Any]:
    study, baseline = proposal.study, list(proposal.study.strategies)[-1]
    dates = [] if study.backtest is None else list(study.backtest.wealth.index[[0, -1]])
    return {
        "weights": tables.weights(proposal),
        "fans": charts.fans(proposal),
        "fit": study.fit and health(proposal, study.fit),
        "simulation": trials.table and tables.simulation(proposal, trials.table, baseline),
        "backtest": study.backtest and tables.backtest(proposal, study.backtest, baseline),
        "score": study.backtest and scoring.meaning(study.backtest),
        "held_out": study.backtest and tables.held_out(study.backtest, proposal.name),
        "gains": study.backtest and tables.gains(study.backtest),
        "period": " to ".join(map(figures.day, dates)),
        "history": charts.history(proposal),
        "source": proposal.provenance.root.source,
        "versions": _versions(proposal.provenance.registry),
    }


def _versions(registry: Registry) -> dict[str, str]:
    kinds = registry.kinds
    versions = {"Python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    plugins = zip(kinds["distribution"], kinds["version"], strict=True)
    return versions | {name: version for name, version in plugins if name}
