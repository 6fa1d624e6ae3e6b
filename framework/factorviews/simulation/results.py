"""Statistics of strategies over paths, with their standard errors."""

from typing import NamedTuple, final

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.display import Tabular
from factorviews.inputs.expressions import position
from factorviews.simulation.downside import is_heavy_tailed
from factorviews.simulation.streaming import SERIES, PathStatistics


class _Figure(NamedTuple):
    """A statistic of each strategy, and the covariance of its errors."""

    values: Array
    covariance: Array


@final
@attrs.frozen(eq=False, repr=False)
class Evaluation(Tabular):
    """How strategies fared on the same paths."""

    paths: int
    """How many paths."""
    seed: int
    """The seed that gives this result again."""
    horizon: float
    """Years."""
    _names: Names
    _gammas: Array
    _tally: PathStatistics

    @property
    def summary(self) -> pd.DataFrame:
        """A row per strategy. Each statistic has its standard error beside it, ending in `_se`.

        - `certainty_equivalent`: annual and continuously compounded. If any path is ruined, its
          utility is undefined, and this is −inf with an infinite error.
        - `mean`, `volatility`: of the simple return to the horizon T, over T and over √T.
        - `share_turnover`: the paper's, in shares traded after the first purchase, for wealth 1.
        - `turnover`: value traded after the first purchase, per year, as a fraction of wealth.
        - `leverage`: the sum of absolute risky weights, averaged over the trading dates.
        - `ruin`: the fraction of paths on which wealth fell to zero or below.
        - `chance_of_loss`: the fraction that end with less than they began.
        - `value_at_risk`: the share of wealth lost by the horizon on the best of the worst `tail`
          of paths. A gain is negative. `expected_shortfall`: the mean loss on those paths. Their
          errors are too small unless there are some 50 such paths.
        - `max_drawdown`: a path's deepest fall from a peak, at the trading dates, on average.
        - `risk_aversion`: the γ of the certainty equivalent. Rows at different γ do not compare.
        """
        return self._table(np.eye(len(self._names)), self._gammas)

    def differences(self, baseline: str) -> pd.DataFrame:
        """Each other strategy's `summary` less the baseline's, with errors paired path by path.

        Every certainty equivalent here is at the baseline's `risk_aversion`. Where both strategies
        were ruined, they have no difference: NaN. Two more statistics follow:

        - `tracking_error`: the std of the return to the horizon T less the baseline's, over √T.
        - `chance_of_trailing`: the fraction of paths that end below the baseline.
        """
        base = position(baseline, self._names, "strategy")
        gammas = np.full(len(self._names), self._gammas[base])
        contrasts = np.eye(len(self._names))
        contrasts[:, base] -= 1
        known = self.driven_by_rare_paths
        warn_of_rare_paths(tuple(name for name in self._driven(gammas) if name not in known))
        return self._table(contrasts, gammas).assign(**self._against(base)).drop(baseline)

    @property
    def wealth(self) -> pd.DataFrame:
        """Final wealth from 1, with a row per path and a column per strategy."""
        if not self._tally.wealth:
            raise InputError(
                "The paths' wealth was not kept. Pass `keep_wealth=True` to `evaluate`."
            )
        table = pd.DataFrame(np.hstack(self._tally.wealth).T, columns=list(self._names))
        return table.rename_axis(index="path", columns="strategy")

    @property
    def driven_by_rare_paths(self) -> tuple[str, ...]:
        """The strategies whose certainty equivalent rests on a few extreme paths.

        Its standard error is then too small, and the figure probably too high for γ above 1.
        `evaluate` warns of them. Under 100 paths, there are too few to tell.
        """
        return self._driven(self._gammas)

    def _driven(self, gammas: Array) -> tuple[str, ...]:
        sure = self._certainty_equivalent(gammas).values * self.horizon
        return tuple(
            name
            for i, name in enumerate(self._names)
            if is_heavy_tailed(self._tally.extremes[i], gammas[i], sure[i], self.paths)
        )

    def _table(self, contrasts: Array, gammas: Array) -> pd.DataFrame:
        """Combinations of the strategies' statistics."""
        columns = {}
        for name, (values, covariance) in self._figures(gammas).items():
            error = np.sqrt(np.abs(((contrasts @ covariance) * contrasts).sum(axis=1)))
            with np.errstate(invalid="ignore"):
                columns[name] = np.where(contrasts != 0, contrasts * values, 0).sum(axis=1)
            columns[f"{name}_se"] = np.where(np.isfinite(columns[name]), error, np.inf)
        index = pd.Index(self._names, name="strategy")
        return pd.DataFrame(columns | {"risk_aversion": gammas}, index)

    def _average(self, name: str) -> _Figure:
        series, group = self._tally.series, SERIES.index(name)
        return _Figure(series.mean[group], series.covariance[group])

    def _certainty_equivalent(self, gammas: Array) -> _Figure:
        """Strategies at different γ are never compared, so their covariance has no meaning."""
        moments, T, is_log = self._tally.utility, self.horizon, gammas == 1
        own = np.unique(self._gammas).searchsorted(gammas), np.arange(len(gammas))
        utility, scale = moments.mean[own], moments.scale[own]
        power, level = np.where(is_log, 1, 1 - gammas), np.where(is_log, 1, utility)
        growth = np.where(is_log, utility, (np.log(level) + scale) / power)
        values = np.where(self._average("ruin").values > 0, -np.inf, growth / T)
        slopes = 1 / (power * level * T)
        return _Figure(values, np.outer(slopes, slopes) * moments.covariance[own])

    def _figures(self, gammas: Array) -> dict[str, _Figure]:
        """The errors are by the delta method."""
        returns, T, count = self._tally.returns, self.horizon, len(self._names)
        mean, covariance = returns.mean[0, :count], returns.covariance[0]
        volatility = np.sqrt(covariance.diagonal()[:count] * self.paths / T)
        spread = np.where(volatility > 1e-12, 2 * T * volatility, np.inf)
        slopes = np.hstack([np.diag(-2 * mean / spread), np.diag(1 / spread)])

        tails = self._tally.tails
        quantile, below = np.transpose([(tail.quantile, tail.mean_below) for tail in tails])
        sparsity = [tail.sparsity for tail in tails]
        in_tail, depth = (self._average(name).covariance for name in ("in_tail", "depth_in_tail"))
        averages = ("share_turnover", "turnover", "leverage", "ruin", "chance_of_loss")
        return {
            "certainty_equivalent": self._certainty_equivalent(gammas),
            "mean": _Figure(mean / T, covariance[:count, :count] / T**2),
            "volatility": _Figure(volatility, slopes @ covariance @ slopes.T),
            **{name: self._average(name) for name in averages},
            "value_at_risk": _Figure(1 - quantile, np.outer(sparsity, sparsity) * in_tail),
            "expected_shortfall": _Figure(1 - below, depth / tails[0].share ** 2),
            "max_drawdown": self._average("max_drawdown"),
        }

    def _against(self, base: int) -> dict[str, Array]:
        n, T = self.paths, self.horizon
        m1, m2, m3, m4 = self._tally.gaps[:, :, base] / n
        variance = np.abs(m2 - m1**2)
        fourth = m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4
        tracking = np.sqrt(variance * n / (n - 1) / T)
        spread = np.where(tracking > 1e-8 * np.abs(m1), 2 * T * tracking, np.inf)
        chance = self._tally.trailing[:, base] / n
        return {
            "tracking_error": tracking,
            "tracking_error_se": np.sqrt(np.abs(fourth - variance**2) / n) / spread,
            "chance_of_trailing": chance,
            "chance_of_trailing_se": np.sqrt(chance * (1 - chance) / (n - 1)),
        }

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        summary = self.summary
        shown = [name for name in summary if not str(name).endswith("_se")]
        shown.insert(1, "certainty_equivalent_se")
        title = f"Evaluation on {self.paths:,} paths, seed {self.seed}"
        if driven := self.driven_by_rare_paths:
            title += f". Rare paths drive the certainty equivalent of {listing(driven)}"
        return title, [summary[shown]]


def warn_of_rare_paths(names: Names) -> None:
    """Say whose certainty equivalents cannot be trusted, if any."""
    if names:
        warn(
            f"Rare paths drive the certainty equivalent of {listing(names)}, so its standard error "
            "is too small to trust. Use more paths, more frequent trading or less leverage, or the "
            "strategy's own `certainty_equivalent()` where it has one."
        )
