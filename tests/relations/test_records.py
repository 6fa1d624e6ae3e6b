"""A source only repeats what the market shows on its day, on any day of the month."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from tests.intervals.forecasters import World
from tests.markets import assert_close

ROWS = ["W-FRI", "ME", "QE"]


def random_world(rng, years):
    return World.draw(
        rng, years, reversion=rng.uniform(0.05, 1), volatility=rng.uniform(0.005, 0.015)
    )


def parrots(world, rng, day):
    """Of a level, of an average, and of year ends."""
    published, at = world.days(day), rng.choice([1, 3, 6, 12]) / 12
    since = rng.choice([0, at / 2])
    ends = (published + pd.Timedelta(days=10) + pd.offsets.YearEnd(0))[::6]
    ahead = [
        fv.Outlook(world.model, start=[0.04], as_of=date).time(end)
        for date, end in zip(published[::6], ends, strict=True)
    ]
    dated = world.parrot(published[::6], np.array(ahead)).assign(at=ends)
    tables = [world.parrot(published, at), world.parrot(published, at, since), dated]
    return pd.concat(tables).assign(source=f"day {day}")


@pytest.mark.parametrize("seed", range(6))
def test_no_skill_is_found_on_any_day(seed):
    rng = np.random.default_rng(seed)
    world = random_world(rng, 12)
    table = pd.concat([parrots(world, rng, day) for day in range(1 + seed % 2, 32, 2)])
    summary = world.record(table, ROWS[seed % 3]).summary
    assert (summary["count"] >= 12).all()
    assert (summary["share"] == 0).all()
    assert set(summary["verdict"]) == {"no clear difference"}


@pytest.mark.parametrize("seed", range(3))
def test_no_trade_follows(seed):
    rng = np.random.default_rng(10 + seed)
    world, rows, start = random_world(rng, 12), ROWS[seed], "1988-12-01"
    table = parrots(world, rng, int(rng.integers(1, 31)))
    plain, traded = (world.record(table, rows, returns=r) for r in (None, world.returns(rows)))
    heard = {
        "no views": [],
        "guesses": plain.best_guesses(since=start),
        "readings": plain.releases(since=start),
        "on returns": traded.best_guesses(since=start),
    }
    policy = fv.MyopicPolicy(5)
    result = fv.backtest(
        {name: fv.Investor(policy, model=world.model, views=v) for name, v in heard.items()},
        factors=world.factors(rows)[:"1989"],
        returns=world.returns(rows)[:"1989"],
        risk_free=0.03,
        start=start,
        horizon=1,
        progress=False,
    )
    for name in heard:
        assert_close(result.weights[name], result.weights["no views"])


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("since", [None, 0.0])
def test_a_record_hardly_moves_when_publication_moves_by_a_day(rows, since):
    world = random_world(np.random.default_rng(20), 22)
    published = world.days(31)[2::3]
    value = world.rate[published + pd.DateOffset(months=6)].to_numpy()
    table = world.parrot(published, 0.5, since).assign(value=value)
    moved = [
        table.assign(published=published + pd.Timedelta(days=days), source=days)
        for days in range(-20, 21)
    ]
    summary = world.record(pd.concat(moved), rows).summary
    figures = summary[["slope", "share"]].assign(ratio=summary["rmse"] / summary["model_rmse"])
    assert (figures.diff().abs().max() < [0.03, 0.03, 0.1]).all()
