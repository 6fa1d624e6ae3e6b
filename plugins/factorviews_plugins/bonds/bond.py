"""A bond of constant duration, and how it enters a linear model."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple, final

import attrs
import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.settings import Array, check_number


def _kept(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping | pd.Series) else value


@final
@attrs.frozen(eq=False)
class Bond(fv.Part):
    r"""A bond, or a fund of bonds, that is kept at a constant duration. See `with_bonds`.

    $$d\log P = (y + \text{roll} - \text{loss})\,dt - D\,dy + \sigma\,dB$$

    Convexity needs no setting: the expected return exceeds that of $\log P$ by half its variance.
    """

    rate: fv.Expression = attrs.field(converter=_kept)
    """y, its yield: any expression of factors, such as `"y10 + spread"`."""
    duration: float = attrs.field(kw_only=True)
    """D, in years."""
    roll: float | fv.Expression = attrs.field(default=0.0, kw_only=True, converter=_kept)
    """What it earns a year by rolling down the curve: a number, or an expression of factors."""
    loss: float | fv.Expression = attrs.field(default=0.0, kw_only=True, converter=_kept)
    """What it is expected to lose a year to defaults and fees: a number, or an expression."""
    own_volatility: float | None = attrs.field(default=None, kw_only=True)
    """σ, of a shock that nothing else shares. If None, `BondCalibrator` estimates it from the
    bond's returns, and elsewhere it is 0."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.rate, str | Mapping):
            raise fv.InputError(f"`rate` must name factors, as 'y10' does; got {self.rate!r}.")
        check_number(self.duration, "duration", low=0)
        for name in ("roll", "loss"):
            if not isinstance(getattr(self, name), str | Mapping):
                check_rate(getattr(self, name), name, low=-np.inf)
        if self.own_volatility is not None:
            check_rate(self.own_volatility, "own_volatility", low=0)


def check_rate(value: float, argument: str, low: float) -> None:
    """Refuse anything but an annual decimal."""
    check_number(value, argument, low=low)
    if abs(value) >= 1:
        raise fv.InputError(f"`{argument}` is {value:.0%} a year. Check the units: 2% is 0.02.")


def checked_bonds(bonds: object) -> dict[str, Bond]:
    """A copy of what a user passed as bonds."""
    if not isinstance(bonds, Mapping) or not all(isinstance(b, Bond) for b in bonds.values()):
        raise fv.InputError(
            "`bonds` must map names to bonds, as in {'ten': Bond('y10', duration=10)}; "
            f"got {bonds!r}."
        )
    return {str(name): bond for name, bond in bonds.items()}


class Terms(NamedTuple):
    """A bond on a model's factors: d log P = (carry + carry_slopes X) dt + exposure dX."""

    carry: float
    carry_slopes: Array
    exposure: Array

    @classmethod
    def of(cls, name: str, bond: Bond, model: fv.LinearFactorModel) -> "Terms":
        """Read the bond's expressions."""

        def affine(value: Any) -> tuple[float, Array]:
            if isinstance(value, numbers.Real):
                return float(value), np.zeros(len(model.factors))
            try:
                return 0.0, model.combination(value, "factors")
            except fv.InputError as error:
                raise fv.InputError(f"The bond {name!r}: {error}") from None

        (_, rate), roll, loss = affine(bond.rate), affine(bond.roll), affine(bond.loss)
        return cls(roll[0] - loss[0], rate + roll[1] - loss[1], -bond.duration * rate)


def with_bonds(model: fv.FactorModel, bonds: Mapping[str, Bond]) -> fv.LinearFactorModel:
    """The model with bonds whose returns follow from its factors.

    A view on a yield then gives the return that carry and duration imply.

    Args:
        model: A linear model.
        bonds: By name. Each replaces the asset of that name, or else is added last. There may be
            more bonds than factors, if the surplus have an `own_volatility`.
    """
    if not isinstance(model, fv.FactorModel) or not model.is_linear:
        raise fv.InputError(
            f"`model` must be a linear model, such as `fit.model`; got {type(model).__name__}. "
            "For nonlinear prices, add the bonds to the backbone and lay the drift over that."
        )
    linear, bonds = model.backbone(), checked_bonds(bonds)
    assets = list(dict.fromkeys([*linear.assets, *bonds]))
    risky = [name for name, bond in bonds.items() if bond.own_volatility]
    added, shocks = len(assets) - len(linear.assets), linear.asset_diffusion.shape[1]

    LX = np.pad(linear.factor_diffusion, ((0, 0), (0, len(risky))))
    LS = np.pad(linear.asset_diffusion, ((0, added), (0, len(risky))))
    alpha, beta = np.pad(linear.alpha, (0, added)), np.pad(linear.beta, ((0, added), (0, 0)))
    for name, bond in bonds.items():
        i, (carry, carry_slopes, exposure) = assets.index(name), Terms.of(name, bond, linear)
        LS[i] = exposure @ LX
        if name in risky:
            LS[i, shocks + risky.index(name)] = bond.own_volatility
        alpha[i] = carry + exposure @ linear.intercept + LS[i] @ LS[i] / 2
        beta[i] = carry_slopes - exposure @ linear.mean_reversion

    used = LX.any(axis=0) | LS.any(axis=0)  # A replaced asset may leave its own shock behind.
    try:
        return attrs.evolve(
            linear,
            factor_diffusion=LX[:, used],
            alpha=alpha,
            beta=beta,
            asset_diffusion=LS[:, used],
            assets=assets,
        )
    except fv.InputError as error:
        raise fv.InputError(
            f"{error} For a bond, that is its `own_volatility`, such as 0.002."
        ) from None
