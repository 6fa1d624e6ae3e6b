import numpy as np
import pandas as pd
import pytest

from factorviews_plugins import TrackRecord
from factorviews_plugins.records.regression import Overlap
from tests.intervals.forecasters import pooled_rates, traded_shares
from tests.intervals.histories import record_rates
from tests.plugins.test_track_record import DATES, FACTORS, MODEL, expected


@pytest.mark.parametrize(
    ("kind", "ahead", "years"), [("normal", 12, 5), ("fat tails", 1, 2), ("clustered", 12, 30)]
)
def test_slopes_are_covered_and_false_verdicts_are_rare(kind, ahead, years):
    rates = record_rates(kind, ahead, years, 1000)
    assert 0.92 <= rates["slope"] <= 0.98
    assert max(rates["equal"], rates["biased"]) <= 0.08
    assert rates["better"] > 2 * rates["equal"]


def test_pooled_slopes_are_covered_and_false_verdicts_are_rare():
    rates = pooled_rates(10, 2, 120)  # The rates have a standard error of 0.02.
    assert rates["slope"] >= 0.9
    assert rates["equal"] <= 0.1
    assert rates["better"] >= 0.2


def test_luck_at_returns_seldom_earns_a_share():
    skilled, lucky = traded_shares(10, 60)
    assert skilled.mean() > 0.9
    assert lucky.mean() < 0.05


def summary(values, count):
    table = pd.DataFrame({"published": DATES, "of": "bill", "at": "1Y", "value": values})
    return TrackRecord(table[:count], factors=FACTORS, model=MODEL).summary.iloc[0]


def test_a_record_under_three_horizons_says_so():
    short, enough = (summary(FACTORS["bill"].to_numpy(), count) for count in (24, 36))
    assert short["verdict"] == "too short a record"
    assert short[["slope_se", "p_value"]].isna().all()
    assert enough[["slope_se", "p_value"]].notna().all()


def test_rounding_is_no_evidence_against_the_model():
    assert summary(expected(12), 300)[["p_value", "verdict"]].tolist() == [1, "no clear difference"]


def test_a_burst_of_forecasts_counts_as_one():
    yearly = pd.date_range("2001-01-01", periods=4, freq="YS")
    burst = yearly.union(pd.date_range("2002-01-01", periods=100))
    assert Overlap(burst, 1.0).horizons == 4
    assert np.isfinite(Overlap(burst, 1.0).mean(np.arange(len(burst))).error)
