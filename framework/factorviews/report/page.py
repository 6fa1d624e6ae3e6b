"""The report's content. The template escapes all of it."""

import base64
import importlib.metadata
import importlib.resources
import io
import platform
from collections.abc import Callable
from typing import Any
from warnings import catch_warnings, filterwarnings

import pandas as pd

from factorviews import plot
from factorviews.errors import FactorViewsError, UnsupportedError, require
from factorviews.policies import ConstrainedPolicy, Strategy
from factorviews.policies.base import risk_aversion_of
from factorviews.report import tables
from factorviews.study import Study

MOST_CHARTS = 8
_PACKAGES = ("factorviews", "numpy", "scipy", "pandas")


def page(study: Study, warnings: list[str]) -> str:
    """The HTML page."""
    jinja = require("jinja2", "The report")
    source = importlib.resources.files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja.Environment(autoescape=True, undefined=jinja.StrictUndefined).from_string(
        source
    )
    (lead, strategy), outlook, root = (
        next(iter(study.strategies.items())),
        study.outlook,
        study.__provenance__().root,
    )
    clock, baseline = outlook.market.bare.clock, list(study.strategies)[-1]
    seed = root.values.get("seed", 0)
    return str(
        template.render(
            study=study,
            lead=lead,
            as_of=outlook.as_of and clock.label(0),
            horizon=clock.label(strategy.horizon),
            gamma=risk_aversion_of(strategy.policy),
            warnings=warnings,
            weights=tables.percent(study.weights, digits=1),
            **_reasons(strategy, root.values.get("holdings")),
            views=tables.views(outlook) if outlook.view_names else None,
            scenarios=tables.scenarios(outlook),
            fans=_fans(study, strategy.horizon),
            fit=study.fit
            and tables.fit(study.fit, root.values["calibration"].get("max_half_life")),
            simulation=study.evaluation and tables.simulation(study.evaluation, baseline),
            backtest=study.backtest and tables.backtest(study.backtest, baseline, seed),
            held_out=study.backtest and tables.held_out(study.backtest, lead),
            gains=study.backtest and tables.gains(study.backtest),
            history=_history(study, lead),
            undated=study.__provenance__().undated_views,
            seed=seed,
            source=root.source,
            versions=_versions(study),
        )
    )


def _reasons(strategy: Strategy, holdings: Any) -> dict[str, Any]:
    explained = strategy.explain(holdings=holdings)
    is_limited = isinstance(strategy.policy, ConstrainedPolicy)
    while isinstance(strategy.policy, ConstrainedPolicy):
        strategy = strategy.policy.policy.solve(strategy.outlook, strategy.horizon)
    worth, why_not = None, ""
    try:
        worth = tables.worth(strategy.view_worth()) if strategy.outlook.view_names else None
    except FactorViewsError as error:
        why_not = str(error)
    split, effects = tables.reasons(explained)
    notes = {"why_not": why_not, "is_limited": is_limited}
    return {"split": split, "effects": effects, "worth": worth, **notes}


def _fans(study: Study, horizon: float) -> list[tuple[str, str]]:
    outlook = study.outlook
    names = [*outlook.factors[:MOST_CHARTS], *study.weights.iloc[:-1, 0].abs().nlargest(4).index]
    charts = []
    for name in names:
        try:
            chart = _chart(plot.fan, outlook, {name: 1.0}, horizon=horizon)
        except UnsupportedError:  # A filter may not say how returns are to be forecast.
            continue
        charts.append((f"The forecast of {name}, with and without the views", chart))
    return charts


def _history(study: Study, lead: str) -> list[tuple[str, str]]:
    if study.backtest is None:
        return []
    return [
        ("Wealth in the backtest", _chart(plot.wealth, study.backtest)),
        ("Drawdowns in the backtest", _chart(plot.drawdown, study.backtest)),
        (f"The weights of {lead} in the backtest", _chart(plot.allocation, study.backtest, lead)),
    ]


def _chart(draw: Callable[..., object], *arguments: Any, **options: Any) -> str:
    """An SVG image as a data URL. In an image, no text of the user's can act on the page."""
    matplotlib = require("matplotlib", "The report")
    figure = require("matplotlib.figure", "The report").Figure((5, 3.2), layout="constrained")
    draw(*arguments, ax=figure.subplots(), **options)
    image = io.BytesIO()
    # Text stays text, so that the browser finds a font for any script.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _versions(study: Study) -> dict[str, str]:
    kinds: pd.DataFrame = study.__provenance__().registry.kinds
    versions = {"Python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    plugins = zip(kinds["distribution"], kinds["version"], strict=True)
    return versions | {name: version for name, version in plugins if name}
