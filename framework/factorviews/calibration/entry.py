"""The public entries to least squares. The fields of `LeastSquares` are the one list of options."""

import inspect
from typing import Any, Self, TypeAlias, final

import attrs
import pandas as pd

from factorviews.calibration.base import Calibrator
from factorviews.calibration.fit import Fit, fit_window
from factorviews.calibration.method import HalfLife, Mask, Method, Strength, Structure
from factorviews.calibration.sample import Sample
from factorviews.inputs.arrays import Numbers

Table: TypeAlias = "pd.DataFrame | pd.Series[Any]"


@final
@attrs.frozen(eq=False, kw_only=True)
class LeastSquares(Calibrator):
    """`calibrate` as a `Calibrator`. The options are checked at each fit.

    The defaults are plain least squares, which overfits: see `recommended`.

    Args:
        risk_free: What cash earns, continuously compounded: an annual rate, or a column of
            `factors`. With a column, `beta` and its shrinkage concern returns in excess of it.
        mean_reversion: "diagonal", or "full" to let each factor's drift depend on the others.
        beta: Which factors predict which assets. "full"; "diagonal", which pairs each asset with
            the factor named after it ("SPY", "SPY yield") if all have one, and otherwise by
            column order; a list of factors for each asset, by name; or booleans of shape
            (assets, factors).
        max_half_life: Years, or a span such as "20Y". Slower reversion, or none, is set to this,
            toward the sample's mean. Without it, a factor that does not revert is refused.
        bias_correction: Remove the small-sample bias of Θ and β, and take the sample's mean as μ.
        beta_shrinkage: The share of β to remove, from 0 to 1. "auto" takes the share that would
            have forecast the later rows best from the earlier ones.
        covariance_shrinkage: From 0 to 1, or "auto". Draws the assets' correlations toward a
            common one, but keeps volatilities and correlations with the factors.
        covariance_half_life: The years, or the span, in which a row's weight in the shocks'
            covariance halves. "auto" takes the one that would have made each year's shocks
            likeliest, from the years before it. By default all rows count alike, as they always
            do in the regressions.
        market_weights: Fractions of wealth, shape (assets,). Sets α so that, with the factors at
            μ, a myopic investor with the market's risk aversion holds these weights.
        market_risk_aversion: That risk aversion; 2.5 if not given. A policy with twice as much
            holds half the weights.
        alpha_shrinkage: How far α moves from history to the market's, from 0 to 1; 1 if not given.
        unequal_histories: Let each asset use all the rows that it has, so that a late listing does
            not shorten the others' history.
    """

    risk_free: float | str
    mean_reversion: Structure = "diagonal"
    beta: Mask = "full"
    max_half_life: float | str | None = None
    bias_correction: bool = False
    beta_shrinkage: Strength = 0.0
    covariance_shrinkage: Strength = 0.0
    covariance_half_life: HalfLife = None
    market_weights: Numbers | None = None
    market_risk_aversion: float | None = None
    alpha_shrinkage: float | None = None
    unequal_histories: bool = True

    @classmethod
    def recommended(cls, *, risk_free: float | str, **options: Any) -> Self:
        """The set-up to invest on. Give its model a benchmark with `anchored`.

        It is `mean_reversion="full", max_half_life=20, bias_correction=True,
        beta_shrinkage="auto", covariance_shrinkage="auto", covariance_half_life=7`.

        Args:
            risk_free: What cash earns: an annual rate, or a column of the factors.
            **options: Any options of `LeastSquares`. They override those above.
        """
        defaults: dict[str, Any] = {
            "mean_reversion": "full",
            "max_half_life": 20,
            "bias_correction": True,
            "beta_shrinkage": "auto",
            "covariance_shrinkage": "auto",
            "covariance_half_life": 7,
        }
        return cls(risk_free=risk_free, **defaults | options)

    def fit(self, factors: pd.DataFrame, returns: pd.DataFrame) -> Fit:
        """What `calibrate` gives."""
        return calibrate(factors=factors, returns=returns, **attrs.asdict(self, recurse=False))


def calibrate(
    *,
    factors: Table,
    returns: "Table | None" = None,
    prices: "Table | None" = None,
    unequal_histories: bool = False,
    **options: Any,
) -> Fit:
    r"""Fit a `LinearFactorModel` to history.

    $$X_{t+h} - \mu = e^{-\Theta h}(X_t - \mu) + u, \qquad
    \log\frac{S_{t+h}}{S_t} = \big(\alpha - \tfrac12\operatorname{diag}\Sigma^S\big)h
    + \beta\,E_t\!\int_t^{t+h}\! X\,ds + v$$

    Both are fitted by least squares, and the diffusions follow from the covariance of u and v.
    The period h is read from the dates, and the tables are matched by period. A row that lacks a
    value is left out, never filled.

    The defaults are plain least squares, which overfits. To invest on the result, use
    `LeastSquares.recommended`.

    Args:
        factors: Values known at the end of each row's period, shape (dates, factors). Rates are
            annual decimals.
        returns: Simple total returns over each row's period, in decimals, shape (dates, assets).
        prices: In place of `returns`: prices with dividends reinvested, at each period's end.
        unequal_histories: As for `LeastSquares`, but off by default.
        **options: The other options of `LeastSquares`, of which `risk_free` is required.
    """
    calibrator = LeastSquares(unequal_histories=unequal_histories, **options)
    sample = Sample.read(factors=factors, returns=returns, prices=prices)
    sample.history.refuse_total_loss()
    return fit_window(sample.window(), Method(calibrator, sample))


def _show_options(function: Any) -> None:
    """Spell out `**options` in a function's signature and in its `help()`."""
    signature = inspect.signature(function)
    *tables, own, _ = signature.parameters.values()
    options = inspect.signature(LeastSquares).parameters | {own.name: own}
    function.__signature__ = signature.replace(parameters=[*tables, *options.values()])
    explained = inspect.cleandoc(LeastSquares.__doc__ or "").partition("Args:")[2]
    function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:{explained}"


_show_options(calibrate)
