"""Five views, against skfolio's entropy pooling on 100,000 scenarios."""

import numpy as np

import factorviews as fv
from tests.benchmarks.timing import milliseconds, seconds
from tests.views.pooling_peer import PLAIN, pooling, scenarios, views


def against_skfolio(table, with_probability):
    def ours():
        outlook = fv.Outlook(PLAIN.model, start=PLAIN.start, views=views(with_probability))
        law = outlook.forecast(1).log_returns
        return law.mean, law.covariance

    def theirs():
        law = pooling(with_probability).fit(table).return_distribution_
        return law.mu[:3], law.covariance[:3, :3]

    assert np.abs(ours()[0] - theirs()[0]).max() < 0.002
    own, other = seconds(ours, theirs, rounds=5)
    return milliseconds(own, other), other / own


def measure():
    table = scenarios(100_000)
    times, ratio = against_skfolio(table, with_probability=False)
    yield f"Five Gaussian views, speed over skfolio's `EntropyPooling`: {times}", ratio
    times, ratio = against_skfolio(table, with_probability=True)
    yield f"The same, with a probability among the five: {times}", ratio
