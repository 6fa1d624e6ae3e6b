"""Fitting a model in which some assets are bonds."""

from collections.abc import Mapping
from typing import final

import attrs
import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.bonds.bond import Bond, Terms, checked_bonds, with_bonds

FEWEST_ROWS = 6


@final
@attrs.frozen(eq=False)
class BondCalibrator(fv.Calibrator):
    """Fits the other assets with another calibrator, and then applies `with_bonds`.

    A bond with no `own_volatility` and a column of returns gets the volatility by which its formula
    missed those returns. Nothing else is taken from them.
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
        unknown = {
            name: bond
            for name, bond in self.bonds.items()
            if bond.own_volatility is None and name in returns
        }
        estimated = _with_own_volatility(unknown, model.backbone(), factors, returns)
        model = with_bonds(model, {**self.bonds, **estimated})
        model = _columns_first(model, list(returns.columns))
        return found.with_model(model) if isinstance(found, fv.Fit) else model


def _columns_first(model: fv.LinearFactorModel, columns: list[str]) -> fv.LinearFactorModel:
    """Unlabelled weights and bounds are written in the table's order."""
    assets = [name for name in dict.fromkeys([*columns, *model.assets]) if name in model.assets]
    rows = [model.assets.index(name) for name in assets]
    by_asset = {name: getattr(model, name)[rows] for name in ("alpha", "beta", "asset_diffusion")}
    return attrs.evolve(model, assets=assets, **by_asset)


def _with_own_volatility(
    bonds: Mapping[str, Bond],
    model: fv.LinearFactorModel,
    factors: pd.DataFrame,
    returns: pd.DataFrame,
) -> dict[str, Bond]:
    if not bonds:
        return {}
    levels = pd.DataFrame(factors).rename(columns=str)[list(model.factors)]
    table = fv.align(levels.add_prefix("factor "), returns[list(bonds)].add_prefix("bond "))
    X, real = np.hsplit(table.to_numpy(float), [len(model.factors)])
    step = (table.index[-1] - table.index[0]).days / 365.25 / (len(table) - 1)
    middle, change = (X[1:] + X[:-1]) / 2, np.diff(X, axis=0)
    found = {}
    for (name, bond), earned in zip(bonds.items(), np.log1p(real[1:].T), strict=True):
        carry, carry_slopes, exposure = Terms.of(name, bond, model)
        miss = earned - (carry + middle @ carry_slopes) * step - change @ exposure
        miss = miss[~np.isnan(miss)]
        if len(miss) < FEWEST_ROWS:
            raise fv.InputError(
                f"The bond {name!r} has {len(miss)} returns beside its yield, and {FEWEST_ROWS} "
                "are needed to estimate its `own_volatility`. State it, or use a longer history."
            )
        volatility = float(miss.std(ddof=1) / np.sqrt(step))
        found[name] = attrs.evolve(bond, own_volatility=volatility)
    return found
