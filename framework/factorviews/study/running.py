"""From a study file to its results."""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, final

import attrs
import pandas as pd

from factorviews.backtesting import Backtest, BacktestError, Investor, backtest
from factorviews.calibration import Fit
from factorviews.errors import diverted, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Names
from factorviews.inputs.display import Tabular
from factorviews.inputs.times import names_a_date
from factorviews.outlook import Outlook
from factorviews.outlook.outlook import posterior_of
from factorviews.policies import Strategy
from factorviews.policies.base import cash_label
from factorviews.registry import Registry
from factorviews.simulation import Evaluation, evaluate
from factorviews.study.history import cash_returns, is_earned
from factorviews.study.holdings import (
    Holdings,
    check_first_weights,
    read_holdings,
    typed_holdings,
)
from factorviews.study.markets import Setting, Statement
from factorviews.study.parts import Choice, charging, read_policies
from factorviews.study.sections import TOP_LEVEL, Section, Source, options_of

SIMULATING = "Simulating"

_TABLES = (
    "data",
    "calibration",
    "model",
    "curve",
    "bonds",
    "drift",
    "filter",
    "views",
    "view_tables",
)
_TABLES_OF_RESULTS = ("policies", "limits", "simulation", "backtest")
_BACKTEST_KEYS = (
    *("end", "horizon", "window", "min_history", "refit", "keep_learning", "rebalance"),
    *("costs", "holdings", "cash_returns", "price_gaps", "risk_aversion", "attribution"),
)


@final
@attrs.frozen(eq=False, repr=False, kw_only=True)
class Study(Tabular):
    """What `run_study` found."""

    title: str
    """The study's title."""
    weights: pd.DataFrame
    """Today's weights: a row per asset and one for cash, and a column per policy."""
    strategies: Mapping[str, Strategy]
    """By the policies' names."""
    outlook: Outlook
    """The market with all views. The simulation takes it as true."""
    fit: Fit | None
    """The calibration, if there is one."""
    benchmark: "pd.Series[float] | None" = None
    """The weights on which each policy's model is anchored, if there are any."""
    evaluation: Evaluation | None
    """The simulation, if there is one."""
    backtest: Backtest | None
    """The backtest, if there is one."""
    warnings: tuple[str, ...]
    """Every warning that was given."""
    _root: Section
    _registry: Registry
    _undated_views: int
    _universe: tuple[Names, Names] = (), ()
    _statements: tuple[Statement, ...] = ()
    _holdings: Holdings | None = None
    _anchor: Holdings | None = None

    def __provenance__(self) -> "Provenance":
        """For the report."""
        return Provenance(
            self._root,
            self._registry,
            self._undated_views,
            self._universe,
            self._statements,
            self._holdings,
            self._anchor,
        )

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        return self.title, [self.weights]


class Provenance(NamedTuple):
    """What a study's results came from."""

    root: Section
    registry: Registry
    undated_views: int
    universe: tuple[Names, Names]
    """All the assets, and those that today's weights leave out."""
    statements: tuple[Statement, ...]
    """The undated views, and then each source's last release."""
    holdings: Holdings | None
    """What is held before today's trade: `holdings`, or else the benchmark. None is all cash."""
    benchmark: Holdings | None


def run_study(
    path: str | os.PathLike[str],
    *,
    registry: Registry | None = None,
    progress: Callable[[str], object] | None = None,
) -> Study:
    """Read a study file and compute all that it asks for. Nothing is written.

    Args:
        path: The TOML file. Paths in it are taken from its folder.
        registry: Builds the components. By default, one with the installed plugins.
        progress: Called with a few words as each step begins.
    """
    heard: dict[str, None] = {}
    try:
        with diverted(heard.setdefault):
            study = run(Source(path).root(), registry, progress or (lambda step: None))
    finally:
        for message in heard:
            warn(message)
    return attrs.evolve(study, warnings=tuple(heard))


def run(root: Section, registry: Registry | None, say: Callable[[str], object]) -> Study:
    """The results of a study's top-level table."""
    root.allow([*TOP_LEVEL, *_TABLES, *_TABLES_OF_RESULTS], required=["horizon"])
    title = root.text("title", root.source.path.stem)
    if registry is not None and "block" in root.values:
        raise root.error("`block` has no effect on a `registry` that is passed in.", "block")
    with root.blamed():
        registry = registry or Registry(block=root.values.get("block", ()))
        seed = arrays.count(root.values.get("seed", 0), "seed", low=0)
    simulation, history = root.table("simulation"), root.table("backtest")
    if simulation is not None:
        options = options_of(evaluate, "seed", "holdings", "executor", "progress")
        simulation.allow(options, required=["paths", "steps"])
    if history is not None:
        history.allow(_BACKTEST_KEYS, required=["start"])
    choices = read_policies(registry, root)
    say("Reading the data and the views")
    setting = Setting(root, registry, choices)
    market, strategies, columns = setting.market(), {}, {}
    with root.blamed():
        horizon = posterior_of(market).horizon(root.values["horizon"])
    held = benchmark = None if setting.benchmark is None else Holdings(setting.benchmark, market)
    if "holdings" in root.values:
        held = read_holdings(root, market, setting.assets, setting.absent)
    holdings = None if held is None else held.modelled
    setting.sell(0.0 if held is None else float(held.stale.abs().sum()))
    for name, choice in choices.items():
        say(f"Solving {name}")
        with choice.section.blamed():
            strategies[name] = choice.policy.solve(setting.outlook(name, choice.without), horizon)
            risky = strategies[name].weights(holdings=holdings)
        columns[name] = [*risky, 1 - risky.sum()]
    weights = pd.DataFrame(columns, pd.Index([*market.assets, cash_label(market)], name="asset"))
    check_first_weights(strategies, weights, held)
    evaluation = None
    if simulation is not None:
        say(SIMULATING)
        with simulation.blamed():
            terms = simulation.values | charging(registry, simulation)
            if held is not None:
                terms |= {
                    "holdings": holdings,
                    "costs": held.with_sale(terms.get("costs", 0.0)),
                }
            evaluation = evaluate(strategies, market, seed=seed, **terms)
    if history is not None:
        say("Backtesting")
    return Study(
        title=title,
        weights=weights,
        strategies=strategies,
        outlook=market,
        fit=setting.fit,
        benchmark=None if benchmark is None else benchmark.modelled,
        evaluation=evaluation,
        backtest=None
        if history is None
        else _backtest(root, registry, history, setting, choices, market),
        warnings=(),
        root=root,
        registry=registry,
        undated_views=sum(stated.release is None for stated in setting.stated),
        universe=(setting.assets, setting.absent),
        statements=tuple(setting.statements),
        holdings=held,
        anchor=benchmark,
    )


def _backtest(
    root: Section,
    registry: Registry,
    section: Section,
    setting: Setting,
    choices: Mapping[str, Choice],
    market: Outlook,
) -> Backtest:
    if setting.history is None:
        raise section.error("A backtest needs a [data] table.")
    if "horizon" not in section.values and names_a_date(root.values["horizon"]):
        raise section.error("The study's horizon is a date. Give the backtest its own `horizon`.")
    calibration = root.table("calibration")
    for key in ("window", "min_history", "refit", "keep_learning") if calibration is None else ():
        if key in section.values:
            raise section.error(f"`{key}` has no effect without a [calibration].", key)
    if calibration is None:
        warn(
            "The backtest uses the given [model] at every date, so it may look ahead: a model "
            "that was fitted or chosen on these years already knows them. With [calibration], "
            "each date is fitted on its own past."
        )
    settings: dict[str, Any] = {"horizon": root.values["horizon"], **setting.history}
    if "holdings" in section.values:
        settings["holdings"] = typed_holdings(section, setting.assets or market.assets)
    risk_free, data = market.model.backbone().risk_free, root.table("data")
    assert data is not None
    keep_learning = section.values.get("keep_learning", False)
    with section.blamed():
        if "cash_returns" in section.values:
            settings["cash_returns"] = cash_returns(data, section.text("cash_returns"))
        elif is_earned(data, risk_free):
            settings["cash_returns"] = cash_returns(data, str(risk_free))
        try:
            return backtest(
                {
                    name: _investor(setting, choice, keep_learning)
                    for name, choice in choices.items()
                },
                benchmark=setting.benchmark,
                risk_free=risk_free,
                calibration=setting.calibrator,
                **settings
                | section.without("cash_returns", "keep_learning", "holdings")
                | charging(registry, section),
            )
        except BacktestError as error:
            if len(error.result.returns) < 2:
                raise
            warn(f"{error} The results cover the dates until then.")
            return error.result


def _investor(setting: Setting, choice: Choice, keep_learning: bool) -> Investor:
    """All start from the benchmark and are measured against it, but not all are anchored again."""
    investor = setting.investor(choice, keep_learning)
    return attrs.evolve(investor, benchmark=False) if investor.benchmark is None else investor
