"""Limits on weights, as a quadratic program."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg

from factorviews.errors import InputError, listing, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.numerics.programs import FAR, NoSolutionError, Programs


class Limits(NamedTuple):
    """low ≤ (w, rows w) ≤ high, and the limits and prices on absolute values."""

    rows: Array
    low: Array
    high: Array
    leverage: float | None
    turnover: float | None
    penalty: Array | None
    names: list[str]

    @classmethod
    def read(
        cls,
        model: LinearFactorModel,
        bounds: object,
        invested: object,
        groups: Mapping[str, object],
        leverage: float | None,
        turnover: float | None,
        penalty: Array | None,
    ) -> "Limits":
        """A policy's settings, checked against the model."""
        N = len(model.assets)
        low, high = (
            _by_asset(model, end, far)
            for end, far in zip(_pair(bounds, "bounds"), _OPEN, strict=True)
        )
        if (low > high).any():
            crossed = listing(np.array(model.assets)[low > high].tolist())
            raise InputError(f"`bounds` is (lowest, highest), and they cross for {crossed}.")
        if ((high >= 20) & (high < FAR)).any():
            warn(f"`bounds` allow {high[high < FAR].max():g} times wealth. Units: 20% is 0.2.")
        rows = [model.combination(of, "assets") for of in groups]
        ranges = [_range(ends, f"groups[{of!r}]") for of, ends in groups.items()]
        if invested is not None:
            rows, ranges = [*rows, np.ones(N)], [*ranges, _range(invested, "invested")]
        given = {"bounds": bounds, "invested": invested, "groups": groups or None}
        given |= {"leverage": leverage, "turnover": turnover}
        if leverage is not None and (low >= 0).all():  # Long only, it is a plain sum.
            rows, ranges, leverage = [*rows, np.ones(N)], [*ranges, (-FAR, leverage)], None
        matrix, ends = np.reshape(rows, (-1, N)), np.reshape(ranges, (-1, 2))
        size = np.abs(matrix).max(axis=1, keepdims=True)
        ends = np.where(np.abs(ends) < FAR, ends / size, ends)
        return cls(
            matrix / size,
            np.append(low, ends[:, 0]),
            np.append(high, ends[:, 1]),
            leverage,
            turnover,
            penalty if penalty is not None and penalty.any() else None,
            [name for name, value in given.items() if value is not None],
        )


class Projection:
    """Takes wanted weights to the nearest allowed ones, a row per path.

    An absolute value |w − a| gets variables t ≥ ±(w − a). The solver needs a positive definite
    matrix, so the objective gains ε(t² − (w − a)²)/2. That is never negative and is zero where
    t = |w − a|, so the optimum does not move.
    """

    def __init__(self, model: LinearFactorModel, limits: Limits) -> None:
        N, variances = len(model.assets), model.asset_covariance.diagonal()
        self._limits, self._size = limits, N
        # The solver works in risk-weighted units, so that volatilities of any size are alike.
        self._unit = np.sqrt(variances.max() / variances)
        self._covariance = model.asset_covariance / variances.max()
        self._penalty = 0.0 if limits.penalty is None else limits.penalty / variances.max()
        self._trades = limits.turnover is not None or limits.penalty is not None
        caps = [limits.leverage] * (limits.leverage is not None) + [limits.turnover] * self._trades
        H, A = self._covariance * self._unit * self._unit[:, None], limits.rows * self._unit
        low, high = limits.low, limits.high
        self._epsilon = 0.0
        if caps:
            self._epsilon = scipy.linalg.eigvalsh(H, subset_by_index=(0, 0))[0] / 4
            I, blocks = np.eye(N), np.eye(len(caps))
            H = scipy.linalg.block_diag(
                H - len(caps) * self._epsilon * I, self._epsilon * np.eye(len(caps) * N)
            )
            signs = np.tile(np.vstack((I, -I)), (len(caps), 1))
            A = np.block(
                [
                    [A, np.zeros((len(A), len(caps) * N))],
                    [np.zeros((len(caps), N)), np.kron(blocks, self._unit)],
                    [signs, np.kron(blocks, np.vstack((I, I)))],
                ]
            )
        free, sums = np.full(len(caps) * N, FAR), [FAR if cap is None else cap for cap in caps]
        self._low = np.concatenate(
            (self._scaled(low[:N]), -free, low[N:], [-FAR] * len(caps), np.zeros(2 * len(free)))
        )
        self._high = np.concatenate((self._scaled(high[:N]), free, high[N:], sums, free, free))
        self._programs, self._width = Programs(H, A), len(H)

    def __call__(self, wanted: Array, holdings: Array | None, time: float) -> Array:
        N, paths, limits = self._size, len(wanted), self._limits
        f = np.zeros((paths, self._width))
        f[:, :N] = -(wanted @ self._covariance) * self._unit
        low, high = (end[None].repeat(paths, axis=0) for end in (self._low, self._high))
        if self._trades:
            if holdings is None:
                raise InputError(
                    "This policy minds turnover or costs, so it needs `holdings=`: the weights "
                    "held now, or 0 for all cash."
                )
            held = holdings / self._unit
            f[:, :N] += self._epsilon * held
            f[:, -N:] = self._penalty * self._unit
            low[:, -2 * N : -N], low[:, -N:] = held, -held
        try:
            weights = self._programs.solve(f, low, high)[:, :N] * self._unit
        except NoSolutionError as failure:
            raise self._refusal(failure, holdings, time) from None
        # The solver meets bounds to 1e-10. Met exactly, a weight of 0 never shows as short.
        return np.asarray(np.minimum(np.maximum(weights, limits.low[:N]), limits.high[:N]))

    def _scaled(self, ends: Array) -> Array:
        return np.where(np.abs(ends) < FAR, ends / self._unit, ends)

    def _refusal(self, failure: NoSolutionError, holdings: Array | None, time: float) -> InputError:
        if failure.flag != -1:
            return InputError(
                f"At t = {time:g} the solver could not settle the limits (daqp status "
                f"{failure.flag}). Check for near-duplicate assets, or shrink the covariance."
            )
        held = ""
        if self._limits.turnover is not None and holdings is not None:
            held = f" from the `holdings` {holdings[failure.row].round(4)} at t = {time:g}"
        limits = ", ".join(f"`{name}`" for name in self._limits.names)
        return InputError(f"The limits are infeasible: no weights meet {limits}{held}. Relax one.")


_OPEN = (-FAR, FAR)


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
        return model.align(ends, "bounds", "assets")
    if isinstance(end, list | tuple) and N == 2:
        raise InputError(
            "With two assets, two lists in `bounds` could be a range per asset or a list per end. "
            "Give (lowest, highest), each as a number or a mapping by asset."
        )
    if isinstance(end, list | tuple) or np.ndim(end):
        return model.align([_end(value, far, "bounds") for value in end], "bounds", "assets")
    return np.full(N, _end(end, far, "bounds"))
