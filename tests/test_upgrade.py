"""The options on the upgrade page give the figures that the earlier releases printed."""

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews.errors import diverted
from factorviews_plugins import RiskView, TargetView, YieldCurve, with_bonds

DATES = pd.date_range("2010-01-31", periods=120, freq="ME")
NOISE = np.sin(np.arange(120)[:, None] ** 2 * np.sqrt([2, 3, 5, 7]))
BILL = pd.DataFrame({"bill": 0.02 + 0.005 * np.sin(np.arange(120) / 5) + NOISE[:, 0] / 1e3}, DATES)
RETURNS = pd.DataFrame(0.006 + 0.05 * NOISE[:, 1:], DATES, ["a", "b", "c"])


def walk(returns=RETURNS, start="2018-06-30", **options):
    policies = {"it": fv.MyopicPolicy(5), "mix": fv.FixedWeightsPolicy(0.3, risk_aversion=5)}
    return fv.backtest(
        policies,
        factors=BILL,
        returns=returns,
        risk_free="bill",
        start=start,
        horizon="1Y",
        costs=0.001,
        **options,
    )


def late_listing(old):
    returns = RETURNS.assign(c=RETURNS["c"][40:])
    return walk(returns, calibration={"unequal_histories": not old}).wealth["it"].iloc[-1]


def value_beforehand(old):
    view = TargetView("bill", 0.035, at=1, std=0.004)
    outlook = attrs.evolve(fv.testing.example_outlook(), views=[view])
    outlook = attrs.evolve(outlook, views=outlook.evidence) if old else outlook
    return fv.DynamicPolicy(5).solve(outlook, 1).ex_ante_certainty_equivalent()


def gap_in_prices(old):
    prices = (1 + RETURNS).cumprod()
    prices.loc[DATES[108:110], "a"] = np.nan
    return walk(None, prices=prices, price_gaps="sell" if old else "hold").wealth["mix"].iloc[-1]


def first_holdings(old):
    benchmark = {"a": 0.5, "b": 0.5, "c": 0}
    return walk(benchmark=benchmark, holdings=0 if old else None).wealth["it"].iloc[-1]


def interval(old):
    result = walk(start="2012-12-31", refit=False)
    gaps = result.differences("mix", block="14M" if old else None)
    return gaps.loc["it", "certainty_equivalent_low"]


def par_bond_under_a_view_on_risk(old):
    market = fv.testing.example_outlook()
    bond = YieldCurve({"bill": 0.25, "spread": 10}).par(7, own_volatility=0.01)
    model = with_bonds(market.model, {"par": attrs.evolve(bond, convexity=None) if old else bond})
    model = attrs.evolve(model, log_convexity=None) if old else model
    view = RiskView(volatility={"bill": 0.02})
    return fv.Outlook(model, start=market.start, views=[view]).drift()["par"]


# Printed by 739e135 for the first two, and by 9d02273 for the others, with no option set.
PRINTED = {
    late_listing: 0.9961928994,
    value_beforehand: 0.10148045088,
    gap_in_prices: 1.1845206021,
    first_holdings: 1.1596447101,
    interval: -1.3967428288,
    par_bond_under_a_view_on_risk: 0.024983340432,
}


@pytest.mark.parametrize("result", PRINTED)
def test_the_option_gives_the_old_result_and_the_default_does_not(result):
    with diverted(lambda message: None):
        assert result(old=True) == pytest.approx(PRINTED[result], rel=1e-8)
        assert result(old=False) != pytest.approx(PRINTED[result], rel=1e-5)
