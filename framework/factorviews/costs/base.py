"""The abstract cost model, and the two that numbers and `+` stand for."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias, final

import attrs
import numpy as np
import pandas as pd

from factorviews.engine import States
from factorviews.errors import InputError, warn
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.overrides import outdates
from factorviews.inputs.settings import Settings

_UNITS = "`costs` are fractions of the value traded, so 10 basis points is 0.001"


class CostModel(Settings, ABC):
    """The share of wealth that trading and holding take. A subclass writes `cost`.

    Arrays follow the order of the true market in `evaluate`, and of the tables in `backtest`. The
    `states` are that market's, with the `holdings` and `wealth` just before the trade, and with
    no belief. Cost models add with `+`, to each other and to numbers.
    """

    # So that an array or a Series on the left of `+` is not added entry by entry.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    @abstractmethod
    def cost(self, trades: Array, states: States) -> Array:
        """The share of wealth paid, shape (paths,), for changes of weight, (paths, assets)."""

    def holding_cost(self, weights: Array, states: States) -> Array:
        """The share of wealth paid per year, shape (paths,), to hold the weights traded to."""
        return np.zeros(len(weights))

    def aligned(self, assets: Names) -> "CostModel":
        """A copy whose settings follow the order of these names, which is that of `trades`.

        Write it if settings are by asset name. `cost` and `holding_cost` are called on the copy.
        """
        return self

    def __add__(self, other: "Costs") -> "CostModel":
        return SummedCosts([self, other])

    def __radd__(self, other: "Costs") -> "CostModel":
        return SummedCosts([other, self])


Costs: TypeAlias = Numbers | CostModel | Sequence[Numbers | CostModel]


@final
@attrs.frozen(eq=False)
class ProportionalCosts(CostModel):
    """What plain numbers mean: a fraction of the value traded."""

    rate: Numbers = attrs.field(converter=fields.kept)

    def cost(self, trades: Array, states: States) -> Array:
        return summed(np.abs(trades), self.rate)

    def aligned(self, assets: Names) -> CostModel:
        return with_setting(self, "rate", cost_rates(self.rate, assets))


def _terms(costs: Sequence[Any]) -> tuple[CostModel, ...]:
    if not isinstance(costs, list | tuple) or not costs:
        raise InputError(f"`costs` must be a list of the costs to add; got {costs!r}.")
    models = map(as_cost_model, costs)
    return tuple(t for m in models for t in (m.costs if type(m) is SummedCosts else [m]))


@final
@attrs.frozen(eq=False)
class SummedCosts(CostModel):
    """What `+` gives."""

    costs: tuple[CostModel, ...] = attrs.field(converter=_terms)

    def cost(self, trades: Array, states: States) -> Array:
        return np.asarray(sum(trading_share(each, trades, states) for each in self.costs))

    def holding_cost(self, weights: Array, states: States) -> Array:
        return np.asarray(sum(holding_rate(each, weights, states) for each in self.costs))

    def aligned(self, assets: Names) -> CostModel:
        return with_setting(self, "costs", tuple(_aligned(each, assets) for each in self.costs))


def with_setting(model: CostModel, name: str, value: object) -> CostModel:
    """A copy of the same class, whose constructor is not run again."""
    changed = copy.copy(model)
    object.__setattr__(changed, name, value)
    return changed


def as_cost_model(costs: Any) -> CostModel:
    """Numbers are proportional costs. A list that has a cost model in it is a sum."""
    if isinstance(costs, CostModel):
        return costs
    if isinstance(costs, list | tuple) and any(isinstance(each, CostModel) for each in costs):
        return SummedCosts(costs)
    if costs is None or callable(costs):
        raise InputError(
            f"`costs` must be numbers, or an instance of a CostModel such as MarketImpact(0.01); "
            f"got {costs!r}."
        )
    return ProportionalCosts(arrays.keep(costs, "costs"))


def charged_on(costs: Costs, assets: Names) -> CostModel | None:
    """What a ledger of these assets charges, or None if that is nothing."""
    model = _aligned(as_cost_model(costs), assets)
    is_free = type(model) is ProportionalCosts and not np.asarray(model.rate).any()
    return None if is_free else model


def weighed(costs: Any) -> Any:
    """A copy of a policy's shorthand `costs`, which must be proportional."""
    listed = costs if isinstance(costs, list | tuple) else [costs]
    if any(isinstance(each, CostModel) for each in listed):
        raise InputError(
            "A policy's `costs` are numbers: the fraction of the value traded that it expects to "
            "pay. Give it the rate of a typical trade, and give the CostModel to `evaluate` or "
            "`backtest`, which charge it."
        )
    return arrays.keep(costs, "costs")


def trading_share(model: CostModel, trades: Array, states: States) -> Array:
    """The model's `cost`, checked to be finite, not negative, and one per path."""
    share = _checked(model, "cost", model.cost(trades, states), states)
    if share.min() < 0:
        raise InputError(
            f"{type(model).__name__}.cost is negative at t = {states.time:g}. Sales are negative "
            "in `trades`: charge on `abs(trades)`."
        )
    return share


def holding_rate(model: CostModel, weights: Array, states: States) -> Array:
    """The model's `holding_cost`, checked to be finite and one per path. It may be an income."""
    return _checked(model, "holding_cost", model.holding_cost(weights, states), states)


def _checked(model: CostModel, method: str, value: object, states: States) -> Array:
    array, name = np.asarray(value, dtype=np.float64), f"{type(model).__name__}.{method}"
    if array.shape != (len(states),):
        raise InputError(
            f"{name} must give shape {(len(states),)}, one number per path; got shape "
            f"{array.shape}. Sum over the assets, with `axis=1`."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} gave NaN or infinity at t = {states.time:g}.")
    return array


def _aligned(model: CostModel, assets: Names) -> CostModel:
    aligned = model.aligned(assets)
    if not isinstance(aligned, CostModel):
        raise InputError(f"{type(model).__name__}.aligned must give a CostModel; got {aligned!r}.")
    for method in () if isinstance(aligned, type(model)) else ("cost", "holding_cost"):
        if outdates(model, method, "aligned"):
            raise InputError(
                f"{type(model).__name__} has `{method}`, which nothing will call: the `aligned` "
                f"that it inherits gives a {type(aligned).__name__}. Write `aligned` too."
            )
    return aligned


def cost_rates(costs: object, assets: Names) -> Array:
    """Each asset's cost per unit of value traded, from one number or one for each."""
    rates: Array = checked_rates(arrays.each(costs, "costs", assets))
    if rates.max() >= 0.1:
        warn(f"{_UNITS}; got {rates.max():g}. Check the units.")
    return rates


def checked_rates(rates: Any) -> Any:
    """Proportional costs, which must be at least 0 and below 1."""
    if (rates < 0).any() or (rates >= 1).any():
        raise InputError(f"{_UNITS}; got {np.asarray(rates)}.")
    return rates


def summed(amounts: Array, rates: Numbers) -> Array:
    """Each path's amounts, times each asset's rate."""
    if isinstance(rates, pd.Series):
        raise InputError("These costs are by asset name. Call `aligned(assets)` to set the order.")
    return amounts @ np.full(amounts.shape[1], rates, dtype=np.float64)
