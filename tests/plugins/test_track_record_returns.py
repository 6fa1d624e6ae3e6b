"""A share that is earned on the assets' returns, and the warning without them."""

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import TargetView
from tests.intervals.forecasters import World
from tests.markets import assert_close

WORLD = World.draw(np.random.default_rng(0), 42, spanned=0.5)
PUBLISHED = WORLD.days(31)[::3]
TRADED, UNTRADED = (WORLD.foreseen(PUBLISHED, shock) for shock in (0, 1))


def share(table, **more):
    return WORLD.record(table, **{"returns": WORLD.returns()} | more).summary["share"].item()


def test_skill_at_an_untraded_rate_warns_once():
    with pytest.warns(fv.FactorViewsWarning, match="explain 50% .* `returns=`") as heard:
        record = WORLD.record(UNTRADED)
    assert heard[0].filename.endswith("forecasters.py")
    assert record.best_guesses()[0].views[0].confidence > 0.8


def test_a_share_that_was_earned_and_lost_warns_when_its_views_are_asked_for():
    m = WORLD.expected(PUBLISHED, 0.25)
    turned = UNTRADED.assign(value=m + (UNTRADED["value"] - m) * np.repeat([1, -1], [60, 100]))
    record = WORLD.record(turned)
    with pytest.warns(fv.FactorViewsWarning, match="untraded"):
        record.best_guesses(since="1990-01-01")


@pytest.mark.parametrize("rows", ["B", "W-FRI", "ME"])
def test_only_skill_at_returns_earns_a_share(rows):
    assert share(TRADED, returns=WORLD.returns(rows)) > 0.95
    assert share(UNTRADED, returns=WORLD.returns(rows)) < 0.05


@pytest.mark.parametrize("since", [None, 0.0, 0.125])
def test_the_share_is_the_multiple_of_the_implied_return_that_came(since):
    """The source departs from the model by 2.5 times a guess that its returns bear out exactly."""
    table = WORLD.parrot(PUBLISHED, 0.25, since)
    departures = np.random.default_rng(1).normal(0, 0.002, len(table))
    window = {} if since is None else {"measure": "average", "since": since}
    view = TargetView("rate", 0.041, at=0.25, **window)
    logs = [
        [outlook.forecast(k / 12).log_returns.mean["bond"] for k in range(4)]
        for outlook in (fv.Outlook(WORLD.model, start=[0.04], views=v) for v in (view, []))
    ]
    implied = np.outer(departures / 0.001, np.diff(np.subtract(*logs))).ravel()
    months = WORLD.factors().index[1:]
    returns = pd.Series(np.expm1(0.04 / 12) + np.r_[0, implied], months[: len(implied) + 1])
    table["value"] += 2.5 * departures
    assert share(table, returns=returns.to_frame("bond")) == pytest.approx(0.4, rel=0.03)


def test_readings_need_skill_at_returns_too():
    for table, count in ((TRADED, 1), (UNTRADED, 0)):
        assert len(WORLD.record(table, returns=WORLD.returns()).releases()[0].views) == count


def test_a_move_before_the_first_trade_earns_nothing():
    published = WORLD.days(10)
    rest_of_month = WORLD.rate[published + pd.offsets.MonthEnd()].to_numpy()
    assert share(WORLD.parrot(published, 0.25).assign(value=rest_of_month)) < 0.05


def test_no_later_return_is_read():
    m, moved = WORLD.expected(PUBLISHED, 0.25), WORLD.returns()
    table = TRADED.assign(value=m + 4 * (TRADED["value"] - m))[:44]
    moved.loc["1990-02":] *= -1
    first, second = (
        [release.views[0].confidence for release in record.best_guesses(since="1990-01-31")]
        for record in (WORLD.record(table, returns=r) for r in (WORLD.returns(), moved))
    )
    assert first[0] == second[0]
    assert first[1] != second[1]


def test_assets_are_matched_by_name():
    model = attrs.evolve(
        WORLD.model,
        assets=["stocks", "bond"],
        alpha=[0.07, 0.04],
        beta=[[0], [0]],
        factor_diffusion=np.c_[WORLD.model.factor_diffusion, 0],
        asset_diffusion=[[0, 0, 0.15], [-0.06, 0, 0]],
    )
    m = WORLD.expected(PUBLISHED, 0.25)
    table = TRADED.assign(value=m + 4 * (TRADED["value"] - m))
    returns = WORLD.returns().assign(stocks=lambda t: t["bond"].to_numpy()[::-1], other=1)
    assert_close(share(table, returns=returns.fillna(0), model=model), share(table))


def test_returns_that_cover_few_forecasts_warn():
    with pytest.warns(fv.FactorViewsWarning, match="does not cover 153 of the 160"):
        assert np.isnan(share(TRADED, returns=WORLD.returns()[:"1981"]))


@pytest.mark.parametrize(
    ("returns", "message"),
    [
        (WORLD.returns() * 100, "percent or prices"),
        (WORLD.price.to_frame("bond"), "percent or prices"),
        (WORLD.returns().rename(columns={"bond": "gilt"}), r"lacks the model's assets \['bond'\]"),
    ],
)
def test_refusals(returns, message):
    with pytest.raises(fv.InputError, match=message):
        share(TRADED, returns=returns)
