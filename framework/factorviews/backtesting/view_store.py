"""A point-in-time store of views: what published views still say at a later date."""

import contextlib
import itertools
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from factorviews.backtesting.consensus import agreed
from factorviews.backtesting.releases import Release
from factorviews.backtesting.timeline import Timeline
from factorviews.engine import States
from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.prior import PriorMarket
from factorviews.engine.rolling import backdated, remaining_views
from factorviews.errors import InputError, diverted, warn
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.times import Clock, Time, names_a_date
from factorviews.inputs.universe import Universe
from factorviews.models import LinearFactorModel
from factorviews.models.restricted import selected
from factorviews.numerics import gaussians
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.outlook.surprises import near_contradictions
from factorviews.views import ViewModel
from factorviews.views.quantities import Quantity, Term

# What fell between two rows, such as a part of an average, is inferred with the model. A new model
# infers it anew for a release of up to this many rows; after that, what is settled stays. The
# number is a heuristic that bounds the work, and its effect is unmeasured.
_REVISED_ROWS = 24


class ViewStore:
    """The releases that stand at each row. Rows must be asked for in order.

    Attributes:
        pending: The releases that have not come into force yet, in order of publication.
        latest: Each source's last release that has.
    """

    def __init__(self, releases: Sequence[Release]) -> None:
        self.pending, self.latest = list(releases), dict[str, Release]()
        self._standing: dict[str, _RolledRelease] = {}
        self._models: tuple[LinearFactorModel, LinearFactorModel] | None = None

    def standing(
        self,
        timeline: Timeline,
        row: int,
        model: LinearFactorModel,
        absent: Names,
        today: pd.Timestamp | None = None,
    ) -> list[ViewModel]:
        """The views in force, on a clock that starts at the row.

        Views on `absent` assets are set aside. Releases count up to `today`, if that is after the
        row. In such a live decision, a later release counts if its source has no views in force.
        """
        known = timeline.known[row] if today is None else max(today, timeline.known[row])
        count = len(self.pending)
        while self.pending and self.pending[0].published <= known:
            self._take_up(self.pending[0], timeline, row)
        if isinstance(model.assets, Universe):  # It would let a view on a spread lose a leg.
            if self._models is None or self._models[0] is not model:
                self._models = model, selected(model, tuple(model.assets))
            model = self._models[1]
        views = self._by_source(timeline, row, model, absent)
        for release in () if today is None else list(self.pending):
            if release.source not in self._standing:
                self._take_up(release, timeline, row)
                views = self._by_source(timeline, row, model, absent)
        if not views:
            return []
        prior = PriorMarket(model, timeline.level(row), None, None, Clock(timeline.closes[row]))
        together = agreed(views, prior.moments)
        if len(views) > 1 and len(self.pending) < count:  # Alone, each is checked on opening.
            posteriors = PosteriorMarket(prior, together).posteriors
            for message in dict.fromkeys(m for p in posteriors for m in near_contradictions(p)):
                warn(message)
        return together

    def _take_up(self, release: Release, timeline: Timeline, row: int) -> None:
        self.pending.remove(release)
        self.latest[release.source] = release
        self._standing[release.source] = _RolledRelease(release, timeline, row)

    def _by_source(
        self, timeline: Timeline, row: int, model: LinearFactorModel, absent: Names
    ) -> dict[str, list[ViewModel]]:
        """Each source's views. A source whose views have all lapsed stands no more."""
        standing = self._standing
        views = {s: each.views(timeline, row, model, absent) for s, each in standing.items()}
        self._standing = {s: standing[s] for s in views if views[s] or standing[s].has_set_aside}
        return {source: own for source, own in views.items() if own}


class _RolledRelease:
    """One release, rolled forward from the last row that was known when it was published."""

    def __init__(self, release: Release, timeline: Timeline, row: int) -> None:
        self._release = release
        self._origin = timeline.calendar.origins(pd.DatetimeIndex([release.published]))[0]
        self._first = self._row = min(timeline.row(release.published), row)
        self._seen: tuple[PosteriorMarket, States] | None = None
        self.has_set_aside = False

    def views(
        self, timeline: Timeline, row: int, model: LinearFactorModel, absent: Names
    ) -> list[ViewModel]:
        if self._is_stale(timeline, row):
            self.has_set_aside = False
            return []
        market, states = self._under(timeline, row, model, absent)
        if not (market.risks or market.scenarios[0].name or market.scenarios[0].unsolved.rows):
            return []
        for since, until in itertools.pairwise(timeline.stops(self._row, row)):
            prices = _prices(timeline, market, states, since, until)
            time = market.time(timeline.closes[until], "date")
            states = market.tracker.advance(states, time, timeline.level(until)[None], prices)
        self._seen, self._row = (market, states), row
        return remaining_views(market, states, Clock(timeline.closes[row]), as_goals=True)

    def _is_stale(self, timeline: Timeline, row: int) -> bool:
        until, clock = self._release.until, Clock(self._origin)
        if not until:
            return False
        today = timeline.calendar.earliest[row] if names_a_date(until) else timeline.closes[row]
        return clock.years(today, "date") > clock.years(until, "until")

    def _under(
        self, timeline: Timeline, row: int, model: LinearFactorModel, absent: Names
    ) -> tuple[PosteriorMarket, States]:
        """The release's market under a model, and how far it has been followed."""
        if self._seen is not None and self._seen[0].backbone is model:
            return self._seen
        views = [v for v in self._release.views if not is_on(v, absent, model, self._origin)]
        self.has_set_aside = len(views) < len(self._release.views)
        market = self._opened(timeline, row, model, views)
        if self._seen is not None and _subjects(self._seen[0]) == _subjects(market):
            states = self._seen[1]
            if not states.record.unseen or self._row - self._first > _REVISED_ROWS:
                return market, states
        self._row = self._first
        return market, market.start

    def _opened(
        self, timeline: Timeline, row: int, model: LinearFactorModel, views: list[ViewModel]
    ) -> PosteriorMarket:
        """The release's market, from its first row.

        Published between rows, it knew a part of that period's move. So it is measured against the
        factors on its own day, as the rows on both sides suggest them.
        """
        release = self._release
        if self._first < 0:
            raise InputError(
                f"The release of {release.source!r} on {release.published.date()} precedes the "
                "data, so what it knew cannot be told. Leave it out."
            )
        start, clock = timeline.level(self._first), Clock(timeline.closes[self._first])
        earlier = PriorMarket(model, start, None, None, clock)
        elapsed = clock.years(self._origin, "")
        later = next((r for r in range(self._first + 1, row + 1) if timeline.is_open[r]), None)
        if elapsed and later is not None:
            period = clock.years(timeline.closes[later], "")
            start = _bridge_mean(earlier, elapsed, period, timeline.level(later))
        try:
            market = posterior_of(Outlook(model, start=start, views=views, as_of=self._origin))
        except InputError:
            if self._origin <= release.published:
                raise
            # A view's window may begin between a month's last trading day and its end.
            self._origin, self._first = release.published, self._first - 1
            return self._opened(timeline, row, model, views)
        return backdated(market, earlier, keep_weights=later is not None) if elapsed else market


def _bridge_mean(market: PriorMarket, time: float, end: float, last: Array) -> Array:
    """The factors' expected levels at a time, given those at the start and at a later end."""
    names = market.backbone.factors
    levels = (Term("level", 0.0, at, ((name, 1.0),)) for at in (time, end) for name in names)
    mean, V = market.moments(tuple(Quantity((term,), "") for term in levels))
    then, seen = slice(len(names)), slice(len(names), None)
    gain, _ = gaussians.condition(V[then, then], V[then, seen], V[seen, seen])
    return np.asarray(mean[then] + gain @ (last - mean[seen]))


def is_on(view: ViewModel, assets: Names, model: LinearFactorModel, as_of: Time | None) -> bool:
    """Whether a view names some assets that the model lacks: it resolves only if they are added."""

    def resolves(model: LinearFactorModel) -> bool:
        with contextlib.suppress(InputError):
            Outlook(model, start=model.long_run_mean, views=[view], as_of=as_of, warn=False)
            return True
        return False

    if not (lacking := [name for name in assets if name not in model.assets]):
        return False
    count = len(lacking)
    with diverted(lambda message: None):
        # The stand-ins are independent and very volatile, so that any sound view can be met.
        return not resolves(selected(model, tuple(model.assets))) and resolves(
            attrs.evolve(
                model,
                assets=(*model.assets, *lacking),
                alpha=np.pad(model.alpha, (0, count)),
                beta=np.pad(model.beta, ((0, count), (0, 0))),
                factor_diffusion=np.pad(model.factor_diffusion, ((0, 0), (0, count))),
                asset_diffusion=block_diag(model.asset_diffusion, np.eye(count)),
            )
        )


def _subjects(market: PosteriorMarket) -> tuple[object, list[Quantity]]:
    quantities = [quantity for each in market.posteriors for quantity in each.evidence.quantities]
    return (market.backbone.factors, market.backbone.assets), quantities


def _prices(
    timeline: Timeline, market: PosteriorMarket, states: States, since: int, until: int
) -> Array | None:
    """The prices after a step. Views on factors do without, if the returns end sooner."""
    try:
        growth = timeline.growth(since, until)
    except InputError:
        if not market.tracker.needs_prices:
            return None
        if until > np.flatnonzero(timeline.calendar.valued).max():
            raise
        growth = timeline.prices(until, 0) / timeline.prices(since, 0)  # Some asset had no value.
    return np.asarray(growth[None] if states.prices is None else states.prices * growth)
