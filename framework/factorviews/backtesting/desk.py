"""What published views still say at a later date."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from factorviews.backtesting.releases import Release
from factorviews.backtesting.timeline import Timeline
from factorviews.engine import States
from factorviews.engine.bare import BareMarket
from factorviews.engine.market import Market
from factorviews.engine.rolling import backdated_views, remaining_views
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import Clock, names_a_date
from factorviews.models import LinearFactorModel
from factorviews.outlook import Outlook
from factorviews.views.base import ViewModel
from factorviews.views.quantities import Quantity

# What fell between two rows, such as a part of an average, is inferred with the model. A new model
# infers it anew for a release of up to this many rows; after that, what is settled stays.
_REVISED_ROWS = 24


class Desk:
    """The releases that stand at each row. Rows must be asked for in order."""

    def __init__(self, releases: Sequence[Release]) -> None:
        self._waiting = list(reversed(releases))
        self._standing: dict[str, _Followed] = {}

    def views(
        self, timeline: Timeline, row: int, model: LinearFactorModel, *, all_known: bool = False
    ) -> list[ViewModel]:
        """The standing views, on a clock that starts at the row.

        `all_known` counts releases that are newer than the row, as suits today's decision.
        """
        standing = self._standing
        while self._waiting and (all_known or self._waiting[-1].published <= timeline.known[row]):
            release = self._waiting.pop()
            standing[release.source] = _Followed(release, timeline, row)
        views = {source: standing[source].views(timeline, row, model) for source in standing}
        self._standing = {source: standing[source] for source in views if views[source]}
        return [view for source in sorted(views) for view in views[source]]


class _Followed:
    """One release, followed from the last row that could be seen when it was published."""

    def __init__(self, release: Release, timeline: Timeline, row: int) -> None:
        self._release = release
        self._origin = timeline.calendar.origins(pd.DatetimeIndex([release.published]))[0]
        self._first = self._row = min(timeline.row(release.published), row)
        self._seen: tuple[Market, States] | None = None

    def views(self, timeline: Timeline, row: int, model: LinearFactorModel) -> list[ViewModel]:
        if self._is_stale(timeline, row):
            return []
        market, states = self._under(timeline, model)
        if not market.scenarios[0].name and not market.scenarios[0].evidence.quantities:
            return []
        for since, until in timeline.steps(self._row, row):
            prices = _prices(timeline, market, states, since, until)
            time = market.time(timeline.closes[until], "date")
            states = market.tracker.advance(states, time, timeline.level(until)[None], prices)
        self._seen, self._row = (market, states), row
        return remaining_views(market, states, Clock(timeline.closes[row]))

    def _is_stale(self, timeline: Timeline, row: int) -> bool:
        until, clock = self._release.until, Clock(self._origin)
        if not until:
            return False
        today = timeline.calendar.earliest[row] if names_a_date(until) else timeline.closes[row]
        return clock.years(today, "date") > clock.years(until, "until")

    def _under(self, timeline: Timeline, model: LinearFactorModel) -> tuple[Market, States]:
        """The release's market under a model, and how far it has been followed."""
        if self._seen is not None and self._seen[0].backbone is model:
            return self._seen
        market = self._opened(timeline, model)
        if self._seen is not None and _subjects(self._seen[0]) == _subjects(market):
            states = self._seen[1]
            if not states.record.unseen or self._row - self._first > _REVISED_ROWS:
                return market, states
        self._row = self._first
        return market, market.start

    def _opened(self, timeline: Timeline, model: LinearFactorModel) -> Market:
        release = self._release
        if self._first < 0:
            raise InputError(
                f"The release of {release.source!r} on {release.published.date()} precedes the "
                "data, so what it knew cannot be told. Leave it out."
            )
        start, anchor = timeline.level(self._first), timeline.closes[self._first]
        try:
            market = Outlook(model, start=start, views=release.views, as_of=self._origin).market
        except InputError:
            if self._origin <= release.published:
                raise
            # A view's window may begin between a month's last trading day and its end.
            self._origin, self._first = release.published, self._first - 1
            return self._opened(timeline, model)
        if anchor == self._origin:
            return market
        clock = Clock(anchor)
        return Market(BareMarket(model, start, None, None, clock), backdated_views(market, clock))


def _subjects(market: Market) -> tuple[object, list[Quantity]]:
    quantities = [quantity for case in market.cases for quantity in case.evidence.quantities]
    return (market.backbone.factors, market.backbone.assets), quantities


def _prices(
    timeline: Timeline, market: Market, states: States, since: int, until: int
) -> Array | None:
    """The prices after a step. Views on factors do without, if the returns end sooner."""
    try:
        growth = timeline.growth(since, until)
    except InputError:
        if market.tracker.needs_prices:
            raise
        return None
    return np.asarray(growth[None] if states.prices is None else states.prices * growth)
