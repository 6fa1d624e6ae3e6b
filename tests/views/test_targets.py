"""Best guesses, bounds and risks, against the paper's equations and direct minimisation."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import factorviews as fv
from factorviews_plugins import (
    AverageView,
    BoundView,
    LinearisedPolicy,
    ReturnView,
    RiskView,
    SaturatingDrift,
    Scenarios,
    TargetView,
)
from tests.components import KINDS
from tests.markets import assert_close, assert_mean, assert_moments, example, random_market
from tests.routes import JointGaussian, PaperODEs

MODEL, START = example().model, example().state().factors.to_numpy()
KALMAN = KINDS["filter"]["kalman"]
DYNAMIC = fv.DynamicPolicy(5)
MIXED = [
    fv.FactorView("spread", 0.016, at=0.6, std=0.003),
    TargetView("bill", 0.033, at=1.0, std=0.014, name="wide"),
    TargetView("spread", 0.012, measure="average", since=0.25, at=0.75, std=0.001, name="narrow"),
    TargetView("bill", 0.002, measure="change", since=0.3, at=0.8, name="change"),
    TargetView("stocks - bonds", 0.1, measure="return", since=0.1, at=1.5, name="return"),
    TargetView("gold", None, measure="return", at=0.9, std=0.18, name="rough"),
    BoundView("spread", at=1.5, low=0.015, name="binds"),
    BoundView("bill", at=0.4, high=0.05, name="loose"),
]


def constant_cash(model):
    return attrs.evolve(model, risk_free=0.02)


@pytest.mark.parametrize("learns", [False, True])
@pytest.mark.parametrize("ratio", [0.05, 0.6, 1.3, 3.0])
@pytest.mark.parametrize("seed", range(3))
def test_weights_and_value_follow_the_papers_equations_with_any_sign_of_omega(seed, ratio, learns):
    model, start, (P, _, _) = random_market(seed)
    joint = JointGaussian(model, start, [1.0])
    (m,), ((V,),) = joint.moments(P[:1] @ joint.factors(1.0))
    mean, variance = m + 0.7 * V**0.5, ratio**2 * V
    precision, slope = 1 / variance - 1 / V, mean / variance - m / V
    prior = 9e-4 * np.eye(len(model.assets)) if learns else None
    route = PaperODEs(
        model, P[:1], np.array([slope / precision]), np.array([[1 / precision]]), 1, 5, prior=prior
    )
    outlook = fv.Outlook(
        model,
        start=start,
        views=TargetView(
            dict(zip(model.factors, P[0], strict=True)), mean, at=1, std=variance**0.5
        ),
        filter=fv.KalmanFilter(prior_covariance=prior) if learns else None,
    )
    strategy, alpha = DYNAMIC.solve(outlook, 1), model.alpha if learns else None
    for time, x in ((0, start), (0.5, start + 0.003), (0.97, start - 0.002)):
        state, z = outlook.state(time, factors=x, alpha=alpha), np.append(x, alpha) if learns else x
        assert_close(strategy.weights(state), route.weights(time, z))
        assert_close(strategy.certainty_equivalent(state), route.certainty_equivalent(time, z))


def test_a_mean_alone_is_the_limit_of_a_far_and_vague_reading():
    model = constant_cash(MODEL)
    joint = JointGaussian(model, START, [1.0])
    (m,), ((V,),) = joint.moments(joint.factors(1.0)[:1])
    strategy = DYNAMIC.solve(example(TargetView("bill", 0.035, at=1), model=model), 1)
    Omega = 1e10 * V
    y = np.array([m + (0.035 - m) * (V + Omega) / V])
    route = PaperODEs(model, np.eye(2)[:1], y, np.array([[Omega]]), 1, 5)
    for time in (0, 0.5, 0.999):
        assert_close(
            strategy.weights(strategy.outlook.state(time, factors=START)),
            route.weights(time, START),
        )
    assert_close(strategy.certainty_equivalent(), route.certainty_equivalent(0, START))


@pytest.mark.parametrize("filter", [None, KALMAN], ids=["known", "learning"])
def test_all_hold_at_once_at_the_least_relative_entropy(filter):
    prior = None if filter is None else filter.prior_covariance.to_numpy()
    joint = JointGaussian(MODEL, START, [0.1, 0.25, 0.3, 0.4, 0.6, 0.75, 0.8, 0.9, 1.0, 1.5], prior)
    rows = np.array(
        [
            joint.factors(1.0)[0],
            joint.average(0.25, 0.75)[1],
            (joint.factors(0.8) - joint.factors(0.3))[0],
            [1, -1, 0] @ joint.log_returns(0.1, 1.5),
            joint.log_returns(0.0, 0.9)[2],
            joint.factors(1.5)[1],
            joint.factors(0.4)[0],
        ]
    )
    joint.observe(joint.factors(0.6)[1], [0.016], 0.003**2)
    m, V = joint.moments(rows)
    root, lower = np.linalg.cholesky(V), np.tril_indices(7)

    def law(unknowns):
        factor = np.zeros((7, 7))
        factor[lower] = unknowns[7:]
        return m + root @ unknowns[:7], root @ factor, factor

    def entropy(unknowns):
        return unknowns @ unknowns / 2 - np.log(np.abs(law(unknowns)[2].diagonal())).sum()

    def equal(unknowns):
        mean, spread, _ = law(unknowns)
        stds = np.linalg.norm(spread[[0, 1, 4]], axis=1) / [0.014, 0.001, 0.18] - 1
        return np.append(100 * (mean[:4] - [0.033, 0.012, 0.002, 0.1]), stds)

    limits = [
        {"type": "eq", "fun": equal},
        {"type": "ineq", "fun": lambda u: 100 * (law(u)[0][5:] - [0.015, 0.05]) * [1, -1]},
    ]
    first = np.append(np.zeros(7), np.eye(7)[lower])
    mean, spread, _ = law(minimize(entropy, first, constraints=limits, tol=1e-13).x)
    table = example(*MIXED, filter=filter).surprises().iloc[1:]
    assert_close(table["forecast_mean"] / mean, np.ones(7), 1e-5)
    assert_close(table["forecast_std"] / np.linalg.norm(spread, axis=1), np.ones(7), 1e-5)
    assert_close(
        table["forecast_mean"].iloc[[0, 1, 2, 3, 5]], [0.033, 0.012, 0.002, 0.1, 0.015], 1e-11
    )
    assert_close(table["forecast_std"].iloc[[0, 1, 4]] / [0.014, 0.001, 0.18], np.ones(3), 1e-11)


@pytest.mark.parametrize("filter", [None, KALMAN], ids=["known", "learning"])
def test_paths_forecasts_the_density_and_the_value_agree(filter):
    outlook = example(*MIXED, filter=filter)
    paths = fv.simulate(outlook, horizon=1.5, steps=30, paths=20_000, seed=0)
    assert_moments(paths["bill"].loc[[1.0]].T.to_numpy(), [0.033], [[0.014**2]])
    assert_mean((paths.log_returns[:, -1] - paths.log_returns[:, 2]) @ [1, -1, 0], 0.1)
    forecast = outlook.forecast(0.5).log_returns
    assert_moments(paths.log_returns[:, 10], forecast.mean, forecast.covariance)
    # Under the views, dP/dQ takes the forecast back to the model's.
    back = 1 / outlook.density(paths.observed_by(outlook, 4))
    assert_mean(back, 1.0)
    assert_mean(back[:, None] * paths.factors[:, 4], outlook.without().forecast(0.2).factors.mean)
    mild = example(*MIXED[1:2], *MIXED[3:6], filter=filter)
    strategy = fv.DynamicPolicy(8).solve(mild, 1)
    found = fv.evaluate({"it": strategy}, mild, steps=100, paths=8192, seed=0).summary.iloc[0]
    gap = found["certainty_equivalent"] - strategy.certainty_equivalent()
    assert abs(gap) < 4 * found["certainty_equivalent_se"]


@pytest.mark.parametrize("until", [0.2, 0.5, 0.85, 1.2])
def test_rolling_changes_neither_weights_nor_forecasts(until):
    overlapping = AverageView("spread + bill", 0.04, at=0.55, std=0.002)
    outlook = example(*MIXED, overlapping)
    path = fv.simulate(outlook, horizon=until, steps=2, paths=1, seed=3).path(0)
    state = outlook.observe(**path)
    rolled = outlook.roll(state)
    assert_close(
        DYNAMIC.solve(rolled, 2 - until).weights(), DYNAMIC.solve(outlook, 2).weights(state)
    )
    before, after = (
        outlook.forecast(1.4, state).log_returns,
        rolled.forecast(1.4 - until).log_returns,
    )
    assert_close(after.mean, before.mean)
    assert_close(after.covariance, before.covariance)
    assert rolled.surprises().loc["return", "value"] == 0.1


def test_without_is_the_outlook_of_the_other_views():
    outlook = example(*MIXED)
    for i, name in enumerate(outlook.view_names):
        others = example(*MIXED[:i], *MIXED[i + 1 :])
        assert_close(outlook.without(name).drift(), others.drift(), 1e-10)
    strategy = DYNAMIC.solve(outlook, 1)
    fresh = DYNAMIC.solve(example(*MIXED[:1], *MIXED[2:]), 1)
    assert_close(strategy.explain()["view: wide"].iloc[:3], strategy.weights() - fresh.weights())
    worth = strategy.certainty_equivalent() - fresh.certainty_equivalent()
    assert_close(strategy.view_worth().loc["wide", "as_stated"], worth)


@pytest.mark.parametrize("confidence", [0, 0.3, 1])
def test_confidence_is_the_share_of_the_way_from_the_readings(confidence):
    reading = fv.FactorView("bill", 0.02, at=0.5, std=0.005)
    before = example(reading).forecast(1).factors
    after = example(reading, TargetView("bill", 0.04, at=1, confidence=confidence)).forecast(1)
    moved = before.mean["bill"] + confidence * (0.04 - before.mean["bill"])
    assert_close(after.factors.mean["bill"], moved, 1e-12)
    assert_close(after.factors.covariance, before.covariance, 1e-12)


def test_guesses_of_one_quantity_are_averaged_as_far_as_the_lower_confidence():
    m = example().forecast(1).factors.mean["bill"]
    views = [TargetView("bill", v, at=1, confidence=c) for v, c in ((0.04, 0.5), (0.02, 0.2))]
    found = example(*views).forecast(1).factors.mean["bill"]
    assert_close(found, m + 0.3 * (0.04 - m) + 0.2 * (0.03 - m), 1e-12)


def test_a_std_alone_keeps_every_mean():
    guess = TargetView("spread", 0.016, at=1)
    before = example(guess).forecast(1)
    for std in (0.0, 1e-9, 1e-6, 0.004, 0.03):
        after = example(guess, TargetView("bill", at=1, std=std)).forecast(1)
        assert_close(after.factors.mean, before.factors.mean, 1e-9)
        assert_close(after.log_returns.mean, before.log_returns.mean, 1e-9)
        assert after.factors.std["bill"] == pytest.approx(std, rel=1e-7, abs=1e-9)


def test_a_bound_that_does_not_bind_changes_nothing_and_one_that_does_is_a_mean():
    plain = DYNAMIC.solve(example(), 1).weights()
    loose = example(BoundView("stocks - bonds", measure="return", at=1, low=0.0))
    assert DYNAMIC.solve(loose, 1).weights().equals(plain)
    assert loose.relative_entropy() == 0
    tight, guess = BoundView("bill", at=1, low=0.03, high=0.04), TargetView("bill", 0.03, at=1)
    assert_close(example(tight).drift(), example(guess).drift(), 1e-12)


def test_a_bound_that_binds_only_without_another_view_is_explained_later_on():
    floor = BoundView("bill", measure="average", at=1, low=0.03)
    outlook = example(floor, TargetView("bill", 0.045, at=1, name="rise"))
    path = fv.simulate(outlook, horizon=0.5, steps=2, paths=1, seed=0).path(0)
    table = DYNAMIC.solve(outlook, 1).explain(outlook.observe(**path))
    alone = DYNAMIC.solve(example(floor), 1).weights(example(floor).observe(**path))
    assert_close((table["weight"] - table["view: rise"]).iloc[:3], alone)


def test_a_third_party_view_that_adapts_holds_beside_targets():
    class Pinned(fv.ViewModel):
        adapts = True

        def evidence(self, prior):
            quantity = prior.level("spread", 1)
            (m,), ((V,),) = prior.moments([quantity], given_others=True)
            return fv.Evidence([quantity], [2 * 0.016 - m], [[V]])

    outlook = example(Pinned(), TargetView("bill", 0.035, at=1, std=0.015))
    assert_close(outlook.forecast(1).factors.mean, [0.035, 0.016], 1e-9)
    assert_close(outlook.forecast(1).factors.std["bill"], 0.015, 1e-9)


def test_tables_show_views_as_typed():
    table = example(*MIXED).surprises()
    assert table.loc["wide", ["value", "std"]].tolist() == [0.033, 0.014]
    assert table.loc["binds", "stated"] == "at least 0.015"
    assert table["stated"].iloc[0] == "0.016 ± 0.003"
    assert "stated" not in example(MIXED[0]).surprises()


def test_a_narrow_target_is_still_offered_as_a_reading():
    outlook = example(MIXED[0], MIXED[2])
    assert_close(example(outlook.evidence).drift(), outlook.drift(), 1e-10)


def test_only_readings_are_drawn_again():
    guess = TargetView("bill", 0.03, at=1, std=0.012)
    alone = DYNAMIC.solve(example(guess), 1)
    assert alone.ex_ante_certainty_equivalent() == pytest.approx(
        alone.certainty_equivalent(), 1e-12
    )
    outlook = example(guess, fv.FactorView("spread", 0.02, at=1, std=0.006))
    strategy = DYNAMIC.solve(outlook, 1)
    found = fv.evaluate({"it": strategy}, outlook, steps=50, paths=16384, seed=0, redraw_views=True)
    rate, error = found.summary.iloc[0][["certainty_equivalent", "certainty_equivalent_se"]]
    assert abs(rate - strategy.ex_ante_certainty_equivalent()) < 4 * error
    assert abs(rate - strategy.certainty_equivalent()) > 4 * error


def test_relative_entropy_has_its_closed_form():
    before = example().forecast(1).factors
    m, s = before.mean["bill"], before.std["bill"]
    assert_close(example(TargetView("bill", m + 2 * s, at=1)).relative_entropy(), 2.0)
    both = example(TargetView("bill", m + s, at=1, std=2 * s))
    assert_close(both.relative_entropy(), (4 - 1 - np.log(4) + 1) / 2)
    assert example(fv.FactorView("bill", m, at=1, std=0)).relative_entropy() == np.inf
    sides = {str(z): (0.5, [TargetView("bill", m + z * s, at=1)]) for z in (-1, 1)}
    u = np.linspace(-10, 10, 4001)
    ratio = np.cosh(u) * np.exp(-0.5)
    right = np.trapezoid(np.exp(-u * u / 2) * ratio * np.log(ratio), u) / np.sqrt(2 * np.pi)
    assert example(Scenarios(sides)).relative_entropy() == pytest.approx(right, abs=0.005)


def shocks(outlook):
    market, names = outlook.market, [*outlook.factors, *outlook.assets]
    L = np.vstack((market.loadings(market.start)[:2], market.diffusion(market.start)))
    return pd.DataFrame(L @ L.T, names, names)


def test_risks_are_restated_and_the_rest_keeps_its_regression():
    view = RiskView(
        volatility={"stocks": 0.25, "bill": 0.02}, correlation={("stocks", "bonds"): 0.4}
    )
    outlook, named, rest = example(view), ["stocks", "bonds", "bill"], ["spread", "gold"]
    before, after = shocks(example()), shocks(outlook)
    assert outlook.relative_entropy() == np.inf
    assert_close(np.diag(after.loc[named, named]), [0.25**2, before.loc["bonds", "bonds"], 0.02**2])
    assert_close(after.loc["stocks", "bonds"], 0.4 * 0.25 * after.loc["bonds", "bonds"] ** 0.5)

    def regression(V):
        slopes = np.linalg.solve(V.loc[named, named], V.loc[named, rest])
        return slopes, V.loc[rest, rest] - V.loc[rest, named].to_numpy() @ slopes

    for now, was in zip(regression(after), regression(before), strict=True):
        assert_close(now, was)
    parts = {
        key: getattr(MODEL, key) for key in ("mean_reversion", "long_run_mean", "alpha", "beta")
    }
    by_hand = fv.LinearFactorModel.from_covariance(
        **parts, covariance=after, risk_free="bill", factors=MODEL.factors, assets=MODEL.assets
    )
    others = [TargetView("bill", 0.03, at=1), ReturnView("stocks", 0.1, at=1, tau=1)]
    limited = fv.ConstrainedPolicy(DYNAMIC, bounds=(0, 0.3), volatility=0.05)
    for policy in (DYNAMIC, limited):
        ours = policy.solve(example(view, *others, filter=KALMAN), 1)
        theirs = policy.solve(example(*others, model=by_hand, filter=KALMAN), 1)
        assert_close(ours.weights(), theirs.weights())
    assert_close(shocks(outlook.without("risk of stocks, bill, bonds")), before)
    assert_close(shocks(outlook.roll(outlook.state(0.5, factors=START))), after)


def test_risks_reach_nonlinear_prices():
    view, model = (
        RiskView(volatility={"stocks": 0.3}),
        fv.NonlinearFactorModel(MODEL, drift=SaturatingDrift(1e6)),
    )
    weights = LinearisedPolicy(5).solve(example(view, model=model), 1).weights()
    assert_close(weights, DYNAMIC.solve(example(view), 1).weights())


def guess(of, value, **more):
    return TargetView(of, value, at=1, name=f"{of}={value}", **more)


@pytest.mark.parametrize(
    ("views", "message"),
    [
        (
            [guess("bill", 0.03), guess("spread", 0.01), guess("bill", 0.04)],
            "views 'bill=0.03', 'bill=0.04' contra",
        ),
        (
            [guess("bill", 0.03), guess("spread", 0.01), guess("bill - spread", 0.03)],
            "'bill=0.03', 'spread=0.01', 'bill - spread=0.03'",
        ),
        (
            [
                guess("bill", 0.03),
                BoundView("bill", at=1, high=0.02, name="cap"),
                guess("spread", 0.01),
            ],
            "views 'bill=0.03', 'cap' contra",
        ),
        (
            [guess("bill", 0.03, std=0.01), guess("bill", None, std=0.02)],
            "'bill=0.03', 'bill=None'",
        ),
        (
            [
                guess("bill", None, std=0.01),
                guess("spread", None, std=0.002),
                guess("bill + spread", None, std=0.02),
            ],
            "contradict",
        ),
        (
            [guess("bill", 0.03), fv.FactorView("bill", 0.02, at=1, std=0, name="sure")],
            "'bill=0.03'.*'sure'",
        ),
        ([RiskView(volatility={"gold": v}, name=str(v)) for v in (0.1, 0.2)], "'0.1' and '0.2'"),
        (
            [
                RiskView(
                    correlation={"stocks": {"bonds": 0.9, "gold": 0.9}, "gold": {"bonds": -0.9}}
                )
            ],
            "no shocks can",
        ),
        ([RiskView(volatility={"stock": 0.2})], "Did you mean 'stocks'"),
        ([Scenarios({"a": (1, [RiskView(volatility={"gold": 0.2})])})], "reveal the scenario"),
    ],
)
def test_contradictions_are_refused_by_name(views, message):
    with pytest.raises(fv.FactorViewsError, match=message):
        example(*views)


@pytest.mark.parametrize(
    "view",
    [
        TargetView("bill", 4.5, at=1),
        TargetView("bill", 0.03, at=1, std=1.0),
        BoundView("bill", at=1, low=3),
        RiskView(volatility={"stocks": 25}),
    ],
)
def test_percent_is_suspected(view):
    with pytest.warns(fv.FactorViewsWarning, match="units"):
        example(view)
