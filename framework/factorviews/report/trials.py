"""The report's own simulations, all on the study's limits, costs, holdings and seed."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from factorviews.errors import FactorViewsError, diverted
from factorviews.outlook import Outlook
from factorviews.policies import Strategy
from factorviews.report.figures import annual
from factorviews.report.mandate import Mandate
from factorviews.report.subjects import Subject, opposite
from factorviews.simulation import Evaluation, evaluate

MOST_VIEWS = 6
_MOST_SCENARIOS = 6
_PATHS, _FEWEST_PATHS = 10_000, 1000
_PATHS_IF_WRONG = 8000
_WORK = 60e6  # paths × steps × (factors + assets), summed over every strategy in every market
_OURS = "ours"


class Gap(NamedTuple):
    """Our strategy less another, on the same paths. Rates are annual."""

    mean: float
    worth: float
    """The gain in certainty equivalent."""
    error: float
    """The standard error of `worth`."""

    def judged(self, mandate: Mandate) -> float:
        """The gain that allows for risk, if the study has a risk aversion."""
        return self.mean if mandate.risk_aversion is None else self.worth


class Outcome:
    """How our strategy fared in one market, beside others."""

    def __init__(self, evaluation: Evaluation, others: Sequence[str]) -> None:
        self._evaluation, self._others = evaluation, list(others)
        self._means = annual(evaluation)["mean"]
        self.own: pd.Series[float] = evaluation.summary.T[_OURS]
        self.mean = float(self._means[_OURS])
        self.is_shaky = _OURS in evaluation.driven_by_rare_paths

    def over(self, other: str) -> Gap:
        """What ours gained over one of the others."""
        key = str(self._others.index(other))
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
        notes: Why anything could not be computed.
    """

    def __init__(self, mandate: Mandate, views: Sequence[Subject]) -> None:
        self._mandate, self.views = mandate, views[:MOST_VIEWS]
        self.notes: dict[str, None] = {}
        self.paths = self._affordable_paths()
        self.paths_if_wrong = min(self.paths, _PATHS_IF_WRONG)
        self._solved: dict[str, Strategy] = {}

    @functools.cached_property
    def stated(self) -> Outcome | None:
        """In the study's market: beside the rivals, and the same policy with fewer views."""
        others = {**self._mandate.rivals, **self._ignoring()}
        for view in self.views if len(self._mandate.strategy.outlook.view_names) > 1 else ():
            others |= self._ignoring(view.name)
        return self._run("The outcome", self._mandate.market, others, self.paths)

    def worth(self, *names: str) -> Gap | None:
        """What a view adds to the others; or, with no name, what all add."""
        is_all = not names or len(self._mandate.strategy.outlook.view_names) == 1
        key = _ignored() if is_all else _ignored(*names)
        if self.stated is None or key not in self._solved:
            return None
        return self.stated.over(key)

    @functools.cached_property
    def wrong(self) -> dict[str, Outcome]:
        """In each market that differs from the study's, by its description."""
        outcomes, market = {}, self._mandate.market
        markets: dict[str, Outlook | None] = {}
        for view in self.views:
            markets[f"“{view.name}” tells us nothing"] = market.without(view.name)
            markets[f"The opposite of “{view.name}” is true"] = self._opposite(view)
        if len(market.view_names) > 1 and self.views:
            markets["No view tells us anything"] = market.without()
        for name, scenario in list(market.scenarios.items())[:_MOST_SCENARIOS]:
            markets[f"The scenario is “{name}”"] = scenario
        rival = dict([next(iter(self._mandate.rivals.items()))])
        for description, truth in markets.items():
            if outcome := truth and self._run(description, truth, rival, self.paths_if_wrong):
                outcomes[description] = outcome
        return outcomes

    def _ignoring(self, *names: str) -> dict[str, Strategy]:
        """The first policy, solved without a view or without all."""
        ours, key = self._mandate.strategy, _ignored(*names)
        if not ours.outlook.view_names or not set(names) <= set(ours.outlook.view_names):
            return {}
        try:
            self._solved[key] = ours.policy.solve(ours.outlook.without(*names), ours.horizon)
        except FactorViewsError as error:
            self.notes[f"The policy cannot be solved {key}. {error}"] = None
            return {}
        return {key: self._solved[key]}

    def _opposite(self, view: Subject) -> Outlook | None:
        try:
            return opposite(self._mandate.market, view)
        except FactorViewsError as error:
            self.notes[f"There is no market with the opposite of “{view.name}”. {error}"] = None
            return None

    def _run(
        self, what: str, truth: Outlook, others: Mapping[str, Strategy], paths: int
    ) -> Outcome | None:
        mandate = self._mandate
        strategies = {_OURS: mandate.strategy} | {str(i): s for i, s in enumerate(others.values())}
        settings = mandate.simulation
        try:
            with diverted(lambda message: None):  # The study has given them, or the page will.
                evaluation = evaluate(
                    strategies,
                    truth,
                    steps=mandate.steps,
                    paths=paths,
                    seed=mandate.seed,
                    costs=0.0 if mandate.costs is None else mandate.costs,
                    holdings=0.0 if mandate.held is None else mandate.held,
                    risk_aversion=mandate.risk_aversion or 1.0,
                    **{key: settings[key] for key in ("tail", "max_step") if key in settings},
                )
        except FactorViewsError as error:
            self.notes[f"{what}: this could not be simulated. {error}"] = None
            return None
        return Outcome(evaluation, list(others))

    def _affordable_paths(self) -> int:
        """The study's own count if there is time, so that the figures are those of its table."""
        mandate, market = self._mandate, self._mandate.market
        runs = 3 + 3 * len(self.views) + min(len(market.scenarios), _MOST_SCENARIOS)
        steps = mandate.steps if isinstance(mandate.steps, int) else len(mandate.steps)
        most = _WORK / (runs * steps * (len(market.factors) + len(market.assets)))
        wanted: int = mandate.simulation.get("paths", _PATHS)
        return min(wanted, max(int(round(most, -3)), _FEWEST_PATHS))


def _ignored(*names: str) -> str:
    return f"without “{names[0]}”" if names else "without the views"
