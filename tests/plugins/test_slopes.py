import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import SlopeFilter
from tests.markets import assert_close, assert_moments, example

FILTER = SlopeFilter(alpha_std=[0.03, 0.01, 0.02], beta_std=[[1, 3], [0.5, 1], [2, 2]])
OUTLOOK = example(filter=FILTER)
MODEL = OUTLOOK.model
PATH = fv.simulate(OUTLOOK, horizon=10, steps=520, paths=1, seed=0).path(0)
STATE = OUTLOOK.observe(**PATH)


def test_it_is_bayesian_regression():
    """The textbook's, on returns cleared of the factors' shocks. The gap is second order."""
    x, h = PATH["factors"].to_numpy(), 1 / 52
    middle = (x[1:] + x[:-1]) / 2
    shocks = np.diff(x, axis=0) - (MODEL.long_run_mean - middle) @ MODEL.mean_reversion.T * h
    hedge = np.linalg.solve(MODEL.factor_covariance, MODEL.cross_covariance.T)
    y = (np.diff(np.log(PATH["prices"]), axis=0) - shocks @ hedge) / h
    y += MODEL.asset_covariance.diagonal() / 2
    weight = np.linalg.inv(MODEL.asset_covariance - MODEL.cross_covariance @ hedge) * h
    X = np.column_stack((np.ones(len(y)), middle))
    prior = np.column_stack((MODEL.alpha, MODEL.beta)).ravel()
    sureness = np.column_stack((FILTER.alpha_std, FILTER.beta_std)).ravel() ** -2.0
    covariance = np.linalg.inv(np.diag(sureness) + np.kron(weight, X.T @ X))
    mean = covariance @ (sureness * prior + (weight @ y.T @ X).ravel())
    found = np.column_stack((STATE.alpha, STATE.beta)).ravel()
    assert_close(found - prior, mean - prior, 1e-3)
    assert_close(STATE.alpha_covariance, covariance[::3, ::3], 1e-4)
    errors = FILTER.standard_errors(OUTLOOK, STATE)
    assert_close(errors.to_numpy().ravel() / np.sqrt(covariance.diagonal()), np.ones(9), 1e-4)


def test_the_drift_and_the_weights_use_the_learned_slopes():
    learned = attrs.evolve(MODEL, alpha=STATE.alpha, beta=STATE.beta)
    right, policy = fv.Outlook(learned, start=STATE.factors), fv.MyopicPolicy(5)
    assert_close(policy.solve(OUTLOOK, 11).weights(STATE), policy.solve(right, 1).weights())
    assert_close(OUTLOOK.dynamics(STATE).beta, STATE.beta)
    what_if = OUTLOOK.state(10, factors=STATE.factors, alpha=STATE.alpha, beta=STATE.beta)
    assert_close(OUTLOOK.drift(what_if), right.drift())


def test_with_known_slopes_it_is_the_papers_filter():
    filters = (
        SlopeFilter(alpha_std=0.03, beta_std=0),
        fv.KalmanFilter(prior_covariance=9e-4 * np.eye(3)),
    )
    found, right = (
        example(filter=f).observe(**{k: v[::40] for k, v in PATH.items()}) for f in filters
    )
    assert_close(found.alpha, right.alpha)
    assert_close(found.alpha_covariance, right.alpha_covariance)


def test_simulated_returns_carry_the_doubt_about_the_slopes():
    """Var(δ·∫X) is the sum of δ's variances times the second moments of the integrals."""
    outlook = example(filter=SlopeFilter(alpha_std=0.02, beta_std=[4, 0]))
    integral = plain_integral()
    plain = example().forecast(3).log_returns
    extra = (0.02 * 3) ** 2 + 4**2 * (integral["model_mean"] ** 2 + integral["model_std"] ** 2)
    paths = fv.simulate(outlook, horizon=3, steps=2, paths=60_000, seed=0)
    assert_moments(paths.log_returns[:, -1], plain.mean, plain.covariance + extra * np.eye(3))


def plain_integral():
    class Integral(fv.ViewModel):
        def evidence(self, prior):
            return fv.Evidence([prior.integral("bill", 0, 3)], [0.08], [[1]])

    return example(Integral()).surprises().iloc[0]


def test_yearly_rows_leave_errors_as_large_as_it_claims():
    outlook = example(filter=SlopeFilter(alpha_std=0.1, beta_std=5))
    paths = fv.simulate(outlook, horizon=10, steps=10, paths=5000, seed=0)
    belief = paths.observed_by(outlook).belief
    errors = (paths.alpha[:, -1] - belief.alpha)[..., None]
    scores = np.linalg.solve(np.linalg.cholesky(belief.covariance), errors)[..., 0]
    assert_moments(scores, np.zeros(3), np.eye(3))


def test_a_state_serves_a_model_in_another_order():
    s, x = [2, 0, 1], [1, 0]
    reordered = fv.LinearFactorModel(
        mean_reversion=MODEL.mean_reversion[x][:, x],
        long_run_mean=MODEL.long_run_mean[x],
        factor_diffusion=MODEL.factor_diffusion[x],
        alpha=MODEL.alpha[s],
        beta=MODEL.beta[s][:, x],
        asset_diffusion=MODEL.asset_diffusion[s],
        risk_free="bill",
        factors=["spread", "bill"],
        assets=["gold", "stocks", "bonds"],
    )
    outlook = example(filter=SlopeFilter(alpha_std=0.02, beta_std={"bill": 1, "spread": 3}))
    first = outlook.observe(**{name: table.iloc[:201:50] for name, table in PATH.items()})
    rest = {name: table.iloc[200::40] for name, table in PATH.items()}
    found = attrs.evolve(outlook, model=reordered).observe(**rest, since=first).beta
    right = outlook.observe(**rest, since=first).beta
    assert_close(found.reindex_like(right), right)


TABLE = pd.DataFrame([[2, 1], [2, 1], [2, 1]], ["gold", "bonds", "stocks"], ["spread", "bill"])


@pytest.mark.parametrize(
    ("given", "right"),
    [
        (TABLE, [[1, 2]] * 3),
        (TABLE.to_dict("index"), [[1, 2]] * 3),
        (TABLE.iloc[0], [[1, 2]] * 3),
        ([1, 2], [[1, 2]] * 3),
        ({"gold": 3, "stocks": 1, "bonds": 0}, [[1, 1], [0, 0], [3, 3]]),
    ],
)
def test_ways_of_giving_the_doubt(given, right):
    outlook = example(filter=SlopeFilter(alpha_std=0, beta_std=given))
    assert_close(outlook.filter.standard_errors(outlook, outlook.state()).iloc[:, 1:], right)


def test_no_doubt_is_no_learning():
    outlook = example(filter=SlopeFilter(alpha_std=0, beta_std=0))
    path = fv.simulate(outlook, horizon=1, steps=2, paths=1, seed=0).path(0)
    assert_close(outlook.observe(**path).beta, MODEL.beta, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: example(filter=SlopeFilter(alpha_std=-1, beta_std=1)), "at least 0"),
        (lambda: example(filter=SlopeFilter(alpha_std=1, beta_std={"bil": 1})), "bil"),
        (lambda: example(filter=SlopeFilter(alpha_std=1, beta_std="x")), "`beta_std`"),
        (lambda: OUTLOOK.forecast(2, OUTLOOK.state(1, factors=[0, 0], alpha=0)), "`observe`"),
        (lambda: example().state(beta=MODEL.beta), "none that learns β"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda old, new: attrs.evolve(new, beta=None), "`beta` from both"),
        (lambda old, new: attrs.evolve(new, beta=new.beta[:, 0]), "a beta of shape"),
        (lambda old, new: attrs.evolve(new, beta=3 * new.beta - 2 * old.beta), "its own β"),
    ],
)
def test_the_kit_finds_wrong_slopes(spoil, message):
    right = SlopeFilter(alpha_std=0, beta_std=4)

    class Spoilt(fv.Filter):
        start, draw = staticmethod(right.start), staticmethod(right.draw)

        def update(self, belief, move):
            return spoil(belief, right.update(belief, move))

    with pytest.raises(fv.testing.ConformanceError, match=message):
        fv.testing.check_filter(Spoilt())


def test_a_filter_of_alpha_alone_does_not_drop_the_slopes_of_a_state():
    kalman = attrs.evolve(OUTLOOK, filter=fv.KalmanFilter(prior_covariance=0.02**2 * np.eye(3)))
    with pytest.raises(fv.InputError, match="The state's filter learns β"):
        fv.DynamicPolicy(5).solve(kalman, 11).weights(STATE)
    with pytest.raises(fv.InputError, match="This outlook's filter learns β"):
        fv.MyopicPolicy(5).solve(OUTLOOK, 11).weights(kalman.observe(**PATH))
