"""Nothing jumps: small changes to views, over random markets, views and calendars."""

import attrs
import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews_plugins import BoundView, ProbabilityView, TargetView
from tests.markets import assert_close, random_market

DAY = pd.Timedelta(days=1)
MYOPIC = fv.MyopicPolicy(5)
seeds = pytest.mark.parametrize("seed", range(9))


class Case:
    """A random market with a few rows of history, and random views on it."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.model, start, _ = random_market(seed)
        every, years = [("ME", 1 / 12), ("W-FRI", 1 / 52), ("QE", 1 / 4)][seed % 3]
        self.dates = pd.date_range(f"{1995 + seed}-{1 + seed}-01", periods=5, freq=every)
        self.outlook = fv.Outlook(self.model, start=start, as_of=self.dates[0])
        path = fv.simulate(self.outlook, horizon=4 * years, steps=4, paths=1, seed=seed).path(0)
        self.tables = {name: table.set_axis(self.dates) for name, table in path.items()}
        between = pd.date_range(self.dates[0] + DAY, self.dates[1] - 2 * DAY)
        self.day = between[self.rng.integers(len(between))]

    def guesses(self, count, **settings):
        """Each about one standard deviation from the model's forecast, months apart."""
        views = []
        for months in self.rng.choice([11, 14, 18, 24], count, replace=False):
            name = str(self.rng.choice(self.model.factors))
            law = self.outlook.forecast(months / 12).factors
            value = (
                law.mean[name] + self.rng.choice([-1, 1]) * self.rng.uniform(0.5, 1) * law.std[name]
            )
            own = {"confidence": self.rng.uniform(0.2, 0.9)} | settings
            views.append(TargetView(name, value, at=f"{months}M", **own))
        return views

    def hearing(self, *views):
        return attrs.evolve(self.outlook, views=views)

    def weights(self, *releases):
        """On two rows after the releases, each of which is a day and its views."""
        return fv.backtest(
            {"it": fv.Investor(MYOPIC, model=self.model)},
            **self.tables,
            risk_free=0.02,
            start=self.dates[2],
            horizon=1,
            views=[fv.Release(*each, source=str(i)) for i, each in enumerate(releases)],
        ).weights.to_numpy()


def assert_hardly_moved(case, first, second, size):
    """By a small part of what the views do, which is `size` with them."""
    assert np.abs(first - second).max() < 0.08 * np.abs(size - case.weights()).max()


@seeds
def test_a_guess_fades_with_its_confidence(seed):
    case = Case(seed)
    *others, new = case.guesses(3)
    repeat = attrs.evolve(others[0], value=others[0].value + 0.002)
    for view in (new, repeat):
        faint = case.hearing(*others, attrs.evolve(view, confidence=1e-6))
        assert_close(faint.drift(), case.hearing(*others).drift(), 1e-4)


@seeds
def test_a_lone_guess_moves_its_forecast_the_share_of_its_confidence(seed):
    case = Case(seed)
    (view,) = case.guesses(1)
    before, after = (
        outlook.forecast(view.at).factors.mean[view.of]
        for outlook in (case.outlook, case.hearing(view))
    )
    assert_close(after, before + view.confidence * (view.value - before))


@seeds
def test_the_outlooks_own_forecast_typed_back_moves_nothing(seed):
    case = Case(seed)
    factor, asset, assets = case.model.factors[0], case.model.assets[0], case.model.assets
    views = [*case.guesses(2), fv.FactorView(factor, case.outlook.start[0], at=0.4, tau=2)]
    if seed % 2:
        views.append(ProbabilityView(asset, 0.2, measure="simple_return", at=0.7, below=-0.1))
    outlook = case.hearing(*views)
    law = outlook.forecast(1.5)
    logs, simple = law.log_returns, law.simple_returns
    mix = dict(zip(assets, case.rng.normal(size=len(assets)), strict=True))
    for of, value, measure, std in [
        (factor, law.factors.mean[factor], "level", law.factors.std[factor]),
        (factor, law.factors.mean[factor] - case.outlook.start[0], "change", None),
        (asset, logs.mean[asset], "log_return", logs.std[asset]),
        (asset, logs.mean[asset], "return", None),
        (asset, simple.mean[asset], "simple_return", simple.std[asset]),
        (asset, np.expm1(logs.mean[asset] / 1.5), "annual_return", None),
        (mix, simple.mean @ pd.Series(mix), "simple_return", None),
        (mix, np.expm1(logs.mean / 1.5) @ pd.Series(mix), "annual_return", None),
    ]:
        typed = {"at": 1.5, "measure": measure}
        for view in (TargetView(of, value, std=std, **typed), BoundView(of, low=value, **typed)):
            assert_close(case.hearing(*views, view).drift(), outlook.drift(), 1e-6)


@seeds
def test_a_views_date_moves_by_a_day(seed):
    case = Case(seed)
    *others, view = case.guesses(3)
    due = case.dates[0] + pd.DateOffset(months=int(view.at[:-1]))
    first, second = (case.hearing(*others, attrs.evolve(view, at=due + k * DAY)) for k in (0, 1))
    effect = np.abs(first.drift() - case.outlook.drift()).max()
    assert np.abs(first.drift() - second.drift()).max() < 0.05 * effect


@seeds
def test_a_publication_moves_by_a_day(seed):
    """From a row, between rows, and onto the next row."""
    case = Case(seed)
    views = case.guesses(2)
    for day in (case.dates[0], case.day, case.dates[1] - DAY):
        first, second = case.weights((day, views)), case.weights((day + DAY, views))
        assert_hardly_moved(case, first, second, first)


@seeds
@pytest.mark.parametrize("kind", ["guesses", "probability", "std"])
def test_sources_that_disagree_are_blended_alike_a_day_apart(seed, kind):
    case = Case(seed)
    mine = case.guesses(2)
    theirs = [attrs.evolve(view, value=view.value - 0.008, confidence=0.4) for view in mine]
    name = mine[0].of
    law = case.outlook.forecast(1).factors
    if kind == "probability":
        mine, theirs = (ProbabilityView(name, p, at=1, above=law.mean[name]) for p in (0.9, 0.4))
    elif kind == "std":
        mine, theirs = (TargetView(name, at=1, std=k * law.std[name]) for k in (0.3, 0.8))
    together = case.weights((case.day, mine), (case.day, theirs))
    apart = case.weights((case.day, mine), (case.day + DAY, theirs))
    assert_hardly_moved(case, together, apart, case.weights((case.day, mine)))


@seeds
def test_a_second_source_that_agrees_or_is_faint_changes_nothing(seed):
    case = Case(seed)
    views = case.guesses(3)
    alone = case.weights((case.day, views))
    assert_close(case.weights((case.day, views), (case.day, views)), alone)
    faint = case.guesses(3, confidence=1e-6)
    assert_close(case.weights((case.day, views), (case.day + DAY, faint)), alone, 1e-4)
    timid = attrs.evolve(views[0], confidence=0.1)
    both = case.weights((case.day, views[0]), (case.day, timid))
    assert_close(both, case.weights((case.day, views[0])))


@seeds
def test_a_lone_source_is_followed_as_by_hand(seed):
    case = Case(seed)
    first, second, third = case.guesses(3)
    asset = case.model.assets[0]
    views = [
        first,
        attrs.evolve(second, std=0.8 * case.outlook.forecast(second.at).factors.std[second.of]),
        attrs.evolve(third, confidence=None),
        TargetView(asset, 0.06, measure="annual_return", at="3Y", confidence=0.5),
    ]
    outlook = case.hearing(*views)
    state = outlook.observe(**{name: table[:3] for name, table in case.tables.items()})
    found = case.weights((case.dates[0], views))[0]
    # On weekly rows the two count the months from different days.
    assert_close(found, MYOPIC.solve(outlook, 3).weights(state), 5e-3 if seed % 3 == 1 else 1e-8)
