"""Rows dated at a period's start may hold that day's prices, or the period's last."""

import functools

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

import factorviews as fv

YEARS = {"W": 8, "M": 25, "Q": 30}


@functools.cache
def market(code, correlation=0.6):
    """A daily yield, and a bond that falls as it rises. Nothing foretells a return."""
    days = pd.bdate_range(f"{2020 - YEARS[code]}-01-01", "2019-12-31")
    days = days.difference(USFederalHolidayCalendar().holidays(days[0], days[-1]))
    z = np.random.default_rng(1).normal(size=(2, len(days)))
    rate = 0.04 + 0.0005 * pd.Series(z[0], days).ewm(alpha=0.004, adjust=False).mean() / 0.004
    shocks = -correlation * z[0] + np.sqrt(1 - correlation**2) * z[1]
    return rate.rename("rate"), pd.Series(np.exp(0.005 * shocks.cumsum()), days, name="bond")


def sampled(series, code, value, date):
    groups = series.index.to_period(code)
    dates = series.index.to_series().groupby(groups).agg(date)
    return series.groupby(groups).agg(value).set_axis(pd.DatetimeIndex(dates)).iloc[1:-1]


MODEL = fv.LinearFactorModel(
    mean_reversion=[[0.5]],
    long_run_mean=[0.04],
    factor_diffusion=[[0.01, 0.0]],
    alpha=[0.02],
    beta=[[0.0]],
    asset_diffusion=[[-0.04, 0.07]],
    risk_free=0.0,
    factors=["rate"],
    assets=["bond"],
)


def run(factors, prices, **options):
    return fv.backtest(
        {"s": fv.Investor(fv.MyopicPolicy(5), model=MODEL)},
        factors=factors,
        prices=prices,
        risk_free=0.0,
        start="2017-01-01",
        end="2018-06-30",
        horizon=1,
        **options,
    )


@pytest.mark.parametrize("code", YEARS)
@pytest.mark.parametrize("is_change", [False, True])
def test_first_day_prices_are_noticed_and_closes_are_not(code, is_change):
    rate, bond = market(code)
    factor = sampled(rate, code, "last", "last")
    factor = factor.diff() if is_change else factor
    opening, closing = (sampled(bond, code, value, "first") for value in ("first", "last"))
    for prices in (opening, opening.set_axis(opening.index.to_period(code).start_time)):
        with pytest.warns(fv.FactorViewsWarning, match="would use the future.*`struck`"):
            run(factor, prices)
        with pytest.warns(fv.FactorViewsWarning, match="would use the future.*`struck`"):
            fv.align(factor, prices, prices=["bond"])
    right = run(factor, sampled(bond, code, "last", "last"))
    np.testing.assert_allclose(run(factor, closing).wealth, right.wealth)
    fv.align(factor, closing, prices=["bond"])


@pytest.mark.parametrize("code", YEARS)
@pytest.mark.parametrize("daily", [False, True])
def test_struck_at_the_start_takes_in_nothing_later(code, daily):
    rate, bond = market(code)
    opening = sampled(bond, code, "first", "first")

    def row_of_the_price(rate):
        factor = rate if daily else sampled(rate, code, "last", "last")
        table = fv.align(factor, opening, prices=["bond"], struck="start")
        return table[table["bond"] == opening.iloc[50]]

    day = opening.index[50]
    row = row_of_the_price(rate)
    assert row["rate"].item() == rate[rate.index < day].iloc[-1]
    assert row.index[0] < day
    assert row_of_the_price(rate.where(rate.index < day, rate + 0.01)).equals(row)


def test_a_first_day_factor_moves_only_with_the_prices():
    rate, bond = market("M")
    first = sampled(rate, "M", "first", "first")
    both = fv.align(first, sampled(bond, "M", "first", "first"), struck="start")
    assert both.loc["2010-05-31"].tolist() == [rate["2010-06-01"], bond["2010-06-01"]]
    alone = fv.align(first, sampled(bond, "M", "last", "last"), prices=["bond"], struck="start")
    assert alone.loc["2010-05-31"].tolist() == [rate["2010-05-03"], bond["2010-05-28"]]


def test_releases_are_in_doubt_until_the_user_says():
    rate, bond = market("M", correlation=0)
    factor, prices = sampled(rate, "M", "last", "last"), sampled(bond, "M", "first", "first")
    view = fv.FactorView("rate", 0.05, at="1Y", std=0.01)
    views = [fv.Release("2018-03-15", view, source="desk")]

    def through_align(**options):
        table = fv.align(factor, prices, prices=["bond"], **options)
        return run(table[["rate"]], table[["bond"]], views=views)

    with pytest.warns(fv.FactorViewsWarning, match="heard too soon"):
        run(factor, prices, views=views)
    with pytest.warns(fv.FactorViewsWarning, match="heard too soon"):
        assumed = through_align()
    assert through_align(struck="end").wealth.equals(assumed.wealth)
    assert not through_align(struck={"bond": "start"}).wealth.equals(assumed.wealth)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"struck": "open"}, "must be 'start' or 'end'"),
        ({"struck": {"bnod": "end"}}, "names no column"),
        ({"struck": {"rate": "end"}}, "Leave 'rate' out"),
        ({"struck": "start"}, "cannot be traded together"),
    ],
)
def test_what_struck_refuses(options, message):
    rate, bond = market("Q")
    with pytest.raises(fv.InputError, match=message):
        fv.align(
            sampled(rate, "Q", "last", "last"), sampled(bond, "Q", "first", "first"), **options
        )
