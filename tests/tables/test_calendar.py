import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import AverageView, ElasticVolatility, TrackRecord
from tests.backtesting.days import DAYS, PRICES, RATE, TRADING, fit, last_of, redated, run, said
from tests.calibration.markets import parameters
from tests.markets import assert_close

MONTHS, WEDNESDAYS = last_of("M"), DAYS[DAYS.day_of_week == 2]
MODEL = fit(factors=RATE[MONTHS], prices=PRICES.loc[MONTHS]).model
HOLD = fv.Investor(fv.FixedWeightsPolicy([0, 1], risk_aversion=2), model=MODEL)


def text(dates):
    return dates.strftime("%m-%d").tolist()


@pytest.mark.parametrize(
    ("dates", "known", "closes"),
    [
        (["05-01", "06-01", "07-01"], ["05-31", "06-30", "07-31"], ["05-31", "06-30", "07-31"]),
        (["05-28", "06-30", "07-30"], ["05-28", "06-30", "07-30"], ["05-31", "06-30", "07-31"]),
        (["05-14", "06-15", "07-15"], ["05-14", "06-15", "07-15"], ["05-14", "06-15", "07-15"]),
        (["05-01", "06-01", "07-13"], ["05-31", "06-30", "07-13"], ["05-31", "06-30", "07-13"]),
        (["03-22", "03-29", "04-05"], ["03-26", "04-02", "04-09"], ["03-26", "04-02", "04-09"]),
        (["03-26", "04-01", "04-09"], ["03-26", "04-01", "04-09"], ["03-26", "04-02", "04-09"]),
        (["01-29", "04-30", "07-30"], ["01-29", "04-30", "07-30"], ["01-31", "04-30", "07-31"]),
    ],
)
def test_when_rows_are_known_and_close(dates, known, closes):
    calendar = fv.Calendar(pd.Series(1.0, pd.to_datetime([f"2021-{day}" for day in dates])))
    assert (text(calendar.known), text(calendar.closes)) == (known, closes)


def test_results_keep_the_dates_of_last_trading_days():
    result = run(HOLD, factors=RATE[MONTHS], prices=PRICES.loc[MONTHS], start="2021-01-01")
    assert list(result.wealth.index) == list(MONTHS[-12:])


def test_a_view_expires_with_its_month_and_a_saturdays_release_waits():
    def heard(release):
        tables = {"factors": RATE[MONTHS], "prices": PRICES.loc[MONTHS], "start": "2021-04-01"}
        weights = run(**tables, views=[release]).weights - run(**tables).weights
        return text(weights.index[weights.any(axis=1)])

    assert heard(said("2021-04-30")) == ["04-30", "05-28", "06-30"]
    assert heard(said("2021-07-31", at="2M")) == ["08-31"]
    window = AverageView("rate", 0.03, since="2021-07-30", at="2021-08-31", std=0.01)
    assert heard(fv.Release("2021-07-30", window, source="desk")) == ["07-30"]


def test_an_end_that_is_a_months_label_includes_the_month():
    tables = {"factors": RATE[MONTHS], "prices": PRICES.loc[MONTHS]}
    starts = {name: redated(table, "M", "start") for name, table in tables.items()}
    found = run(HOLD, **starts, start="2020-12-01", end="2021-06-01")
    assert text(found.wealth.index[[0, -1]]) == ["12-31", "06-30"]


@pytest.mark.parametrize("days", [DAYS, TRADING, WEDNESDAYS])
def test_spans_are_calendar_time(days):
    fits = []
    investor = fv.Investor(fv.MyopicPolicy(5), model=lambda fit: fits.append(fit) or fit.model)
    settings = {"start": "2018-01-01", "window": "4Y", "refit": "1Y", "rebalance": "1Y"}
    run(investor, factors=RATE[days], prices=PRICES.loc[days], **settings)
    first = days[days >= "2018"][0]
    due = [days[days >= first + pd.DateOffset(years=k)][0] for k in range(4)]
    assert [fit.as_of for fit in fits] == due
    for each in fits:
        assert each.rows[0] == days[days >= each.as_of - pd.DateOffset(years=4)][1]


@pytest.mark.parametrize(("closed", "role"), [(6, "returns"), (10, "returns"), (60, "prices")])
def test_a_closure_does_not_end_a_backtest(closed, role):
    days = TRADING.difference(pd.date_range("2021-09-14", periods=closed))
    table = PRICES.loc[days] if role == "prices" else PRICES.loc[days].pct_change()
    wealth = run(HOLD, factors=RATE, **{role: table}, start="2021-09-01").wealth["it"]
    assert_close(wealth, PRICES["stock"][days]["2021-09":] / PRICES["stock"]["2021-09-01"])


def test_nothing_is_traded_while_one_market_is_closed():
    days = TRADING[-300:]
    rate, prices = RATE[days].drop(days[-8]), PRICES.loc[days].copy()
    prices.loc[days[-4], "bond"] = np.nan
    cash = pd.Series(0.0001, rate.index)
    result = run(factors=rate, prices=prices, start=days[-10], cash_returns=cash)
    assert np.flatnonzero(~result.trades.any(axis=1)).tolist() == [2, 6]
    nothing = fv.FixedWeightsPolicy(0, risk_aversion=2)
    saved = run(nothing, factors=rate, prices=prices, start=days[-10], cash_returns=cash)
    assert_close(saved.wealth.iloc[-1], [1.0001**8])


def test_a_price_older_than_its_rows_factors_is_not_traded_at():
    days = WEDNESDAYS.where(WEDNESDAYS != "2021-11-24", pd.Timestamp("2021-11-23"))
    with pytest.warns(fv.FactorViewsWarning, match="'2021-11-23', the prices are older"):
        result = run(factors=RATE[WEDNESDAYS], prices=PRICES.loc[days], start="2021-11-01")
    assert text(result.trades.index[~result.trades.any(axis=1)]) == ["11-23"]


@pytest.mark.parametrize("join", [False, True])
def test_a_partial_last_month_is_not_counted(join):
    days = MONTHS[:-1].append(pd.DatetimeIndex(["2021-12-03"]))
    tables = {"factors": RATE[days], "prices": PRICES.loc[days]}
    if join:
        table = fv.align(*tables.values())
        tables = {"factors": table["rate"], "prices": table[list(PRICES)]}
    found, right = fit(**tables), fit(factors=RATE[days[:-1]], prices=PRICES.loc[days[:-1]])
    assert_close(parameters(found.model), parameters(right.model), 0)
    assert found.as_of == pd.Timestamp("2021-11-30" if join else "2021-12-03")
    assert text(run(HOLD, **tables, start="2021-01-01").wealth.index[-1:]) == ["11-30"]


@pytest.mark.parametrize(
    ("last", "is_kept"),
    [("2021-05-28", True), ("2018-03-29", True), ("2021-06-29", False), ("2020-12-30", False)],
)
@pytest.mark.parametrize("pad", [False, True])
def test_a_month_that_ends_on_a_holiday_is_kept(last, is_kept, pad):
    price = PRICES["stock"][TRADING][:last]
    table = pd.DataFrame({"price": price, "return": price.pct_change()})
    table = table.reindex(DAYS) if pad else table
    months = fv.align(table, frequency="monthly", returns=["return"])[: last[:7]]
    assert months.iloc[-1].notna().tolist() == [is_kept, is_kept]
    assert_close(months["return"][1:-1], months["price"][:-1].pct_change()[1:], 1e-12)


def test_an_empty_month_is_a_month_without_a_row():
    absent = PRICES.loc[MONTHS].drop(MONTHS[-5:-3])
    settings = {"factors": RATE[MONTHS], "start": "2021-01-01"}
    found = run(HOLD, prices=absent.reindex(MONTHS), **settings)
    assert found.wealth.equals(run(HOLD, prices=absent, **settings).wealth)
    with pytest.raises(fv.BacktestError, match="no return for 2021-08-31"):
        run(HOLD, returns=absent.pct_change().reindex(MONTHS), **settings)


def test_a_running_month_that_is_given_twice_is_partial():
    starts = redated(PRICES.loc[MONTHS], "M", "start")
    table = fv.align(pd.concat([starts, PRICES.loc[["2021-12-14"]]])).dropna()
    assert table.equals(fv.align(starts)[:-1])


def test_a_month_that_ends_in_a_long_closure_keeps_its_last_price():
    days = TRADING.difference(pd.date_range("2020-01-24", "2020-02-02"))
    months = fv.align(PRICES.loc[days], frequency="monthly", prices=list(PRICES))
    assert months.loc["2020-01-31"].equals(PRICES.loc["2020-01-23"])


def test_wednesdays_prices_set_the_rows():
    prices = PRICES.loc[WEDNESDAYS]
    returns = prices["bond"].pct_change()
    for table in (
        fv.align(RATE, prices, returns=[]),
        fv.align(RATE, prices, prices=list(prices)),
        fv.align(RATE, returns, returns=["bond"]),
    ):
        assert table["rate"][WEDNESDAYS].equals(RATE[WEDNESDAYS])


def test_fridays_factors_wait_for_the_next_wednesdays_prices():
    rate, price = RATE[DAYS.day_of_week == 4], PRICES["bond"][WEDNESDAYS]
    with pytest.warns(fv.FactorViewsWarning, match="'bond' are older.*`prices`"):
        fv.align(rate, price, returns=[])
    table = fv.align(rate, price, prices=["bond"])
    assert table.loc["2021-06-16"].tolist() == [rate["2021-06-11"], price["2021-06-16"]]
    months = fv.align(RATE[MONTHS], price, prices=["bond"])
    assert months.loc["2021-07-31"].tolist() == [RATE["2021-06-30"], price["2021-07-28"]]


def test_prices_that_were_really_struck_on_first_days_are_suspected():
    first = PRICES.loc[TRADING[~TRADING.to_period("M").duplicated()]]
    with pytest.warns(fv.FactorViewsWarning, match="'bond' is dated at the start.*'rate'"):
        fv.align(RATE, first, returns=[])
    with pytest.warns(fv.FactorViewsWarning, match="would use the future"):
        fit(factors=RATE[MONTHS], prices=first)
    fv.align(RATE, redated(PRICES.loc[MONTHS], "M", "start"), returns=[])


def test_a_model_sees_the_prices_that_were_given():
    model = fv.NonlinearFactorModel(MODEL, drift=ElasticVolatility(-0.5, reference=100))
    policy, tables = fv.MyopicPolicy(5), {"factors": RATE[MONTHS], "prices": PRICES.loc[MONTHS]}
    weights = run(fv.Investor(policy, model=model), **tables, start="2021-09-01").weights["it"]
    for date, found in weights.iterrows():
        outlook = fv.Outlook(model, start=[RATE[date]], prices=PRICES.loc[date])
        assert_close(found, policy.solve(outlook, 1).weights())


@pytest.mark.parametrize(("code", "at"), [("M", "1M"), ("W", "4W")])
def test_a_track_record_does_not_depend_on_how_rows_are_dated(code, at):
    days = MONTHS if code == "M" else DAYS[DAYS.day_of_week == 4]
    noise = 0.0003 * np.random.default_rng(0).standard_normal(len(days))
    parrot = pd.DataFrame({"published": days, "of": "rate", "at": at, "value": RATE[days] + noise})
    first, *others = (
        TrackRecord(parrot, factors=redated(RATE[days], code, dating), model=MODEL).summary
        for dating in ("trading", "start", "end")
    )
    assert all(first.equals(other) for other in others)
    assert first["rmse"].item() > 0.95 * first["model_rmse"].item()
