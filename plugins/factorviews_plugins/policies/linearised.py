"""A heuristic for nonlinear prices: a linearised model's hedge. `certify` measures its loss."""

import contextlib
from typing import final

import attrs
import numpy as np

import factorviews as fv
from factorviews_plugins.settings import Array


@final
@attrs.frozen(eq=False)
class LinearisedPolicy(fv.Policy):
    """An approximation for nonlinear prices: exact myopic weights, and a linear model's hedge.

    The linear model is fitted to the drift one standard deviation around the factors' forecast at
    half the horizon, at the starting prices. On a linear model this is `DynamicPolicy`.
    """

    risk_aversion: float
    """γ, or a `Mandate` without limits or costs."""
    mandate: fv.Mandate | None = attrs.field(
        default=None, kw_only=True, repr=False, metadata={"saved_if_set": True}
    )
    """The mandate, if one was given."""

    def __attrs_post_init__(self) -> None:
        try:
            checked = fv.MyopicPolicy(self.risk_aversion, mandate=self.mandate)
        except fv.UnsupportedError as error:
            raise fv.UnsupportedError(str(error).replace("Myopic", "Linearised")) from None
        object.__setattr__(self, "risk_aversion", checked.risk_aversion)
        object.__setattr__(self, "mandate", checked.mandate)

    def rule(self, outlook: fv.Outlook, horizon: float) -> fv.Rule:
        """The rule. Measure its value with `evaluate`."""
        if outlook.scenarios:
            raise fv.UnsupportedError(
                "LinearisedPolicy needs Gaussian views. For scenarios, use "
                "BlendedPolicy(LinearisedPolicy(...))."
            )
        return _LinearisedRule(outlook, horizon, self.risk_aversion)


class _LinearisedRule(fv.Rule):
    def __init__(self, outlook: fv.Outlook, horizon: float, gamma: float) -> None:
        self._model, self._linear = outlook.model, _linearised(outlook, horizon / 2)
        linear = _with_model(outlook, self._linear)
        self._myopic = fv.MyopicPolicy(gamma).solve(outlook, horizon)
        self._linear_dynamic = fv.DynamicPolicy(gamma).solve(linear, horizon)
        self._linear_myopic = fv.MyopicPolicy(gamma).solve(linear, horizon)

    def weights(self, states: fv.States) -> Array:
        parts = self.parts(states)
        return parts["myopic"] + parts["hedge"]

    def parts(self, states: fv.States) -> dict[str, Array]:
        myopic = self._myopic.weights(states)
        linear = states
        if states.belief is not None:  # What a filter has learned is added to the fitted model's α.
            alpha = states.belief.alpha + self._linear.alpha - self._model.backbone().alpha
            linear = attrs.evolve(states, belief=attrs.evolve(states.belief, alpha=alpha))
        hedge = self._linear_dynamic.weights(linear) - self._linear_myopic.weights(linear)
        if states.prices is not None:
            sigma = self._myopic.outlook.market.diffusion(states)
            fitted = self._linear_myopic.outlook.market.diffusion(linear)
            if not np.array_equal(sigma, fitted):
                # Keep the hedge's exposure to the shocks, as nearly as today's loadings allow.
                exposure = (hedge @ fitted)[..., None]
                hedge = np.asarray(np.linalg.solve(sigma @ sigma.mT, sigma @ exposure)[..., 0])
        return {"myopic": myopic, "hedge": hedge}


def _with_model(outlook: fv.Outlook, model: fv.LinearFactorModel) -> fv.Outlook:
    """Gaussian views are kept as observations, since those do not depend on the model."""
    views = outlook.views
    with contextlib.suppress(fv.UnsupportedError):
        views = (outlook.evidence,)
    return attrs.evolve(outlook, model=model, views=views, warn=False)


def _linearised(outlook: fv.Outlook, time: float) -> fv.LinearFactorModel:
    model, backbone = outlook.model, outlook.model.backbone()
    if model.is_linear:
        return backbone
    exact = _with_model(outlook, backbone)
    centre = np.asarray(exact.forecast(time).factors.mean, dtype=np.float64)
    variances, axes = np.linalg.eigh(exact.without().forecast(time).factors.covariance)
    steps = (axes * np.sqrt(np.abs(variances))).T
    points = np.vstack((centre + steps, centre - steps), dtype=np.float64)
    prices = np.tile(np.asarray(outlook.state().prices), (len(points), 1))
    # Fit only what the backbone misses, so that a direction with no spread keeps its slope.
    missed = model.drift(time, points, prices) - backbone.drift(time, points, prices)
    slope = np.linalg.lstsq(points - centre, missed - missed.mean(axis=0), rcond=1e-6)[0].T
    sigma = model.diffusion(time, centre[None], prices[:1])
    return attrs.evolve(
        backbone,
        alpha=backbone.alpha + missed.mean(axis=0) - slope @ centre,
        beta=backbone.beta + slope,
        asset_diffusion=np.reshape(sigma, backbone.asset_diffusion.shape),
    )
