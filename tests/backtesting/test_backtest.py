import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import AverageView, ReturnView, Scenarios
from tests.markets import assert_close, example

DATES = pd.date_range("2000-01-31", periods=181, freq="ME")
PATH = fv.simulate(example(), horizon=15, steps=180, paths=1, seed=5).path(0)
FACTORS, PRICES = (PATH[name].set_axis(DATES) for name in ("factors", "prices"))
RETURNS = PRICES.pct_change().iloc[1:]
MODEL, POLICY = example().model, fv.DynamicPolicy(8)
OPTIONS = {"max_half_life": 20, "beta_shrinkage": "auto", "bias_correction": True}


def run(strategies, **changes):
    settings = {"factors": FACTORS, "returns": RETURNS, "risk_free": "bill", "horizon": "1Y"}
    settings |= {"start": DATES[120], "end": DATES[132], "calibration": OPTIONS}
    strategies = strategies if isinstance(strategies, dict) else {"it": strategies}
    return fv.backtest(strategies, **settings | changes)


def view(value=0.03, at="6M"):
    return fv.FactorView("bill", value, at=at, std=0.01)


def test_two_periods_worked_out_by_hand():
    returns = RETURNS.copy()
    returns.iloc[120:122] = [[0.10, -0.05, 0], [-0.20, 0.02, 0]]
    result = run(
        fv.FixedWeightsPolicy([0.6, 0.3, 0], risk_aversion=2),
        returns=returns,
        end=DATES[122],
        costs=0.01,
        cash_returns=pd.Series(0.002, DATES),
    )
    # Buying 0.9 costs 0.009, and leaves 0.091 in cash: 0.66 + 0.285 + 0.091182 = 1.036182.
    # Selling 0.0382908 and buying 0.0258546 costs 0.000641454, and leaves 0.102976746 in cash.
    # Then 0.6217092 × 0.8 + 0.3108546 × 1.02 + 0.102976746 × 1.002 = 0.917621751492.
    assert_close(result.wealth["it"], [1, 1.036182, 0.917621751492], 1e-12)
    assert_close(result.costs["it"], [0.009, 0.000641454 / 1.036182], 1e-12)
    assert_close(result.trades["it"].iloc[1] * 1.036182, [-0.0382908, 0.0258546, 0], 1e-12)
    R = np.array([0.036182, 0.917621751492 / 1.036182 - 1])
    right = {
        "certainty_equivalent": -12 * np.log(np.mean(1 / (1 + R))),
        "return": 12 * R.mean(),
        "volatility": R.std(ddof=1) * 12**0.5,
        "sharpe": (R.mean() - 0.002) / R.std(ddof=1) * 12**0.5,
        "max_drawdown": -R[1],
        "turnover": 6 * 0.0641454 / 1.036182,
        "leverage": 0.9,
    }
    assert result.summary.loc["it", list(right)].to_dict() == pytest.approx(right, rel=1e-10)


def test_cash_earns_the_rate_known_at_the_periods_start():
    wealth = run(fv.FixedWeightsPolicy(0, risk_aversion=2)).wealth["it"]
    assert_close(np.log(wealth.iloc[-1]), FACTORS["bill"].iloc[120:132].sum() / 12)


@pytest.mark.parametrize(("window", "refit"), [(None, True), ("5Y", True), (None, "6M")])
def test_refitting_by_hand_gives_the_same_weights(window, refit):
    weights = run(POLICY, window=window, refit=refit).weights["it"]
    for row in (120, 127, 131):
        last = row if refit is True else row - row % 6
        first = 0 if window is None else last - 60
        tables = {"factors": FACTORS.iloc[first : last + 1], "returns": RETURNS.iloc[first:last]}
        model = fv.calibrate(**tables, risk_free="bill", **OPTIONS).model
        right = POLICY.solve(fv.Outlook(model, start=FACTORS.iloc[row]), 1).weights()
        assert_close(weights.loc[DATES[row]], right)


KALMAN = fv.KalmanFilter(prior_covariance=0.001 * np.eye(3))
MIXED = [
    fv.JointViews(
        [view(), AverageView("spread", 0.012, since="2M", at="8M", std=0.004)], correlation=0.5
    ),
    ReturnView("stocks", 0.1, at="10M", std=0.2),
]
SCENARIOS = [Scenarios({"up": (0.4, [view(0.04)]), "down": (0.6, [view(0.02)])})]


@pytest.mark.parametrize(
    ("policy", "views", "filter"),
    [(POLICY, MIXED, None), (POLICY, [view()], KALMAN), (fv.MyopicPolicy(8), SCENARIOS, None)],
)
def test_stepping_by_hand_through_observe_gives_the_same_weights(policy, views, filter):
    investor = fv.Investor(policy, model=MODEL, filter=filter)
    release = fv.Release(DATES[120], views, source="desk")
    weights = run(investor, views=[release], horizon=DATES[132]).weights["it"]
    outlook = example(*views, start=FACTORS.iloc[120], as_of=DATES[120], filter=filter)
    strategy = policy.solve(outlook, DATES[132])
    for row in range(120, 132):
        state = outlook.observe(factors=FACTORS[120 : row + 1], prices=PRICES[120 : row + 1])
        assert_close(weights.loc[DATES[row]], strategy.weights(state))


def test_what_is_dated_after_a_decision_does_not_change_it():
    learner = fv.Investor(
        POLICY, filter=lambda fit: fv.KalmanFilter(prior_covariance=fit.alpha_covariance)
    )
    early = fv.Release(DATES[122], MIXED, source="desk")
    first = run(learner, views=[early], refit="3M").weights
    factors, returns = FACTORS.copy(), RETURNS.copy()
    factors.loc[DATES[126] :] += 0.004
    returns.loc[DATES[126] :] *= -1
    late = fv.Release(DATES[125] + pd.Timedelta(days=1), [view(0.04)], source="desk")
    second = run(learner, views=[early, late], factors=factors, returns=returns, refit="3M").weights
    assert first[: DATES[125]].equals(second[: DATES[125]])
    assert (first[DATES[126] :] != second[DATES[126] :]).all(axis=None)


def test_views_arrive_are_revised_and_expire():
    def heard(*releases):
        strategies = {"told": POLICY, "untold": fv.Investor(POLICY, views=[])}
        weights = run(strategies, views=releases, refit=False).weights
        return (weights["told"] - weights["untold"])["bonds"]

    first = fv.Release(DATES[121] + pd.Timedelta(days=10), [view(0.04)], source="desk")
    assert np.flatnonzero(heard(first)).tolist() == [2, 3, 4, 5, 6, 7]
    assert np.flatnonzero(heard(attrs.evolve(first, until="2M"))).tolist() == [2, 3]
    assert np.flatnonzero(heard(first, fv.Release(DATES[125], [], source="desk"))).tolist() == [
        2,
        3,
        4,
    ]
    second = fv.Release(DATES[124], [view(0.02)], source="desk")
    assert_close(heard(first, second).iloc[4:], heard(second).iloc[4:], 0)
    assert heard(first, attrs.evolve(second, source="other")).iloc[4] != heard(second).iloc[4]


def test_month_start_dates_shift_nothing():
    starts = RETURNS.set_axis(RETURNS.index - pd.offsets.MonthBegin())
    assert run(POLICY, returns=starts).wealth.equals(run(POLICY).wealth)


def test_evaluate_charges_the_same_costs():
    policy = fv.ConstrainedPolicy(fv.MyopicPolicy(8), costs=0.004, bounds=(0, 1))
    paths, finals = fv.simulate(example(), horizon=1, steps=12, paths=2, seed=0), []
    for i in range(2):
        tables = {name: table.set_axis(DATES[:13]) for name, table in paths.path(i).items()}
        cash = pd.Series(paths.cash[i], DATES[:13]).pct_change()
        result = run(
            fv.Investor(policy, model=MODEL),
            **tables,
            returns=None,
            start=DATES[0],
            end=None,
            costs=0.004,
            cash_returns=cash,
        )
        finals.append(result.wealth["it"].iloc[-1])
    strategies = {"it": policy.solve(example(), 1)}
    summary = fv.evaluate(strategies, example(), steps=12, paths=2, seed=0, costs=0.004).summary
    assert_close(summary["mean"], [np.mean(finals) - 1])


def test_a_window_that_cannot_be_fitted_is_dated_and_the_results_are_kept():
    factors = FACTORS.copy()
    factors.loc[DATES[100] :, "spread"] = 0.01
    with pytest.raises(fv.BacktestError, match=r"stopped on 2010-.*'spread'") as caught:
        run(fv.FixedWeightsPolicy(0.2, risk_aversion=3), factors=factors, window="2Y")
    kept = caught.value.result.wealth
    assert kept.index[-1] == caught.value.date > DATES[120]
    assert kept.equals(run(fv.FixedWeightsPolicy(0.2, risk_aversion=3), end=kept.index[-1]).wealth)


def test_bootstrap_intervals_match_the_standard_error_of_independent_returns():
    strategies = {
        str(w): fv.Investor(fv.FixedWeightsPolicy([0, 0, w]), model=MODEL) for w in (0, 1)
    }
    result = run(strategies, start=DATES[1], end=None, risk_aversion=3)
    gaps = result.returns["1"] - result.returns["0"]
    row = result.differences("0", block=1 / 12).loc["1"]
    assert_close(row["return"], 12 * gaps.mean())
    assert_close(row["return_high"] - row["return_low"], 2 * 1.96 * 12 * gaps.sem(), 0.1)


def test_ruin_is_shown():
    returns = RETURNS.copy()
    returns.iloc[123, 0] = -0.4
    result = run(fv.FixedWeightsPolicy([3, 0, 0], risk_aversion=2), returns=returns)
    assert (result.wealth["it"].iloc[4:] < 0).all()
    assert result.summary.loc["it", ["certainty_equivalent", "leverage"]].tolist() == [-np.inf, 3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"views": [view()]}, "publication dates"),
        ({"calibration": {"beta_shrinkge": 1}}, "Did you mean 'beta_shrinkage'"),
        ({"start": "2030-01-01"}, "no whole period"),
        ({"horizon": DATES[125]}, "after the fixed `horizon`"),
        ({"start": DATES[2]}, "stopped on 2000-03-31.*Too few rows"),
        ({"returns": RETURNS.drop(DATES[125])}, "skip a period"),
        (
            {"returns": RETURNS.assign(gold=RETURNS["gold"].drop(DATES[125]))},
            "'gold' has no return",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(fv.FactorViewsError, match=message):
        run(POLICY, **changes)
