import factorviews_example as example

import factorviews as fv


def test_the_view():
    fv.testing.check_view(example.FixingsView("bill", 0.03, example.Schedule(3, 2), 0.005))


def test_the_model():
    fv.testing.check_model(example.StressedModel(fv.testing.example_outlook().model, 1.5))


def test_the_calibrator():
    fv.testing.check_calibrator(example.CautiousCalibrator("bill"))


def test_the_drift():
    fv.testing.check_drift(example.ReversalDrift(0.1))


def test_the_filter():
    fv.testing.check_filter(example.SmoothingFilter(10))


def test_the_policy():
    fv.testing.check_policy(example.SteadyPolicy(5, most=0.05))


def test_the_costs():
    fv.testing.check_costs(example.SaleTax(0.001))


def test_a_kind_of_every_role_is_discovered():
    kinds = fv.Registry().kinds
    ours = kinds[kinds["distribution"] == "factorviews-example"]
    assert set(ours["role"]) == set(kinds["role"])
