"""Rules whose weights are affine in the state, and their exact values.

The value is U(wealth · exp(½ zᵀY z + c)). In this form, log utility is no special case.
"""

import functools
from abc import abstractmethod

import numpy as np

from factorviews.engine import States
from factorviews.engine.gaussian.conditioning import GaussianPosterior, key_of
from factorviews.engine.gaussian.constant_term import JUST_BEFORE, intervals
from factorviews.engine.gaussian.sharing import SharedFlows
from factorviews.errors import InfiniteValueError, UnsupportedError, listing
from factorviews.inputs.arrays import Array
from factorviews.numerics import gaussians
from factorviews.numerics.memo import Memo
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.policies.base import Rule


def affine_posterior(outlook: Outlook, policy: str) -> GaussianPosterior:
    """The outlook's one Gaussian posterior, for a policy that has no formula without it."""
    if obstacle := posterior_of(outlook).obstacle:
        raise UnsupportedError(
            f"{policy} needs a linear, Gaussian market, and has no exact form with {obstacle}. "
            "OptimalPolicy solves every outlook, and MyopicPolicy does without the hedge. In "
            "factorviews_plugins, LinearisedPolicy and BlendedPolicy are quick approximations."
        )
    return posterior_of(outlook).posteriors[0]


class AffineRule(Rule):
    """Weights K(t) z. A subclass gives K. Times come as `time − back`."""

    def __init__(
        self,
        posterior: GaussianPosterior,
        horizon: float,
        gamma: float | None,
        shared: SharedFlows | None = None,
    ) -> None:
        self.posterior, self.horizon, self._gamma = posterior, horizon, gamma
        self._shared = shared and shared.restricted_to(posterior)
        self._gains: Memo[Array] = Memo()
        self._growths: Memo[tuple[Array, float]] = Memo(16)

    @abstractmethod
    def gain(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        """K, shape (assets, states)."""

    @property
    def gamma(self) -> float:
        """The risk aversion."""
        if self._gamma is None:
            raise UnsupportedError("A value needs a policy with a `risk_aversion`.")
        return self._gamma

    def is_for(self, outlook: Outlook, horizon: float, gamma: float) -> bool:
        """Whether it was solved for this very problem, so that its value is that problem's."""
        is_market = self.posterior is posterior_of(outlook).posteriors[0]
        return is_market and (self.horizon, self._gamma) == (horizon, gamma)

    def weights(self, states: States) -> Array:
        time, unseen = states.time, self.posterior.unseen(states)
        gain = self._gains.get(key_of(time, unseen), self.gain, unseen, time)
        return (gain @ self.posterior.vector(states)).T

    def information(self, unseen: Array | None, time: float, back: float = 0.0) -> Array:
        """As `GaussianPosterior.information`, from the shared flow maps if there are any."""
        if self._shared is None:
            return self.posterior.information(unseen, time, back)
        pending = self.posterior.pending(unseen, time, back)
        return self.posterior.hessian(self._shared.tail(1.0, 0.0, time, back), pending)

    def merton(self, G: Array, time: float, back: float = 0.0) -> Array:
        """Σ⁻¹(B + C G)/γ: optimal for the Riccati solution G, and myopic for H."""
        tilt, hedge = self.posterior.system.demands(time, back)
        return np.asarray((hedge.dot(G) + tilt) / self.gamma)

    def log_growth(self, states: States | None) -> float:
        posterior = self.posterior
        origin = posterior.prior.start if states is None else states
        time, unseen, z = origin.time, posterior.unseen(origin), posterior.vector(origin)[:, 0]
        if exact := posterior.exact_views(unseen, time, self.horizon):
            raise InfiniteValueError(
                f"The view {listing(exact)} has no error and falls due by the horizon. Knowing a "
                "traded shock for certain has no finite value. Give the view a std above 0."
            )
        Y, c = self._growths.get(key_of(time, unseen), self.growth, unseen, time)
        if states is None:
            return self._before_values(Y, z) + c
        return float(z @ Y @ z / 2 + c)

    def _before_values(self, Y: Array, z: Array) -> float:
        """log E[exp(g ½ zᵀY z)] / g, with g = 1 − γ, over the values that the views might have."""
        posterior, rows, g = self.posterior, self.posterior.rows, 1 - self.gamma
        mean, covariance = posterior.predictive
        centre = z.copy()
        centre[rows] += posterior.evidence.values - mean
        # Along these axes the residuals are independent standard normals, and Y is diagonal.
        root = gaussians.root(covariance)
        curvature, rotation = np.linalg.eigh(root.T @ Y[rows, rows] @ root)
        slope = rotation.T @ root.T @ Y[rows] @ centre
        if (g * curvature >= 1).any():
            raise InfiniteValueError(
                f"At risk aversion {self.gamma:g} the value before the views are stated is "
                "infinite. Raise `risk_aversion`, or give the views larger errors."
            )
        from_curvature = -np.log1p(-g * curvature) / g if g else curvature
        from_slope = g * slope**2 / (1 - g * curvature)
        return float(centre @ Y @ centre + (from_curvature + from_slope).sum()) / 2

    def growth(self, unseen: Array | None, time: float) -> tuple[Array, float]:
        """Y and c, by integrating their Riccati equation at tolerance 1e-11."""
        from scipy.integrate import solve_ivp

        n = self.posterior.system.size
        flat = np.zeros(n * n + 1)
        for end, length in intervals(self.posterior.system.dates, time, self.horizon):
            slope = functools.partial(self._slope, unseen=unseen, end=end, length=length)
            with np.errstate(over="ignore", invalid="ignore"):
                solution = solve_ivp(
                    slope, (0, length), flat, "DOP853", [length], rtol=1e-11, atol=1e-13
                )
            if not solution.success:
                raise InfiniteValueError(
                    f"At risk aversion {self.gamma:g} this strategy's expected utility is "
                    "infinite. Raise `risk_aversion`, or shorten the horizon."
                )
            flat = solution.y[:, -1]
        return flat[:-1].reshape(n, n), float(flat[-1])

    def _slope(
        self, back: float, flat: Array, unseen: Array | None, end: float, length: float
    ) -> Array:
        """Y and c change, going back in time, at the rates

        Y′ = A + Aᵀ + Y F + Fᵀ Y + (1 − γ) Y L Lᵀ Y  and  c′ = ½ tr(Lᵀ Y L),

        where zᵀA z is the portfolio's mean-variance return, and F z is the utility-weighted drift.
        """
        system, gamma = self.posterior.system, self.gamma
        n, core = system.size, system.core
        back = min(max(back, JUST_BEFORE), length)
        Y, K = flat[:-1].reshape(n, n), self.gain(unseen, end, back)
        motion, LT = system.motion(end - back), system.diffusion(end, back)
        # As matrices on z: the portfolio's loading on the shocks, and their drift given the views.
        loading = system.model.asset_diffusion.T @ K
        kernel = LT @ self.information(unseen, end, back)

        A = loading.T @ (kernel - gamma / 2 * loading)
        A[:, :core] += K.T @ motion.B[:, :core]
        A[motion.one, :core] += motion.r[:core]
        F = LT.T @ (kernel + (1 - gamma) * loading)
        F[:, :core] += system.gated(motion.F[:, :core].T, end, back).T
        LTY = LT @ Y
        half = A + Y @ F + (1 - gamma) / 2 * LTY.T @ LTY
        return np.append(half + half.T, np.vdot(LT, LTY) / 2)
