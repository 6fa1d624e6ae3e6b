"""Charts show the numbers that the library gives."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import factorviews as fv
from factorviews_plugins import BoundView, DistributionView, TargetView
from tests.components import KINDS
from tests.markets import assert_close, example
from tests.study.files import FACTORS, RETURNS

OUTLOOK = example(fv.FactorView("2 * bill", 0.07, at=1, std=0.01), filter=KINDS["filter"]["kalman"])


def lines(draw, *arguments, **options):
    ax = Figure().subplots()
    assert draw(*arguments, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    found = {line.get_label().partition(":")[0]: line.get_ydata() for line in ax.lines}
    return found | {bars.get_label(): bars.lines[0].get_ydata() for bars in ax.containers}


def test_fan():
    drawn = lines(fv.plot.fan, OUTLOOK, "bill", horizon=2)
    assert_close(drawn["with views"][-1], OUTLOOK.forecast(2).factors.mean["bill"])
    assert_close(drawn["model alone"][-1], example().forecast(2).factors.mean["bill"])
    assert_close(drawn["views"], [0.035])
    drawn = lines(fv.plot.fan, OUTLOOK, "stocks - gold", horizon=2)
    assert_close(drawn["with views"][-1], OUTLOOK.forecast(2).log_returns.mean @ [1, 0, -1])
    with pytest.raises(fv.InputError, match="not both"):
        fv.plot.fan(OUTLOOK, "stocks - bill", horizon=1)


def test_a_fan_marks_guesses_bounds_and_chances_as_typed():
    outlook = example(
        TargetView("bill", 0.03, at=0.25, confidence=0.5),
        BoundView("-2 * bill", at=0.5, high=-0.06),
        DistributionView("-bill", at=1, edges=[-0.03, -0.02], probabilities=[0.2, 0.7, 0.1]),
    )
    drawn = lines(fv.plot.fan, outlook, "bill", horizon=1)
    assert_close([*drawn["views"], *drawn["bound on the mean"]], [0.03, 0.03])
    assert_close(drawn["stated chances"], [0.02, 0.03])
    ax = fv.plot.fan(outlook, "bill", horizon=1, ax=Figure().subplots())
    written = {label.get_text(): label.xy[1] for label in ax.texts}
    assert written == pytest.approx({"10%": 0.02, "70%": 0.025, "20%": 0.03})
    assert "^" in [line.get_marker() for line in ax.lines]


def test_a_fan_of_simulated_returns():
    outlook = example(model=KINDS["model"]["nonlinear"])
    law = outlook.forecast(0.5, paths=4000, seed=1).log_returns
    gap = lines(fv.plot.fan, outlook, "gold", horizon=0.5)["model alone"][-1] - law.mean["gold"]
    assert abs(gap) < 4 * 1.6 * law.standard_error["gold"]  # the error of a median less a mean


def test_bridge_and_learning():
    bridge = fv.MeanRevertingBridge(
        mean_reversion=0, diffusion=1, start=0, target=1, hitting_times=1
    )
    assert_close(lines(fv.plot.bridge, bridge)["mean, 90% range"], np.linspace(0, 1, 101))
    errors = lines(fv.plot.learning, OUTLOOK, horizon=5)["gold"]
    assert_close(errors[-1] ** 2, OUTLOOK.learning(5).covariance.loc["gold", "gold"])


def test_weight_split_and_frontier():
    strategy = fv.DynamicPolicy(5).solve(OUTLOOK, 1)
    paths = fv.simulate(OUTLOOK, horizon=1, steps=4, paths=20, seed=0)
    drawn = lines(fv.plot.weight_split, strategy, "bonds", paths=paths)
    assert_close(drawn["myopic"] + drawn["hedge"], drawn["weight"])
    assert_close(drawn["hedge"][0], strategy.explain().loc["bonds", "hedge"])
    result = fv.evaluate({"it": strategy}, OUTLOOK, steps=2, paths=20, seed=0)
    assert_close(lines(fv.plot.frontier, result, {"line": ["it"]})["line"], result.summary["mean"])


def test_backtest_charts():
    strategies = {"it": fv.FixedWeightsPolicy(0.3, risk_aversion=5)}
    result = fv.backtest(
        strategies,
        factors=FACTORS,
        returns=RETURNS,
        risk_free="bill",
        start="2024-01-01",
        horizon=1,
    )
    with pytest.raises(fv.InputError, match="must be a Backtest; got DataFrame"):
        fv.plot.wealth(result.wealth)
    assert_close(lines(fv.plot.wealth, result)["it"], result.wealth["it"])
    assert_close(lines(fv.plot.drawdown, result)["it"], -result.drawdown["it"])
    assert_close(lines(fv.plot.allocation, result, "it")["cash"], np.full(12, 0.1))
