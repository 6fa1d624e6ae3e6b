"""Cost models and wealth, against books that are kept in money, one path at a time."""

import copy
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.backtesting.test_backtest import DATES, FACTORS, RETURNS, run
from tests.markets import assert_close, example

W = {"stocks": 1.1, "bonds": -0.4, "gold": 0.6}
FIXED = fv.FixedWeightsPolicy(W, risk_aversion=2)
ALL = (
    pd.Series({"gold": 0.003, "stocks": 0.001, "bonds": 0.002})
    + fv.MarketImpact({"bonds": 0.01, "gold": 0.03, "stocks": 0.02})
    + fv.HoldingCosts(short_fee={"gold": 0, "bonds": 0.04, "stocks": 0}, borrowing_spread=0.02)
)


def books(choose, growths, cash_growths, years, charged=True):
    """Final wealth, from amounts of money. `choose` takes wealth and may say None, to hold."""
    money, cash = np.zeros(3), 1.0
    for i, (growth, interest) in enumerate(zip(growths, cash_growths, strict=True)):
        wealth = money.sum() + cash
        weights = choose(i, wealth)
        bought = np.zeros(3) if weights is None else wealth * np.array(weights) - money
        money, cash = money + bought, cash - bought.sum()
        paid = abs(bought) @ [0.001, 0.002, 0.003] + abs(bought) ** 1.5 @ [0.02, 0.01, 0.03]
        paid += years * (0.04 * max(-money[1], 0) + 0.02 * max(-cash, 0))
        money, cash = money * growth, (cash - charged * paid) * interest
    return money.sum() + cash


def simulated(strategy, **settings):
    settings |= {"steps": 4, "paths": 5, "seed": 3, "keep_wealth": True}
    return fv.evaluate({"it": strategy}, example(), **settings).wealth["it"]


def by_hand(choose, **settings):
    paths = fv.simulate(example(), horizon=1, steps=4, paths=5, seed=3)
    growths, cash = (
        paths.prices[:, 1:] / paths.prices[:, :-1],
        paths.cash[:, 1:] / paths.cash[:, :-1],
    )
    return [books(choose, *path, 0.25, **settings) for path in zip(growths, cash, strict=True)]


def test_evaluate_charges_in_the_true_order_whatever_the_strategy_s():
    right = by_hand(lambda i, wealth: list(W.values()))
    model = example().model
    turned = attrs.evolve(
        model,
        **{key: getattr(model, key)[[1, 2, 0]] for key in ("alpha", "beta", "asset_diffusion")},
        assets=["bonds", "gold", "stocks"],
    )
    for outlook in (example(), example(model=turned)):
        assert_close(simulated(FIXED.solve(outlook, 1), costs=ALL), right, 1e-12)
    with ThreadPoolExecutor(2) as pool:
        listed = simulated(FIXED.solve(example(), 1), costs=list(ALL.costs), executor=pool)
    assert_close(listed, right, 1e-12)


@pytest.mark.parametrize("months", [1, 3])
def test_a_backtest_charges_for_holding_between_trades_too(months):
    result = run(FIXED, costs=ALL, rebalance=f"{months}M", cash_returns=pd.Series(0.002, DATES))
    growths = 1 + RETURNS.iloc[120:132].to_numpy()
    right = books(lambda i, _: None if i % months else [*W.values()], growths, [1.002] * 12, 1 / 12)
    assert result.wealth["it"].iloc[-1] == pytest.approx(right, rel=1e-12)


@attrs.frozen
class Insured(fv.Policy):
    risk_aversion = 2

    def rule(self, outlook, horizon):
        return lambda states: np.outer(3 * (1 - 0.8 / states.wealth), [1, 0, 0])


def insured(step, wealth):
    return [3 * (1 - 0.8 / wealth), 0, 0]


def test_rules_see_wealth_everywhere():
    strategy = fv.ConstrainedPolicy(Insured(), bounds=(-5, 5)).solve(example(), 1)
    assert_close(simulated(strategy, costs=ALL), by_hand(insured), 1e-9)
    result = run(Insured(), costs=ALL, cash_returns=pd.Series(0.002, DATES))
    right = books(insured, 1 + RETURNS.iloc[120:132].to_numpy(), [1.002] * 12, 1 / 12)
    assert result.wealth["it"].iloc[-1] == pytest.approx(right, rel=1e-12)
    assert strategy.weights()["stocks"] == pytest.approx(0.6)
    assert strategy.weights(wealth=1.6, holdings=0)["stocks"] == pytest.approx(1.5)
    assert strategy.explain(wealth=1.6)["weight"]["stocks"] == pytest.approx(1.5)
    assert_close(strategy.weights(example().states(2), wealth=[0.8, 1.6])[:, 0], [0, 1.5])
    with pytest.raises(fv.InputError, match="`wealth` must be above 0"):
        strategy.weights(wealth=0)
    fv.testing.check_policy(Insured())


def test_a_certificate_follows_wealth():
    """With constant drifts, the cushion over a floor that earns the cash rate is lognormal."""
    model = attrs.evolve(example().model, beta=np.zeros((3, 2)), alpha=[0.08, 0, 0], risk_free=0.02)

    class Growing(Insured):
        def rule(self, outlook, horizon):
            return lambda s: np.outer(5 * (1 - 0.7 * np.exp(0.02 * s.time) / s.wealth), [1, 0, 0])

    z, weights = np.polynomial.hermite_e.hermegauss(60)
    risk = 5 * model.asset_covariance[0, 0] ** 0.5
    wealth = np.exp(0.02) * (0.7 + 0.3 * np.exp(5 * 0.06 - risk**2 / 2 + risk * z))
    right = -np.log(weights @ (1 / wealth) / weights.sum())
    proof = fv.certify(Growing().solve(example(model=model), 1), paths=1024)
    assert proof.lower == pytest.approx(right, abs=3 * proof.standard_error)


@attrs.frozen
class Custom(fv.CostModel):
    function: object

    def cost(self, trades, states):
        return self.function(trades, states)


def test_a_cost_model_sees_the_market_before_the_trade():
    seen = []
    spy = Custom(lambda *given: seen.append(copy.deepcopy(given)) or np.zeros(1))
    result = run(FIXED, costs=spy)
    trades, states = seen[3]
    assert states.time == pytest.approx(0.25)
    assert_close(states.factors[0], FACTORS.iloc[123])
    assert_close(states.wealth[0], result.wealth["it"].iloc[3])
    assert_close((states.holdings + trades)[0], list(W.values()))


def test_ruined_paths_pay_nothing_more_and_break_no_model():
    returns = RETURNS.copy()
    returns.iloc[121] = [-0.9, 0.5, -0.9]
    fee = Custom(lambda trades, states: np.full(len(trades), 0.001))
    result = run(FIXED, returns=returns, costs=ALL + fee)
    assert result.wealth["it"].iloc[2] < 0
    assert (result.costs["it"].iloc[2:] == 0).all()


def test_a_cost_that_fails_stops_a_backtest_with_its_record_whole():
    late = Custom(
        lambda t, states: np.where((states.time > 0.3) & (states.holdings[:, 1] < 0), np.nan, 0)
    )
    policies = {"long": fv.FixedWeightsPolicy(0.2), "short": FIXED}
    with pytest.raises(fv.BacktestError, match=r"Custom\.cost gave NaN") as caught:
        run(policies, costs=late)
    assert caught.value.result.wealth.shape == (5, 2)


class Misspelt(Custom):
    def holding_costs(self, weights, states):
        return weights.sum(axis=1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Custom(lambda t, s: t.sum(axis=1)), "negative"),
        (Custom(lambda t, s: abs(t)), "one number per path"),
        (Custom(lambda t, s: abs(t).sum(axis=1) / abs(t).sum()), "mixes paths"),
        (Custom(lambda t, s: np.abs(t, out=t).sum(axis=1)), "changes its arguments"),
        (0.001 + Custom(lambda t, s: 0.001 / s.wealth), "nothing is traded"),
        (Misspelt(lambda t, s: abs(t).sum(axis=1)), "Did you mean `holding_cost`"),
        (fv.MarketImpact({"stoks": 0.1}), "Did you mean 'stocks'"),
        (0.001, "instance of CostModel"),
    ],
)
def test_the_kit_catches_broken_models(model, message):
    with pytest.raises(fv.testing.ConformanceError, match=message):
        fv.testing.check_costs(model)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fv.MarketImpact(-0.1), "at least 0"),
        (lambda: fv.MarketImpact(0.1, power=0.5), "square-root law has 1.5"),
        (lambda: fv.HoldingCosts(borrowing_spread=[0.1]), "must be a number"),
        (lambda: fv.ConstrainedPolicy(FIXED, costs=ALL), "give the CostModel to `evaluate`"),
        (lambda: run(FIXED, costs=fv.MarketImpact), "instance of a CostModel"),
        (lambda: run(FIXED, costs=10 + fv.MarketImpact(0.1)), "basis points"),
        (lambda: ALL.cost(np.ones((1, 3)), example().states(1)), "aligned"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.InputError, match=message):
        call()


def test_percent_is_suspected():
    with pytest.warns(fv.FactorViewsWarning, match="units"):
        fv.HoldingCosts(borrowing_spread=0.5)
