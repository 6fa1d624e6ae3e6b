"""An outlook as a skfolio prior. This module needs skfolio; nothing else imports it."""

from typing import Any

import numpy as np
import pandas as pd

import factorviews as fv

try:
    from skfolio.prior import BasePrior, ReturnDistribution
except ImportError as error:
    raise fv.MissingDependencyError(
        f"OutlookPrior needs skfolio, which failed to import ({error}). Run `pip install skfolio`, "
        "or install factorviews with its `all` extra."
    ) from error

__all__ = ["OutlookPrior"]


class OutlookPrior(BasePrior):  # type: ignore[misc]
    """Gives skfolio the simple returns over one period, given the views.

    The mean and covariance are those of `Outlook.forecast`. skfolio's tail measures read only
    scenarios, so those are drawn from the same law, and carry Monte Carlo error.

    Args:
        outlook: The market.
        period: The length of the period. skfolio's figures, and its `risk_free_rate`, are then per
            period. Its `risk_aversion` is half of ours.
        state: Where the period begins. By default, the start.
        paths: How many scenarios.
        seed: The seed of the scenarios.
    """

    def __init__(
        self,
        outlook: fv.Outlook,
        *,
        period: fv.Time,
        state: fv.State | None = None,
        paths: int = 10_000,
        seed: int = 0,
    ) -> None:
        self.outlook, self.period, self.state = outlook, period, state
        self.paths, self.seed = paths, seed

    def fit(self, X: pd.DataFrame, y: None = None, **fit_params: Any) -> "OutlookPrior":
        """Set `return_distribution_`. Of `X`, only the columns' names and order are read."""
        outlook = self.outlook if self.state is None else self.outlook.roll(self.state)
        assets = [str(name) for name in getattr(X, "columns", ())]
        if not assets or len(set(assets)) < len(assets) or set(assets) - set(outlook.assets):
            raise fv.InputError(
                f"`X` must be a DataFrame whose columns are among the outlook's assets, "
                f"{list(outlook.assets)}, each once; got {assets or type(X).__name__}."
            )
        forecast = outlook.forecast(self.period, seed=self.seed).simple_returns
        drawn = fv.simulate(outlook, horizon=self.period, steps=1, paths=self.paths, seed=self.seed)
        columns = [outlook.assets.index(name) for name in assets]
        self.n_features_in_, self.feature_names_in_ = len(assets), np.array(assets, dtype=object)
        self.return_distribution_ = ReturnDistribution(
            mu=forecast.mean[assets].to_numpy(copy=True),
            covariance=forecast.covariance.loc[assets, assets].to_numpy(copy=True),
            returns=np.expm1(drawn.log_returns[:, -1, columns]),
        )
        return self
