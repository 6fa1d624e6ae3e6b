"""An outlook's views as a bridge (Sections 4.2 and 4.3 of the paper that `bridges` cites)."""

import numpy as np
import pandas as pd

from factorviews.bridges.alignment import Alignment, Reading, equivalent_pins
from factorviews.bridges.bridge import MeanRevertingBridge, Process, factor_dynamics
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.errors import InputError, UnsupportedError, listing
from factorviews.inputs.arrays import Array, Numbers
from factorviews.models import LinearFactorModel
from factorviews.numerics import gaussians
from factorviews.views.constraints import as_readings
from factorviews.views.quantities import terms_of


def precision_gain(model: LinearFactorModel, extension: Numbers) -> pd.DataFrame:
    """See `Outlook.precision_gain`."""
    delta, names = model.align(extension, "extension", "factors"), list(model.factors)
    if (delta <= 0).any():
        raise InputError(f"`extension` must be above 0; got {delta.min():g}.")
    F, C = Process(model.mean_reversion, model.factor_diffusion).law(list(enumerate(delta)))
    if found := gaussians.dependence(C):
        culprits = listing(names[i] for i in gaussians.involved(C, *found))
        raise UnsupportedError(f"The gain is infinite: {culprits} have no noise of their own.")
    return pd.DataFrame(F.T @ gaussians.solve(C, F), names, names)


def alignment(posterior: GaussianPosterior) -> Alignment:
    """See `Outlook.alignment`."""
    model, evidence = posterior.prior.backbone, as_readings(posterior.constraints)
    terms = [term for quantity in evidence.quantities for term in terms_of(quantity)]
    if not terms or {(term.kind, term.until) for term in terms} != {("level", terms[0].until)}:
        raise UnsupportedError(
            "The alignment test is for views on the factors' levels at one date; this outlook has "
            f"{listing(evidence.names) or 'no views'}. Leave others out with `outlook.without`."
        )
    P, mu = posterior.system.levels(0.0), _resting_level(model)
    reading = Reading.of(P, evidence.values - P @ mu, evidence.covariance)
    found = equivalent_pins(Process(model.mean_reversion, model.factor_diffusion), reading)
    if found is None:
        return Alignment(
            None, None, "No bridge exists: no extension δ gives the precision that the views do."
        )
    delta, target = np.full(len(mu), np.inf), mu.copy()
    for (i, extension), distance in zip(*found, strict=True):
        delta[i], target[i] = extension, mu[i] + distance
    bridge = MeanRevertingBridge(
        mean_reversion=model.mean_reversion,
        diffusion=model.factor_diffusion,
        start=posterior.prior.start.factors[0],
        target=target,
        hitting_times=terms[0].until + delta,
        long_run_mean=mu,
        factors=model.factors,
    )
    extensions = pd.Series(delta, list(model.factors), name="extension")
    return Alignment(extensions, bridge, "The views make the factors a mean-reverting bridge.")


def _resting_level(model: LinearFactorModel) -> Array:
    """Where the factors have no drift, which a bridge takes as its mean."""
    if model.trend is None:
        return model.long_run_mean
    Theta, mu = model.mean_reversion, model.long_run_mean
    *_, level = factor_dynamics(Theta, mu, model.trend, np.zeros_like(Theta), model.factors)
    if level is None:
        raise UnsupportedError(
            "A mean-reverting bridge needs a long-run mean, and these factors have a `trend` that "
            "nothing pulls back. `forecast` and `dynamics` need no bridge."
        )
    return np.asarray(level, dtype=np.float64)
