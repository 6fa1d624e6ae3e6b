"""Fitting a model in which some assets are bonds."""

import warnings
from collections.abc import Mapping
from typing import final

import attrs
import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.bonds.bond import Bond, Terms, checked_bonds, contradicts, put_in
from factorviews_plugins.settings import Array

FEWEST_ROWS = 6


@final
@attrs.frozen(eq=False)
class BondCalibrator(fv.Calibrator):
    """Fits the other assets with another calibrator, and then applies `with_bonds`.

    A bond with no `own_volatility` and a column of returns gets the volatility by which its formula
    missed those returns. Nothing else is taken from them, but a duration that they contradict
    gives a warning.
    """

    calibrator: fv.Calibrator = attrs.field()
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
        estimated = _beside_returns(observed, model.backbone(), factors, returns)
        model = put_in(model, {**self.bonds, **estimated})
        model = _columns_first(model, list(returns.columns))
        return found.with_model(model) if isinstance(found, fv.Fit) else model


def _columns_first(model: fv.LinearFactorModel, columns: list[str]) -> fv.LinearFactorModel:
    """Unlabelled weights and bounds are written in the table's order."""
    assets = [name for name in dict.fromkeys([*columns, *model.assets]) if name in model.assets]
    rows = [model.assets.index(name) for name in assets]
    by_asset = {name: getattr(model, name)[rows] for name in ("alpha", "beta", "asset_diffusion")}
    return attrs.evolve(model, assets=assets, **by_asset)


def _beside_returns(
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
        terms = Terms.of(name, bond, model)
        miss = earned - (terms.carry + middle @ terms.carry_slopes) * step - change @ terms.exposure
        miss, fall = miss[~np.isnan(miss)], -change[~np.isnan(miss)] @ terms.rate
        if len(miss) >= FEWEST_ROWS:
            _check_duration(name, bond.duration, miss, fall)
        if bond.own_volatility is not None:
            continue
        if len(miss) < FEWEST_ROWS:
            raise fv.InputError(
                f"The bond {name!r} has {len(miss)} returns beside its yield, and {FEWEST_ROWS} "
                "are needed to estimate its `own_volatility`. State it, or use a longer history."
            )
        volatility = float(miss.std(ddof=1) / np.sqrt(step))
        if volatility >= 1:
            raise fv.InputError(
                f"The bond {name!r} misses its returns by {volatility:.0%} a year. Check that its "
                f"`duration`, {bond.duration:g}, is in years, and that its yield and its returns "
                "are decimals."
            )
        found[name] = attrs.evolve(bond, own_volatility=volatility)
    return found


def _check_duration(name: str, duration: float, miss: Array, fall: Array) -> None:
    """Warn if the empirical duration, the slope of returns on the fall in yield, is far off.

    Its standard error is MacKinnon and White's (1985) HC3, since yields have calm and wild years.
    """
    from scipy.special import stdtrit

    x, y, rows = fall - fall.mean(), miss - miss.mean(), len(miss)
    if x @ x < 1e-20 or (leverage := 1 / rows + x**2 / (x @ x)).max() > 1 - 1e-9:
        return  # The yield moved once at most, so the slope has no standard error.
    slope = x @ y / (x @ x)
    error = np.linalg.norm(x * (y - slope * x) / (1 - leverage)) / (x @ x)
    # The level is strict because a backtest asks again at each refit.
    shown, margin = duration + slope, stdtrit(rows - 2, 0.9999) * error
    if contradicts(shown, duration, margin):
        warnings.warn(
            f"The bond {name!r} is given a duration of {duration:.3g}, and its returns show "
            f"{shown:.1f}, with a standard error of {error:.2f}. Its risk and its response to "
            "views rest on the given duration. Check that it is in years, that `rate` is this "
            "bond's yield as a decimal, and that returns and yields are dated alike.",
            fv.FactorViewsWarning,
            stacklevel=4,
        )
