"""Charts of forecasts, bridges and learning."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from factorviews.bridges import MeanRevertingBridge
from factorviews.engine.forecasting import exact_laws
from factorviews.engine.gaussian.system import dense
from factorviews.errors import InputError, expect
from factorviews.inputs import arrays, expressions
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import Expression
from factorviews.inputs.times import Time
from factorviews.inputs.units import are_rates
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.plot.style import COLOURS, GREY, axes, finish, pen, text
from factorviews.simulation import simulate
from factorviews.views.answers import error_multiple
from factorviews.views.quantities import Quantity, legs_of, quoted_as, terms_of
from factorviews.views.rows import ViewFigures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_SHADED: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}


def fan(outlook: Outlook, of: Expression, *, horizon: Time, ax: "Axes | None" = None) -> "Axes":
    """The median and the 50% and 90% ranges of a forecast, before and after the views.

    Views on the same thing are marked, as they were typed, with the 90% range of any std. A bound
    is a triangle that points to the side allowed, and a probability is written in its bin.

    Args:
        outlook: The market.
        of: A combination of factors, such as "aaa - bill"; or of assets, for their log return.
        horizon: The last time.
        ax: Where to draw.
    """
    market, model = posterior_of(outlook), outlook.model.backbone()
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
    prior = _quantiles(outlook.without(), weights, times, is_return)
    if outlook.view_names:  # A band under another could not be told from it.
        ax.plot(times, prior[[0, 4]].T, ":", color=GREY, zorder=2.1)
    else:
        ax.fill_between(times, prior[0], prior[4], color=GREY, **_SHADED)
    ax.plot(times, prior[2], "--", color=GREY, zorder=2.1, label="model alone: median, 90%")
    if outlook.view_names:
        posterior = _quantiles(outlook, weights, times, is_return)
        for low, high in ((0, 4), (1, 3)):
            ax.fill_between(times, posterior[low], posterior[high], color=COLOURS[0], **_SHADED)
        ax.plot(times, posterior[2], color=COLOURS[0], label="with views: median, 50%, 90%")
    _mark(ax, outlook, weights, is_return, end)
    start = "" if outlook.as_of is None else f" from {market.prior.clock.label(0)}"
    volatility = np.sqrt(model.factor_covariance.diagonal())
    is_rate = are_rates(market.start.factors[0], model.long_run_mean, volatility)
    title, measure = expressions.describe(both, names), "log return" if is_return else "level"
    percent = "y" if is_rate[on_factors != 0].all() else ""
    return finish(ax, title, f"years{start}", measure, percent=percent)


def _quantiles(outlook: Outlook, weights: Array, times: Array, is_return: bool) -> Array:
    market = posterior_of(outlook)
    if is_return and not market.prior.has_gaussian_returns:
        paths = simulate(outlook, horizon=times[-1], steps=times.tolist(), paths=4000, seed=0)
        return np.asarray(np.quantile(paths.log_returns @ weights, _LEVELS, axis=0))
    laws = (exact_laws(market, market.start, time)[is_return] for time in times.tolist())
    combined = (law.combined(weights) for law in laws)
    return np.array([[law.quantile(level)[0] for level in _LEVELS] for law in combined]).T


def _mark(ax: "Axes", outlook: Outlook, weights: Array, is_return: bool, end: float) -> None:
    """Each view on a multiple of this combination, as it was typed."""
    dots, bounds, chances = set(), set(), []
    for quantity, typed, since, until, scale in _views_on(outlook, weights, is_return):
        measure, middle = quoted_as(quantity), (since + until) / 2
        if until > end or (measure and len(legs_of(quantity)) > 1 and typed.is_target):
            continue  # A combination of simple returns has no place on a chart of log returns.
        to_log = float if measure is None else measure.to_log
        if typed.value is not None:
            std = (typed.std or 0) * (1 if measure is None else measure.derivative(typed.value))
            reach = std * error_multiple(0.9, typed.degrees_of_freedom) / abs(scale)
            dots.add((middle, to_log(typed.value) / scale, reach, (until - since) / 2))
        for bound, is_floor in ((typed.low, scale > 0), (typed.high, scale < 0)):
            if bound is not None:
                bounds.add((middle, to_log(bound) / scale, "^" if is_floor else "v"))
        if typed.edges:
            order = 1 if scale > 0 else -1
            edges = tuple(to_log(edge) / scale for edge in typed.edges)
            chances.append((middle, edges[::order], tuple(typed.probabilities)[::order]))
    if dots:
        x, y, height, width = np.array(sorted(dots)).T
        ax.errorbar(x, y, height, width, fmt="o", color=COLOURS[1], label="views")
    for i, (time, level, marker) in enumerate(sorted(bounds)):
        ax.plot(time, level, marker, color=COLOURS[1], label=None if i else "bound on the mean")
    for i, (time, edges, bins) in enumerate(dict.fromkeys(chances)):
        label = None if i else "stated chances"
        ax.plot([time] * len(edges), edges, "_", markersize=22, color=COLOURS[1], label=label)
        _write_chances(ax, time, edges, bins)


def _write_chances(
    ax: "Axes", time: float, edges: Sequence[float], bins: Sequence[float | None]
) -> None:
    """Each bin's probability: between its edges, or just beyond the last for an open bin."""
    middles = [(low + high) / 2 for low, high in itertools.pairwise(edges)]
    places = [(edges[0], -10), *((middle, 0) for middle in middles), (edges[-1], 10)]
    for chance, (level, points) in zip(bins, places, strict=True):
        if chance is not None:
            ax.annotate(
                f"{100 * chance:.3g}%",
                (time, level),
                (0, points),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize="small",
                fontweight="bold",
                color=COLOURS[1],
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            )


def _views_on(
    outlook: Outlook, weights: Array, is_return: bool
) -> Iterator[tuple[Quantity, ViewFigures, float, float, float]]:
    """The rows that are on a multiple of this combination, with their windows and multiples."""
    known = outlook.assets if is_return else outlook.factors
    for scenario in posterior_of(outlook).scenarios:
        typed = scenario.constraints.typed()
        for row, constraint in enumerate(scenario.constraints.rows):
            term, *more = terms_of(constraint.quantity)
            if more or row in scenario.adapted or constraint.settled or not term.weights:
                continue
            if (term.kind == "return") != is_return or (is_return and term.since):
                continue
            own = dense(term, known, "name")
            scale = own @ weights / (weights @ weights)
            if np.allclose(own, scale * weights, rtol=1e-9, atol=0):
                since = term.since if term.kind == "integral" else term.until
                multiple = float(scale) * (term.until - since or 1)
                yield constraint.quantity, typed[row], since, term.until, multiple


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
    names = bridge.factors
    i = int(T.argmin()) if factor is None else expressions.position(factor, names, "factor")
    if np.isinf(T).all():
        raise InputError("This bridge pins no factor, so there is no time to draw it to.")
    end = T[i] if np.isfinite(T[i]) else T[np.isfinite(T)].max()
    split = end if view_date is None else arrays.number(view_date, "view_date", low=0, high=end)
    times, coarse = np.union1d(np.linspace(0, end, 301), [split]), np.linspace(0, end, 101)
    drawn = bridge.sample(times.tolist(), paths=paths, seed=seed)[..., i].T
    mean = np.array([bridge.mean(time).iloc[i] for time in coarse])
    std = np.sqrt([bridge.covariance(time).to_numpy()[i, i] for time in coarse])
    ax, reach = axes(ax), error_multiple(0.9, None) * std
    ax.fill_between(coarse, mean - reach, mean + reach, color=GREY, **_SHADED)
    for part, colour in ((times <= split, COLOURS[0]), (times >= split, GREY)):
        ax.plot(times[part], drawn[part], color=colour, linewidth=0.7, alpha=0.8)
    ax.plot(coarse, mean, color="black", label="mean, 90% range")
    if np.isfinite(T[i]):
        ax.plot(T[i], bridge.target[i], "o", color=COLOURS[1], label="target")
    if view_date is not None:
        ax.axvline(split, color=GREY, linestyle=":", label="the view's date")
    return finish(ax, names[i], "years", "level", percent="")


def learning(outlook: Outlook, *, horizon: Time, ax: "Axes | None" = None) -> "Axes":
    """How the error in each asset's α falls with time, under continuous observation."""
    times = np.linspace(0, posterior_of(outlook).horizon(horizon), 61)
    errors = np.sqrt([np.diag(outlook.learning(time).covariance) for time in times.tolist()])
    ax = axes(ax)
    for i, name in enumerate(outlook.assets):
        ax.plot(times, errors[:, i], label=text(name), **pen(i))
    ax.set_ylim(bottom=0)
    return finish(ax, "Learning α", "years", "standard error of α")
