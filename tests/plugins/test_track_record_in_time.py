"""Records with refitted models, releases through time, and the share that a source earns."""

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.markets import assert_close, example
from tests.plugins.test_track_record import DATES, FACTORS, MODEL, expected, forecasts, record

pytestmark = pytest.mark.filterwarnings("ignore:The record on 'bill' is of an untraded rate")
OTHER = attrs.evolve(MODEL, long_run_mean=MODEL.long_run_mean + 0.02)


def values(release):
    return example(*release.views, warn=False).evidence.values


def exaggerating(times, count=1500):
    """A source that knows half of the coming move's variance, and multiplies what it knows."""
    m = expected(3)
    move = FACTORS["bill"].shift(-3).to_numpy() - m
    known = (move + np.random.default_rng(2).normal(0, np.nanstd(move), len(m))) / 2
    columns = {"published": DATES, "of": "bill", "at": "3M", "value": m + times * known}
    return pd.DataFrame(columns)[:count]


def test_each_forecast_meets_the_model_of_its_day():
    table = forecasts("desk").query("published < @DATES[300]")
    models = {DATES[150]: OTHER, DATES[30]: MODEL, DATES[294]: MODEL}
    found = record(table, model=models).summary
    parts = [
        record(table[table["published"].between(DATES[a], DATES[b])], model=model).summary
        for a, b, model in ((30, 149, MODEL), (150, 293, OTHER))
    ]
    last = record(table[table["published"] >= DATES[240]]).summary
    before = record(table[table["published"].between(DATES[240], DATES[293])]).summary

    def squares(summary):
        return summary["count"] * summary["model_rmse"] ** 2

    assert found["count"].tolist() == [90, 90]
    assert_close(squares(found), sum(map(squares, parts)) + squares(last) - squares(before))


def test_releases_through_time_are_those_of_each_day():
    table = forecasts("desk")
    releases = record(table, as_of=DATES[130]).releases(since=DATES[120])
    assert [release.published for release in releases] == list(DATES[120:130:3])
    for release in releases[::3]:
        (alone,) = record(table, as_of=release.published).releases()
        assert_close(values(release), values(alone), 1e-12)


@pytest.mark.parametrize(("times", "right"), [(1, 1), (2.5, 0.4), (0.5, 1), (-1, 0), (0, 0)])
def test_the_share_undoes_exaggeration(times, right):
    # The multiple has a standard error of about 4% of itself.
    assert record(exaggerating(times)).summary["share"].iloc[0] == pytest.approx(right, rel=0.12)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({}, "dates of refits"),
        ({DATES[0]: "model"}, "dates of refits"),
        ({DATES[0]: MODEL, str(DATES[0].date()): MODEL}, "one date twice"),
        ({DATES[0]: MODEL, DATES[1]: attrs.evolve(MODEL, factors=["bill", "x"])}, "same factors"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(fv.InputError, match=message):
        record(forecasts("desk")[:20], model=model)


def test_a_best_guess_moves_the_forecast_by_the_share_earned():
    table = exaggerating(2.5, 600)
    found = record(table)
    (release,) = found.best_guesses()
    outlook = example(*release.views, start=FACTORS.loc[release.published])
    m, share = expected(3)[599], found.summary["share"].iloc[0]
    assert 0.3 < share < 0.5
    right = m + share * (table["value"].iloc[-1] - m)
    assert_close(outlook.forecast(0.25).factors.mean["bill"], right)


def test_two_sources_best_guesses_are_averaged_as_far_as_the_lower_share_reaches():
    bold, timid = exaggerating(4, 600), exaggerating(2.5, 600)
    timid["value"] += 0.001
    table = pd.concat([bold.assign(source="bold"), timid.assign(source="timid")])
    first, second = record(table).best_guesses()
    (low,), (high,), m = first.views, second.views, expected(3)[599]
    outlook = example(low, high, start=FACTORS.loc[first.published])
    shared = low.confidence * ((low.value + high.value) / 2 - m)
    alone = (high.confidence - low.confidence) * (high.value - m)
    assert 0 < low.confidence < high.confidence
    assert_close(outlook.forecast(0.25).factors.mean["bill"], m + shared + alone)


def test_a_guess_at_an_average_keeps_its_window():
    truth = FACTORS["bill"].rolling(3).mean().shift(-6)
    columns = {"published": DATES, "of": "bill", "since": "3M", "at": "6M", "value": truth}
    (release,) = record(pd.DataFrame(columns)[:100]).best_guesses()
    (view,) = release.views
    assert (view.measure, view.since, view.at) == ("average", 0.25, 0.5)
    assert [view.value, view.confidence] == pytest.approx([truth.iloc[99], 1])


def test_best_guesses_through_time_use_no_later_outcome():
    table, moved = exaggerating(2.5, 200), FACTORS.copy()
    moved.iloc[101:] += 0.05
    first, second = (
        [
            [view.confidence for view in release.views]
            for release in record(table, factors=factors).best_guesses(since=DATES[0])
        ]
        for factors in (FACTORS, moved)
    )
    assert first[:14] == [[]] * 14  # Twelve outcomes are not yet known.
    assert first[100]
    assert first[:101] == second[:101]
    assert first[101] != second[101]


def test_a_source_that_earned_nothing_withdraws_its_views():
    assert record(exaggerating(-1, 200)).best_guesses()[0].views == ()
