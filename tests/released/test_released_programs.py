"""Programs that were possible at a release, and that lean on more than its signatures."""

import pickle

import attrs
import numpy as np
import pytest

import factorviews as fv
from factorviews_plugins import Bond, BondCalibrator, LinearisedPolicy
from tests.backtesting.test_backtest import DATES, FACTORS, PRICES, RETURNS, run
from tests.markets import assert_close

OUTLOOK = fv.testing.example_outlook()
DYNAMIC = fv.DynamicPolicy(5)
LATE = PRICES.assign(gold=PRICES["gold"][DATES[118] :])


def weights(policy):
    return policy.solve(OUTLOOK, 1).weights()


def rebuilt(model):
    """The same model, with its names in a plain list."""
    return attrs.evolve(model, assets=list(model.assets))


def walked(strategy, prices):
    return run(strategy, returns=None, prices=prices, end=DATES[125]).weights


@pytest.mark.parametrize("parent", [fv.DynamicPolicy, LinearisedPolicy])
def test_a_subclass_may_set_the_released_fields_in_its_own_init(parent):
    class Own(parent):
        def __init__(self, risk_aversion):
            object.__setattr__(self, "risk_aversion", risk_aversion)

    assert_close(weights(attrs.evolve(parent(3), **attrs.asdict(Own(5)))), weights(DYNAMIC))


def test_a_released_pickle_of_a_policy_has_no_mandate():
    policy = object.__new__(fv.FixedWeightsPolicy)
    policy.__setstate__({"weights": np.array(0.1), "risk_aversion": 3.0})
    assert_close(weights(pickle.loads(pickle.dumps(policy))), [0.1] * 3)


def test_a_filter_may_use_a_prior_for_all_assets_on_a_model_that_it_builds():
    kalman = fv.KalmanFilter(prior_covariance=np.diag([1e-4, 4e-4, 9e-4]))

    class Own(fv.GaussianFilter):
        def start(self, model):
            return kalman.start(rebuilt(model))

        def alpha_dynamics(self, model):
            return kalman.alpha_dynamics(rebuilt(model))

    own, right = (fv.Investor(DYNAMIC, filter=f, keep_learning=True) for f in (Own(), kalman))
    assert_close(walked(own, LATE), walked(right, LATE))


def test_a_plugins_warning_points_at_the_users_line():
    others = fv.LeastSquares(risk_free=0.02, max_half_life=20)
    calibrator = BondCalibrator(others, {"bonds": Bond(FACTORS.columns[0], duration=28)})
    with pytest.warns(fv.FactorViewsWarning, match="its returns show") as heard:
        calibrator.fit(FACTORS, RETURNS)
    assert {warning.filename for warning in heard} == {__file__}


GAP = PRICES.assign(gold=PRICES["gold"].drop(DATES[122:124]))
LIMITED = fv.ConstrainedPolicy(DYNAMIC, bounds=([0, 0, 0.05], [0.5, 0.6, 0.2]), invested=(1, 1))


@pytest.mark.parametrize("prices", [LATE, GAP], ids=["late", "gap"])
def test_a_policy_may_use_limits_for_all_assets_on_a_model_that_it_builds(prices):
    class Own(fv.Policy):
        risk_aversion = 5

        def rule(self, outlook, horizon):
            own = attrs.evolve(outlook, model=rebuilt(outlook.model))
            return lambda states: LIMITED.solve(own, horizon).weights(states)

    assert_close(walked(Own(), prices), walked(LIMITED, prices))


@pytest.mark.parametrize(
    ("parent", "first"),
    [(fv.DynamicPolicy, 5), (fv.ConstrainedPolicy, DYNAMIC), (fv.FixedWeightsPolicy, 0.1)],
)
def test_a_subclass_may_have_its_own_field_called_mandate(parent, first):
    @attrs.frozen(eq=False)
    class Named(parent):
        mandate: str = "growth fund"

    assert Named(first).mandate == "growth fund"
    assert_close(weights(Named(first)), weights(parent(first)))
    with pytest.raises(fv.InputError, match="`mandate` must be a Mandate"):
        parent(first, mandate="growth fund")


def test_limits_that_a_subclass_sets_after_its_parents_checks_are_kept():
    @attrs.frozen(eq=False)
    class LongOnly(fv.ConstrainedPolicy):
        def __attrs_post_init__(self):
            super().__attrs_post_init__()
            object.__setattr__(self, "bounds", (0, 0.2))

    assert_close(weights(LongOnly(DYNAMIC)).max(), 0.2)


def test_a_certificate_counts_the_costs_and_schedule_that_a_subclass_adds():
    class Traded(fv.DynamicPolicy):
        costs, rebalance = 0.002, "3M"

    found = fv.certify(Traded(5).solve(OUTLOOK, 1), paths=64)
    right = fv.certify(DYNAMIC.solve(OUTLOOK, 1), costs=0.002, rebalance="3M", paths=64)
    assert (found.lower, found.note) == (right.lower, right.note)
