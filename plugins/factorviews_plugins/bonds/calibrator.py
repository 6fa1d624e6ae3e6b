"""Fitting a model with bonds, and checking each one's empirical duration (HC3 standard error).

References:
    MacKinnon and White (1985), "Some heteroskedasticity-consistent covariance matrix estimators
        with improved finite sample properties", Journal of Econometrics 29(3).
"""

from collections.abc import Mapping
from typing import final

import attrs
import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.bonds.bond import Bond, BondTerms, check_duration, checked_bonds, put_in
from factorviews_plugins.settings import Array

FEWEST_ROWS = 6


@final
@attrs.frozen(eq=False)
class BondCalibrator(fv.Calibrator):
    """Fits the other assets with another calibrator, and then applies `with_bonds`.

    A bond with no `own_volatility` gets that of the residual between its returns and its formula.
    Nothing else is taken from its returns, but a duration that they contradict gives a warning.
    """

    calibrator: fv.Calibrator
    """Fits the factors and the assets that are not bonds."""
    bonds: Mapping[str, Bond] = attrs.field(converter=checked_bonds)
    """By name."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.calibrator, fv.Calibrator):
            raise fv.InputError(
                "`calibrator` must be a Calibrator, such as `fv.LeastSquares(risk_free='bill')`; "
                f"got {self.calibrator!r}."
            )

    def fit(self, factors: pd.DataFrame, returns: pd.DataFrame) -> fv.FactorModel | fv.Fit:
        """The other calibrator's result, with the bonds in its model."""
        returns = pd.DataFrame(returns).rename(columns=str)
        others = [name for name in returns if name not in self.bonds]
        # A model needs an asset, so where all are bonds the first is fitted, and then replaced.
        found = self.calibrator.fit(factors, returns[others or returns.columns[:1]])
        model = found.model if isinstance(found, fv.Fit) else found
        observed = {name: bond for name, bond in self.bonds.items() if name in returns}
        estimated = _checked_against_returns(observed, model.backbone(), factors, returns)
        model = put_in(model, {**self.bonds, **estimated})
        model = _columns_first(model, list(returns.columns))
        return found.with_model(model) if isinstance(found, fv.Fit) else model


def _columns_first(model: fv.LinearFactorModel, columns: list[str]) -> fv.LinearFactorModel:
    """Unlabelled weights and bounds are written in the table's order."""
    assets = [name for name in dict.fromkeys([*columns, *model.assets]) if name in model.assets]
    rows = [model.assets.index(name) for name in assets]
    by_asset = {name: getattr(model, name)[rows] for name in ("alpha", "beta", "asset_diffusion")}
    return attrs.evolve(model, assets=assets, **by_asset)


def _checked_against_returns(
    bonds: Mapping[str, Bond],
    model: fv.LinearFactorModel,
    factors: pd.DataFrame,
    returns: pd.DataFrame,
) -> dict[str, Bond]:
    """The bonds, each checked against its returns and with an `own_volatility`."""
    if not bonds:
        return {}
    try:
        levels = pd.DataFrame(factors).rename(columns=str)[list(model.factors)]
        table = fv.align(levels.add_prefix("factor "), returns[list(bonds)].add_prefix("bond "))
    except (fv.InputError, KeyError):
        if any(bond.own_volatility is None for bond in bonds.values()):
            raise
        return {}  # Nothing is estimated, and the other calibrator could use these tables.
    X, real = np.hsplit(table.to_numpy(float), [len(model.factors)])
    step = (table.index[-1] - table.index[0]).days / 365.25 / (len(table) - 1)
    middle, change = (X[1:] + X[:-1]) / 2, np.diff(X, axis=0)
    found = dict(bonds)
    for (name, bond), earned in zip(bonds.items(), np.log1p(real[1:].T), strict=True):
        terms = BondTerms.of(name, bond, model)
        carry = (terms.carry + middle @ terms.carry_slopes) * step
        seen = ~np.isnan(residual := earned - carry - change @ terms.exposure)
        residual, fall = residual[seen], -change[seen] @ terms.rate
        if len(residual) >= FEWEST_ROWS:
            _regress_on_yield(name, bond.duration, residual, fall)
        if bond.own_volatility is not None:
            continue
        if len(residual) < FEWEST_ROWS:
            raise fv.InputError(
                f"The bond {name!r} has {seen.sum()} returns beside its yield, and {FEWEST_ROWS} "
                "are needed to estimate its `own_volatility`. State it, or use a longer history."
            )
        volatility = float(residual.std(ddof=1) / np.sqrt(step))
        if volatility >= 1:
            raise fv.InputError(
                f"The bond {name!r} misses its returns by {volatility:.0%} a year. Check that its "
                f"`duration`, {bond.duration:g}, is in years, and that its yield and its returns "
                "are decimals."
            )
        found[name] = attrs.evolve(bond, own_volatility=volatility)
    return found


def _regress_on_yield(name: str, duration: float, residual: Array, fall: Array) -> None:
    """Warn if the empirical duration, the slope of returns on the fall in yield, is far off."""
    from scipy.special import stdtrit

    x, y, rows = fall - fall.mean(), residual - residual.mean(), len(residual)
    if x @ x < 1e-20 or (leverage := 1 / rows + x**2 / (x @ x)).max() > 1 - 1e-9:
        return  # The yield moved once at most, so the slope has no standard error.
    slope = x @ y / (x @ x)
    # HC3, since yields have calm and wild years.
    error = np.linalg.norm(x * (y - slope * x) / (1 - leverage)) / (x @ x)
    # The level is strict because a backtest asks again at each refit.
    shown, margin = duration + slope, stdtrit(rows - 2, 0.9999) * error
    evidence = f"its returns show {shown:.1f}, with a standard error of {error:.2f}"
    check_duration(name, duration, shown, margin, evidence)
