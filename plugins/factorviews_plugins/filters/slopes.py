"""Learning about predictability, by recursive Bayesian regression (a Kalman filter for α and β).

Xia has one predictor, in continuous time. Here the coefficients are constant, and updated by step.

References:
    Xia (2001), "Learning about predictability: the effects of parameter uncertainty on dynamic
        asset allocation", Journal of Finance 56(1).
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, final

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import factorviews as fv
from factorviews_plugins.settings import Array, warn

# The most covariance entries for all paths (2 GB as triangles), and for one block of paths.
_MOST = 500_000_000
_BLOCK = 500_000
_ABSURD = 10  # standard deviations


@final
@attrs.frozen(eq=False, kw_only=True)
class SlopeFilter(fv.Filter):
    r"""Learns α and β, which are constant, by Bayesian regression of returns on the factors.

    $$\text{reading} = \alpha + (\beta - \beta_0)\bar X + \text{noise}$$

    The priors are independent normals around the model's values. $\bar X$ is the factors' mean over
    a step. Their path around that mean adds a little noise, which is computed at $\beta_0$;
    otherwise the update is exact. A belief's `memory` holds the covariance of the uncertain
    coefficients. Simulation is exact.

    Example:
        `SlopeFilter(alpha_std=0.02, beta_std=1.5)`
    """

    alpha_std: fv.Numbers
    """The prior std of α, the return when all factors are zero. One number, or one per asset."""
    beta_std: fv.Numbers
    """The prior std of β: one number, one per factor or per asset, or shape (assets, factors).
    Zero means that a coefficient is known."""

    def start(self, model: fv.LinearFactorModel) -> fv.Belief:
        """The prior."""
        unknowns = self._unknowns(model)
        triangles = unknowns.triangles(np.diag(unknowns.prior_std**2)[None])
        return unknowns.belief(unknowns.prior_mean[None], triangles)

    def update(self, belief: fv.Belief, move: fv.Move) -> fv.Belief:
        """The regression, with one more row."""
        unknowns, paths = self._unknowns(move.model), len(belief.alpha)
        if paths * len(unknowns) ** 2 > _MOST:
            raise fv.InputError(
                f"SlopeFilter has {len(unknowns):,} uncertain coefficients, and their covariances "
                f"on {paths:,} paths would pass 2 GB. Set `beta_std` to 0 for more of them."
            )
        mean, triangles = unknowns.unpack(belief)
        reading, noise = move.reading(by_path=True)
        noise = np.broadcast_to(noise, (paths, *noise.shape[-2:]))
        regressors = np.column_stack((np.ones(paths), move.mean_factors()))
        triangles, size = triangles.copy(), max(_BLOCK // max(len(unknowns), 1) ** 2, 1)
        for rows in (slice(first, first + size) for first in range(0, paths, size)):
            H, V = unknowns.design(regressors[rows]), triangles[rows].take(unknowns.places, axis=1)
            departure = np.einsum("pnm,pm->pn", H, mean[rows] - unknowns.prior_mean)
            innovation = reading[rows] - move.model.alpha - departure
            HV = H @ V
            covariance = HV @ H.mT + noise[rows]
            _check_spanned(innovation / np.sqrt(covariance.diagonal(0, 1, 2)), unknowns.asset, move)
            gain = HV.mT @ np.linalg.inv(covariance)
            mean[rows] += np.einsum("pmn,pn->pm", gain, innovation)
            triangles[rows] -= unknowns.triangles(gain @ HV)
        return unknowns.belief(mean, triangles)

    def known_assets(self, model: fv.LinearFactorModel) -> list[str]:
        """Those whose prior stds are all zero."""
        uncertain = self._unknowns(model).asset
        return [name for i, name in enumerate(model.assets) if i not in uncertain]

    def draw(
        self,
        model: fv.LinearFactorModel,
        belief: fv.Belief,
        times: Array,
        paths: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Array, Array, Array]]:
        """One α and β for each path, from the belief."""
        unknowns = self._unknowns(model)
        mean, triangles = unknowns.unpack(belief)
        # In units of the prior, so that a large β does not round away a small α.
        scale = unknowns.prior_std
        variances, axes = np.linalg.eigh(triangles[0, unknowns.places] / np.outer(scale, scale))
        root = scale[:, None] * axes * np.sqrt(np.maximum(variances, 0))
        alpha, beta = unknowns.coefficients(mean + rng.standard_normal((paths, len(root))) @ root.T)
        for since, until in itertools.pairwise([times[0], *times]):
            yield alpha, alpha * (until - since), beta

    def standard_errors(self, outlook: fv.Outlook, state: fv.State) -> pd.DataFrame:
        """The posterior stds in a state: a row per asset; a column for α, then for each β."""
        unknowns = self._unknowns(outlook.model.backbone())
        _, triangles = unknowns.unpack(state.belief)
        table = np.zeros((len(outlook.assets), 1 + len(outlook.factors)))
        table[unknowns.asset, unknowns.term] = np.sqrt(triangles[0, unknowns.places.diagonal()])
        columns = ["alpha", *(f"beta: {factor}" for factor in outlook.factors)]
        return pd.DataFrame(table, list(outlook.assets), columns)

    def _unknowns(self, model: fv.LinearFactorModel) -> "_Unknowns":
        alpha_std = model.align(self.alpha_std, "alpha_std", "assets")
        std = np.column_stack((alpha_std, np.broadcast_to(self._beta_std(model), model.beta.shape)))
        if (std < 0).any():
            raise fv.InputError(
                f"`alpha_std` and `beta_std` must be at least 0; got {std.min():g}."
            )
        return _Unknowns(model, std)

    def _beta_std(self, model: fv.LinearFactorModel) -> Array:
        given = self.beta_std
        labelled = dict(given.items()) if isinstance(given, Mapping | pd.Series) else {}
        if _axes(given) > 1:
            return model.align(given, "beta_std", "assets", "factors")
        if labelled.keys() & model.assets and not labelled.keys() & model.factors:
            return model.align(given, "beta_std", "assets")[:, None]
        return model.align(given, "beta_std", "factors")


def _check_spanned(scores: Array, uncertain: NDArray[np.intp], move: fv.Move) -> None:
    """A regression that expects almost no noise fits its first rows exactly, and is then stuck."""
    LX, LS = move.model.factor_diffusion, move.model.asset_diffusion
    for asset in np.intersect1d(uncertain, np.flatnonzero((abs(scores) > _ABSURD).any(axis=0))):
        own = LS[asset] - LS[asset] @ np.linalg.pinv(LX) @ LX
        if np.linalg.norm(own) > 0.01 * np.linalg.norm(LS[asset]):
            continue
        warn(
            f"In the model the factors span {move.model.assets[asset]!r}, and in these returns "
            "they do not, so SlopeFilter's estimates for it mean little. Give that asset some risk "
            "of its own, or prior stds of 0."
        )


def _axes(value: Any) -> int:
    """How many axes some numbers have, labelled or bare."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return 1 + max(map(_axes, value), default=0)
    return int(np.ndim(value))


class _Unknowns:
    """The uncertain coefficients, as one vector. `term` is 0 for α, and 1 + i for factor i.

    They are ordered by name, so that a state also serves a model that lists things otherwise.
    """

    def __init__(self, model: fv.LinearFactorModel, std: Array) -> None:
        self._table = np.column_stack((model.alpha, model.beta))
        terms = ["", *model.factors]
        pairs = sorted(np.argwhere(std).tolist(), key=lambda p: (model.assets[p[0]], terms[p[1]]))
        self.asset, self.term = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        self.prior_mean = self._table[self.asset, self.term]
        self.prior_std = std[self.asset, self.term]
        self._upper = rows, columns = np.triu_indices(len(pairs))
        self.places = np.empty((len(pairs), len(pairs)), dtype=np.intp)
        self.places[rows, columns] = self.places[columns, rows] = np.arange(len(rows))

    def __len__(self) -> int:
        return len(self.asset)

    def design(self, regressors: Array) -> Array:
        """H, shape (paths, assets, unknowns): what each unknown adds to each asset's return."""
        H = np.zeros((len(regressors), len(self._table), len(self)))
        H[:, self.asset, np.arange(len(self))] = regressors[:, self.term]
        return H

    def coefficients(self, vectors: Array) -> tuple[Array, Array]:
        """α and β on each path."""
        tables = np.tile(self._table, (len(vectors), 1, 1))
        tables[:, self.asset, self.term] = vectors
        return tables[..., 0], tables[..., 1:]

    def triangles(self, matrices: Array) -> Array:
        """The upper triangle of each path's symmetric matrix. Indexing by `places` undoes it."""
        return matrices[:, self._upper[0], self._upper[1]]

    def belief(self, mean: Array, triangles: Array) -> fv.Belief:
        """The belief with these moments on each path."""
        alpha, beta = self.coefficients(mean)
        alphas = np.flatnonzero(self.term == 0)
        assets = self.asset[alphas]
        covariance = np.zeros((*alpha.shape, alpha.shape[1]))
        covariance[:, assets[:, None], assets] = triangles[:, self.places[alphas][:, alphas]]
        return fv.Belief(alpha, beta=beta, covariance=covariance, memory=triangles)

    def unpack(self, belief: fv.Belief | None) -> tuple[Array, Array]:
        """The mean on each path, and the upper triangle of the covariance."""
        if (
            belief is None
            or belief.beta is None
            or belief.memory is None
            or belief.memory.shape[1] != len(self._upper[0])
        ):
            raise fv.InputError(
                "SlopeFilter needs the posterior covariance, which `alpha` and `beta` alone do not "
                "give. Make the state with this outlook's `observe`."
            )
        tables = np.concatenate((belief.alpha[..., None], belief.beta), axis=2)
        return tables[:, self.asset, self.term], belief.memory
