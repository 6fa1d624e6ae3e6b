"""The market as the investor now sees it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, final, overload

import attrs
import numpy as np
import pandas as pd

from factorviews.bridges import Alignment, MeanRevertingBridge
from factorviews.engine import forecasting
from factorviews.engine.market import Market, posterior_behind
from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.prior import PriorMarket, checked_prices
from factorviews.engine.rolling import in_scenarios, remaining_views
from factorviews.engine.sampling import MAX_STEP
from factorviews.engine.states import States, repeated
from factorviews.errors import InputError, UnsupportedError, suggestion
from factorviews.filters import Filter
from factorviews.filters.kalman import KalmanBucy, Learning, learning
from factorviews.filters.resumed import resumed
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.display import Tabular
from factorviews.inputs.settings import Settings
from factorviews.inputs.times import Clock, Time, timestamp
from factorviews.models import FactorModel
from factorviews.models.anchoring import warn_if_explosive
from factorviews.models.resumed import resumed_model
from factorviews.outlook import bridging, surprises
from factorviews.outlook.dynamics import Dynamics, dynamics, shock_names
from factorviews.outlook.forecasts import Distribution, Forecast
from factorviews.outlook.state import State, observed, one_path, states_of, what_if
from factorviews.views.base import Evidence, ViewModel, as_views
from factorviews.views.constraints import as_readings


def _as_of(value: Any) -> pd.Timestamp | None:
    return None if value is None else timestamp(value, "as_of")


@final
@attrs.frozen(eq=False, repr=False)
class Outlook(Settings, Tabular):
    """A model, views and a filter, checked against each other.

    Methods that take a state default to the start. Given `States`, they return numpy arrays with a
    row per path.
    """

    model: FactorModel
    """How the market moves by history alone."""
    start: Numbers = attrs.field(kw_only=True, converter=fields.kept)
    """The factors' levels now, shape (factors,)."""
    views: Sequence[ViewModel] = attrs.field(default=(), kw_only=True, converter=as_views)
    """What the experts say."""
    filter: Filter | None = attrs.field(default=None, kw_only=True)
    """How the drift of returns is learned. Without one, the model's is taken as known."""
    as_of: Time | None = attrs.field(default=None, kw_only=True, converter=_as_of)
    """Today's date. With it, any time may be a date. Years are counted in calendar months."""
    prices: Numbers | None = attrs.field(default=None, kw_only=True, converter=fields.kept)
    """The prices now, by default 1. Their level matters only to nonlinear models."""
    warn: bool = attrs.field(default=True, kw_only=True)
    """Whether to warn of a start or views that the model finds absurd."""

    def __attrs_post_init__(self) -> None:
        market = self._posterior  # Faults are refused now.
        if self.warn:
            surprises.warn_of_absurdities(market)

    @functools.cached_property
    def market(self) -> Market:
        """The same market on unlabelled arrays, for writing a solver."""
        clock = Clock(_as_of(self.as_of))
        prior = PriorMarket(self.model, self.start, self.prices, self.filter, clock)
        return Market(prior, self.views)

    @functools.cached_property
    def _posterior(self) -> PosteriorMarket:
        return posterior_behind(self.market)

    @property
    def factors(self) -> Names:
        """The factors' names."""
        return self._posterior.backbone.factors

    @property
    def assets(self) -> Names:
        """The risky assets' names."""
        return self._posterior.backbone.assets

    @property
    def is_affine(self) -> bool:
        """Whether the market is linear and Gaussian, so that `DynamicPolicy` is exact."""
        return self._posterior.obstacle is None

    @property
    def evidence(self) -> Evidence:
        """All views as one set of values and errors. Scenarios each have their own.

        A target that narrows a forecast appears as the noisy reading with the same effect. Any
        other view that is not a noisy reading, such as a probability, is refused.
        """
        if self._posterior.risks:
            raise UnsupportedError("No reading has the effect of a view on risk. See `surprises`.")
        return as_readings(self._posterior.single("`evidence`").stated)

    @property
    def view_names(self) -> Names:
        """The name of every stated value, in every scenario."""
        names = [name for each in self._posterior.posteriors for name in each.stated.names]
        return tuple(dict.fromkeys([*names, *(risk.name for risk in self._posterior.risks)]))

    @property
    def scenarios(self) -> "dict[str, Outlook]":
        """The outlook within each scenario. Empty if there are no scenarios."""
        return {
            scenario.name: attrs.evolve(
                self, views=[*self._posterior.risks, scenario.unsolved.as_view()], warn=False
            )
            for scenario in self._posterior.scenarios
            if scenario.name
        }

    def time(self, when: Time, argument: str = "time") -> float:
        """Years from the start, for years, a span such as "6M", or a date."""
        return self._posterior.time(when, argument)

    def without(self, *names: str) -> "Outlook":
        """The outlook less the views named, or less all views.

        The other readings keep their errors, and the other targets and probabilities still hold.
        """
        for name in names:
            if name not in self.view_names:
                raise InputError(f"No view is named {name!r}. {suggestion(name, self.view_names)}")
        market = self._posterior
        left = [
            unsolved.select([i for i, name in enumerate(unsolved.names) if name not in names])
            for unsolved in (scenario.unsolved for scenario in market.scenarios)
        ]
        risks = [risk for risk in market.risks if risk.name not in names]
        views = in_scenarios(market, left, [scenario.probability for scenario in market.scenarios])
        return attrs.evolve(self, views=[*risks, *views] if names else (), warn=False)

    def roll(self, state: State) -> "Outlook":
        """The same beliefs, with time counted from a later state.

        What is left of the views, what the filter has learned and the model's own clock carry
        over, so forecasts and weights are unchanged. Add new views with
        `attrs.evolve(rolled, views=[*rolled.views, view])`.
        """
        market = self._posterior
        states, clock = one_path(market, state), market.prior.clock
        later = clock.after(states.time)
        if states.prices is None:
            market.drift(states)  # A model that reads prices refuses, in place of starting at 1.
        return Outlook(
            resumed_model(self.model, states.time),
            start=states.factors[0],
            views=remaining_views(market, states, later),
            filter=resumed(self.filter, states.belief, states.time, market.backbone),
            as_of=later.origin,
            prices=None if states.prices is None else states.prices[0],
            warn=False,
        )

    def state(
        self,
        time: Time = 0.0,
        *,
        factors: Numbers | None = None,
        prices: Numbers | None = None,
        alpha: Numbers | None = None,
        beta: Numbers | None = None,
        realised: Mapping[str, float] | None = None,
    ) -> State:
        """The state now, or a what-if at a later time. It says so if anything is missing.

        Args:
            time: When.
            factors: The factors' levels then.
            prices: The prices then, for nonlinear models and views on returns.
            alpha: The estimate of α then, if there is a filter.
            beta: The estimate of β then, if the filter learns it. By default, its prior.
            realised: By view name, the part of its quantity that is settled by then. It is needed
                inside a view's window, and for an expired view that still informs others.
        """
        return what_if(self._posterior, self.time(time), factors, prices, alpha, beta, realised)

    def observe(
        self,
        *,
        factors: pd.DataFrame,
        prices: pd.DataFrame | None = None,
        since: State | None = None,
    ) -> State:
        """The state at the end of a history, sampled regularly or not.

        Args:
            factors: A row per date or time in years, from the start on.
            prices: Total-return prices on the same rows, at any scale, the first at the start.
                A filter and views on returns need them.
            since: An earlier state to go on from, in place of the start.
        """
        return observed(self._posterior, one_path(self._posterior, since), factors, prices)

    def states(self, paths: int, state: State | None = None) -> States:
        """One state on many paths, ready for `advance`."""
        return repeated(one_path(self._posterior, state), arrays.count(paths, "paths"))

    def advance(
        self, states: States, time: Time, *, factors: Array, prices: Array | None = None
    ) -> States:
        """One step of `observe` on many paths. The arrays are unlabelled, with a row per path."""
        until = self.time(time)
        if until <= states.time:
            raise InputError(f"`time` must be after the states' {states.time:g}; got {until:g}.")
        x = arrays.align(factors, "factors", len(states), self.factors)
        S = None if prices is None else arrays.align(prices, "prices", len(states), self.assets)
        S = None if S is None else checked_prices(S)
        return self._posterior.tracker.advance(states_of(self._posterior, states), until, x, S)

    def forecast(
        self,
        time: Time,
        state: State | None = None,
        *,
        paths: int = 50_000,
        seed: int = 0,
        max_step: float = MAX_STEP,
    ) -> Forecast:
        """The distribution of factors and returns at any date, given the views.

        It is exact, except for returns under a nonlinear model or filter. Those are simulated, by
        `paths`, `seed` and `max_step` as in `simulate`, and carry a standard error.
        """
        market, until = self._posterior, self.time(time)
        states = one_path(market, state)
        if until < states.time:
            raise InputError(f"`time` is {until:g}, before the state's {states.time:g}.")
        sampling = (
            arrays.count(paths, "paths", low=2),
            arrays.count(seed, "seed", low=0),
            arrays.positive(max_step, "max_step"),
        )
        factors, *returns = forecasting.laws(market, states, until, *sampling)
        warn_if_explosive(market.backbone, until - states.time)
        assets = (Distribution(law, self.assets) for law in returns)
        return Forecast(until, Distribution(factors, self.factors), *assets)

    def dynamics(self, when: Time | State = 0.0) -> Dynamics:
        """The market's coefficients given the views, at a time or in a state.

        A time alone is enough unless the path matters. With a filter, α is then the prior's.
        """
        posterior = self._posterior.single("`dynamics`")
        if isinstance(when, State):
            return dynamics(posterior, one_path(self._posterior, when))
        # The coefficients do not depend on the factors' levels.
        blank = attrs.evolve(self._posterior.start, time=self.time(when), prices=None)
        return dynamics(posterior, blank, any_factors=True)

    @overload
    def drift(self, state: State | None = None) -> "pd.Series[float]": ...
    @overload
    def drift(self, state: States) -> Array: ...
    def drift(self, state: State | States | None = None) -> "pd.Series[float] | Array":
        """Each asset's expected annual rate of return over the next instant, views included."""
        return self._labelled(self._posterior.drift, state, self.assets)

    @overload
    def kernel(self, state: State | None = None) -> "pd.Series[float]": ...
    @overload
    def kernel(self, state: States) -> Array: ...
    def kernel(self, state: State | States | None = None) -> "pd.Series[float] | Array":
        """The Girsanov kernel k: the drift that the views give each shock."""
        return self._labelled(self._posterior.kernel, state, shock_names(self._posterior.shocks))

    @overload
    def density(self, state: State | None = None) -> float: ...
    @overload
    def density(self, state: States) -> Array: ...
    def density(self, state: State | States | None = None) -> float | Array:
        """dQ/dP: how much likelier the views make the path so far."""
        density = self._posterior.density(states_of(self._posterior, state))
        return density if isinstance(state, States) else float(density[0])

    @overload
    def probabilities(self, state: State | None = None) -> "pd.Series[float]": ...
    @overload
    def probabilities(self, state: States) -> Array: ...
    def probabilities(self, state: State | States | None = None) -> "pd.Series[float] | Array":
        """Each scenario's probability given the path so far, in the order of `scenarios`."""
        names = [scenario.name or "all views" for scenario in self._posterior.scenarios]
        return self._labelled(self._posterior.probabilities, state, names)

    def surprises(self) -> pd.DataFrame:
        """How surprising each view is under the model.

        Returns:
            A row per view, or per scenario and view. It holds the stated `value` and `std`, the
            quantity's `model_mean` and `model_std` before views, its `forecast_mean` and
            `forecast_std` after all of them, and the value's `z_score` and two-sided `p_value`.
            Unless all views are noisy readings, `stated` gives each in words, and a figure that a
            view does not have is NaN. One without a value is scored by its `forecast_mean`.
        """
        return surprises.surprises(self._posterior)

    def relative_entropy(self, *, paths: int = 20_000, seed: int = 0) -> float:
        """How far the views move the market: E[log dQ/dP] under them, in nats.

        Moving one mean by z standard deviations gives z²/2. An exact view gives infinity, and so
        does a view on risk, which one instant would reveal: leave it out with `without`. Under
        scenarios it is simulated by `paths` and `seed`, to about 0.005; otherwise it is exact.
        """
        paths, seed = arrays.count(paths, "paths", low=2), arrays.count(seed, "seed", low=0)
        return forecasting.relative_entropy(self._posterior, paths, seed)

    def learning(self, time: Time = 0.0) -> Learning:
        """The filter's gain, its error covariance, and where its precision comes from.

        Under nonlinear prices these are for the volatility of the linear model underneath.
        """
        estimate = self._posterior.prior.estimate
        if not isinstance(estimate, KalmanBucy):
            raise UnsupportedError("`learning` needs a Gaussian `filter`, such as KalmanFilter.")
        return learning(estimate, self.time(time))

    def precision_gain(self, extension: Numbers) -> pd.DataFrame:
        """F(δ)ᵀC(δ)⁻¹F(δ): what knowing each factor δ years later adds to the factors' precision.

        Args:
            extension: δ, one number or one for each factor, above 0.
        """
        return bridging.precision_gain(self._posterior.backbone, extension)

    def alignment(self) -> Alignment:
        """Whether the views are as good as knowing some factors exactly, some time later.

        This is the alignment test of Section 4.3, for views on the factors' levels at one date.
        """
        return bridging.alignment(self._posterior.single("`alignment`"))

    def bridge(self) -> MeanRevertingBridge:
        """The bridge that the factors follow until the views' date. Raises if there is none."""
        found = self.alignment()
        if found.bridge is None:
            raise UnsupportedError(f"{found.reason} `forecast` and `dynamics` need no bridge.")
        return found.bridge

    def _labelled(
        self, figure: Callable[[States], Array], state: object, names: Sequence[str]
    ) -> "pd.Series[float] | Array":
        rows = figure(states_of(self._posterior, state))
        return rows if isinstance(state, States) else pd.Series(np.array(rows[0]), list(names))

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        title = f"Outlook on {len(self.assets)} assets and {len(self.factors)} factors"
        title += "" if self.as_of is None else f" as of {self._posterior.prior.clock.label(0)}"
        title += "" if self.filter is None else f", with {type(self.filter).__name__}"
        if not self.view_names:
            return f"{title}, without views", []
        return title, [surprises.surprises(self._posterior, in_full=True).drop(columns="p_value")]


def posterior_of(outlook: object) -> PosteriorMarket:
    """The arrays behind what a user passed as an outlook."""
    if not isinstance(outlook, Outlook):
        raise InputError(
            f"`outlook` must be an Outlook; got {type(outlook).__name__}. "
            "Wrap a model as `Outlook(model, start=...)`."
        )
    return posterior_behind(outlook.market)
