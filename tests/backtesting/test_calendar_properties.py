"""How a market is written down changes nothing, and nothing later reaches an earlier trade."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import factorviews as fv
from tests.backtesting.days import (
    DAYS,
    POLICY,
    PRICES,
    RATE,
    TRADING,
    fit,
    last_of,
    quickly,
    redated,
    run,
    said,
)
from tests.calibration.markets import parameters
from tests.markets import assert_close

DATINGS = st.sampled_from(["start", "end", "trading", "period"])


def assets_on(days, role):
    prices = PRICES.loc[days]
    return prices if role == "prices" else prices.pct_change().iloc[1:]


def assert_same(one, other, **settings):
    first, second = fit(**one), fit(**other)
    assert_close(parameters(first.model), parameters(second.model), 1e-9)
    assert first.as_of == second.as_of
    first, second = run(**one, **settings), run(**other, **settings)
    assert_close(first.weights, second.weights, 1e-8)
    assert_close(first.summary, second.summary, 1e-8)


@pytest.mark.parametrize(("code", "rows"), [("W", 6), ("M", 6), ("Q", 4)])
@quickly(6)
@given(DATINGS, DATINGS, st.sampled_from(["prices", "returns"]), st.booleans(), st.integers(0, 40))
def test_redating_or_padding_changes_nothing(code, rows, of_rate, of_assets, role, pad, before):
    days = last_of(code)
    plain = {"factors": RATE[days], role: assets_on(days, role)}
    other = {"factors": redated(RATE[days], code, of_rate)}
    other[role] = redated(plain[role], code, of_assets)
    if pad and of_assets != "period":
        other[role] = other[role].reindex(other[role].index.union(DAYS))
    published = TRADING[TRADING.get_loc(days[-rows]) - before]
    views = [said(published, at={"W": "3W", "M": "3M", "Q": "6M"}[code])]
    assert_same(plain, other, start=days[-rows], views=views, window="6Y", refit="6M")


@quickly(8)
@given(
    st.sampled_from([5, 6, 7]),
    st.sampled_from([0, 5, 6, 7]),
    st.sampled_from(["prices", "returns"]),
    st.booleans(),
)
def test_empty_days_and_a_factors_longer_week_change_nothing(week, padded_week, role, join):
    days, trading = DAYS[DAYS >= "2020"], TRADING[TRADING >= "2020"]
    plain = {"factors": RATE[trading], role: assets_on(trading, role)}
    rate = RATE[days[days.day_of_week < week]]
    assets = plain[role].reindex(days[days.day_of_week < padded_week].union(plain[role].index))
    if join:
        table = fv.align(rate, assets, **{role: list(assets)})
        rate, assets = table["rate"], table[list(assets)]
    other = {"factors": rate, role: assets}
    assert_same(plain, other, start="2021-12-20", window="1Y", views=[said("2021-12-22")])


@quickly(8)
@given(st.sampled_from([5, 6, 7]), st.integers(0, 99), st.sampled_from(["prices", "returns"]))
def test_markets_with_their_own_holidays_give_the_fit_on_their_common_days(week, seed, role):
    rng, days = np.random.default_rng(seed), DAYS[DAYS.day_of_week < week]
    days = days[days >= "2012-01-02"][:700]
    own = [days.delete(rng.choice(np.arange(9, 690), 20)) for _ in range(3)]
    own[0] = own[0][own[0].day_of_week < 5]
    common = own[0].intersection(own[1]).intersection(own[2])
    columns = [assets_on(d, role)[name] for d, name in zip(own[1:], PRICES, strict=True)]
    assets = pd.concat(columns, axis=1, sort=True)
    found = fit(factors=RATE[own[0]], **{role: assets})
    right = fit(factors=RATE[common], prices=PRICES.loc[common])
    assert_close(parameters(found.model), parameters(right.model), 1e-9)


STRIKES = {
    "Wednesday": (DAYS[DAYS.day_of_week == 2], None),
    "Friday": (DAYS[DAYS.day_of_week == 4], None),
    "last trading day": (last_of("M"), None),
    "the 15th": (DAYS[DAYS.day == 15], None),
    "days to weeks": (TRADING, "weekly"),
    "days to months": (TRADING, "monthly"),
    "weeks to months": (DAYS[DAYS.day_of_week == 2], "monthly"),
}


def in_python(rate, prices, releases, frequency, start, end):
    table = fv.align(rate, prices, frequency=frequency, returns=[])
    tables = {"factors": table[["rate"]], "prices": table[list(prices)]}
    return run(POLICY, **tables, views=releases, start=start, end=end)


def in_a_study(rate, prices, releases, frequency, start, end):
    views = "".join(
        f'[[views]]\nof = "rate"\nvalue = {r.views[0].value}\nat = "3M"\nstd = 0.01\n'
        f'published = {r.published.date()}\nsource = "desk"\n'
        for r in releases
    )
    text = f"""horizon = "1Y"
[data]
files = [{{ path = "rate.csv" }}, {{ path = "prices.csv" }}]
factors = ["rate"]
prices = ["bond", "stock"]
{f'frequency = "{frequency}"' if frequency else ""}
[calibration]
risk_free = "rate"
max_half_life = 5
beta_shrinkage = 0.5
[policies.it]
kind = "dynamic"
risk_aversion = 20
[backtest]
start = {start.date()}
end = {end.date()}
{views}"""
    with tempfile.TemporaryDirectory() as folder:
        rate.to_csv(Path(folder, "rate.csv"))
        prices.to_csv(Path(folder, "prices.csv"))
        Path(folder, "study.toml").write_text(text)
        return fv.run_study(Path(folder, "study.toml")).backtest


@pytest.mark.parametrize("route", [in_python, in_a_study])
@pytest.mark.parametrize("name", STRIKES)
@quickly(2)
@given(st.sampled_from(["2015-05", "2015-01", "2016-07", "2014-11"]), st.integers(1, 2))
def test_nothing_after_a_trades_price_changes_the_trade(route, name, month, delay):
    """The months end on weekends, and the factor has a value on each day of the week."""
    days, frequency = STRIKES[name]
    struck = days[days <= pd.Period(month).end_time][-1]
    if frequency == "weekly":
        struck = days[days < pd.Period(struck, "W").start_time][-1]
    since, end = struck - pd.Timedelta(days=900), struck + pd.Timedelta(days=70)
    rate, prices = RATE[since:end], PRICES.loc[days][since:end]
    early, later = said(struck - pd.Timedelta(days=9)), struck + pd.Timedelta(days=delay)

    def trades(rate, prices, releases):
        return route(rate, prices, releases, frequency, struck, end).weights.to_numpy()

    right = trades(rate, prices, [early])
    altered = trades(
        rate + 0.003 * (rate.index > struck),
        prices.mul(1 + 0.02 * (prices.index > struck), axis=0),
        [early, said(later, value=0.04)],
    )
    assert np.array_equal(altered[0], right[0])
    assert (altered[1] != right[1]).all()
