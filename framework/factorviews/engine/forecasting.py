"""Forecasts of factors and returns, and the relative entropy of the views."""

import math

import numpy as np

from factorviews.engine import entropy_pooling
from factorviews.engine.distributions import Exact, Law, Sampled, ScenarioLaw
from factorviews.engine.gaussian.conditioning import GaussianPosterior
from factorviews.engine.gaussian.transitions import Transitions
from factorviews.engine.h_transform import HTransform
from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.states import States, repeated
from factorviews.numerics import gaussians
from factorviews.views.quantities import terms_of

_CHUNK = 8192


def exact_laws(market: PosteriorMarket, origin: States, time: float) -> tuple[Exact, Exact, Exact]:
    """Of factors, log returns and simple returns. The last two hold only for Gaussian returns."""
    p, d = market.probabilities(origin)[0], origin.factors.shape[1]
    pairs = zip(market.transitions, market.h_transforms, strict=True)
    parts = [_scenario_law(*pair, origin, time) for pair in pairs]
    factors, returns = ([part.of(rows) for part in parts] for rows in (slice(d), slice(d, None)))
    return Exact(p, factors), Exact(p, returns), Exact(p, returns, simple=True)


def laws(
    market: PosteriorMarket, origin: States, time: float, paths: int, seed: int, max_step: float
) -> tuple[Law, Law, Law]:
    """As `exact_laws`, with returns simulated where they are not Gaussian before the views."""
    exact = exact_laws(market, origin, time)
    if market.prior.has_gaussian_returns:
        return exact
    sampler = market.sampler(origin, [origin.time, time], max_step=max_step)
    rng = np.random.default_rng(seed)
    sizes = [min(_CHUNK, paths - done) for done in range(0, paths, _CHUNK)]
    growth = np.concatenate([[*sampler.walk(size, rng)][-1].growth for size in sizes])
    return exact[0], Sampled(np.log(growth)), Sampled(growth - 1)


def _scenario_law(
    transitions: Transitions, h_transform: HTransform | None, origin: States, time: float
) -> ScenarioLaw:
    """Factors and then outputs, in one scenario."""
    matrix, covariance, _ = transitions.step(origin, origin.time, time)
    wanted = np.r_[: origin.factors.shape[1], transitions.outputs]
    matrix, covariance = matrix[wanted], covariance[np.ix_(wanted, wanted)]
    mean = matrix @ transitions.vector(origin)[:, 0]
    if h_transform is None or (weighed := h_transform.weighed(origin)) is None:
        return ScenarioLaw(mean, covariance, np.zeros((len(mean), 0)))
    # These transitions take the weighed quantities as known to be 0. Any other q is subtracted.
    B = -matrix[:, transitions.rows][:, weighed.rows]
    centre = weighed.means(h_transform.posterior.vector(origin))[0]
    return ScenarioLaw(mean + B @ centre, covariance, B, centre, weighed.integrals)


def relative_entropy(market: PosteriorMarket, paths: int, seed: int) -> float:
    """E[log dQ/dP] under the views."""
    if market.risks:
        return math.inf  # One instant tells two volatilities apart.
    each = [_entropy(posterior) for posterior in market.posteriors]
    if len(each) == 1 or math.inf in each:
        return max(each)
    # A mixture's is its scenarios' mean, less the mutual information of scenario and path.
    p = np.array([scenario.probability for scenario in market.scenarios])
    return float(p @ each - _information_on_scenario(market, paths, seed))


def _entropy(posterior: GaussianPosterior) -> float:
    constraints = posterior.constraints
    if not constraints.rows:
        return 0.0
    prior = entropy_pooling.prior_moments(constraints, posterior.prior.moments)
    whiten = np.linalg.pinv(gaussians.root(prior.covariance))
    tilted = entropy_pooling.tilted(prior, constraints)
    final = entropy_pooling.posterior_moments(prior, constraints)
    C = whiten @ tilted.covariance @ whiten.T
    if posterior.exact_views(None, 0.0, math.inf) or gaussians.dependence(C, 0.0):
        return math.inf
    # The Gaussian part's log density is quadratic, so its mean needs only the final moments.
    spread = whiten @ final.covariance @ whiten.T
    shift, rest = whiten @ (final.mean - prior.mean), whiten @ (final.mean - tilted.mean)
    from_before = np.trace(spread) + shift @ shift
    from_tilted = np.trace(np.linalg.solve(C, spread + np.outer(rest, rest)))
    entropy = (from_before - from_tilted - np.linalg.slogdet(C)[1]) / 2
    if constraints.axes():
        rows, integrals = entropy_pooling.reweighted(tilted.covariance, constraints)
        points, masses, _ = integrals.nodes(tilted.mean[rows])
        logs = sum(np.log(w(q)) for w, q in zip(integrals.weights, points.T, strict=True))
        entropy += (masses / masses.sum()) @ logs - np.log(masses.sum())
    return max(float(entropy), 0.0)


def _information_on_scenario(market: PosteriorMarket, paths: int, seed: int) -> float:
    """By simulation."""
    if not market.dates:
        return 0.0
    terms = (t for each in market.posteriors for q in each.evidence.quantities for t in terms_of(q))
    steps = 48 if any(term.kind == "integral" for term in terms) else 1
    times = np.union1d(market.dates, np.linspace(0, market.dates[-1], steps + 1)).tolist()
    walk = market.sampler(market.start, times).walk(paths, np.random.default_rng(seed))
    states, _ = repeated(market.start, paths), next(walk)
    for now in walk:
        states = market.tracker.advance(states, now.time, now.factors, now.prices)
    before, after = market.probabilities(market.start), market.probabilities(states)
    return float((after * np.log((after + 1e-300) / before)).sum(axis=1).mean())
