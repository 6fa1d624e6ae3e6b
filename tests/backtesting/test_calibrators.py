"""Backtests with a calibrator and a benchmark, and the check of forecasts."""

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import Bond, BondCalibrator, with_bonds
from tests.markets import assert_close, example
from tests.study.files import FACTORS, RETURNS

OPTIONS = {"max_half_life": 20, "beta_shrinkage": 0.5, "covariance_half_life": 5}
PLAIN, WEIGHTS = fv.LeastSquares(risk_free="bill", **OPTIONS), [0.5, 0.4, 0.0]
PRICES = (1 + RETURNS).cumprod()


def run(strategies=None, **settings):
    given = {"factors": FACTORS, "risk_free": "bill", "start": "2024-06-30", "horizon": "1Y"}
    given |= {} if "prices" in settings else {"returns": RETURNS}
    return fv.backtest(strategies or {"it": fv.DynamicPolicy(5)}, **given | settings)


@attrs.define
class Watched(fv.Calibrator):
    seen: list = attrs.Factory(list)

    def fit(self, factors, returns):
        self.seen.append((factors, returns))
        return PLAIN.fit(factors, returns).model


def test_a_calibrator_is_shown_the_window_once_for_each_refit_and_nothing_later():
    watched = Watched()
    both = {"a": fv.DynamicPolicy(5), "b": fv.MyopicPolicy(3)}
    run(both, calibration=watched, window="10Y", refit="3M")
    for (factors, returns), last in zip(watched.seen, ["06-30", "09-30", "12-31"], strict=True):
        rows = slice(f"2014-{last}", f"2024-{last}")
        assert list(factors.index) == list(returns.index) == list(FACTORS[rows].index)
        assert_close(factors.to_numpy(), FACTORS[rows].to_numpy(), 1e-15)
        assert_close(returns.to_numpy(), RETURNS[rows].to_numpy(), 1e-15)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"window": "8Y"},
        {"prices": PRICES.assign(bonds=PRICES["bonds"].drop(PRICES.index[99]))},
        {"factors": FACTORS.to_period().to_timestamp()},
    ],
)
def test_the_built_in_calibrator_trades_as_its_options_do(tables):
    first, second = (run(calibration=way, **tables).weights["it"] for way in (PLAIN, OPTIONS))
    assert_close(first.to_numpy(), second.to_numpy(), 1e-9)


def test_a_calibrator_loses_no_return_to_a_closed_market():
    days = pd.bdate_range("2023-03-06", periods=len(PRICES))
    factors, prices = FACTORS.iloc[1:].set_axis(days) / 10, PRICES.set_axis(days) ** 0.2
    prices.iloc[100:102, 0] = np.nan
    tables = {"factors": factors, "prices": prices, "start": days[-3]}
    first, second = (run(calibration=way, **tables).weights["it"] for way in (PLAIN, OPTIONS))
    assert_close(first.to_numpy(), second.to_numpy(), 1e-9)


def test_each_policy_holds_the_benchmark_at_each_fit_whatever_its_risk_aversion():
    calibrator = BondCalibrator(PLAIN, {"stocks": Bond("bill + spread", duration=5)})
    investors = {
        "bold": fv.MyopicPolicy(2),
        "shy": fv.Investor(fv.MyopicPolicy(9), model=example().model),
        "own": fv.Investor(fv.MyopicPolicy(4), benchmark={"gold": 1, "bonds": 0, "stocks": 0}),
    }
    result = run(investors, calibration=calibrator, benchmark=WEIGHTS, risk_aversion=5)
    for name, held in {"bold": WEIGHTS, "shy": WEIGHTS, "own": [0, 0, 1]}.items():
        assert np.abs(result.weights[name][list(RETURNS)] - held).max(axis=None) < 1e-10


def test_market_weights_at_another_risk_aversion_are_warned_of():
    options = OPTIONS | {"market_weights": WEIGHTS}
    with pytest.warns(fv.FactorViewsWarning, match="aims at 50% of them") as heard:
        run(calibration=options)
    assert len(heard) == 1
    run(calibration=options | {"market_risk_aversion": 5})
    run({"it": fv.FixedWeightsPolicy(WEIGHTS, risk_aversion=5)}, calibration=options)


def test_a_bond_that_has_no_returns_cannot_be_traded():
    with pytest.raises(fv.BacktestError, match="`returns` lacks 'ten'"):
        run(calibration=BondCalibrator(PLAIN, {"ten": Bond("bill", duration=10)}))


@attrs.frozen
class Given(fv.Calibrator):
    model: fv.FactorModel

    def fit(self, factors, returns):
        return self.model


def test_a_true_models_intervals_hold_as_often_as_they_say_and_a_wrong_ones_do_not():
    truth = with_bonds(example().model, {"bonds": Bond("bill + spread", duration=5)})
    dates = pd.date_range("1900-03-31", periods=801, freq="QE")
    path = fv.simulate(example(model=truth), horizon=200, steps=800, paths=1, seed=0).path(0)
    tables = {name: path[name].set_axis(dates) for name in ("factors", "prices")}
    settings = tables | {"risk_free": "bill", "start": dates[0], "horizon": "1Y", "every": "1Y"}
    right = fv.forecast_coverage(**settings, calibration=Given(truth), probability=0.8)
    assert set(right["forecasts"]) == {200}
    assert_close(right["standard_error"], np.full(5, np.sqrt(0.8 * 0.2 / 200)))
    assert (abs(right["coverage"] - 0.8) < 3 * right["standard_error"]).all()
    assert (abs(right["error"] / right["expected_error"] - 1) < 3 / np.sqrt(400)).all()

    hopeful = attrs.evolve(truth, alpha=truth.alpha + np.array([0.3, 0, 0]))
    wrong = fv.forecast_coverage(**settings | {"every": "4Y"}, calibration=Given(hopeful))
    stocks = wrong.loc["log return", "stocks"]
    assert stocks["below"] > 0.4 > stocks["above"]
    assert stocks["bias"] == pytest.approx(-0.3, abs=0.07)


def test_a_forecast_is_that_of_the_anchored_fit_on_its_date():
    found = fv.forecast_coverage(
        factors=FACTORS,
        returns=RETURNS,
        risk_free="bill",
        start="2024-07-31",
        horizon="6M",
        calibration=OPTIONS,
        benchmark=WEIGHTS,
        risk_aversion=4,
    )
    fit = PLAIN.fit(FACTORS[:"2024-07"], RETURNS[:"2024-07"])
    model = fv.anchored(fit.model, WEIGHTS, risk_aversion=4)
    forecast = fv.Outlook(model, start=fit.start).forecast(0.5)
    misses = FACTORS.iloc[-1] - forecast.factors.mean
    missed = np.log1p(RETURNS["2024-08":]).sum() - forecast.log_returns.mean
    assert_close(found["bias"], [*misses, *missed], 1e-12)
    with pytest.raises(fv.InputError, match="Start earlier"):
        fv.forecast_coverage(
            factors=FACTORS, returns=RETURNS, risk_free=0, start="2024-07-31", horizon="1Y"
        )


WITH_A_BOND = BondCalibrator(PLAIN, {"bonds": Bond("bill + spread", duration=7)})


@attrs.frozen
class Reversing(fv.Calibrator):
    def fit(self, factors, returns):
        return PLAIN.fit(factors, returns.iloc[:, ::-1])


@pytest.mark.parametrize("calibrator", [WITH_A_BOND, Reversing()])
def test_bare_weights_follow_the_table_whatever_fits_it(calibrator):
    result = run(
        {"it": fv.FixedWeightsPolicy([0.5, 0.3, 0.2], risk_aversion=5)}, calibration=calibrator
    )
    assert result.weights["it"].iloc[0].tolist() == [0.5, 0.3, 0.2]
    assert WITH_A_BOND.fit(FACTORS, RETURNS).model.assets == tuple(RETURNS)


@pytest.mark.parametrize("refit", [True, False])
def test_the_benchmark_weight_of_an_asset_that_stops_goes_to_cash(refit):
    prices = PRICES.assign(bonds=PRICES["bonds"][:"2024-08-31"])
    settings = {"prices": prices, "calibration": WITH_A_BOND, "benchmark": [0.5, 0.3, 0.2]}
    weights = run({"it": fv.MyopicPolicy(5)}, refit=refit, **settings).weights["it"]
    assert_close(weights.iloc[[0, -1]], [[0.5, 0.3, 0.2], [0.5, 0, 0.2]], 1e-9)


def test_a_warning_that_returns_with_other_figures_is_given_once():
    def model(fit):
        fv.errors.warn(f"It has {len(fit.rows)} rows.")
        return fit.model

    with pytest.warns(fv.FactorViewsWarning, match="more like it") as heard:
        run({"it": fv.Investor(fv.MyopicPolicy(5), model=model)}, calibration=OPTIONS)
    assert len(heard) == 1
