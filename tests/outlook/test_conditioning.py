"""The market given the views, against conditioning one joint Gaussian directly."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import factorviews as fv
from factorviews_plugins import AverageView, ChangeView, ReturnView
from tests.markets import assert_close, example, random_market, with_views
from tests.routes import JointGaussian, PaperODEs

VIEWS = [
    fv.FactorView("bill - spread", 0.02, at=0.4, std=0.004),
    AverageView("bill", 0.03, since=0.25, at=1.0, std=0.003),
    ReturnView("stocks - 0.5 * bonds", 0.1, since=0.1, at=1.5, std=0.1),
    ChangeView("spread", -0.003, since=0.4, at=2.0, std=0.002),
]
DATES = [0.1, 0.25, 0.3, 0.4, 0.5, 0.7, 1.0, 1.2, 1.5, 2.0, 3.0]
CORRELATION = np.array(
    [[1, 0.6, -0.3, 0.1], [0.6, 1, 0, 0.2], [-0.3, 0, 1, 0.4], [0.1, 0.2, 0.4, 1]]
)
PRIOR = np.diag([0.03, 0.01, 0.04]) ** 2 + 5e-5


def both_routes(kept, correlated=False, learning=False, dates=()):
    """An outlook, and the joint Gaussian conditioned on the same views."""
    views = [VIEWS[i] for i in kept]
    C = (CORRELATION if correlated else np.eye(4))[np.ix_(kept, kept)]
    filter = fv.KalmanFilter(prior_covariance=PRIOR) if learning else None
    outlook = example(
        *([fv.JointViews(views, correlation=C)] if correlated else views), filter=filter
    )
    joint = JointGaussian(
        outlook.model, outlook.state().factors, [*DATES, *dates], PRIOR if learning else None
    )
    rows = np.array(
        [
            [1, -1] @ joint.factors(0.4),
            joint.average(0.25, 1.0)[0],
            [1, -0.5, 0] @ joint.log_returns(0.1, 1.5),
            (joint.factors(2.0) - joint.factors(0.4))[1],
        ]
    )
    std = np.array([view.std for view in views])
    joint.observe(rows[kept], [view.value for view in views], C * np.outer(std, std))
    return outlook, joint


def assert_same_forecast(forecast, joint, since, until, tolerance=1e-8):
    for law, rows in (
        (forecast.factors, joint.factors(until)),
        (forecast.log_returns, joint.log_returns(since, until)),
    ):
        mean, covariance = joint.moments(rows)
        assert_close(law.mean, mean, tolerance)
        assert_close(law.covariance, covariance, tolerance)


def history(outlook, joint, times):
    """A simulated history, which the joint Gaussian is told."""
    path = fv.simulate(outlook, horizon=times[-1], steps=times, paths=1, seed=3).path(0)
    for time in times:
        joint.observe(joint.factors(time), path["factors"].loc[time].to_numpy())
        joint.observe(joint.log_returns(0.0, time), np.log(path["prices"].loc[time].to_numpy()))
    return path


@pytest.mark.parametrize("learning", [False, True])
@pytest.mark.parametrize(
    ("kept", "correlated"),
    [([0], False), ([1], False), ([2], False), ([3], False), ([0, 1, 2, 3], True)],
)
def test_forecasts(kept, correlated, learning):
    outlook, joint = both_routes(kept, correlated, learning)
    for time in (0.3, 1.0, 1.2, 3.0):
        assert_same_forecast(outlook.forecast(time), joint, 0.0, time)
    assert_close(outlook.state().alpha, joint.moments(joint.alpha())[0])


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("times", [[0.3], [0.1, 0.25, 0.4, 0.7], [0.5, 1.2], [0.7, 1.0, 1.5]])
def test_forecasts_after_a_history_that_misses_the_views_dates(times, correlated):
    outlook, joint = both_routes([0, 1, 2, 3], correlated)
    state = outlook.observe(**history(outlook, joint, times))
    assert_same_forecast(outlook.forecast(2.0, state), joint, times[-1], 2.0)
    assert_same_forecast(outlook.roll(state).forecast(2.0 - times[-1]), joint, times[-1], 2.0)


def test_learning_from_irregular_samples_is_exact():
    outlook, joint = both_routes([0, 3], correlated=True, learning=True)
    state = outlook.observe(**history(outlook, joint, [0.1, 0.25, 0.4, 0.7]))
    mean, covariance = joint.moments(joint.alpha())
    assert_close(state.alpha, mean)
    assert_close(state.alpha_covariance, covariance)
    assert_same_forecast(outlook.forecast(2.0, state), joint, 0.7, 2.0)


@pytest.mark.parametrize("kept", [[1], [2]])
def test_learning_inside_a_views_window_is_right_to_second_order_in_the_step(kept):
    errors = []
    for times in ([0.1, 0.4, 0.7], np.linspace(0.1, 0.7, 25).round(6).tolist()):
        outlook, joint = both_routes(kept, learning=True, dates=times)
        state = outlook.observe(**history(outlook, joint, times))
        errors.append(np.abs(state.alpha - joint.moments(joint.alpha())[0]).max())
    assert errors[0] < 1e-4
    assert errors[1] < errors[0] / 20


@pytest.mark.parametrize("learning", [False, True])
def test_rolling_and_observing_in_parts_change_no_weight(learning):
    outlook, joint = both_routes([0, 1, 2, 3], True, learning)
    path = history(outlook, joint, [0.1, 0.25, 0.4, 0.7])
    state = outlook.observe(**path)
    right = fv.DynamicPolicy(4).solve(outlook, 1.7)
    assert_close(fv.DynamicPolicy(4).solve(outlook.roll(state), 1).weights(), right.weights(state))
    half = outlook.observe(**{name: table[:0.25] for name, table in path.items()})
    rest = outlook.observe(**{name: table[0.25:] for name, table in path.items()}, since=half)
    assert_close(right.weights(rest), right.weights(state), 1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_coefficients_and_kernel_are_the_papers(seed):
    model, x, (P, y, Omega) = random_market(seed)
    outlook = with_views(model, x, (P, y, Omega), 1.5)
    route = PaperODEs(model, P, y, Omega, 1.5, 2, tolerance=1e-3)
    found = outlook.dynamics(0.9)
    names = ["view_gain", "mean_reversion", "intercept", "alpha", "beta"]
    for name, right in zip(names, route.conditional(0.9), strict=True):
        assert_close(getattr(found, name), right)
    state = outlook.state(0.9, factors=x)
    expected = outlook.without().forecast(1.5, state).factors.mean
    assert_close(outlook.kernel(state), found.view_gain @ (y - P @ expected))
    assert_close(outlook.drift(state), found.alpha + found.beta @ x)


def test_the_density_is_the_ratio_of_the_views_likelihoods():
    outlook = example(VIEWS[0])
    likelihoods = []
    for time in (None, 0.3):
        joint = JointGaussian(outlook.model, outlook.state().factors, [0.3, 0.4])
        if time:
            joint.observe(joint.factors(time), [0.03, 0.01])
        likelihoods.append(joint.observe([1, -1] @ joint.factors(0.4), [0.02], 0.004**2))
    state = outlook.state(0.3, factors=[0.03, 0.01])
    assert_close(outlook.density(state), np.exp(likelihoods[1] - likelihoods[0]))


def test_simple_returns_and_quantiles_are_lognormal():
    forecast = example(*VIEWS).forecast(2)
    m, s = forecast.log_returns.mean.to_numpy(), forecast.log_returns.std.to_numpy()
    growth, simple = stats.lognorm(s, scale=np.exp(m)), forecast.simple_returns
    assert_close(simple.mean, growth.mean() - 1)
    assert_close(simple.std, growth.std())
    assert_close(simple.quantile([0.05, 0.5]), growth.ppf([[0.05], [0.5]]) - 1)
    # E[AB] is the mean of another lognormal.
    product = np.exp(m[:2].sum() + forecast.log_returns.covariance.to_numpy()[:2, :2].sum() / 2)
    assert_close(simple.covariance.iloc[0, 1], product - growth.mean()[:2].prod())


def test_history_by_date_in_any_order_is_history_by_years():
    outlook = example(*VIEWS, as_of="2024-12-31")
    path = fv.simulate(outlook, horizon=0.5, steps=6, paths=1, seed=0).path(0)
    dates = pd.date_range("2024-12-31", periods=7, freq="ME")
    dated = {name: table.set_axis(dates).iloc[::-1, ::-1] for name, table in path.items()}
    dated["prices"] *= 37
    assert_close(outlook.drift(outlook.observe(**dated)), outlook.drift(outlook.observe(**path)))


def test_a_what_if_says_what_it_lacks():
    outlook = example(ReturnView("stocks", 0.1, at=1, std=0.1, name="up"))
    with pytest.raises(fv.InputError, match=r"path so far matters.*'up'"):
        outlook.state(0.5, factors=[0.03, 0.01])
    by_price = outlook.state(0.5, factors=[0.03, 0.01], prices=1.2)
    by_name = outlook.state(0.5, factors=[0.03, 0.01], realised={"up": np.log(1.2)})
    assert_close(outlook.drift(by_price), outlook.drift(by_name), 1e-13)


def test_a_start_in_percent_is_suspected():
    with pytest.warns(fv.FactorViewsWarning, match="`start`.*units"):
        example(start=[2.5, 1.4])


ROWS = pd.DataFrame([[0.025, 0.014], [0.03, 0.01]], [0.0, 0.5], ["bill", "spread"])
EXPLOSIVE = example(model=attrs.evolve(example().model, mean_reversion=-30 * np.eye(2)))
LEARNING = example(filter=fv.KalmanFilter(prior_covariance=PRIOR))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: o.forecast(-1), "before the start"),
        (lambda o: o.forecast(0.2, o.state(0.5, factors=[0, 0])), "before the state"),
        (lambda o: o.forecast(1).factors.quantile(5), "between 0 and 1"),
        (lambda o: o.state(0.5), "needs `factors=`"),
        (lambda o: o.state(alpha=0), "no `filter`"),
        (lambda o: attrs.evolve(o, start=[0.02]), "`start` must have shape"),
        (lambda o: o.observe(factors=ROWS * 100), "Check the units"),
        (lambda o: o.observe(factors=ROWS.set_axis([0.5, 0.5])), "duplicate"),
        (lambda o: o.observe(factors=ROWS.where(ROWS > 0.01)), "NaN"),
        (lambda o: EXPLOSIVE.forecast(50), "factors explode"),
        (lambda o: fv.simulate(EXPLOSIVE, horizon=5, steps=1, paths=2, seed=0), "prices overflow"),
        (lambda o: o.without("nothing"), "No view is named"),
        (lambda o: LEARNING.observe(factors=ROWS), "`prices` are needed"),
        (lambda o: LEARNING.state(0.5, factors=[0, 0]), "needs `alpha=`"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.InputError, match=message):
        call(example())
