"""The report's own simulations, all on the study's costs, schedule, holdings and seed."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from factorviews.analysis.proposal import Proposal
from factorviews.analysis.subjects import Subject, opposite
from factorviews.mandates import Mandate
from factorviews.outlook import Outlook
from factorviews.policies import Strategy
from factorviews.simulation import Evaluation, evaluate

MOST_VIEWS = 6
_MOST_SCENARIOS = 6
_PATHS, _FEWEST_PATHS = 10_000, 1000
_PATHS_BY_VIEW = 8000
_WORK = 60e6  # paths × steps × (factors + assets), summed over every strategy in every market
_OURS = "ours"


class Gap(NamedTuple):
    """The first policy less another strategy, on the same paths. Rates are annual."""

    mean: float
    worth: float
    """The gain in certainty equivalent."""
    error: float
    """The standard error of `worth`."""
    score: float
    """`worth` if the study has a risk aversion, and otherwise `mean`."""


class Comparison(NamedTuple):
    """How the first policy fared in one market, beside other strategies."""

    own: "pd.Series[float]"
    """Its row of `Evaluation.summary`."""
    mean: float
    rests_on_rare_paths: bool
    over: dict[str, Gap]
    """By the other strategy's name."""


def annual(evaluation: Evaluation) -> pd.DataFrame:
    """The steady annual mean and volatility that give final wealth its mean and variance."""
    summary, years = evaluation.summary, evaluation.horizon
    wealth = 1 + summary["mean"] * years
    wealth = wealth.where(wealth > 0)
    variance = np.log1p(summary["volatility"] ** 2 * years / wealth**2)
    return pd.DataFrame({"mean": np.log(wealth) / years, "volatility": np.sqrt(variance / years)})


class Simulations:
    """The first policy in the market as stated, and in those where a view is wrong.

    Attributes:
        views: The views that are tried one by one.
        paths: How many the first screen rests on.
        paths_by_view: How many each view's worth, and each case of a wrong view, rest on.
    """

    def __init__(self, proposal: Proposal, views: Sequence[Subject]) -> None:
        self._proposal, self.views, market = proposal, views[:MOST_VIEWS], proposal.market
        runs = 3 + 3 * len(self.views) + min(len(market.scenarios), _MOST_SCENARIOS)
        most = _WORK / (runs * proposal.periods * (len(market.factors) + len(market.assets)))
        affordable = max(int(round(most, -3)), _FEWEST_PATHS)
        # On the study's own paths, the first screen's figures are those of its table.
        self.paths: int = proposal.provenance.simulation.get("paths", min(_PATHS, affordable))
        self.paths_by_view = min(self.paths, affordable, _PATHS_BY_VIEW)

    @functools.cached_property
    def stated(self) -> Comparison | None:
        """In the study's market: beside the rivals, and the same policy without the views."""
        others = {**self._proposal.rivals, **self._ignoring()}
        return self._run("The outcome", self._proposal.market, others, self.paths)

    @functools.cached_property
    def table(self) -> Evaluation | None:
        """The study's own simulation, with every policy judged at the page's risk aversion."""
        proposal, evaluation = self._proposal, self._proposal.study.evaluation
        if evaluation is None or evaluation.summary["risk_aversion"].nunique() == 1:
            return evaluation
        return self._evaluate(proposal.study.strategies, proposal.market)

    def worth(self, *names: str) -> Gap | None:
        """What a view adds to the others; or, with no name, what all add."""
        if len(self._proposal.strategy.outlook.view_names) == 1:
            names = ()
        outcome = self._one_by_one if names else self.stated
        return None if outcome is None else outcome.over.get(_name_without(*names))

    def gaps(self) -> dict[str, Gap]:
        """What the first policy gained over each strategy that it met in the study's market."""
        outcomes = filter(None, [self.stated, self._one_by_one])
        return {name: gap for outcome in outcomes for name, gap in outcome.over.items()}

    @functools.cached_property
    def _one_by_one(self) -> Comparison | None:
        """In the study's market: beside the same policy without each view in turn."""
        proposal, others = self._proposal, dict[str, Strategy]()
        for view in self.views if len(proposal.strategy.outlook.view_names) > 1 else ():
            others |= self._ignoring(view.name)
        if not others:
            return None
        return self._run("Each view's worth", proposal.market, others, self.paths_by_view)

    @functools.cached_property
    def wrong(self) -> dict[str, Comparison]:
        """In each market that differs from the study's, by its description."""
        outcomes, market = {}, self._proposal.market
        markets: dict[str, Outlook | None] = {}
        for view in self.views:
            markets[f"“{view.name}” tells us nothing"] = market.without(view.name)
            with self._proposal.noting(f"There is no market with the opposite of “{view.name}”."):
                markets[f"The opposite of “{view.name}” is true"] = opposite(market, view)
        if len(market.view_names) > 1 and self.views:
            markets["No view tells us anything"] = market.without()
        for name, scenario in list(market.scenarios.items())[:_MOST_SCENARIOS]:
            markets[f"The scenario is “{name}”"] = scenario
        rival = dict([next(iter(self._proposal.rivals.items()))])
        for description, truth in markets.items():
            if outcome := truth and self._run(description, truth, rival, self.paths_by_view):
                outcomes[description] = outcome
        return outcomes

    def _ignoring(self, *names: str) -> dict[str, Strategy]:
        """The first policy, solved without a view or without all."""
        ours, key = self._proposal.strategy, _name_without(*names)
        if ours.outlook.view_names and set(names) <= set(ours.outlook.view_names):
            with self._proposal.noting(f"There is no solution for {key}."):
                return {key: Strategy(ours.policy, ours.outlook.without(*names), ours.horizon)}
        return {}

    def _run(
        self, what: str, truth: Outlook, others: Mapping[str, Strategy], paths: int
    ) -> Comparison | None:
        with self._proposal.noting(f"{what}: this could not be simulated."):
            strategies = {_OURS: self._proposal.strategy, **others}
            result = self._evaluate(strategies, truth, paths=paths, redraw_views=False)
            means, over = annual(result)["mean"], {}
            for name in others:
                gap, mean = result.differences(name).T[_OURS], means[_OURS] - means[name]
                worth, error = gap["certainty_equivalent"], gap["certainty_equivalent_se"]
                score = worth if self._proposal.risk_aversion else mean
                over[name] = Gap(mean, worth, error, score)
            is_unsure = _OURS in result.driven_by_rare_paths
            return Comparison(result.summary.T[_OURS], means[_OURS], is_unsure, over)
        return None

    def _evaluate(
        self, strategies: Mapping[str, Strategy], truth: Outlook, **options: Any
    ) -> Evaluation:
        proposal, given = self._proposal, self._proposal.provenance
        options = given.simulation | {"steps": proposal.steps, "keep_wealth": False} | options
        return evaluate(
            strategies,
            truth,
            mandate=Mandate(proposal.risk_aversion or 1.0, costs=proposal.charged),
            holdings=0.0 if proposal.held is None else proposal.held,
            seed=given.seed,
            **options,
        )


def _name_without(*names: str) -> str:
    return "the same policy without " + (f"“{names[0]}”" if names else "the views")
