"""Assets with unequal histories."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import factorviews as fv
from tests.calibration.markets import PLAIN, RECOMMENDED, joint_covariance, parameters
from tests.markets import assert_close

F, R = PLAIN.tables(600).values()
LATE = R.assign(stocks=R["stocks"][360:], gold=R["gold"][480:])


def fit(returns, factors=F, **options):
    settings = {"risk_free": "bill", "unequal_histories": True} | options
    return fv.calibrate(factors=factors, returns=returns, **settings)


@pytest.mark.parametrize("options", [{}, RECOMMENDED | {"covariance_half_life": 10}])
def test_older_assets_are_fitted_as_if_alone(options):
    found, alone = fit(LATE, **options).model, fit(LATE[["stocks", "bonds"]], **options).model
    assert_close(found.alpha[:2], alone.alpha)
    assert_close(found.beta[:2], alone.beta)
    assert_close(joint_covariance(found)[:4, :4], joint_covariance(alone))
    assert_close(found.beta[1:2], fit(R[["bonds"]], **options).model.beta)
    plain = fit(R, unequal_histories=False, **options).model
    assert_close(parameters(fit(R, **options).model), parameters(plain), 0)


def test_a_late_assets_slopes_maximise_the_joint_likelihood():
    X, Y = F[["value"]].to_numpy(), np.log1p(LATE[["bonds", "stocks"]].to_numpy())
    unit = (X - X.mean()) / X.std()
    regressors, outcomes = np.c_[np.ones(599), unit[:-1]], np.c_[unit[1:], 30 * Y[1:]]
    is_late = ~np.isnan(outcomes[:, 2])

    def cost(p):
        L = np.zeros((3, 3))
        L[np.tril_indices(3)] = p[6:]
        errors, V = outcomes - regressors @ p[:6].reshape(2, 3), L @ L.T
        early = multivariate_normal.logpdf(errors[~is_late, :2], cov=V[:2, :2]).sum()
        return -early - multivariate_normal.logpdf(errors[is_late], cov=V).sum()

    best = minimize(cost, np.r_[np.zeros(6), 1, 0, 1, 0, 0, 1]).x[:6].reshape(2, 3)
    model = fit(LATE[["bonds", "stocks"]], F[["value"]], risk_free=0).model
    means = [
        fv.Outlook(model, start=[X.mean() + k * X.std()]).forecast(1 / 12).log_returns.mean
        for k in (0, 1)
    ]
    assert_close(30 * np.array([means[0], means[1] - means[0]]), best[:, 1:], 1e-4)


def test_errors_count_each_assets_own_rows():
    found, short = fit(LATE), fit(LATE, unequal_histories=False)
    years = np.diag(found.model.asset_covariance / found.alpha_covariance)
    assert_close(12 * years, [240, 599, 120])
    assert_close(
        found.standard_errors["beta"].loc["gold"], short.standard_errors["beta"].loc["gold"], 0.1
    )
    assert "599 monthly rows" in repr(found)


def test_many_older_assets_do_not_keep_a_young_one_out():
    noise = np.random.default_rng(1).normal(0, 0.03, (600, 40))
    wide = R.assign(**{f"a{i}": R["stocks"] + noise[:, i] for i in range(40)})
    model = fit(wide.assign(a0=wide["a0"][-30:]), **RECOMMENDED).model
    assert model.asset_covariance[3, 3] == pytest.approx(12 * wide["a0"].var(), rel=0.3)
    with pytest.raises(fv.InputError, match="Too few rows for 'a0': 5"):
        fit(wide.assign(a0=wide["a0"][-5:]))
