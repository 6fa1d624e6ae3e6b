"""The walk-forward loop, for all investors together or for each on its own."""

import copy
import functools
from collections.abc import Callable, Mapping
from concurrent.futures import Executor

import attrs
import numpy as np

from factorviews.backtesting.cash import Cash
from factorviews.backtesting.listings import Listings, Statuses
from factorviews.backtesting.rebalancing import Account, Participant, Rebalancer
from factorviews.costs import CostModel
from factorviews.engine import States
from factorviews.errors import FactorViewsError, diverted
from factorviews.inputs.arrays import Array
from factorviews.inputs.progress import progress_bar
from factorviews.inputs.times import Time
from factorviews.mandates import Mandate
from factorviews.numerics.threads import one_thread
from factorviews.simulation.chunks import Chunks
from factorviews.tables.calendar import Flags


@attrs.define(eq=False)
class Journal:
    """What a walk recorded. An account may run past the last period that all completed."""

    accounts: dict[str, Account]
    statuses: dict[str, list[Statuses]]
    """Which assets each investor could hold in each period."""
    interest: list[float] = attrs.Factory(list)
    """What cash earned in each period that was completed."""
    warnings: dict[str, int] = attrs.Factory(dict)
    """The period in which each was first given."""
    error: FactorViewsError | None = None
    at_fault: str = ""
    """The investor for whom the error was raised. It is empty if the fault is in the data."""

    def merge(self, other: "Journal") -> "Journal":
        """What a walk of both sets of investors together would have given."""
        shorter = min(self, other, key=lambda each: (len(each.interest), not each.at_fault))
        given, warnings = [*self.warnings.items(), *other.warnings.items()], dict[str, int]()
        for text, period in sorted(given, key=lambda item: item[1]):
            if period <= len(shorter.interest):
                warnings.setdefault(text, period)
        accounts, statuses = self.accounts | other.accounts, self.statuses | other.statuses
        return attrs.evolve(shorter, accounts=accounts, statuses=statuses, warnings=warnings)


@attrs.frozen(eq=False)
class WalkForward:
    """All that the investors have in common."""

    listings: Listings
    cash: Cash
    rows: range
    trades: Flags
    """Whether each of the timeline's rows has a trade."""
    horizon: Time
    mandate: Mandate
    costs: CostModel | None

    def run(
        self, everyone: Mapping[str, Participant], executor: Executor | None, progress: bool | None
    ) -> Journal:
        """Walk to the end, or to the first date on which anyone fails."""
        if executor is None:
            with one_thread(), progress_bar(len(self.rows) - 1, " dates", progress) as count:
                return self._walk(everyone, count)
        work = functools.partial(self._alone, everyone)
        one_each = Chunks(len(everyone), size=1, seed=0)
        return one_each.reduce(work, Journal.merge, executor, progress, " investors")

    def benchmark_returns(
        self, everyone: Mapping[str, Participant], interest: Array
    ) -> dict[str, Array]:
        """What each investor's benchmark earned in the periods walked, rebalanced at every row.

        A weight that cannot be held is in cash, and one in a price gap stays untraded.
        """
        mixes = {name: who.benchmark for name, who in everyone.items() if who.benchmark is not None}
        if not mixes:
            return {}
        listings, rows = self.listings, self.rows[: len(interest)]
        with diverted(lambda message: None):  # The walk has given these warnings.
            growth = [listings.growth(row + 1) for row in rows]
        targets = np.array(list(mixes.values()))
        held, earned = targets, np.empty((len(mixes), len(interest)))
        for i, row in enumerate(rows):
            held = np.where(listings.halted[row], held, targets * ~listings.unavailable[row])
            earned[:, i] = interest[i] + held @ (growth[i] - 1 - interest[i])
            wealth = 1 + earned[:, [i]]
            held = held * growth[i] / np.where(wealth > 0, wealth, np.inf)
        return dict(zip(mixes, earned, strict=True))

    def _alone(self, everyone: Mapping[str, Participant], index: int) -> Journal:
        name, who = list(everyone.items())[index]
        # Threads share their arguments, and a fitter keeps its latest fit.
        return self._walk({name: who._replace(fitter=copy.copy(who.fitter))}, lambda done: None)

    def _walk(self, everyone: Mapping[str, Participant], count: Callable[[int], object]) -> Journal:
        accounts = {name: Account(self.costs, who.holdings) for name, who in everyone.items()}
        journal = Journal(accounts, {name: [] for name in everyone})
        terms = self.listings, self.horizon, self.mandate
        rebalancers = {name: Rebalancer(who, *terms) for name, who in everyone.items()}
        with diverted(lambda text: journal.warnings.setdefault(text, len(journal.interest))):
            try:
                for row in self.rows[:-1]:
                    self._step(rebalancers, row, journal)
                    count(1)
            except FactorViewsError as error:
                return attrs.evolve(journal, error=error)
            for account in accounts.values():
                self.listings.check_end(self.rows[-1], account.holdings)
        return journal

    def _step(self, rebalancers: Mapping[str, Rebalancer], row: int, journal: Journal) -> None:
        weights, is_due = {}, self.trades[row]
        for name, account in journal.accounts.items():
            journal.at_fault = name
            weights[name] = np.where(self.listings.unavailable[row], 0.0, account.holdings)
            if is_due and not account.ledger.any_ruined:
                weights[name] = rebalancers[name].weights(row, account)
        journal.at_fault = ""
        growth, cash_growth = self.listings.growth(row + 1), self.cash.growth(row + 1)
        market, years = self._market(row), self.listings.timeline.years(row, row + 1)
        for name, account in journal.accounts.items():
            journal.at_fault = name
            account.trade(weights[name], market, years)
            account.grow(growth, cash_growth, was_chosen=is_due)
            journal.statuses[name].append(rebalancers[name].status(row))
        journal.interest.append(cash_growth - 1)

    def _market(self, row: int) -> States:
        """What a cost model sees. Through a closure, the factors keep their last levels."""
        timeline, first, seen = self.listings.timeline, self.rows[0], row
        while seen and np.isnan(timeline.factors[seen]).any():
            seen -= 1
        factors, prices = timeline.factors[seen], timeline.prices(row, first)
        return States(timeline.years(first, row), factors[None].copy(), prices[None], None)
