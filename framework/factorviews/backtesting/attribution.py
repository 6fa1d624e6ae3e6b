"""What views added, from the same policy walked again with fewer sources.

This is leave-one-out attribution, and neither Brinson's nor Shapley's.
"""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from factorviews.backtesting.rebalancing import Participant
from factorviews.backtesting.releases import Release
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array

ALL = "(all)"


def counterfactuals(everyone: Mapping[str, Participant]) -> dict[str, tuple[str, Participant]]:
    """By name, each investor without views, with one source, and without one; and whose it is."""
    found = {}
    for name, who in everyone.items():
        releases = who.investor.views or ()
        sources = _sources(releases)
        for used in [set[str](), *({s} for s in sources), *(set(sources) - {s} for s in sources)]:
            if (title := _title(name, sources, used)) == name:
                continue
            if title in everyone:
                raise InputError(f"`attribution` needs the name {title!r}. Rename that strategy.")
            investor = attrs.evolve(who.investor, views=[r for r in releases if r.source in used])
            found[title] = name, who._replace(investor=investor)
    return found


@attrs.frozen(eq=False)
class Attribution:
    """Gains in log wealth, which add up over time."""

    wealth: pd.DataFrame
    """Of the investors and their counterfactuals."""
    releases: Mapping[str, Sequence[Release]]
    """Of the investors that have any."""
    struck: "pd.Series[pd.Timestamp]"
    """When the prices of each trade were struck, by the number of its period."""

    def by_source(self, certainty_equivalents: pd.DataFrame) -> pd.DataFrame:
        """A row for each source of each investor, and one for all of them."""
        lines = []
        for name, releases in self.releases.items():
            sources = _sources(releases)
            for source, used in [*((s, {s}) for s in sources), (ALL, set(sources))]:
                gain, marginal = self._gains(name, sources, used)[:, -1]
                alone, none = (_title(name, sources, each) for each in (used, set()))
                worth = certainty_equivalents.loc[alone] - certainty_equivalents.loc[none]
                lines.append((name, source, gain, marginal, *worth))
        columns = ["strategy", "source", "gain", "marginal", *certainty_equivalents.columns]
        return pd.DataFrame(lines, columns=columns).set_index(columns[:2])

    def by_release(self) -> pd.DataFrame:
        """A row for each release that a trade used."""
        lines, dates = [], self.wealth.index
        periods = np.append(self.struck.index, len(dates) - 1).clip(max=len(dates) - 1)
        for name, releases in self.releases.items():
            for source in (sources := _sources(releases)):
                gains = self._gains(name, sources, {source})
                published = [release.published for release in releases if release.source == source]
                firsts = periods[self.struck.searchsorted(published)]
                lasts = [*firsts[1:], periods[-1]]
                for date, first, last in zip(published, firsts, lasts, strict=True):
                    if first < last:
                        earned = gains[:, last] - gains[:, first]
                        lines.append((name, source, date, dates[first], dates[last], *earned))
        columns = ["strategy", "source", "published", "since", "until", "gain", "marginal"]
        return pd.DataFrame(lines, columns=columns).set_index(columns[:3])

    def _gains(self, name: str, sources: list[str], used: set[str]) -> Array:
        """Up to each date: of these sources over none, and of all over the others."""
        choices = used, set(sources), set[str](), set(sources) - used
        wealth = self.wealth[[_title(name, sources, each) for each in choices]].to_numpy().T
        logs = np.log(np.where(wealth > 0, wealth, np.nan))
        return np.asarray(logs[:2] - logs[2:])


def _sources(releases: Sequence[Release]) -> list[str]:
    return sorted({release.source for release in releases})


def _title(name: str, sources: list[str], used: set[str]) -> str:
    """The name of the run that uses some of the sources."""
    unused = [source for source in sources if source not in used]
    if not unused:
        return name
    if not used:
        return f"{name} [no views]"
    return f"{name} [only {min(used)}]" if len(used) == 1 else f"{name} [not {unused[0]}]"
