"""What the returns that a forecast implies for the assets came to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.records.levels import YEAR, FactorLevels, columns, follows
from factorviews_plugins.records.moments import FactorMoments, Quantities, quadratic
from factorviews_plugins.settings import Array

_NODES = 0.5 + np.array([-1, 1]) / 12**0.5  # Gauss-Legendre, for a mean over one period.


class Trades:
    """The rows of `returns`, each a period over which a forecast could have been traded."""

    def __init__(
        self, returns: pd.DataFrame, history: FactorLevels, models: Sequence[fv.LinearFactorModel]
    ) -> None:
        calendar = fv.Calendar(returns, "returns")
        self._assets = list(dict.fromkeys(name for model in models for name in model.assets))
        values = columns(calendar.table, self._assets, "returns", "assets")
        given = values[~np.isnan(values)]
        if not given.size or given.min() < -1 or np.median(np.abs(given)) > 0.5:
            raise fv.InputError(
                "`returns` must hold each period's simple returns as decimals, such as 0.02 for "
                "2%. These are empty, or look like percent or prices."
            )
        self._closes, self._known = calendar.closes.to_numpy(), calendar.known.to_numpy()
        self._returns = np.where(follows(self._closes, calendar)[:, None], values, np.nan)
        rows = history.rows(self._closes)
        self._factors = np.where(rows[:, None] >= 0, history.levels[rows], np.nan)

    def judge(
        self, quantities: Quantities, moments: FactorMoments, origins: Any, firsts: Any, dues: Any
    ) -> tuple[Array, Array, Any]:
        """The return of the portfolio that each forecast calls for, beyond the model's mean.

        A best guess that departs from the model by y adds the drift Σˢˣ a(t) y / V to the returns,
        where V is its quantity's variance and a(t) that quantity's loadings on the factors. So it
        adds Σˢ⁻¹ Σˢˣ a(t) to the portfolio, up to scale. That is held from the first close in
        `firsts` until the forecast falls due.

        Returns:
            The return that a departure of 1 implies, and the return that came, both in standard
            deviations; and when that was known. NaN where a period's return is missing.
        """
        model, closes, count = moments.model, self._closes, len(origins)
        first, last = closes.searchsorted(firsts), closes.searchsorted(dues)
        is_covered = (firsts >= closes[0]) & (last < len(closes))
        known_by = self._known[np.minimum(last, len(closes) - 1)]
        periods = np.where(is_covered, np.maximum(last - first, 0), 0)
        if not periods.any():
            nothing = np.where(is_covered, 0.0, np.nan)
            return nothing, nothing, known_by

        # From here there is an entry for each forecast and each period that it is held.
        held = np.repeat(np.arange(count), periods)
        rows = np.concatenate([a + np.arange(n) for a, n in zip(first, periods, strict=True)])
        years = (closes[rows + 1] - closes[rows]) / YEAR
        before_due = np.minimum((dues[held] - closes[rows]) / YEAR, years)
        gone, each = (closes[rows] - origins[held]) / YEAR, quantities.select(held)
        times = (np.minimum(gone + node * before_due, each.at) for node in _NODES)
        loadings = np.mean([moments.loadings(each, time) for time in times], axis=0)
        weights = (loadings * (before_due / years)[:, None]) @ _hedges(model).T
        mean = np.expm1((model.alpha + self._factors[rows] @ model.beta.T) * years[:, None])
        assets = [self._assets.index(name) for name in model.assets]
        gains = (weights * (self._returns[rows + 1][:, assets] - mean)).sum(axis=1)

        std = np.sqrt(np.bincount(held, quadratic(weights, model.asset_covariance) * years, count))
        implied = std / np.maximum(moments.variance(quantities), 1e-150)
        realised = np.bincount(held, gains, count) / np.maximum(std, 1e-150)
        return implied, np.where(is_covered, realised, np.nan), known_by


def spanned(model: fv.LinearFactorModel, of: str) -> float:
    """The share of the variance of a combination's shocks that the assets' returns explain."""
    weights = model.combination(of, "factors")
    explained = quadratic(_hedges(model) @ weights, model.asset_covariance)
    return float(explained / (quadratic(weights, model.factor_covariance) + 1e-150))


def _hedges(model: fv.LinearFactorModel) -> Array:
    """The portfolios that track the factors' shocks best, shape (assets, factors)."""
    return model.solve_covariance(model.cross_covariance)
