"""The walk forward."""

import contextlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from factorviews.backtesting.accounts import Account
from factorviews.backtesting.investors import Decider, Fitter, Investor
from factorviews.backtesting.releases import Release, as_releases
from factorviews.backtesting.results import Backtest, BacktestError
from factorviews.backtesting.timeline import Cash, Timeline
from factorviews.calibration.entry import Table
from factorviews.calibration.method import Method
from factorviews.calibration.sample import Sample
from factorviews.errors import FactorViewsError, InputError, diverted, suggestion, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Numbers
from factorviews.inputs.progress import progress_bar
from factorviews.inputs.times import Time, names_a_date, timestamp
from factorviews.numerics.threads import one_thread
from factorviews.policies import Policy
from factorviews.policies.costs import cost_rates
from factorviews.simulation.evaluation import risk_aversions


def backtest(
    strategies: Mapping[str, Policy | Investor],
    *,
    factors: Table,
    returns: "Table | None" = None,
    prices: "Table | None" = None,
    risk_free: float | str,
    start: Time,
    end: Time | None = None,
    horizon: Time,
    views: Sequence[Release] = (),
    calibration: Mapping[str, Any] | None = None,
    window: Time | None = None,
    refit: Time | bool = True,
    costs: Numbers = 0.0,
    holdings: Numbers = 0.0,
    cash_returns: "pd.Series[float] | None" = None,
    risk_aversion: float | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Walk forward through history: at each row fit, hear the views, solve, and trade.

    A decision uses no row and no release dated after it. Between trades the weights drift with
    prices. Wealth and costs are kept by the same ledger as in `evaluate`.

    Args:
        strategies: By name, a `Policy`, or an `Investor` with settings of its own.
        factors: As in `calibrate`.
        returns: As in `calibrate`.
        prices: In place of `returns`.
        risk_free: What cash earns: a continuously compounded rate, or a column of `factors`,
            taken at the start of each period.
        start: The first trade is at the first row from this date on. Earlier rows only calibrate.
        end: The last date. By default the last row, or a fixed horizon.
        horizon: Years or a span such as "1Y", which rolls forward; or a date, which stays fixed.
        views: The releases that the strategies hear.
        calibration: Options for `calibrate`, such as `{"beta_shrinkage": "auto"}`.
        window: Calibrate on at most this much history, such as "20Y". By default, on all of it.
        refit: True to refit at every row, False to fit once, or a span such as "1Y".
        costs: The cost of trading, as a fraction of the value traded; one number or one per asset.
        holdings: The weights held before the first trade. By default, all cash.
        cash_returns: The simple return that cash really earned in each period, by date.
        risk_aversion: The γ to judge by. By default, each policy's own.
        progress: Whether to show a bar. By default, on long runs if tqdm is installed.

    Raises:
        BacktestError: If a date cannot be fitted, solved or traded. It names the date, and its
            `result` holds everything until then.
    """
    timeline = Timeline(Sample.read(factors=factors, returns=returns, prices=prices))
    assets, investors = timeline.sample.assets, _investors(strategies, views, calibration)
    rows = _rows(timeline, start, end, horizon)
    lengths = (
        None if window is None else timeline.rows_in(window, "window"),
        (int(refit) or None) if isinstance(refit, bool) else timeline.rows_in(refit, "refit"),
    )
    distinct = {id(investor.calibration): investor.calibration for investor in investors.values()}
    fitters = {
        key: Fitter(timeline, _method(timeline, risk_free, options), rows[0], *lengths)
        for key, options in distinct.items()
    }
    deciders = {
        name: Decider(investor, timeline, fitters[id(investor.calibration)], horizon)
        for name, investor in investors.items()
    }
    gammas = risk_aversions({name: i.policy for name, i in investors.items()}, risk_aversion)
    rates, held = cost_rates(costs, assets), arrays.each(holdings, "holdings", assets)
    accounts = {name: Account(rates, held) for name in investors}
    cash, earned = Cash(timeline, risk_free, cash_returns), list[float]()

    def result() -> Backtest:
        done = rows[: len(earned) + 1]
        years = sum(map(timeline.years, done[1:]))
        return Backtest(timeline.dates[done], assets, accounts, np.array(earned), years, gammas)

    with (
        one_thread(),
        _warning_once(lambda: timeline.dates[rows[len(earned)]].date()),
        progress_bar(len(rows) - 1, " dates", progress) as count,
    ):
        for row in rows[:-1]:
            who = ""
            try:
                weights = {}
                for who, account in accounts.items():
                    weights[who] = account.holdings
                    if not account.is_ruined:
                        weights[who] = deciders[who].weights(row, account.holdings)
                who = ""
                growth, interest = timeline.growth(row + 1), cash.growth(row + 1)
            except FactorViewsError as error:
                raise BacktestError(timeline.dates[row], who, error, result()) from error
            for name, account in accounts.items():
                account.step(weights[name], growth, interest)
            earned.append(interest - 1)
            count(1)
    return result()


def _investors(
    strategies: object, views: object, calibration: Mapping[str, Any] | None
) -> dict[str, Investor]:
    if not isinstance(strategies, Mapping) or not strategies:
        raise InputError(
            "`strategies` must map names to policies, as in {'dynamic': DynamicPolicy(5)}; "
            f"got {strategies!r}."
        )
    releases, investors = as_releases(views), {}
    for name, given in zip(
        arrays.names(strategies, "strategies"), strategies.values(), strict=True
    ):
        own = given if isinstance(given, Investor) else Investor(given)
        investors[name] = attrs.evolve(
            own,
            views=releases if own.views is None else own.views,
            calibration=calibration if own.calibration is None else own.calibration,
        )
    return investors


def _rows(timeline: Timeline, start: Time, end: Time | None, horizon: Time) -> range:
    if not names_a_date(horizon):
        return timeline.period(start, end)
    last = timestamp(horizon, "horizon")
    if end is not None and timestamp(end, "end") > last:
        raise InputError(f"`end` ({end}) is after the fixed `horizon` ({horizon}). End earlier.")
    return timeline.period(start, last if end is None else end)


def _method(timeline: Timeline, risk_free: float | str, options: object) -> Method:
    if not isinstance(options, Mapping | None):
        raise InputError(f"`calibration` must map options to values; got {options!r}.")
    known = list(inspect.signature(Method.read).parameters)[2:]
    for key in options or ():
        if key not in known:
            raise InputError(f"`calibration` has no option {key!r}. {suggestion(key, known)}")
    return Method.read(timeline.sample, risk_free=risk_free, **(options or {}))


@contextlib.contextmanager
def _warning_once(today: Callable[[], object]) -> Iterator[None]:
    """Hold back warnings, which would repeat at every date, and give the first few after."""
    first: dict[str, object] = {}
    try:
        with diverted(lambda message: first.setdefault(message, today())):
            yield
    finally:
        for message, date in list(first.items())[:5]:
            warn(f"In the backtest, on {date}: {message}")
        if len(first) > 5:
            warn(f"The backtest gave {len(first) - 5} more warnings, at later dates.")
