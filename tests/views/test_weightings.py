"""Weights that are not Gaussian, against direct integration and weighed simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

import factorviews as fv
from factorviews_plugins import (
    AverageView,
    BoundView,
    DistributionView,
    ProbabilityView,
    ReturnView,
    Scenarios,
    TargetView,
)
from tests.components import KINDS
from tests.markets import assert_close, assert_mean, assert_moments, example
from tests.routes import JointGaussian

MODEL, START = example().model, example().state().factors.to_numpy()
MYOPIC = fv.MyopicPolicy(5)
HIGH = ProbabilityView("bill", 0.45, at=1, above=0.035)
SURVEY = DistributionView(
    "spread", at=0.5, edges=[0.01, 0.013, 0.016], probabilities=[0.1, 0.2, 0.1, 0.6]
)
WILD = ReturnView("stocks", 0.35, at=1, std=0.08, degrees_of_freedom=4)
READING = fv.FactorView("bill - spread", 0.012, at=0.75, std=0.008)


class Weighed(fv.ViewModel):
    def __init__(self, weight, edges=()):
        self.weight, self.edges = weight, edges

    def evidence(self, prior):
        return fv.Weighting(prior.level("bill", 1), self.weight, edges=self.edges)


def bill(time=0.0, x=START):
    """The law of the bill rate at 1, seen from a state."""
    joint = JointGaussian(MODEL, x, [1 - time])
    (m,), ((V,),) = joint.moments(joint.factors(1 - time)[:1])
    return stats.norm(m, V**0.5)


def test_a_probability_has_its_closed_form():
    outlook, before = example(HIGH), bill()
    up, down = 0.45 / before.sf(0.035), 0.55 / before.cdf(0.035)

    def h(time, x):
        return up * bill(time, x).sf(0.035) + down * bill(time, x).cdf(0.035)

    levels = [0.01, 0.3, 0.55, 0.8, 0.999]
    right = [before.ppf(p / down) if p <= 0.55 else before.isf((1 - p) / up) for p in levels]
    assert_close(outlook.forecast(1).factors.quantile(levels)["bill"], right)
    assert_close(outlook.relative_entropy(), 0.45 * np.log(up) + 0.55 * np.log(down))
    for time, x in ((0, START), (0.5, START + 0.004), (0.999, np.array([0.0352, 0.01]))):
        state, steps = outlook.state(time, factors=x), 1e-8 * np.eye(2)
        slope = [np.log(h(time, x + step) / h(time, x - step)) / 2e-8 for step in steps]
        assert_close(outlook.density(state), h(time, x))
        assert_close(outlook.kernel(state), slope @ MODEL.factor_diffusion, 1e-7)
    assert_close(outlook.density(outlook.state(1, factors=[0.04, 0.01])), up)


def test_a_gaussian_weight_is_a_reading():
    weighed = example(Weighed(lambda q: np.exp(-0.5 * ((q - 0.035) / 0.01) ** 2)), READING)
    read = example(fv.FactorView("bill", 0.035, at=1, std=0.01), READING)
    state = read.state(0.4, factors=[0.03, 0.011])
    assert_close(weighed.kernel(state), read.kernel(state))
    assert_close(weighed.density(state), read.density(state))
    assert_close(weighed.relative_entropy(), read.relative_entropy(), 1e-7)
    for part in ("factors", "log_returns", "simple_returns"):
        ours, right = (getattr(each.forecast(0.9, state), part) for each in (weighed, read))
        assert_close(ours.mean, right.mean)
        assert_close(ours.covariance, right.covariance)
        assert_close(ours.quantile([0.01, 0.5, 0.9]), right.quantile([0.01, 0.5, 0.9]))


@pytest.mark.parametrize("std", [1e-5, 0.002, 0.03])
def test_a_wild_reading_with_fat_tails_is_discounted(std):
    before, moves = bill(), []
    for value in (0.035, 0.05, 0.15):
        error = stats.t(4, value, std / 2**0.5)
        points = np.clip(value + std * np.array([-300, -30, -3, 0, 3, 30, 300]), -0.1, 0.16)
        mass, first = (
            integrate.quad(
                lambda q, n=n, error=error: q**n * before.pdf(q) * error.pdf(q),
                *(-0.1, 0.16),
                points=points,
                epsabs=0,
                epsrel=1e-11,
                limit=200,
            )[0]
            for n in (0, 1)
        )
        outlook = example(fv.FactorView("bill", value, at=1, std=std, degrees_of_freedom=4))
        assert_close(outlook.forecast(1).factors.mean["bill"], first / mass)
        moves.append(first / mass - before.mean())
    assert 0 < moves[2] < moves[1] or std > 0.01


def test_an_interval_with_fat_tails_holds_its_probability():
    view = fv.FactorView("bill", 0.03, at=1, interval=0.01, probability=0.9, degrees_of_freedom=5)
    std = example(view).surprises()["std"].iloc[0]
    assert_close(stats.t(5, 0, std * 0.6**0.5).cdf(0.01), 0.95)


@pytest.mark.parametrize("filter", [None, KINDS["filter"]["kalman"]], ids=["known", "learning"])
def test_three_weights_and_gaussian_views_hold_together(filter):
    guess = TargetView("spread", 0.016, at=1, std=0.005)
    outlook = example(HIGH, SURVEY, WILD, READING, guess, filter=filter)
    paths = fv.simulate(outlook, horizon=1, steps=[0.25, 0.5], paths=20_000, seed=0)
    assert_mean(paths.factors[:, -1, 0] > 0.035, 0.45)
    bins = np.searchsorted(SURVEY.edges, paths.factors[:, 2, 1])
    assert_mean(np.eye(4)[bins], SURVEY.probabilities)
    forecast = outlook.forecast(1)
    assert_close(forecast.factors.mean["spread"], 0.016)
    assert_close(forecast.factors.std["spread"], 0.005, 1e-7)
    assert_close(forecast.factors.quantile(0.55)["bill"], 0.035, 1e-7)
    simple = forecast.simple_returns
    assert_moments(paths.prices[:, -1] - 1, simple.mean, simple.covariance)
    early = outlook.forecast(0.25).factors
    assert_mean(paths.factors[:, 1] < early.quantile(0.2).to_numpy(), 0.2)
    # Paths without the views, weighed by the density, give the same law.
    plain = fv.simulate(outlook.without(), horizon=0.25, steps=1, paths=4000, seed=1)
    density = outlook.density(plain.observed_by(outlook))
    assert_mean(density, 1.0)
    assert_mean(density[:, None] * plain.factors[:, -1], early.mean)
    # The kernel is the slope of the forecast at the start.
    slope = outlook.forecast(1e-6).simple_returns.mean / 1e-6
    assert_close(outlook.drift(), slope, 1e-5)
    if filter is not None:
        alpha = outlook.state()
        assert_moments(paths.alpha[:, 0], alpha.alpha, alpha.alpha_covariance)


@pytest.mark.parametrize("later", [0.5, 0.95, 0.9999])
def test_probabilities_at_nearly_the_same_date(later):
    other = ProbabilityView("bill", 0.45 if later > 0.99 else 0.5, at=later, above=0.035)
    outlook = example(HIGH, other)
    joint = JointGaussian(MODEL, START, [later, 1.0])
    m, V = joint.moments(np.array([joint.factors(later)[0], joint.factors(1.0)[0]]))
    slope, rest = V[0, 1] / V[0, 0], (V[1, 1] - V[0, 1] ** 2 / V[0, 0]) ** 0.5
    first = stats.norm(m[0], V[0, 0] ** 0.5)

    def both(q):
        return first.pdf(q) * stats.norm.sf(0.035, m[1] + slope * (q - m[0]), rest)

    tied = integrate.quad(both, 0.035, 0.15, points=[0.0355], epsabs=1e-14)[0]
    a, b = first.sf(0.035), bill().sf(0.035)
    cells = np.array([[1 - a - b + tied, b - tied], [a - tied, tied]])
    weighed = cells.copy()
    for _ in range(20_000):
        weighed *= (
            np.array([[1 - other.probability], [other.probability]]) / weighed.sum(1)[:, None]
        )
        weighed *= [0.55, 0.45] / weighed.sum(0)
    assert_close(outlook.relative_entropy(), (weighed * np.log(weighed / cells)).sum(), 1e-7)


def test_weights_on_quantities_that_determine_each_other():
    views = [HIGH, ProbabilityView("spread", 0.5, at=1, below=0.011)]
    views += [ProbabilityView("bill - spread", 0.3, at=1, above=0.01, below=0.02)]
    views += [ProbabilityView("bill", 0.1, at=1, below=0.02)]
    outlook = example(*views)
    x = fv.simulate(outlook, horizon=1, steps=1, paths=20_000, seed=0).factors[:, -1]
    gap = x @ [1, -1]
    events = [x[:, 0] > 0.035, x[:, 1] < 0.011, (gap > 0.01) & (gap < 0.02), x[:, 0] < 0.02]
    assert_mean(np.transpose(events), [0.45, 0.5, 0.3, 0.1])
    assert_close(outlook.forecast(1).factors.quantile([0.1, 0.55])["bill"], [0.02, 0.035], 1e-7)
    assert_close(outlook.drift(), outlook.forecast(1e-6).simple_returns.mean / 1e-6, 1e-5)


@pytest.mark.parametrize(
    "other",
    [
        TargetView("bill", 0.03, at=1),
        TargetView("bill", 0.042, at=1),
        TargetView("bill", 0.034, at=1, std=0.02),
        TargetView("bill", 0.034, at=1, std=0.002),
        BoundView("bill", at=0.9, high=0.028),
    ],
)
def test_a_probability_and_a_target_on_the_same_rate(other):
    outlook = example(HIGH, other)
    assert_close(outlook.forecast(1).factors.quantile(0.55)["bill"], 0.035, 1e-7)
    forecast = outlook.forecast(other.at).factors
    assert_close(forecast.mean["bill"], getattr(other, "value", None) or other.high, 1e-7)
    if std := getattr(other, "std", None):
        assert_close(forecast.std["bill"], std, 1e-7)


def test_many_paths_get_what_each_would_alone():
    fat = fv.FactorView("spread", 0.016, at=1, std=0.002, degrees_of_freedom=3)
    outlook = example(WILD, fat, SURVEY)
    paths = fv.simulate(outlook.without(), horizon=0.3, steps=1, paths=3000, seed=0)
    together = outlook.kernel(paths.observed_by(outlook))
    alone = [outlook.kernel(outlook.observe(**paths.path(i))) for i in range(5)]
    assert_close(together[:5], alone, 1e-6)


@pytest.mark.parametrize("until", [0.3, 0.62, 1.1])
def test_rolling_inside_windows_changes_nothing(until):
    views = [
        ProbabilityView("bill", 0.6, measure="average", at=0.6, above=0.028),
        AverageView("bill", 0.03, since=0.1, at=1.2, std=0.003, degrees_of_freedom=5),
        AverageView("bill + spread", 0.04, at=0.9, std=0.003),
    ]
    outlook = example(*views, WILD)
    state = outlook.observe(**fv.simulate(outlook, horizon=until, steps=1, paths=1, seed=0).path(0))
    rolled = outlook.roll(state)
    assert_close(rolled.drift(), outlook.drift(state))
    assert_close(
        rolled.forecast(0.2).factors.mean, outlook.forecast(until + 0.2, state).factors.mean
    )


def test_forecasts_from_later_states_average_to_the_first():
    outlook = example(ProbabilityView("bill", 0.7, measure="average", at=1, above=0.028))
    paths = fv.simulate(outlook, horizon=1, steps=[0.7], paths=20_000, seed=0)
    surprise = paths.log_returns[:, 2] - paths.log_returns[:, 1]
    first = [
        outlook.observe(**{k: t.iloc[:2] for k, t in paths.path(i).items()}) for i in range(60)
    ]
    expected = [outlook.forecast(1, state).log_returns.mean for state in first]
    assert_mean(np.array(expected), surprise.mean(axis=0))
    assert_mean(1 / outlook.density(paths.observed_by(outlook)), 1.0)


def test_scenarios_can_hold_probabilities():
    low = ProbabilityView("bill", 0.05, at=1, above=0.035)
    outlook = example(Scenarios({"hot": (0.25, [HIGH]), "cold": (0.75, [low])}))
    same = example(ProbabilityView("bill", 0.15, at=1, above=0.035))
    state = same.state(0.5, factors=[0.033, 0.01])
    assert_close(outlook.drift(state), same.drift(state))
    assert_close(
        outlook.forecast(0.8).factors.quantile(0.9), same.forecast(0.8).factors.quantile(0.9)
    )
    assert_mean(
        fv.simulate(outlook, horizon=1, steps=1, paths=9000, seed=0).factors[:, 1, 0] > 0.035, 0.15
    )


def test_a_probability_of_zero_rules_out_and_never_gives_nan():
    outlook = example(ProbabilityView("bill", 0, at=1, below=0.02), SURVEY)
    assert (
        fv.simulate(outlook, horizon=1, steps=2, paths=4000, seed=0).factors[:, -1, 0].min() > 0.02
    )
    strategy = MYOPIC.solve(outlook, 1)
    for time in (0.1, 0.9, 1 - 1e-9, 1):
        assert np.isfinite(strategy.weights(outlook.state(time, factors=[-0.05, 0.2]))).all()


def test_a_surveys_outer_bin_far_beyond_the_model_holds():
    edges, chances = [0.02, 0.03, 0.075], [0.1, 0.8, 0.09, 0.01]
    outlook = example(DistributionView("bill", at=1 / 12, edges=edges, probabilities=chances))
    before = bill(11 / 12)
    assert before.sf(0.075) < 1e-40
    ends = (np.array([-np.inf, *edges, np.inf]) - before.mean()) / before.std()
    means = stats.truncnorm.mean(ends[:-1], ends[1:], before.mean(), before.std())
    forecast = outlook.forecast(1 / 12).factors
    assert_close(forecast.mean["bill"], means @ chances)
    right = [0.02, 0.03, before.isf(before.sf(0.075) / 2)]
    assert_close(forecast.quantile([0.1, 0.9, 0.995])["bill"], right, 1e-7)
    paths = fv.simulate(outlook, horizon=1 / 12, steps=2, paths=20_000, seed=0)
    assert_mean(np.eye(4)[np.searchsorted(edges, paths.factors[:, -1, 0])], chances)
    midway = outlook.forecast(1 / 24).factors.quantile(0.995).to_numpy()
    assert_mean(paths.factors[:, 1] < midway, 0.995)


def test_readings_are_drawn_again_beside_weights():
    outlook = example(HIGH, READING)
    strategies = {"told": MYOPIC.solve(outlook, 0.5), "not": MYOPIC.solve(example(HIGH), 0.5)}
    found = fv.evaluate(strategies, outlook, steps=12, paths=8192, seed=0, redraw_views=True)
    gain = found.differences("not").iloc[0]
    assert gain["certainty_equivalent"] > 4 * gain["certainty_equivalent_se"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: example(HIGH, SURVEY, WILD, ProbabilityView("bill", 0.5, at=2, above=0.03)),
            "limit is 3",
        ),
        (
            lambda: example(
                HIGH, SURVEY, ProbabilityView("bill", 0.6, at=1, above=0.04, name="more")
            ),
            "views 'bill at 1y', 'more' contradict",
        ),
        (
            lambda: example(HIGH, TargetView("bill", 0.02, at=1, std=0.002, name="low")),
            "'bill at 1y', 'low' contradict",
        ),
        (lambda: example(ProbabilityView("bill", 0.3, at=1, above=5)), "units"),
        (lambda: ProbabilityView("bill", 30, at=1, above=0.05), "30% is 0.3"),
        (lambda: ProbabilityView("bill", 0.3, at=1, above=0.05, below=0.03), "lower end"),
        (
            lambda: DistributionView("bill", at=1, edges=[0.02], probabilities=[40, 60]),
            "sum to 100",
        ),
        (
            lambda: DistributionView(
                "bill", at=1, edges=[0.03, 0.02], probabilities=[0.2, 0.3, 0.5]
            ),
            "rising",
        ),
        (
            lambda: DistributionView("bill", at=1, edges=[0.02, 0.03], probabilities=[0.5, 0.5]),
            "3 bins",
        ),
        (lambda: example(Weighed(lambda q: np.where(q > 0.03, 1, 0.2))), "to `edges`"),
        (lambda: example(Weighed(lambda q: q)), "0 or more"),
        (lambda: example(Weighed(lambda q: 0 * q)), "no chance"),
        (lambda: fv.DynamicPolicy(5).solve(example(HIGH), 1), "OptimalPolicy"),
        (lambda: example(fv.JointViews([WILD, READING], correlation=0.3)), "no Gaussian error"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.FactorViewsError, match=message):
        call()
