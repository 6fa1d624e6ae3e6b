"""Markets with known parameters, simulated without any of the package's code."""

import functools

import attrs
import numpy as np
import pandas as pd
from scipy.linalg import expm, solve_continuous_lyapunov

RECOMMENDED = {
    "max_half_life": 20,
    "bias_correction": True,
    "beta_shrinkage": "auto",
    "covariance_shrinkage": "auto",
}


@attrs.frozen(eq=False)
class Market:
    Theta: np.ndarray = attrs.field(converter=np.array)
    mu: np.ndarray = attrs.field(converter=np.array)
    alpha: np.ndarray = attrs.field(converter=np.array)
    beta: np.ndarray = attrs.field(converter=np.array)
    covariance: np.ndarray
    factors: tuple = ("bill", "value")
    assets: tuple = ("stocks", "bonds", "gold")

    @functools.cache  # noqa: B019
    def transition(self, h):
        """Van Loan's exponential, for (factors, log prices, 1)."""
        d, k = len(self.mu), len(self.covariance) + 1
        F, R = np.zeros((2, k, k))
        F[:d, :d], F[:d, -1], F[d:-1, :d] = -self.Theta, self.Theta @ self.mu, self.beta
        F[d:-1, -1] = self.alpha - self.covariance.diagonal()[d:] / 2
        R[:-1, :-1] = self.covariance
        M = expm(h * np.block([[-F, R], [np.zeros((k, k)), F.T]]))
        E = M[k:, k:].T
        return E[:-1, :d], E[:-1, -1], (E @ M[:k, k:])[:-1, :-1]

    def stationary(self):
        d = len(self.mu)
        return solve_continuous_lyapunov(self.Theta, self.covariance[:d, :d])

    def paths(self, rows, seed, h=1 / 12, paths=1):
        """Factors and log returns, shape (paths, rows, columns), from the stationary law."""
        rng, d = np.random.default_rng(seed), len(self.mu)
        E, c, V = self.transition(h)
        z = c + rng.standard_normal((rows, paths, len(V))) @ np.linalg.cholesky(V).T
        x = rng.multivariate_normal(self.mu, self.stationary(), paths)
        for row in z:
            row += x @ E.T
            x = row[:, :d]
        return z.swapaxes(0, 1)

    def label(self, z, index):
        d = len(self.mu)
        return {
            "factors": pd.DataFrame(z[:, :d], index, self.factors),
            "returns": pd.DataFrame(np.expm1(z[:, d:]), index, self.assets),
        }

    def tables(self, rows=240, seed=0):
        return self.label(self.paths(rows, seed)[0], months(rows))

    def estimates(self, rows, paths, **options):
        """The array core on many histories, where tables would only cost time."""
        from factorviews.calibration.entry import LeastSquares
        from factorviews.calibration.estimation import estimate
        from factorviews.calibration.method import Method
        from factorviews.calibration.sample import Sample

        method = Method(LeastSquares(**options), Sample.read(**self.tables(24)))
        d, ages = len(self.mu), np.arange(rows)[::-1] / 12
        values = (
            np.hstack((z[:-1, :d], np.diff(z[:, :d], axis=0), z[1:, d:])).T
            for z in self.paths(rows + 1, seed=1, paths=paths)
        )
        return [estimate(v, 1 / 12, method, ages) for v in values], method


def months(rows):
    return pd.period_range("1960-01", periods=rows, freq="M").to_timestamp("M")


_STD = np.array([0.01, 0.02, 0.16, 0.07, 0.12])
_CORRELATION = np.array(
    [
        [1.0, 0.2, -0.1, -0.6, 0.1],
        [0.2, 1.0, -0.8, -0.2, 0.0],
        [-0.1, -0.8, 1.0, 0.3, 0.1],
        [-0.6, -0.2, 0.3, 1.0, 0.2],
        [0.1, 0.0, 0.1, 0.2, 1.0],
    ]
)
PLAIN = Market(
    Theta=np.diag([0.8, 1.5]),
    mu=[0.04, 0.03],
    alpha=[-0.03, 0.01, 0.02],
    beta=[[1.0, 3.0], [1.5, -0.5], [0.0, 0.5]],
    covariance=_CORRELATION * np.outer(_STD, _STD),
)
COUPLED = attrs.evolve(PLAIN, Theta=[[1.0, -0.4], [0.9, 2.5]])
SPIRAL = attrs.evolve(PLAIN, Theta=[[1.0, -1.0], [3.0, 1.5]])


def joint_covariance(model):
    L = np.vstack((model.factor_diffusion, model.asset_diffusion))
    return L @ L.T


def parameters(model):
    parts = model.mean_reversion, model.long_run_mean, model.alpha, model.beta
    return np.concatenate([part.ravel() for part in (*parts, joint_covariance(model))])
