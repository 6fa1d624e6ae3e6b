"""The model as views on risk restate it: all loadings on the shocks, times one matrix."""

from collections.abc import Sequence

import attrs
import numpy as np
import scipy.linalg

from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import position
from factorviews.models import FactorModel, LinearFactorModel
from factorviews.numerics import entropy, gaussians
from factorviews.views.answers import Risk

_ABSURD_RATIO = 20


def restated(model: FactorModel, risks: Sequence[Risk]) -> FactorModel:
    """The model with the stated volatilities and correlations."""
    linear = model.backbone()
    M = _mixing(linear, risks)
    LX, LS = linear.factor_diffusion @ M, linear.asset_diffusion @ M
    backbone = attrs.evolve(linear, factor_diffusion=LX, asset_diffusion=LS)
    return backbone if model.is_linear else _Restated(model, backbone, M)


class _Restated(FactorModel):
    def __init__(self, model: FactorModel, backbone: LinearFactorModel, mixing: Array) -> None:
        self._model, self._backbone, self._mixing = model, backbone, mixing

    def backbone(self) -> LinearFactorModel:
        return self._backbone

    def drift(self, time: float, factors: Array, prices: Array) -> Array:
        return self._model.drift(time, factors, prices)

    def diffusion(self, time: float, factors: Array, prices: Array) -> Array:
        return self._model.diffusion(time, factors, prices) @ self._mixing


def _mixing(model: LinearFactorModel, risks: Sequence[Risk]) -> Array:
    """M, which changes the named variables' shocks and leaves those independent of them alone."""
    stated = _stated(risks)
    names = list(dict.fromkeys(name for pair in stated for name in pair))
    rows = [position(name, model.factors + model.assets, "factor or asset") for name in names]
    A = np.vstack((model.factor_diffusion, model.asset_diffusion))[rows]
    V, views = A @ A.T, listing(risk.name for risk in risks)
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


def _stated(risks: Sequence[Risk]) -> dict[tuple[str, str], float]:
    """By pair of names, in order; a name paired with itself has a volatility."""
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
