"""Releases of best guesses, bounds, probabilities, fat tails and risks."""

import attrs
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import BoundView, DistributionView, ProbabilityView, RiskView, TargetView
from tests.markets import assert_close, example

DATES = pd.date_range("2020-01-31", periods=9, freq="ME")
PATH = fv.simulate(example(), horizon=8 / 12, steps=8, paths=1, seed=5).path(0)
FACTORS, PRICES = (PATH[name].set_axis(DATES) for name in ("factors", "prices"))
DYNAMIC, MYOPIC = fv.DynamicPolicy(8), fv.MyopicPolicy(8)


def weights(policy, *releases):
    return fv.backtest(
        {"it": fv.Investor(policy, model=example().model)},
        factors=FACTORS,
        prices=PRICES,
        risk_free="bill",
        start=DATES[0],
        horizon=DATES[-1],
        views=releases,
    ).weights["it"]


def outlook(row, *views):
    return example(*views, start=FACTORS.iloc[row], as_of=DATES[row])


KINDS = {
    "guess": [TargetView("bill", 0.035, at="6M")],
    "share": [TargetView("bill", 0.035, at="6M", confidence=0.3)],
    "narrow": [TargetView("spread", 0.012, measure="average", since="2M", at="6M", std=0.001)],
    "wide": [TargetView("bill", at="6M", std=0.01)],
    "ranking": [BoundView("bonds - stocks", measure="return", at="6M", low=0.02)],
    "loose": [BoundView("bill", at="6M", low=0.02), TargetView("spread", 0.012, at="4M")],
    "risk": [RiskView(volatility={"stocks": 0.25}, correlation={("stocks", "bonds"): 0.4})],
    "chance": [ProbabilityView("stocks", 0.3, measure="return", at="6M", below=-0.1)],
    "bins": [DistributionView("bill", at="6M", edges=[0.02, 0.03], probabilities=[0, 0.6, 0.4])],
    "tails": [fv.FactorView("bill", 0.04, at="6M", std=0.005, degrees_of_freedom=4)],
}
KINDS["together"] = [*KINDS["narrow"], *KINDS["ranking"], *KINDS["risk"], *KINDS["bins"]]


@pytest.mark.parametrize("views", KINDS.values(), ids=KINDS)
def test_the_backtest_equals_stepping_by_hand(views):
    stated = outlook(0, *views)
    policy = DYNAMIC if stated.is_affine else MYOPIC
    found = weights(policy, fv.Release(DATES[0], views, source="desk"))
    strategy = policy.solve(stated, DATES[-1])
    for row in range(8):
        state = stated.observe(factors=FACTORS[: row + 1], prices=PRICES[: row + 1])
        assert_close(found.iloc[row], strategy.weights(state), 1e-7)


def test_two_sources_best_guesses_both_hold():
    first, second = TargetView("bill", 0.035, at=DATES[6]), TargetView("bill", 0.02, at=DATES[4])
    found = weights(
        DYNAMIC, fv.Release(DATES[0], first, source="a"), fv.Release(DATES[2], second, source="b")
    )
    # The earlier guess has moved with the market, and it is that figure which holds.
    alone = outlook(0, first)
    moved = alone.forecast(DATES[6], alone.observe(factors=FACTORS[:3])).factors.mean["bill"]
    both = outlook(2, attrs.evolve(first, value=moved), second)
    assert_close(found.iloc[2], DYNAMIC.solve(both, DATES[-1]).weights())


def test_two_sources_guesses_of_one_quantity_are_averaged_if_each_has_a_confidence():
    def releases(*confidences):
        return [
            fv.Release(DATES[0], TargetView("bill", value, at="6M", confidence=c), source=source)
            for source, value, c in zip("ab", (0.04, 0.02), confidences, strict=True)
        ]

    prior = outlook(0).forecast("6M").factors.mean["bill"]
    mean = prior + 0.3 * (0.04 - prior) + 0.2 * (0.03 - prior)
    right = weights(DYNAMIC, fv.Release(DATES[0], TargetView("bill", mean, at="6M"), source="a"))
    assert_close(weights(DYNAMIC, *releases(0.5, 0.2)), right)
    with pytest.raises(fv.FactorViewsError, match="contradict each other"):
        weights(DYNAMIC, *releases(None, None))


def test_a_view_on_risk_stands_until_it_is_stale():
    found = weights(MYOPIC, fv.Release(DATES[1], KINDS["risk"], source="desk", until="3M"))
    differs = (found - weights(MYOPIC)).abs().max(axis=1) > 1e-12
    assert differs.tolist() == [False, *[True] * 4, *[False] * 3]
