"""Tables as people have them, and the messages for those that cannot be used."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from factorviews.calibration import LeastSquares, calibrate
from factorviews.calibration.fit import fit_window
from factorviews.calibration.method import Method
from factorviews.calibration.sample import Sample
from factorviews.errors import FactorViewsWarning, InputError
from factorviews.presets.us import _par_bond_returns, us_monthly
from tests.calibration.markets import PLAIN, RECOMMENDED, parameters

F, R = PLAIN.tables().values()
PRICES = 100 * (1 + R).cumprod()
NOISE = np.random.default_rng(5).standard_normal(len(F))
RISING = 0.01 * 1.02 ** np.arange(len(F)) + 0.001 * NOISE


def fit(**changes):
    tables = {"factors": F} | ({} if "prices" in changes else {"returns": R})
    return calibrate(**tables | {"risk_free": "bill"} | changes)


def assert_same(one, other):
    assert_allclose(parameters(one.model), parameters(other.model), rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize(
    "changes",
    [
        {"prices": PRICES},
        {"factors": F[::-1], "returns": R.sample(frac=1, random_state=0)},
        {"factors": F.set_axis(F.index.to_period("M").to_timestamp())},
        {"returns": R.set_axis(R.index.to_period("M").to_timestamp())},
        {"factors": F.to_period("M"), "returns": R.tz_localize("Asia/Tokyo")},
        {"factors": F.astype("Float64"), "returns": R.astype(object)},
        {"returns": R[1:]},
    ],
)
def test_other_spellings_of_the_same_tables_give_the_same_fit(changes):
    kept = {name: table.copy() for name, table in changes.items()}
    found, expected = fit(**changes), fit()
    assert_same(found, expected)
    assert (list(found.rows), found.as_of) == (list(R.index[1:]), R.index[-1])
    assert all(table.equals(kept[name]) for name, table in changes.items())


def test_integers_and_series_work():
    level, price = (1e4 * F["value"]).round(), (100 * PRICES["gold"]).round()
    whole = fit(factors=level.astype(int), prices=price.astype("Int64"), risk_free=0)
    assert_same(whole, fit(factors=level.to_frame(), prices=price.to_frame(), risk_free=0))
    assert (whole.model.factors, whole.model.assets) == (("value",), ("gold",))


@pytest.mark.parametrize("structure", ["diagonal", "full"])
def test_neither_column_order_nor_a_factors_unit_matters(structure):
    options = RECOMMENDED | {
        "mean_reversion": structure,
        "beta": {"gold": "value", "stocks": ["value", "bill"], "bonds": []},
        "market_weights": pd.Series({"bonds": 0.3, "gold": 0.1, "stocks": 0.6}),
        "alpha_shrinkage": 0.5,
    }
    one = fit(**options)
    other = fit(factors=F.iloc[:, ::-1], returns=R.iloc[:, ::-1], **options)
    assert_allclose(other.summary().sort_index(), one.summary().sort_index(), rtol=1e-8)
    scaled = fit(factors=F * [1, 1e8], **options).model
    assert_allclose(scaled.alpha, one.model.alpha)
    assert_allclose(scaled.beta * [1, 1e8], one.model.beta)


def test_every_spelling_of_a_mask_agrees():
    returns = R[["stocks", "gold"]]
    expected = fit(returns=returns, beta=np.eye(2))
    table = pd.DataFrame({"value": [True, False], "bill": [False, True]}, ["gold", "stocks"])
    lists = {"gold": ["value"], "stocks": ["bill"]}
    for beta in ("diagonal", table, table.to_dict("index"), lists, [[True, False], [False, True]]):
        assert_same(fit(returns=returns, beta=beta), expected)


def test_a_diagonal_beta_pairs_by_name_and_passes_over_cash():
    factors = F.set_axis(["bill", "gold_yield"], axis=1).assign(**{"stocks yield": F["value"] ** 2})
    beta = fit(factors=factors, returns=R[["stocks", "gold"]], beta="diagonal").model.beta
    assert_array_equal(beta - [1, 0, 0] != 0, [[0, 0, 1], [0, 1, 0]])


def test_a_late_listing_is_not_read_as_zero_returns():
    late = fit(returns=R.assign(gold=R["gold"][100:]))
    assert_same(late, fit(returns=R[100:]))
    assert list(late.rows) == list(R.index[100:])
    assert set(late.left_out[1:]) == {"no return for 'gold'"}


def test_no_return_is_taken_across_a_gap():
    hole = R.index[50:53]
    absent, empty = fit(prices=PRICES.drop(hole)), fit(prices=PRICES.drop(hole).reindex(R.index))
    unmatched = fit(factors=F.drop(hole))
    assert_same(absent, empty)
    assert_same(absent, unmatched)
    assert absent.left_out[1:].to_dict() == {R.index[53]: "follows a gap in the dates"}
    assert list(unmatched.left_out.index[1:]) == list(R.index[50:54])
    assert "value for 'bill', 'value'" in unmatched.left_out.iloc[1]


def test_the_start_is_the_latest_complete_row_of_factors():
    found = fit(factors=F.assign(value=F["value"][:-1]), returns=R[:-6])
    assert found.as_of == F.index[-2]
    assert found.start.equals(F.iloc[-2])


@pytest.mark.parametrize("structure", ["diagonal", "full"])
def test_a_factor_that_does_not_revert_is_named_and_can_be_held(structure):
    factors = F.assign(debt=RISING)
    with pytest.raises(InputError, match=r"revert to a mean in 'debt'.*max_half_life"):
        fit(factors=factors, mean_reversion=structure)
    held = fit(factors=factors, mean_reversion=structure, max_half_life=20)
    assert np.linalg.eigvals(held.model.mean_reversion).real.min() == pytest.approx(np.log(2) / 20)
    assert held.model.long_run_mean[2] == pytest.approx(RISING[:-1].mean())
    assert "held at max_half_life" in repr(held)


def test_an_asset_made_from_a_factors_shocks_still_fits():
    factors = F[["value"]]
    returns = np.expm1(factors.shift() / 12 - 5 * factors.diff()).set_axis(["bond"], axis=1)
    with pytest.warns(FactorViewsWarning, match="'value', 'bond' are so close to dependent"):
        found = fit(factors=factors, returns=returns, risk_free=0)
    assert found.shock_correlations.iloc[0, 0] == pytest.approx(-1, abs=1e-6)
    model = found.model
    assert model.asset_covariance / model.factor_covariance == pytest.approx(25, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"returns": R * 100}, "percent"),
        ({"returns": PRICES}, "pass them as `prices`"),
        ({"returns": 1 + R}, "pass them as `prices`"),
        ({"prices": R}, "pass them as `returns`"),
        ({"prices": PRICES, "returns": R}, "got both"),
        ({"returns": None}, "got neither"),
        ({"returns": R.to_numpy()}, "indexed by dates"),
        ({"returns": R.assign(gold=np.nan)}, "no values at all for 'gold'"),
        ({"returns": R.assign(gold=np.inf)}, "infinite in 'gold'"),
        ({"returns": R.assign(gold="n/a")}, "Column 'gold' of `returns`"),
        ({"returns": R.set_axis(["a", "a", "b"], axis=1)}, "duplicate labels: 'a'"),
        ({"returns": R.assign(twin=R["gold"])}, "'gold', 'twin' duplicate"),
        ({"returns": R.assign(twin=R["gold"]), **RECOMMENDED}, "'gold', 'twin' duplicate"),
        ({"returns": R.assign(cash=0.001)}, "'cash' are constant"),
        ({"prices": PRICES.assign(cash=1)}, "'cash' are constant"),
        ({"factors": F.assign(one=0.1)}, "'one' are constant"),
        ({"factors": F.assign(gap=F["bill"] - F["value"])}, "'bill', 'value', 'gap' duplicate"),
        ({"factors": F.assign(noise=NOISE + (-1) ** np.arange(240))}, "persistence in 'noise'"),
        ({"factors": F.assign(decay=0.9 ** np.arange(240))}, "no shocks in 'decay'"),
        ({"factors": F[:100], "returns": R[120:]}, "no period in common"),
        ({"returns": R.assign(gold=R["gold"][:9], bonds=R["bonds"][9:])}, "0 are complete.*'gold'"),
        ({"factors": F[2::3]}, "quarterly and `returns` is monthly"),
        ({"risk_free": "bil"}, "Did you mean 'bill'"),
        ({"risk_free": None}, "`risk_free` must be a number"),
        ({"beta": "diagonal"}, "one factor per asset"),
        ({"beta": "ful"}, "`beta` must be"),
        ({"beta": {"stocks": ["value"]}}, "lacks 'bonds', 'gold'"),
        ({"beta": dict.fromkeys(R, "valeu")}, "Did you mean 'value'"),
        ({"beta": np.full((3, 2), 0.5)}, "True or False"),
        ({"beta": np.ones((2, 3))}, r"shape \(3, 2\)"),
        ({"mean_reversion": np.eye(2)}, "'diagonal' or 'full'"),
        ({"bias_correction": "no"}, "True or False"),
        ({"beta_shrinkage": 2}, "from 0 to 1"),
        ({"covariance_shrinkage": "yes"}, "or 'auto'"),
        ({"max_half_life": 0}, "`max_half_life` must be"),
        ({"alpha_shrinkage": 0.5}, "without `market_weights`"),
        ({"market_weights": {"stocks": 1}}, "lacks 'bonds', 'gold'"),
    ],
)
def test_refusals_name_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        fit(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"factors": F * 100},
        {"returns": R.assign(bonds=0.5 + 10 * R["bonds"].clip(-0.1))},
        {"market_weights": [60, 30, 10]},
        {"risk_free": 2},
    ],
)
def test_odd_units_are_suspected(changes):
    with pytest.warns(FactorViewsWarning, match="Check the units"):
        fit(**changes)


@pytest.mark.parametrize("argument", ["returns", "prices"])
@pytest.mark.parametrize("code", ["ME", "B"])
def test_a_window_is_exactly_the_fit_on_cut_tables_whatever_comes_later(argument, code):
    index = pd.date_range("2000-01-01", periods=len(F), freq=code)
    factors = F.set_axis(index).drop(index[70])
    assets = (R if argument == "returns" else PRICES).set_axis(index).drop(index[100:110])[3:]
    calibrator = LeastSquares(risk_free="bill", unequal_histories=False, **RECOMMENDED)
    for since in (None, index[0], index[3], index[30], index[110]):
        for until in (index[180], index[201]):
            altered = [t.mul(np.where(t.index > until, 1.5, 1), axis=0) for t in (factors, assets)]
            sample = Sample.read(factors=altered[0], **{argument: altered[1]})
            method = Method(calibrator, sample)
            found = fit_window(sample.window(since, until), method)
            cut = {"factors": factors[since:until], argument: assets[since:until]}
            expected = fit(**cut, **RECOMMENDED)
            assert_array_equal(parameters(found.model), parameters(expected.model))
            assert found.start.equals(expected.start)
            assert found.as_of == expected.as_of
            assert found.left_out.equals(expected.left_out)


def test_calibrate_shows_and_explains_the_options_of_least_squares():
    shown, fields = (inspect.signature(f).parameters for f in (calibrate, LeastSquares))
    assert list(shown) == ["factors", "returns", "prices", *fields]
    assert [name for name in fields if shown[name] != fields[name]] == ["unequal_histories"]
    assert shown["unequal_histories"].default is False
    assert all(f"\n    {name}: " in calibrate.__doc__ for name in shown)
    with pytest.raises(TypeError, match="unexpected keyword argument 'bias'"):
        fit(bias=True)


def test_the_recommended_set_up_is_one_call_and_options_override_it():
    spelt_out = RECOMMENDED | {"mean_reversion": "full", "covariance_half_life": 7}
    assert_same(LeastSquares.recommended(risk_free="bill").fit(F, R), fit(**spelt_out))
    changes = {"covariance_half_life": None, "beta_shrinkage": 0.5, "risk_free": 0.01}
    assert_same(LeastSquares.recommended(**changes).fit(F, R), fit(**spelt_out | changes))


def test_par_bond_returns_are_those_of_discounting_each_payment():
    years = np.arange(1, 41) / 2 - 1 / 12
    discounts = 1.03 ** (-2 * years)
    found = _par_bond_returns(pd.Series([0.05, 0.06])).iloc[1]
    assert found == pytest.approx(0.025 * discounts.sum() + discounts[-1] - 1)


def test_the_example_data_fit_and_the_bill_is_known_in_advance():
    french = pytest.importorskip("arch.data.frenchdata").load()
    factors, returns = us_monthly()
    assert not factors.join(returns).isna().any(axis=None)
    assert np.expm1(factors["bill"].iloc[-1] / 12) == pytest.approx(french["RF"].iloc[-1] / 100)
    found = fit(factors=factors, returns=returns, **RECOMMENDED)
    assert found.as_of == pd.Timestamp("2018-10-31")
    assert -0.99 < found.shock_correlations.loc["bonds", "aaa"] < -0.9
