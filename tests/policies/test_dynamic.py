"""The optimal policy against the paper's equations and theorems."""

import attrs
import numpy as np
import pytest

import factorviews as fv
from tests.markets import PICKS, assert_close, example, paper, random_market, with_views
from tests.routes import PaperODEs, precise_weights

SEEDS = range(8)


@pytest.mark.parametrize("learning", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_agrees_with_the_papers_odes(seed, learning):
    model, x, views = random_market(seed)
    gamma, T = (0.8, 1.5, 4.0, 12.0)[seed % 4], 0.5 + seed / 4
    prior = model.asset_covariance / 25 + 1e-4 if learning else None
    filter = fv.KalmanFilter(prior_covariance=prior) if learning else None
    outlook = with_views(model, x, views, T, filter=filter)
    strategy = fv.DynamicPolicy(gamma).solve(outlook, T)
    route = PaperODEs(model, *views, T, gamma, prior=prior)
    for t in (0.0, 0.4 * T, 0.95 * T):
        factors, alpha = x + t / 200, model.alpha - t / 100
        state = outlook.state(t, factors=factors, alpha=alpha if learning else None)
        z = np.append(factors, alpha) if learning else factors
        assert_close(strategy.weights(state), route.weights(t, z))
        assert_close(strategy.certainty_equivalent(state), route.certainty_equivalent(t, z))


@pytest.mark.parametrize("seed", SEEDS)
def test_theorem_5_2_views_are_a_terminal_condition(seed):
    model, x, (P, y, Omega) = random_market(seed)
    table = fv.DynamicPolicy(3).solve(with_views(model, x, (P, y, Omega), 2), 2).explain()[:-1]
    assert_close(table["weight"], precise_weights(model, P, y, Omega, 2, 3, 0, x, digits=30))
    assert_close(table["no_views"], precise_weights(model, 0 * P, y, Omega, 2, 3, 0, x, digits=30))


@pytest.mark.parametrize("seed", SEEDS)
def test_proposition_5_1_hearing_a_view_never_hurts(seed):
    model, x, (P, y, Omega) = random_market(seed)
    policy = fv.DynamicPolicy((0.9, 1, 2, 10)[seed % 4])
    outlooks = [with_views(model, x, (P, y, scale * Omega), 1) for scale in (1, 10, 100)]
    outlooks.append(fv.Outlook(model, start=x))
    values = [policy.solve(outlook, 1).ex_ante_certainty_equivalent() for outlook in outlooks]
    assert (np.diff(values) < 0).all()
    assert (policy.solve(outlooks[0], 1).view_worth()["ex_ante"] > -1e-12).all()


@pytest.mark.parametrize("gamma", [0.8, 1, 5])
def test_ex_ante_value_averages_the_value_over_what_might_be_said(gamma):
    def strategy(value):
        view = fv.FactorView("spread", value, at=0.7, std=0.004)
        return fv.DynamicPolicy(gamma).solve(example(view, warn=False), 1)

    row = strategy(0.01).outlook.surprises().iloc[0]
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    values = row["model_mean"] + np.hypot(row["model_std"], row["std"]) * nodes
    utility = weights @ [strategy(value).value() for value in values] / weights.sum()
    right = utility if gamma == 1 else np.log((1 - gamma) * utility) / (1 - gamma)
    assert_close(strategy(0.01).ex_ante_certainty_equivalent(), right)


def test_sharper_views_lower_the_value_functions_curvature_in_the_matrix_order():
    model, mu = paper().model, paper().model.long_run_mean

    def curvature(tau):
        """Q(0), from the slope of the view adjustment, which is Σˢ⁻¹Σˢˣ Q / γ."""
        outlook = paper(views=fv.LinearViews(picks=PICKS, values=PICKS @ mu, at=1, tau=tau))
        strategy = fv.DynamicPolicy(5).solve(outlook, 1)
        states = [outlook.state(factors=x) for x in mu + 0.01 * np.eye(6, 5, -1)]
        H = np.array([strategy.explain(state)["view_adjustment"].iloc[:-1] for state in states])
        return np.linalg.solve(
            model.cross_covariance, 500 * model.asset_covariance @ (H[1:] - H[0]).T
        )

    curvatures = [np.zeros((5, 5)), *map(curvature, (10, 1, 0.05))]
    for step in np.diff(curvatures, axis=0):
        eigenvalues = np.linalg.eigvalsh(step)
        assert eigenvalues.max() < -1e-8 * eigenvalues.min()
        assert eigenvalues.min() < -1


def test_uncorrelated_shocks_views_change_nothing():
    model = paper().model
    apart = attrs.evolve(model, asset_diffusion=model.asset_diffusion * (np.arange(10) >= 5))
    outlook = paper(model=apart)
    told, untold = (fv.DynamicPolicy(5).solve(o, 1) for o in (outlook, outlook.without()))
    state = outlook.state(0.6, factors=model.long_run_mean + 0.004)
    assert_close(told.weights(state), untold.weights(state), 1e-13)
    assert_close(told.ex_ante_certainty_equivalent(), untold.certainty_equivalent())
    assert_close(outlook.dynamics(0.6).beta, model.beta, 1e-13)


@pytest.mark.parametrize(
    ("std", "T", "t", "Theta"),
    [
        (1e-8, 1, 0, None),
        (1e-8, 1, 1 - 1e-9, None),
        (0.005, 1, 1 - 1e-12, None),
        (0.005, 50, 0, None),
        (1e-8, 50, 49.5, None),
        (0.005, 1, 0, 60 * np.eye(5)),
        (0.005, 1, 0.99, np.diag([60, 0, 1, 60, 1e-9])),
        (0.005, 1, 0, np.zeros((5, 5))),
        (1e-8, 50, 0, np.zeros((5, 5))),
    ],
)
def test_extremes_against_150_digits(std, T, t, Theta):
    model = fv.presets.five_etfs()
    model = model if Theta is None else attrs.evolve(model, mean_reversion=Theta)
    x = model.long_run_mean
    views = PICKS, PICKS @ x + 0.002, std**2 * np.eye(3)
    outlook = with_views(model, x, views, T)
    weights = fv.DynamicPolicy(5).solve(outlook, T).weights(outlook.state(t, factors=x))
    assert_close(weights, precise_weights(model, *views, T, 5, t, x))


def test_mertons_constant_market():
    model = attrs.evolve(fv.presets.five_etfs(), beta=np.zeros((5, 5)))
    excess = model.alpha - 0.02
    tilt = np.linalg.solve(model.asset_covariance, excess)
    for gamma in (0.5, 1, 4):
        strategy = fv.DynamicPolicy(gamma).solve(paper(model=model, views=()), 3)
        assert_close(strategy.weights(), tilt / gamma)
        assert_close(strategy.certainty_equivalent(), 0.02 + excess @ tilt / (2 * gamma))


def test_log_utility_is_myopic_and_is_the_limit():
    log, myopic = fv.DynamicPolicy(1).solve(paper(), 1), fv.MyopicPolicy(1).solve(paper(), 1)
    assert_close(log.weights(), myopic.weights(), 1e-13)
    near = [fv.DynamicPolicy(1 + e).solve(paper(), 1).certainty_equivalent() for e in (-2e-4, 2e-4)]
    assert_close(log.certainty_equivalent(), np.mean(near), 1e-6)  # the mean is off by O(e²)
    assert_close(log.value(wealth=np.e), 1 + log.certainty_equivalent())


def test_an_infinite_value_is_reported_where_the_papers_equation_blows_up():
    model, x = fv.presets.five_etfs(), fv.presets.five_etfs().long_run_mean
    vague = np.zeros((1, 5)), np.zeros(1), np.eye(1)
    with np.errstate(all="ignore"):
        pole = 3 - PaperODEs(model, *vague, 3, 0.5, tolerance=1e-6).solution.t_min
    assert pole < 3
    strategy = fv.DynamicPolicy(0.5).solve(paper(views=()), 0.98 * pole)
    assert_close(strategy.weights(), precise_weights(model, *vague, 0.98 * pole, 0.5, 0, x, 40))
    for horizon in (1.02 * pole, 5 * pole):
        with pytest.raises(fv.InfiniteValueError, match="Raise `risk_aversion`"):
            fv.DynamicPolicy(0.5).solve(paper(views=()), horizon)


@pytest.mark.parametrize("seed", range(4))
def test_no_other_policy_is_worth_more(seed):
    model, x, views = random_market(seed)
    outlook = with_views(model, x, views, 0.6 + seed / 3)
    best = fv.DynamicPolicy(4).solve(outlook, 1)
    for other in (fv.MyopicPolicy(4), fv.FixedWeightsPolicy(best.weights(), risk_aversion=4)):
        assert other.solve(outlook, 1).certainty_equivalent() < best.certainty_equivalent()


def test_explain_adds_up():
    outlook = paper(filter=fv.KalmanFilter(prior_covariance=9e-4 * np.eye(5)))
    table = fv.DynamicPolicy(5).solve(outlook, 1).explain()
    assert list(table.index) == [*outlook.assets, "cash"]
    assert_close(table["myopic"] + table["hedge"], table["weight"])
    assert_close(table["factor_hedge"] + table["estimation_hedge"], table["hedge"])
    assert_close(table["no_views"] + table["view_adjustment"], table["weight"])
    assert_close(table.filter(regex="view: |overlap").sum(axis=1), table["view_adjustment"])
    assert table[["weight", "hedge"]].sum().tolist() == pytest.approx([1, 0], abs=1e-12)


def test_the_estimation_hedge_is_the_papers():
    prior, outlook = 9e-4 * np.eye(5), paper()
    evidence, model = outlook.evidence, outlook.model
    route = PaperODEs(model, PICKS, evidence.values, evidence.covariance, 1, 5, prior=prior)
    A, b, _ = route.unpack(route.solution(0))
    slope = A @ np.append(model.long_run_mean, model.alpha) + b
    learning = paper(filter=fv.KalmanFilter(prior_covariance=prior))
    table = fv.DynamicPolicy(5).solve(learning, 1).explain()[:-1]
    assert_close(table["estimation_hedge"], route.precision @ prior @ slope[5:] / 5)


def test_a_views_effect_and_worth_are_what_is_lost_without_it():
    first = fv.FactorView("bill", 0.035, at=0.5, std=0.004, name="first")
    second = fv.FactorView("spread", 0.01, at=2, std=0.003)
    both, one = (fv.DynamicPolicy(5).solve(o, 1) for o in (example(first, second), example(second)))
    assert_close(both.explain()["view: first"].iloc[:-1], both.weights() - one.weights())
    worth = both.certainty_equivalent() - one.certainty_equivalent()
    assert_close(both.view_worth().loc["first", "as_stated"], worth)


def test_an_exact_view_gives_the_limit_of_the_weights_and_no_finite_value():
    exact, sharp = (
        fv.DynamicPolicy(5).solve(example(fv.FactorView("bill", 0.03, at=0.5, std=std)), 1)
        for std in (0, 1e-9)
    )
    assert_close(exact.weights(), sharp.weights())
    with pytest.raises(fv.InfiniteValueError, match="std above 0"):
        exact.certainty_equivalent()
    later = exact.outlook.state(0.5, factors=[0.03, 0.01])
    plain = fv.DynamicPolicy(5).solve(example(), 1)
    assert_close(exact.weights(later), plain.weights(later))
    assert_close(exact.certainty_equivalent(later), plain.certainty_equivalent(later))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: fv.DynamicPolicy(0), "risk_aversion"),
        (lambda s: fv.DynamicPolicy(float("nan")), "risk_aversion"),
        (lambda s: s.policy.solve(s.outlook, 0), "horizon"),
        (lambda s: s.policy.solve(s.outlook.model, 1), "must be an Outlook"),
        (lambda s: s.weights(s.outlook.state(1.5, factors=[0, 0])), "past the horizon"),
        (lambda s: s.weights([0.02, 0.01]), "outlook.state"),
        (lambda s: s.certainty_equivalent(s.outlook.state(1, factors=[0, 0])), "No time is left"),
        (lambda s: s.value(wealth=-1), "wealth"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.InputError, match=message):
        call(fv.DynamicPolicy(5).solve(example(), 1))
