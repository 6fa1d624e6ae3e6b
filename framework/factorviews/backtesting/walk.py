"""The walk forward, of all investors together or of each on its own."""

import contextlib
import copy
import functools
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from factorviews.backtesting.accounts import Account
from factorviews.backtesting.cash import Cash
from factorviews.backtesting.deciding import Decider
from factorviews.backtesting.listings import Listings, Statuses
from factorviews.backtesting.timeline import Timeline
from factorviews.engine import States
from factorviews.errors import FactorViewsError, diverted
from factorviews.inputs.progress import progress_bar
from factorviews.numerics.threads import one_thread
from factorviews.simulation import chunks


class Player(NamedTuple):
    """One investor's choices, and their account."""

    decider: Decider
    account: Account


class Failure(NamedTuple):
    """Why a walk stopped. `who` is empty if the fault is the market's."""

    who: str
    error: FactorViewsError


@attrs.define(eq=False)
class Outcome:
    """How far a walk came."""

    accounts: dict[str, Account]
    interest: list[float] = attrs.Factory(list)
    """What cash earned in each period that was completed."""
    statuses: dict[str, list[Statuses]] = attrs.Factory(dict)
    """Which assets each investor could hold in each of them."""
    warnings: dict[str, int] = attrs.Factory(dict)
    """The period in which each was first given."""
    failure: Failure | None = None


@attrs.frozen(eq=False)
class Course:
    """All that the investors have in common."""

    timeline: Timeline
    listings: Listings
    cash: Cash
    rows: range
    trades: NDArray[np.bool_]
    """Whether each of the timeline's rows has a trade."""

    def run(
        self, players: Mapping[str, Player], executor: Executor | None, progress: bool | None
    ) -> Outcome:
        """Walk to the end, or to the first date on which anyone fails."""
        if executor is None:
            with (
                one_thread(),
                progress_bar(len(self.rows) - 1, " dates", progress) as count,
            ):
                return self._walk(players, count)
        outcomes, work = [], functools.partial(self._alone, players)
        with (
            progress_bar(len(players), " investors", progress) as count,
            contextlib.closing(chunks.run(work, range(len(players)), executor)) as results,
        ):
            for outcome in results:
                outcomes.append(outcome)
                count(1)
        return _merged(outcomes)

    def _alone(self, players: Mapping[str, Player], index: int) -> Outcome:
        name = list(players)[index]
        decider, account = players[name]
        # Threads share their arguments, and a scheduler may run a task twice.
        return self._walk({name: Player(decider.anew(), copy.deepcopy(account))}, lambda done: None)

    def _walk(self, players: Mapping[str, Player], count: Callable[[int], object]) -> Outcome:
        outcome = Outcome({name: player.account for name, player in players.items()})
        outcome.statuses = {name: [] for name in players}
        with diverted(lambda text: outcome.warnings.setdefault(text, len(outcome.interest))):
            for row in self.rows[:-1]:
                if (failure := self._step(players, row, outcome)) is not None:
                    outcome.failure = failure
                    break
                count(1)
            else:
                for player in players.values():
                    self.listings.check_end(self.rows[-1], player.account.holdings)
        return outcome

    def _step(self, players: Mapping[str, Player], row: int, outcome: Outcome) -> Failure | None:
        who, weights = "", {}
        try:
            for who, (decider, account) in players.items():
                weights[who] = np.where(self.listings.gone[row], 0.0, account.holdings)
                if self.trades[row] and not account.is_ruined:
                    weights[who] = decider.weights(row, account)
            who = ""
            growth, cash_growth = self.listings.growth(row + 1), self.cash.growth(row + 1)
            market, years = self._market(row), self.timeline.years(row, row + 1)
            for who, player in players.items():
                player.account.step(
                    weights[who], market, years, growth, cash_growth, is_chosen=self.trades[row]
                )
        except FactorViewsError as error:
            done = len(outcome.interest)
            outcome.accounts = {name: each.cut(done) for name, each in outcome.accounts.items()}
            return Failure(who, error)
        for name, player in players.items():
            outcome.statuses[name].append(player.decider.status(row))
        outcome.interest.append(cash_growth - 1)
        return None

    def _market(self, row: int) -> States:
        """What a cost model sees. Through a closure, the factors keep their last levels."""
        timeline, first, seen = self.timeline, self.rows[0], row
        while seen and np.isnan(timeline.factors[seen]).any():
            seen -= 1
        factors, prices = timeline.factors[seen], timeline.prices(row, first)
        return States(timeline.years(first, row), factors[None].copy(), prices[None], None)


def _merged(outcomes: list[Outcome]) -> Outcome:
    """What a walk of all together would have given."""

    def order(outcome: Outcome) -> tuple[int, bool]:
        return len(outcome.interest), outcome.failure is None or not outcome.failure.who

    shortest = min(outcomes, key=order)
    done = len(shortest.interest)
    merged = Outcome({}, shortest.interest, failure=shortest.failure)
    for outcome in outcomes:
        merged.accounts |= {name: account.cut(done) for name, account in outcome.accounts.items()}
        merged.statuses |= {name: rows[:done] for name, rows in outcome.statuses.items()}
    heard = (item for outcome in outcomes for item in outcome.warnings.items())
    for text, period in sorted(heard, key=lambda item: item[1]):
        if period <= done:
            merged.warnings.setdefault(text, period)
    return merged
