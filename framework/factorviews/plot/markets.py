"""Charts of forecasts, bridges and learning."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from factorviews.bridges import MeanRevertingBridge
from factorviews.engine.gaussian.system import dense
from factorviews.errors import InputError, expect
from factorviews.inputs import arrays, expressions
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import Expression
from factorviews.inputs.times import Time
from factorviews.inputs.units import are_rates
from factorviews.outlook import Outlook
from factorviews.outlook.forecasts import combined_quantiles
from factorviews.outlook.outlook import market_of
from factorviews.plot.style import COLOURS, GREY, axes, finish, pen, text
from factorviews.simulation import simulate
from factorviews.views.quantities import terms_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_Z90 = 1.6448536269514722


def fan(outlook: Outlook, of: Expression, *, horizon: Time, ax: "Axes | None" = None) -> "Axes":
    """The median and the 50% and 90% ranges of a forecast, before and after the views.

    Views on the same thing are marked, each with the 90% range of its error.

    Args:
        outlook: The market.
        of: A combination of factors, such as "aaa - bill"; or of assets, for their log return.
        horizon: The last time.
        ax: Where to draw.
    """
    market, model = market_of(outlook), outlook.model.backbone()
    end = market.horizon(horizon)
    names = model.factors + model.assets
    both = expressions.weights(of, names, "factor or asset")
    on_factors, on_assets = np.split(both, [len(model.factors)])
    if on_factors.any() and on_assets.any():
        raise InputError(f"`of` must combine factors or assets, not both; got {of!r}.")
    is_return = bool(on_assets.any())
    weights = on_assets if is_return else on_factors
    dates = [date for date in market.dates if date < end]
    times = np.unique([*(end * np.linspace(0, 1, 31) ** 1.5), *dates])
    ax = axes(ax)
    before = _quantiles(outlook.without(), weights, times, is_return)
    ax.fill_between(times, before[0], before[4], color=GREY, alpha=0.2, linewidth=0)
    ax.plot(times, before[2], "--", color=GREY, label="model alone: median, 90%")
    if outlook.view_names:
        after = _quantiles(outlook, weights, times, is_return)
        for low, high in ((0, 4), (1, 3)):
            ax.fill_between(
                times, after[low], after[high], color=COLOURS[0], alpha=0.2, linewidth=0
            )
        ax.plot(times, after[2], color=COLOURS[0], label="with views: median, 50%, 90%")
    marks = sorted(set(_marks(outlook, weights, is_return, end)))
    if marks:
        since, until, values, stds = np.array(marks).T
        ax.errorbar(
            (since + until) / 2,
            values,
            _Z90 * stds,
            (until - since) / 2,
            fmt="o",
            color=COLOURS[1],
            label="views",
        )
    start = "" if outlook.as_of is None else f" from {market.bare.clock.label(0)}"
    volatility = np.sqrt(model.factor_covariance.diagonal())
    is_rate = are_rates(market.start.factors[0], model.long_run_mean, volatility)
    return finish(
        ax,
        expressions.describe(both, names),
        f"years{start}",
        "log return" if is_return else "level",
        percent="y" if is_rate[on_factors != 0].all() else "",
    )


def _quantiles(outlook: Outlook, weights: Array, times: Array, is_return: bool) -> Array:
    if not outlook.market.bare.has_gaussian_returns:
        if is_return:
            paths = simulate(outlook, horizon=times[-1], steps=times.tolist(), paths=4000, seed=0)
            return np.asarray(np.quantile(paths.log_returns @ weights, _LEVELS, axis=0))
        # The factors' law does not depend on prices.
        outlook = attrs.evolve(outlook, model=outlook.model.backbone(), filter=None, warn=False)
    forecasts = map(outlook.forecast, times.tolist())
    found = (f.log_returns if is_return else f.factors for f in forecasts)
    return np.array([combined_quantiles(law, weights, _LEVELS) for law in found]).T


def _marks(
    outlook: Outlook, weights: Array, is_return: bool, end: float
) -> Iterator[tuple[float, float, float, float]]:
    """The window, value and std of each stated view on a multiple of this combination."""
    known = outlook.assets if is_return else outlook.factors
    for case in outlook.market.scenarios:
        evidence = case.evidence
        for row, quantity in enumerate(evidence.quantities):
            term, *more = terms_of(quantity)
            if more or row in case.adapted or term.until > end:
                continue
            if (term.kind == "return") != is_return or (is_return and term.since):
                continue
            own = dense(term, known, "name")
            scale = own @ weights / (weights @ weights)
            if np.allclose(own, scale * weights, rtol=1e-9, atol=0):
                since = term.since if term.kind == "integral" else term.until
                scale *= term.until - since or 1.0
                std = np.sqrt(evidence.covariance[row, row])
                yield since, term.until, evidence.values[row] / scale, std / abs(scale)


def bridge(
    bridge: MeanRevertingBridge,
    *,
    factor: str | None = None,
    view_date: float | None = None,
    paths: int = 8,
    seed: int = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Paths of a bridge, with its mean, 90% range and target.

    Args:
        bridge: The bridge.
        factor: Which factor. By default, the one that hits its target first.
        view_date: For the bridge of a noisy view, that view's date. Later parts are drawn in grey.
        paths: How many.
        seed: The seed of the paths.
        ax: Where to draw.
    """
    expect(bridge, MeanRevertingBridge, "bridge")
    T = bridge.hitting_times
    i = (
        int(T.argmin())
        if factor is None
        else expressions.position(factor, bridge.factors, "factor")
    )
    if np.isinf(T).all():
        raise InputError("This bridge pins no factor, so there is no time to draw it to.")
    end = T[i] if np.isfinite(T[i]) else T[np.isfinite(T)].max()
    split = end if view_date is None else arrays.number(view_date, "view_date", low=0, high=end)
    times, coarse = np.union1d(np.linspace(0, end, 301), [split]), np.linspace(0, end, 101)
    drawn = bridge.sample(times.tolist(), paths=paths, seed=seed)[..., i].T
    mean = np.array([bridge.mean(time).iloc[i] for time in coarse])
    std = np.sqrt([bridge.covariance(time).to_numpy()[i, i] for time in coarse])
    ax = axes(ax)
    ax.fill_between(
        coarse, mean - _Z90 * std, mean + _Z90 * std, color=GREY, alpha=0.2, linewidth=0
    )
    for part, colour in ((times <= split, COLOURS[0]), (times >= split, GREY)):
        ax.plot(times[part], drawn[part], color=colour, linewidth=0.7, alpha=0.8)
    ax.plot(coarse, mean, color="black", label="mean, 90% range")
    if np.isfinite(T[i]):
        ax.plot(T[i], bridge.target[i], "o", color=COLOURS[1], label="target")
    if view_date is not None:
        ax.axvline(split, color=GREY, linestyle=":", label="the view's date")
    return finish(ax, bridge.factors[i], "years", "level", percent="")


def learning(outlook: Outlook, *, horizon: Time, ax: "Axes | None" = None) -> "Axes":
    """How the error in each asset's α falls with time, under continuous observation."""
    times = np.linspace(0, market_of(outlook).horizon(horizon), 61)
    errors = np.sqrt([np.diag(outlook.learning(time).covariance) for time in times.tolist()])
    ax = axes(ax)
    for i, name in enumerate(outlook.assets):
        ax.plot(times, errors[:, i], label=text(name), **pen(i))
    ax.set_ylim(bottom=0)
    return finish(ax, "Learning α", "years", "standard error of α")
