"""A mandate's limits as arrays for one model's assets."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import expressions, universe
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.cash import weights_held
from factorviews.mandates.mandate import Mandate, as_end, as_pair, as_range, limits_in
from factorviews.models import LinearFactorModel
from factorviews.numerics.programs.program import FAR

_TOLERANCE = 1e-6


class Limits(NamedTuple):
    """low ≤ (w, rows w) ≤ high, and the caps. `names` lists the settings that were given."""

    rows: Array
    low: Array
    high: Array
    leverage: float | None
    turnover: float | None
    risks: list[tuple[str, Array, float]]
    """Each cap on risk: its name, the weights from which it is measured, and the most allowed."""
    names: tuple[str, ...]
    held_out: Names
    """The assets that the limits were also written for."""
    proceeds: float
    """Of forced sales. The first trade may reinvest them on top of `turnover`."""

    @classmethod
    def of(cls, mandate: Mandate, model: LinearFactorModel, *, lasting: bool = False) -> "Limits":
        """The limits, checked against the model.

        They count the holdings that are halted today, unless they are the `lasting` ones that a
        plan is made for.
        """
        N, assets = len(model.assets), model.assets
        halted: Mapping[str, float] = {}
        proceeds = 0.0
        if (today := universe.of(assets)) and not lasting:
            halted, proceeds = today.halted, today.proceeds
        benchmark = None if mandate.benchmark is None else _benchmark(mandate, model, halted)
        low, high = _bounds(model, mandate.bounds, "bounds")
        if benchmark is not None and mandate.active is not None:
            below, above = _bounds(model, mandate.active, "active")
            low = np.maximum(low, np.where(below > -FAR, benchmark + below, -FAR))
            high = np.minimum(high, np.where(above < FAR, benchmark + above, FAR))
            # Ends that meet, such as 0.6 − 0.05 and 0.55, must not cross by rounding.
            low = np.where(np.abs(low - high) < 1e-12, high, low)
            _check_order(model, low, high, "`active` and `bounds` leave no weight")
        for name in filter(assets.__contains__, halted):
            low[assets.index(name)] = high[assets.index(name)] = halted[name]
        sums, leverage = _sums(mandate, model, halted, low, high), mandate.leverage
        if leverage is not None:
            outside = sum(abs(w) for name, w in halted.items() if name not in assets)
            leverage = max(leverage - outside, 0)
        if leverage is not None and (low >= 0).all():  # Long only, it is a plain sum.
            sums.append((np.ones(N), (-FAR, leverage)))
            leverage = None
        rows, lows, highs = np.empty((len(sums), N)), [], []
        for i, (row, (lowest, highest)) in enumerate(sums):
            size = max(map(abs, row.tolist()))  # Each row is scaled to a largest entry of 1.
            rows[i] = row / size
            lows.append(lowest / size if abs(lowest) < FAR else lowest)
            highs.append(highest / size if abs(highest) < FAR else highest)
        low, high = np.concatenate((low, lows)), np.concatenate((high, highs))
        risks = []
        if benchmark is not None and mandate.tracking_error is not None:
            risks.append(("tracking_error", benchmark, mandate.tracking_error))
        if mandate.volatility is not None:
            risks.append(("volatility", np.zeros(N), mandate.volatility))
        names, absent = limits_in(mandate), universe.absent(assets)
        return cls(rows, low, high, leverage, mandate.turnover, risks, names, absent, proceeds)

    def allow(self, weights: Array, covariance: Array) -> bool:
        """Whether weights, shape (paths, assets), meet every limit but that on turnover."""
        values = np.hstack((weights, weights @ self.rows.T))
        excesses = [self.low - values, values - self.high]
        if self.leverage is not None:
            excesses.append(np.abs(weights).sum(axis=1) - self.leverage)
        for _, centre, most in self.risks:
            w = (weights - centre)[..., None]
            excesses.append(np.sqrt(w.mT @ covariance @ w) - most)
        return all(excess.max() <= _TOLERANCE for excess in excesses)


def _sums(
    mandate: Mandate, model: LinearFactorModel, halted: Mapping[str, float], low: Array, high: Array
) -> list[tuple[Array, tuple[float, float]]]:
    """The groups and `invested`: each one's weights on the model's assets, and its range."""
    named = universe.listed(model.assets)
    sums = _groups(mandate, named) if mandate.groups or mandate.sectors else {}
    if mandate.invested is not None:
        sums["invested"] = np.ones(len(named)), mandate.invested
    if named == model.assets and not halted:
        return [
            (w, as_range(ends, name)) for name, (w, ends) in sums.items() if np.count_nonzero(w)
        ]
    is_halted, is_out = np.isin(named, list(halted)), ~np.isin(named, model.assets)
    outside = is_out * np.array([halted.get(name, 0.0) for name in named])
    left = []
    for argument, (members, ends) in sums.items():
        is_relative = members.min() < 0 < members.max()
        lowest, highest = as_range(ends, argument)
        # Without one of its sides, "a at least b" would say "no b".
        lacks_side = is_relative and members[is_out & ~is_halted].any()
        if lacks_side or not members[~is_out & ~is_halted].any():
            continue
        row = model.align(members, argument, "assets")
        lowest, highest = lowest - members @ outside, highest - members @ outside
        if members[is_halted].any():
            least, most = np.sort([row * low, row * high], axis=0).sum(axis=1)
            if max(least - highest, lowest - most) > 1e-9:
                warn(
                    f"`{argument}` cannot be met while {listing(halted)} cannot be traded, for a "
                    "gap in prices. The other weights come as near as their bounds allow."
                )
            lowest, highest = min(lowest, most), max(highest, least)
        left.append((row, (lowest, highest)))
    return left


def _groups(mandate: Mandate, assets: Names) -> dict[str, tuple[Array, object]]:
    """Each group's weights on the assets and its range, by its name in messages."""
    sectors = mandate.sectors or {}
    if clashes := [name for name in sectors if name in assets]:
        raise InputError(f"The sector {listing(clashes)} has an asset's name. Rename the sector.")
    rows = np.eye(len(assets) + len(sectors), len(assets))
    for row, (sector, members) in zip(rows[len(assets) :], sectors.items(), strict=True):
        row[[expressions.position(n, assets, f"asset in {sector!r}:") for n in members]] = 1
    return {
        f"groups[{of!r}]": (expressions.weights(of, (*assets, *sectors), "asset") @ rows, ends)
        for of, ends in (mandate.groups or {}).items()
    }


def _benchmark(mandate: Mandate, model: LinearFactorModel, halted: Mapping[str, float]) -> Array:
    """The part of held-out assets is cash, or goes to the others pro rata if `invested` says so."""
    weights = weights_held(mandate.benchmark, "benchmark", model.assets)
    named = universe.listed(model.assets)
    if named == model.assets or not (rest := weights.sum()):
        return weights
    whole = weights_held(mandate.benchmark, "benchmark", named).sum()
    outside = sum(weight for name, weight in halted.items() if name not in model.assets)
    allowed = np.clip(rest + outside, *as_range(mandate.invested, "invested")) - outside
    return np.asarray(weights * np.clip(allowed, *sorted((rest, whole))) / rest)


def _bounds(model: LinearFactorModel, bounds: object, argument: str) -> tuple[Array, Array]:
    if isinstance(bounds, Mapping):
        ranges = {name: as_pair(ends, f"{argument}[{name!r}]") for name, ends in bounds.items()}
        bounds = [{name: ends[side] for name, ends in ranges.items()} for side in (0, 1)]
    lowest, highest = as_pair(bounds, argument)
    low, high = np.empty(len(model.assets)), np.empty(len(model.assets))
    low[:] = _by_asset(model, lowest, -FAR, argument)
    high[:] = _by_asset(model, highest, FAR, argument)
    _check_order(model, low, high, f"`{argument}` is (lowest, highest), and they cross")
    return low, high


def _check_order(model: LinearFactorModel, low: Array, high: Array, fault: str) -> None:
    if np.count_nonzero(low > high):
        raise InputError(f"{fault} for {listing(np.array(model.assets)[low > high].tolist())}.")


def _by_asset(model: LinearFactorModel, end: Any, far: float, argument: str) -> Array | float:
    if end is None or isinstance(end, float | int):
        return as_end(end, far, argument)
    if isinstance(end, Mapping | pd.Series):
        ends = {
            str(name): as_end(value, far, f"{argument}[{name!r}]") for name, value in end.items()
        }
        return model.align(dict.fromkeys(model.assets, far) | ends, argument, "assets")
    if isinstance(end, list | tuple) and len(universe.listed(model.assets)) == 2:
        raise InputError(
            f"With two assets, two lists in `{argument}` could be a range per asset or a list per "
            "end. Give (lowest, highest), each as a number or a mapping by asset."
        )
    if isinstance(end, list | tuple) or np.ndim(end):
        return model.align([as_end(value, far, argument) for value in end], argument, "assets")
    return as_end(end, far, argument)
