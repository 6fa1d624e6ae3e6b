"""Checks for calibrators."""

import numpy as np
import pandas as pd

from factorviews.calibration.base import Calibrator, fitted, model_of
from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of
from factorviews.simulation import simulate
from factorviews.tables import align
from factorviews.testing.models import check_model
from factorviews.testing.probes import during, examining, example_outlook, fail

_YEARS = 30
# Annual and monthly volatilities differ by a factor of 3.5, and a sound estimate by far less.
_VOLATILITY_RATIO = 2.8


def check_calibrator(
    calibrator: Calibrator,
    factors: pd.DataFrame | None = None,
    returns: pd.DataFrame | None = None,
) -> None:
    """Check that a fit is a sound model, in annual units, that depends on its tables alone.

    Args:
        calibrator: What to check.
        factors: History to fit. By default, 30 years of months drawn from `example_outlook()`.
        returns: The returns that go with it.
    """
    if factors is None and returns is None:
        factors, returns = _example_history()
    if factors is None or returns is None:
        raise InputError("Pass both `factors` and `returns`, or neither.")

    def fit(factors: pd.DataFrame, returns: pd.DataFrame) -> FactorModel:
        given = factors.copy(), returns.copy()
        with during(f"`fit` on {len(returns)} rows"):
            backbone_of(model := model_of(fitted(calibrator, *given)))
        if not (given[0].equals(factors) and given[1].equals(returns)):
            fail("changes its tables in `fit`. They are the caller's: copy first.")
        return model

    early = factors.iloc[: 3 * len(factors) // 4], returns.iloc[: 3 * len(returns) // 4]
    with examining(calibrator, Calibrator):
        first, model, again = fit(*early), fit(factors, returns), fit(*early)
        _check_names_and_units(model.backbone(), factors, returns)
        if not np.array_equal(_law(first), _law(again)):
            fail(
                "gives another model when `fit` is called again on the same rows. Keep no state, "
                "or a backtest may see the future, and seed any random numbers inside `fit`."
            )
        shuffled = fit(factors.iloc[:, ::-1], returns.iloc[:, ::-1])
        if not np.allclose(_law(model), _law(shuffled), rtol=1e-3, atol=1e-6):
            fail("gives another model when the columns come in another order. Pick them by name.")
        check_model(model)


def _example_history() -> tuple[pd.DataFrame, pd.DataFrame]:
    outlook = example_outlook()
    path = simulate(outlook, horizon=_YEARS, steps=12 * _YEARS, paths=1, seed=0)
    dates = pd.date_range("1990-01-31", periods=12 * _YEARS, freq="ME")
    returns = np.expm1(np.diff(path.log_returns[0], axis=0))
    return (
        pd.DataFrame(path.factors[0, 1:], dates, list(outlook.factors)),
        pd.DataFrame(returns, dates, list(outlook.assets)),
    )


def _check_names_and_units(
    model: LinearFactorModel, factors: pd.DataFrame, returns: pd.DataFrame
) -> None:
    if unknown := listing(sorted(set(model.factors) - set(map(str, factors)))):
        fail(f"gives the factors {unknown}, which the table lacks. Pass `factors=list(factors)`.")
    if lacking := listing(sorted(set(map(str, returns)) - set(model.assets))):
        fail(f"gives a model without the assets {lacking}. Pass `assets=list(returns)`.")
    table = align(returns)
    step = (table.index[-1] - table.index[0]).days / 365.25 / (len(table) - 1)
    for name, column in table.items():
        i = model.assets.index(str(name))
        stated, seen = np.sqrt(model.asset_covariance[i, i]), column.std() / np.sqrt(step)
        if not seen / _VOLATILITY_RATIO < stated < seen * _VOLATILITY_RATIO:
            fail(
                f"gives {name!r} a volatility of {stated:.1%}, where its returns have {seen:.1%} a "
                "year. A model's parameters are annual decimals."
            )


def _law(model: FactorModel) -> Array:
    """The parameters in the order of their names, whichever way the shocks are numbered."""
    linear = model.backbone()
    x, s = np.argsort(linear.factors), np.argsort(linear.assets)
    L = np.vstack((linear.factor_diffusion[x], linear.asset_diffusion[s]))
    factors = linear.intercept[x], linear.mean_reversion[x][:, x]
    return np.concatenate((*factors, linear.alpha[s], linear.beta[s][:, x], L @ L.T), axis=None)
