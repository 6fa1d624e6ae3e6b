import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import factorviews as fv
from factorviews.errors import diverted
from factorviews_plugins import BondCalibrator
from tests.backtesting.test_backtest import DATES, FACTORS, MODEL, POLICY, RETURNS, run
from tests.markets import assert_close

MIX, OTHER = {"stocks": 0.5, "bonds": 0.3, "gold": 0.1}, [0.2, 0.2, 0.2]
TERMS = {"costs": 0.002, "rebalance": "3M", "benchmark": MIX}


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught]


def test_the_keywords_are_shorthand_for_the_mandate():
    result = run(POLICY, mandate=fv.Mandate(3, **TERMS))
    assert result.summary.equals(run(POLICY, risk_aversion=3, **TERMS).summary)
    assert list(result.costs["it"] > 0) == [True, False, False] * 4


def test_a_policys_own_mandate_sets_the_terms_and_its_keywords_do_not():
    own = fv.ConstrainedPolicy(POLICY, mandate=fv.Mandate(**TERMS))
    plain = fv.ConstrainedPolicy(POLICY, costs=0.002)
    assert run(own).summary.equals(run(plain, **TERMS).summary)
    assert not run(plain).costs["it"].any()
    assert not run(own, costs=0).costs["it"].any()


def test_each_policy_is_anchored_on_its_own_benchmark_unless_the_call_has_one():
    policies = {
        "a": fv.MyopicPolicy(fv.Mandate(4, benchmark=MIX)),
        "b": fv.MyopicPolicy(fv.Mandate(6, benchmark=OTHER)),
    }
    assert_close(run(policies).weights.iloc[-1], [*MIX.values(), *OTHER])
    assert_close(run(policies, mandate=fv.Mandate(benchmark=OTHER)).weights.iloc[-1], OTHER * 2)


def test_terms_that_are_given_twice_must_agree():
    policy = fv.MyopicPolicy(fv.Mandate(4, benchmark=MIX))
    run(fv.Investor(policy, benchmark=list(MIX.values())))
    with pytest.raises(fv.InputError, match="`benchmark` is given twice"):
        run(fv.Investor(policy, benchmark=OTHER))
    for name, value in {"costs": 0.001, "rebalance": "6M", "benchmark": OTHER}.items():
        with pytest.raises(fv.InputError, match=f"`{name}` is given twice"):
            run(POLICY, mandate=fv.Mandate(**TERMS), **{name: value})


@pytest.mark.parametrize("terms", [{"rebalance": 12}, {"costs": 0.5}])
def test_a_suspect_term_warns_once(terms):
    cash = fv.FixedWeightsPolicy(0, risk_aversion=2)
    assert len(said(lambda: run(cash, **terms))) == 1
    assert len(said(lambda: run(cash, mandate=fv.Mandate(**terms)))) == 1


@pytest.mark.parametrize(
    "limit", [{"bounds": (0, 0.4)}, {"turnover": 0.01}, {"tracking_error": 0.001}]
)
def test_a_strategy_that_breaks_the_calls_limits_is_named_once_and_left_alone(limit):
    mandate = fv.Mandate(8, benchmark=OTHER, **limit)
    fixed = fv.FixedWeightsPolicy(MIX)
    both = {"free": fixed, "kept": fv.ConstrainedPolicy(fixed, mandate=mandate)}
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            with pytest.warns(fv.FactorViewsWarning) as caught:
                result = run(both, mandate=mandate, executor=executor)
            (message,) = [str(each.message) for each in caught]
            assert f"On {DATES[120].date()}, the weights of 'free'" in message
            assert_close(result.weights["free"].iloc[-1], list(MIX.values()))


def test_the_warning_gives_the_date_of_the_first_breach():
    fixed = fv.FixedWeightsPolicy(OTHER, risk_aversion=5)
    traded = run(fixed, holdings=OTHER).trades["it"].abs().sum(axis=1)
    cap = float(np.sort(traded)[-2:].mean())
    with pytest.warns(fv.FactorViewsWarning, match=f"On {traded.idxmax().date()}, the weights"):
        run(fixed, holdings=OTHER, mandate=fv.Mandate(turnover=cap))


TABLES = {"factors": FACTORS, "returns": RETURNS, "start": DATES[174]}
FITS = fv.LeastSquares.recommended(risk_free="bill")


def test_a_first_backtest_takes_five_arguments():
    mandate = fv.Mandate(5, bounds=(0, 1), invested=(0, 1), costs=0.001, rebalance="3M")
    strategies = {"it": fv.ConstrainedPolicy(fv.DynamicPolicy(5), mandate=mandate)}
    short = fv.backtest(strategies, calibration=FITS, **TABLES)
    spelt = {"risk_free": "bill", "horizon": "1Y", "costs": 0.001, "rebalance": "3M"}
    assert short.summary.equals(
        fv.backtest(strategies, calibration=FITS, **TABLES, **spelt).summary
    )


@pytest.mark.parametrize(
    "source",
    [
        {"calibration": FITS},
        {"calibration": {"risk_free": "bill"}},
        {"calibration": BondCalibrator(FITS, {})},
        {"model": MODEL},
    ],
)
def test_cash_earns_the_rate_that_the_calibration_or_the_model_states(source):
    cash = fv.Investor(fv.FixedWeightsPolicy(0, risk_aversion=2), **source)
    with diverted(lambda message: None):
        wealth = fv.backtest({"it": cash}, **TABLES).wealth["it"]
    assert_close(np.log(wealth.iloc[-1]), FACTORS["bill"].iloc[174:180].sum() / 12)


def test_a_cash_rate_that_is_unknown_or_in_dispute_is_refused():
    with pytest.raises(fv.InputError, match=r"Pass `risk_free=`.*none states it"):
        fv.backtest({"it": POLICY}, **TABLES)
    other = fv.Investor(POLICY, calibration={"risk_free": 0.02})
    with pytest.raises(fv.InputError, match=r"they differ: 0\.02, 'bill'"):
        fv.backtest({"it": POLICY, "other": other}, calibration=FITS, **TABLES)
    with pytest.raises(fv.InputError, match="differs from the one in `calibration`"):
        fv.backtest({"other": other}, risk_free="bill", **TABLES)
