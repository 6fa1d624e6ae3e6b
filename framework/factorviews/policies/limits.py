"""Limits on weights: the settings that policies share, and the arrays that they come to."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays, expressions, fields, universe
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.cash import weights_held
from factorviews.inputs.spellings import with_unit
from factorviews.models import LinearFactorModel
from factorviews.numerics.programs import FAR
from factorviews.policies.base import Policy
from factorviews.policies.limit_units import check_units

Range: TypeAlias = tuple[float | str | None, float | str | None]


def _own(value: Any) -> Any:
    """A copy, with text such as "10%" as numbers."""
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.dtype.kind == "O"):
        return {key: _own(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_own, value))
    if isinstance(value, str) and (spelt := with_unit(value)) is not None:
        return spelt
    return copy.deepcopy(value)


@attrs.frozen(eq=False, repr=False)
class LimitedPolicy(Policy):
    """A policy that keeps within limits. In a range, None or an infinity leaves that end open.

    Limits are fractions of wealth, so 0.1 and "10%" are the same.
    """

    bounds: tuple[Numbers | None, Numbers | None] | Mapping[str, Range] | None = attrs.field(
        default=None, kw_only=True, converter=_own
    )
    """The lowest and highest weight. Each is one number, or a mapping by asset; or give ranges by
    asset, as in `{"gold": (0, 0.1)}`. An asset that a mapping leaves out has no such bound."""
    invested: Range | None = attrs.field(default=None, kw_only=True, converter=_own)
    """The range of the sum of the risky weights. `(0, 1)` forbids borrowing."""
    leverage: float | None = attrs.field(default=None, kw_only=True, converter=_own)
    """The most that the absolute risky weights may sum to."""
    groups: Mapping[str, Range] | None = attrs.field(default=None, kw_only=True, converter=_own)
    """Ranges for combinations of weights, as in `{"stocks + reits": (0.2, 0.6)}`."""
    turnover: float | None = attrs.field(default=None, kw_only=True, converter=_own)
    """The most that one rebalancing may trade: purchases plus sales, as a fraction of wealth."""
    benchmark: Numbers | None = attrs.field(default=None, kw_only=True, converter=fields.kept)
    """The weights from which `tracking_error` is measured. The rest is cash, listed or not."""
    tracking_error: float | None = attrs.field(default=None, kw_only=True, converter=_own)
    """The most annual volatility of the return less the `benchmark`'s, by the model, at a trade."""
    volatility: float | None = attrs.field(default=None, kw_only=True, converter=_own)
    """The most annual volatility of the portfolio's return, by the model, at a trade."""

    def __attrs_post_init__(self) -> None:
        if (self.benchmark is None) != (self.tracking_error is None):
            raise InputError(
                "`benchmark` and `tracking_error` go together: the weights, and how far the "
                "portfolio may stray from them. Give both, or neither."
            )
        for name in ("tracking_error", "volatility"):
            if getattr(self, name) is not None:
                arrays.positive(getattr(self, name), name)
        for name in ("leverage", "turnover"):
            if getattr(self, name) is not None:
                arrays.number(getattr(self, name), name, low=0)
        if not isinstance(self.groups, Mapping | None):
            raise InputError(f"`groups` must map expressions to ranges; got {self.groups!r}.")
        check_units(attrs.asdict(self, recurse=False))


class Limits(NamedTuple):
    """low ≤ (w, rows w) ≤ high, and the caps. `names` lists the settings that were given."""

    rows: Array
    low: Array
    high: Array
    leverage: float | None = None
    turnover: float | None = None
    benchmark: Array | None = None
    tracking_error: float | None = None
    volatility: float | None = None
    names: tuple[str, ...] = ()
    held_out: Names = ()
    """The assets that the limits were also written for."""
    proceeds: float = 0.0
    """Of forced sales. The first trade may reinvest them on top of `turnover`."""

    @classmethod
    def of(cls, policy: Policy, model: LinearFactorModel, *, lasting: bool = False) -> "Limits":
        """A policy's limits, checked against the model. A policy without any has open ones.

        They count the holdings that are stuck today, unless they are the `lasting` ones that a
        plan is made for.
        """
        N = len(model.assets)
        if not isinstance(policy, LimitedPolicy):
            return cls(np.zeros((0, N)), np.full(N, -FAR), np.full(N, FAR))
        low, high = _bounds(model, policy.bounds)
        stuck, proceeds = universe.Forced() if lasting else universe.forced()
        for i in np.flatnonzero(np.isin(model.assets, list(stuck))):
            low[i] = high[i] = stuck[model.assets[i]]
        rows, ranges = _sums(policy, model, stuck, low, high)
        leverage = policy.leverage
        if leverage is not None:
            leverage = max(
                leverage - sum(abs(w) for n, w in stuck.items() if n not in model.assets), 0
            )
        if leverage is not None and (low >= 0).all():  # Long only, it is a plain sum.
            rows.append(np.ones(N))
            ranges.append((-FAR, leverage))
            leverage = None
        matrix, ends = np.reshape(rows, (-1, N)), np.reshape(ranges, (-1, 2))
        size = np.abs(matrix).max(axis=1, keepdims=True)
        ends = np.where(np.abs(ends) < FAR, ends / size, ends)
        settings = [field.name for field in LimitedPolicy.__attrs_attrs__]
        return cls(
            matrix / size,
            np.append(low, ends[:, 0]),
            np.append(high, ends[:, 1]),
            leverage,
            policy.turnover,
            None if policy.benchmark is None else _benchmark(policy, model, stuck),
            policy.tracking_error,
            policy.volatility,
            tuple(name for name in settings if getattr(policy, name) is not None),
            universe.held_out_of(model.assets),
            proceeds,
        )


def _sums(
    policy: LimitedPolicy,
    model: LinearFactorModel,
    stuck: Mapping[str, float],
    low: Array,
    high: Array,
) -> tuple[list[Array], list[tuple[float, float]]]:
    """The groups and `invested`: each one's weights on the model's assets, and its range."""
    named = universe.widened(model.assets)
    sums = {
        f"groups[{of!r}]": (expressions.weights(of, named, "asset"), ends)
        for of, ends in (policy.groups or {}).items()
    }
    if policy.invested is not None:
        sums["invested"] = np.ones(len(named)), policy.invested
    is_stuck, is_out = np.isin(named, list(stuck)), ~np.isin(named, model.assets)
    outside = is_out * np.array([stuck.get(name, 0.0) for name in named])
    rows, ranges = [], []
    for argument, (members, ends) in sums.items():
        is_relative = members.min() < 0 < members.max()
        lowest, highest = _range(ends, argument)
        # Without one of its sides, "a at least b" would say "no b".
        if not members[~is_out & ~is_stuck].any() or (
            is_relative and members[is_out & ~is_stuck].any()
        ):
            continue
        row = model.align(members, argument, "assets")
        lowest, highest = lowest - members @ outside, highest - members @ outside
        if members[is_stuck].any():
            least, most = np.sort([row * low, row * high], axis=0).sum(axis=1)
            if max(least - highest, lowest - most) > 1e-9:
                warn(
                    f"`{argument}` cannot be met while {listing(stuck)} cannot be traded, for a "
                    "gap in prices. The other weights come as near as their bounds allow."
                )
            lowest, highest = min(lowest, most), max(highest, least)
        rows.append(row)
        ranges.append((lowest, highest))
    return rows, ranges


def _benchmark(
    policy: LimitedPolicy, model: LinearFactorModel, stuck: Mapping[str, float]
) -> Array:
    """The part of held-out assets is cash, or goes to the others pro rata if `invested` says so."""
    weights = weights_held(policy.benchmark, "benchmark", model.assets)
    named = universe.widened(model.assets)
    if named == model.assets or not (rest := weights.sum()):
        return weights
    whole = weights_held(policy.benchmark, "benchmark", named).sum()
    outside = sum(weight for name, weight in stuck.items() if name not in model.assets)
    allowed = np.clip(rest + outside, *_range(policy.invested, "invested")) - outside
    return np.asarray(weights * np.clip(allowed, *sorted((rest, whole))) / rest)


def _bounds(model: LinearFactorModel, bounds: object) -> tuple[Array, Array]:
    if isinstance(bounds, Mapping):
        ranges = {name: _pair(ends, f"bounds[{name!r}]") for name, ends in bounds.items()}
        bounds = [{name: ends[side] for name, ends in ranges.items()} for side in (0, 1)]
    lowest, highest = _pair(bounds, "bounds")
    low, high = _by_asset(model, lowest, -FAR), _by_asset(model, highest, FAR)
    if (low > high).any():
        crossed = listing(np.array(model.assets)[low > high].tolist())
        raise InputError(f"`bounds` is (lowest, highest), and they cross for {crossed}.")
    return low.copy(), high.copy()


def _pair(ends: object, argument: str) -> tuple[Any, Any]:
    if ends is None:
        return None, None
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"`{argument}` must be a pair (lowest, highest); got {ends!r}.")
    return ends[0], ends[1]


def _end(value: object, far: float, argument: str) -> float:
    is_open = value is None or (isinstance(value, float) and value == far * np.inf)
    return far if is_open else arrays.number(value, argument)


def _range(ends: object, argument: str) -> tuple[float, float]:
    first, second = _pair(ends, argument)
    low, high = _end(first, -FAR, argument), _end(second, FAR, argument)
    if low > high:
        raise InputError(f"`{argument}` is (lowest, highest); got ({low:g}, {high:g}).")
    return low, high


def _by_asset(model: LinearFactorModel, end: Any, far: float) -> Array:
    N = len(model.assets)
    if isinstance(end, Mapping | pd.Series):
        ends = {str(name): _end(value, far, f"bounds[{name!r}]") for name, value in end.items()}
        return model.align(dict.fromkeys(model.assets, far) | ends, "bounds", "assets")
    if isinstance(end, list | tuple) and len(universe.widened(model.assets)) == 2:
        raise InputError(
            "With two assets, two lists in `bounds` could be a range per asset or a list per end. "
            "Give (lowest, highest), each as a number or a mapping by asset."
        )
    if isinstance(end, list | tuple) or np.ndim(end):
        return model.align([_end(value, far, "bounds") for value in end], "bounds", "assets")
    return np.full(N, _end(end, far, "bounds"))
