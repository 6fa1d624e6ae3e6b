"""What views added, from the same policy walked again with fewer sources."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.backtesting.investors import Investor
from factorviews.backtesting.releases import Release
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array

ALL = "(all)"


def counterfactuals(investors: Mapping[str, Investor]) -> dict[str, tuple[str, Investor]]:
    """By name, each investor without views, with one source, and without one; and whose it is."""
    found = {}
    for name, investor in investors.items():
        releases = investor.views or ()
        sources = _sources(releases)
        choices = [set[str](), *({s} for s in sources), *(set(sources) - {s} for s in sources)]
        for heard in choices:
            if (title := _title(name, sources, heard)) != name:
                views = [release for release in releases if release.source in heard]
                if title in investors:
                    raise InputError(
                        f"`attribution` needs the name {title!r}. Rename that strategy."
                    )
                found[title] = name, attrs.evolve(investor, views=views)
    return found


def first_heard(
    investors: Mapping[str, Investor], known: pd.DatetimeIndex, trades: NDArray[np.bool_]
) -> dict[str, list[tuple[str, pd.Timestamp, int]]]:
    """For `Attribution.releases`, from when each period's prices were struck and if it trades."""
    periods = np.append(np.flatnonzero(trades), len(trades))
    struck = known[trades]
    return {
        name: [
            (r.source, r.published, int(periods[struck.searchsorted(r.published)])) for r in i.views
        ]
        for name, i in investors.items()
        if i.views
    }


@attrs.frozen(eq=False)
class Attribution:
    """Gains in log wealth, which add up over time."""

    wealth: pd.DataFrame
    """Of the investors and their counterfactuals."""
    releases: Mapping[str, list[tuple[str, pd.Timestamp, int]]]
    """Of those that have any: each one's source, date, and the first period to trade on it."""

    def by_source(self, certainty_equivalents: pd.DataFrame) -> pd.DataFrame:
        """A row for each source of each investor, and one for all of them."""
        lines = []
        for name, releases in self.releases.items():
            sources = sorted({source for source, _, _ in releases})
            for source, heard in [*((s, {s}) for s in sources), (ALL, set(sources))]:
                gain, marginal = self._gains(name, sources, heard)[:, -1]
                alone, none = (_title(name, sources, each) for each in (heard, set()))
                worth = certainty_equivalents.loc[alone] - certainty_equivalents.loc[none]
                lines.append((name, source, gain, marginal, *worth))
        columns = ["strategy", "source", "gain", "marginal", *certainty_equivalents.columns]
        return pd.DataFrame(lines, columns=columns).set_index(columns[:2])

    def by_release(self) -> pd.DataFrame:
        """A row for each release that a trade heard."""
        lines, dates = [], self.wealth.index
        for name, releases in self.releases.items():
            sources = sorted({source for source, _, _ in releases})
            for source in sources:
                gains = self._gains(name, sources, {source})
                own = [
                    (date, min(first, len(dates) - 1)) for s, date, first in releases if s == source
                ]
                lasts = [*(first for _, first in own[1:]), len(dates) - 1]
                for (date, first), last in zip(own, lasts, strict=True):
                    if first < last:
                        earned = gains[:, last] - gains[:, first]
                        lines.append((name, source, date, dates[first], dates[last], *earned))
        columns = ["strategy", "source", "published", "since", "until", "gain", "marginal"]
        return pd.DataFrame(lines, columns=columns).set_index(columns[:3])

    def _gains(self, name: str, sources: list[str], heard: set[str]) -> Array:
        """Up to each date: of these sources over none, and of all over the others."""
        choices = heard, set(sources), set[str](), set(sources) - heard
        wealth = self.wealth[[_title(name, sources, each) for each in choices]].to_numpy().T
        logs = np.log(np.where(wealth > 0, wealth, np.nan))
        return np.asarray(logs[:2] - logs[2:])


def _sources(releases: Sequence[Release]) -> list[str]:
    return sorted({release.source for release in releases})


def _title(name: str, sources: list[str], heard: set[str]) -> str:
    """The name of the run that hears some of the sources."""
    unheard = [source for source in sources if source not in heard]
    if not unheard:
        return name
    if not heard:
        return f"{name} [no views]"
    return f"{name} [only {min(heard)}]" if len(heard) == 1 else f"{name} [not {unheard[0]}]"
