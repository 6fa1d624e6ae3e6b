"""An optimal policy in a study."""

import pytest

import factorviews as fv
from tests.markets import assert_close

LIMITS = "[limits]\nbounds = [0, 0.4]\n"


def test_it_plans_for_the_studys_limits(study):
    found = fv.run_study(study('"dynamic"', '"optimal"\npaths = 256\nsteps = 8', add=LIMITS))
    strategy = found.strategies["main"]
    policy = fv.OptimalPolicy(8, bounds=(0, 0.4), paths=256, steps=8)
    assert_close(strategy.weights(), policy.solve(strategy.outlook, 1).weights(), 1e-12)
    assert isinstance(strategy.policy, fv.OptimalPolicy)


def test_a_limit_set_twice_is_refused(study):
    with pytest.raises(fv.InputError, match="`bounds` is set both"):
        fv.run_study(study('"dynamic"', '"optimal"\nbounds = [0, 1]', add=LIMITS))
