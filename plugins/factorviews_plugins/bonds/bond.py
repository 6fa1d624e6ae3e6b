"""A bond of constant duration in a linear model, by the duration-convexity approximation."""

import contextlib
import itertools
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple, final

import attrs
import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.settings import Array, read_number, warn

# A heuristic. A real duration drifts with the yield, and monthly averages of yields make it look a
# quarter shorter. So a stated one must be off by this factor, and by this many years, to warn.
DURATION_RATIO, DURATION_GAP = 1.75, 0.5


def _as_dict(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping | pd.Series) else value


def read_rate(value: object, argument: str, low: float = -np.inf) -> float:
    """An annual decimal."""
    if abs(rate := read_number(value, argument, low)) >= 1:
        raise fv.InputError(f"`{argument}` is {rate:.0%} a year. Check the units: 2% is 0.02.")
    return rate


def _rate_or_expression(value: Any, argument: str) -> Any:
    with contextlib.suppress(fv.InputError):  # Other text names factors.
        value = fv.as_number(value, argument)
    is_expression = isinstance(value, str | Mapping | pd.Series)
    return _as_dict(value) if is_expression else read_rate(value, argument)


def _convexity(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if not isinstance(value, Mapping):
        return None if value is None else read_number(value, "convexity")
    if not all(isinstance(row, Mapping) and set(row) == set(value) for row in value.values()):
        raise fv.InputError(
            "`convexity` must be a number, or a table with the same factors as rows and as "
            f"columns, as in {{'y10': {{'y10': 80}}}}; got {value!r}."
        )
    return {
        a: {b: read_number(entry, f"convexity[{a!r}][{b!r}]") for b, entry in row.items()}
        for a, row in value.items()
    }


@final
@attrs.frozen(eq=False)
class Bond(fv.Part):
    r"""A bond, or a fund of bonds, that is kept at a constant duration. See `with_bonds`.

    $$d\log P = (y + \text{roll} - \text{loss})\,dt - D\,dy + \tfrac12 (C - D^2)\,(dy)^2
    + \sigma\,dB$$

    Its convexity $C$ adds $\tfrac12 C\,(dy)^2$ to its return. A zero-coupon bond has $C = D^2$.
    """

    rate: fv.Expression = attrs.field(converter=_as_dict)
    """y, its yield: any expression of factors, such as `"y10 + spread"`."""
    duration: float = attrs.field(kw_only=True)
    """D, in years."""
    convexity: float | Mapping[str, Mapping[str, float]] | None = attrs.field(
        default=None, kw_only=True, converter=_convexity
    )
    """C = (∂²P/∂y²) / P, in years squared: about 78 for a ten-year bond with a 4% coupon. If None,
    it is D², which is too little for a bond with coupons. Where its payments have different yields,
    a table of (∂²P/∂X²) / P by pair of factors, as `YieldCurve.par` gives."""
    roll: float | fv.Expression = attrs.field(default=0.0, kw_only=True)
    """What it earns a year by rolling down the curve: a number, or an expression of factors."""
    loss: float | fv.Expression = attrs.field(default=0.0, kw_only=True)
    """What it is expected to lose a year to defaults and fees: a number, or an expression."""
    own_volatility: float | None = attrs.field(default=None, kw_only=True)
    """σ, of a shock that nothing else shares. If None, `BondCalibrator` estimates it from the
    bond's returns, and elsewhere it is 0."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.rate, str | Mapping):
            raise fv.InputError(f"`rate` must name factors, as 'y10' does; got {self.rate!r}.")
        read = {name: _rate_or_expression(getattr(self, name), name) for name in ("roll", "loss")}
        read["duration"] = read_number(self.duration, "duration", low=0)
        if self.own_volatility is not None:
            read["own_volatility"] = read_rate(self.own_volatility, "own_volatility", low=0)
        for name, value in read.items():
            object.__setattr__(self, name, value)
        if isinstance(C := self.convexity, float) and 0.5 < 100 * C / (self.duration**2 or 1) < 3:
            warn(
                f"`convexity` is {C:g}, where a zero-coupon bond of this duration has "
                f"{self.duration**2:.3g}. If your source divides it by 100, give {100 * C:g}."
            )


def checked_bonds(bonds: object) -> dict[str, Bond]:
    """A copy of what a user passed as bonds."""
    if not isinstance(bonds, Mapping) or not all(isinstance(b, Bond) for b in bonds.values()):
        raise fv.InputError(
            "`bonds` must map names to bonds, as in {'ten': Bond('y10', duration=10)}; "
            f"got {bonds!r}."
        )
    return {str(name): bond for name, bond in bonds.items()}


class BondTerms(NamedTuple):
    """A bond on a model's factors.

    d log P = (carry + carry_slopes X) dt + exposure dX + dX log_convexity dX / 2
    """

    carry: float
    carry_slopes: Array
    exposure: Array
    log_convexity: Array
    rate: Array

    @classmethod
    def of(cls, name: str, bond: Bond, model: fv.LinearFactorModel) -> "BondTerms":
        """Read the bond's expressions."""

        def affine(value: Any) -> tuple[float, Array]:
            if isinstance(value, numbers.Real):
                return float(value), np.zeros(len(model.factors))
            try:
                return 0.0, model.combination(value, "factors")
            except fv.InputError as error:
                raise fv.InputError(f"The bond {name!r}: {error}") from None

        (_, rate), roll, loss = affine(bond.rate), affine(bond.roll), affine(bond.loss)
        exposure, log_convexity = -bond.duration * rate, np.zeros((len(rate), len(rate)))
        if isinstance(bond.convexity, Mapping):
            at = {factor: affine({factor: 1})[1].argmax() for factor in bond.convexity}
            for (a, i), (b, j) in itertools.product(at.items(), repeat=2):
                log_convexity[i, j] = bond.convexity[a][b] - exposure[i] * exposure[j]
        elif bond.convexity is not None:
            log_convexity += (bond.convexity - bond.duration**2) * np.outer(rate, rate)
        return cls(roll[0] - loss[0], rate + roll[1] - loss[1], exposure, log_convexity, rate)


def with_bonds(model: fv.FactorModel, bonds: Mapping[str, Bond]) -> fv.LinearFactorModel:
    """The model with bonds whose returns follow from its factors.

    A view on a yield then gives the return that carry, duration and convexity imply.

    Args:
        model: A linear model.
        bonds: By name. Each replaces the asset of that name, or else is added last. There may be
            more bonds than factors, if the surplus have an `own_volatility`. A duration that the
            replaced asset's risks contradict gives a warning.
    """
    found, old = put_in(model, bonds), model.backbone()
    for name, bond in checked_bonds(bonds).items():
        if name in old.assets and name not in (old.log_convexity or ()):
            _check_replaced(name, bond, old)
    return found


def check_duration(name: str, duration: float, shown: float, margin: float, evidence: str) -> None:
    """Warn if the empirical duration `shown`, give or take a margin, is far from the stated one."""
    low, high = (shown - margin) / DURATION_RATIO, (shown + margin) * DURATION_RATIO
    if abs(shown - duration) > DURATION_GAP and not low <= duration <= high:
        warn(
            f"The bond {name!r} is given a duration of {duration:.3g}, and {evidence}. Its risk "
            "and its response to views rest on the given duration. Check that it is in years, that "
            "`rate` is this bond's yield as a decimal, and returns and yields are dated alike."
        )


def _check_replaced(name: str, bond: Bond, model: fv.LinearFactorModel) -> None:
    """Check the duration, if the yield explains over half of the replaced asset's variance.

    An asset that it explains in full, or that rises with it, is taken for a placeholder.
    """
    own = model.asset_diffusion[model.assets.index(name)]
    fall = -BondTerms.of(name, bond, model).rate @ model.factor_diffusion
    perfect = np.linalg.norm(own) * np.linalg.norm(fall)
    if perfect * 0.5**0.5 < own @ fall < perfect * (1 - 1e-12):
        shown = own @ fall / (fall @ fall)
        evidence = f"the asset that it replaces shows {shown:.1f}"
        check_duration(name, bond.duration, shown, 0.0, evidence)


def put_in(model: fv.FactorModel, bonds: Mapping[str, Bond]) -> fv.LinearFactorModel:
    """As `with_bonds`, without questioning the durations."""
    if not isinstance(model, fv.FactorModel) or not model.is_linear:
        raise fv.InputError(
            f"`model` must be a linear model, such as `fit.model`; got {type(model).__name__}. "
            "For nonlinear prices, add the bonds to the backbone and lay the drift over that."
        )
    # The wrapper refuses whatever the model has written that its backbone would drop.
    linear, bonds = fv.NonlinearFactorModel(model).backbone(), checked_bonds(bonds)
    assets = list(dict.fromkeys([*linear.assets, *bonds]))
    risky = [name for name, bond in bonds.items() if bond.own_volatility]
    added, shocks = len(assets) - len(linear.assets), linear.asset_diffusion.shape[1]

    LX = np.pad(linear.factor_diffusion, ((0, 0), (0, len(risky))))
    LS = np.pad(linear.asset_diffusion, ((0, added), (0, len(risky))))
    alpha, beta = np.pad(linear.alpha, (0, added)), np.pad(linear.beta, ((0, added), (0, 0)))
    log_convexity = dict(linear.log_convexity or {})
    for name, bond in bonds.items():
        i = assets.index(name)
        carry, carry_slopes, exposure, log_convexity[name], _ = BondTerms.of(name, bond, linear)
        LS[i] = exposure @ LX
        if name in risky:
            LS[i, shocks + risky.index(name)] = bond.own_volatility
        alpha[i] = carry + exposure @ linear.intercept + LS[i] @ LS[i] / 2
        alpha[i] += (log_convexity[name] * linear.factor_covariance).sum() / 2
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
            log_convexity=log_convexity,
        )
    except fv.InputError as error:
        raise fv.InputError(
            f"{error} For a bond, that is its `own_volatility`, such as 0.002."
        ) from None
