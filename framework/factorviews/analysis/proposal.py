"""What a study asks for, as the report's parts need it."""

import functools
import math
from typing import Any

import pandas as pd

from factorviews.costs.base import Costs, charged_on
from factorviews.inputs import arrays
from factorviews.mandates.mandate import limits_in
from factorviews.mandates.schedule import period_of
from factorviews.policies import FixedWeightsPolicy, Strategy
from factorviews.policies.base import risk_aversion_of
from factorviews.policies.mandated import mandate_of
from factorviews.simulation.paths import grid
from factorviews.study import Study
from factorviews.study.parts import charging

_MOST_STEPS = 60


class Proposal:
    """The first policy, what it starts from, and the terms on which it is judged.

    Attributes:
        name: The first policy's name. It is the one that the report recommends.
        strategy: Its strategy.
        held: The weights that it trades from, or None for all cash.
        origin: What those are, in words.
        stale: The weights also held in assets that the market leaves out, and that are sold.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.market, self.viewless = study, study.outlook, study.outlook.without()
        self.provenance = study.__provenance__()
        self.statements = self.provenance.statements
        self.spellings = self.provenance.root.source.spellings
        self.name, self.strategy = next(iter(study.strategies.items()))
        self.horizon, self.assets = self.strategy.horizon, list(study.outlook.assets)
        self.has_limits = bool(limits_in(mandate_of(self.strategy.policy)))
        self.seed = self.provenance.root.values.get("seed", 0)
        self.simulation: dict[str, Any] = self.provenance.root.values.get("simulation", {})
        self.tail = arrays.number(self.simulation.get("tail", 0.05), "tail")
        holdings = self.provenance.holdings
        self.held = None if holdings is None else holdings.modelled
        self.stale = pd.Series(dtype=float) if holdings is None else holdings.stale
        self.origin = "cash" if study.benchmark is None else "the benchmark"
        if "holdings" in self.provenance.root.values:
            self.origin = "today's holdings"

    @functools.cached_property
    def risk_aversion(self) -> float | None:
        """The simulation's γ, or else that of the first policy to have one."""
        if "risk_aversion" in self.simulation:
            return arrays.number(self.simulation["risk_aversion"], "risk_aversion")
        own = (risk_aversion_of(each.policy) for each in self.study.strategies.values())
        return next(filter(None, own), None)

    @functools.cached_property
    def costs(self) -> Any:
        """What the simulations charge, or None. A `[simulation]` table has the only say."""
        costs = self._charged("simulation") if self.simulation else self._costs_elsewhere
        return costs if self._charges(costs) else None

    @property
    def leaves_costs_out(self) -> bool:
        """Whether the study states costs that its `[simulation]` table does not."""
        is_unset = bool(self.simulation) and "costs" not in self.simulation
        return is_unset and self._charges(self._costs_elsewhere)

    @functools.cached_property
    def charged(self) -> Costs:
        """The costs as `evaluate` takes them, with that of selling the stale assets."""
        return self._with_sale(0.0 if self.costs is None else self.costs)

    @property
    def periods(self) -> int:
        """How many periods the `steps` make."""
        return len(grid(self.market, 0.0, self.horizon, self.steps)) - 1

    @functools.cached_property
    def steps(self) -> Any:
        """When the simulations trade: as the study says, or else as often as the policy expects."""
        period = period_of(getattr(self.strategy.policy, "rebalance", None))
        own = min(math.ceil(self.horizon / period - 1e-6), _MOST_STEPS)
        return self.simulation.get("steps", own)

    @functools.cached_property
    def rivals(self) -> dict[str, Strategy]:
        """What could be held instead, by its name in a sentence. The main one is first."""
        rivals, study = {}, self.study
        if study.benchmark is not None:
            rivals["the benchmark"] = self._fixed(study.benchmark)
        if self.held is not None and (
            study.benchmark is None or self.held.ne(study.benchmark).any()
        ):
            rivals["today's holdings"] = self._fixed(self.held)
        if not rivals and len(study.strategies) > 1:
            name, last = list(study.strategies.items())[-1]
            rivals[f"“{name}”"] = last
        return rivals or {"cash": self._fixed(pd.Series(0.0, self.assets))}

    @property
    def terms(self) -> str:
        """What the results allow for, in words."""
        if self.costs is None:
            return "within the limits, before costs" if self.has_limits else "before costs"
        return "after limits and costs" if self.has_limits else "after costs"

    @property
    def _costs_elsewhere(self) -> Any:
        own = getattr(self.strategy.policy, "costs", None)
        return self._charged("backtest") if own is None else own

    def _charges(self, costs: Any) -> bool:
        return costs is not None and bool(charged_on(self._with_sale(costs), self.market.assets))

    def _with_sale(self, costs: Costs) -> Costs:
        holdings = self.provenance.holdings
        return costs if holdings is None else holdings.with_sale(costs)

    def _charged(self, table: str) -> Any:
        section = self.provenance.root.table(table)
        if section is None:
            return None
        return (section.values | charging(self.provenance.registry, section)).get("costs")

    def _fixed(self, weights: "pd.Series[float]") -> Strategy:
        return FixedWeightsPolicy(weights).solve(self.viewless, self.horizon)
