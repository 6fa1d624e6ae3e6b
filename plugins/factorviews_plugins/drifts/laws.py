"""Nonlinear laws for prices, for `NonlinearFactorModel(model, drift=...)`."""

from typing import final

import attrs
import numpy as np

import factorviews as fv
from factorviews_plugins.settings import Array, number


@final
@attrs.frozen(eq=False)
class SaturatingDrift(fv.PriceDrift):
    r"""Factors predict returns, but only so far.

    $$b = \alpha + \beta\mu + c \tanh\big(\beta(X - \mu) / c\big)$$

    Where cash floats, it is the excess return that saturates.
    """

    limit: fv.Numbers
    """c: the most that factors can add to or take from an annual return. One, or one per asset."""

    def drift(
        self, model: fv.LinearFactorModel, time: float, factors: Array, prices: Array
    ) -> Array:
        """The linear drift, bent towards its limits."""
        c, mu = _positive(model, self.limit, "limit"), model.long_run_mean[None]
        cash = (model.cash_rate(factors) - model.cash_rate(mu))[:, None]
        signal = (factors - mu) @ model.beta.T - cash
        return np.asarray(model.drift(time, mu, prices) + cash + c * np.tanh(signal / c))


@final
@attrs.frozen(eq=False)
class ThresholdDrift(fv.PriceDrift):
    """The linear drift, plus a shift while a combination of factors is above a threshold."""

    of: fv.Expression
    """The combination, such as `"baa - aaa"`."""
    threshold: float = attrs.field(kw_only=True, converter=number)
    """Its critical level."""
    shift: fv.Numbers = attrs.field(kw_only=True)
    """What is added to the annual returns above it. One number, or one per asset."""

    def drift(
        self, model: fv.LinearFactorModel, time: float, factors: Array, prices: Array
    ) -> Array:
        """The linear drift, shifted on the paths that are above the threshold."""
        above = factors @ model.combination(self.of, "factors") > self.threshold
        shift = model.align(self.shift, "shift", "assets")
        return model.drift(time, factors, prices) + np.outer(above, shift)


@final
@attrs.frozen(eq=False)
class ElasticVolatility(fv.PriceDrift):
    r"""Volatility that depends on the price. The drift stays linear.

    Each asset's loadings are multiplied by $\big((S/S_0 + c)/(1 + c)\big)^e$.
    """

    elasticity: fv.Numbers
    """e, one or one per asset. Below 0, volatility rises as the price falls."""
    reference: fv.Numbers = attrs.field(default=1.0, kw_only=True)
    """S₀, the price at which volatility is the linear model's."""
    cushion: fv.Numbers = attrs.field(default=0.1, kw_only=True)
    """c, which keeps volatility finite as a price nears zero."""

    def drift(
        self, model: fv.LinearFactorModel, time: float, factors: Array, prices: Array
    ) -> Array:
        """The linear drift."""
        return model.drift(time, factors, prices)

    def diffusion(
        self, model: fv.LinearFactorModel, time: float, factors: Array, prices: Array
    ) -> Array:
        """The linear loadings, scaled on each path."""
        c = _positive(model, self.cushion, "cushion")
        relative = (prices / _positive(model, self.reference, "reference") + c) / (1 + c)
        scale = relative ** model.align(self.elasticity, "elasticity", "assets")
        return scale[:, :, None] * model.asset_diffusion


def _positive(model: fv.LinearFactorModel, value: fv.Numbers, argument: str) -> Array:
    values = model.align(value, argument, "assets")
    if (values <= 0).any():
        raise fv.InputError(f"`{argument}` must be above 0; got {values.min():g}.")
    return values
