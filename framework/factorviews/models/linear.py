"""The abstract model, and the linear one: Ornstein-Uhlenbeck factors and affine expected returns.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal, final

import attrs
import numpy as np
import pandas as pd
from scipy.linalg import lapack

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays, expressions
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.display import Tabular
from factorviews.inputs.expressions import Expression
from factorviews.inputs.overrides import without_overrides
from factorviews.inputs.settings import Settings
from factorviews.models.convexity import log_convexity_of
from factorviews.models.overrides import refuse_ignored
from factorviews.numerics import gaussians


class FactorModel(Settings, ABC):
    r"""How factors and prices move before any views: the prior model.

    $$dX = \Theta(\mu - X)\,dt + L^X dW, \qquad dS/S = b(t, X, S)\,dt + \Xi(t, X, S)\,dW$$

    A subclass writes `backbone`. That alone makes a linear model, for which all is exact.
    Writing `drift` or `diffusion` as well makes the prices nonlinear.
    """

    @abstractmethod
    def backbone(self) -> "LinearFactorModel":
        """The linear model that gives the names, the factors' law, cash, and default prices."""

    def drift(self, time: float, factors: Array, prices: Array) -> Array:
        """Expected annual rates of return before views, shape (paths, assets).

        Args:
            time: Years from the start.
            factors: Shape (paths, factors).
            prices: Shape (paths, assets). They start at the outlook's `prices`, by default 1.
        """
        model = self.backbone()
        return model.alpha + factors @ model.beta.T

    def diffusion(self, time: float, factors: Array, prices: Array) -> Array:
        """Loadings of returns on the shocks, shape (assets, shocks) or (paths, assets, shocks)."""
        return self.backbone().asset_diffusion

    @property
    def is_linear(self) -> bool:
        """Whether prices follow the backbone exactly."""
        kind = type(self)
        return kind.drift is FactorModel.drift and kind.diffusion is FactorModel.diffusion


@final
@attrs.frozen(eq=False, init=False, repr=False)
class LinearFactorModel(FactorModel, Tabular):
    r"""Ornstein-Uhlenbeck factors, and returns whose drift is linear in them.

    $$dX = \Theta(\mu - X)\,dt + L^X dW, \qquad dS/S = (\alpha + \beta X)\,dt + L^S dW$$

    Time is in years and rates are annual decimals. Labelled inputs are matched by name; others
    follow `factors` and `assets`. The fields are read-only arrays in that order.
    """

    mean_reversion: Array
    """Θ, shape (factors, factors), per year. It may be coupled, singular or stiff."""
    long_run_mean: Array
    """μ, shape (factors,). With a `trend`, it is only the level at which that is the drift."""
    factor_diffusion: Array
    """Lˣ, shape (factors, shocks), per √year."""
    alpha: Array
    """α, shape (assets,): the expected total return when all factors are zero."""
    beta: Array
    """β, shape (assets, factors)."""
    asset_diffusion: Array
    """Lˢ, shape (assets, shocks), per √year. Lˢ Lˢᵀ must be positive definite."""
    risk_free: float | str
    """What cash earns, continuously compounded: a constant, or the name of a factor."""
    factors: Names
    """The factors' names. By default, the labels of the inputs."""
    assets: Names
    """The risky assets' names. By default, the labels of the inputs."""
    trend: Array | None
    """A constant added to the factors' drift, shape (factors,), per year. A factor that does not
    revert has no mean to be pulled toward, and needs this in order to drift."""
    log_convexity: Mapping[str, Array] | None
    """∂²log S/∂X², shape (factors, factors), for each asset whose price follows from the factors.
    `with_bonds` sets it, and it is all zeros for a zero-coupon bond. α includes its effect already.
    When a view changes volatilities, such an asset's log price stays the same function of the
    factors, so its α changes by Itô's formula. Other assets keep their α."""
    asset_covariance: Array = attrs.field(init=False)
    """Σˢ = Lˢ Lˢᵀ, shape (assets, assets), per year."""
    _cholesky: Array = attrs.field(init=False)

    def __init__(
        self,
        *,
        mean_reversion: Numbers,
        long_run_mean: Numbers,
        factor_diffusion: Numbers,
        alpha: Numbers,
        beta: Numbers,
        asset_diffusion: Numbers,
        risk_free: float | str,
        factors: Sequence[str] | None = None,
        assets: Sequence[str] | None = None,
        trend: Numbers | None = None,
        log_convexity: Mapping[str, Numbers] | None = None,
    ) -> None:
        given = {
            "long_run_mean": long_run_mean,
            "mean_reversion": mean_reversion,
            "factor_diffusion": factor_diffusion,
            "alpha": alpha,
            "beta": beta,
            "asset_diffusion": asset_diffusion,
        }
        fields, axes = arrays.align_together(given, _AXES, {"factors": factors, "assets": assets})
        rate = expressions.rate_or_factor(risk_free, axes["factors"])
        if not isinstance(rate, str) and abs(rate) >= 1:
            warn(f"`risk_free` is {rate:.0%} a year. Check the units: 2% is 0.02.")
        self.__attrs_init__(
            **fields,
            risk_free=rate,
            factors=axes["factors"],
            assets=axes["assets"],
            trend=None if trend is None else arrays.align(trend, "trend", axes["factors"]),
            log_convexity=log_convexity_of(log_convexity, axes["factors"], axes["assets"]),
        )

    def __attrs_post_init__(self) -> None:
        covariance = self.asset_diffusion @ self.asset_diffusion.T
        covariance.flags.writeable = False
        cholesky, failed = lapack.dpotrf(covariance)
        if failed or (cholesky.diagonal() ** 2 <= 1e-12 * covariance.diagonal()).any():
            row, regression = gaussians.dependence(covariance) or (0, np.zeros(0))
            culprits = [self.assets[i] for i in gaussians.involved(covariance, row, regression)]
            raise InputError(
                f"The assets' covariance is not positive definite: a portfolio of "
                f"{listing(culprits)} has no risk. Drop one of them, or give it a shock of its "
                "own in `asset_diffusion`."
            )
        object.__setattr__(self, "asset_covariance", covariance)
        object.__setattr__(self, "_cholesky", cholesky)

    @classmethod
    def from_covariance(
        cls,
        *,
        mean_reversion: Numbers,
        long_run_mean: Numbers,
        alpha: Numbers,
        beta: Numbers,
        covariance: Numbers,
        risk_free: float | str,
        factors: Sequence[str] | None = None,
        assets: Sequence[str] | None = None,
        trend: Numbers | None = None,
    ) -> "LinearFactorModel":
        """Build the model from the joint annual covariance of the shocks.

        Args:
            covariance: Shape (factors + assets, factors + assets): labelled in any order, or bare
                with the factors first. The diffusion matrices are the rows of its Cholesky factor.
        """
        given = {
            "long_run_mean": long_run_mean,
            "mean_reversion": mean_reversion,
            "alpha": alpha,
            "beta": beta,
        }
        fields, axes = arrays.align_together(given, _AXES, {"factors": factors, "assets": assets})
        joint = arrays.symmetric(covariance, "covariance", axes["factors"] + axes["assets"])
        L, failed = lapack.dpotrf(joint, lower=1)
        if failed:  # Factors may be redundant, or spanned by the assets.
            L = gaussians.root(joint)
        d = len(axes["factors"])
        return cls(
            **fields,
            factor_diffusion=L[:d],
            asset_diffusion=L[d:],
            risk_free=risk_free,
            factors=axes["factors"],
            assets=axes["assets"],
            trend=trend,
            log_convexity=None,
        )

    def backbone(self) -> "LinearFactorModel":
        """The model itself; or, for a subclass with prices of its own, its linear part."""
        return self if self.is_linear else without_overrides(self, LinearFactorModel)

    @property
    def intercept(self) -> Array:
        """The factors' drift at zero, shape (factors,): Θμ, plus any `trend`."""
        pull = self.mean_reversion @ self.long_run_mean
        return pull if self.trend is None else pull + self.trend

    @property
    def factor_covariance(self) -> Array:
        """Σˣ = Lˣ Lˣᵀ, shape (factors, factors), per year."""
        return self.factor_diffusion @ self.factor_diffusion.T

    @property
    def cross_covariance(self) -> Array:
        """Σˢˣ = Lˢ Lˣᵀ, shape (assets, factors), per year."""
        return self.asset_diffusion @ self.factor_diffusion.T

    def cash_rate(self, factors: Array) -> Array:
        """What cash earns, shape (paths,), at factors of shape (paths, factors)."""
        if isinstance(self.risk_free, str):
            return factors[:, self.factors.index(self.risk_free)]
        return np.full(len(factors), self.risk_free)

    def solve_covariance(self, right: Array) -> Array:
        """Σˢ⁻¹ `right`, for an array with a row per asset."""
        return np.asarray(lapack.dpotrs(self._cholesky, right)[0])

    def align(
        self, value: Numbers, argument: str, *axes: Literal["factors", "assets", "shocks"]
    ) -> Array:
        """A user's setting as a checked array in the model's order.

        Args:
            value: Labelled or not. One number stands for every entry of a vector.
            argument: The setting's name, for error messages.
            axes: What each axis runs over.
        """
        known = {"factors": self.factors, "assets": self.assets}
        shocks = self.asset_diffusion.shape[1]
        wanted = [known.get(axis) or shocks for axis in axes]
        return (arrays.each if len(axes) == 1 else arrays.align)(value, argument, *wanted)

    def combination(self, of: Expression, over: Literal["factors", "assets"]) -> Array:
        """The weights that an expression such as `"aaa - bill"` puts on the factors or assets."""
        return expressions.weights(of, getattr(self, over), over.removesuffix("s"))

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        factors = {
            "long_run_mean": self.long_run_mean,
            "mean_reversion": self.mean_reversion.diagonal(),
            "volatility": np.sqrt(self.factor_covariance.diagonal()),
        }
        factors |= {} if self.trend is None else {"trend": self.trend}
        assets = {"alpha": self.alpha, "volatility": np.sqrt(self.asset_covariance.diagonal())}
        assets |= {f"beta: {name}": self.beta[:, i] for i, name in enumerate(self.factors)}
        return f"LinearFactorModel, cash earns {self.risk_free}", [
            pd.DataFrame(factors, list(self.factors)),
            pd.DataFrame(assets, list(self.assets)),
        ]


_AXES = {
    "mean_reversion": ("factors", "factors"),
    "long_run_mean": ("factors",),
    "factor_diffusion": ("factors", "shocks"),
    "alpha": ("assets",),
    "beta": ("assets", "factors"),
    "asset_diffusion": ("assets", "shocks"),
}


def backbone_of(model: object, *, thorough: bool = False) -> LinearFactorModel:
    """The checked backbone of what a user passed as a model. `check_model` is `thorough`."""
    if not isinstance(model, FactorModel):
        raise InputError(
            f"`model` must be a FactorModel, such as `fit.model`; got {type(model).__name__}."
        )
    backbone = model.backbone()
    if not isinstance(backbone, LinearFactorModel):
        raise InputError(
            f"{type(model).__name__}.backbone must return a LinearFactorModel; "
            f"got {type(backbone).__name__}."
        )
    plain = without_overrides(backbone, LinearFactorModel)
    for owner in (model,) if backbone is model else (model, backbone):
        refuse_ignored(model, owner, plain, thorough)
    return plain
