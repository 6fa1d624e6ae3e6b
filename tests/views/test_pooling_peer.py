"""Moments and probabilities against skfolio's `EntropyPooling`, within its sampling error."""

import numpy as np
import pytest

from tests.markets import example
from tests.views.pooling_peer import PLAIN, pooling, scenarios, views

LEVELS = [0.05, 0.25, 0.5, 0.9]


def scores(outlook, table, weights):
    """How far the weighted sample is from an outlook's forecast, in standard errors."""
    forecast, found = outlook.forecast(1), []
    for law in (forecast.factors, forecast.log_returns):
        centred = (table[law.mean.index] - law.mean).to_numpy()
        products = centred[:, :, None] * centred[:, None] - law.covariance.to_numpy()
        found += [centred, products.reshape(len(table), -1)]
        for level in LEVELS:
            found.append((table[law.mean.index] < law.quantile(level)).to_numpy() - level)
    misses = np.hstack(found)
    return np.abs(weights @ misses) / np.sqrt(weights**2 @ misses**2)


@pytest.mark.parametrize("with_probability", [False, True])
def test_forecasts_agree_with_entropy_pooling_on_paths(with_probability):
    table, outlook = scenarios(40_000), example(*views(with_probability))
    peer = pooling(with_probability).fit(table)
    weights = peer.return_distribution_.sample_weight
    assert scores(outlook, table, weights).max() < 4
    assert scores(PLAIN, table, weights).max() > 20  # The sample can tell the two apart.
    ratios = len(weights) * weights
    error = np.std(ratios * (np.log(ratios) - peer.relative_entropy_)) / np.sqrt(len(ratios))
    assert abs(outlook.relative_entropy() - peer.relative_entropy_) < 4 * error
