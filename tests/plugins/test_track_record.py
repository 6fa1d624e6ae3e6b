"""On a simulated market, where each source's bias and noise are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import factorviews as fv
from factorviews_plugins import TrackRecord
from tests.markets import assert_close, example

MODEL, MONTHS = example().model, 3000
DATES = pd.date_range("1800-01-31", periods=MONTHS + 1, freq="ME")
PATH = fv.simulate(example(), horizon=MONTHS / 12, steps=MONTHS, paths=1, seed=0)
FACTORS = PATH.path(0)["factors"].set_axis(DATES)
ERRORS = np.array([[0.003**2, 0.6 * 0.003 * 0.005], [0.6 * 0.003 * 0.005, 0.005**2]])
# The example's bill rate is not traded.
pytestmark = pytest.mark.filterwarnings("ignore:The record on 'bill' is of an untraded rate")


def expected(months):
    mu = MODEL.long_run_mean
    return mu[0] + (FACTORS.to_numpy() - mu) @ expm(-MODEL.mean_reversion * months / 12)[0]


def forecasts(source, bias=0.004, slope=1.0, scale=1.0):
    noise = np.random.default_rng(1).multivariate_normal([0, 0], scale**2 * ERRORS, len(DATES))
    tables = []
    for months, error in zip((3, 12), noise.T, strict=True):
        m = expected(months)
        value = m + bias + slope * (FACTORS["bill"].shift(-months) - m) + error
        columns = {"published": DATES, "of": "bill", "at": f"{months}M", "value": value.to_numpy()}
        tables.append(pd.DataFrame(columns).assign(source=source)[:-12:3])
    return pd.concat(tables, ignore_index=True)


def record(table, **more):
    return TrackRecord(table, **{"factors": FACTORS, "model": MODEL} | more)


def test_bias_and_noise_are_recovered():
    found = record(forecasts("desk"))
    table, std = found.summary, np.sqrt(ERRORS.diagonal())
    n = table["count"].iloc[0]
    assert (abs(table["bias"] - 0.004) < 4 * std / n**0.5).all()
    assert (abs(table["slope"] - 1) < 4 * table["slope_se"]).all()
    assert (abs(found.error_covariance() / ERRORS - 1) < 4 * 2 / n**0.5).all(axis=None)


def test_verdicts():
    sources = [forecasts("good", 0, 1, 0.3), forecasts("noise", 0.004, 0, 1)]
    table = record(pd.concat(sources, ignore_index=True)).summary
    assert set(table.loc["good", "verdict"]) == {"beat the model"}
    assert set(table.loc["noise", "verdict"]) == {"lost to the model"}


def test_a_smooth_biased_forecaster_becomes_an_honest_view():
    table = forecasts("survey", bias=0.006, slope=0.3, scale=0.5)
    (release,) = record(table).releases()
    outlook = example(*release.views, start=FACTORS.loc[release.published])
    views, last = outlook.surprises(), table[table["published"] == release.published]
    m = views["model_mean"].to_numpy()
    right = m + (last["value"].to_numpy() - m - 0.006) / 0.3
    std = 0.5 * np.sqrt(ERRORS.diagonal()) / 0.3
    # The slope is estimated to about 3%, and the offset to std / 30.
    assert (abs(views["value"] - right) < 4 * (0.03 * abs(right - m) + std / 30)).all()
    assert (abs(views["std"] / std - 1) < 4 * 0.04).all()


def test_nothing_after_as_of_is_read():
    table, today = forecasts("desk"), DATES[300]
    later = table.assign(value=table["value"].where(table["published"] <= today, 0.5))
    moved = FACTORS.copy()
    moved.iloc[301:] += 0.1
    first, second = record(table, as_of=today), record(later, factors=moved, as_of=today)
    assert first.summary.equals(second.summary)
    values = [
        example(*each.releases()[0].views, warn=False).evidence.values for each in (first, second)
    ]
    assert_close(*values, 0)


def test_values_may_be_written_in_percent():
    table = forecasts("desk")[:40].round({"value": 4})
    written = table.assign(value=table["value"].map("{:.2%}".format))
    assert_close(record(written).summary["rmse"], record(table).summary["rmse"])


def test_an_average_is_judged_by_the_rows_in_its_window():
    truth = FACTORS["bill"].rolling(3).mean().shift(-6)
    columns = {"published": DATES, "of": "bill", "since": "3M", "at": "6M", "value": truth + 0.01}
    row = record(pd.DataFrame(columns)[:100]).summary.iloc[0]
    assert [row["bias"], row["slope"], row["error_std"]] == pytest.approx([0.01, 1, 0], abs=1e-12)


def test_a_new_subject_waits_until_it_shares_enough_outcomes_with_the_old():
    table = forecasts("desk")
    table = table[(table["at"] == "12M") | (table["published"] >= DATES[90])]
    early, late = (record(table, as_of=DATES[row]).releases()[0] for row in (126, 135))
    assert [len(example(*each.views, warn=False).view_names) for each in (early, late)] == [1, 2]


def test_a_source_without_skill_gives_no_view():
    found = record(forecasts("desk", slope=0.01, scale=0.5))
    assert found.summary["slope"].max() > 0
    assert found.releases()[0].views == ()


def test_a_short_record_gives_no_view():
    found = record(forecasts("desk"), as_of=DATES[20])
    assert set(found.summary["verdict"]) == {"too few forecasts"}
    assert found.releases()[0].views == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="at"), "columns"),
        (lambda t: t.assign(value=np.nan), "Row 0.*finite"),
        (lambda t: t.assign(at="1801-01-31"), "Row 5.*before the publication"),
        (lambda t: t.assign(at=0), "`at` must be above 0"),
        (lambda t: t.assign(since="3M"), "`since` must come before `at`"),
        (lambda t: t.assign(at="longer run"), "`at` must be years"),
        (lambda t: pd.concat([t, t]), "repeats"),
        (lambda t: t.assign(of="bil"), "Did you mean 'bill'"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(fv.InputError, match=message):
        record(change(forecasts("desk")[:20]))
