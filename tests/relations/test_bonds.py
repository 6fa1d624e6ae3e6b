"""A bond's yield gets its volatility from the model or from a RiskView; a coupon bond is held whole
or as its zeros: the same expected return."""

import attrs
import numpy as np
import pytest

import factorviews as fv
from factorviews_plugins import Bond, RiskView, YieldCurve, with_bonds
from tests.markets import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The curve is extrapolated")
SEEDS = range(25)


def random_market(rng):
    """A curve of one to five factors, a coupled model of them and of stocks, and a start."""
    d = rng.integers(1, 6)
    quoted = rng.choice([0.25, 1, 2, 5, 10, 20, 30], d, replace=False)
    maturities = {f"y{i}": m for i, m in enumerate(quoted)}
    model = fv.LinearFactorModel(
        mean_reversion=np.diag(rng.uniform(0, 0.5, d)) + rng.normal(0, 0.03, (d, d)),
        long_run_mean=rng.uniform(0.01, 0.06, d),
        factor_diffusion=0.003 * (np.eye(d, d + 1) + rng.uniform(0, 1, (d, d + 1))),
        alpha=[0.07],
        beta=rng.normal(0, 1, (1, d)),
        asset_diffusion=rng.normal(0, 0.08, (1, d + 1)),
        risk_free=0.02,
        factors=list(maturities),
        assets=["stocks"],
    )
    return YieldCurve(maturities, decay=rng.uniform(0.3, 0.8)), model, rng.uniform(0, 0.06, d)


def random_view(rng, model):
    names = [*model.factors, "stocks"]
    volatility = np.linalg.norm(np.vstack((model.factor_diffusion, model.asset_diffusion)), axis=1)
    chosen = rng.choice(len(names), rng.integers(1, len(names) + 1), replace=False)
    pair = tuple(rng.choice(names, 2, replace=False).tolist())
    return RiskView(
        volatility={names[i]: volatility[i] * rng.uniform(0.5, 2.5) for i in chosen},
        correlation={pair: rng.uniform(-0.8, 0.8)} if rng.random() < 0.5 else {},
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_volatility_from_the_model_or_from_a_view(seed):
    rng = np.random.default_rng(seed)
    curve, model, start = random_market(rng)
    bonds = {
        "par": curve.par(rng.uniform(1, 30), coupon=rng.uniform(0, 0.1), own_volatility=0.01),
        "zero": curve.zero(rng.uniform(1, 30), own_volatility=0.002),
        "fund": Bond("y0", duration=7, convexity=rng.uniform(49, 90), own_volatility=0.02),
    }
    view = random_view(rng, model)
    rough = fv.Outlook(model, start=start, views=view).market.backbone
    assert_close(rough.alpha, model.alpha, 1e-15)
    viewed = fv.Outlook(with_bonds(model, bonds), start=start, views=view)
    built = fv.Outlook(with_bonds(rough, bonds), start=start)
    assert_close(viewed.drift(), built.drift(), 1e-11)
    policy = fv.DynamicPolicy(5)
    assert_close(policy.solve(viewed, 1).weights(), policy.solve(built, 1).weights(), 1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.filterwarnings("ignore:The roll-down of")
def test_a_coupon_bond_whole_or_as_its_zeros(seed):
    rng = np.random.default_rng(seed)
    curve, model, start = random_market(rng)
    dates, coupon = np.arange(1, rng.integers(2, 41) + 1) / 2, rng.uniform(0, 0.1)
    shares = (coupon / 2 + (dates == dates[-1])) / (1 + coupon / 2) ** (2 * dates)
    # Shocks too small to count, since the zeros outnumber the factors.
    bonds = {f"{t:g}": curve.zero(t, own_volatility=1e-5) for t in dates}
    bonds["par"] = curve.par(dates[-1], coupon=coupon, own_volatility=1e-5)
    plain = fv.Outlook(with_bonds(model, bonds), start=start)
    for outlook in (plain, attrs.evolve(plain, views=random_view(rng, model))):
        drift = outlook.drift()
        assert drift["par"] == pytest.approx(shares @ drift[list(bonds)[:-1]], abs=1e-11)
