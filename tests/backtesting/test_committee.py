"""When to trade, who helped, and what a filter keeps."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import AverageView
from tests.backtesting.test_backtest import (
    DATES,
    FACTORS,
    KALMAN,
    MODEL,
    OPTIONS,
    POLICY,
    PRICES,
    RETURNS,
    run,
    view,
)
from tests.markets import assert_close

RELEASES = [
    fv.Release(DATES[121], view(0.04), source="desk"),
    fv.Release(DATES[123] + pd.Timedelta(days=3), view(0.02), source="survey"),
    fv.Release(DATES[126], view(0.025), source="desk"),
    fv.Release(DATES[127], view(0.03), source="bank"),
]


@pytest.mark.parametrize("rebalance", ["3M", 0.25, ["2010-04-15", DATES[126], "2010-10-31"]])
def test_weights_drift_between_rebalancings(rebalance):
    weights = pd.Series({"stocks": 0.5, "bonds": 0.2, "gold": 0.3})
    result = run(fv.FixedWeightsPolicy(weights, risk_aversion=3), rebalance=rebalance)
    quarters = PRICES.iloc[120:133:3]
    assert_close(
        result.wealth["it"][::3][1:], ((quarters / quarters.shift())[1:] @ weights).cumprod()
    )
    drifted = weights * PRICES.iloc[122] / PRICES.iloc[120]
    assert_close(result.weights["it"].iloc[2], drifted / drifted.sum())
    assert np.flatnonzero(result.trades.any(axis=1)).tolist() == [0, 3, 6, 9]


def test_filters_and_views_follow_the_rows_between_trades():
    average = AverageView("spread", 0.012, since="1M", at="8M", std=0.004)
    investor = fv.Investor(POLICY, model=MODEL, filter=KALMAN)
    views = [fv.Release(DATES[120], average, source="desk")]
    assert_close(
        run(investor, views=views, rebalance="3M").weights[::3],
        run(investor, views=views).weights[::3],
    )


@pytest.mark.parametrize(
    ("rebalance", "message"),
    [("2010-06-30", "in a list"), ("1D", "at least one period"), ([0.5], "must be a date")],
)
def test_a_schedule_that_cannot_be_kept_is_refused(rebalance, message):
    with pytest.raises(fv.InputError, match=message):
        run(POLICY, rebalance=rebalance)


def test_a_standing_view_under_refits_is_what_the_latest_model_makes_of_it():
    """Past 24 rows, what earlier models inferred of the average between rows is not revised."""
    average = AverageView("spread", 0.012, since=0, at="4Y", std=0.002)
    release = fv.Release(DATES[120], [average, view(at="4Y")], source="desk")
    weights = run(POLICY, views=[release], end=DATES[161]).weights["it"]
    for row, tolerance in ((140, 1e-9), (160, 1e-4)):
        tables = {"factors": FACTORS[: row + 1], "returns": RETURNS[:row]}
        model = fv.calibrate(**tables, risk_free="bill", **OPTIONS).model
        outlook = fv.Outlook(model, start=FACTORS.iloc[120], views=release.views, as_of=DATES[120])
        state = outlook.observe(factors=FACTORS[120 : row + 1], prices=PRICES[120 : row + 1])
        right = POLICY.solve(outlook.roll(state), 1).weights()
        assert_close(weights.loc[DATES[row]], right, tolerance)


def test_gains_are_those_of_separate_backtests():
    def log_wealth(*sources):
        views = [release for release in RELEASES if release.source in sources]
        return np.log(run(POLICY, views=views, costs=0.001).wealth["it"].to_numpy())

    strategies = {"it": POLICY, "deaf": fv.Investor(POLICY, views=[])}
    result = run(strategies, views=RELEASES, costs=0.001, attribution=True)
    none, desk, others = log_wealth(), log_wealth("desk"), log_wealth("survey", "bank")
    every = np.log(result.wealth["it"].to_numpy())
    sources, releases = result.gain_by_source.loc["it"], result.gain_by_release.loc["it"]
    assert list(result.wealth) == ["it", "deaf"]
    assert_close(sources.loc["desk"][:2], [(desk - none)[-1], (every - others)[-1]])
    assert_close(sources.loc["(all)", "certainty_equivalent"], -result.summary.diff().iloc[1, 0])
    assert_close(releases.loc["desk", "gain"], np.diff((desk - none)[[1, 6, 12]]))
    assert releases.loc["survey", "since"].tolist() == [DATES[124]]
    totals = releases[["gain", "marginal"]].groupby("source").sum()
    assert_close(totals, sources.loc[totals.index, totals.columns])
    with pytest.raises(fv.InputError, match="attribution=True"):
        _ = run(POLICY).gain_by_source


def test_learning_that_lasts_counts_each_return_once():
    """By hand: the first fit's drift, each refit's risks, and one filter through all the rows."""
    seen = []

    class Watching(fv.Policy):
        def rule(self, outlook, horizon):
            seen.append(outlook)
            return lambda states: np.zeros(3)

    run(fv.Investor(Watching(), filter=KALMAN, keep_learning=True), risk_aversion=3)
    first, last = seen[0].model, seen[-1].model
    assert_close(np.c_[last.alpha, last.beta], np.c_[first.alpha, first.beta], 0)
    assert not np.allclose(last.asset_covariance, first.asset_covariance)
    outlook = seen[0]
    for row, later in enumerate(seen[1:], 120):
        state = outlook.observe(factors=FACTORS[row : row + 2], prices=PRICES[row : row + 2])
        rolled = outlook.roll(state)
        outlook = fv.Outlook(
            later.model, start=state.factors, filter=rolled.filter, as_of=rolled.as_of
        )
    assert_close(seen[-1].state().alpha, outlook.state().alpha)
    assert not np.allclose(outlook.state().alpha, first.alpha)
