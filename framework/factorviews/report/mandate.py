"""What a study asks for, as the report's parts need it."""

import functools
import math
from typing import Any

import pandas as pd

from factorviews.policies import FixedWeightsPolicy, Strategy
from factorviews.policies.base import risk_aversion_of
from factorviews.policies.limits import Limits
from factorviews.policies.optimal.policy import period_of
from factorviews.study import Study
from factorviews.study.parts import charging

_MOST_STEPS = 60


class Mandate:
    """The first policy, what it starts from, and the terms on which it is judged.

    Attributes:
        name: The first policy's name. It is the one that the report recommends.
        strategy: Its strategy.
        held: The weights that it trades from, or None for all cash.
        origin: What those are, in words.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.market, self.viewless = study, study.outlook, study.outlook.without()
        self.provenance = study.__provenance__()
        self.name, self.strategy = next(iter(study.strategies.items()))
        self.horizon, self.assets = self.strategy.horizon, list(study.outlook.assets)
        self.has_limits = bool(Limits.of(self.strategy.policy, self.market.market.backbone).names)
        self.seed = self.provenance.root.values.get("seed", 0)
        self.simulation: dict[str, Any] = self.provenance.root.values.get("simulation", {})
        self.held: pd.Series[float] | None = study.benchmark
        self.origin = "cash" if study.benchmark is None else "the benchmark"
        if (holdings := self.provenance.root.values.get("holdings")) is not None:
            weights = self.market.market.backbone.align(holdings, "holdings", "assets")
            self.held, self.origin = pd.Series(weights, self.assets), "today's holdings"

    @functools.cached_property
    def risk_aversion(self) -> float | None:
        """The simulation's γ, or else that of the first policy to have one."""
        own = (risk_aversion_of(each.policy) for each in self.study.strategies.values())
        return self.simulation.get("risk_aversion") or next(filter(None, own), None)

    @functools.cached_property
    def costs(self) -> Any:
        """Those of the simulation, or else of the policy, or else of the backtest; or None."""
        stated = (
            self._charged("simulation"),
            getattr(self.strategy.policy, "costs", None),
            self._charged("backtest"),
        )
        costs = next((each for each in stated if each is not None), None)
        return None if isinstance(costs, int | float) and costs == 0 else costs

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

    def _charged(self, table: str) -> Any:
        section = self.provenance.root.table(table)
        if section is None:
            return None
        return (section.values | charging(self.provenance.registry, section)).get("costs")

    def _fixed(self, weights: "pd.Series[float]") -> Strategy:
        return FixedWeightsPolicy(weights).solve(self.viewless, self.horizon)
