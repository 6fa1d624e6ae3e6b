"""The policy that a report recommends, and the terms on which it is judged."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import pandas as pd

from factorviews.costs.base import Costs, charged_on
from factorviews.errors import FactorViewsError, diverted
from factorviews.inputs import arrays
from factorviews.mandates.mandate import limits_in
from factorviews.mandates.schedule import periods_in
from factorviews.policies import FixedWeightsPolicy, Strategy
from factorviews.policies.mandated import mandate_of
from factorviews.simulation.paths import grid, schedule_grid
from factorviews.study.holdings import Holdings, with_sale
from factorviews.study.running import Provenance, Study

_MOST_STEPS = 60


class Proposal:
    """A study's first policy.

    Attributes:
        plan: The mandate that the policy plans for.
        risk_aversion: The γ that judges every strategy, if the study has one.
        costs: What the simulations charge, or None if that is nothing.
        held: The weights that it trades from, or None for all cash.
        origin: What those are, in words.
        stale: The weights also held in assets that the market leaves out, and that are sold.
        notes: Why anything could not be computed.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.market, self.viewless = study, study.outlook, study.outlook.without()
        self.provenance = given = Provenance(study)
        self.statements, self.spellings = given.statements, given.source.spellings
        self.name, self.strategy = next(iter(study.strategies.items()))
        self.horizon, self.plan = self.strategy.horizon, mandate_of(self.strategy.policy)
        self.has_limits = bool(limits_in(self.plan))
        self.tail = arrays.number(given.simulation.get("tail", 0.05), "tail")
        self.held = None if given.holdings is None else given.holdings.modelled
        self.stale = pd.Series(dtype=float) if given.holdings is None else given.holdings.stale
        self.origin = "cash" if given.benchmark is None else "the benchmark"
        if given.holdings is not given.benchmark:
            self.origin = "today's holdings"
        self.notes: dict[str, None] = {}

        own = (mandate_of(each.policy).risk_aversion for each in study.strategies.values())
        self.risk_aversion = given.terms.risk_aversion or next(filter(None, own), None)
        # Costs that are stated only for a policy or the backtest count if there is no [simulation].
        costs = given.terms.costs
        elsewhere = given.backtest_costs if self.plan.costs is None else self.plan.costs
        is_free = costs is None and bool(given.simulation)
        self.leaves_costs_out = is_free and self._charges(elsewhere)
        costs = elsewhere if costs is None and not is_free else costs
        self.costs = costs if self._charges(costs) else None

    @functools.cached_property
    def charged(self) -> Costs | None:
        """The costs as `evaluate` takes them, with that of selling the stale assets."""
        return with_sale(0.0 if self.costs is None else self.costs, self.provenance.holdings)

    @functools.cached_property
    def weights(self) -> pd.DataFrame:
        """`Study.weights`, with a zero above cash for each stale asset of a portfolio."""
        weights, given = self.study.weights, self.provenance
        portfolios = filter(None, (given.holdings, given.benchmark))
        stale = dict.fromkeys(name for each in portfolios for name in each.stale.index)
        return weights.reindex([*weights.index[:-1], *stale, weights.index[-1]], fill_value=0.0)

    def with_cash(self, portfolio: Holdings | None) -> "pd.Series[float]":
        """A portfolio in the rows of `weights`. None is all cash."""
        rows = self.weights.index
        risky = pd.Series(dtype=float) if portfolio is None else portfolio.weights
        return pd.Series([*risky.reindex(rows[:-1], fill_value=0.0), 1 - risky.sum()], rows)

    @functools.cached_property
    def explained(self) -> pd.DataFrame | None:
        """The table of `Strategy.explain`, if it can be made."""
        with self.noting("The weights cannot be traced to the views."):
            return self.strategy.explain(holdings=self.held)
        return None

    @functools.cached_property
    def effects(self) -> "dict[str, pd.Series[float]]":
        """The change in the weights from each view that the policy uses, by the view's name."""
        columns = {} if self.explained is None else dict(self.explained.items())
        names = self.market.view_names
        return {name: columns[key] for name in names if (key := f"view: {name}") in columns}

    @functools.cached_property
    def steps(self) -> Any:
        """When the simulations trade: as the study says, or else as often as the policy expects."""
        simulation, rebalance = self.provenance.simulation, self.provenance.terms.rebalance
        if "steps" in simulation:
            return simulation["steps"]
        if rebalance is not None:
            times = schedule_grid(self.market, self.horizon, rebalance)
            return times if simulation or len(times) <= _MOST_STEPS else _MOST_STEPS
        return min(periods_in(self.horizon, self.plan.rebalance), _MOST_STEPS)

    @property
    def periods(self) -> int:
        """How many periods the `steps` make."""
        return len(grid(self.market, 0.0, self.horizon, self.steps)) - 1

    @functools.cached_property
    def rivals(self) -> dict[str, Strategy]:
        """What could be held instead, by its name in a sentence. The main one is first."""
        fixed: dict[str, Any] = {}
        benchmark, strategies = self.study.benchmark, self.study.strategies
        if benchmark is not None:
            fixed["the benchmark"] = benchmark
        if self.held is not None and (benchmark is None or self.held.ne(benchmark).any()):
            fixed["today's holdings"] = self.held
        if not fixed and (last := list(strategies)[-1]) != self.name:
            return {f"“{last}”": strategies[last]}
        return {
            name: FixedWeightsPolicy(weights).solve(self.viewless, self.horizon)
            for name, weights in (fixed or {"cash": 0.0}).items()
        }

    @contextlib.contextmanager
    def noting(self, failure: str) -> Iterator[None]:
        """Turn a refusal into one of the `notes`, so that the rest of the report is still made."""
        try:
            yield
        except FactorViewsError as error:
            self.notes[f"{failure} {error}"] = None

    def _charges(self, costs: Costs | None) -> bool:
        with diverted(lambda message: None):  # A warning of the study is not given twice.
            charged = with_sale(costs, self.provenance.holdings)
        return charged is not None and charged_on(charged, self.market.assets) is not None
