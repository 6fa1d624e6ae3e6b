"""Independent routes to the same numbers. They read a model's fields, and call none of its code."""

import mpmath
import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov


class PaperODEs:
    """The paper's time-varying equations (Sections 3, 5 and 6), with its misprints corrected.

    Views fall at the horizon, cash earns a constant, and Θ is stable. With a `prior` covariance
    the state is (factors, estimate of α).
    """

    def __init__(
        self, model, P, y, Omega, T, gamma, *, prior=None, tolerance=1e-11, method="DOP853"
    ):
        self.model, self.P, self.y, self.Omega, self.T, self.gamma = model, P, y, Omega, T, gamma
        LX, LS = model.factor_diffusion, model.asset_diffusion
        self.stationary = solve_continuous_lyapunov(model.mean_reversion, LX @ LX.T)
        self.precision = np.linalg.inv(LS @ LS.T)
        self.n, self.prior = len(LX), prior
        if prior is not None:
            G = np.vstack((LS, LX))
            self.innovations = np.linalg.solve(G @ G.T, G)[: len(LS)]
            self.rate, self.known = self.innovations @ self.innovations.T, np.linalg.inv(prior)
            self.n += len(LS)
        start = np.zeros(self.n**2 + self.n + 1)
        self.solution = solve_ivp(
            self.slope,
            (T, 0),
            start,
            method,
            dense_output=True,
            rtol=tolerance,
            atol=tolerance / 100,
        ).sol

    def conditional(self, t):
        """η, Θ̃, Θ̃μ̃, α̃ and β̃."""
        m, P = self.model, self.P
        Theta, mu, LX, LS = m.mean_reversion, m.long_run_mean, m.factor_diffusion, m.asset_diffusion
        E = expm(-Theta * (self.T - t))
        S = P @ (self.stationary - E @ self.stationary @ E.T) @ P.T + self.Omega
        eta = np.linalg.solve(S, P @ E @ LX).T
        k0, K = eta @ (self.y - P @ (mu - E @ mu)), eta @ P @ E
        return eta, Theta + LX @ K, Theta @ mu + LX @ k0, m.alpha + LS @ k0, m.beta - LS @ K

    def coefficients(self, t):
        m = self.model
        _, Theta, push, alpha, beta = self.conditional(t)
        if self.prior is None:
            return Theta, push, alpha - m.risk_free, beta, m.factor_diffusion
        N = len(alpha)
        learned = np.linalg.solve(self.known + t * self.rate, self.innovations)
        return (
            np.pad(Theta, (0, N)),
            np.pad(push, (0, N)),
            alpha - m.alpha - m.risk_free,
            np.hstack((beta, np.eye(N))),
            np.vstack((m.factor_diffusion, learned)),
        )

    def unpack(self, flat):
        return flat[: self.n**2].reshape(self.n, self.n), flat[self.n**2 : -1], flat[-1]

    def slope(self, t, flat):
        (A, b, _), (Theta, push, excess, beta, L) = self.unpack(flat), self.coefficients(t)
        q, V, C = (1 - self.gamma) / self.gamma, L @ L.T, self.model.asset_diffusion @ L.T
        M, v = beta + C @ A, excess + C @ b
        dA = q * M.T @ self.precision @ M + A @ V @ A - A @ Theta - Theta.T @ A
        db = q * M.T @ self.precision @ v + (A @ V - Theta.T) @ b + A @ push
        dc = (1 - self.gamma) * self.model.risk_free + np.vdot(V, A) / 2 + push @ b
        dc += b @ V @ b / 2 + q * v @ self.precision @ v / 2
        return -np.concatenate((dA.ravel(), db, [dc]))

    def weights(self, t, z):
        (A, b, _), (*_, excess, beta, L) = self.unpack(self.solution(t)), self.coefficients(t)
        hedge = self.model.asset_diffusion @ L.T @ (A @ z + b)
        return self.precision @ (excess + beta @ z + hedge) / self.gamma

    def certainty_equivalent(self, t, z):
        A, b, c = self.unpack(self.solution(t))
        return (z @ A @ z / 2 + b @ z + c) / (1 - self.gamma) / (self.T - t)


def precise_weights(model, P, y, Omega, T, gamma, t, x, digits=150):
    """Theorem 5.2 by one matrix exponential, in enough digits that nothing cancels."""
    with mpmath.workdps(digits):

        def exact(array):
            return mpmath.matrix(np.asarray(array, dtype=float).tolist())

        d, Theta = len(x), model.mean_reversion
        F = exact(np.pad(np.column_stack((-Theta, Theta @ model.long_run_mean)), ((0, 1), (0, 0))))
        L, LS = (
            exact(np.pad(model.factor_diffusion, ((0, 1), (0, 0)))),
            exact(model.asset_diffusion),
        )
        B = exact(np.column_stack((model.beta, model.alpha - model.risk_free)))
        q, inverse, C = (1 - mpmath.mpf(gamma)) / gamma, (LS * LS.T) ** -1, LS * L.T
        drift, n = F + q * C.T * inverse * B, d + 1
        H = mpmath.zeros(2 * n)
        H[:n, :n], H[:n, n:] = -drift, -(L * L.T + q * C.T * inverse * C)
        H[n:, :n], H[n:, n:] = q * B.T * inverse * B, drift.T
        gaps = exact(np.column_stack((P, -y)))
        last = -gaps.T * exact(Omega) ** -1 * gaps
        M = mpmath.expm(H * (mpmath.mpf(T) - mpmath.mpf(t)))
        G = (M[n:, :n] + M[n:, n:] * last) * (M[:n, :n] + M[:n, n:] * last) ** -1
        return np.array([float(w) for w in inverse * (B + C * G) * exact([*x, 1]) / gamma])


class JointGaussian:
    """One Gaussian vector: factors, their integrals, log prices and α, at each of some dates."""

    def __init__(self, model, start, dates, prior=None):
        (N, d), Theta = model.beta.shape, model.mean_reversion
        n = 2 * d + 2 * N + 1
        x, integral, price, alpha, _ = self.parts = np.split(np.arange(n), np.cumsum([d, d, N, N]))
        F, L = np.zeros((n, n)), np.zeros((n, model.asset_diffusion.shape[1]))
        F[:d, :d], F[x, -1], F[integral, x] = -Theta, Theta @ model.long_run_mean, 1
        F[price, :d], F[price, alpha] = model.beta, 1
        F[price, -1] = -(model.asset_diffusion**2).sum(axis=1) / 2
        L[x], L[price] = model.factor_diffusion, model.asset_diffusion

        self.dates, self.n = sorted({0.0, *dates}), n
        self.mean = np.concatenate((start, np.zeros(d + N), model.alpha, [1]))
        self.covariance = np.zeros((n, n))
        if prior is not None:
            self.covariance[np.ix_(alpha, alpha)] = prior
        for h in np.diff(self.dates):
            M = expm(h * np.block([[-F, L @ L.T], [np.zeros((n, n)), F.T]]))
            E = M[n:, n:].T
            cross = E @ self.covariance[-n:]
            last = cross[:, -n:] @ E.T + E @ M[:n, n:]
            self.mean = np.append(self.mean, E @ self.mean[-n:])
            self.covariance = np.block([[self.covariance, cross.T], [cross, last]])

    def _rows(self, part, date):
        return np.eye(len(self.mean))[self.n * self.dates.index(date) + self.parts[part]]

    def factors(self, date):
        return self._rows(0, date)

    def average(self, since, until):
        return (self._rows(1, until) - self._rows(1, since)) / (until - since)

    def log_returns(self, since, until):
        return self._rows(2, until) - self._rows(2, since)

    def alpha(self):
        return self._rows(3, 0.0)

    def observe(self, rows, values, noise=0.0):
        """Condition on rows @ vector + an error = values. Returns the values' log-likelihood."""
        rows = np.atleast_2d(rows)
        S, surprise = rows @ self.covariance @ rows.T + noise, values - rows @ self.mean
        gain = np.linalg.solve(S, rows @ self.covariance).T
        self.mean = self.mean + gain @ surprise
        self.covariance = self.covariance - gain @ S @ gain.T
        return -(surprise @ np.linalg.solve(S, surprise) + np.linalg.slogdet(2 * np.pi * S)[1]) / 2

    def moments(self, rows):
        return rows @ self.mean, rows @ self.covariance @ rows.T
