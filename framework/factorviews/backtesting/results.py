"""What a backtest kept, and its statistics."""

import itertools
from collections.abc import Mapping
from typing import Any, final

import attrs
import numpy as np
import pandas as pd

from factorviews.backtesting.attribution import Attribution
from factorviews.backtesting.figures import FIGURES, Returns
from factorviews.backtesting.intervals import intervals
from factorviews.backtesting.listings import Status, Statuses
from factorviews.backtesting.rebalancing import Account
from factorviews.errors import FactorViewsError, InputError, listing
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.display import Tabular
from factorviews.inputs.expressions import position
from factorviews.inputs.times import length

_AT_HORIZON = "horizon_certainty_equivalent"


@final
@attrs.frozen(eq=False, repr=False)
class Backtest(Tabular):
    """How strategies fared on history. Tables have a row per date and a column per strategy."""

    _dates: pd.DatetimeIndex
    _assets: Names
    _accounts: Mapping[str, Account]
    _cash: Array
    _years: float
    _gammas: Mapping[str, float]
    _statuses: Mapping[str, list[Statuses]] = attrs.Factory(dict)
    _attributed: "tuple[Backtest, Attribution] | None" = None
    _horizon: float = 0.0  # in years
    _benchmarks: Mapping[str, Array] = attrs.Factory(dict)  # their returns, by strategy

    @property
    def wealth(self) -> pd.DataFrame:
        """Wealth before each date's trade, from 1. After ruin, the debt earns the cash rate."""
        return pd.DataFrame(self._recorded("wealth", 1), self._dates.rename("date"), dtype=float)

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
        return pd.DataFrame(self._recorded("costs"), self._dates[:-1].rename("date"), dtype=float)

    @property
    def held_out(self) -> pd.DataFrame:
        """The assets that a `strategy` could not trade: `asset`, `since`, `until` and `reason`.

        The reason is "not listed yet", "too little history", "not in the fit" (it waits for a
        refit), "price gap" (it is still held), "stopped trading" or "lost everything". The dates
        are the first and last of `weights` that it covers.
        """
        lines, dates = [], self._dates
        for strategy in self._accounts:
            table = np.reshape(self._statuses[strategy], (-1, len(self._assets)))[: len(dates) - 1]
            for column in np.flatnonzero(table.any(axis=0)).tolist():
                status, asset = table[:, column], self._assets[column]
                starts = np.flatnonzero(np.diff(status, prepend=-1)).tolist()
                for first, stop in itertools.pairwise([*starts, len(status)]):
                    if status[first]:
                        reason = Status(status[first]).name.lower().replace("_", " ")
                        lines.append((strategy, asset, dates[first], dates[stop - 1], reason))
        return pd.DataFrame(lines, columns=["strategy", "asset", "since", "until", "reason"])

    @property
    def gain_by_source(self) -> pd.DataFrame:
        """What each source's views added, after costs. It needs `attribution=True`.

        - `gain`: the log of final wealth with this source alone, over that with no views.
        - `marginal`: the same with all sources, over that with all but this one.
        - `certainty_equivalent`, `horizon_certainty_equivalent`: the annual rate that this source
          alone added to each of these figures of `summary`.

        Sources that overlap have gains that sum to more than that of the row "(all)".
        """
        runs, attribution = self._attribution()
        return attribution.by_source(runs.summary[["certainty_equivalent", _AT_HORIZON]])

    @property
    def gain_by_release(self) -> pd.DataFrame:
        """Each source's `gain` and `marginal`, parted among its releases. They add up to it.

        A release answers for the time `since` the first trade that used it, `until` the first that
        used the source's next.
        """
        return self._attribution()[1].by_release()

    @property
    def counterfactuals(self) -> "Backtest":
        """The runs behind the gains, such as "main [no views]". `differences` gives intervals."""
        return self._attribution()[0]

    @property
    def by_year(self) -> pd.DataFrame:
        """Each calendar year's `returns`, compounded. A part of a year is not scaled up."""
        returns = self.returns
        years = pd.DatetimeIndex(returns.index).year.rename("year")
        return (1 + returns).groupby(years).prod(min_count=1) - 1

    @property
    def summary(self) -> pd.DataFrame:
        """A row per strategy, in annual terms. After ruin, figures of returns are undefined: NaN.

        - `certainty_equivalent`: the sure continuously compounded rate with the same mean power
          utility, period by period. After ruin it is −inf.
        - `return`, `volatility`: the mean and standard deviation of simple returns.
        - `sharpe`: the mean return over cash, over its standard deviation; 0 if it has none.
        - `max_drawdown`: the deepest `drawdown`.
        - `turnover`: value traded after the first purchase, as a fraction of wealth.
        - `leverage`: the mean sum of absolute risky weights. Like `turnover`, it ends at ruin.
        - `growth`: the annually compounded rate that ends in the same wealth.
        - `sortino`: the mean return over cash, over the root mean square of the shortfalls from
          cash; infinite for a gain with no shortfall.
        - `tracking_error`, `information_ratio`: the standard deviation of the return over the
          benchmark's, and its mean over that. The benchmark is rebalanced at every row, without
          costs. If there is none, the last strategy stands in. `differences` gives them against any
          strategy.
        - `risk_aversion`: the γ of the certainty equivalent. Rows at different γ do not compare.
        - `horizon_certainty_equivalent`: the certainty equivalent of the returns over all spans of
          the horizon, which overlap. Policies maximise utility at the horizon, so judge them by
          this. It equals `certainty_equivalent` if the horizon is one row, and is −inf after ruin.
          It charges too little for risk if the history is only a few horizons long.
        - `span`: the years in each of those spans: the horizon, to the nearest row. A fixed date,
          or a horizon as long as the history, would leave one outcome at most, which shows no
          risk. The span is then a third of the history.
        """
        returns = self._returns(np.array([self._gammas[name] for name in self._accounts]))
        columns = returns.overall()
        columns["max_drawdown"] = self.drawdown.max().to_numpy()
        trades, weights = self._recorded("trades").values(), self._recorded("weights").values()
        dates = (self.wealth.iloc[:-1] > 0).sum().to_numpy()  # on which each could trade
        years = self._years * dates / self._periods()
        columns["turnover"] = np.array([np.abs(own[1:]).sum() for own in trades]) / years
        columns["leverage"] = np.array([np.abs(own).sum() for own in weights]) / dates
        columns |= {"growth": returns.growth(), "sortino": returns.sortino()}
        others = [self._benchmarks.get(name, returns.values[:, -1]) for name in self._accounts]
        columns |= returns.against(np.column_stack(others)) | {"risk_aversion": returns.gammas}
        spans = returns.over(self._span())
        columns[_AT_HORIZON] = spans.overall()["certainty_equivalent"]
        table = pd.DataFrame(columns, pd.Index(list(self._accounts), name="strategy"))
        return table.assign(span=1 / spans.rate)

    def differences(
        self,
        baseline: str,
        *,
        level: float = 0.95,
        block: float | str | None = None,
        draws: int = 2000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Each other strategy's figures less the baseline's, with intervals.

        Every certainty equivalent here is at the baseline's risk aversion. The intervals come from
        a studentised bootstrap of blocks of periods, the same for every strategy. They take no
        account of how many strategies were tried.

        Args:
            baseline: A strategy's name.
            level: The intervals' probability.
            block: The length of a block, as years or a span. By default there are 6 blocks in two
                years and 21 in thirty, and 3 and 4 for volatility. Shorter blocks give narrower
                intervals, which hold only if neither returns nor their sizes are linked over
                longer spans.
            draws: How many histories to draw.
            seed: The seed of the draws.

        Returns:
            A row per strategy. `certainty_equivalent`, `return`, `volatility` and `sharpe` each
            have their interval beside them, ending in `_low` and `_high`. Ruin leaves none: NaN.
            Then come `tracking_error` and `information_ratio`, and the `risk_aversion`. Last is
            `horizon_certainty_equivalent`, as in `summary`, with its interval. That runs from −inf
            to inf if the history is too short for it: under two horizons.

        Raises:
            InputError: If the history is too short: under two years, or eight periods.
        """
        names = tuple(self._accounts)
        base = position(baseline, names, "strategy")
        if not 0 < arrays.number(level, "level") < 1:
            raise InputError(f"`level` must be between 0 and 1, such as 0.95; got {level}.")
        returns = self._returns(np.full(len(names), self._gammas[baseline]))
        gap, low, high = intervals(
            returns,
            base,
            level=level,
            block=None if block is None else arrays.positive(length(block, "block"), "block"),
            draws=arrays.count(draws, "draws", low=2),
            rng=np.random.default_rng(arrays.count(seed, "seed", low=0)),
            span=self._span(),
        )
        columns: dict[str, Array] = {}
        for i, name in enumerate((*FIGURES, _AT_HORIZON)):
            if name == _AT_HORIZON:
                columns |= returns.against(returns.values[:, [base]])
                columns["risk_aversion"] = returns.gammas
            columns |= {name: gap[i], f"{name}_low": low[i], f"{name}_high": high[i]}
        return pd.DataFrame(columns, pd.Index(names, name="strategy")).drop(baseline)

    def _attribution(self) -> "tuple[Backtest, Attribution]":
        if self._attributed is None:
            raise InputError(
                "The gains of views need each policy to be walked again without them. Pass "
                "`attribution=True` to the backtest."
            )
        return self._attributed

    def _periods(self) -> int:
        if len(self._cash) < 2:
            raise InputError(f"Statistics need two periods, and this has {len(self._cash)}.")
        return len(self._cash)

    def _span(self) -> int:
        """The periods in each span over which the horizon is scored."""
        periods = self._periods()
        span = round(self._horizon * periods / self._years)
        return max(span if span < periods else periods // 3, 1)

    def _returns(self, gammas: Array) -> Returns:
        wealth = self.wealth.to_numpy(copy=True)
        wealth[:, (wealth <= 0).any(axis=0)] = np.nan
        values = wealth[1:] / wealth[:-1] - 1
        return Returns(values, self._cash[:, None], self._periods() / self._years, gammas)

    def _recorded(self, field: str, more: int = 0) -> dict[str, Any]:
        """A field of each account, for the periods that all strategies completed."""
        rows = len(self._cash) + more
        return {name: getattr(account, field)[:rows] for name, account in self._accounts.items()}

    def _by_asset(self, field: str) -> pd.DataFrame:
        dates, assets = self._dates[:-1].rename("date"), list(self._assets)
        tables = {
            name: pd.DataFrame(rows, dates, assets, dtype=float)
            for name, rows in self._recorded(field).items()
        }
        return pd.concat(tables, axis=1, names=["strategy", "asset"])

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        title = f"Backtest from {self._dates[0].date()} to {self._dates[-1].date()}"
        if held := list(dict.fromkeys(self.held_out["asset"])):
            title += f"; at times held out: {listing(held, 6)}"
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
