"""Markets and assertions that many tests share."""

import json
from pathlib import Path

import attrs
import numpy as np

import factorviews as fv

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
"""Right answers, from integrating the paper's equations at tolerance 1e-11 or tighter."""
PICKS = np.array([[1.0, -1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, -1]])


def example(*views, **changes):
    """Factors bill and spread; assets stocks, bonds and gold; cash earns bill."""
    return attrs.evolve(fv.testing.example_outlook(), views=views, **changes)


def paper(**changes):
    """The set-up of Section 7."""
    model = fv.presets.five_etfs()
    views = fv.LinearViews(picks=PICKS, values=[0.02, 0.03, -0.01], at=1.0, tau=0.05)
    return attrs.evolve(fv.Outlook(model, start=model.long_run_mean, views=views), **changes)


def random_market(seed):
    """A coupled, stable model with constant cash, a start, and views (P, y, Ω)."""
    rng = np.random.default_rng(seed)
    d, N, K = rng.integers(1, 4), rng.integers(1, 5), rng.integers(1, 4)
    L = np.tril(rng.normal(0, 0.45, (d + N, d + N)), -1) + np.eye(d + N)
    mu = rng.uniform(0.01, 0.05, d)
    model = fv.LinearFactorModel(
        mean_reversion=np.diag(rng.uniform(0.5, 1.5, d)) + rng.uniform(-0.15, 0.15, (d, d)),
        long_run_mean=mu,
        factor_diffusion=0.015 * L[:d],
        alpha=rng.normal(0.03, 0.02, N),
        beta=rng.normal(0, 1, (N, d)),
        asset_diffusion=0.14 * L[d:],
        risk_free=0.02,
    )
    P, root = rng.normal(size=(K, d)), rng.normal(0, 0.004, (K, K))
    views = P, P @ (mu + rng.normal(0, 0.005, d)), root @ root.T + 2e-5 * np.eye(K)
    return model, mu + rng.normal(0, 0.005, d), views


def with_views(model, start, views, at, **more):
    P, y, Omega = views
    stated = fv.LinearViews(picks=P, values=y, covariance=Omega, at=at)
    return fv.Outlook(model, start=start, views=stated, **more)


def assert_close(found, right, tolerance=1e-8):
    """Relative to the largest right value."""
    found, right = np.asarray(found, dtype=float), np.asarray(right, dtype=float)
    assert found.shape == right.shape
    assert np.abs(found - right).max() <= tolerance * np.abs(right).max(), (found, right)


def assert_mean(sample, right, sigmas=4.0):
    """The mean over the first axis is right, within its standard error."""
    error = np.std(sample, axis=0) / np.sqrt(len(sample))
    gap = np.abs(np.mean(sample, axis=0) - np.asarray(right))
    assert (gap <= sigmas * error + 1e-13).all(), gap / (error + 1e-300)


def assert_moments(sample, mean, covariance):
    centred = sample - np.asarray(mean)
    assert_mean(sample, mean)
    assert_mean(centred[:, :, None] * centred[:, None], covariance)
