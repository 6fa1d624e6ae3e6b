"""Filters under nonlinear prices, and beside assets that the factors span."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import factorviews as fv
import factorviews_plugins as plugins
from tests.components import KINDS, MODEL
from tests.markets import assert_close, assert_mean, assert_moments, example

FILTERS, VIEW = KINDS["filter"], KINDS["view"]["joint"]
PRIOR = np.diag([0.15, 0.05, 0.1]) ** 2
KALMAN = fv.KalmanFilter(prior_covariance=PRIOR)


@pytest.mark.parametrize("kind", FILTERS)
def test_a_linear_model_in_disguise_learns_and_moves_as_it_does_openly(kind):
    """Its backbone has other loadings, so nothing of the backbone's prices may be left over."""
    loadings = MODEL.asset_diffusion * [[1.5], [0.7], [1.0]] + 0.01
    plain = example(VIEW, model=attrs.evolve(MODEL, asset_diffusion=loadings), filter=FILTERS[kind])
    model = fv.NonlinearFactorModel(
        MODEL, diffusion=lambda t, x, S: np.tile(loadings, (len(x), 1, 1))
    )
    disguised = attrs.evolve(plain, model=model)
    paths = fv.simulate(plain.without(), horizon=0.8, steps=[0.1, 0.25, 0.5], paths=3, seed=0)
    assert_close(*(paths.observed_by(o).belief.alpha for o in (disguised, plain)))
    states = paths.observed_by(plain)
    assert_close(*(fv.MyopicPolicy(5).solve(o, 1).weights(states) for o in (disguised, plain)))
    right = plain.forecast(1, paths=100_000).log_returns
    found = fv.simulate(disguised, horizon=1, steps=1, paths=6000, seed=0, max_step=0.1)
    assert_moments(found.log_returns[:, -1], right.mean, right.covariance)


@pytest.mark.parametrize("kind", KINDS["drift"])
def test_under_nonlinear_prices_errors_are_as_the_filter_claims(kind):
    drift = plugins.ElasticVolatility(-1) if kind == "elastic_volatility" else KINDS["drift"][kind]
    outlook = example(VIEW, model=fv.NonlinearFactorModel(MODEL, drift=drift), filter=KALMAN)
    paths = fv.simulate(outlook, horizon=2, steps=48, paths=3000, seed=0, max_step=1 / 48)
    belief = paths.observed_by(outlook).belief
    errors = (paths.alpha[:, -1] - belief.alpha)[..., None]
    scores = np.linalg.solve(np.linalg.cholesky(belief.covariance), errors)[..., 0]
    assert_moments(scores, np.zeros(3), np.eye(3))
    # Paths that fell were rougher, and taught less. The claim must hold for them alone too.
    assert_moments(scores[paths.prices[:, 24, 0] < 0.9], np.zeros(3), np.eye(3))
    one = outlook.observe(**paths.path(5))
    assert_close(one.alpha, belief.alpha[5])
    plain = attrs.evolve(outlook, filter=None)
    assert_close(outlook.drift(one) - plain.drift(one), one.alpha - MODEL.alpha)


def test_the_linearised_hedge_counts_what_was_learned_from_the_bent_drift():
    bent = fv.NonlinearFactorModel(MODEL, drift=lambda t, x, S: MODEL.drift(t, x, S) + 0.03)
    shifted = attrs.evolve(MODEL, alpha=MODEL.alpha + 0.03)
    path = fv.simulate(example(), horizon=1, steps=4, paths=1, seed=0).path(0)
    found, right = (
        plugins.LinearisedPolicy(5).solve(outlook, 3).weights(outlook.observe(**path))
        for outlook in (example(model=model, filter=KALMAN) for model in (bent, shifted))
    )
    assert_close(found, right)


def with_bond(carry, own=0.0):
    """A bond of duration 5 on the bill rate, before the other assets."""
    beta = 5 * MODEL.mean_reversion[0] + [carry, 0]
    return attrs.evolve(
        MODEL,
        alpha=[-0.085, *MODEL.alpha],
        beta=[beta, *MODEL.beta],
        factor_diffusion=np.pad(MODEL.factor_diffusion, ((0, 0), (0, 1))),
        asset_diffusion=[
            [*-5 * MODEL.factor_diffusion[0], own],
            *np.pad(MODEL.asset_diffusion, ((0, 0), (0, 1))),
        ],
        assets=["bond", *MODEL.assets],
    )


SURE = block_diag(0, PRIOR)
BESIDE_A_BOND = [
    fv.KalmanFilter(prior_covariance=SURE),
    plugins.MeanRevertingFilter(prior_covariance=SURE, mean_reversion=1, shock_covariance=SURE),
    plugins.RegimeFilter(shifts={"a": 0, "b": [0, -0.2, 0, 0.1]}, prior={"a": 0.6, "b": 0.4}),
    plugins.SlopeFilter(alpha_std=[0, 0.1, 0.1, 0.1], beta_std=[[0, 0], [1, 2], [1, 2], [1, 2]]),
]


@pytest.mark.parametrize("carry", [0, 1])
@pytest.mark.parametrize("filter", BESIDE_A_BOND, ids=lambda filter: type(filter).__name__)
def test_a_spanned_asset_is_the_limit_of_one_with_a_little_risk_of_its_own(filter, carry):
    outlook, near = (example(VIEW, model=with_bond(carry, own), filter=filter) for own in (0, 1e-6))
    paths = fv.simulate(outlook, horizon=0.75, steps=9, paths=4000, seed=0)
    assert_mean(paths.alpha[:, -1] - paths.observed_by(outlook).belief.alpha, 0)
    policy = fv.DynamicPolicy(5) if outlook.is_affine else fv.MyopicPolicy(5)
    found, right = (policy.solve(o, 2).weights(o.observe(**paths.path(0))) for o in (outlook, near))
    assert_close(found, right, 1e-4)


def test_doubt_about_a_spanned_asset_is_refused_by_name():
    later = attrs.evolve(BESIDE_A_BOND[1], shock_covariance=1e-6 * np.eye(4))
    for filter in (fv.KalmanFilter(prior_covariance=1e-6 * np.eye(4)), later):
        with pytest.raises(fv.UnsupportedError, match=r"'bill' move exactly.*0 for 'bond'"):
            example(model=with_bond(1), filter=filter)


@attrs.frozen
class Boom(fv.PriceDrift):
    def drift(self, model, time, factors, prices):
        return model.drift(time, factors, prices) + 0.1 * np.exp(-3 * time)

    def diffusion(self, model, time, factors, prices):
        return model.asset_diffusion * (1 + time)


BOOMING = example(model=fv.NonlinearFactorModel(MODEL, drift=Boom()), filter=KALMAN)


def test_rolling_keeps_the_models_clock(tmp_path):
    class Plugin:
        @fv.hookimpl
        def register_drifts(self):
            return {"boom": Boom}

    registry = fv.Registry()
    registry.register(Plugin())
    path = fv.simulate(BOOMING, horizon=0.75, steps=3, paths=1, seed=0).path(0)
    rolled = BOOMING
    for i in range(3):
        step = {name: table.iloc[i : i + 2].set_axis([0, 0.25]) for name, table in path.items()}
        fv.save(rolled.roll(rolled.observe(**step)), tmp_path / "rolled.json", registry=registry)
        rolled = fv.load(tmp_path / "rolled.json", registry=registry)
    state, policy = BOOMING.observe(**path), fv.MyopicPolicy(5)
    assert_close(policy.solve(rolled, 1).weights(), policy.solve(BOOMING, 2).weights(state))
    found = fv.simulate(rolled, horizon=0.25, steps=1, paths=2000, seed=0).log_returns[:, -1]
    right = BOOMING.forecast(1, state, paths=20_000).log_returns
    assert_moments(found, right.mean, right.covariance)


def test_rolling_does_not_make_up_prices():
    outlook = example(model=fv.NonlinearFactorModel(MODEL, drift=plugins.ElasticVolatility(-1)))
    with pytest.raises(fv.InputError, match="needs `prices=`"):
        outlook.roll(outlook.state(0.5, factors=[0.03, 0.01]))


def test_a_backtest_keeps_the_models_clock():
    dates = pd.date_range("2020-01-31", periods=9, freq="ME")
    path = fv.simulate(BOOMING, horizon=8 / 12, steps=8, paths=1, seed=0).path(0)
    dated = {name: table.set_axis(dates) for name, table in path.items()}
    policy = fv.MyopicPolicy(5)
    investor = fv.Investor(policy, model=BOOMING.model, filter=KALMAN)
    result = fv.backtest({"it": investor}, **dated, risk_free="bill", start=dates[1], horizon=5)
    outlook = attrs.evolve(BOOMING, start=dated["factors"].iloc[1], as_of=dates[1])
    state = outlook.observe(**{name: table.iloc[1:-1] for name, table in dated.items()})
    assert_close(result.weights["it"].iloc[-1], policy.solve(outlook, 5).weights(state))


SURE_OF_BONDS = [
    plugins.RegimeFilter(
        shifts={"calm": 0, "crisis": [-0.4, 0, 0.2]},
        switching={"calm": {"crisis": 1}, "crisis": {"calm": 1}},
    ),
    plugins.SlopeFilter(alpha_std=[0.1, 0, 0.1], beta_std={"stocks": 5, "bonds": 0, "gold": 5}),
]


@pytest.mark.parametrize("filter", SURE_OF_BONDS, ids=lambda filter: type(filter).__name__)
def test_a_view_on_a_known_assets_return_is_bayes_rule(filter):
    """Against paths without the view, weighed by its likelihood."""
    outlook = example(plugins.ReturnView("bonds", 0.1, at=1, std=0.07), filter=filter)
    plain = fv.simulate(outlook.without(), horizon=1, steps=2, paths=40_000, seed=0)
    weights = np.exp(-(((plain.log_returns[:, -1, 1] - 0.1) / 0.07) ** 2) / 2)[:, None]
    weights /= weights.mean()
    forecast = outlook.forecast(1, paths=200_000).log_returns
    assert_mean(weights * (plain.log_returns[:, -1] - forecast.mean.to_numpy()), 0)
    # Half way, the density is the expected weight, and the belief plays no part in the kernel.
    states = plain.observed_by(outlook, 1)
    assert_mean((weights[:, 0] - outlook.density(states))[:, None] * states.belief.alpha, 0)
    shocks = outlook.drift(states) - outlook.without().drift(states)
    assert_close(shocks, example(*outlook.views).kernel(states) @ MODEL.asset_diffusion.T)
    with pytest.raises(fv.UnsupportedError, match="'gold', which are not Gaussian"):
        example(plugins.ReturnView("gold - bonds", 0.1, at=1, std=0.07), filter=filter)


def test_a_view_that_falls_due_between_rows_is_settled_by_the_known_assets_return():
    view = plugins.ReturnView("bonds", 0.1, since=0.4, at=1, std=0.02)
    path = fv.simulate(example(view), horizon=0.5, steps=1, paths=1, seed=0).path(0)
    bonds_alone = attrs.evolve(
        MODEL,
        alpha=MODEL.alpha[1:2],
        beta=MODEL.beta[1:2],
        asset_diffusion=MODEL.asset_diffusion[1:2],
        assets=["bonds"],
    )
    outlook, plain = example(view, filter=SURE_OF_BONDS[1]), example(view, model=bonds_alone)
    state = plain.observe(factors=path["factors"], prices=path["prices"][["bonds"]])
    assert_close(outlook.kernel(outlook.observe(**path)), plain.kernel(state))


def test_slopes_of_a_spanned_asset_on_returns_that_are_not_spanned():
    real = fv.simulate(example(model=with_bond(1, 0.01)), horizon=1, steps=12, paths=1, seed=0)
    outlook = example(model=with_bond(1), filter=plugins.SlopeFilter(alpha_std=0.02, beta_std=1))
    with pytest.warns(fv.FactorViewsWarning, match="'bond'.*risk of its own"):
        outlook.observe(**real.path(0))
