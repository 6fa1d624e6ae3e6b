"""The kit's check of calibrators, on broken ones."""

import inspect

import attrs
import pandas as pd
import pytest

import factorviews as fv

PLAIN = fv.LeastSquares(risk_free="bill", max_half_life=20)


def monthly(self, factors, returns):
    model = PLAIN.fit(factors, returns).model
    return attrs.evolve(model, asset_diffusion=model.asset_diffusion / 12**0.5)


def remembers(self, factors, returns):
    self.seen = returns.combine_first(getattr(self, "seen", returns))
    self.levels = factors.combine_first(getattr(self, "levels", factors))
    return PLAIN.fit(self.levels, self.seen)


def overwrites(self, factors, returns):
    returns.iloc[0] = 0.0
    return PLAIN.fit(factors, returns)


def by_position(self, factors, returns):
    return PLAIN.fit(factors, returns.set_axis(["stocks", "bonds", "gold"], axis=1))


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda self, factors, returns: pd.DataFrame(), "must return a FactorModel or a Fit"),
        (
            lambda self, factors, returns: PLAIN.fit(factors, returns[["gold"]]),
            "without the assets",
        ),
        (monthly, "annual"),
        (remembers, "Keep no state"),
        (overwrites, "changes its tables"),
        (by_position, "by name"),
    ],
)
def test_a_broken_calibrator_is_told_why(fit, message):
    with pytest.raises(fv.testing.ConformanceError, match=message):
        fv.testing.check_calibrator(type("Broken", (fv.Calibrator,), {"fit": fit})())


def test_the_built_in_calibrator_has_every_option_of_calibrate():
    options = list(inspect.signature(fv.calibrate).parameters.values())[3:]
    settings = inspect.signature(fv.LeastSquares).parameters.values()
    defaults = {p.name: p.default for p in options} | {"unequal_histories": True}  # as backtests
    assert {p.name: p.default for p in settings} == defaults
