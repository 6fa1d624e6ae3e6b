"""Views by the dates on which they were published."""

from collections.abc import Iterable, Sequence
from typing import Any, final

import attrs
import pandas as pd

from factorviews.errors import InputError
from factorviews.inputs.times import Clock, Time, timestamp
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
    """Who published them. Different sources' errors are independent. Their probabilities
    or risks for one thing are averaged. Their best guesses are blended, if each has a
    `confidence`."""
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
