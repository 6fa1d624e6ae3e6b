"""The public way in: a backtest's arguments, checked and set on their way."""

import pickle
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from factorviews.backtesting import schedule
from factorviews.backtesting.accounts import Account
from factorviews.backtesting.anchors import anchored_on, benchmark_of, benchmark_returns
from factorviews.backtesting.attribution import Attribution, counterfactuals, first_heard
from factorviews.backtesting.cash import Cash
from factorviews.backtesting.deciding import Decider
from factorviews.backtesting.fitting import Fitter
from factorviews.backtesting.investors import Investor
from factorviews.backtesting.listings import Listings
from factorviews.backtesting.releases import Release, as_releases
from factorviews.backtesting.results import Backtest, BacktestError
from factorviews.backtesting.timeline import Timeline
from factorviews.backtesting.walk import Course, Player
from factorviews.calibration import Calibrator
from factorviews.calibration.entry import Table
from factorviews.calibration.sample import Sample
from factorviews.costs.base import Costs, charged_on
from factorviews.errors import InputError, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Numbers
from factorviews.inputs.cash import weights_held
from factorviews.inputs.expressions import rate_or_factor
from factorviews.inputs.times import Clock, Time, names_a_date
from factorviews.mandates import Mandate
from factorviews.policies import Policy
from factorviews.policies.judging import common_terms, risk_aversions
from factorviews.tables.misdating import ADVICE

_FIGURE = re.compile(r"(?<= )-?\d[\d.e-]*(?=[%,.;)]?(?: |$))")  # not a part of a quoted name


def backtest(
    strategies: Mapping[str, Policy | Investor],
    *,
    factors: Table,
    returns: "Table | None" = None,
    prices: "Table | None" = None,
    risk_free: float | str,
    start: Time,
    end: Time | None = None,
    horizon: Time = "1Y",
    mandate: Mandate | None = None,
    views: Sequence[Release] = (),
    calibration: Calibrator | Mapping[str, Any] | None = None,
    benchmark: Numbers | None = None,
    window: Time | None = None,
    min_history: Time | None = None,
    refit: Time | bool = True,
    rebalance: Time | Sequence[Time] | None = None,
    costs: Costs | None = None,
    holdings: Numbers | None = None,
    cash_returns: "pd.Series[float] | None" = None,
    price_gaps: Literal["hold", "sell"] = "hold",
    risk_aversion: float | None = None,
    attribution: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Walk forward through history: at each row fit, hear the views, solve, and trade.

    A decision uses nothing that became known after its prices were struck. Between trades the
    weights drift with prices. Wealth and costs are kept by the same ledger as in `evaluate`.

    Args:
        strategies: By name, a `Policy`, or an `Investor` with settings of its own.
        factors: As in `calibrate`.
        returns: As in `calibrate`.
        prices: In place of `returns`.
        risk_free: What cash earns: a continuously compounded rate, or a column of `factors`,
            taken at the start of each period.
        start: The first trade is at the first row from this date on. Earlier rows only calibrate.
        end: The last date. By default the last whole period of the data, or a fixed horizon.
        horizon: Years or a span such as "1Y", which rolls forward; or a date, which stays fixed.
        mandate: The terms for all strategies: costs, schedule, benchmark and risk aversion.
        views: The releases that the strategies hear.
        calibration: A `Calibrator`, or options for `calibrate` such as `{"beta_shrinkage": 1}`.
        benchmark: Weights on which each fit is `anchored`, at each policy's own risk aversion.
            They are also the first `holdings`, and what `tracking_error` is measured from. The
            rest is cash, which may be listed.
        window: Calibrate on at most this much history, such as "20Y". By default, on all of it.
        min_history: What an asset that lists late needs before it is held, such as "3Y". By
            default a year and 24 rows, or half as much as the oldest has.
        refit: True to refit at every row, False to fit once, or a span such as "1Y".
        rebalance: When to trade after `start`: a span such as "3M" or "monthly", or a list of
            dates, each of which means the first row from it on. By default, at every row. Whole
            months from a month's end, and a list of months' ends, trade on months' last rows.
        costs: A `CostModel`; or the fraction of the value traded, one number or one per asset.
        holdings: The weights held before the first trade. By default the benchmark, or else all
            cash, as 0 is.
        cash_returns: The simple return that cash really earned in each period, by date.
        price_gaps: What becomes of an asset whose prices are missing and later resume. "hold"
            keeps it, untraded, and books the move when they resume; that they do is read from
            later rows. "sell" sells it at its last price, as at a delisting.
        risk_aversion: The γ to judge by. By default, each policy's own.
        attribution: Walk each strategy again without its views, with each source alone, and
            without each, for `gain_by_source` and `gain_by_release`.
        executor: Walks each strategy as a task of its own, as in `evaluate`, with the same result.
        progress: Whether to show a bar. By default, on long runs if tqdm is installed.

    Raises:
        BacktestError: If a date cannot be fitted, solved or traded. It names the date, and its
            `result` holds everything until then.
    """
    timeline = Timeline(Sample.read(factors=factors, returns=returns, prices=prices))
    risk_free = rate_or_factor(risk_free, timeline.sample.factors)
    assets = timeline.sample.assets
    investors = _investors(strategies, views, calibration)
    policies = {name: investor.policy for name, investor in investors.items()}
    # Given alone, `rebalance` is checked below, where the rows make for better advice.
    own = ... if mandate is None and rebalance is not None else rebalance
    terms = common_terms(
        policies,
        mandate,
        benchmark=benchmark,
        rebalance=own,
        costs=costs,
        risk_aversion=risk_aversion,
    )
    rows = schedule.walked(timeline, start, end, horizon)
    if timeline.sample.history.is_in_doubt and any(i.views for i in investors.values()):
        warn(
            "The assets' rows are dated on first trading days, and are read as of each period's "
            f"end. If they hold those days' prices, the releases are heard too soon. {ADVICE}"
        )
    listings, refits = Listings(timeline, price_gaps), _refits(timeline, rows, start, refit)
    longest = None if window is None else schedule.Span(timeline, window, "window")
    shortest = None if min_history is None else schedule.Span(timeline, min_history, "min_history")
    distinct = {_key(investor.calibration): investor.calibration for investor in investors.values()}
    fitters = {
        key: Fitter(timeline, risk_free, options, refits, longest, listings, shortest)
        for key, options in distinct.items()
    }
    gammas = risk_aversions(policies, terms.risk_aversion)
    benchmarks = {name: benchmark_of(i, terms.benchmark, assets) for name, i in investors.items()}
    investors = {
        name: anchored_on(investor, benchmarks[name], gamma, assets)
        for (name, investor), gamma in zip(investors.items(), gammas, strict=True)
    }
    charged = charged_on(0.0 if terms.costs is None else terms.costs, assets)
    held = weights_held(0.0 if holdings is None else holdings, "holdings", assets)
    others = counterfactuals(investors) if arrays.flag(attribution, "attribution") else {}
    benchmarks |= {title: benchmarks[name] for title, (name, _) in others.items()}
    mixes = {name: weights for name, weights in benchmarks.items() if weights is not None}
    first = {name: w * ~listings.gone[rows[0]] for name, w in mixes.items() if holdings is None}
    players = {
        name: Player(
            Decider(
                investor, timeline, listings, fitters[_key(investor.calibration)], horizon, terms
            ),
            Account(charged, first.get(name, held)),
        )
        for name, investor in (investors | {title: i for title, (_, i) in others.items()}).items()
    }
    cash = Cash(timeline, risk_free, cash_returns)
    trades = schedule.trading(timeline, rows, start, rebalance if own is ... else terms)
    course = Course(timeline, listings, cash, rows, trades)
    outcome = course.run(players, executor, progress)

    done = rows[: len(outcome.interest) + 1]
    dates, years = timeline.dates[done], timeline.years(done[0], done[-1])
    # A fixed date is never nearer than the last row.
    ahead = years if names_a_date(horizon) else Clock().years(horizon, "horizon")
    judged, interest = dict(zip(investors, gammas, strict=True)), np.array(outcome.interest)
    tracked = benchmark_returns(mixes, listings, done, interest)

    def results(judged: dict[str, float]) -> Backtest:
        accounts = {name: outcome.accounts[name] for name in judged}
        statuses = {name: outcome.statuses[name] for name in judged}
        gammas = np.array(list(judged.values()))
        return Backtest(
            dates,
            assets,
            accounts,
            interest,
            years,
            gammas,
            statuses,
            horizon=ahead,
            benchmarks=tracked,
        )

    result = results(judged)
    if attribution:
        runs = results(judged | {title: judged[name] for title, (name, _) in others.items()})
        heard = first_heard(investors, timeline.known[rows], course.trades[rows])
        result = attrs.evolve(result, attributed=(runs, Attribution(runs.wealth, heard)))
    _warn(outcome.warnings, dates)
    for name in investors:
        if (period := outcome.accounts[name].first_breach) is not None and period < len(dates):
            warn(
                f"On {dates[period].date()}, the weights of {name!r} first break the limits of "
                "`mandate`, which judges strategies and does not change them. Give it to the "
                "policy too, as in OptimalPolicy(mandate) or ConstrainedPolicy(policy, "
                "mandate=mandate)."
            )
    if outcome.failure is not None:
        who, error = outcome.failure
        raise BacktestError(dates[-1], who, error, result) from error
    return result


def _key(calibration: object) -> object:
    """The same for investors who can share their fits. Each read of options gives a new copy."""
    return pickle.dumps(calibration) if isinstance(calibration, Mapping) else id(calibration)


def _investors(
    strategies: object,
    views: object,
    calibration: Calibrator | Mapping[str, Any] | None,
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


def _refits(timeline: Timeline, rows: range, start: Time, refit: Time | bool) -> Sequence[int]:
    if isinstance(refit, bool):
        return rows if refit else rows[:1]
    return schedule.Span(timeline, refit, "refit", repeats=True).repeated(rows, start)


def _warn(first: Mapping[str, int], dates: pd.DatetimeIndex) -> None:
    """Give the first few warnings, once each. They would repeat at every date."""
    kinds: dict[str, list[str]] = {}
    for message in first:
        kinds.setdefault(_FIGURE.sub("", message), []).append(message)
    for message, *later in list(kinds.values())[:5]:
        again = f" (And {len(later)} more like it, with other figures.)" if later else ""
        warn(f"In the backtest, on {dates[first[message]].date()}: {message}{again}")
    if len(kinds) > 5:
        warn(f"The backtest gave {len(kinds) - 5} more warnings, at later dates.")
