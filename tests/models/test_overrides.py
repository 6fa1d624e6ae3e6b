"""What a model's subclass writes is honoured, or refused by name; what agrees is left alone."""

import functools

import attrs
import numpy as np
import pytest

import factorviews as fv
import factorviews_plugins as plugins
from tests.components import BOND, KINDS, MODEL
from tests.markets import assert_close, example
from tests.study.files import FACTORS, RETURNS

Linear = fv.LinearFactorModel
SETTINGS = {f.name: getattr(MODEL, f.name) for f in attrs.fields(Linear) if f.init}


def linear(**members):
    return type("Mine", (Linear,), members)(**SETTINGS)


def over(backbone=MODEL, **members):
    return type("Mine", (fv.FactorModel,), {"backbone": lambda self: backbone} | members)()


def storing(model, **attributes):
    vars(model).update(attributes)
    return model


def floored(self, factors):
    return np.maximum(factors[:, 0], 0)


def bent(self, time, factors, prices):
    return MODEL.drift(time, factors, prices) - 0.3 * np.log(prices)


class SquareRoot(fv.FactorModel):
    def backbone(self):
        return attrs.evolve(MODEL, factor_diffusion=MODEL.factor_diffusion / 2)

    def factor_diffusion(self, time, factors):
        return np.sqrt(np.abs(factors))[:, :, None] * MODEL.factor_diffusion


IGNORED = [
    ("cash_rate", linear(cash_rate=floored)),
    ("cash_rate", linear(cash_rate=lambda _, x: np.minimum(x[:, 0], 0.5))),
    ("cash_rate", linear(cash_rate=floored, drift=bent)),
    ("cash_rate", over(linear(cash_rate=floored))),
    ("cash_rate", over(cash_rate=floored)),
    ("cash_rate", over(cash_rate=lambda self, time, factors: 0.01 * time)),
    ("cash_rate", storing(over(), cash_rate=lambda x: 0 * x[:, 0])),
    ("intercept", linear(intercept=property(lambda _: MODEL.intercept + 0.001))),
    ("factor_covariance", linear(factor_covariance=property(lambda _: np.eye(2)))),
    ("cross_covariance", linear(cross_covariance=np.zeros((3, 2)))),
    ("solve_covariance", linear(solve_covariance=lambda _, right: right)),
    ("align", linear(align=lambda _, *given: MODEL.align(*given) / 100)),
    ("combination", linear(combination=lambda _, *given: -MODEL.combination(*given))),
    ("factor_diffusion", linear(factor_diffusion=SquareRoot.factor_diffusion)),
    ("factor_diffusion", SquareRoot()),
    ("long_run_mean", over(long_run_mean=lambda _, time: MODEL.long_run_mean + 0.01 * time)),
    ("drift", over(linear(drift=bent))),
    ("drift", over(drift=bent, is_linear=True)),
    ("drift", storing(over(), drift=functools.partial(bent, None))),
]


def backtest(model):
    investor = fv.Investor(fv.MyopicPolicy(5), model=model)
    tables = {"factors": FACTORS, "returns": RETURNS, "risk_free": "bill"}
    return fv.backtest({"it": investor}, **tables, start="2024-10-31", horizon="1Y")


USES = [
    lambda model: example(model=model),
    lambda model: fv.anchored(model, [0.5, 0.3, 0.1], risk_aversion=5),
    lambda model: fv.NonlinearFactorModel(model, diffusion=MODEL.diffusion),
    backtest,
]


@pytest.mark.parametrize(("name", "model"), IGNORED)
def test_what_would_be_ignored_is_refused_wherever_the_model_is_used(name, model):
    bonds = [lambda model: plugins.with_bonds(model, {"bonds": BOND})] * model.is_linear
    for use in (*USES, *bonds):
        with pytest.raises(fv.FactorViewsError, match=f"has `{name}`, which nothing will call"):
            use(model)
    with pytest.raises(fv.testing.ConformanceError, match=f"`{name}`"):
        fv.testing.check_model(model)


@pytest.mark.parametrize(
    "model",
    [
        linear(cash_rate=lambda _, x: np.where(np.abs(x[:, 0] - 0.0505) < 5e-4, 0.05, x[:, 0])),
        over(long_run_mean=property(lambda _: 2 * MODEL.long_run_mean)),
        over(intercept=property(lambda _: MODEL.intercept + 0.001)),
        over(risk_free=lambda _: 0.05),
    ],
)
def test_the_kit_looks_further(model):
    with pytest.raises(fv.testing.ConformanceError, match="which nothing will call"):
        fv.testing.check_model(model)


@attrs.frozen
class FromFields(fv.FactorModel):
    alpha: tuple = tuple(MODEL.alpha)
    cash_rate: str = "bill"

    @property
    def intercept(self):
        return 2 * MODEL.long_run_mean

    def beta(self, scale):
        return scale * MODEL.beta

    @functools.cached_property
    def built(self):
        more = {"beta": self.beta(1), "long_run_mean": self.intercept / 2}
        return attrs.evolve(MODEL, alpha=self.alpha, risk_free=self.cash_rate, **more)

    def backbone(self):
        return self.built


class Built(fv.FactorModel):
    def __init__(self):
        self.alpha = 0.5
        self._model = attrs.evolve(MODEL, risk_free=self.cash_rate())

    def cash_rate(self):
        return "bill"

    def backbone(self):
        return self._model


SOUND = [
    linear(),
    linear(cash_rate=lambda _, x: x @ [1.0, 0.0]),
    linear(intercept=property(lambda m: m.long_run_mean @ m.mean_reversion.T)),
    over(linear(drift=lambda _, *given: MODEL.drift(*given))),
    over(cash_rate=lambda self, x: self.backbone().cash_rate(x)),
    over(factor_diffusion=lambda self, time, x: MODEL.factor_diffusion),
    over(alpha=property(lambda self: self.backbone().alpha), assets=lambda self: []),
    over(__getattr__=lambda self, name: getattr(MODEL, name)),
    FromFields(),
    Built(),
]


def weights(model, *views, policy=None):
    return (policy or fv.DynamicPolicy(5)).solve(example(*views, model=model), 2).weights()


@pytest.mark.parametrize("model", SOUND)
def test_settings_helpers_and_equal_overrides_pass(model):
    assert_close(weights(model), weights(MODEL))
    fv.testing.check_model(model)


SEASONAL = """
class Seasonal(fv.FactorModel):
    def __init__(self):
        self.linear = attrs.evolve(MODEL, beta=self.beta(2))

    def beta(self, scale):
        return scale * MODEL.beta

    def backbone(self):
        return self.linear

    def alpha(self, time):
        return MODEL.alpha + 0.01 * np.cos(time)

    def drift(self, time, factors, prices):
        return self.alpha(time) + factors @ self.linear.beta.T
"""


def test_a_class_whose_source_is_not_kept_may_have_helpers():
    exec(SEASONAL, names := dict(globals()))
    doubled = attrs.evolve(MODEL, beta=2 * MODEL.beta)
    assert_close(example(model=names["Seasonal"]()).drift(), example(model=doubled).drift() + 0.01)
    fv.testing.check_model(names["Seasonal"]())


class Charted(fv.FactorModel):
    def backbone(self):
        return MODEL

    def trend(self, time):
        return 0.01 * time


def test_a_method_that_only_code_outside_the_class_calls_is_a_helper():
    assert Charted().trend(2) == 0.02
    assert_close(weights(Charted()), weights(MODEL))
    fv.testing.check_model(Charted())


def test_a_subclasss_constructor_is_not_run_again_on_derived_models():
    class Halved(Linear):
        def __init__(self, **settings):
            super().__init__(**settings | {"alpha": settings["alpha"] / 2})

    mine, right = Halved(**SETTINGS), attrs.evolve(MODEL, alpha=MODEL.alpha / 2)
    risk = KINDS["view"]["risk"]
    assert_close(weights(mine, risk), weights(right, risk))
    for derive in (USES[1], lambda model: plugins.with_bonds(model, {"bonds": BOND})):
        assert_close(derive(mine).alpha, derive(right).alpha)


def test_prices_written_on_the_linear_class_are_honoured_as_on_the_abstract_one():
    def learned(model):
        outlook = example(model=model, filter=KINDS["filter"]["kalman"])
        moved = {"factors": [[0.02, 0.01]], "prices": [[1.5, 0.8, 1.1]]}
        return outlook.advance(outlook.states(1), 1, **moved).belief.alpha

    mine, right = linear(drift=bent), over(drift=bent)
    assert_close(learned(mine), learned(right))
    policy = plugins.LinearisedPolicy(5)
    assert_close(weights(mine, policy=policy), weights(right, policy=policy))
    assert_close(backtest(mine).wealth, backtest(right).wealth)
