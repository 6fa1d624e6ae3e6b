"""The model as views on risk restate it: all loadings on the shocks, times one matrix.

Correlations that are not stated come from covariance selection. That shocks which no view names
keep their regression on the named ones is our design.

References:
    Dempster (1972), "Covariance selection", Biometrics 28(1).
"""

from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np
import scipy.linalg

from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import position
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of
from factorviews.numerics import entropy, gaussians
from factorviews.views import Risk

_ABSURD_RATIO = 20
_UNTIED_RATIO = 1.5

_Stated: TypeAlias = dict[tuple[str, str], float]
"""By pair of names, in order; a name paired with itself has a volatility."""


def restated(model: FactorModel, risks: Sequence[Risk]) -> FactorModel:
    """The model with the stated volatilities and correlations."""
    linear, views = backbone_of(model), listing(risk.name for risk in risks)
    M = np.eye(linear.asset_diffusion.shape[1])
    for stated in _stages(linear, _stated(risks)):
        M = M @ _mixing(linear, _loadings(linear) @ M, stated, views)
    LX, LS = linear.factor_diffusion @ M, linear.asset_diffusion @ M
    alpha, change = linear.alpha.copy(), LX @ LX.T - linear.factor_covariance
    for name, log_convexity in (linear.log_convexity or {}).items():
        i = linear.assets.index(name)
        alpha[i] += (LS[i] @ LS[i] - linear.asset_covariance[i, i]) / 2
        alpha[i] += (log_convexity * change).sum() / 2
        _warn_if_untied(linear, i, M, views)
    backbone = attrs.evolve(linear, alpha=alpha, factor_diffusion=LX, asset_diffusion=LS)
    return backbone if model.is_linear else _Restated(model, backbone, M)


class _Restated(FactorModel):
    def __init__(self, model: FactorModel, backbone: LinearFactorModel, mixing: Array) -> None:
        self._model, self._backbone, self._mixing = model, backbone, mixing
        self._added_drift = backbone.alpha - model.backbone().alpha

    def backbone(self) -> LinearFactorModel:
        return self._backbone

    def drift(self, time: float, factors: Array, prices: Array) -> Array:
        return self._model.drift(time, factors, prices) + self._added_drift

    def diffusion(self, time: float, factors: Array, prices: Array) -> Array:
        return self._model.diffusion(time, factors, prices) @ self._mixing


def _loadings(model: LinearFactorModel) -> Array:
    return np.vstack((model.factor_diffusion, model.asset_diffusion))


def _stages(model: LinearFactorModel, stated: _Stated) -> list[_Stated]:
    """What to restate, in turn.

    Where a bond and the volatility of a factor are both named, the factors go first and the bond
    follows them. In one stage the bond would keep its old volatility, and so lose its duration.
    """
    named, tied = {name for pair in stated for name in pair}, set(model.log_convexity or ())
    if not named & tied or not any((name, name) in stated for name in model.factors):
        return [stated]
    own = zip(model.factors + model.assets, np.linalg.norm(_loadings(model), axis=1), strict=True)
    stated = {(name, name): float(value) for name, value in own if name in named - tied} | stated
    of_factors = {pair: value for pair, value in stated.items() if set(pair) <= set(model.factors)}
    return [of_factors, stated]


def _warn_if_untied(model: LinearFactorModel, asset: int, mixing: Array, views: str) -> None:
    """A view that names a bond can move its own shock against its yield."""
    LX, whole = model.factor_diffusion, model.asset_diffusion[asset]
    from_factors = np.linalg.lstsq(LX.T, whole)[0] @ LX
    if from_factors @ from_factors < 1e-12 * whole @ whole:
        return
    whole, from_factors = whole @ mixing, from_factors @ mixing
    ratio = whole @ from_factors / (from_factors @ from_factors)
    if not 1 / _UNTIED_RATIO < ratio < _UNTIED_RATIO:
        warn(
            f"Under {views}, {model.assets[asset]!r} moves {ratio:.2g} times as much with its "
            "yield as its duration says. State the risks of the yield alone, and the bond follows."
        )


def _mixing(model: LinearFactorModel, loadings: Array, stated: _Stated, views: str) -> Array:
    """M, which changes the named variables' shocks and leaves those independent of them alone."""
    names = list(dict.fromkeys(name for pair in stated for name in pair))
    rows = [position(name, model.factors + model.assets, "factor or asset") for name in names]
    A = loadings[rows]
    V = A @ A.T
    if found := gaussians.dependence(V):
        tied = listing(names[i] for i in gaussians.involved(V, *found))
        raise InputError(
            f"In the model, the shocks of {tied} are zero or tied exactly, so {views} cannot "
            "restate them apart. Leave one out."
        )
    old = np.sqrt(V.diagonal())
    new = np.array([stated.get((name, name), own) for name, own in zip(names, old, strict=True)])
    for name, was, now in zip(names, old, new, strict=True):
        if not 1 / _ABSURD_RATIO < now / was < _ABSURD_RATIO:
            warn(
                f"A view gives {name!r} a volatility of {now:g}, where the model has {was:.3g}. "
                "Check its units (25% a year is 0.25)."
            )
    # Correlations that are not stated move as little as they can, in relative entropy.
    entries = {(i, i): 1.0 for i in range(len(names))}
    entries |= {(names.index(a), names.index(b)): rho for (a, b), rho in stated.items() if a != b}
    C = V / np.outer(old, old)
    try:
        K = entropy.added_precision(C, list(entries), np.array(list(entries.values())))
        wanted = np.linalg.cholesky(entropy.with_precision(C, K))
    except (entropy.ClashError, np.linalg.LinAlgError):
        raise InputError(
            f"The correlations in {views} contradict each other: no shocks can have them all. "
            "Weaken one."
        ) from None
    basis, _ = scipy.linalg.qr(A.T, mode="economic")
    change = np.linalg.solve(A @ basis, new[:, None] * wanted)
    # Of the changes with that result, take the symmetric one, which does not depend on the order.
    change = scipy.linalg.polar(change, side="left")[1]
    return np.asarray(np.eye(len(basis)) + basis @ (change - np.eye(len(names))) @ basis.T)


def _stated(risks: Sequence[Risk]) -> _Stated:
    found: dict[tuple[str, str], tuple[float, str]] = {}
    for risk in risks:
        volatilities = {(name, name): value for name, value in risk.volatility.items()}
        for pair, value in (*volatilities.items(), *risk.correlation.items()):
            earlier, source = found.setdefault((min(pair), max(pair)), (value, risk.name))
            if earlier != value:
                raise InputError(
                    f"The views {source!r} and {risk.name!r} contradict each other on "
                    f"{listing(dict.fromkeys(pair))}: {earlier:g} against {value:g}. Keep one."
                )
    return {pair: value for pair, (value, _) in sorted(found.items())}
