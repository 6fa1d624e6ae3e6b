"""What a view's settings mean."""

import datetime

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.markets import assert_close, example

BEFORE = example().forecast(1).factors
MEAN, STD = BEFORE.mean["bill"], BEFORE.std["bill"]


def forecast(value=0.04, **error):
    return example(fv.FactorView("bill", value, at=1, **error)).forecast(1).factors


@pytest.mark.parametrize(
    ("setting", "rising"),
    [
        ("std", [0.05, 0.01, 0.001, 0]),
        ("interval", [0.05, 0.01, 0.001, 0]),
        ("tau", [10, 1, 0.05, 0]),
        ("confidence", [0, 0.3, 0.9, 1]),
    ],
)
def test_confidence_moves_the_result_monotonically(setting, rising):
    outlooks = [example(fv.FactorView("bill", 0.04, at=1, **{setting: c})) for c in rising]
    means = [outlook.forecast(1).factors.mean["bill"] for outlook in outlooks]
    bonds = [fv.DynamicPolicy(5).solve(outlook, 1).weights()["bonds"] for outlook in outlooks]
    assert (np.diff(means) > 0).all()
    assert (np.diff(bonds) < 0).all()
    assert_close(means[-1], 0.04, 1e-12)


@pytest.mark.parametrize("c", [0, 0.25, 0.8, 1])
def test_confidence_is_the_fraction_of_the_way(c):
    assert_close(forecast(confidence=c).mean["bill"], MEAN + c * (0.04 - MEAN), 1e-12)


@pytest.mark.parametrize(
    "error",
    [
        {"interval": (0.04 - 1.959963984540 * 0.005, 0.04 + 1.959963984540 * 0.005)},
        {"interval": 0.005, "probability": 0.682689492137},
        {"tau": (0.005 / STD) ** 2},
    ],
)
def test_the_ways_to_state_an_error_agree(error):
    assert_close(forecast(**error).covariance, forecast(std=0.005).covariance)


def test_a_view_that_agrees_with_the_model_only_narrows_the_forecast():
    after = forecast(MEAN, std=0.002)
    assert_close(after.mean, BEFORE.mean, 1e-13)
    assert_close(after.std["bill"], (STD**-2 + 0.002**-2) ** -0.5)


def test_surprise():
    row = example(fv.FactorView("bill", MEAN + 2 * np.hypot(STD, 0.01), at=1, std=0.01)).surprises()
    assert row[["z_score", "p_value"]].iloc[0].tolist() == pytest.approx([2, 0.0455003], abs=1e-7)


@pytest.mark.parametrize(("value", "std"), [(5, 0.003), (5, 1.5), (0.2, 0.001)])
def test_an_absurd_view_suspects_the_units(value, std):
    with pytest.warns(fv.FactorViewsWarning, match="units"):
        forecast(value, std=std)


def test_exact_views_may_repeat_but_not_contradict():
    def views(value):
        return [
            fv.FactorView("bill", 0.03, at=1, std=0, name="first"),
            fv.FactorView("2 * bill", value, at=1, std=0, name="second"),
        ]

    assert_close(example(*views(0.06)).drift(), example(views(0.06)[0]).drift())
    with pytest.raises(fv.InputError, match=r"'first', 'second'.*contradict"):
        example(*views(0.07))


def test_two_experts_on_one_thing_are_one_with_half_the_variance():
    two = example(*(fv.FactorView("bill", y, at=1, std=0.004) for y in (0.03, 0.04)))
    assert len(set(two.view_names)) == 2
    assert_close(two.forecast(1).factors.mean, forecast(0.035, std=0.004 / 2**0.5).mean)


def test_linear_views_follow_their_labels():
    picks = pd.DataFrame({"spread": [0, 1], "bill": [1, -1]}, ["a", "b"])
    covariance = pd.DataFrame([[4e-6, 0], [0, 9e-6]], ["b", "a"], ["b", "a"])
    linear = fv.LinearViews(
        picks=picks, values={"b": -0.01, "a": 0.03}, covariance=covariance, at=1
    )
    single = [
        fv.FactorView("bill", 0.03, at=1, std=0.003),
        fv.FactorView("spread - bill", -0.01, at=1, std=0.002),
    ]
    assert_close(example(linear).drift(), example(*single).drift(), 1e-12)


@pytest.mark.parametrize("at", ["6M", "2Q", "2025-08-31", datetime.date(2025, 8, 31)])
def test_dates_and_spans_are_years(at):
    dated = example(fv.FactorView("bill", 0.03, at=at, std=0.003), as_of="2025-02-28")
    assert_close(dated.drift(), example(fv.FactorView("bill", 0.03, at=0.5, std=0.003)).drift(), 0)


def test_expired_views_give_the_result_without_views():
    with pytest.warns(fv.FactorViewsWarning, match="expired"):
        stale = example(fv.FactorView("bill", 0.05, at="2024-12-31", std=0.003), as_of="2025-01-31")
    assert_close(stale.drift(), example().drift(), 0)

    outlook = example(fv.FactorView("bill", 0.04, at=0.5, std=0.003))
    told, untold = (fv.DynamicPolicy(5).solve(o, 1) for o in (outlook, example()))
    state = outlook.state(0.6, factors=[0.03, 0.01])
    assert_close(told.weights(state), untold.weights(state), 1e-12)
    assert_close(told.certainty_equivalent(state), untold.certainty_equivalent(state), 1e-10)


PAIR = [fv.FactorView("bill", 0.03, at=at, std=0.01) for at in (1, 2, 3)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fv.FactorView("bill", 0.03, at=1), "exactly one"),
        (lambda: fv.FactorView("bill", 0.03, at=1, std=0.01, tau=1), "exactly one"),
        (lambda: fv.FactorView("bill", np.nan, at=1, std=0.01), "`value` must be finite"),
        (lambda: fv.FactorView("bill", 0.03, at=-1, std=0.01), "`at`"),
        (lambda: fv.FactorView("bill", 0.03, at=1, std=-1), "`std`"),
        (lambda: fv.FactorView("bill", 0.03, at=1, confidence=80), "from 0 to 1"),
        (lambda: fv.FactorView("bill", 0.03, at=1, interval=(0.02, 0.05)), "centred"),
        (lambda: fv.FactorView("bill", 0.03, at="2030-01-01", std=0.01), "as_of"),
        (lambda: fv.FactorView("bil", 0.03, at=1, std=0.01), "Did you mean 'bill'"),
        (lambda: fv.LinearViews(picks=np.eye(3), values=[0, 0, 0], at=1, tau=1), "`picks`"),
        (lambda: fv.LinearViews(picks=np.eye(2), values=[0], at=1, tau=1), "`values`"),
        (lambda: fv.JointViews(PAIR, correlation=-0.9), "not positive definite"),
        (lambda: fv.JointViews(PAIR, correlation=np.eye(2)), "shape"),
        (lambda: "bill", "list of views"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(fv.InputError, match=message):
        example(make())
