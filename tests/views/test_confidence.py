"""Nested confidences and blended sources, against sums of multipliers from the joint Gaussian."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews.engine.confidence import _blended
from factorviews_plugins import ProbabilityView, Scenarios, TargetView
from tests.markets import assert_close, example
from tests.routes import JointGaussian

MODEL, START = example().model, example().state().factors.to_numpy()
DATES = pd.date_range("2019-12-31", periods=4, freq="ME")


def first_weights(*releases, levels=(START,) * 4):
    """Of a myopic investor, on the second date."""
    return fv.backtest(
        {"it": fv.Investor(fv.MyopicPolicy(5), model=MODEL)},
        factors=pd.DataFrame(list(levels), DATES, MODEL.factors),
        prices=pd.DataFrame(1.0, DATES, MODEL.assets),
        risk_free="bill",
        start=DATES[1],
        horizon=1,
        views=releases,
    ).weights.iloc[0]


def myopic(outlook, state=None):
    return fv.MyopicPolicy(5).solve(outlook, 2).weights(state)


def test_multipliers_are_nested_by_confidence():
    guesses = [(0, 1.0, 0.035, 0.8), (1, 1.0, 0.01, 0.5), (0, 0.5, 0.02, 0.1)]
    joint = JointGaussian(MODEL, START, [0.5, 1.0])
    m, V = joint.moments(np.array([joint.factors(at)[i] for i, at, *_ in guesses]))
    way, shift = np.array([guess[2] for guess in guesses]) - m, 0
    for k, width in enumerate((0.3, 0.4, 0.1), 1):
        shift = shift + width * V[:, :k] @ np.linalg.solve(V[:k, :k], way[:k])
    views = [TargetView(MODEL.factors[i], v, at=at, confidence=c) for i, at, v, c in guesses]
    assert_close(example(*views).surprises()["forecast_mean"], m + shift)


def test_guesses_that_cannot_all_hold_are_met_by_least_squares():
    views = [TargetView(of, v, at=1, confidence=1) for of, v in (("bill", 0.03), ("2*bill", 0.08))]
    assert_close(example(*views).forecast(1).factors.mean["bill"], 0.035)


def test_two_sources_make_room_by_their_correlation():
    joint = JointGaussian(MODEL, START, [0.5, 1.0])
    m, V = joint.moments(np.array([joint.factors(0.5)[0], joint.factors(1.0)[0]]))
    rho, way = V[0, 1] / np.sqrt(V[0, 0] * V[1, 1]), np.array([0.035, 0.02]) - m
    means = m + V @ (way / V.diagonal() * [0.4 + 0.2 / (1 + rho), 0.2 / (1 + rho)])
    right = example(TargetView("bill", means[0], at=0.5), TargetView("bill", means[1], at=1))
    found = first_weights(
        fv.Release(DATES[1], TargetView("bill", 0.035, at=0.5, confidence=0.6), source="a"),
        fv.Release(DATES[1], TargetView("bill", 0.02, at=1, confidence=0.2), source="b"),
    )
    assert_close(found, myopic(right))


@pytest.mark.parametrize("confidence", [None, 0.3])
def test_opposite_guesses_due_a_day_apart_warn(confidence):
    views = [
        TargetView("bill", value, at=at, confidence=confidence)
        for value, at in ((0.025, "365D"), (0.03, "366D"))
    ]
    with pytest.warns(fv.FactorViewsWarning, match="nearly contradict"):
        example(*views)


def test_sources_that_insist_on_opposite_guesses_a_day_apart_warn():
    releases = [
        fv.Release(f"2020-01-{day}", TargetView("bill", value, at="1Y"), source=source)
        for source, day, value in (("a", 14, 0.025), ("b", 15, 0.03))
    ]
    with pytest.warns(fv.FactorViewsWarning, match="nearly contradict"):
        first_weights(*releases)


BETWEEN = {
    "guess": TargetView("bill", 0.04, at="1Y", confidence=0.5),
    "narrow": TargetView("bill", 0.04, at="1Y", std=0.004),
    "chance": ProbabilityView("bill", 0.4, at="1Y", above=0.04),
    "scenarios": Scenarios(
        {
            "up": (0.3, [TargetView("bill", 0.05, at="1Y")]),
            "down": (0.7, [fv.FactorView("bill", 0.02, at="1Y", std=0.005)]),
        }
    ),
}


@pytest.mark.parametrize("view", BETWEEN.values(), ids=BETWEEN)
def test_a_release_between_rows_counts_from_the_market_inferred_for_its_day(view):
    later, day = START + np.array([0.008, 0.001]), pd.Timestamp("2020-01-20")
    joint = JointGaussian(MODEL, START, [20 / 31 / 12, 1 / 12])
    joint.observe(joint.factors(1 / 12), later, np.zeros((2, 2)))
    then = example(view, start=joint.moments(joint.factors(20 / 31 / 12))[0], as_of=day)
    right = myopic(then, then.state(DATES[1], factors=later))
    found = first_weights(fv.Release(day, view, source="a"), levels=[START, *[later] * 3])
    # A year counts in months from each start, so the two clocks differ by some hours.
    assert_close(found, right, 2e-3)


def test_sources_that_agree_are_met_nearly():
    """Two to five sources, with up to three guesses each of one rise, at random dates.

    docs/mathematics.md quotes these figures.
    """
    rng, shares = np.random.default_rng(0), []
    for _ in range(500):
        owners = np.repeat(np.arange(count := rng.integers(2, 6)), rng.integers(1, 4, count))
        dates, speed = rng.uniform(0.25, 3, len(owners)), rng.uniform(0.05, 1)
        V = np.exp(-speed * np.abs(dates - dates[:, None]))
        V *= -np.expm1(-2 * speed * np.minimum(dates, dates[:, None]))
        rise, slopes = -np.expm1(-speed * dates), np.zeros(len(dates))
        sources = [np.flatnonzero(owners == owner) for owner in range(count)]
        for own in sources:
            slopes[own] = np.linalg.solve(V[np.ix_(own, own)], rise[own])
        shares += list(V @ _blended(V, slopes, [dict.fromkeys(own, 1.0) for own in sources]) / rise)
    assert np.quantile(shares, [0, 0.05, 0.95, 1]).round(2).tolist() == [0.73, 0.91, 1.08, 1.45]
