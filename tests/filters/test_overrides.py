"""A Kalman filter's subclass keeps the exact laws only while its overrides agree with them."""

import attrs
import numpy as np
import pytest

import factorviews as fv
from tests.components import KINDS, PRIOR
from tests.markets import assert_close, example


def subclass(**methods):
    return type("Mine", (fv.KalmanFilter,), methods)(prior_covariance=PRIOR)


def changed(change):
    return lambda self, old, move: change(old, fv.KalmanFilter.update(self, old, move), move)


def weights(filter):
    return fv.DynamicPolicy(5).solve(example(filter=filter), 3).weights()


def euler(self, belief, move):
    reading, noise = move.reading()
    gain = belief.covariance @ np.linalg.inv(noise)
    covariance = belief.covariance - gain @ belief.covariance
    return fv.Belief(belief.alpha + (reading - belief.alpha) @ gain.T, covariance=covariance)


OTHER = {
    "damped": lambda old, new, _: attrs.evolve(new, alpha=(old.alpha + new.alpha) / 2),
    "clipped": lambda old, new, _: attrs.evolve(new, alpha=new.alpha.clip(-0.2, 0.2)),
    "forgetful": lambda old, new, move: attrs.evolve(
        new, covariance=new.covariance * np.exp(0.05 * (move.until - move.since))
    ),
    "stops": lambda old, new, move: old if move.since > 5 else new,
}


@pytest.mark.parametrize("change", OTHER.values(), ids=OTHER)
def test_another_update_is_not_hedged_as_the_kalman_filter(change):
    filter = subclass(update=changed(change))
    outlook = example(filter=filter)
    for each in (outlook, outlook.roll(outlook.state())):
        with pytest.raises(fv.UnsupportedError, match=r"Mine \(its `update` is not the Kalman"):
            fv.DynamicPolicy(5).solve(each, 1)
    strategies = {"it": fv.MyopicPolicy(5).solve(outlook, 1)}
    assert np.isfinite(fv.evaluate(strategies, outlook, steps=2, paths=64).summary.iloc[0, 0])


def test_a_solver_sees_the_estimate_move_as_the_override_moves_it():
    loadings = []
    for filter in (KINDS["filter"]["kalman"], subclass(update=changed(OTHER["damped"]))):
        market = example(filter=filter).market
        loadings.append(market.loadings(market.start).reshape(-1, 5)[2:5])
    assert_close(loadings[1], loadings[0] / 2, 1e-3)


@pytest.mark.parametrize("update", [changed(lambda old, new, _: new), euler])
def test_an_update_with_the_same_limit_stays_exact(update):
    assert_close(weights(subclass(update=update)), weights(KINDS["filter"]["kalman"]))


def test_a_stated_law_is_taken_at_its_word():
    still = subclass(
        update=lambda self, belief, move: belief,
        estimate_dynamics=lambda self, model: lambda time: fv.AlphaDynamics(),
    )
    assert_close(weights(still), weights(None), 1e-6)


def drawing(noise):
    def draw(self, model, belief, times, paths, rng):
        alpha = belief.alpha + noise(rng, (paths, 3)) * np.sqrt(belief.covariance.diagonal())
        for length in np.diff(times, prepend=times[0]):
            yield alpha, alpha * length

    return subclass(draw=draw)


def test_a_draw_that_would_be_ignored_is_refused_unless_it_has_the_same_law():
    assert example(filter=drawing(lambda rng, shape: rng.standard_normal(shape))).is_affine
    with pytest.raises(fv.UnsupportedError, match="Mine has `draw`, which nothing will call"):
        example(filter=drawing(lambda rng, shape: rng.choice([-1, 1], shape)))
