"""One investor's choices, date by date."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, final

import attrs
import numpy as np

from factorviews.backtesting.releases import Desk, Release, as_releases
from factorviews.backtesting.timeline import Timeline
from factorviews.calibration import Fit
from factorviews.calibration.fit import fit_window
from factorviews.calibration.method import Method
from factorviews.engine.learning import learned
from factorviews.engine.states import holding
from factorviews.errors import InputError
from factorviews.filters import Filter
from factorviews.filters.resumed import resumed
from factorviews.inputs.arrays import Array
from factorviews.inputs.times import Time
from factorviews.models import FactorModel
from factorviews.models.linear import backbone_of
from factorviews.models.resumed import resumed_model
from factorviews.outlook import Outlook
from factorviews.policies import Policy


@final
@attrs.frozen(eq=False)
class Investor:
    """One contestant in a backtest: a policy, and what it is told.

    What is left as None follows the arguments of `backtest`.
    """

    policy: Policy
    """What chooses the weights."""
    views: Sequence[Release] | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(as_releases)
    )
    """The releases that it hears. `[]` is none."""
    calibration: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)
    """Its options for `calibrate`. `{}` is plain least squares."""
    model: FactorModel | Callable[[Fit], FactorModel] | None = attrs.field(
        default=None, kw_only=True
    )
    """A model to use in place of calibrating, or a function that makes one from each fit. Its
    clock starts at the first decision, or for a function at each refit."""
    filter: Filter | Callable[[Fit], Filter] | None = attrs.field(default=None, kw_only=True)
    """A filter, or a function that makes one from each fit. It learns between refits. At each
    refit it starts again, since the new fit has counted the same data."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.policy, Policy):
            raise InputError(
                "A backtest solves anew at each date, so it takes a Policy, such as "
                f"DynamicPolicy(5); got {self.policy!r}."
            )
        for name, base in (("model", FactorModel), ("filter", Filter)):
            part = getattr(self, name)
            if not (isinstance(part, base | None) or callable(part)):
                raise InputError(
                    f"`{name}` must be a {base.__name__}, or a function of the fit; got {part!r}."
                )


class Fitter:
    """The fit in force at each row, shared by investors with the same options."""

    def __init__(
        self, timeline: Timeline, method: Method, first: int, window: int | None, refit: int | None
    ) -> None:
        self._timeline, self._method = timeline, method
        self._first, self._window, self._refit = first, window, refit
        self._latest: tuple[int, Fit] | None = None

    def at(self, row: int) -> Fit:
        """The latest fit that is due, on no row after this one."""
        due = self._first if self._refit is None else row - (row - self._first) % self._refit
        if self._latest is None or self._latest[0] != due:
            labels, since = self._timeline.labels, None
            if self._window is not None and due >= self._window:
                since = labels[due - self._window]
            window = self._timeline.sample.window(since, labels[due])
            self._latest = due, fit_window(window, self._method)
        return self._latest[1]


class Decider:
    """Gives one investor's weights at each row, from nothing later. Rows come in order."""

    def __init__(
        self, investor: Investor, timeline: Timeline, fitter: Fitter, horizon: Time
    ) -> None:
        self._investor, self._timeline, self._fitter = investor, timeline, fitter
        self._horizon = horizon
        self._desk: Desk | None = None
        self._needs_fit = not isinstance(investor.model, FactorModel) or not isinstance(
            investor.filter, Filter | None
        )
        self._prices = np.ones(len(timeline.sample.assets))
        self._fit: Fit | None = None
        self._last: Outlook | None = None

    def weights(self, row: int, holdings: Array) -> Array:
        """The weights to trade to, in the order of the sample's assets."""
        fit = self._fitter.at(row) if self._needs_fit else None
        is_refit, last = fit is not self._fit, self._last
        if last is None or is_refit:
            model, filter = self._parts(fit)
        else:
            model, filter = last.model, self._learned(last, row)
        if last is not None and (not is_refit or model is self._investor.model):
            model = resumed_model(last.model, self._timeline.years(row))
        backbone = backbone_of(model)
        if self._desk is None:
            self._timeline = self._timeline.ordered_as(backbone)
            self._desk = Desk(self._investor.views or (), self._timeline)
        else:
            self._prices = self._prices * self._timeline.growth(row)
        timeline, order = self._timeline, self._timeline.assets
        outlook = Outlook(
            model,
            start=timeline.level(row),
            views=self._desk.views(row, backbone),
            filter=filter,
            as_of=timeline.dates[row],
            prices=self._prices,
            warn=False,
        )
        if self._last and (outlook.factors, outlook.assets) != (
            self._last.factors,
            self._last.assets,
        ):
            raise InputError("`model` must give the same factors and assets for every fit.")
        self._fit, self._last = fit, outlook
        strategy, weights = (
            self._investor.policy.solve(outlook, self._horizon),
            np.empty(len(order)),
        )
        weights[order] = strategy.weights(holding(outlook.market.start, holdings[None, order]))
        return weights

    def _parts(self, fit: Fit | None) -> tuple[FactorModel, Filter | None]:
        model, filter = self._investor.model, self._investor.filter
        if not isinstance(model, FactorModel):
            assert fit is not None
            model = fit.model if model is None else model(fit)
        if not isinstance(filter, Filter | None):
            assert fit is not None
            filter = filter(fit)
        return model, filter

    def _learned(self, last: Outlook, row: int) -> Filter | None:
        timeline, market = self._timeline, last.market
        years, factors = timeline.years(row), timeline.level(row)[None]
        prices = (self._prices * timeline.growth(row))[None]
        belief = learned(market.bare, market.start, years, factors, prices)
        return resumed(last.filter, belief, years, last.assets)
