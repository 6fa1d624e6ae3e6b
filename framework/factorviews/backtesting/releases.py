"""Views by the dates on which they were published."""

from collections.abc import Iterable, Sequence
from typing import Any, final

import attrs
import numpy as np
import pandas as pd

from factorviews.backtesting.timeline import Timeline
from factorviews.engine import States
from factorviews.engine.bare import BareMarket
from factorviews.engine.market import Market
from factorviews.engine.rolling import backdated_views, remaining_views
from factorviews.errors import InputError
from factorviews.inputs.times import Clock, Time, timestamp
from factorviews.models import LinearFactorModel
from factorviews.outlook import Outlook
from factorviews.views.base import ViewModel, as_views


def _published(value: Any) -> pd.Timestamp:
    return timestamp(value, "published")


@final
@attrs.frozen(eq=False)
class Release:
    """Views as a source published them. A backtest uses them from that date on.

    They stand until their own dates pass, or until the same source publishes again. A release
    with no views withdraws the source's last one.
    """

    published: pd.Timestamp = attrs.field(converter=_published)
    """When they became known. Times in the views, such as "6M", count from here."""
    views: Sequence[ViewModel] = attrs.field(converter=as_views)
    """The views."""
    source: str = attrs.field(kw_only=True)
    """Who published them. The errors of different sources are independent."""
    until: Time | None = attrs.field(default=None, kw_only=True)
    """A date, or a span from publication, after which they are too stale to use."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.source, str):
            raise InputError(f"`source` must be a name; got {self.source!r}.")
        if self.until is not None:
            Clock(self.published).from_start(self.until, "until")


def as_releases(releases: object) -> tuple[Release, ...]:
    """One release or several, checked, in order of publication."""
    items = tuple(releases) if isinstance(releases, Iterable) else (releases,)
    seen = set()
    for item in items:
        if not isinstance(item, Release):
            raise InputError(
                "A backtest's views need publication dates: wrap them as "
                f"`Release(date, views, source=...)`. Got {item!r}."
            )
        if (key := (item.source, item.published)) in seen:
            raise InputError(
                f"{item.source!r} has two releases on {item.published.date()}. Merge them."
            )
        seen.add(key)
    return tuple(sorted(items, key=lambda item: item.published))


class Desk:
    """What the releases still say at each row. Rows must be asked for in order."""

    def __init__(self, releases: Sequence[Release], timeline: Timeline) -> None:
        self._waiting, self._timeline = list(reversed(releases)), timeline
        self._standing: dict[str, _Followed] = {}

    def views(
        self, row: int, model: LinearFactorModel, *, all_known: bool = False
    ) -> list[ViewModel]:
        """The standing views, on a clock that starts at the row.

        `all_known` counts releases that are newer than the row, as suits today's decision.
        """
        today, standing = self._timeline.dates[row], self._standing
        while self._waiting and (all_known or self._waiting[-1].published <= today):
            release = self._waiting.pop()
            standing[release.source] = _Followed(release, self._timeline, row)
        views = {source: followed.views(row, model) for source, followed in standing.items()}
        self._standing = {source: standing[source] for source in views if views[source]}
        return [view for source in sorted(views) for view in views[source]]


class _Followed:
    """One release, followed from the last row known when it was published."""

    def __init__(self, release: Release, timeline: Timeline, row: int) -> None:
        self._release, self._timeline = release, timeline
        self._first = self._row = min(timeline.row(release.published), row)
        self._seen: tuple[Market, States] | None = None

    def views(self, row: int, model: LinearFactorModel) -> list[ViewModel]:
        release, timeline, today = self._release, self._timeline, self._timeline.dates[row]
        clock = Clock(release.published)
        if release.until and clock.years(today, "date") > clock.years(release.until, "until"):
            return []
        if self._seen is None or self._seen[0].backbone is not model:
            self._seen, self._row = self._opened(model), self._first
        market, states = self._seen
        if not market.scenarios[0].name and not market.scenarios[0].evidence.quantities:
            return []
        for step in range(self._row + 1, row + 1):
            prices = np.asarray(states.prices) * timeline.growth(step)
            time = market.time(timeline.dates[step], "date")
            states = market.tracker.advance(states, time, timeline.level(step)[None], prices)
        self._seen, self._row = (market, states), row
        return remaining_views(market, states, Clock(today))

    def _opened(self, model: LinearFactorModel) -> tuple[Market, States]:
        release, timeline = self._release, self._timeline
        if self._first < 0:
            raise InputError(
                f"The release of {release.source!r} on {release.published.date()} precedes the "
                "data, so what it knew cannot be told. Leave it out."
            )
        start, anchor = timeline.level(self._first), timeline.dates[self._first]
        market = Outlook(model, start=start, views=release.views, as_of=release.published).market
        if anchor != release.published:
            clock = Clock(anchor)
            market = Market(
                BareMarket(model, start, None, None, clock), backdated_views(market, clock)
            )
        return market, market.start
