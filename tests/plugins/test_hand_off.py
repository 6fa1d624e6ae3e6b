"""Against the real skfolio and PyPortfolioOpt."""

import numpy as np
import pandas as pd
import pytest
from pypfopt import EfficientFrontier
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction
from sklearn.base import clone

import factorviews as fv
from factorviews_plugins import ReturnView
from factorviews_plugins.skfolio import OutlookPrior
from tests.markets import assert_close, assert_moments, example

OUTLOOK = example(fv.FactorView("spread", 0.016, at=1, std=0.004))
LAW = OUTLOOK.forecast(1).simple_returns
ORDER = ["gold", "stocks", "bonds"]
X = pd.DataFrame(np.zeros((5, 3)), columns=ORDER)


def fully_invested(gamma):
    """The mean-variance weights that sum to 1."""
    tilt, least = np.linalg.solve(LAW.covariance, np.column_stack((LAW.mean, np.ones(3)))).T
    return pd.Series(tilt / gamma + (1 - tilt.sum() / gamma) * least / least.sum(), OUTLOOK.assets)


def test_the_prior_carries_our_moments_and_scenarios_in_the_order_asked():
    found = clone(OutlookPrior(OUTLOOK, period="1Y")).fit(X).return_distribution_
    mean, covariance = LAW.mean[ORDER], LAW.covariance.loc[ORDER, ORDER]
    assert_close(found.mu, mean, 1e-14)
    assert_close(found.covariance, covariance, 1e-14)
    assert_moments(found.returns, mean, covariance)


def test_skfolio_wants_half_our_risk_aversion():
    optimiser = MeanRisk(
        objective_function=ObjectiveFunction.MAXIMIZE_UTILITY,
        risk_aversion=2.5,
        min_weights=None,
        max_weights=None,
        prior_estimator=OutlookPrior(OUTLOOK, period=1),
    )
    np.testing.assert_allclose(optimiser.fit(X).weights_, fully_invested(5)[ORDER], atol=1e-4)


def test_skfolios_tail_measures_hear_the_views():
    def gold(outlook):
        prior = OutlookPrior(outlook, period=1, paths=2000)
        return MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior).fit(X).weights_[0]

    assert gold(example(ReturnView("gold", 0.3, at=1, std=0.05))) > gold(example()) + 0.5


def test_pyportfolioopt():
    frontier = EfficientFrontier(LAW.mean, LAW.covariance, weight_bounds=(-9, 9))
    weights = pd.Series(frontier.max_quadratic_utility(risk_aversion=5))
    np.testing.assert_allclose(weights[ORDER], fully_invested(5)[ORDER], atol=1e-4)


def test_unknown_columns_are_refused():
    with pytest.raises(fv.InputError, match="among the outlook's assets"):
        OutlookPrior(OUTLOOK, period=1).fit(X.rename(columns={"gold": "oil"}))
