"""Anchoring a model at the risk aversion of the policy that uses it."""

import math
from collections.abc import Callable
from typing import Any

import attrs

from factorviews.calibration import Fit
from factorviews.calibration.base import model_of
from factorviews.errors import warn
from factorviews.inputs.arrays import Numbers
from factorviews.models import FactorModel, anchored
from factorviews.policies import FixedWeightsPolicy, Policy
from factorviews.policies.base import risk_aversion_of


@attrs.frozen(eq=False)
class Anchoring:
    """A function from a fit to its anchored model. A class, so that it can be pickled."""

    first: Callable[[Any], FactorModel] | None
    benchmark: Numbers
    risk_aversion: float

    def __call__(self, fit: FactorModel | Fit) -> FactorModel:
        model = (self.first or model_of)(fit)
        return anchored(model, self.benchmark, risk_aversion=self.risk_aversion)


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
