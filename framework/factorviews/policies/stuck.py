"""A strategy's weights while some holdings cannot be traded."""

from collections.abc import Collection

import numpy as np

from factorviews.engine import States
from factorviews.inputs.arrays import Array
from factorviews.policies.base import Policy, Strategy
from factorviews.policies.baselines import BlackLittermanPolicy
from factorviews.policies.projection import covariance_of


def weights_around(
    stuck: Collection[str], strategy: Strategy, policy: Policy, states: States
) -> Array:
    """The weights on one path, with the stuck assets left as they are held.

    A policy with limits has allowed for them already. In another mean-variance policy, the free
    assets f make up for the stuck ones s, with the least tracking error to the wanted weights:

        w_f = wanted_f + Σ_ff⁻¹ Σ_fs (wanted_s − held_s)

    Any other policy may have limits of its own, so its other weights stay as it gave them.
    """
    wanted = strategy.weights(states)[0]
    if not stuck:
        return np.asarray(wanted)
    assert states.holdings is not None
    s = np.isin(strategy.outlook.assets, list(stuck))
    weights, f = np.where(s, states.holdings[0], wanted), ~s
    if (weights != wanted).any() and (
        isinstance(policy, BlackLittermanPolicy) or "myopic" in strategy.rule.parts(states)
    ):
        Sigma = covariance_of(strategy.outlook.market, states).reshape(len(s), len(s))
        weights[f] += np.linalg.solve(Sigma[f][:, f], Sigma[f] @ (wanted - weights))
    return np.asarray(weights)
