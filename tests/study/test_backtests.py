import pytest

import factorviews as fv
from tests.markets import assert_close
from tests.study.files import FACTORS, RETURNS

MORE = """
[[views]]
kind = "return"
of = "gold"
value = 0.1
at = "1Y"
std = 0.2
published = 2024-02-15
source = "<desk>"
[filter]
kind = "kalman"
prior_covariance = "fit"
[limits]
bounds = [0, { stocks = 0.6, bonds = 0.6, gold = 0.3 }]
[backtest]
start = 2024-01-01
rebalance = [2024-03-31, 2024-06-30, 2024-09-30]
min_history = "3Y"
keep_learning = true
attribution = true
"""


def test_listings_schedules_and_gains_work_in_a_study(study, tmp_path):
    returns = RETURNS.assign(gold=RETURNS["gold"][:"2024-07"], bonds=RETURNS["bonds"]["2021-03":])
    path = study(add=MORE)
    returns.to_csv(tmp_path / "returns.csv")
    with pytest.warns(fv.FactorViewsWarning, match="Today's weights leave out 'gold'"):
        found = fv.run_study(path)
    assert list(found.weights.index) == ["stocks", "bonds", "cash"]
    investor = fv.Investor(
        found.strategies["main"].policy,
        filter=lambda fit: fv.KalmanFilter(prior_covariance=fit.alpha_covariance),
        keep_learning=True,
    )
    view = fv.Registry().build("view", "return", of="gold", value=0.1, at="1Y", std=0.2)
    right = fv.backtest(
        {"main": investor},
        factors=FACTORS,
        returns=returns,
        risk_free="bill",
        start="2024-01-01",
        horizon=1,
        views=[fv.Release("2024-02-15", view, source="<desk>")],
        calibration={"beta_shrinkage": 0.5},
        rebalance=["2024-03-31", "2024-06-30", "2024-09-30"],
        min_history="3Y",
    )
    assert_close(found.backtest.weights, right.weights)
    assert list(found.backtest.held_out["reason"]) == ["too little history", "stopped trading"]
    fv.write_report(found, tmp_path / "out")
    saved = fv.load(tmp_path / "out" / "strategies.json")["main"]  # Its bounds name gold.
    assert_close(saved.weights(), found.strategies["main"].weights())
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "stopped trading" in page
    assert "main, &lt;desk&gt;, 15 Feb 2024" in page.replace("\N{NO-BREAK SPACE}", " ")


def test_a_backtest_of_a_given_model_says_that_it_may_look_ahead(study, tmp_path):
    model = """[model]
kind = "linear"
factors = ["bill", "spread"]
assets = ["stocks", "bonds", "gold"]
mean_reversion = [[0.3, 0], [0, 0.5]]
long_run_mean = [0.03, 0.01]
factor_diffusion = [[0.01, 0, 0, 0], [0, 0.005, 0, 0]]
alpha = [0.07, 0.04, 0.03]
beta = [[0, 0], [0, 0], [0, 0]]
asset_diffusion = [[0, -0.05, 0.15, 0], [-0.05, 0, 0, 0], [0, 0, 0, 0.15]]
risk_free = "bill"
[backtest]
start = 2024-10-01
"""
    path = study('[calibration]\nrisk_free = "bill"\nbeta_shrinkage = 0.5\n', model)
    with pytest.warns(fv.FactorViewsWarning, match=r"given \[model\].*may look ahead"):
        assert len(fv.run_study(path).backtest.returns) == 3


MIX = {"stocks": 0.5, "bonds": 0.3, "gold": 0.1}
WITH_A_BENCHMARK = """
[limits]
turnover = 0.1
[backtest]
start = 2023-01-01
rebalance = "3M"
costs = 0.001
"""
TOP = 'horizon = "1Y"\nbenchmark = { stocks = 0.5, bonds = 0.3, gold = 0.1, cash = 0.1 }'


@pytest.mark.parametrize("anchor", [None, False])
def test_a_benchmark_means_the_same_as_in_python(study, anchor):
    without = "" if anchor is None else 'without = ["benchmark"]'
    found = fv.run_study(study('horizon = "1Y"', TOP, add=without + WITH_A_BENCHMARK))
    right = fv.backtest(
        {"main": fv.Investor(found.strategies["main"].policy, benchmark=anchor)},
        factors=FACTORS,
        returns=RETURNS,
        risk_free="bill",
        start="2023-01-01",
        horizon="1Y",
        calibration={"beta_shrinkage": 0.5},
        benchmark=MIX,
        rebalance="3M",
        costs=0.001,
    )
    assert_close(found.backtest.trades, right.trades)
    assert_close(found.backtest.summary, right.summary)
    assert right.summary.loc["main", "tracking_error"] > 0
