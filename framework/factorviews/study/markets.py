"""A study's market: fitted, given or resumed, with the views that stand today."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import pandas as pd

from factorviews.backtesting import Investor, Release, outlooks
from factorviews.backtesting.releases import as_releases
from factorviews.backtesting.timeline import Timeline
from factorviews.backtesting.view_store import ViewStore, is_on
from factorviews.calibration import Calibrator, Fit
from factorviews.calibration.base import model_of
from factorviews.calibration.sample import Sample
from factorviews.errors import FactorViewsError, diverted, listing, suggestion, warn
from factorviews.filters import Filter
from factorviews.inputs.arrays import Names
from factorviews.inputs.times import timestamp
from factorviews.inputs.universe import Universe, listed
from factorviews.models import FactorModel, LinearFactorModel, anchored
from factorviews.models.anchoring import portfolio
from factorviews.models.restricted import restricted, selected, trading
from factorviews.outlook import Outlook
from factorviews.policies.base import Strategy, risk_aversion_of
from factorviews.registry import Registry
from factorviews.saving import load
from factorviews.study import parts
from factorviews.study.history import latest, prices_at, read_history, since_run
from factorviews.study.sections import PlacedError, Section, placed
from factorviews.views import ViewModel

_ORIGINS = {"calibration": "[calibration]", "model": "[model]", "resume": "`resume`"}


class Statement(NamedTuple):
    """Views as they were typed, on the clock that they were typed for."""

    outlook: Outlook
    release: Release | None


class Setting:
    """All that a study's policies choose from."""

    def __init__(
        self, root: Section, registry: Registry, choices: Mapping[str, parts.Choice]
    ) -> None:
        self._root, self._registry, self.choices = root, registry, choices
        if sum(key in root.values for key in _ORIGINS) != 1:
            raise root.error(f"Give the model in exactly one way: {', '.join(_ORIGINS.values())}.")
        curve = parts.read_curve(registry, root)
        self._bonds = parts.read_bonds(registry, root, curve)
        self.stated = parts.read_stated(registry, root, curve)
        self.undated = [view for _, view, release in self.stated if release is None]
        drift, data = root.table("drift"), root.table("data")
        self._drift = None if drift is None else parts.build(registry, "drift", drift)
        self.history = None if data is None else read_history(data)
        self.calibrator: Calibrator | None = None
        self.fit: Fit | None = None
        self.assets: Names = ()
        self.absent: Names = ()
        self._resumed: dict[str, Outlook] = {}
        self._plain = self._resume() if "resume" in root.values else self._begin()
        gammas = (risk_aversion_of(choice.policy) for choice in choices.values())
        self._gamma = next(filter(None, gammas), None)  # It anchors where a policy has none.
        self.benchmark = self._read_benchmark()
        self.statements: list[Statement] = []
        self._dated: tuple[Timeline, int, Sequence[Release], pd.Timestamp] | None = None
        self._check_views()
        for choice in choices.values():
            if self.benchmark is None or "benchmark" in choice.without:
                outlooks.check_market_weights(self.fit, choice.policy)

    def sell(self, proceeds: float) -> None:
        """Let today's limit on turnover allow for the forced sale of stale holdings."""
        if proceeds:
            self._plain = attrs.evolve(self._plain, model=trading(self._plain.model, {}, proceeds))

    def outlook(self, name: str, without: tuple[str, ...]) -> Outlook:
        """The market as one policy sees it."""
        if self._resumed and name not in self._resumed:
            cause = f"The saved run has no policy {name!r}. {suggestion(name, self._resumed)}"
            raise self._root.error(cause, "resume")
        today = self._resumed.get(name, self._plain)

        def observe(model: FactorModel) -> dict[str, Any]:
            views = [] if "views" in without else self._views_under(model.backbone())
            state = {"start": today.start, "as_of": today.as_of, "prices": today.prices}
            return {"model": model, "views": views, **state}

        assumptions = self._assumptions(self.choices.get(name), without, today)
        return outlooks.outlook_on(self.fit, today.assets, observe, assumptions)

    def market(self) -> Outlook:
        """The market that charts and simulations take as true."""
        return self.outlook(next(iter(self._resumed), ""), ())

    def investor(self, name: str, keep_learning: bool) -> Investor:
        """A policy as a backtest takes it."""
        choice = self.choices[name]
        without, is_given = choice.without, self.calibrator is None
        own = self._assumptions(choice, without, self._plain if is_given else None)
        # The models are anchored already. A backtest does it again when an asset stops, unless the
        # benchmark is False. Even then the policy is measured against the study's.
        is_plain = self._drift is None and risk_aversion_of(choice.policy)
        return Investor(
            choice.policy,
            views=[] if "views" in without else parts.releases(self.stated),
            model=own.model_from(None) if is_given else own.model_from,
            filter=self._filter(None) if is_given and own.filter else own.filter,
            keep_learning=keep_learning,
            benchmark=own.benchmark if is_plain and own.benchmark is not None else False,
        )

    def _assumptions(
        self, choice: parts.Choice | None, without: tuple[str, ...], given: Outlook | None
    ) -> outlooks.Assumptions:
        """What a policy makes of an outlook's model and filter, or else of each fit."""
        filter = self._filter if "filter" in self._root.values else given and given.filter

        def model(fit: Any) -> FactorModel:
            found = model_of(fit) if given is None else given.model
            return found.backbone() if "drift" in without else found

        return outlooks.Assumptions(
            model,
            None if "filter" in without else filter,
            None if "benchmark" in without else self.benchmark,
            (choice and risk_aversion_of(choice.policy)) or self._gamma,
            None if "drift" in without else self._drift,
        )

    def _read_benchmark(self) -> "pd.Series[float] | None":
        if "benchmark" not in self._root.values:
            return None
        if self.fit is not None and self.fit.market_risk_aversion is not None:
            cause = "`benchmark` takes the place of `market_weights` in [calibration]. Keep one."
            raise self._root.error(cause, "benchmark")
        assets = self.assets if self.absent else self._plain.assets
        with self._root.blamed("benchmark"):
            weights = portfolio(self._root.values["benchmark"], "benchmark", assets)
            benchmark = pd.Series(weights, list(assets), name="benchmark")
            if self._gamma is None:
                cause = "`benchmark` is anchored at a policy's `risk_aversion`, and none has one."
                raise self._root.error(cause, "benchmark")
            anchored(self._plain.model, benchmark, risk_aversion=self._gamma)  # Refuses here.
        return benchmark

    def _filter(self, found: object) -> Filter:
        """The `[filter]`. The text "fit", as `prior_covariance`, is the fit's covariance of α."""
        section, fit = self._root.table("filter"), found if isinstance(found, Fit) else None
        assert section is not None
        from_fit = {}
        if section.values.get("prior_covariance") == "fit":
            if fit is None:
                cause = '"fit" needs a [calibration] that gives a Fit.'
                raise section.error(cause, "prior_covariance")
            from_fit["prior_covariance"] = fit.alpha_covariance
        filter: Filter = parts.build(self._registry, "filter", section, **from_fit)
        with section.blamed():
            filter.start((self._plain.model if fit is None else fit.model).backbone())
        return filter

    def _begin(self) -> Outlook:
        root = self._root
        as_of: Any
        if (calibration := root.table("calibration")) is not None:
            tables = self._tables("[calibration]")
            self.calibrator, fit, self.absent = parts.read_calibration(
                self._registry, calibration, self._bonds, tables
            )
            model = model_of(fit)
            self.assets = tuple(tables["returns" if "returns" in tables else "prices"])
            if self.absent and listed(own := model.backbone().assets) == own:
                model = restricted(model, Universe(own, self.assets))
            if isinstance(fit, Fit):
                self.fit, start, as_of = fit, fit.start, fit.as_of
        elif (given := root.table("model")) is not None:
            model = parts.build(self._registry, "model", given)
            if self._bonds:
                with root.blamed("bonds"):
                    model = self._registry.build(
                        "model", "with_bonds", model=model, bonds=self._bonds
                    )
        if self.history is None:
            if "start" not in root.values:
                raise root.error("Without [data], `start` must give the factors' levels now.")
            start, as_of = root.values["start"], root.values.get("as_of")
        else:
            self._refuse("start", "as_of", because="[data] sets it; use `until` there")
            if self.fit is None:
                if (found := latest(self.history)) is None:
                    raise root.error("`factors` has no complete row.", "data")
                start, as_of = found
                if self.calibrator is not None:  # Its model may leave some factors out.
                    start = start[start.index.isin(model.backbone().factors)]
        with root.blamed():
            prices = None if self.history is None else prices_at(self.history, as_of)
            prices = None if prices is None else prices.drop(list(self.absent))
            return Outlook(model, start=start, as_of=as_of, prices=prices, warn=False)

    def _resume(self) -> Outlook:
        root, tables = self._root, self._tables("`resume`")
        self._refuse(
            "start", "as_of", "drift", "filter", "backtest", "bonds", because="`resume` is given"
        )
        with root.blamed("resume"):
            saved = load(root.file("resume"), registry=self._registry)
            strategies = saved.values() if isinstance(saved, dict) else []
            is_dated = [isinstance(s, Strategy) and s.outlook.as_of for s in strategies]
            if not is_dated or not all(is_dated):
                raise ValueError("This must be the strategies.json of an earlier, dated run.")
            self._resumed = {name: _caught_up(s.outlook, tables) for name, s in saved.items()}
        return attrs.evolve(next(iter(self._resumed.values())), filter=None)

    def _views_under(self, model: LinearFactorModel) -> list[ViewModel]:
        """The undated views, and the dated ones rolled forward under a model, as in a backtest."""
        if self._dated is None:
            return self.undated
        timeline, row, releases, today = self._dated
        with diverted(lambda message: None):  # They have been checked.
            model = self._with_history(model, timeline)
            dated = ViewStore(releases).standing(timeline, row, model, self.absent, today)
        return self.undated + dated

    def _check_views(self) -> None:
        model = self._assumptions(None, ("drift",), self._plain).model_from(None)
        plain = attrs.evolve(self._plain, model=model)
        for place, view, release in self.stated:  # Alone first, so that a fault has its place.
            as_of = release.published if release else plain.as_of
            if release and is_on(view, self.absent, plain.model.backbone(), as_of):
                continue
            with placed(place), diverted(lambda message: None):
                attrs.evolve(plain, views=view, as_of=as_of)
        with self._root.blamed("views"):
            self._note(plain, self.undated, None, plain.as_of)
            # Resolved once here, so that warnings come once.
            attrs.evolve(plain, views=self.undated + self._published(plain), warn=True)

    def _with_history(self, model: LinearFactorModel, timeline: Timeline) -> LinearFactorModel:
        """The model without the bonds that have no returns, as dated views follow the data."""
        lacking = tuple(name for name in model.assets if name not in timeline.sample.assets)
        if not lacking:
            return model
        followed = selected(model, tuple(name for name in model.assets if name not in lacking))
        for place, view, release in self.stated:
            if release and is_on(view, lacking, followed, release.published):
                raise PlacedError(
                    f"{place}: A dated view is followed through the data, which have no returns "
                    f"for {listing(lacking)}. Add them, state the view on a yield, or leave out "
                    "`published` and `source`."
                )
        return followed

    def _note(self, plain: Outlook, views: Any, release: Release | None, as_of: Any) -> None:
        """Keep views as typed. The report words any that fail here as they stand today."""
        with diverted(lambda message: None), suppress(FactorViewsError):
            outlook = attrs.evolve(plain, views=views, as_of=as_of)
            self.statements.append(Statement(outlook, release))

    def _published(self, plain: Outlook) -> list[ViewModel]:
        """What the dated views say today."""
        releases, data = as_releases(parts.releases(self.stated)), self._root.table("data")
        typed = None if data is None else data.values.get("until")
        until = None if typed is None else timestamp(typed, "until")
        if until and (later := sum(release.published > until for release in releases)):
            warn(f"{later} releases of views come after `until` ({until.date()}) and are left out.")
            releases = releases[:-later]
        if not releases:
            return []
        timeline = Timeline(Sample.read(**self._tables("A view with `published`")))
        row = timeline.row(timestamp(plain.as_of, "as_of"))
        model = self._with_history(plain.model.backbone(), timeline)
        timeline, store = timeline.ordered_as(model, self.absent), ViewStore(releases)
        today = until or timeline.known[row]
        self._dated = timeline, row, releases, today
        views = store.standing(timeline, row, model, self.absent, today)
        _warn_of_later_releases(store, today, timeline.calendar.every.years)
        for _, last in sorted(store.latest.items()):
            origin = timeline.calendar.origins(pd.DatetimeIndex([last.published]))[0]
            self._note(plain, last.views, last, origin)
        return views

    def _tables(self, user: str) -> dict[str, Any]:
        if self.history is None:
            raise self._root.error(f"{user} needs a [data] table.")
        return self.history

    def _refuse(self, *keys: str, because: str) -> None:
        for key in keys:
            if key in self._root.values:
                raise self._root.error(f"`{key}` has no effect, since {because}. Remove it.", key)


def _warn_of_later_releases(store: ViewStore, today: pd.Timestamp, period: float) -> None:
    for release in {each.source: each for each in store.pending}.values():
        day = release.published.date()
        warn(
            f"The release of {release.source!r} on {day} is dated after today, {today.date()}, so "
            f"it is left out and the source's earlier one stands. Check its date. If it is right, "
            f"set `until = {day}` in [data]."
        )
    # Until the data's next row is due, and for a month at least, a later date is no surprise.
    expected = today + pd.offsets.Day(math.ceil(max(366 * period, 31)))
    for source, release in sorted(store.latest.items()):
        if release.published > expected:
            lead = "year" if release.published > today + pd.DateOffset(years=1) else "month"
            warn(
                f"The release of {source!r} on {release.published.date()} is dated over a {lead} "
                f"after today, {today.date()}, and is used all the same. Check its date."
            )


def _caught_up(saved: Outlook, tables: dict[str, pd.DataFrame]) -> Outlook:
    """A saved outlook without its views, after the rows that have come since."""
    outlook = saved.without()
    factors, prices = since_run(tables, timestamp(saved.as_of, "as_of"))
    if lacking := [name for name in outlook.assets if name in prices and prices[name].hasnans]:
        date = prices.index[prices[lacking].isna().any(axis=1)][0].date()
        raise ValueError(
            f"{listing(lacking)} of the saved run has no value on {date}. Fill it in; or, if it "
            "has stopped trading, fit anew with [calibration] in place of `resume`."
        )
    # The saved levels stand, even if the data have been revised since.
    if len(factors) < 2:
        return outlook
    return outlook.roll(outlook.observe(factors=factors.iloc[1:], prices=prices))
