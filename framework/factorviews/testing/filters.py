"""Checks for filters."""

import attrs
import numpy as np

from factorviews.errors import UnsupportedError
from factorviews.filters import Belief, Filter, Move
from factorviews.filters.base import checked
from factorviews.filters.equations import market_equations
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.simulation import simulate
from factorviews.testing.probes import PATHS, SIGMAS, Subject, example_outlook


def check_filter(filter: Filter, outlook: Outlook | None = None) -> None:
    """Check that a filter's update is pure and learns the right way, and that its claims hold.

    `estimate_dynamics` must be the limit of `update`. Where the filter says how the true α
    behaves, its errors on simulated paths must be unbiased, with the covariance that it claims.
    """
    subject = Subject(filter, Filter)
    plain = attrs.evolve(outlook or example_outlook(), views=(), filter=None)
    with subject.during("`start` and the laws that it offers"):
        learning = attrs.evolve(plain, filter=filter)
    _check_update(subject, filter, plain, learning)
    _check_limit(subject, filter, learning)
    _check_errors(subject, filter, learning)


def _check_update(subject: Subject, filter: Filter, plain: Outlook, learning: Outlook) -> None:
    model, prior = plain.model.backbone(), learning.states(PATHS).belief
    assert prior is not None
    paths = simulate(plain, horizon=0.25, steps=1, paths=PATHS, seed=0)

    def update(before: Array, after: Array, returns: Array, alpha: Array, *memory: Array) -> Array:
        covariance = None if prior.covariance is None else prior.covariance.copy()
        belief = Belief(alpha, covariance=covariance, memory=memory[0] if memory else None)
        result = filter.update(belief, Move(model, 0.0, 0.25, before, after, returns))
        subject.expect(
            covariance is None or np.array_equal(covariance, np.asarray(prior.covariance)),
            "changes the old belief's covariance in `update`. Return a new one.",
        )
        return checked(result, filter, "update", model, len(returns)).alpha

    inputs = [paths.factors[:, 0], paths.factors[:, 1], paths.log_returns[:, 1], prior.alpha]
    inputs += [] if prior.memory is None else [prior.memory]
    alpha = subject.acts_by_row("update", update, inputs)
    # Measured against the noise, better returns must not lower the estimate.
    push = 0.01 * np.ones(len(model.assets))
    noise = Move(model, 0.0, 0.25, *inputs[:3]).reading()[1]
    inputs[2] = inputs[2] + push
    response = (update(*inputs) - alpha) @ np.linalg.solve(noise, push)
    subject.expect(
        response.mean() > -1e-12, "lowers its estimate of α after higher returns. Check the sign."
    )


def _check_limit(subject: Subject, filter: Filter, learning: Outlook) -> None:
    """Over tiny steps on a quiet path, and then a shock, `update` must follow the stated law."""
    model, h = learning.model.backbone(), 1e-6
    law = filter.estimate_dynamics(model)
    if law is None:
        return
    d, shocks = model.factor_diffusion.shape
    start = learning.states(shocks + 1)
    assert start.belief is not None
    with subject.during("`estimate_dynamics`"):
        F, L, D = market_equations(model, law(0.0))
    subject.expect(
        L.shape[1] == shocks,
        f"must load `estimate_dynamics` on the model's {shocks} shocks; got {L.shape[1]} columns.",
    )
    z = np.concatenate((start.factors[0], start.belief.alpha[0], [1.0]))
    dW = np.vstack((np.zeros(shocks), np.sqrt(h) * np.eye(shocks)))
    dz = F @ z * h + dW @ L.T
    returns = (D @ z - model.asset_covariance.diagonal() / 2) * h + dW @ model.asset_diffusion.T
    move = Move(model, 0.0, h, start.factors, start.factors + dz[:, :d], returns)
    moved = filter.update(start.belief, move).alpha - start.belief.alpha
    for part, rows, unit in (("drift", slice(1), h), ("diffusion", slice(1, None), np.sqrt(h))):
        claimed, found = dz[rows, d:-1] / unit, moved[rows] / unit
        subject.expect(
            np.abs(found - claimed).max() <= 1e-2 * np.abs(claimed).max() + 1e-6,
            f"has an `estimate_dynamics` whose {part} is not what `update` does over a short "
            f"step, so DynamicPolicy would hedge the wrong thing.\nClaimed:\n{claimed.T}\n"
            f"Found:\n{found.T}",
        )


def _check_errors(subject: Subject, filter: Filter, learning: Outlook) -> None:
    model, n = learning.model.backbone(), 4000
    if filter.alpha_dynamics(model) is None and filter.estimate_dynamics(model) is not None:
        return  # Nothing is said of the true α.
    with subject.during("a simulation"):
        try:
            paths = simulate(learning, horizon=2, steps=48, paths=n, seed=0)
        except UnsupportedError:
            return
        belief = paths.observed_by(learning).belief
    assert belief is not None
    assert paths.alpha is not None
    errors = paths.alpha[:, -1] - belief.alpha
    revisions = belief.alpha - belief.alpha.mean(axis=0)
    claims = {"are biased": errors, "can be predicted from its own estimate": errors * revisions}
    if belief.covariance is not None:
        products = errors[:, :, None] * errors[:, None] - belief.covariance
        claims["do not have the covariance that it claims"] = products.reshape(n, -1)
    for fault, sample in claims.items():
        score = np.abs(sample.mean(axis=0)) / (sample.std(axis=0) / np.sqrt(n) + 1e-12)
        subject.expect(
            score.max() < SIGMAS,
            f"makes errors that {fault}, by {score.max():.1f} standard errors, on paths drawn "
            "from its own law for α. Check `update` against that law.",
        )
