import pytest

import factorviews as fv
from factorviews.backtesting.view_store import is_on
from factorviews.models.restricted import selected
from factorviews_plugins import ProbabilityView, ReturnView, RiskView, TargetView
from tests.backtesting.test_backtest import MODEL, view

WITHOUT_GOLD = selected(MODEL, ("stocks", "bonds"))


class Terse(fv.ViewModel):
    """Its error does not say which asset is lacking."""

    def evidence(self, prior):
        if "gold" not in prior.model.assets:
            raise fv.InputError("An asset is lacking.")
        return ReturnView("gold", 0.1, at="1Y", std=0.1).evidence(prior)


@pytest.mark.parametrize(
    "stated",
    [
        ReturnView("stocks - gold", 0.02, at="1Y", std=0.1),
        TargetView("gold", 0.05, measure="return", at="1Y", std=0.3),
        ProbabilityView("gold", 0.1, measure="simple_return", at="1W", below=-0.2),
        RiskView(correlation={("stocks", "gold"): 0.9}),
        Terse(),
    ],
)
def test_a_view_is_on_an_absent_asset_whatever_its_error_says(stated):
    assert is_on(stated, ("gold",), WITHOUT_GOLD, "2020-01-31")
    assert not is_on(stated, ("silver",), WITHOUT_GOLD, "2020-01-31")


@pytest.mark.parametrize(
    "stated",
    [view(), ReturnView("stocks", 0.1, at="1Y", std=0.1), fv.FactorView("gold", 0, at=1, std=1)],
)
def test_other_views_are_not_even_if_their_error_names_it(stated):
    assert not is_on(stated, ("gold",), WITHOUT_GOLD, "2020-01-31")
