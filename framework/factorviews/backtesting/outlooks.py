"""From what is known on a date to an outlook. Backtests and studies both take this one way."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs

from factorviews.calibration import Fit
from factorviews.calibration.base import model_of
from factorviews.errors import warn
from factorviews.filters import Filter
from factorviews.inputs.arrays import Names, Numbers
from factorviews.inputs.universe import calling_user_code
from factorviews.models import FactorModel, NonlinearFactorModel, PriceDrift, anchored
from factorviews.outlook import Outlook
from factorviews.policies import FixedWeightsPolicy, Policy
from factorviews.policies.base import risk_aversion_of


class InformationSet(NamedTuple):
    """What is known on a date."""

    fit: FactorModel | Fit | None
    assets: Names
    """The universe of the fit."""
    observe: Callable[[FactorModel], Mapping[str, Any]]
    """The market as a model sees it: the `start`, `as_of`, `prices` and standing `views` of an
    `Outlook`, and the `model` itself less any assets that cannot be held."""


@attrs.frozen(eq=False)
class Assumptions:
    """What an investor makes of a fit. `model` and `filter` are as in an `Investor`."""

    model: FactorModel | Callable[[Any], FactorModel] | None = None
    filter: Filter | Callable[[Any], Filter] | None = None
    benchmark: Numbers | None = None
    risk_aversion: Any = None
    """The γ at which the model is anchored on the benchmark, if there is one."""
    drift: PriceDrift | None = None

    def model_from(self, fit: Any) -> FactorModel:
        """The model: fitted or given, then anchored, and then with the nonlinear drift."""
        model = self.model if isinstance(self.model, FactorModel) else (self.model or model_of)(fit)
        if self.benchmark is not None:
            model = anchored(model, self.benchmark, risk_aversion=self.risk_aversion)
        return model if self.drift is None else NonlinearFactorModel(model, drift=self.drift)


def outlook_on(known: InformationSet, assumptions: Assumptions) -> Outlook:
    """An investor's outlook on a date."""
    with calling_user_code(known.assets):
        model = assumptions.model_from(known.fit)
    observed, filter = known.observe(model), assumptions.filter
    if not isinstance(filter, Filter | None):
        with calling_user_code(observed["model"].backbone().assets):
            filter = filter(known.fit)
    return Outlook(**observed, filter=filter, warn=False)


def check_market_weights(fit: object, policy: Policy) -> None:
    """Warn if the fit's `market_weights` suit another risk aversion than the policy's."""
    if not isinstance(fit, Fit) or isinstance(policy, FixedWeightsPolicy):
        return
    delta, gamma = fit.market_risk_aversion, risk_aversion_of(policy)
    if delta is not None and gamma is not None and not math.isclose(delta, gamma):
        warn(
            f"`market_weights` are anchored at a risk aversion of {delta:g}, and a policy has "
            f"{gamma:g}, so without views it aims at {delta / gamma:.0%} of them. Set "
            f"`market_risk_aversion` to {gamma:g}, or give them as `benchmark` instead."
        )
