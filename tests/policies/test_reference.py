"""Known answers."""

import numpy as np
import pytest

import factorviews as fv
from factorviews_plugins import AverageView, ReturnView
from tests.markets import REFERENCE, assert_close, paper

ETFS, COUPLED = REFERENCE["five_etfs"], REFERENCE["coupled"]


def coupled(views):
    return fv.Outlook(fv.LinearFactorModel(**COUPLED["model"]), start=COUPLED["start"], views=views)


def factor_views():
    return [fv.FactorView(**view) for view in COUPLED["factor_views"]]


def path_views():
    kinds = {"return": ReturnView, "average": AverageView}
    return [
        kinds[view["kind"]](view["of"], view["value"], at=view["at"], std=view["std"])
        for view in COUPLED["path_views"]
    ]


OUTLOOKS = {
    "without_views": (ETFS, lambda: paper(views=())),
    "with_views": (ETFS, lambda: paper(views=fv.LinearViews(**ETFS["views"]))),
    "with_views_and_learning": (
        ETFS,
        lambda: paper(filter=fv.KalmanFilter(prior_covariance=ETFS["prior_covariance"])),
    ),
    "with_factor_views": (COUPLED, lambda: coupled(factor_views())),
    "with_path_views_alone": (COUPLED, lambda: coupled(path_views())),
}


@pytest.mark.parametrize("name", OUTLOOKS)
def test_weights_and_values(name):
    market, outlook = OUTLOOKS[name][0], OUTLOOKS[name][1]()
    dynamic, myopic = (
        policy(market["risk_aversion"]).solve(outlook, market["horizon"])
        for policy in (fv.DynamicPolicy, fv.MyopicPolicy)
    )
    for case in market[name]:
        state = outlook.state(case["t"], factors=case["factors"], alpha=case.get("alpha"))
        np.testing.assert_allclose(dynamic.weights(state), case["weights"], rtol=1e-8)
        np.testing.assert_allclose(myopic.weights(state), case["myopic"], rtol=1e-8)
        assert_close(dynamic.explain(state)["myopic"].iloc[:-1], case["myopic"])
        assert_close(dynamic.certainty_equivalent(state), case["certainty_equivalent"])


def test_tau_gives_the_papers_covariance():
    assert_close(paper().evidence.covariance, ETFS["views"]["covariance"])


def test_ex_ante_certainty_equivalent():
    strategy = fv.DynamicPolicy(5).solve(paper(), 1)
    assert_close(strategy.ex_ante_certainty_equivalent(), ETFS["ex_ante_certainty_equivalent"])


@pytest.mark.parametrize("name", ["view_gain", "mean_reversion", "long_run_mean", "alpha", "beta"])
def test_conditional_coefficients(name):
    assert_close(getattr(paper().dynamics(ETFS["dynamics"]["t"]), name), ETFS["dynamics"][name])


def test_forecast():
    right = COUPLED["forecast"]
    forecast = coupled(factor_views()).forecast(right["t"])
    for law, name in ((forecast.factors, "factor"), (forecast.log_returns, "log_return")):
        assert_close(law.mean, right[f"{name}_mean"])
        assert_close(law.covariance, right[f"{name}_covariance"])


@pytest.mark.parametrize("table", REFERENCE["haugh_kogan_wang_2006"]["sets"])
def test_published_table(table):
    outlook = fv.Outlook(fv.LinearFactorModel(**table["model"]), start=table["start"])
    found = [
        100 * fv.DynamicPolicy(gamma).solve(outlook, horizon).certainty_equivalent()
        for horizon, gamma in table["horizon_and_risk_aversion"]
    ]
    assert found == pytest.approx(table["certainty_equivalent_percent"], abs=0.15)
