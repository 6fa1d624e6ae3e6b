"""The kit finds methods that nothing will call, and leaves helpers alone."""

import functools
import inspect
import operator

import attrs
import numpy as np
import pytest

import factorviews as fv
from factorviews.registry.hooks import ROLES
from factorviews.testing.probes import examining
from factorviews.testing.strays import hooks
from tests.components import MODEL


def made(base, **members):
    needed = dict.fromkeys(base.__abstractmethods__, lambda *_: None)
    needed["__repr__"] = object.__repr__
    return object.__new__(type("Mine", (base,), needed | members))


BASES = [role.base for role in ROLES.values() if inspect.isabstract(role.base)]
BASES += [fv.Rule, fv.SingleView, fv.GaussianFilter]


@pytest.mark.parametrize("base", BASES, ids=lambda base: base.__name__)
def test_every_hook_of_every_kind_is_missed_when_misspelt(base):
    assert base.__abstractmethods__ <= set(hooks(base))
    for hook in hooks(base):
        swapped = hook[:-2] + hook[-1] + hook[-2]
        for name in {f"{hook}e", hook.title(), f"_{hook}", swapped} - {hook}:
            with (
                pytest.raises(fv.testing.ConformanceError, match=f"`{name}`.*mean `{hook}`"),
                examining(made(base, **{name: lambda self: None}), base),
            ):
                pass


@pytest.mark.parametrize(
    ("check", "base", "name", "member"),
    [
        ("model", fv.FactorModel, "factor_drift", lambda self, t, x: x),
        ("model", fv.FactorModel, "cash_rate", staticmethod(lambda x: x)),
        ("drift", fv.PriceDrift, "volatility", lambda self, t, x, S: S),
        ("drift", fv.PriceDrift, "loadings", lambda self, model, time, factors, prices: 0),
        ("filter", fv.Filter, "update_belief", lambda self, b, m: b),
        ("filter", fv.Filter, "beta_dynamics", lambda self, model: None),
        ("view", fv.ViewModel, "adapt", True),
        ("view", fv.ViewModel, "log_likelihood", lambda self, q: q),
        ("policy", fv.Policy, "weights", lambda self, states: 0),
    ],
)
def test_guesses_fail(check, base, name, member):
    with pytest.raises(fv.testing.ConformanceError, match=f"`{name}`, which nothing will call"):
        getattr(fv.testing, f"check_{check}")(made(base, **{name: member}))


def test_a_policys_rule_is_checked_too():
    rule = made(fv.Rule, log_grwoth=lambda self, states: 0)
    with pytest.raises(fv.testing.ConformanceError, match="Did you mean `log_growth`"):
        fv.testing.check_policy(made(fv.Policy, rule=lambda *_: rule))


def scaled(drift, loadings):
    return drift.price_volatility(loadings)


class Mixin:
    def base_drift(self, model, time, factors, prices):
        return model.drift(time, factors, prices)


@attrs.frozen
class Helped(Mixin, fv.PriceDrift):
    drifts: float = 0.01

    def drift(self, model, time, factors, prices):
        return self.base_drift(model, time, factors, prices) + sum(self._drift(x) for x in (1, 2))

    def diffusion(self, model, time, factors, prices):
        return scaled(self, model.asset_diffusion)

    def _drift(self, x):
        return self.extra_drift(x) * self.size

    def extra_drift(self, x):
        return x * self.drifts

    def price_volatility(self, loadings):
        return 2 * loadings

    @functools.cached_property
    def size(self):
        return self.drift_scale(1)

    @staticmethod
    def drift_scale(x):
        return x

    def half_life(self):
        return np.log(2) / self.drifts

    def plot_drift(self, grid):
        return grid

    def current_drift(self, state):
        return state

    @classmethod
    def from_table(cls, table):
        return cls(table)


class Fitted(fv.PriceDrift):
    def __init__(self):
        self.premium = self.fitted_drift(0.01)

    def fitted_drift(self, premium):
        return premium

    def crash_drift(self, prices):
        return -prices

    def drift(self, model, time, factors, prices):
        return self.crash_drift(prices) if time > 50 else model.drift(time, factors, prices)


def test_helpers_that_the_check_never_reaches_pass():
    assert fv.testing.check_drift(Fitted()) is None


def test_a_class_whose_source_is_not_kept_may_have_helpers():
    exec(inspect.getsource(Fitted).replace("Fitted", "Typed"), names := {"fv": fv})
    assert fv.testing.check_drift(names["Typed"]()) is None


class Delegating(fv.PriceDrift):
    def late_drift(self, prices):
        return -prices

    def drift(self, model, time, factors, prices):
        late = operator.methodcaller("late_drift", prices)
        return late(self) if time > 50 else model.drift(time, factors, prices)


def test_a_class_that_passes_itself_to_other_code_may_have_helpers():
    assert fv.testing.check_drift(Delegating()) is None


def test_helpers_and_methods_for_people_pass():
    assert fv.testing.check_drift(Helped()) is None
    assert fv.testing.check_model(made(fv.FactorModel, backbone=lambda _: MODEL)) is None
