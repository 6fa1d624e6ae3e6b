"""Statistics of strategies over paths, gathered chunk by chunk."""

from collections.abc import Sequence
from typing import NamedTuple, final

import attrs
import numpy as np
import pandas as pd

from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.display import Tabular
from factorviews.inputs.expressions import position

AVERAGES = ("share_turnover", "turnover", "leverage", "ruin")
_WIDTH = 3 + len(AVERAGES)  # after utility, the return and its square


class Tally(NamedTuple):
    """Means and co-moments of each strategy's outcomes. Row i is in units of exp(scale[i]).

    Power utility can overflow, so each chunk measures it against its own largest value.
    """

    paths: int
    mean: Array
    comoment: Array
    scale: Array

    @classmethod
    def of(cls, outcomes: Sequence[tuple[Array, Sequence[Array]]], gammas: Array) -> "Tally":
        """From each strategy's final wealth and its values of `AVERAGES`, per path."""
        rows, scale = [], np.zeros((len(gammas), _WIDTH))
        for i, ((wealth, averages), gamma) in enumerate(zip(outcomes, gammas, strict=True)):
            # Ruin is counted apart, and overrides whatever utility this gives.
            utility = np.log(np.where(wealth > 0, wealth, 1.0))
            if gamma != 1:
                utility *= 1 - gamma
                scale[i, 0] = utility.max()
                utility = np.exp(utility - scale[i, 0])
            rows += [utility, wealth - 1, (wealth - 1) ** 2, *averages]
        values = np.array(rows)
        mean = values.mean(axis=1)
        values -= mean[:, None]
        return cls(values.shape[1], mean, values @ values.T, scale.ravel())

    def merge(self, other: "Tally") -> "Tally":
        """The tally of both sets of paths."""
        scale, paths = np.maximum(self.scale, other.scale), self.paths + other.paths
        a, b = np.exp(self.scale - scale), np.exp(other.scale - scale)
        gap = b * other.mean - a * self.mean
        comoment = np.outer(a, a) * self.comoment + np.outer(b, b) * other.comoment
        comoment += np.outer(gap, gap) * (self.paths * other.paths / paths)
        return Tally(paths, a * self.mean + gap * (other.paths / paths), comoment, scale)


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
    _tally: Tally

    @property
    def summary(self) -> pd.DataFrame:
        """A row per strategy. Each column has its standard error beside it, ending in `_se`.

        - `certainty_equivalent`: annual and continuously compounded. If any path is ruined, its
          utility is undefined, and this is −inf with an infinite error.
        - `mean`, `volatility`: of the simple return to the horizon T, over T and over √T.
        - `share_turnover`: the paper's, in shares traded after the first purchase, for wealth 1.
        - `turnover`: value traded after the first purchase, per year, as a fraction of wealth.
        - `leverage`: the sum of absolute risky weights, averaged over the trading dates.
        - `ruin`: the fraction of paths on which wealth fell to zero or below.

        With leverage and few trades, rare paths come close to ruin and dominate expected utility.
        The certainty equivalent's standard error is then too small.
        """
        return self._table(np.eye(len(self._names)), list(self._names))

    def differences(self, baseline: str) -> pd.DataFrame:
        """Each other strategy's `summary` less the baseline's, with errors paired path by path.

        Where both strategies were ruined, the certainty equivalents have no difference: NaN.
        """
        base = position(baseline, self._names, "strategy")
        contrasts = np.delete(np.eye(len(self._names)), base, axis=0)
        contrasts[:, base] = -1
        return self._table(contrasts, [name for name in self._names if name != baseline])

    def _table(self, contrasts: Array, index: list[str]) -> pd.DataFrame:
        """Combinations of the strategies' statistics, with errors by the delta method."""
        n, count = self.paths, len(self._names)
        covariance = self._tally.comoment / (n * (n - 1))
        columns = {}
        for name, (values, slopes) in self._statistics().items():
            gradient = (contrasts[:, :, None] * slopes).reshape(len(contrasts), count * _WIDTH)
            error = np.sqrt(np.abs(((gradient @ covariance) * gradient).sum(axis=1)))
            with np.errstate(invalid="ignore"):
                columns[name] = np.where(contrasts != 0, contrasts * values, 0).sum(axis=1)
            columns[f"{name}_se"] = np.where(np.isfinite(columns[name]), error, np.inf)
        return pd.DataFrame(columns, pd.Index(index, name="strategy"))

    def _statistics(self) -> dict[str, tuple[Array, Array]]:
        """Each statistic by strategy, and its slopes on that strategy's means."""
        T, n, unit = self.horizon, self.paths, np.eye(_WIDTH)
        means = self._tally.mean.reshape(-1, _WIDTH)
        utility, mean, ruin = means[:, 0], means[:, 1], means[:, -1]
        is_log = self._gammas == 1
        power, level = np.where(is_log, 1, 1 - self._gammas), np.where(is_log, 1, utility)
        growth = np.where(is_log, utility, (np.log(level) + self._tally.scale[::_WIDTH]) / power)
        volatility = np.sqrt(self._tally.comoment.diagonal()[1::_WIDTH] / (n - 1) / T)
        spread = np.where(volatility > 1e-12, 2 * T * volatility, np.inf)
        statistics = {
            "certainty_equivalent": (
                np.where(ruin > 0, -np.inf, growth / T),
                np.outer(1 / (power * level * T), unit[0]),
            ),
            "mean": (mean / T, unit[1] / T),
            "volatility": (volatility, (unit[2] - 2 * np.outer(mean, unit[1])) / spread[:, None]),
        }
        return statistics | {name: (means[:, i], unit[i]) for i, name in enumerate(AVERAGES, 3)}

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        summary = self.summary
        shown = [name for name in summary if not str(name).endswith("_se")]
        shown.insert(1, "certainty_equivalent_se")
        return f"Evaluation on {self.paths:,} paths, seed {self.seed}", [summary[shown]]
