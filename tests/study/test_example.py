"""The study that `factorviews example` writes."""

import re

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import factorviews as fv
from factorviews.study.example import write_example

BENCHMARK = {"stocks": 0.6, "bonds": 0.4}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = write_example(tmp_path_factory.mktemp("example"))
    path.write_text(path.read_text("utf-8").partition("[simulation]")[0], "utf-8")
    return fv.run_study(path)


def weights(study, names):
    """Today's weights from the benchmark, with these views only."""
    strategy = study.strategies["optimal"]
    views = [view for view in strategy.outlook.views if view.name in names]
    assert len(views) == len(names)
    outlook = attrs.evolve(strategy.outlook, views=views)
    policy = attrs.evolve(strategy.policy, paths=256)
    return policy.solve(outlook, strategy.horizon).weights(holdings=BENCHMARK)


def test_without_views_it_holds_the_benchmark(study):
    assert isinstance(study.strategies["optimal"].policy, fv.OptimalPolicy)
    assert weights(study, []).to_dict() == pytest.approx(BENCHMARK, abs=0.005)


@pytest.mark.parametrize(
    ("name", "sold"),
    [("Long yields rise", "bonds"), ("Stocks disappoint", "stocks"), ("Spreads widen", "stocks")],
)
def test_each_view_sells_what_its_name_suggests(study, name, sold):
    assert weights(study, [name])[sold] < BENCHMARK[sold] - 0.02
    others = {view.name for view in study.outlook.views} - {name}
    assert study.weights.loc[sold, "optimal"] < weights(study, others)[sold] - 0.01


def test_its_comments_say_what_is_priced_in(study, tmp_path):
    text, priced_in = write_example(tmp_path).read_text("utf-8"), study.outlook.without()
    rate, chance = re.findall(r"([\d.]+)% (?:that )?is priced in", text)
    forecast = priced_in.forecast("1Y")
    assert rate == f"{100 * forecast.factors.mean['aaa']:.1f}"
    spread = np.array([{"baa": 1, "aaa": -1}.get(name, 0) for name in forecast.factors.mean.index])
    mean, variance = spread @ forecast.factors.mean, spread @ forecast.factors.covariance @ spread
    assert chance == f"{100 * norm.sf(0.01, mean, variance**0.5):.0f}"
