"""Two sources that speak of the same thing."""

import pytest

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
