"""The options of a calibration, checked once against the tables' names."""

import copy
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from factorviews.calibration.sample import Sample
from factorviews.errors import InputError
from factorviews.inputs import arrays, times, universe
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.expressions import position, rate_or_factor
from factorviews.inputs.spellings import with_unit
from factorviews.models.anchoring import portfolio
from factorviews.tables.calendar import Flags
from factorviews.tables.interest import period_of
from factorviews.tables.units import check_annual_rate

Strength: TypeAlias = float | Literal["auto"]
HalfLife: TypeAlias = float | str | None
Structure: TypeAlias = Literal["diagonal", "full"]
Mask: TypeAlias = Structure | Mapping[str, Sequence[str]] | Numbers


class Group(NamedTuple):
    """Indices of some assets that share their predictors."""

    assets: Any
    factors: Any
    cells: tuple[Any, ...]
    """Their block in the last two axes, where those are (assets, factors)."""
    pairs: tuple[Any, ...]
    """The same, where those are (factors, factors)."""


class Method:
    """The options of a `LeastSquares`, in the form that fits any window of a sample.

    Attributes:
        cash: The cash rate's loading on each factor, shape (factors,).
        coupled: Whether Θ is full.
        mask: Which entries of β are estimated, shape (assets, factors).
        groups: One for each distinct row of the mask that is not empty.
        slopes: How many slopes each equation has, shape (factors + assets,).
        covariance_half_life: In years, as `max_half_life` is; infinite for equal weights.
    """

    def __init__(self, options: Any, sample: Sample) -> None:
        form, longest = options.mean_reversion, options.max_half_life
        if not isinstance(form, str) or form not in ("diagonal", "full"):
            raise InputError(f"`mean_reversion` must be 'diagonal' or 'full'; got {form!r}.")
        if longest is not None:
            longest = times.length(longest, "max_half_life", low=sample.frequency.years, high=1e4)
        self.factors, self.coupled, self.max_half_life = sample.factors, form == "full", longest
        self.fewest_rows = sample.fewest_rows
        self.risk_free = rate_or_factor(options.risk_free, self.factors)
        self.cash = np.array([name == self.risk_free for name in self.factors], dtype=float)
        if isinstance(self.risk_free, str):
            columns = dict(zip(self.factors, sample.levels.T, strict=True))
            rate, step = columns[self.risk_free], period_of(sample.history.factor_calendar)
            check_annual_rate(self.risk_free, rate, sample.level_labels, step, columns)
        mask = _mask(options.beta, sample.assets, self.factors, self.risk_free)
        self.set_assets(sample.assets, mask)
        self.bias_correction = arrays.flag(options.bias_correction, "bias_correction")
        self.beta_shrinkage = _strength(options.beta_shrinkage, "beta_shrinkage")
        self.covariance_shrinkage = _strength(options.covariance_shrinkage, "covariance_shrinkage")
        self.covariance_half_life = _half_life(options.covariance_half_life, sample)
        anchor = _anchor(options, sample.assets)
        self.market_weights, self.market_risk_aversion, self.alpha_shrinkage = anchor
        self.unequal_histories = arrays.flag(options.unequal_histories, "unequal_histories")

    def among(self, assets: list[int]) -> "Method":
        """The same for some assets, without the market weights, which need them all."""
        method = copy.copy(self)
        method.set_assets(tuple(self.assets[i] for i in assets), self.mask[assets])
        method.market_weights = None
        return method

    def set_assets(self, assets: Names, mask: Flags) -> None:
        """Set the assets and their mask, with all that follows from it."""
        d = len(self.factors)
        self.assets, self.mask, self.groups = assets, mask, _groups(mask)
        self.slopes = np.append(np.full(d, d if self.coupled else 1), mask.sum(axis=1))


def _strength(value: object, argument: str) -> Strength:
    if not isinstance(value, str) or with_unit(value) is not None:
        return arrays.number(value, argument, low=0, high=1)
    if value != "auto":
        raise InputError(f"`{argument}` must be a number from 0 to 1, or 'auto'; got {value!r}.")
    return "auto"


def _half_life(value: object, sample: Sample) -> float | Literal["auto"]:
    if value is None:
        return math.inf
    if not isinstance(value, str) or times.span_of(value):
        return times.length(value, "covariance_half_life", low=sample.frequency.years)
    if value != "auto":
        raise InputError(
            f"`covariance_half_life` must be years, a span such as '7Y', or 'auto'; got {value!r}."
        )
    return "auto"


def _mask(beta: object, assets: Names, factors: Names, risk_free: object) -> Flags:
    if isinstance(beta, str):
        if beta == "full":
            return np.ones((len(assets), len(factors)), dtype=bool)
        if beta != "diagonal":
            raise InputError(f"`beta` must be 'full', 'diagonal' or a mask; got {beta!r}.")
        beta = _pairs(universe.listed(assets), factors, risk_free)
    if isinstance(beta, Mapping) and not any(isinstance(row, Mapping) for row in beta.values()):
        mask = np.zeros((len(beta), len(factors)), dtype=bool)
        for row, (asset, chosen) in zip(mask, beta.items(), strict=True):
            listed = [chosen] if isinstance(chosen, str) else chosen
            for name in arrays.names(listed, f"beta[{asset!r}]"):
                row[position(name, factors, "factor in `beta`:")] = True
        return mask[arrays.order(arrays.names(beta, "beta"), assets, "beta")]
    flags = arrays.align(beta, "beta", assets, factors)
    if len(other := flags[(flags != 0) & (flags != 1)]):
        raise InputError(
            f"`beta` says which entries to estimate, so it must hold True or False; "
            f"got {other[0]:g}."
        )
    return np.asarray(flags == 1)


def _groups(mask: Flags) -> list[Group]:
    if mask.all():  # slices copy nothing
        return [Group(slice(None), slice(None), (...,), (...,))]
    rows = (row for row in np.unique(mask, axis=0) if row.any())
    found = ((np.flatnonzero((mask == row).all(axis=1)), np.flatnonzero(row)) for row in rows)
    return [Group(a, f, (..., a[:, None], f), (..., f[:, None], f)) for a, f in found]


def _pairs(assets: Names, factors: Names, risk_free: object) -> dict[str, str]:
    """Each asset's own factor: the one named after it if all have one, or else by position."""
    own = [name for name in factors if len(factors) == len(assets) or name != risk_free]
    if len(own) != len(assets):
        raise InputError(
            f"`beta='diagonal'` needs one factor per asset; got {len(factors)} factors and "
            f"{len(assets)} assets. Say which goes with which: "
            f"`beta={{{assets[0]!r}: [{factors[0]!r}], ...}}`."
        )
    pairs = {}
    for name in own:
        named = [a for a in assets if re.search(rf"(?<![^\W_]){re.escape(a)}(?![^\W_])", name)]
        if named:
            pairs[max(named, key=len)] = name
    return pairs if len(pairs) == len(assets) else dict(zip(assets, own, strict=True))


def _anchor(options: Any, assets: Names) -> tuple[Array | None, float | None, float]:
    weights, shrinkage = options.market_weights, options.alpha_shrinkage
    risk_aversion = options.market_risk_aversion
    if weights is None:
        if risk_aversion is not None or shrinkage is not None:
            argument = "market_risk_aversion" if shrinkage is None else "alpha_shrinkage"
            raise InputError(f"`{argument}` has no effect without `market_weights`. Pass both.")
        return None, None, 0.0
    w = portfolio(weights, "market_weights", assets)
    delta = 2.5 if risk_aversion is None else arrays.positive(risk_aversion, "market_risk_aversion")
    strength = 1.0 if shrinkage is None else shrinkage
    return w, delta, arrays.number(strength, "alpha_shrinkage", low=0, high=1)
