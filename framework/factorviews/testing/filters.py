"""Checks for filters."""

import itertools

import attrs
import numpy as np

from factorviews.engine.learning import shown
from factorviews.filters import Belief, Filter, Move
from factorviews.filters.base import checked, revision
from factorviews.filters.equations import market_equations
from factorviews.inputs.arrays import Array
from factorviews.outlook.outlook import Outlook, posterior_of
from factorviews.simulation.paths import Paths, simulate, watched
from factorviews.testing import probes
from factorviews.testing.probes import PATHS, SIGMAS, acts_by_row, during, examining, fail

_SEEDS = 16


def check_filter(filter: Filter, outlook: Outlook | None = None) -> None:
    """Check that a filter's update is pure and learns the right way, and that its claims hold.

    `estimate_dynamics` must be the limit of `update`. Where the filter says how the true drift
    behaves, its errors on simulated paths must be unbiased, with the covariance that it claims.
    Random numbers must come from `move.rng`.
    """
    plain = attrs.evolve(outlook or probes.example_outlook(), views=(), filter=None)
    with examining(filter, Filter):
        with during("`start` and the laws that it offers"):
            learning = attrs.evolve(plain, filter=filter)
        _check_update(filter, plain, learning)
        _check_limit(filter, learning)
        with during("a simulation"):
            _check_errors(learning)


def _check_update(filter: Filter, plain: Outlook, learning: Outlook) -> None:
    model, prior = plain.model.backbone(), learning.states(PATHS).belief
    assert prior is not None
    paths = simulate(plain, horizon=0.25, steps=1, paths=PATHS, seed=0)
    parts = {"alpha": prior.alpha, "beta": prior.beta, "memory": prior.memory}
    own = {name: part for name, part in parts.items() if part is not None}

    def update(before: Array, after: Array, returns: Array, *rows: Array, seed: int = 0) -> Array:
        """What the new belief adds to the drift."""
        covariance = None if prior.covariance is None else prior.covariance.copy()
        belief = Belief(**dict(zip(own, rows, strict=True)), covariance=covariance)
        result = filter.update(belief, Move(model, 0.0, 0.25, before, after, returns, seed=seed))
        if covariance is not None and not np.array_equal(covariance, np.asarray(prior.covariance)):
            fail("changes the old belief's covariance in `update`. Return a new one.")
        result = checked(result, filter, "update", model, len(returns))
        if (result.beta is None) != (prior.beta is None):
            fail("must give a `beta` from both `start` and `update`, or from neither.")
        return revision(model, result.alpha, result.beta, (before + after) / 2)

    inputs = [paths.factors[:, 0], paths.factors[:, 1], paths.log_returns[:, 1], *own.values()]
    with during(f"`update` on {PATHS} paths"):
        seeded = [update(*map(np.copy, inputs), seed=seed) for seed in range(_SEEDS)]
    noise = np.std(seeded, axis=0).max(axis=0)
    revised = acts_by_row("update", update, inputs, noise)
    for asset in filter.known_assets(model):
        if asset not in model.assets or abs(revised[:, model.assets.index(asset)]).max() >= 1e-12:
            fail(f"lists {asset!r} in `known_assets`, but does not keep the model's drift for it.")
    # Measured against the noise, better returns must not lower the estimate.
    push = 0.05 * np.ones(len(model.assets))
    score = np.linalg.solve(Move(model, 0.0, 0.25, *inputs[:3]).reading()[1], push)
    inputs[2] = inputs[2] + push
    pushed = [update(*inputs, seed=seed) for seed in range(_SEEDS)]
    response = (np.subtract(pushed, seeded) @ score).mean(axis=1)
    if response.mean() <= -1e-12 - SIGMAS * response.std() / np.sqrt(_SEEDS):
        fail("lowers its estimate of the drift after higher returns. Check the sign.")


def _check_limit(filter: Filter, learning: Outlook) -> None:
    """Over tiny steps on a quiet path, and then a shock, `update` must follow the stated law."""
    model, h = learning.model.backbone(), 1e-6
    law = filter.estimate_dynamics(model)
    if law is None:
        return
    d, shocks = model.factor_diffusion.shape
    start = learning.states(shocks + 1)
    assert start.belief is not None
    with during("`estimate_dynamics`"):
        F, L, D = market_equations(model, law(0.0))
    if L.shape[1] != shocks:
        fail(f"must load `estimate_dynamics` on the model's {shocks} shocks; got {L.shape[1]}.")
    z = np.concatenate((start.factors[0], start.belief.alpha[0], [1.0]))
    dW = np.vstack((np.zeros(shocks), np.sqrt(h) * np.eye(shocks)))
    dz = F @ z * h + dW @ L.T
    returns = (D @ z - model.asset_covariance.diagonal() / 2) * h + dW @ model.asset_diffusion.T
    move = Move(model, 0.0, h, start.factors, start.factors + dz[:, :d], returns)
    moved = filter.update(start.belief, move).alpha - start.belief.alpha
    for part, rows, unit in (("drift", slice(1), h), ("diffusion", slice(1, None), np.sqrt(h))):
        claimed, found = dz[rows, d:-1] / unit, moved[rows] / unit
        if not np.abs(found - claimed).max() <= 1e-2 * np.abs(claimed).max() + 1e-6:
            fail(
                f"has an `estimate_dynamics` whose {part} is not what `update` does over a short "
                f"step, so DynamicPolicy would hedge the wrong thing.\nClaimed:\n{claimed.T}\n"
                f"Found:\n{found.T}"
            )


def _check_errors(learning: Outlook) -> None:
    n, prior = 4000, posterior_of(learning).prior
    if prior.truth is None and (learning.is_affine or not prior.draws):
        # Nothing is said of the true drift, so it need only run.
        simulate(learning, horizon=0.1, steps=2, paths=PATHS, seed=0)
        return
    paths = simulate(learning, horizon=2, steps=48, paths=n, seed=0)
    belief, bets = _followed(paths)
    assert paths.alpha is not None
    errors = paths.alpha[:, -1] - belief.alpha
    revisions = belief.alpha - belief.alpha.mean(axis=0)
    claims = {"are biased": errors, "can be predicted from its own estimate": errors * revisions}
    claims["can be predicted from its own β"] = bets
    if belief.covariance is not None:
        products = errors[:, :, None] * errors[:, None] - belief.covariance
        claims["do not have the covariance that it claims"] = products.reshape(n, -1)
    for fault, sample in claims.items():
        score = np.abs(sample.mean(axis=0)) / (sample.std(axis=0) / np.sqrt(n) + 1e-12)
        if not score.max() < SIGMAS:
            fail(
                f"makes errors that {fault}, by {score.max():.1f} standard errors, on paths drawn "
                "from its own law for the drift. Check `update` against that law."
            )


def _followed(paths: Paths) -> tuple[Belief, Array]:
    """The last belief, and the gains from betting that its revision of β goes not far enough."""
    model, bets = paths.outlook.model.backbone(), np.zeros(paths.prices[:, 0].shape)
    prior = posterior_of(paths.outlook).prior
    for before, after in itertools.pairwise(watched(paths, paths.outlook)):
        belief = before.belief
        assert belief is not None
        if belief.beta is not None:
            move = shown(prior, before, after.time, after.factors, after.prices)
            expected = revision(model, belief.alpha, belief.beta, move.mean_factors())
            surprise = move.reading()[0] - model.alpha - expected
            bets += surprise * revision(model, model.alpha, belief.beta, before.factors)
    assert after.belief is not None
    return after.belief, bets
