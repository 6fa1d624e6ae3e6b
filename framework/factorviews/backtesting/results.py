"""What a backtest kept, and its statistics."""

from collections.abc import Mapping
from typing import final

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.backtesting.accounts import Account
from factorviews.errors import FactorViewsError, InputError
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.display import Tabular
from factorviews.inputs.expressions import position

_COMPARED = ("certainty_equivalent", "return", "volatility", "sharpe")


@final
@attrs.frozen(eq=False, repr=False)
class Backtest(Tabular):
    """How strategies fared on history. Tables have a row per date and a column per strategy."""

    _dates: pd.DatetimeIndex
    _assets: Names
    _accounts: Mapping[str, Account]
    _cash: Array
    _years: float
    _gammas: Array

    @property
    def wealth(self) -> pd.DataFrame:
        """Wealth before each date's trade, from 1. After ruin, the debt earns the cash rate."""
        return self._table("wealth", self._dates)

    @property
    def returns(self) -> pd.DataFrame:
        """Simple returns after costs, dated at each period's end. They end at ruin, in NaN."""
        before = self.wealth.shift()
        return (self.wealth / before.where(before > 0) - 1).iloc[1:]

    @property
    def drawdown(self) -> pd.DataFrame:
        """The fraction of the highest wealth so far that has been lost."""
        return 1 - self.wealth / self.wealth.cummax()

    @property
    def weights(self) -> pd.DataFrame:
        """The risky weights after each trade. `weights[name]` has a column per asset."""
        return self._by_asset("weights")

    @property
    def trades(self) -> pd.DataFrame:
        """Purchases less sales, as fractions of wealth, laid out like `weights`."""
        return self._by_asset("trades")

    @property
    def costs(self) -> pd.DataFrame:
        """What each trade cost, as a fraction of wealth."""
        return self._table("costs", self._dates[:-1])

    @property
    def summary(self) -> pd.DataFrame:
        """A row per strategy, in annual terms.

        - `certainty_equivalent`: the sure continuously compounded rate with the same mean power
          utility, period by period. After ruin it is −inf, and the next three are undefined: NaN.
        - `return`, `volatility`: the mean and standard deviation of simple returns.
        - `sharpe`: the mean return over cash, over its standard deviation; 0 if it has none.
        - `max_drawdown`: the deepest `drawdown`.
        - `turnover`: value traded after the first purchase, as a fraction of wealth.
        - `leverage`: the mean sum of absolute risky weights. Like `turnover`, it ends at ruin.
        """
        figures = self._statistics(self._returns(), np.arange(self._periods()))
        columns = dict(zip(_COMPARED, figures, strict=True))
        columns["max_drawdown"] = self.drawdown.max().to_numpy()
        accounts = self._accounts.values()
        dates = (self.wealth.iloc[:-1] > 0).sum().to_numpy()  # on which each could trade
        years = self._years * dates / self._periods()
        columns["turnover"] = np.array([np.abs(a.trades[1:]).sum() for a in accounts]) / years
        columns["leverage"] = np.array([np.abs(a.weights).sum() for a in accounts]) / dates
        return pd.DataFrame(columns, pd.Index(list(self._accounts), name="strategy"))

    def differences(
        self,
        baseline: str,
        *,
        level: float = 0.95,
        block: float = 1.0,
        draws: int = 2000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Each other strategy's statistics less the baseline's, with bootstrap intervals.

        Blocks of periods are drawn around the circle of dates, the same for every strategy. The
        intervals are percentiles. They are approximate, and take no account of how many
        strategies were tried.

        Args:
            baseline: A strategy's name.
            level: The intervals' probability.
            block: The length of a block, in years.
            draws: How many histories to draw.
            seed: The seed of the draws.

        Returns:
            A row per strategy. `certainty_equivalent`, `return`, `volatility` and `sharpe` each
            have their interval beside them, ending in `_low` and `_high`. Ruin leaves none: NaN.
        """
        names, n = tuple(self._accounts), self._periods()
        base = position(baseline, names, "strategy")
        if not 0 < arrays.number(level, "level") < 1:
            raise InputError(f"`level` must be between 0 and 1, such as 0.95; got {level}.")
        size = max(round(arrays.positive(block, "block") * n / self._years), 1)
        if 2 * size > n:
            raise InputError(
                f"A `block` of {block:g} years is too long for {self._years:.3g} years of history. "
                "Use at most half, and better a tenth."
            )
        rng, returns = np.random.default_rng(arrays.count(seed, "seed", low=0)), self._returns()
        starts = rng.integers(n, size=(arrays.count(draws, "draws", low=2), -(-n // size), 1))
        drawn = [
            self._statistics(returns, (first + np.arange(size)).ravel()[:n] % n) for first in starts
        ]
        found, sample = self._statistics(returns, np.arange(n)), np.array(drawn)
        with np.errstate(invalid="ignore"):
            found = found - found[:, [base]]
            ends = np.quantile(sample - sample[..., [base]], [0.5 - level / 2, 0.5 + level / 2], 0)
        columns: dict[str, Array] = {}
        for i, name in enumerate(_COMPARED):
            columns |= {name: found[i], f"{name}_low": ends[0, i], f"{name}_high": ends[1, i]}
        return pd.DataFrame(columns, pd.Index(names, name="strategy")).drop(baseline)

    def _periods(self) -> int:
        if len(self._cash) < 2:
            raise InputError(f"Statistics need two periods, and this has {len(self._cash)}.")
        return len(self._cash)

    def _returns(self) -> Array:
        """Shape (strategies, periods); all NaN for a ruined strategy."""
        wealth = np.array([account.wealth for account in self._accounts.values()])
        wealth[(wealth <= 0).any(axis=1)] = np.nan
        return np.asarray(wealth[:, 1:] / wealth[:, :-1] - 1)

    def _statistics(self, returns: Array, periods: NDArray[np.intp]) -> Array:
        """`_COMPARED` over some periods, shape (4, strategies)."""
        R, rate = returns[:, periods], len(periods) / self._years
        logs, excess, power = np.log1p(R), R - self._cash[periods], 1 - self._gammas[:, None]
        top = (power * logs).max(axis=1, keepdims=True)  # Power utility can overflow.
        utility = np.log(np.exp(power * logs - top).mean(axis=1)) + top[:, 0]
        is_log = self._gammas == 1
        growth = np.where(is_log, logs.mean(axis=1), utility / np.where(is_log, 1, power[:, 0]))
        risk = excess.std(axis=1, ddof=1)
        return np.array(
            [
                np.where(np.isnan(growth), -np.inf, growth * rate),
                R.mean(axis=1) * rate,
                R.std(axis=1, ddof=1) * np.sqrt(rate),
                excess.mean(axis=1) / np.where(risk < 1e-14, np.inf, risk) * np.sqrt(rate),
            ]
        )

    def _table(self, field: str, dates: pd.DatetimeIndex) -> pd.DataFrame:
        columns = {name: getattr(account, field) for name, account in self._accounts.items()}
        return pd.DataFrame(columns, dates.rename("date"), dtype=float)

    def _by_asset(self, field: str) -> pd.DataFrame:
        dates, assets = self._dates[:-1].rename("date"), list(self._assets)
        tables = {
            name: pd.DataFrame(getattr(account, field), dates, assets, dtype=float)
            for name, account in self._accounts.items()
        }
        return pd.concat(tables, axis=1, names=["strategy", "asset"])

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        title = f"Backtest from {self._dates[0].date()} to {self._dates[-1].date()}"
        return title, [self.summary] if len(self._cash) > 1 else []


class BacktestError(FactorViewsError):
    """A backtest could not go on. Its cause is chained.

    Attributes:
        date: The decision that failed.
        result: The `Backtest` until that date.
    """

    def __init__(
        self, date: pd.Timestamp, strategy: str, cause: Exception, result: Backtest
    ) -> None:
        super().__init__(date, strategy, cause, result)
        self.date, self.result = date, result

    def __str__(self) -> str:
        date, strategy, cause, _ = self.args
        who = f" for {strategy!r}" if strategy else ""
        return f"The backtest stopped on {date.date()}{who}: {cause}"
