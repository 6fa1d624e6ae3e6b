"""Checks for factor models and price drifts."""

import contextlib

import attrs
import numpy as np

from factorviews.inputs.arrays import Array
from factorviews.inputs.overrides import without_overrides
from factorviews.models import FactorModel, LinearFactorModel, NonlinearFactorModel, PriceDrift
from factorviews.models.linear import backbone_of
from factorviews.models.nonlinear import checked_diffusion, checked_drift
from factorviews.models.overrides import refuse_ignored
from factorviews.outlook import Outlook
from factorviews.policies import MyopicPolicy
from factorviews.simulation import evaluate, simulate
from factorviews.testing.probes import PATHS, Subject, example_outlook


def check_model(model: FactorModel) -> None:
    """Check shapes, purity and rank of the drift and diffusion, and that the model can be used.

    Nothing that it has under the name of a member of its backbone may contradict that member.
    """
    # What bears the name of a backbone's member is judged by its results, if there is a backbone.
    excused: list[str] = []
    with contextlib.suppress(Exception):
        excused = dir(backbone_of(model))
    _check(Subject(model, FactorModel, excused), model)


def check_drift(drift: PriceDrift, outlook: Outlook | None = None) -> None:
    """Check a price drift, laid over the outlook's model, as `check_model` would."""
    subject = Subject(drift, PriceDrift)
    backbone = (outlook or example_outlook()).model.backbone()
    _check(subject, NonlinearFactorModel(backbone, drift=drift))


def _check(subject: Subject, model: FactorModel) -> None:
    with subject.during("`backbone`"):
        backbone, again = backbone_of(model), backbone_of(model)
        own = model.backbone()
        refuse_ignored(model, own, without_overrides(own, LinearFactorModel), thorough=True)
    fields = [field.name for field in attrs.fields(type(backbone))]
    subject.expect(
        all(np.array_equal(getattr(backbone, name), getattr(again, name)) for name in fields),
        "gives another model each time that `backbone` is called. Build it from fixed settings.",
    )
    linear = Outlook(backbone, start=backbone.long_run_mean)
    paths = simulate(linear, horizon=1, steps=1, paths=PATHS, seed=0)
    inputs = [paths.factors[:, -1], paths.prices[:, -1]]
    loadings = backbone.asset_diffusion

    def diffusion(factors: Array, prices: Array) -> Array:
        sigma = checked_diffusion(model, 0.5, factors, prices, loadings.shape[1])
        return np.broadcast_to(sigma, (len(factors), *loadings.shape))

    drift = subject.acts_by_row("drift", lambda x, S: checked_drift(model, 0.5, x, S), inputs)
    sigma = subject.acts_by_row("diffusion", diffusion, inputs)
    subject.expect(
        (np.linalg.matrix_rank(sigma) == len(loadings)).all(),
        "has a `diffusion` that leaves some portfolio without risk. Its rows must be independent.",
    )
    subject.expect(
        not model.is_linear
        or (np.allclose(drift, backbone.drift(0.5, *inputs)) and np.allclose(sigma, loadings)),
        "says `is_linear`, but its prices differ from its backbone's. Results would be wrong.",
    )
    subject.expect(
        np.abs(drift - backbone.drift(0.5, *inputs)).max() < 2,
        "has a `drift` more than 200% a year from its backbone's. Rates are decimals: 5% is 0.05.",
    )
    with subject.during("a simulation with MyopicPolicy"):
        outlook = Outlook(model, start=backbone.long_run_mean)
        strategies = {"myopic": MyopicPolicy(5).solve(outlook, 1)}
        evaluate(strategies, outlook, steps=4, paths=64, seed=0, progress=False)
