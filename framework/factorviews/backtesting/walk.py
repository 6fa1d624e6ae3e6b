"""The walk-forward loop, for all investors together or for each on its own."""

import contextlib
import copy
import functools
from collections.abc import Callable, Mapping
from concurrent.futures import Executor

import attrs
import numpy as np

from factorviews.backtesting.accounts import Account
from factorviews.backtesting.cash import Cash
from factorviews.backtesting.listings import Listings, Statuses
from factorviews.backtesting.rebalancing import Participant, Rebalancer
from factorviews.costs import CostModel
from factorviews.engine import States
from factorviews.errors import FactorViewsError, diverted
from factorviews.inputs.progress import progress_bar
from factorviews.inputs.times import Time
from factorviews.mandates import Mandate
from factorviews.numerics.threads import one_thread
from factorviews.simulation import chunks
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
        journals, work = [], functools.partial(self._alone, everyone)
        with (
            progress_bar(len(everyone), " investors", progress) as count,
            contextlib.closing(chunks.run(work, range(len(everyone)), executor)) as results,
        ):
            for journal in results:
                journals.append(journal)
                count(1)
        return _merged(journals)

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


def _merged(journals: list[Journal]) -> Journal:
    """What a walk of all together would have given."""
    shortest = min(journals, key=lambda each: (len(each.interest), not each.at_fault))
    accounts = {name: account for each in journals for name, account in each.accounts.items()}
    statuses = {name: rows for each in journals for name, rows in each.statuses.items()}
    given, warnings = (
        (item for each in journals for item in each.warnings.items()),
        dict[str, int](),
    )
    for text, period in sorted(given, key=lambda item: item[1]):
        if period <= len(shortest.interest):
            warnings.setdefault(text, period)
    return attrs.evolve(shortest, accounts=accounts, statuses=statuses, warnings=warnings)
