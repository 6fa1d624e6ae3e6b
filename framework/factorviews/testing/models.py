"""Checks for factor models and price drifts."""

import attrs
import numpy as np

from factorviews.inputs.arrays import Array
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of
from factorviews.models.nonlinear import (
    NonlinearFactorModel,
    PriceDrift,
    checked_diffusion,
    checked_drift,
)
from factorviews.outlook import Outlook
from factorviews.simulation import simulate
from factorviews.testing import probes
from factorviews.testing.probes import PATHS, acts_by_row, during, examining, fail


def check_model(model: FactorModel) -> None:
    """Check shapes, purity and rank of the drift and diffusion, and that the model can be used.

    Nothing that it has under the name of a member of its backbone may contradict that member.
    """
    # What bears the name of a backbone's member is judged by its results.
    with examining(model, FactorModel, excused=dir(LinearFactorModel)):
        _check(model)


def check_drift(drift: PriceDrift, outlook: Outlook | None = None) -> None:
    """Check a price drift, laid over the outlook's model, as `check_model` would."""
    backbone = (outlook or probes.example_outlook()).model.backbone()
    with examining(drift, PriceDrift):
        _check(NonlinearFactorModel(backbone, drift=drift))


def _check(model: FactorModel) -> None:
    with during("`backbone`"):
        backbone, again = backbone_of(model), backbone_of(model, thorough=True)
    fields = attrs.fields_dict(LinearFactorModel)
    if not all(np.array_equal(getattr(backbone, name), getattr(again, name)) for name in fields):
        fail("gives another model each time `backbone` is called. Build it from fixed settings.")
    linear = Outlook(backbone, start=backbone.long_run_mean)
    paths = simulate(linear, horizon=1, steps=1, paths=PATHS, seed=0)
    inputs = [paths.factors[:, -1], paths.prices[:, -1]]
    loadings = backbone.asset_diffusion

    def diffusion(factors: Array, prices: Array) -> Array:
        sigma = checked_diffusion(model, 0.5, factors, prices, loadings.shape[1])
        return np.broadcast_to(sigma, (len(factors), *loadings.shape))

    drift = acts_by_row("drift", lambda x, S: checked_drift(model, 0.5, x, S), inputs)
    sigma, linear_drift = acts_by_row("diffusion", diffusion, inputs), backbone.drift(0.5, *inputs)
    if (np.linalg.matrix_rank(sigma) < len(loadings)).any():
        fail("has a `diffusion` that leaves a portfolio without risk. Make its rows independent.")
    if model.is_linear and not (np.allclose(drift, linear_drift) and np.allclose(sigma, loadings)):
        fail("says `is_linear`, but its prices differ from its backbone's. Results would be wrong.")
    if np.abs(drift - linear_drift).max() >= 2:
        fail("has a `drift` over 200% a year from its backbone's. Rates are decimals: 5% is 0.05.")
    with during("an outlook"):
        probes.run_myopic(attrs.evolve(linear, model=model), 1)
