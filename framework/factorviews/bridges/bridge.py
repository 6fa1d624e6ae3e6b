"""The mean-reverting bridge, in any number of dimensions."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, final

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, UnsupportedError, listing
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.display import Tabular
from factorviews.inputs.settings import Settings
from factorviews.inputs.times import length, span_of
from factorviews.numerics import gaussians
from factorviews.numerics.riccati import ConstantFlow

Point = tuple[int, float]
"""A factor's position, and the years from now."""


class Process:
    """dX = −Θ X dt + L dW. Callers measure X from its long-run mean."""

    def __init__(self, mean_reversion: Array, diffusion: Array) -> None:
        self.covariance = diffusion @ diffusion.T
        self.size = len(mean_reversion)
        self._flow = ConstantFlow(-mean_reversion, self.covariance, np.zeros_like(mean_reversion))

    def law(self, points: Sequence[Point]) -> tuple[Array, Array]:
        """The points' mean as a matrix on X now, and their covariance: F(δ) and C(δ)."""
        rows = np.array([row for row, _ in points], dtype=np.intp)
        times = np.array([time for _, time in points])
        F, C = np.zeros((len(points), self.size)), np.zeros((len(points), len(points)))
        # Going back in time, F holds each point's mean as a matrix on X at the time reached.
        dates = [*np.unique(times)[::-1].tolist(), 0.0]
        for date, earlier in itertools.pairwise(dates):
            F[times == date, rows[times == date]] = 1
            E, R, _ = self._flow.flow_map(date, date - earlier)
            F, C = F @ E, C + F @ R @ F.T
        return F, (C + C.T) / 2


@attrs.frozen(eq=False, repr=False)
class FactorDynamics(Tabular):
    r"""The factors' coefficients at one time, given what is known of their future.

    $$dX = \tilde\Theta(\tilde\mu - X)\,dt + L^X dW^Q$$
    """

    time: float
    """Years from the start."""
    mean_reversion: pd.DataFrame
    """Θ̃, shape (factors, factors)."""
    intercept: "pd.Series[float]"
    """Θ̃μ̃, the factors' drift at zero. It exists even where μ̃ does not."""
    _long_run_mean: "pd.Series[float] | None"

    @property
    def long_run_mean(self) -> "pd.Series[float]":
        """μ̃, shape (factors,). Where several fit, the nearest to μ."""
        if self._long_run_mean is None:
            raise UnsupportedError(
                "Here the factors drift without reverting, so no long-run mean exists. "
                "Use `intercept`, which is Θ̃μ̃."
            )
        return self._long_run_mean

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        table = pd.concat([self.intercept.rename("intercept"), -self.mean_reversion], axis=1)
        return f"Drifts at t = {self.time:.6g}: a constant, and a slope on each factor", [table]


def factor_dynamics(
    Theta: Array, mu: Array, constant: Array, slope: Array, factors: Names
) -> "tuple[pd.DataFrame, pd.Series[float], pd.Series[float] | None]":
    """Θ̃, Θ̃μ̃ and μ̃, once the drift Θ(μ − x) has gained `constant + slope x`."""
    reversion, push, names = Theta - slope, constant + slope @ mu, list(factors)
    shift = np.linalg.lstsq(reversion, push)[0]
    solves = np.abs(reversion @ shift - push).max() <= 1e-8 * np.abs(push).max()
    return (
        pd.DataFrame(reversion, names, names),
        pd.Series(reversion @ mu + push, names),
        pd.Series(mu + shift, names) if solves else None,
    )


@final
@attrs.frozen(eq=False, init=False, repr=False)
class MeanRevertingBridge(Settings, Tabular):
    r"""Ornstein-Uhlenbeck factors, each pinned to a target at a time of its own (Section 4).

    $$dX = \Theta(\mu - X)\,dt + L\,dW \quad\text{given}\quad X_i(T_i) = y_i$$

    With Θ = 0 it is the Brownian bridge. In one dimension every argument may be a number. After
    its hitting time a factor moves on, still informed by the others' targets.
    """

    mean_reversion: Array
    """Θ, shape (factors, factors), per year."""
    diffusion: Array
    """L, shape (factors, shocks), per √year."""
    start: Array
    """The levels at time 0, shape (factors,)."""
    target: Array
    """y, shape (factors,)."""
    hitting_times: Array
    """T in years or as spans: one, or shape (factors,). A factor with `inf` is not pinned."""
    long_run_mean: Array
    """μ: one number, or shape (factors,). By default 0, as in the paper."""
    factors: Names
    """The factors' names. By default, the labels of the inputs."""

    def __init__(
        self,
        *,
        mean_reversion: Numbers,
        diffusion: Numbers,
        start: Numbers,
        target: Numbers,
        hitting_times: Numbers,
        long_run_mean: Numbers = 0.0,
        factors: Sequence[str] | None = None,
    ) -> None:
        times = _each(_finite, hitting_times)
        given = {"start": start, "target": target, "mean_reversion": mean_reversion}
        given |= {"diffusion": diffusion, "hitting_times": times, "long_run_mean": long_run_mean}
        # One number stands for every factor here, so it says nothing of their count.
        shared = {name: given.pop(name) for name in list(given)[-2:] if _is_number(given[name])}
        fields, axes = arrays.align_together(given, _AXES, {"factors": factors})
        for name, value in shared.items():
            fields[name] = np.full(len(axes["factors"]), arrays.number(value, name))
        T = fields["hitting_times"]
        if (T <= 0).any():
            raise InputError(f"`hitting_times` must be above 0; got {T.min():g}.")
        fields["hitting_times"] = np.where(T == _NEVER, np.inf, T)
        for array in fields.values():
            array.flags.writeable = False
        self.__attrs_init__(**fields, factors=axes["factors"])

    def __attrs_post_init__(self) -> None:
        pins = self._pins(0.0)
        C = self._process.law(pins)[1]
        if not np.isfinite(C).all():
            raise InputError("The factors explode. Check the sign of `mean_reversion`.")
        if found := gaussians.dependence(C):
            names = [self.factors[pins[i][0]] for i in gaussians.involved(C, *found)]
            raise InputError(
                f"The targets of {listing(names)} cannot be set freely: `diffusion` gives them no "
                "noise of their own. Add some, or set a hitting time to inf."
            )

    def mean(self, time: float | str) -> "pd.Series[float]":
        """The expected levels at a time."""
        slope, constant, _ = self._given_pins([length(time, "time")], 0.0)
        mu = self.long_run_mean
        return pd.Series(mu + slope @ (self.start - mu) + constant, list(self.factors))

    def covariance(self, s: float | str, t: float | str | None = None) -> pd.DataFrame:
        """Cov(B(s), B(t)), with the rows at `s` and the columns at `t`. By default `t` is `s`."""
        d, names = len(self.factors), list(self.factors)
        first, second = length(s, "s"), length(s if t is None else t, "t")
        V = self._given_pins([first, second], 0.0)[2]
        return pd.DataFrame(V[:d, d:], names, names)

    def dynamics(self, time: float | str) -> FactorDynamics:
        """The coefficients of the bridge's own SDE. Its diffusion is unchanged."""
        time, mu = length(time, "time"), self.long_run_mean
        pins = self._pins(time)
        F, C = self._process.law(pins)
        gain = gaussians.condition(self._process.covariance, self._process.covariance @ F.T, C)[0]
        constant = gain @ (self._centred_targets(pins) + F @ mu)
        return FactorDynamics(
            time, *factor_dynamics(self.mean_reversion, mu, constant, -gain @ F, self.factors)
        )

    def sample(self, times: Sequence[float | str], *, paths: int, seed: int | None = None) -> Array:
        """Exact draws at rising times, shape (paths, times, factors)."""
        grid, mu = arrays.align(_each(_years, times), "times", None), self.long_run_mean
        if (np.diff(grid, prepend=0.0) < 0).any():
            raise InputError(f"`times` must rise from 0 or later; got {listing(grid.tolist())}.")
        rng = np.random.default_rng(seed if seed is None else arrays.count(seed, "seed", low=0))
        paths = arrays.count(paths, "paths")
        arrays.check_size(paths * len(grid) * len(mu), arrays.MEMORY_LIMIT, "Ask for fewer.")
        result, x = np.empty((paths, len(grid), len(mu))), self.start - mu
        for i, (since, until) in enumerate(itertools.pairwise([0.0, *grid.tolist()])):
            slope, constant, V = self._given_pins([until - since], since)
            root = gaussians.root(V)
            x = x @ slope.T + constant + rng.standard_normal((paths, root.shape[1])) @ root.T
            result[:, i] = mu + x
        return result

    @functools.cached_property
    def _process(self) -> Process:
        return Process(self.mean_reversion, self.diffusion)

    def _pins(self, time: float) -> list[Point]:
        return [(i, T - time) for i, T in enumerate(self.hitting_times) if time < T < np.inf]

    def _centred_targets(self, pins: Sequence[Point]) -> Array:
        return (self.target - self.long_run_mean)[[i for i, _ in pins]]

    def _given_pins(self, lags: list[float], time: float) -> tuple[Array, Array, Array]:
        """Of all factors at each lag after `time`: the slope on X − μ, constant and covariance."""
        points = [(i, lag) for lag in lags for i in range(len(self.factors))]
        pins, n = self._pins(time), len(points)
        F, C = self._process.law(points + pins)
        gain, V = gaussians.condition(C[:n, :n], C[:n, n:], C[n:, n:])
        pinned = V.diagonal() <= 1e-14 * C.diagonal()[:n]  # what is left is rounding
        V[pinned] = V[:, pinned] = 0
        return F[:n] - gain @ F[n:], gain @ self._centred_targets(pins), V

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        return "MeanRevertingBridge", [pins_table(self)]


def pins_table(bridge: MeanRevertingBridge) -> pd.DataFrame:
    """Where each factor starts, and where and when it is pinned."""
    target = np.where(np.isinf(bridge.hitting_times), np.nan, bridge.target)
    columns = {"start": bridge.start, "target": target, "hitting_time": bridge.hitting_times}
    return pd.DataFrame(columns, list(bridge.factors))


_AXES = {
    "mean_reversion": ("factors", "factors"),
    "diffusion": ("factors", "shocks"),
    **dict.fromkeys(("start", "target", "hitting_times", "long_run_mean"), ("factors",)),
}
_NEVER = np.finfo(np.float64).max


def _each(read: Callable[[Any], Any], times: Any) -> Any:
    """One time or several, each as it is read, with any labels."""
    if isinstance(times, Mapping | pd.Series):
        return pd.Series(times).map(read)
    return read(times) if _is_number(times) else list(map(read, times))


def _years(time: Any) -> Any:
    return length(time, "time") if span_of(time) else time


def _finite(time: Any) -> Any:
    """A hitting time, with a stand-in for inf, which the checks on arrays refuse."""
    return _NEVER if np.all(time == np.inf) else _years(time)


def _is_number(value: Any) -> bool:
    return not isinstance(value, Mapping | list | tuple) and not np.ndim(value)
