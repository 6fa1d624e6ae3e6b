"""`backtest`: its arguments are checked, the walk is run, and the result is put together."""

import pickle
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from factorviews.backtesting import schedule
from factorviews.backtesting.attribution import Attribution, counterfactuals
from factorviews.backtesting.cash import Cash
from factorviews.backtesting.fitting import Fitter, as_calibrator, cash_rate
from factorviews.backtesting.investors import Investor, benchmark_of
from factorviews.backtesting.listings import Listings
from factorviews.backtesting.outlooks import Assumptions
from factorviews.backtesting.rebalancing import Participant
from factorviews.backtesting.releases import Release, as_releases
from factorviews.backtesting.results import Backtest, BacktestError
from factorviews.backtesting.timeline import Timeline
from factorviews.backtesting.walk import Journal, WalkForward
from factorviews.calibration import Calibrator
from factorviews.calibration.entry import Table
from factorviews.calibration.sample import Sample
from factorviews.costs.base import Costs, charged_on
from factorviews.errors import InputError, diverted, warn
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.cash import weights_held
from factorviews.inputs.times import Clock, Time, names_a_date
from factorviews.mandates import Mandate
from factorviews.models import FactorModel
from factorviews.policies.base import Policy, risk_aversion_of
from factorviews.policies.judging import common_terms, risk_aversions
from factorviews.tables.misdating import ADVICE

_FIGURE = re.compile(r"(?<= )-?\d[\d.e-]*(?=[%,.;)]?(?: |$))")  # not a part of a quoted name


def backtest(
    strategies: Mapping[str, Policy | Investor],
    *,
    factors: Table,
    returns: "Table | None" = None,
    prices: "Table | None" = None,
    risk_free: float | str | None = None,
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
    """Walk forward through history: at each row fit, apply the views, solve, and trade.

    A decision uses nothing that became known after its prices were struck. Between trades the
    weights drift with prices. Wealth and costs are kept by the same ledger as in `evaluate`.

    Args:
        strategies: By name, a `Policy`, or an `Investor` with settings of its own.
        factors: As in `calibrate`, as are `returns` and, in place of those, `prices`.
        risk_free: What cash earns: a continuously compounded rate, or a column of `factors`,
            taken at the start of each period. By default, the calibration's or the given model's.
        start: The first trade is at the first row from this date on. Earlier rows only calibrate.
        end: The last date. By default the last whole period of the data, or a fixed horizon.
        horizon: Years or a span such as "1Y", which rolls forward; or a date, which stays fixed.
        mandate: The terms for all strategies. Its costs are charged, its `rebalance` is the
            schedule, and its risk aversion judges. Each fit is `anchored` on its benchmark, at each
            policy's own risk aversion. A strategy that breaks its limits gives a warning. What it
            leaves open comes from the policies' own mandates; failing those, trades are free and
            happen at every row.
        views: The releases that the strategies use.
        calibration: A `Calibrator`, or options for `calibrate` such as `{"beta_shrinkage": 1}`.
        benchmark: Shorthand for that of `mandate`, as are `rebalance`, `costs` and `risk_aversion`.
        window: Calibrate on at most this much history, such as "20Y". By default, on all of it.
        min_history: What an asset that lists late needs before it is held, such as "3Y". By
            default a year and 24 rows, or half as much as the oldest has.
        refit: True to refit at every row, False to fit once, or a span such as "1Y".
        holdings: The weights held before the first trade. By default the benchmark, or else all
            cash, as 0 is.
        cash_returns: The simple return that cash really earned in each period, by date.
        price_gaps: What becomes of an asset whose prices are missing and later resume. "hold"
            keeps it, untraded, and books the move when they resume; that they do is read from
            later rows. "sell" sells it at its last price, as at a delisting.
        attribution: Walk each strategy again without its views, with each source alone, and
            without each, for `gain_by_source` and `gain_by_release`.
        executor: Walks each strategy as a task of its own, as in `evaluate`, with the same result.
        progress: Whether to show a bar. By default, on long runs if tqdm is installed.

    Raises:
        BacktestError: If a date cannot be fitted, solved or traded. It names the date, and its
            `result` holds everything until then.
    """
    timeline = Timeline(Sample.read(factors=factors, returns=returns, prices=prices))
    assets, names = timeline.sample.assets, timeline.sample.factors
    investors = _investors(strategies, views, calibration)
    policies = {name: investor.policy for name, investor in investors.items()}
    risk_free = cash_rate(risk_free, investors.values(), names)
    # Given alone, `rebalance` is checked below, where the rows make for better advice.
    own = ... if mandate is None and rebalance is not None else rebalance
    shorthand = {"benchmark": benchmark, "costs": costs, "risk_aversion": risk_aversion}
    terms = common_terms(policies, mandate, rebalance=own, **shorthand)
    rows = schedule.walked(timeline, start, end, horizon)
    if timeline.sample.history.is_in_doubt and any(i.views for i in investors.values()):
        warn(
            "The assets' rows are dated on first trading days, and are read as of each period's "
            f"end. If they hold those days' prices, the releases are heard too soon. {ADVICE}"
        )
    listings = Listings(timeline, price_gaps)
    step = None if isinstance(refit, bool) else refit
    refits = rows[:1] if refit is False else schedule.every(timeline, rows, start, step, "refit")
    longest = schedule.span(timeline, window, "window")
    shortest = schedule.span(timeline, min_history, "min_history")
    gammas = dict(zip(policies, risk_aversions(policies, terms.risk_aversion), strict=True))
    held = weights_held(0.0 if holdings is None else holdings, "holdings", assets)
    everyone, fitters, is_available = {}, {}, ~listings.unavailable[rows[0]]
    for name, investor in investors.items():
        given = investor.calibration  # Equal options share fits, though each read is a new copy.
        key = pickle.dumps(given) if isinstance(given, Mapping) else id(given)
        if key not in fitters:
            calibrator = as_calibrator(given, risk_free, names)
            fitters[key] = Fitter(timeline, calibrator, refits, longest, listings, shortest)
        mix = benchmark_of(investor, terms.benchmark, assets)
        assumptions = _assumptions(investor, mix, gammas[name], assets)
        first = held if mix is None or holdings is not None else mix * is_available
        everyone[name] = Participant(investor, assumptions, fitters[key], mix, first)
    others = counterfactuals(everyone) if arrays.flag(attribution, "attribution") else {}
    for title, (name, who) in others.items():
        everyone[title], gammas[title] = who, gammas[name]
    charged = charged_on(0.0 if terms.costs is None else terms.costs, assets)
    cash = Cash(timeline, risk_free, cash_returns)
    trades = schedule.trading(timeline, rows, start, rebalance if own is ... else terms)
    walk = WalkForward(listings, cash, rows, trades, horizon, terms, charged)
    journal = walk.run(everyone, executor, progress)

    done, interest = rows[: len(journal.interest) + 1], np.array(journal.interest)
    dates, years = timeline.dates[done], timeline.years(done[0], done[-1])
    # A fixed date is never nearer than the last row.
    ahead = years if names_a_date(horizon) else Clock().years(horizon, "horizon")
    tracked = walk.benchmark_returns(everyone, interest)
    result = Backtest(dates, assets, journal.accounts, interest, years, gammas, journal.statuses)
    result = attrs.evolve(result, horizon=ahead, benchmarks=tracked)
    if attribution:
        releases = {name: investor.views for name, investor in investors.items() if investor.views}
        struck = pd.Series(timeline.known[rows])[trades[rows]]
        attributed = result, Attribution(result.wealth, releases, struck)
        journal.accounts = {name: journal.accounts[name] for name in investors}
        result = attrs.evolve(result, accounts=journal.accounts, attributed=attributed)
    _warn(journal, dates)
    if journal.error is not None:
        raise BacktestError(dates[-1], journal.at_fault, journal.error, result) from journal.error
    return result


def _assumptions(investor: Investor, mix: Array | None, gamma: float, assets: Names) -> Assumptions:
    """Anchored on the benchmark at the policy's γ, or else at the one that judges it."""
    if mix is None or investor.benchmark is False:
        return Assumptions(investor.model, investor.filter)
    # Unlabelled weights follow the table, and a model may order its assets otherwise.
    weights, gamma = dict(zip(assets, mix, strict=True)), risk_aversion_of(investor.policy) or gamma
    assumptions = Assumptions(investor.model, investor.filter, weights, gamma)
    if isinstance(investor.model, FactorModel):
        with diverted(lambda message: None):  # Refuse now a model that cannot be anchored.
            assumptions.model_from(None)
    return assumptions


def _investors(strategies: object, views: object, calibration: Any) -> dict[str, Investor]:
    if not isinstance(strategies, Mapping) or not strategies:
        raise InputError(
            "`strategies` must map names to policies, as in {'dynamic': DynamicPolicy(5)}; "
            f"got {strategies!r}."
        )
    releases, investors = as_releases(views), {}
    names = arrays.names(strategies, "strategies")
    for name, given in zip(names, strategies.values(), strict=True):
        own = given if isinstance(given, Investor) else Investor(given)
        investors[name] = attrs.evolve(
            own,
            views=releases if own.views is None else own.views,
            calibration=calibration if own.calibration is None else own.calibration,
        )
    return investors


def _warn(journal: Journal, dates: pd.DatetimeIndex) -> None:
    """Give the first few warnings, once each. They would repeat at every date."""
    for name, account in journal.accounts.items():
        if (period := account.first_breach) is not None and period < len(dates):
            warn(
                f"On {dates[period].date()}, the weights of {name!r} first break the limits of "
                "`mandate`, which judges strategies and does not change them. Give the policy the "
                "same: OptimalPolicy(mandate), or ConstrainedPolicy(policy, mandate=mandate)."
            )
    kinds: dict[str, list[str]] = {}
    for message in journal.warnings:
        kinds.setdefault(_FIGURE.sub("", message), []).append(message)
    for message, *later in list(kinds.values())[:5]:
        again = f" (And {len(later)} more like it, with other figures.)" if later else ""
        warn(f"In the backtest, on {dates[journal.warnings[message]].date()}: {message}{again}")
    if len(kinds) > 5:
        warn(f"The backtest gave {len(kinds) - 5} more warnings, at later dates.")
