import numpy as np
import pytest
from scipy import stats

import factorviews as fv
from tests.markets import assert_close


def test_the_jackknife_of_a_mean_is_students_test():
    x = np.random.default_rng(0).normal(0.5, 1, (7, 3))
    found = fv.Jackknife(x.mean(axis=0), (x.sum(axis=0) - x) / 6)
    right = stats.ttest_1samp(x, 0)
    assert_close(found.error, stats.sem(x), 1e-12)
    assert_close(found.p_value, right.pvalue, 1e-12)
    assert_close(found.value + found.half_width(0.9), right.confidence_interval(0.9).high, 1e-12)


def test_bad_input_is_refused():
    for without in (1.0, [1.0], np.ones((3, 2))):
        with pytest.raises(fv.InputError, match="two or more rows"):
            fv.Jackknife(1.0, without)
    with pytest.raises(fv.InputError, match="`level`"):
        fv.Jackknife(1.0, [1.0, 2.0]).half_width(95)
