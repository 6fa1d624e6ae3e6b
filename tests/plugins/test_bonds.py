"""Bonds against Vasicek's closed forms and against prices worked out by hand."""

import re

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import Bond, BondCalibrator, TargetView, YieldCurve, with_bonds
from tests.markets import assert_close

KAPPA, SIGMA, NEUTRAL_MEAN, REAL_MEAN = 0.3, 0.015, 0.06, 0.04
MATURITIES = {"bill": 0.25, "y2": 2, "y10": 10}
CURVE, START = YieldCurve(MATURITIES), np.array([0.02, 0.03, 0.04])
MODEL = fv.LinearFactorModel(
    mean_reversion=[[0.4, -0.3, 0], [0, 0.2, -0.1], [0, 0, 0.1]],
    long_run_mean=[0.03, 0.035, 0.045],
    factor_diffusion=[[0.008, 0, 0, 0], [0.006, 0.006, 0, 0], [0.003, 0.006, 0.005, 0]],
    alpha=[0.05],
    beta=[[1, 0, 0]],
    asset_diffusion=[[0, 0.02, 0.03, 0.15]],
    risk_free="bill",
    factors=list(MATURITIES),
    assets=["stocks"],
)


def vasicek(maturity):
    """The model with a zero whose price is exp(A − B r), and that B."""
    B, fading = -np.expm1(-KAPPA * maturity) / KAPPA, np.exp(-KAPPA * maturity)
    forward_at_zero = KAPPA * NEUTRAL_MEAN * B - (SIGMA * B) ** 2 / 2
    zero = Bond(
        {"r": B / maturity},
        duration=maturity,
        roll={"r": fading - B / maturity},
        loss=-forward_at_zero,
    )
    model = fv.LinearFactorModel(
        mean_reversion=KAPPA,
        long_run_mean=REAL_MEAN,
        factor_diffusion=SIGMA,
        alpha=0,
        beta=0,
        asset_diffusion=1,
        risk_free="r",
        factors=["r"],
        assets=["zero"],
    )
    return with_bonds(model, {"zero": zero}), B


@pytest.mark.parametrize("maturity", [1, 7, 30])
def test_vasiceks_zero_earns_cash_and_the_price_of_its_risk(maturity):
    model, B = vasicek(maturity)
    assert_close(model.beta, [[1]], 1e-14)
    assert_close(model.alpha, [B * KAPPA * (NEUTRAL_MEAN - REAL_MEAN)], 1e-14)
    assert_close(model.asset_diffusion, [[-B * SIGMA]], 1e-14)
    neutral = fv.anchored(model, [0], risk_aversion=1)
    assert_close(neutral.long_run_mean, [NEUTRAL_MEAN], 1e-13)
    assert_close(neutral.mean_reversion, [[KAPPA]], 1e-13)


@pytest.mark.parametrize(("gamma", "horizon"), [(5, 7), (2, 20), (1, 3)])
def test_the_hedge_is_the_bond_that_matures_at_the_horizon(gamma, horizon):
    outlook = fv.Outlook(vasicek(horizon)[0], start=[0.02])
    parts = fv.DynamicPolicy(gamma).solve(outlook, horizon).explain()
    assert parts.loc["zero", "hedge"] == pytest.approx(1 - 1 / gamma, abs=1e-10)


def test_a_view_on_the_yield_gives_carry_less_duration_times_the_change():
    walk = attrs.evolve(MODEL, mean_reversion=np.zeros((3, 3)))
    model = with_bonds(walk, {"ten": Bond("y10", duration=8, roll=0.004, loss=0.001)})
    outlook = fv.Outlook(model, start=START, views=TargetView("y10", 0.05, at=1, std=0.004))
    by_hand = (0.04 + 0.05) / 2 + 0.004 - 0.001 - 8 * (0.05 - 0.04)
    assert outlook.forecast(1).log_returns.mean["ten"] == pytest.approx(by_hand, abs=1e-12)


def test_bonds_replace_by_name_may_outnumber_the_factors_and_leave_the_rest_alone():
    bonds = {f"z{m}": CURVE.zero(m, own_volatility=0.001) for m in (1, 3, 5, 7, 10)}
    once = with_bonds(MODEL, bonds)
    twice = with_bonds(once, dict(reversed(bonds.items())))
    assert twice.assets == ("stocks", *bonds)
    assert twice.asset_diffusion.shape == once.asset_diffusion.shape
    assert_close(twice.asset_covariance, once.asset_covariance, 1e-15)
    assert_close(once.cross_covariance[:1], MODEL.cross_covariance, 1e-15)
    with pytest.raises(fv.InputError, match=r"'z1'.*has no risk.*own_volatility"):
        with_bonds(MODEL, {f"z{m}": CURVE.zero(m) for m in (1, 3, 5, 7)})


def nelson_siegel(m):
    x = 0.7308 * m
    return 0.05 - 0.02 * (1 - np.exp(-x)) / x + 0.03 * ((1 - np.exp(-x)) / x - np.exp(-x))


def value(weights, yields):
    return sum(weight * yields[name] for name, weight in dict(weights).items())


@pytest.mark.filterwarnings("ignore:The curve is extrapolated")
@pytest.mark.parametrize("quoted", [[0.25, 2, 10], [30, 0.25, 1, 5, 10]])
def test_the_curve_recovers_a_nelson_siegel_curve_and_its_forward_rates(quoted):
    curve = YieldCurve({f"y{m}": m for m in quoted})
    yields = {f"y{m}": nelson_siegel(m) for m in quoted}
    for m in (0.1, 2, 6.5, 10, 40):
        assert value(curve.rate(m), yields) == pytest.approx(nelson_siegel(m), abs=1e-12)
        forward = np.diff([t * nelson_siegel(t) for t in (m - 1e-5, m + 1e-5)])[0] / 2e-5
        zero = curve.zero(m)
        assert value(zero.rate, yields) + value(zero.roll, yields) == pytest.approx(forward)


@pytest.mark.filterwarnings("ignore:The curve is extrapolated")
@pytest.mark.parametrize("count", [1, 2, 3, 4, 6])
def test_the_curve_passes_through_every_factor_and_its_slope_is_the_roll(count):
    quoted = [10, 0.25, 2, 5, 30, 1][:count]
    curve = YieldCurve({f"y{m}": m for m in quoted})
    assert [curve.rate(m) for m in quoted] == [{f"y{m}": 1} for m in quoted]
    yields = dict(zip(curve.maturities, np.random.default_rng(0).random(count), strict=True))
    slope = (value(curve.rate(3.001), yields) - value(curve.rate(2.999), yields)) / 0.002
    assert value(curve.zero(3).roll or {}, yields) == pytest.approx(3 * slope, abs=1e-6)


def test_a_par_bond_moves_and_earns_as_its_discounted_payments_do():
    dates, rate = np.arange(0.5, 10.1, 0.5), 2 * np.log1p(0.025)
    payments, bond = 0.025 + (dates == 10), CURVE.par(10, coupon=0.05)

    def price(change, elapsed):
        yields = dict(zip(MATURITIES, rate + change, strict=True))
        return payments @ [np.exp(-t * value(CURVE.rate(t), yields)) for t in dates - elapsed]

    twist = 1e-6 * np.array([-1, 0.5, 2])
    moved = value(bond.rate, dict(zip(MATURITIES, twist, strict=True)))
    assert price(0 * twist, 0) == pytest.approx(1)
    assert np.log(price(twist, 0)) == pytest.approx(-bond.duration * moved, rel=1e-4)
    sloped = dict(zip(MATURITIES, rate + 100 * twist, strict=True))
    earned = np.log(price(100 * twist, 1e-4) / price(100 * twist, 0)) / 1e-4
    assert value(bond.rate, sloped) + value(bond.roll, sloped) == pytest.approx(earned, abs=1e-6)


@pytest.mark.parametrize(("frequency", "per_year"), [("ME", 12), ("W", 52)])
def test_own_volatility_is_estimated_from_returns(frequency, per_year):
    truth = with_bonds(MODEL, {"ten": CURVE.zero(10, own_volatility=0.004)})
    rows = 600
    path = fv.simulate(
        fv.Outlook(truth, start=START), horizon=rows / per_year, steps=rows, paths=1, seed=0
    )
    dates = pd.date_range("1970-01-31", periods=rows, freq=frequency)
    factors = pd.DataFrame(path.factors[0, 1:], dates, list(MATURITIES))
    returns = pd.DataFrame(np.expm1(np.diff(path.log_returns[0], axis=0)), dates, truth.assets)
    returns.iloc[:50, 1] = np.nan
    inner = fv.LeastSquares(risk_free="bill", max_half_life=20)
    fit = BondCalibrator(inner, {"ten": CURVE.zero(10), "two": CURVE.zero(2)}).fit(factors, returns)
    assert fit.model.assets == ("stocks", "ten", "two")
    assert len(fit.rows) == rows - 1  # A bond's short history does not shorten the others'.
    assert fit.model.asset_diffusion[1, -1] == pytest.approx(0.004, rel=3 / np.sqrt(2 * 550))
    assert np.count_nonzero(fit.alpha_covariance) == 1
    assert "ten" in repr(fit)
    assert "ten" not in fit.summary().index.get_level_values("name")


def repriced_return(model, curve, maturity, coupon):
    """A par bond's expected return on a flat curve: its payments, discounted an instant later."""
    dates, h = np.arange(0.5, maturity + 0.1, 0.5), 1e-5
    payments, x = coupon / 2 + (dates == maturity), np.full(3, 2 * np.log1p(coupon / 2))
    loadings = np.array([[curve.rate(t).get(n, 0) for n in model.factors] for t in dates - h])
    shocks = np.sqrt(h * model.factor_diffusion.shape[1]) * model.factor_diffusion.T
    later = x + h * (model.intercept - model.mean_reversion @ x) + np.vstack((shocks, -shocks))
    return x, ((np.exp(-(dates - h) * (later @ loadings.T)) @ payments).mean() - 1) / h


@pytest.mark.filterwarnings("ignore:The curve is extrapolated")
@pytest.mark.parametrize(("maturity", "coupon"), [(2, 0.01), (10, 0.04), (30, 0.08)])
def test_a_par_bond_has_the_convexity_of_its_payments(maturity, coupon):
    x, repriced = repriced_return(MODEL, CURVE, maturity, coupon)
    model = with_bonds(MODEL, {"par": CURVE.par(maturity, coupon=coupon)})
    assert fv.Outlook(model, start=x).drift()["par"] == pytest.approx(repriced, abs=1e-6)


def test_a_stated_convexity_earns_half_of_itself_times_the_variance_of_the_yield():
    walk = attrs.evolve(MODEL, mean_reversion=np.zeros((3, 3)))
    model = with_bonds(walk, {"long": Bond("y10", duration=17, convexity=420)})
    by_hand = 0.04 + 420 / 2 * (0.003**2 + 0.006**2 + 0.005**2)
    assert fv.Outlook(model, start=START).drift()["long"] == pytest.approx(by_hand, abs=1e-14)
    with pytest.warns(fv.FactorViewsWarning, match="give 420"):
        Bond("y10", duration=17, convexity=4.2)


def test_settings_may_be_typed_in_percent_and_basis_points():
    bond = Bond("y10", duration=8, roll="0.4%", loss="10bp", own_volatility="1%")
    assert (bond.roll, bond.loss, bond.own_volatility) == (0.004, 0.001, 0.01)
    assert CURVE.par(10, coupon="5%").duration == CURVE.par(10, coupon=0.05).duration


def svensson(m):
    a, b = m / 2.5, m / 9
    fa, fb = -np.expm1(-a) / a, -np.expm1(-b) / b
    return 0.007 - 0.013 * fa - 0.015 * (fa - np.exp(-a)) - 0.004 * (fb - np.exp(-b))


@pytest.mark.parametrize(
    "quoted", [[10], [10, 30], [1, 2], [5, 10, 30], [10, 20, 30], [1, 2, 3], [5, 7, 10, 20, 30]]
)
@pytest.mark.parametrize("maturity", [0.25, 0.75, 35, 60])
def test_outside_its_factors_the_curve_warns_and_stays_near_them(quoted, maturity):
    curve = YieldCurve({f"y{m}": m for m in quoted})
    yields = {f"y{m}": svensson(m) for m in quoted}
    end = quoted[0] if maturity < 1 else quoted[-1]
    with pytest.warns(fv.FactorViewsWarning, match=f"extrapolated to .*'y{end}'") as heard:
        weights, zero, _ = curve.rate(maturity), curve.zero(maturity), curve.par(maturity)
    assert len(heard) == 3
    assert sum(weights.values()) == pytest.approx(1)
    assert sum(map(abs, weights.values())) < 3 + 1e-9
    truth = svensson(maturity)
    assert abs(value(weights, yields) - truth) < abs(svensson(end) - truth) + 0.001
    with pytest.warns(fv.FactorViewsWarning):
        slope = (value(curve.rate(maturity + 1e-4), yields) - value(weights, yields)) / 1e-4
    assert value(zero.roll or {}, yields) == pytest.approx(maturity * slope, abs=1e-6)


def test_early_coupons_and_roll_down_below_the_shortest_factor_need_no_warning():
    curve = YieldCurve({"y5": 5, "y10": 10, "y30": 30})
    yields = {name: svensson(m) for name, m in curve.maturities.items()}
    slope = (value(curve.rate(5 + 1e-5), yields) - yields["y5"]) / 1e-5
    assert value(curve.zero(5).roll, yields) == pytest.approx(5 * slope, abs=1e-6)
    dates = np.arange(0.5, 10.1, 0.5)
    values = (0.02 + (dates == 10)) / 1.02 ** (2 * dates)
    forwards = ((dates + 1e-6) * svensson(dates + 1e-6) - dates * svensson(dates)) / 1e-6
    bond = curve.par(10)
    carry = value(bond.rate, yields) + value(bond.roll, yields)
    assert carry == pytest.approx(values @ forwards, abs=0.002)


@pytest.mark.parametrize("quoted", [[10, 20, 30], [10, 15, 20, 30]])
@pytest.mark.parametrize("kind", ["zero", "par"])
def test_a_roll_down_that_the_decay_distorts_warns_with_a_better_one(quoted, kind):
    maturities, yields = {f"y{m}": m for m in quoted}, {f"y{m}": svensson(m) for m in quoted}
    with pytest.warns(fv.FactorViewsWarning, match="roll-down of the 10-year bond") as heard:
        getattr(YieldCurve(maturities), kind)(10)
    getattr(YieldCurve(maturities), kind)(20)
    decay = float(re.search(r"`decay` to ([\d.]+),", str(heard[0].message))[1])
    advised = YieldCurve(maturities, decay=decay)
    roll = 10 * (svensson(10 + 1e-6) - svensson(10)) / 1e-6
    assert value(advised.zero(10).roll, yields) == pytest.approx(roll, abs=0.001)


def history(duration, noise, rows=120, seed=0):
    """A yield with heavy-tailed moves, stocks, and a bond of this duration."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2010-01-31", periods=rows, freq="ME")
    y = pd.Series(0.04 + 0.0015 * rng.standard_t(4, rows).cumsum(), dates)
    bond = np.expm1(y.shift() / 12 - duration * y.diff() + rng.normal(0, noise, rows))
    return y.to_frame("y"), pd.DataFrame({"stocks": rng.normal(0.006, 0.04, rows), "bond": bond})


def calibrator(duration, **settings):
    rest = fv.LeastSquares(risk_free=0.02, max_half_life=20)
    return BondCalibrator(rest, {"bond": Bond("y", duration=duration, **settings)})


@pytest.mark.parametrize("own_volatility", [None, 0.01])
@pytest.mark.parametrize("stated", [0, 0.8, 4, 16, 96])
def test_a_duration_that_the_returns_contradict_warns_with_theirs(stated, own_volatility):
    with pytest.warns(fv.FactorViewsWarning, match=rf"'bond'.*of {stated}, .* show 8\.[01],"):
        calibrator(stated, own_volatility=own_volatility).fit(*history(8, 0.001))


@pytest.mark.parametrize("stated", [0.8, 4, 16, 96])
def test_a_duration_that_the_replaced_asset_contradicts_warns(stated):
    factors, returns = history(8, 0.001)
    model = fv.LeastSquares(risk_free=0.02, max_half_life=20).fit(factors, returns).model
    bonds = {"bond": Bond("y", duration=stated)}
    with pytest.warns(
        fv.FactorViewsWarning, match=rf"of {stated}, .* replaces shows (7\.9|8\.[01])"
    ):
        with_bonds(model, bonds)
    with_bonds(with_bonds(model, {"bond": Bond("y", duration=8)}), bonds)  # It was stated, too.
    with pytest.warns(fv.FactorViewsWarning) as heard:
        calibrator(stated).fit(factors, returns[["bond"]])
    assert len(heard) == 1


@pytest.mark.filterwarnings("ignore:The bond 'bond' is given a duration")
def test_a_duration_in_months_is_blamed_for_an_absurd_miss():
    with pytest.raises(
        fv.InputError, match=r"misses its returns by .* `duration`, 360, is in years"
    ):
        calibrator(360).fit(*history(30, 0.001))


@pytest.mark.parametrize(("rows", "noise"), [(24, 0.03), (36, 0.05), (120, 0.1)])
def test_sampling_noise_does_not_question_a_right_duration(rows, noise):
    for seed in range(25):
        calibrator(8).fit(*history(8, noise, rows, seed))


def test_a_bond_that_is_fully_stated_needs_no_returns():
    factors, returns = history(8, 0.001)
    for kept in (0, 3):
        short = returns.assign(bond=returns["bond"].iloc[len(returns) - kept :])
        assert "bond" in calibrator(30, own_volatility=0.01).fit(factors, short).model.assets


def test_a_backtest_questions_a_duration_once():
    factors, returns = history(8, 0.001)
    with pytest.warns(fv.FactorViewsWarning, match="duration of 25.*more like it") as heard:
        fv.backtest(
            {"myopic": fv.MyopicPolicy(5)},
            factors=factors,
            returns=returns.iloc[1:],
            risk_free=0.02,
            calibration=calibrator(25),
            horizon="1Y",
            start="2017-12-31",
            refit=True,
        )
    assert len(heard) == 1


@pytest.mark.filterwarnings("ignore:The curve is extrapolated")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Bond(0.04, duration=5), "must name factors"),
        (lambda: Bond("y10", duration=-1), "at least 0"),
        (lambda: Bond("y10", duration=5, loss=2), "units"),
        (lambda: with_bonds(MODEL, {"a": Bond("y1O", duration=5)}), "'a'.*Did you mean"),
        (lambda: with_bonds(MODEL, [CURVE.zero(5)]), "map names"),
        (lambda: with_bonds(fv.NonlinearFactorModel(MODEL), {}), "linear"),
        (lambda: YieldCurve({"a": 2, "b": 2}), "same maturity"),
        (lambda: CURVE.zero(120), "in years"),
        (lambda: CURVE.par(0), "above 0"),
        (lambda: Bond("y10", duration=5, convexity={"y10": 30}), "table with the same factors"),
        (
            lambda: with_bonds(MODEL, {"a": Bond("y2", duration=2, convexity={"y": {"y": 5}})}),
            "'a'.*Unknown factor 'y'",
        ),
        (lambda: CURVE.par(5, coupon=4), "units"),
        (lambda: CURVE.zero(5, duration=4), "takes `loss`"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fv.InputError, match=message):
        call()


def test_maturities_may_be_typed_in_months_and_years():
    typed = YieldCurve({"bill": "3M", "y2": "24 m", "y10": "10Y"})
    assert typed.maturities == MATURITIES
    assert typed.rate("18M") == CURVE.rate(1.5)
    assert typed.zero("7Y").duration == 7
    assert typed.par("7.5Y").duration == CURVE.par(7.5).duration
    with pytest.raises(fv.InputError, match=r"maturity.*'7X'"):
        typed.rate("7X")
