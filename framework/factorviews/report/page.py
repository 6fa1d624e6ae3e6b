"""The report's content. The template escapes all of it."""

import importlib.metadata
import importlib.resources
import platform
from typing import Any

import pandas as pd

from factorviews.errors import FactorViewsError, diverted, require
from factorviews.registry import Registry
from factorviews.report import charts, figures, scoring, tables, verdict
from factorviews.report.health import health
from factorviews.report.mandate import Mandate
from factorviews.report.nearness import nearness
from factorviews.report.reasons import chain
from factorviews.report.subjects import Subject, boldness, subjects
from factorviews.report.trials import Trials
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
    mandate = Mandate(study)
    # Solving again without each view would repeat the study's own warnings.
    with diverted(lambda message: None):
        content = _advice(mandate)
        content |= _appendices(mandate, content["trials"])
        template = environment.get_template("page.html")
        return str(template.render(study=study, mandate=mandate, warnings=warnings, **content))


def _advice(mandate: Mandate) -> dict[str, Any]:
    """The first screen, and the views."""
    market, notes = mandate.market, []
    try:
        explained = mandate.strategy.explain(holdings=mandate.held)
    except FactorViewsError as error:
        explained = None
        notes.append(f"The weights cannot be traced to the views. {error}")
    views = subjects(mandate)
    effects = _effects(explained, views)
    by_size = sorted(views, key=lambda v: -effects[v.name].abs().sum() if v.name in effects else 0)
    trials, positions = Trials(mandate, by_size), verdict.positions(mandate)
    how_near, method = nearness(mandate, trials)
    content = {
        "as_of": market.as_of and figures.when(market, 0),
        "horizon": figures.when(market, mandate.horizon),
        "hold": verdict.hold(positions),
        "trade": verdict.trade(positions, mandate),
        "bars": verdict.bars(positions),
        "gain": verdict.gain(mandate, trials),
        "loss": verdict.loss(mandate, trials),
        "nearness": how_near,
        "views": by_size,
        "chains": {v.name: chain(mandate, v, effects[v.name]) for v in views if v.name in effects},
        "boldness": boldness(market),
        "scenarios": tables.scenarios(mandate),
        "effects": None if explained is None else tables.effects(explained, by_size),
        "split": None if explained is None else tables.split(explained),
        "worth": tables.worth(mandate, trials),
        "wrong": tables.wrong(mandate, trials),
        "trials": trials,
    }
    return content | {"notes": [*notes, *trials.notes, *filter(None, [method])]}


def _effects(explained: pd.DataFrame | None, views: list[Subject]) -> "dict[str, pd.Series[float]]":
    """The change in the weights that each view makes, for those that the first policy hears."""
    if explained is None:
        return {}
    columns = {view.name: f"view: {view.name}" for view in views}
    return {name: explained[column] for name, column in columns.items() if column in explained}


def _appendices(mandate: Mandate, trials: Trials) -> dict[str, Any]:
    study, baseline = mandate.study, list(mandate.study.strategies)[-1]
    dates = [] if study.backtest is None else list(study.backtest.wealth.index[[0, -1]])
    return {
        "weights": tables.weights(mandate),
        "fans": charts.fans(mandate),
        "fit": study.fit and health(mandate, study.fit),
        "simulation": trials.table and tables.simulation(mandate, trials.table, baseline),
        "backtest": study.backtest and tables.backtest(mandate, study.backtest, baseline),
        "score": study.backtest and scoring.meaning(study.backtest),
        "held_out": study.backtest and tables.held_out(study.backtest, mandate.name),
        "gains": study.backtest and tables.gains(study.backtest),
        "period": " to ".join(map(figures.day, dates)),
        "history": charts.history(mandate),
        "source": mandate.provenance.root.source,
        "versions": _versions(mandate.provenance.registry),
    }


def _versions(registry: Registry) -> dict[str, str]:
    kinds = registry.kinds
    versions = {"Python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    plugins = zip(kinds["distribution"], kinds["version"], strict=True)
    return versions | {name: version for name, version in plugins if name}
