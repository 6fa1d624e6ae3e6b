"""Two sources that speak of the same thing."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import factorviews as fv
from factorviews_plugins import DistributionView, ProbabilityView, RiskView, TargetView
from tests.backtesting.test_backtest import DATES, FACTORS, MODEL, run
from tests.markets import assert_close

NAME, DUE = MODEL.factors[0], DATES[131]
NOW = FACTORS[NAME].iloc[120]
KINDS = {
    "guess": lambda x: TargetView(NAME, NOW + x / 100, at=DUE, confidence=1),
    "guess and std": lambda x: TargetView(NAME, NOW + x / 100, at=DUE, std=x / 100, confidence=1),
    "std": lambda x: TargetView(NAME, None, at=DUE, std=x / 100),
    "probability": lambda x: ProbabilityView(NAME, x, at=DUE, above=NOW),
    "histogram": lambda x: DistributionView(
        NAME, at=DUE, edges=[NOW, NOW + 0.005], probabilities=[x, 0.2, 0.8 - x]
    ),
    "risk": lambda x: RiskView(volatility={"stocks": x / 2}, correlation={("stocks", "gold"): x}),
}


def weights(*releases):
    investor = fv.Investor(fv.MyopicPolicy(5), model=MODEL)
    return run(investor, views=releases, end=DATES[125]).weights["it"]


@pytest.mark.parametrize("view", KINDS.values(), ids=KINDS)
def test_they_are_averaged_and_one_can_join_later(view):
    first, other = fv.Release(DATES[120], view(0.3), source="a"), view(0.5)
    together = weights(first, fv.Release(DATES[120], other, source="b"))
    average = weights(fv.Release(DATES[120], view(0.4), source="a"))
    assert_close(together.iloc[0], average.iloc[0], 1e-6)
    later, alone = weights(first, fv.Release(DATES[122], other, source="b")), weights(first)
    assert_close(later.iloc[:2], alone.iloc[:2], 1e-9)
    assert (later - alone).iloc[3:].abs().max(axis=1).min() > 1e-3


def test_one_source_may_not_contradict_itself():
    views = [KINDS["probability"](0.3), KINDS["probability"](0.5)]
    with pytest.raises(fv.BacktestError, match="contradict"):
        weights(fv.Release(DATES[120], views, source="a"))


# A stock with a drift of 8% and a volatility of 20%, whose price stands still unless it falls.
STOCK = fv.LinearFactorModel(
    factors=["rate"],
    assets=["stocks"],
    mean_reversion=[[0.2]],
    long_run_mean=[0.04],
    factor_diffusion=[[0.01, 0]],
    alpha=[0.08],
    beta=[[0]],
    asset_diffusion=[[0, 0.2]],
    risk_free=0.03,
)


def stock_weight(*published, fall=0.0):
    """On 31 January 2020, with a source for each date and view. The fall came in November."""
    dates = pd.date_range("2019-09-30", periods=6, freq="ME")
    result = fv.backtest(
        {"it": fv.Investor(fv.MyopicPolicy(5), model=STOCK)},
        factors=pd.DataFrame({"rate": 0.04}, dates),
        prices=pd.DataFrame({"stocks": 1 - fall * (dates > "2019-11-01")}, dates),
        risk_free=0.03,
        start="2020-01-31",
        horizon=1,
        views=[fv.Release(*each, source=str(i)) for i, each in enumerate(published)],
        progress=False,
    )
    return result.weights["it"]["stocks"].iloc[0]


def chance(probability, measure="simple_return", at="1Y", **event):
    return ProbabilityView("stocks", probability, measure=measure, at=at, **event)


RETURNS = {
    "std": lambda x: TargetView("stocks", std=x / 2, measure="simple_return", at="1Y"),
    "guess and std": lambda x: TargetView(
        "stocks", x / 4, std=x / 2, measure="simple_return", at="1Y", confidence=0.5
    ),
    "annual, by a date": lambda x: chance(x, "annual_return", "2022-12-31", below=-0.05),
    "above or below": lambda x: chance(x, below=0) if x < 0.3 else chance(1 - x, above=0),
}


@pytest.mark.parametrize("view", RETURNS.values(), ids=RETURNS)
@pytest.mark.parametrize("days", [(31, 31), (30, 31), (31, 30)])
def test_figures_for_returns_are_averaged_a_day_apart(view, days):
    first, second = (f"2020-01-{day}" for day in days)
    found = stock_weight((first, view(0.25)), (second, view(0.45)))
    assert found == pytest.approx(stock_weight(("2020-01-31", view(0.35))), abs=0.008)


def test_one_threshold_from_two_prices_is_two_events():
    crash, years = chance(0.1, at="2020-09-30", below=-0.25), 8 / 12

    def below(price, years):
        return norm.cdf(np.log(price), 0.06 * years, 0.2 * years**0.5)

    # The first source weighs a crash by these odds. After a fall of 20%, little of it is left.
    odds, left = 0.1 / 0.9 * (1 / below(0.75, 1) - 1), below(0.75 / 0.8, years)
    now = odds * left / (odds * left + 1 - left)
    same = DistributionView(
        "stocks",
        measure="simple_return",
        at="2020-09-30",
        edges=[-0.25, 0.75 / 0.8 - 1],
        probabilities=[0.1, now - 0.1, 1 - now],
    )
    found = stock_weight(("2019-09-30", crash), ("2020-01-31", crash), fall=0.2)
    assert found == pytest.approx(stock_weight(("2020-01-31", same), fall=0.2), abs=0.002)
