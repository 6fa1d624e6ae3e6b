import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.intervals.histories import backtest_coverage, half_widths, horizon_coverage
from tests.markets import assert_close, example

CE, AT_HORIZON = "certainty_equivalent", "horizon_certainty_equivalent"


def run(returns, weights, gammas=(3, 3), freq="ME", horizon=1):
    dates = pd.date_range("1999-12-31", periods=len(returns) + 1, freq=freq)
    model = example().model
    policies = (
        fv.FixedWeightsPolicy(w, risk_aversion=g) for w, g in zip(weights, gammas, strict=True)
    )
    return fv.backtest(
        {
            name: fv.Investor(policy, model=model)
            for name, policy in zip("ab", policies, strict=True)
        },
        factors=pd.DataFrame(0.02, dates, model.factors),
        returns=pd.DataFrame(np.vstack([returns[:1], returns]), dates, model.assets),
        risk_free=0.0,
        cash_returns=pd.Series(0.001, dates),
        start=dates[0],
        horizon=horizon,
    )


def drawn(months):
    return np.random.default_rng(0).normal(0.006, 0.04, (months, 3))


@pytest.mark.parametrize(("market", "years"), [("normal", 2), ("clustered", 5), ("timed", 30)])
def test_intervals_hold_the_truth(market, years):
    held = backtest_coverage(market, years, 500)
    error = np.sqrt(0.05 * 0.95 / 500)  # of these few histories
    assert ((held >= 0.92 - error) & (held <= 0.98 + error)).all()
    assert 0.93 < held.mean() < 0.97


@pytest.mark.parametrize(
    ("market", "years", "span"), [("normal", 3, 12), ("reverting", 10, 12), ("normal", 10, 60)]
)
def test_intervals_at_the_horizon_hold_the_truth(market, years, span):
    assert abs(horizon_coverage(market, years, 400, span) - 0.95) < 3 * np.sqrt(0.05 * 0.95 / 400)


def test_a_long_history_gives_nearly_the_width_of_a_known_variance():
    low, middle, high = half_widths("normal", 25, 300)[:, 1]
    right = 1.96 * 0.4 * np.hypot(0.043, 0.02) * np.sqrt(12 / 25)
    assert 0.95 * right < middle < 1.15 * right
    # The error alone gives a ratio of 1.8 with 18 blocks, and of 3.1 with six, by the χ² law.
    assert high / low < 2.4


def test_differences_at_the_horizon_are_those_of_the_summary():
    result = run(drawn(60), np.eye(2, 3))
    table = result.differences("b")
    gap, low, high = table.loc["a"].iloc[-3:]
    assert_close(gap, -result.summary[AT_HORIZON].diff().iloc[1])
    assert -1 < low < gap < high < 1
    assert table.columns[[0, 14, 15]].tolist() == [CE, "risk_aversion", AT_HORIZON]
    row = run(drawn(60), np.eye(2, 3), horizon="1M").differences("b").loc["a"]
    assert row.iloc[-3:].tolist() == row.iloc[:3].tolist()


def test_under_two_horizons_bound_nothing_at_the_horizon():
    row = run(drawn(60), np.eye(2, 3), horizon=3).differences("b").loc["a"]
    assert row.iloc[-2:].tolist() == [-np.inf, np.inf]
    assert np.isfinite(row.iloc[:-2]).all()


def test_another_level_and_a_given_block_hold_too():
    held = backtest_coverage("normal", 4, 400, level=0.8, block=1.0)[[0, 1, 3]]
    assert (abs(held - 0.8) < 3 * np.sqrt(0.8 * 0.2 / 400)).all()


def test_one_portfolio_does_not_differ_from_itself_at_two_risk_aversions():
    result = run(drawn(36), [[1, 0, 0]] * 2, gammas=(2, 8))
    row = result.differences("b").loc["a"]
    assert row.pop("risk_aversion") == 8
    assert (row == 0).all()
    assert result.summary["risk_aversion"].tolist() == [2, 8]


@pytest.mark.parametrize("gamma", [1, 8])
def test_differences_are_at_the_baselines_risk_aversion(gamma):
    mixed, same = (run(drawn(36), np.eye(2, 3), gammas) for gammas in ((2, gamma), (gamma, gamma)))
    assert mixed.differences("b").equals(same.differences("b"))
    assert_close(mixed.differences("b").loc["a", CE], -same.summary[CE].diff().iloc[1])


def test_a_short_history_is_refused_unless_a_block_is_given():
    result = run(drawn(18), np.eye(2, 3))
    with pytest.raises(fv.InputError, match="too short"):
        result.differences("b")
    assert np.isfinite(result.differences("b", block=0.25)).all(axis=None)


def test_one_short_spell_of_difference_is_not_significant_and_has_a_finite_interval():
    returns = drawn(120)
    returns[:, 0] = returns[:, 1]
    returns[50:54, 0] += 0.02
    row = run(returns, np.eye(2, 3)).differences("b").loc["a"]
    assert -4 * row[CE] < row[f"{CE}_low"] < 0 < row[CE] < row[f"{CE}_high"] < 6 * row[CE]


def test_cash_and_ruin():
    returns = drawn(36)
    row = run(returns, [[1, 0, 0], [0, 0, 0]]).differences("b").loc["a"]
    assert 0 < row["volatility_low"] < row["volatility"] < row["volatility_high"] < 1
    returns[5, 0] = -0.5
    row = run(returns, [[3, 0, 0], [0, 1, 0]]).differences("b").loc["a"]
    assert row[CE] == row[AT_HORIZON] == -np.inf
    assert row.drop([CE, AT_HORIZON, "risk_aversion"]).isna().all()


def test_the_seed_and_the_draws_decide_the_interval():
    result = run(drawn(60), np.eye(2, 3))
    first, again, other = (result.differences("b", draws=300, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_growth_sortino_tracking_and_years_against_pandas():
    result = run(drawn(30), [[1, 0, 0], [0.5, 0.5, 0]])
    R, wealth = result.returns, result.wealth["a"]
    active, excess = R["a"] - R["b"], R["a"] - 0.001
    right = {
        "growth": wealth.iloc[-1] ** (1 / 2.5) - 1,
        "sortino": excess.mean() / (excess.clip(upper=0) ** 2).mean() ** 0.5 * 12**0.5,
        "tracking_error": active.std() * 12**0.5,
        "information_ratio": active.mean() / active.std() * 12**0.5,
    }
    assert result.summary.loc["a", list(right)].to_dict() == pytest.approx(right, rel=1e-10)
    assert_close(result.differences("a").loc["b", "information_ratio"], -right["information_ratio"])
    assert result.by_year.index.tolist() == [2000, 2001, 2002]
    assert_close(result.by_year["a"], wealth.iloc[[0, 12, 24, 30]].pct_change().iloc[1:])
