from factorviews_example import FixingsView, ReversalDrift, SmoothingFilter

import factorviews as fv


def test_the_view():
    fv.testing.check_view(FixingsView("bill", 0.03, ["3M", "6M"], 0.005))


def test_the_drift():
    fv.testing.check_drift(ReversalDrift(0.1))


def test_the_filter():
    fv.testing.check_filter(SmoothingFilter(10))


def test_the_kinds_are_discovered():
    kinds = fv.Registry().kinds
    ours = kinds[kinds["distribution"] == "factorviews-example"]
    assert set(ours["kind"]) == {"fixings", "reversal", "smoothing"}
