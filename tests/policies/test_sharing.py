"""Leaving out a view reuses the flow maps, and must give what solving afresh does."""

import attrs
import numpy as np
import pytest

import factorviews as fv
import factorviews_plugins as plugins
from factorviews.engine.gaussian.system import LinearSystem
from tests.components import KINDS
from tests.markets import assert_close, example

VIEWS = [
    KINDS["view"]["joint"],
    KINDS["view"]["return"],
    fv.FactorView("bill", 0.028, at=0.5, std=1e-6, name="a sharp second opinion"),
    plugins.ChangeView("spread", 0.002, since=0.5, at=2, std=0.004),
]
EXACT = fv.FactorView("spread", 0.01, at=3, std=0)


@pytest.mark.parametrize(
    ("outlook", "gamma"),
    [
        (example(*VIEWS), 4),
        (example(*VIEWS, filter=KINDS["filter"]["kalman"]), 4),
        (example(*VIEWS[:2], EXACT, KINDS["view"]["target"]), 4),
        (example(VIEWS[1], VIEWS[3]), 0.9),
        (example(VIEWS[1], filter=KINDS["filter"]["mean_reverting"]), 4),
    ],
)
def test_shared_flow_maps_give_what_separate_solutions_do(outlook, gamma):
    strategy = fv.DynamicPolicy(gamma).solve(outlook, 1.2)
    table, worth = strategy.explain(), strategy.view_worth()
    for name in [*outlook.view_names, None]:
        alone = attrs.evolve(strategy, outlook=outlook.without(*[name] * bool(name)))
        effect = table[f"view: {name}" if name else "view_adjustment"].iloc[:-1]
        assert_close(strategy.weights() - effect, alone.weights(), 1e-10)
        found = [strategy.ex_ante_certainty_equivalent(), strategy.certainty_equivalent()]
        right = [alone.ex_ante_certainty_equivalent(), alone.certainty_equivalent()]
        assert_close(found - worth.loc[name or "all views"], right, 1e-9)


@pytest.mark.parametrize("inner", [fv.DynamicPolicy(4), fv.MyopicPolicy(4)])
def test_limits_explain_each_view_as_separate_solutions_do(inner):
    outlook = example(*VIEWS, filter=KINDS["filter"]["kalman"])
    policy = fv.ConstrainedPolicy(inner, mandate=fv.Mandate(invested=(0, 0.5)))
    table = policy.solve(outlook, 1.2).explain().iloc[:-1]
    for name in outlook.view_names:
        alone = policy.solve(outlook.without(name), 1.2).weights()
        assert_close(table["weight"] - table[f"view: {name}"], alone, 1e-9)


def test_the_value_of_many_views_takes_the_flow_maps_of_one_value(monkeypatch):
    views = [fv.FactorView("bill", 0.03, at=i / 12, std=0.01) for i in range(1, 13)]
    span, gammas = LinearSystem.open_map, []

    def counted(system, end, length, gamma):
        gammas.append(gamma)
        return span(system, end, length, gamma)

    monkeypatch.setattr(LinearSystem, "open_map", counted)
    strategy = fv.DynamicPolicy(5).solve(example(*views), 1)
    strategy.certainty_equivalent()
    one = gammas.count(5)
    assert np.isfinite(strategy.view_worth()).all(axis=None)
    assert gammas.count(5) - one < 1.5 * one
