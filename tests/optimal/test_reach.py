"""With default settings, against optima found in other ways."""

import numpy as np
import pytest

import factorviews as fv
from tests.optimal.cases import CONTINUOUS
from tests.optimal.differences import solved

BP = 1e-4


@pytest.mark.parametrize("name", CONTINUOUS)
def test_known_optima_are_reached_and_certified(name):
    case, known, first = CONTINUOUS[name]
    optimum, _ = solved(case)
    assert abs(optimum - known) < 0.5 * BP
    strategy = case.policy().solve(case.outlook(), case.horizon)
    assert np.abs(strategy.weights() - first).max() < 0.01
    assert optimum - solved(case, strategy)[0] < 0.5 * BP
    proof = fv.certify(strategy)
    assert proof.lower - 2 * BP < known < proof.upper + 2 * BP
    assert proof.gap < 1.5 * BP
