"""The same views for factorviews and for skfolio's entropy pooling on simulated paths."""

import pandas as pd
from skfolio.prior import EntropyPooling

import factorviews as fv
from factorviews_plugins import BoundView, ProbabilityView, TargetView
from tests.markets import example

PLAIN = example()


def views(with_probability):
    """Five views. The last is a std, or else a probability."""
    last = (
        ProbabilityView("gold", 0.25, measure="return", at=1, below=-0.1)
        if with_probability
        else TargetView("gold", 0.0, measure="return", at=1, std=0.12)
    )
    return [
        TargetView("bill", 0.03, at=0.5),
        TargetView("bill", 0.032, at=1),
        TargetView("spread", 0.013, at=1),
        BoundView("bonds - stocks", measure="return", at=1, low=0.0),
        last,
    ]


def scenarios(paths, seed=0):
    """The factors at two dates and the year's log returns, drawn from the model alone."""
    drawn = fv.simulate(PLAIN, horizon=1, steps=2, paths=paths, seed=seed)
    table = pd.DataFrame(drawn.log_returns[:, 2], columns=PLAIN.assets)
    table[list(PLAIN.factors)] = drawn.factors[:, 2]
    return table.assign(earlier=drawn.factors[:, 1, 0])


def pooling(with_probability, **options):
    """skfolio's estimator for `views`. It takes a probability as a value at risk."""
    means = ["earlier == 0.03", "bill == 0.032", "spread == 0.013", "bonds >= stocks"]
    if with_probability:
        last = {"value_at_risk_views": ["gold == 0.1"], "value_at_risk_beta": 0.75}
        return EntropyPooling(mean_views=means, **last, **options)
    last = {"variance_views": [f"gold == {0.12**2}"]}
    return EntropyPooling(mean_views=[*means, "gold == 0"], **last, **options)
