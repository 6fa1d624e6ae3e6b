"""Forecasts for fixed dates, pooled over their horizons."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.intervals.forecasters import World
from tests.markets import assert_close

WORLD = World.draw(np.random.default_rng(0), 32)


def nearly_perfect(count=2):
    table, truth = WORLD.year_ends(count)
    return table.assign(value=truth + np.random.default_rng(1).normal(0, 0.001, len(truth)))


def in_days(table):
    return table.assign(at=[f"{days}D" for days in (table["at"] - table["published"]).dt.days])


def horizons(table, **more):
    return WORLD.record(table, **more).summary.index.get_level_values("horizon").tolist()


@pytest.mark.parametrize(
    "written", [lambda t: t, lambda t: t.assign(at=t["at"].dt.year.astype(str)), in_days]
)
def test_seven_years_of_year_ends_earn_a_record(written):
    table = nearly_perfect()[:56]
    summary = WORLD.record(written(table)).summary
    assert summary.index.tolist() == [("forecasts", "rate", "pooled")]
    errors = table["value"] - WORLD.rate[table["at"]].to_numpy()
    assert_close(summary[["count", "bias"]].iloc[0], [56, errors.mean()])
    assert summary["share"].item() > 0.9


def test_a_pooled_share_undoes_exaggeration():
    table, truth = WORLD.year_ends(2)
    table["value"] += 2.5 * (truth - table["value"])
    assert WORLD.record(table).summary["share"].item() == pytest.approx(0.4, rel=0.05)


def test_views_keep_their_dates():
    record = WORLD.record(nearly_perfect())
    (guesses,), (readings,) = record.best_guesses(), record.releases()
    assert [str(view.at.date()) for view in guesses.views] == ["2009-12-31", "2010-12-31"]
    for release in (guesses, readings):
        start = [WORLD.rate[release.published]]
        outlook = fv.Outlook(WORLD.model, start=start, as_of=release.published, views=release.views)
        mean = outlook.forecast("2010-12-31").factors.mean["rate"]
        assert mean == pytest.approx(WORLD.rate["2010-12-31"], abs=0.003)
    assert record.error_covariance().index.tolist() == [("rate", "pooled 1"), ("rate", "pooled 2")]


def test_a_few_fixed_spans_stay_apart_however_short_their_record():
    published = WORLD.days(20)[:8]
    spans = [WORLD.parrot(published, months / 12) for months in range(1, 9)]
    assert horizons(pd.concat(spans)) == [f"{months}M" for months in range(1, 9)]
    assert horizons(pd.concat([spans[2], nearly_perfect()])) == ["3M", "pooled"]


def test_a_few_spans_in_turn_are_pooled_only_until_one_has_a_record_of_its_own():
    published = WORLD.days(31)[2::3]
    table = WORLD.parrot(published, np.resize([0.75, 0.5, 0.25, 1], len(published)))
    assert horizons(table, as_of="1987-12-31") == ["pooled"]
    assert horizons(table) == ["9M", "6M", "3M", "12M"]


def test_pooled_guesses_through_time_are_those_of_each_day():
    table = in_days(nearly_perfect()[:64])
    for release in WORLD.record(table).best_guesses(since="1986-01-01")[::3]:
        today = release.published
        known = {"factors": WORLD.factors()[:today]}
        (alone,) = WORLD.record(table[table["published"] <= today], **known).best_guesses()
        assert len(alone.views) == 2
        assert_close(*([view.confidence for view in r.views] for r in (release, alone)))


def test_forecasts_of_one_date_are_one_outcome():
    table = WORLD.parrot(WORLD.days(20)[:20], 1.0).assign(at="1981-12-31")
    record = WORLD.record(table)
    assert record.summary["verdict"].item() == "too short a record"
    assert record.best_guesses()[0].views == record.releases()[0].views == ()


def test_averages_over_fixed_years_are_pooled_apart_from_levels():
    levels = nearly_perfect()
    means = WORLD.factors()["rate"].groupby(lambda date: date.year).mean()
    averages = levels[1::2].assign(since=lambda t: t["at"] - pd.DateOffset(years=1))
    averages["value"] = means[averages["at"].dt.year].to_numpy()
    summary = WORLD.record(pd.concat([levels, averages])).summary.droplevel([0, 1])
    assert summary.index.tolist() == ["pooled", "pooled averages"]
    assert summary.loc["pooled averages", "rmse"] < 1e-12


def test_a_forecast_dated_years_ahead_does_not_displace_the_current_one():
    table = nearly_perfect()
    slip = table[-1:].assign(published=pd.Timestamp("2029-06-15"), at=pd.Timestamp("2029-12-31"))
    both = pd.concat([table, slip])
    with pytest.warns(fv.FactorViewsWarning, match='left out.*as_of="2029-06-15"'):
        (current,) = WORLD.record(both).best_guesses()
    (later,) = WORLD.record(both, as_of="2029-06-15").best_guesses()
    assert (current.published, later.published.year) == (table["published"].max(), 2029)


def test_values_in_percent_warn():
    table = nearly_perfect()
    with pytest.warns(fv.FactorViewsWarning, match="units of `factors`"):
        WORLD.record(table.assign(value=100 * table["value"]))
