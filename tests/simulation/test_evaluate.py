import attrs
import numpy as np
import pytest

import factorviews as fv
from tests.markets import assert_close, example, paper

VIEW = fv.FactorView("bill", 0.035, at=0.8, std=0.004)
LEARNING = fv.KalmanFilter(prior_covariance=0.002 * np.eye(3))
CE, SE = "certainty_equivalent", "certainty_equivalent_se"


def test_every_statistic_against_a_ledger_of_shares():
    market, cost = example(VIEW), 0.002
    beliefs = example(filter=LEARNING)  # not the true market
    strategy = fv.DynamicPolicy(8).solve(beliefs, 2)
    paths = fv.simulate(market, horizon=2, steps=8, paths=9000, seed=4)
    shares, cash, counted, traded, gross = np.zeros((9000, 3)), np.ones(9000), 0, 0, 0
    for i in range(8):
        S, w = paths.prices[:, i], strategy.weights(paths.observed_by(beliefs, i))
        wealth = cash + (shares * S).sum(axis=1)
        bought = w * wealth[:, None] / S - shares
        cash = cash - (bought * S + cost * abs(bought) * S).sum(axis=1)
        shares, cash = shares + bought, cash * paths.cash[:, i + 1] / paths.cash[:, i]
        counted += (i > 0) * abs(bought).sum(axis=1)
        traded += (i > 0) * (abs(bought) * S).sum(axis=1) / wealth
        gross += abs(w).sum(axis=1) / 8
    wealth = cash + (shares * paths.prices[:, -1]).sum(axis=1)
    utility = wealth**-7
    right = {
        CE: np.log(utility.mean()) / -14,
        SE: utility.std(ddof=1) / utility.mean() / 14 / 9000**0.5,
        "mean": (wealth.mean() - 1) / 2,
        "mean_se": wealth.std(ddof=1) / 2 / 9000**0.5,
        "volatility": wealth.std(ddof=1) / 2**0.5,
        "share_turnover": counted.mean(),
        "turnover": traded.mean() / 2,
        "leverage": gross.mean(),
    }
    result = fv.evaluate({"it": strategy}, market, steps=8, paths=9000, seed=4, costs=cost)
    assert result.summary.loc["it", list(right)].to_dict() == pytest.approx(right, rel=1e-10)


@pytest.mark.parametrize("filter", [None, LEARNING], ids=["known", "learning"])
@pytest.mark.parametrize(("views", "redraw"), [([], False), ([VIEW], False), ([VIEW], True)])
def test_finer_rebalancing_converges_to_the_closed_form(views, redraw, filter):
    outlook = example(*views, filter=filter)
    strategies = {p.__name__: p(8).solve(outlook, 1) for p in (fv.DynamicPolicy, fv.MyopicPolicy)}
    right = [
        s.ex_ante_certainty_equivalent() if redraw else s.certainty_equivalent()
        for s in strategies.values()
    ]
    coarse, fine = (
        fv.evaluate(strategies, outlook, steps=n, paths=40_000, seed=0, redraw_views=redraw).summary
        for n in (1, 80)
    )
    assert (abs(fine[CE] - right) < 3.5 * fine[SE]).all()
    assert coarse[CE].iloc[0] < right[0] + (-3.5 if views else 3.5) * coarse[SE].iloc[0]


@attrs.frozen
class Perturbed(fv.Policy):
    scale: float
    shift: tuple
    risk_aversion = 5

    def rule(self, outlook, horizon):
        best = fv.DynamicPolicy(5).solve(outlook, horizon)
        return lambda states: self.scale * best.weights(states) + self.shift


def test_perturbing_the_optimal_weights_lowers_their_value():
    outlook = example(VIEW, filter=LEARNING)
    changes = [(1, (0, 0, 0)), (0.75, (0, 0, 0)), (1.25, (0, 0, 0))]
    changes += [(1, tuple(sign * row)) for sign in (-1, 1) for row in np.diag([0.2, 0.4, 0.2])]
    strategies = {str(i): Perturbed(*c).solve(outlook, 1) for i, c in enumerate(changes)}
    gaps = fv.evaluate(strategies, outlook, steps=50, paths=30_000, seed=0).differences("0")
    assert (gaps[CE] < -3 * gaps[SE]).all()


def test_section_7():
    outlook = paper()
    strategies = {
        "dynamic": fv.DynamicPolicy(5).solve(outlook, 1),
        "myopic": fv.MyopicPolicy(5).solve(outlook, 1),
        "static": fv.BlackLittermanPolicy(5).solve(outlook, 1),
        "no views": fv.DynamicPolicy(5).solve(outlook.without(), 1),
        "printed": fv.BlackLittermanPolicy(5, as_printed=True).solve(outlook, 1),
    }
    result = fv.evaluate(strategies, outlook, steps=12, paths=100_000, seed=1, redraw_views=True)
    table = result.summary
    # The right values are rounded, and come from another run with errors of the same size.
    for column, right, rounding in (
        (CE, [0.268, 0.267, 0.242, 0.227], 0.0005),
        ("share_turnover", [43, 41, 33, 33, 1106], 0.5),
        ("ruin", [0, 0, 0, 0, 0.26], 0.005),
    ):
        rows = table[: len(right)]
        assert (abs(rows[column] - right) <= rounding + 3 * 2**0.5 * rows[f"{column}_se"]).all()
    assert table.loc["printed", CE] == -np.inf
    assert result.differences("myopic").loc["dynamic", SE] < table.loc["dynamic", SE] / 3


def test_standard_errors_are_the_scatter_across_seeds():
    outlook = example(VIEW)
    # Without leverage, so that utility has a variance.
    policies = {w: fv.FixedWeightsPolicy(int(w) / 30, risk_aversion=4) for w in ("6", "9")}
    strategies = {name: policy.solve(outlook, 1) for name, policy in policies.items()}
    runs = [fv.evaluate(strategies, outlook, steps=3, paths=2000, seed=s) for s in range(150)]
    for rows in ([r.summary.iloc[0] for r in runs], [r.differences("6").iloc[0] for r in runs]):
        for name in (CE, "volatility", "turnover"):
            claimed = np.mean([row[f"{name}_se"] for row in rows])
            scatter = np.std([row[name] for row in rows], ddof=1)
            assert abs(scatter / claimed - 1) < 4 / np.sqrt(2 * 149)


def test_ruined_paths_are_counted_and_their_debts_kept():
    outlook = example()
    strategy = fv.FixedWeightsPolicy([8, 0, 0], risk_aversion=2).solve(outlook, 1)
    paths = fv.simulate(outlook, horizon=1, steps=1, paths=2000, seed=0)
    wealth = 8 * paths.prices[:, 1, 0] - 7 * paths.cash[:, 1]
    row = fv.evaluate({"it": strategy}, outlook, steps=1, paths=2000, seed=0).summary.iloc[0]
    assert row["ruin"] == pytest.approx((wealth <= 0).mean())
    assert row["ruin"] > 0.05
    assert row[CE] == -np.inf
    assert_close(row["mean"], wealth.mean() - 1)


def test_a_strategy_may_order_its_assets_otherwise():
    outlook = example(VIEW)
    m = outlook.model
    turned = attrs.evolve(
        m,
        alpha=m.alpha[::-1],
        beta=m.beta[::-1],
        asset_diffusion=m.asset_diffusion[::-1],
        assets=m.assets[::-1],
    )
    strategies = {
        "same": fv.DynamicPolicy(5).solve(outlook, 1),
        "turned": fv.DynamicPolicy(5).solve(example(VIEW, model=turned), 1),
    }
    costs = [0.001, 0.002, 0.01]
    table = fv.evaluate(strategies, outlook, steps=4, paths=100, seed=0, costs=costs).summary
    assert_close(table.iloc[0], table.iloc[1])


def test_progress_goes_to_stderr(capsys):
    strategies = {"it": fv.MyopicPolicy(5).solve(example(), 1)}
    fv.evaluate(strategies, example(), steps=1, paths=10, progress=True)
    shown = capsys.readouterr()
    assert (shown.out, "paths" in shown.err) == ("", True)


@pytest.mark.parametrize(
    ("strategies", "message"),
    [
        (lambda o: [fv.MyopicPolicy(5).solve(o, 1)], "must map names"),
        (lambda o: {"a": fv.MyopicPolicy(5)}, "must be a Strategy"),
        (lambda o: {str(T): fv.MyopicPolicy(5).solve(o, T) for T in (1, 2)}, "one horizon"),
        (lambda o: {"a": fv.FixedWeightsPolicy(0.1).solve(o, 1)}, "risk_aversion"),
        (lambda o: {"a": fv.MyopicPolicy(5).solve(example(VIEW), 1)}, "which the market lacks"),
    ],
)
def test_refusals(strategies, message):
    with pytest.raises(fv.FactorViewsError, match=message):
        fv.evaluate(strategies(example()), example(), steps=2, paths=10, redraw_views=True)
