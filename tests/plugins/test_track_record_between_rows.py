"""Forecasts that are published, or fall due, between two rows."""

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import AverageView
from factorviews_plugins.records.moments import FactorMoments, Quantities
from tests.intervals.forecasters import DAY, World
from tests.markets import assert_close, example

WORLD = World.draw(np.random.default_rng(0), 42)
MODEL = attrs.evolve(example().model, mean_reversion=[[40, 3], [-1, 0.2]], trend=[0.01, -0.02])


def skilled(day):
    published = WORLD.days(day)
    truth = WORLD.rate[published + pd.DateOffset(months=6)].to_numpy()
    noise = np.random.default_rng(1).normal(0, 0.002, len(truth))
    return WORLD.parrot(published, 0.5).assign(value=truth + noise)


def test_moments_are_the_outlooks_for_stiff_coupled_factors():
    start = MODEL.long_run_mean + 0.01
    views = [
        fv.FactorView("bill", 0.0, at=2.0, std=1.0),
        AverageView("bill", 0.0, since=0.25, at=1.0, std=1.0),
    ]
    right = fv.Outlook(MODEL, start=start, views=views, warn=False).surprises()
    quantities = Quantities(np.eye(2)[[0, 0]], np.array([np.nan, 0.25]), np.array([2.0, 1.0]))
    assert_close(FactorMoments(MODEL).mean(quantities, start), right["model_mean"])
    assert_close(FactorMoments(MODEL).variance(quantities) ** 0.5, right["model_std"])


def test_the_level_between_rows_is_the_bridges():
    model, first, last = attrs.evolve(MODEL, trend=None), [0.03, 0.02], [0.05, 0.01]
    views = [fv.FactorView(f, x, at=0.25, std=0) for f, x in zip(model.factors, last, strict=True)]
    right = fv.Outlook(model, start=first, views=views, warn=False).forecast(0.1).factors
    mean, covariance = FactorMoments(model).bridge(*map(np.array, ([first], [last], [0.1], [0.15])))
    assert_close(mean[0], right.mean)
    assert_close(covariance[0], right.covariance)


@pytest.mark.parametrize("rows", ["ME", "QE"])
@pytest.mark.parametrize("volatility", [0.2, 1, 5])
def test_a_parrot_is_as_accurate_as_the_model_whatever_its_volatility(rows, volatility):
    model = attrs.evolve(WORLD.model, factor_diffusion=volatility * WORLD.model.factor_diffusion)
    row = WORLD.record(WORLD.parrot(WORLD.days(20), 0.25), rows, model=model).summary.iloc[0]
    assert (row["verdict"], row["share"]) == ("no clear difference", 0)
    assert row["rmse"] == pytest.approx(row["model_rmse"], rel=0.06)


def test_the_error_of_the_inferred_level_is_no_skill_where_a_given_outcome_shares_it():
    published = WORLD.days(10)
    table = WORLD.parrot(published, 7 * DAY)
    table["value"] += np.random.default_rng(1).normal(0, 0.001, len(table))
    table["outcome"] = WORLD.rate[published + pd.Timedelta(days=7)].to_numpy()
    row = WORLD.record(table).summary.iloc[0]
    assert row["share"] < 0.1  # Uncorrected, it is 0.46.
    assert row["verdict"] != "beat the model"


@pytest.mark.parametrize("rows", ["W-FRI", "ME", "QE"])
def test_real_skill_is_found_between_rows(rows):
    row = WORLD.record(skilled(15), rows).summary.iloc[0]
    assert row["verdict"] == "beat the model"
    assert abs(row["slope"] - 1) < 3 * row["slope_se"]
    assert row["share"] > 0.7


def test_a_span_in_weeks_ends_on_a_weekly_row():
    fridays = WORLD.factors("W-FRI").index[:100]
    truth = WORLD.rate[fridays + pd.Timedelta(weeks=13)].to_numpy()
    table = pd.DataFrame({"published": fridays, "of": "rate", "at": "13W", "value": truth})
    assert WORLD.record(table, "W-FRI").summary["rmse"].item() < 1e-15


def test_releases_keep_their_dates_and_read_no_row_past_the_one_that_trades_them():
    table, moved = skilled(20)[:70], WORLD.factors()
    moved.loc["1985-02":] += 0.02
    records = [WORLD.record(table, factors=factors) for factors in (WORLD.factors(), moved)]
    for kind, setting in (("best_guesses", "confidence"), ("releases", "value")):
        first, second = (getattr(record, kind)(since="1984-12-31") for record in records)
        assert first[0].published == pd.Timestamp("1985-01-20")
        same = [
            getattr(a.views[0], setting) == getattr(b.views[0], setting)
            for a, b in zip(first, second, strict=True)
        ]
        assert same[0]
        assert not same[2]


def test_a_reading_is_wider_until_the_later_row_is_known():
    table = skilled(20)[:200]
    m, today = WORLD.expected(table["published"], 0.5), table["published"].iloc[-1]
    table["value"] = m + 0.5 * (table["value"] - m)
    cut, unread, later = (
        WORLD.record(table, **settings).releases()[0].views[0]
        for settings in (
            {"factors": WORLD.factors()[:today]},
            {"as_of": today},
            {"as_of": today + pd.offsets.MonthEnd()},
        )
    )
    assert_close([cut.value, cut.std], [unread.value, unread.std], 1e-12)
    # With a slope of a half, the unseen move of 20 days adds its own variance.
    unseen = 0.01**2 * 20 * DAY * np.exp(-0.2)
    assert cut.std**2 - later.std**2 == pytest.approx(unseen, rel=0.4)


def test_a_forecast_in_a_gap_is_not_judged():
    table, factors = WORLD.parrot(WORLD.days(20)[:60], 0.25), WORLD.factors()
    for gapped in (factors.drop("1982-06-30"), factors.mask(factors == factors.loc["1982-06-30"])):
        # Two are published beside the missing row, and two fall due beside it.
        assert WORLD.record(table, factors=gapped).summary["count"].item() == 56
