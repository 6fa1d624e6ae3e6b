"""The report's own simulations, all on the study's limits, costs, holdings and seed."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from factorviews.analysis.figures import annual
from factorviews.analysis.proposal import Proposal
from factorviews.analysis.subjects import Subject, opposite
from factorviews.engine.sampling import MAX_STEP
from factorviews.errors import FactorViewsError, diverted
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
    """Our strategy less another, on the same paths. Rates are annual."""

    mean: float
    worth: float
    """The gain in certainty equivalent."""
    error: float
    """The standard error of `worth`."""

    def judged(self, proposal: Proposal) -> float:
        """The gain that allows for risk, if the study has a risk aversion."""
        return self.mean if proposal.risk_aversion is None else self.worth


class Outcome:
    """How our strategy fared in one market, beside others."""

    def __init__(self, evaluation: Evaluation, others: Sequence[str]) -> None:
        self._evaluation, self.others = evaluation, list(others)
        self._means = annual(evaluation)["mean"]
        self.own: pd.Series[float] = evaluation.summary.T[_OURS]
        self.mean = float(self._means[_OURS])
        self.is_shaky = _OURS in evaluation.driven_by_rare_paths

    def over(self, other: str) -> Gap:
        """What ours gained over one of the others."""
        key = str(self.others.index(other))
        gap = self._evaluation.differences(key).T[_OURS]
        return Gap(
            self.mean - float(self._means[key]),
            gap["certainty_equivalent"],
            gap["certainty_equivalent_se"],
        )


class Trials:
    """The first policy in the market as stated, and in those where a view is wrong.

    Attributes:
        views: The views that are tried one by one.
        paths: How many the first screen rests on.
        paths_by_view: How many each view's worth, and each case of a wrong view, rest on.
        notes: Why anything could not be computed.
    """

    def __init__(self, proposal: Proposal, views: Sequence[Subject]) -> None:
        self._proposal, self.views = proposal, views[:MOST_VIEWS]
        self.notes: dict[str, None] = {}
        affordable = self._affordable_paths()
        # On the study's own paths, the first screen's figures are those of its table.
        self.paths: int = proposal.simulation.get("paths", min(_PATHS, affordable))
        self.paths_by_view = min(self.paths, affordable, _PATHS_BY_VIEW)

    @functools.cached_property
    def stated(self) -> Outcome | None:
        """In the study's market: beside the rivals, and the same policy without the views."""
        others = {**self._proposal.rivals, **self._ignoring()}
        return self._run("The outcome", self._proposal.market, others, self.paths)

    @functools.cached_property
    def table(self) -> Evaluation | None:
        """The study's own simulation, with every policy judged at the page's risk aversion."""
        proposal, evaluation = self._proposal, self._proposal.study.evaluation
        if evaluation is None or evaluation.summary["risk_aversion"].nunique() == 1:
            return evaluation
        redraw = proposal.simulation.get("redraw_views", False)
        return self._evaluate(proposal.study.strategies, proposal.market, self.paths, redraw)

    def worth(self, *names: str) -> Gap | None:
        """What a view adds to the others; or, with no name, what all add."""
        is_all = not names or len(self._proposal.strategy.outlook.view_names) == 1
        outcome = self.stated if is_all else self._one_by_one
        key = _ignored() if is_all else _ignored(*names)
        return outcome.over(key) if outcome is not None and key in outcome.others else None

    def gaps(self) -> dict[str, Gap]:
        """What ours gained over each strategy that it met in the study's market."""
        outcomes = filter(None, [self.stated, self._one_by_one])
        return {name: outcome.over(name) for outcome in outcomes for name in outcome.others}

    @functools.cached_property
    def _one_by_one(self) -> Outcome | None:
        """In the study's market: beside the same policy without each view in turn."""
        proposal, others = self._proposal, dict[str, Strategy]()
        for view in self.views if len(proposal.strategy.outlook.view_names) > 1 else ():
            others |= self._ignoring(view.name)
        if not others:
            return None
        return self._run("Each view's worth", proposal.market, others, self.paths_by_view)

    @functools.cached_property
    def wrong(self) -> dict[str, Outcome]:
        """In each market that differs from the study's, by its description."""
        outcomes, market = {}, self._proposal.market
        markets: dict[str, Outlook | None] = {}
        for view in self.views:
            markets[f"“{view.name}” tells us nothing"] = market.without(view.name)
            markets[f"The opposite of “{view.name}” is true"] = self._opposite(view)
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
        ours, key = self._proposal.strategy, _ignored(*names)
        if not ours.outlook.view_names or not set(names) <= set(ours.outlook.view_names):
            return {}
        try:
            return {key: Strategy(ours.policy, ours.outlook.without(*names), ours.horizon)}
        except FactorViewsError as error:
            self.notes[f"There is no solution for {key}. {error}"] = None
            return {}

    def _opposite(self, view: Subject) -> Outlook | None:
        try:
            return opposite(self._proposal.market, view)
        except FactorViewsError as error:
            self.notes[f"There is no market with the opposite of “{view.name}”. {error}"] = None
            return None

    def _run(
        self, what: str, truth: Outlook, others: Mapping[str, Strategy], paths: int
    ) -> Outcome | None:
        strategies = {str(i): strategy for i, strategy in enumerate(others.values())}
        try:
            evaluation = self._evaluate({_OURS: self._proposal.strategy} | strategies, truth, paths)
        except FactorViewsError as error:
            self.notes[f"{what}: this could not be simulated. {error}"] = None
            return None
        return Outcome(evaluation, list(others))

    def _evaluate(
        self, strategies: Mapping[str, Strategy], truth: Outlook, paths: int, redraw: bool = False
    ) -> Evaluation:
        proposal = self._proposal
        with diverted(lambda message: None):  # The study has given them, or the page will.
            return evaluate(
                strategies,
                truth,
                steps=proposal.steps,
                paths=paths,
                seed=proposal.seed,
                redraw_views=redraw,
                costs=proposal.charged,
                holdings=0.0 if proposal.held is None else proposal.held,
                risk_aversion=proposal.risk_aversion or 1.0,
                tail=proposal.tail,
                max_step=proposal.simulation.get("max_step", MAX_STEP),
            )

    def _affordable_paths(self) -> int:
        proposal, market = self._proposal, self._proposal.market
        runs = 3 + 3 * len(self.views) + min(len(market.scenarios), _MOST_SCENARIOS)
        most = _WORK / (runs * proposal.periods * (len(market.factors) + len(market.assets)))
        return max(int(round(most, -3)), _FEWEST_PATHS)


def _ignored(*names: str) -> str:
    return "the same policy without " + (f"“{names[0]}”" if names else "the views")
