"""Whether a filter's overrides agree with the exact formulas it inherits, on trial inputs."""

import numpy as np
from scipy.special import ndtr

from factorviews.errors import UnsupportedError
from factorviews.filters.base import Belief, Filter
from factorviews.filters.equations import AlphaDynamics, sampled
from factorviews.filters.kalman import GaussianFilter
from factorviews.filters.moves import Move
from factorviews.inputs.overrides import outdates
from factorviews.models import LinearFactorModel

# So short a step that any sound discretisation of the Kalman-Bucy filter gives nearly the same.
_STEP = 1e-4
_PATHS = 4000
# A Kolmogorov-Smirnov distance that chance passes with a probability below 1e-8.
_FARTHEST = 0.05


def updates_otherwise(filter: Filter, model: LinearFactorModel) -> bool:
    """Whether a `GaussianFilter` has an `update` that the Kalman-Bucy filter is not the limit of.

    The two are compared on quiet, usual and wild moves, from estimates near and far from the prior.
    """
    if not (isinstance(filter, GaussianFilter) and outdates(filter, "update", "estimate_dynamics")):
        return False
    prior, x = filter.start(model), np.tile(model.long_run_mean, (25, 1))
    offsets, shocks = (
        grid.reshape(-1, 1) for grid in np.meshgrid([-1, -0.05, 0, 0.05, 1], [-20, -1, 0, 1, 20])
    )
    alpha = prior.alpha + offsets
    returns = shocks * np.sqrt(_STEP * model.asset_covariance.diagonal())
    memory = None if prior.memory is None else np.tile(prior.memory, (len(x), 1))
    belief = Belief(alpha, covariance=prior.covariance, memory=memory)
    for since in (0.0, 10.0):
        move = Move(model, since, since + _STEP, x, x, returns)
        exact = GaussianFilter.update(filter, belief, move)
        try:
            found = filter.update(belief, move)
        except Exception:  # It may still serve for the steps and dates that it was written for.
            return True
        if not isinstance(found, Belief) or found.covariance is None:
            return True
        for part in ("alpha", "covariance"):
            before, right, own = (getattr(each, part) for each in (belief, exact, found))
            change = np.abs(right - before).max(axis=-1, keepdims=True)
            if (np.abs(own - right) > 0.02 * change + 1e-12).any():
                return True
    return False


def refuse_ignored_draw(filter: Filter, model: LinearFactorModel, law: AlphaDynamics) -> None:
    """Raise if `draw` gives α another law after a year than `alpha_dynamics`, which is used."""
    prior = filter.start(model)
    assert prior.covariance is not None
    try:
        drawn = filter.draw(model, prior, np.array([0.0, 1.0]), _PATHS, np.random.default_rng(0))
        alpha = np.sort(list(drawn)[-1][0], axis=0)
    except UnsupportedError:
        return
    (N, d), (E, R, _) = model.beta.shape, sampled(model, law, 1.0)
    rows = slice(d, d + N)
    mean = E[rows, : d + N + 1] @ np.concatenate((model.long_run_mean, prior.alpha[0], [1.0]))
    V = R[rows, rows] + E[rows, rows] @ prior.covariance @ E[rows, rows].T
    # Where α has no variance, any gap beyond rounding counts.
    gaps = np.where(np.abs(alpha - mean) > 1e-9, alpha - mean, 0)
    shares = ndtr(gaps / np.sqrt(np.maximum(V.diagonal(), 1e-30)))
    distance = np.abs(shares - np.linspace(0, 1, _PATHS)[:, None]).max(axis=0)
    if (distance > _FARTHEST)[gaps.any(axis=0) | (V.diagonal() > 1e-16)].any():
        raise UnsupportedError(
            f"{type(filter).__name__} has `draw`, which nothing will call: simulations follow its "
            "`alpha_dynamics`, and the two differ. For a drift that is not Gaussian, subclass "
            "Filter, and write `start`, `update` and `draw` but no `alpha_dynamics`."
        )
