"""From a study file to its results."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, final

import attrs
import pandas as pd

from factorviews.backtesting import Backtest, BacktestError, backtest
from factorviews.calibration import Calibrator, Fit
from factorviews.costs.base import Costs
from factorviews.errors import diverted, listing, warn
from factorviews.inputs import arrays
from factorviews.inputs.display import Tabular
from factorviews.inputs.times import names_a_date
from factorviews.mandates.limits import Limits
from factorviews.mandates.mandate import LIMITS, Mandate
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.policies.base import Strategy, cash_label
from factorviews.policies.judging import common_terms
from factorviews.registry import Registry
from factorviews.simulation import Evaluation, evaluate
from factorviews.study.history import cash_returns, is_earned
from factorviews.study.holdings import (
    Holdings,
    check_first_weights,
    read_holdings,
    typed_holdings,
    with_sale,
)
from factorviews.study.markets import Setting, Statement
from factorviews.study.parts import with_costs
from factorviews.study.policies import read_mandate, read_policies
from factorviews.study.sections import TOP_LEVEL, Section, StudyFile, options_of

SIMULATING = "Simulating"

_UNLIMITED = dict.fromkeys([*LIMITS, "benchmark"])
_TABLES = (
    *("data", "calibration", "model", "curve", "bonds", "drift", "filter", "views", "view_tables"),
    *("mandate", "policies", "limits", "simulation", "backtest"),
)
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
    _universe: object = None  # Unused, but a released keyword.
    _statements: tuple[Statement, ...] = ()
    _holdings: Holdings | None = None
    _anchor: Holdings | None = None
    _terms: Mandate = attrs.Factory(Mandate)
    _simulation: Mapping[str, Any] = attrs.Factory(dict)
    _backtest_costs: Costs | None = None
    _calibrator: Calibrator | None = None

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        return self.title, [self.weights]


class Provenance:
    """What a study's results came from, for its report.

    Attributes:
        terms: The risk aversion, costs and schedule that `[mandate]` and `[simulation]` state.
        simulation: The other keywords that `[simulation]` gives `evaluate`.
        statements: The undated views, and then each source's last release.
        holdings: What is held before today's trade, by default the `benchmark`. None is all cash.
    """

    def __init__(self, study: Study) -> None:
        self.source, self.registry = study._root.source, study._registry
        self.seed = study._root.values.get("seed", 0)
        # With [bonds], the calibrator that the study names is inside another.
        calibrator = getattr(study._calibrator, "calibrator", study._calibrator)
        self.max_half_life = getattr(calibrator, "max_half_life", None) or math.inf
        self.terms, self.simulation = study._terms, dict(study._simulation)
        self.backtest_costs = study._backtest_costs
        self.statements, self.undated_views = study._statements, study._undated_views
        self.holdings, self.benchmark = study._holdings, study._anchor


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
    with held_warnings() as heard:
        study = run(StudyFile(path).root(), registry, progress or (lambda step: None))
    return attrs.evolve(study, warnings=tuple(heard))


@contextlib.contextmanager
def held_warnings() -> Iterator[dict[str, None]]:
    """Collect warnings, and give each once at the end, even after an error."""
    heard: dict[str, None] = {}
    try:
        with diverted(heard.setdefault):
            yield heard
    finally:
        for message in heard:
            warn(message)


def run(root: Section, registry: Registry | None, say: Callable[[str], object]) -> Study:
    """The results of a study's top-level table."""
    root.allow([*TOP_LEVEL, *_TABLES], required=["horizon"])
    title = root.text("title", root.source.path.stem)
    if registry is not None and "block" in root.values:
        raise root.error("`block` has no effect on a `registry` that is passed in.", "block")
    with root.blamed():
        registry = registry or Registry(block=root.values.get("block", ()))
        seed = arrays.count(root.values.get("seed", 0), "seed", low=0)
    mandate = read_mandate(registry, root)
    root = root.lifting("mandate", "benchmark")  # It anchors, as the top-level key does.
    simulation, history = root.table("simulation"), root.table("backtest")
    if simulation is not None:
        known = options_of(evaluate, "mandate", "seed", "holdings", "executor", "progress")
        has_schedule = mandate is not None and mandate.rebalance is not None
        simulation.allow(known, required=["paths"] if has_schedule else ["paths", "steps"])
    if history is not None:
        history.allow(_BACKTEST_KEYS, required=["start"])
    choices = read_policies(registry, root, mandate)
    say("Reading the data and the views")
    setting = Setting(root, registry, choices)
    market, strategies, columns = setting.market(), {}, {}
    with root.blamed():
        horizon = posterior_of(market).horizon(root.values["horizon"])
    if mandate is not None and (stated := root.table("mandate")):
        with stated.blamed():  # A fault in a limit would otherwise be laid on the first policy.
            Limits.of(mandate, market.model.backbone())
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

    # The policies hold the limits, since one may go without them.
    common = Mandate() if mandate is None else attrs.evolve(mandate, **_UNLIMITED)
    terms, options, evaluation = common, dict[str, Any](), None
    if simulation is not None:
        say(SIMULATING)
        with simulation.blamed():
            options = with_costs(registry, simulation)
            own = {key: options.pop(key) for key in ("risk_aversion", "costs") if key in options}
            policies = {name: choice.policy for name, choice in choices.items()}
            terms = common_terms(policies, common, **own, rebalance=...)
            charged = attrs.evolve(terms, costs=with_sale(terms.costs, held))
            start: dict[str, Any] = {"holdings": 0.0 if held is None else holdings, "seed": seed}
            evaluation = evaluate(strategies, market, mandate=charged, **start | options)
    result, settings = None, dict[str, Any]()
    if history is not None:
        say("Backtesting")
        settings = with_costs(registry, history) | {"mandate": mandate and common}
        result = _backtest(root, history, settings, setting, market)
    return Study(
        title=title,
        weights=weights,
        strategies=strategies,
        outlook=market,
        fit=setting.fit,
        benchmark=None if benchmark is None else benchmark.modelled,
        evaluation=evaluation,
        backtest=result,
        warnings=(),
        root=root,
        registry=registry,
        undated_views=len(setting.undated),
        statements=tuple(setting.statements),
        holdings=held,
        anchor=benchmark,
        calibrator=setting.calibrator,
        terms=terms,
        simulation=options,
        backtest_costs=settings.get("costs"),
    )


def _backtest(
    root: Section, section: Section, settings: dict[str, Any], setting: Setting, market: Outlook
) -> Backtest:
    if setting.history is None:
        raise section.error("A backtest needs a [data] table.")
    if setting.assets and (lacking := [n for n in market.assets if n not in setting.assets]):
        raise section.error(f"A backtest needs returns for {listing(lacking)}. The data have none.")
    if "horizon" not in section.values and names_a_date(root.values["horizon"]):
        raise section.error("The study's horizon is a date. Give the backtest its own `horizon`.")
    if "calibration" not in root.values:
        for key in ("window", "min_history", "refit", "keep_learning"):
            if key in settings:
                raise section.error(f"`{key}` has no effect without a [calibration].", key)
        warn(
            "The backtest uses the given [model] at every date, so it may look ahead: a model "
            "that was fitted or chosen on these years already knows them. With [calibration], "
            "each date is fitted on its own past."
        )
    settings = {"horizon": root.values["horizon"], **setting.history, **settings}
    if "holdings" in section.values:
        settings["holdings"] = typed_holdings(section, setting.assets or market.assets)
    risk_free, data = market.model.backbone().risk_free, root.table("data")
    assert data is not None
    keep_learning = settings.pop("keep_learning", False)
    with section.blamed():
        if "cash_returns" in section.values:
            settings["cash_returns"] = cash_returns(data, section.text("cash_returns"))
        elif is_earned(data, risk_free):
            settings["cash_returns"] = cash_returns(data, str(risk_free))
        investors = {name: setting.investor(name, keep_learning) for name in setting.choices}
        try:
            return backtest(
                investors,
                benchmark=setting.benchmark,
                risk_free=risk_free,
                calibration=setting.calibrator,
                **settings,
            )
        except BacktestError as error:
            if len(error.result.returns) < 2:
                raise
            warn(f"{error} The results cover the dates until then.")
            return error.result
