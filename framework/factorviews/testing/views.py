"""Checks for views."""

import warnings

import attrs
import numpy as np

from factorviews.errors import FactorViewsWarning
from factorviews.outlook import Outlook
from factorviews.policies import MyopicPolicy
from factorviews.simulation import evaluate
from factorviews.testing.probes import Subject, example_outlook
from factorviews.views import ViewModel


def check_view(view: ViewModel, outlook: Outlook | None = None) -> None:
    """Check that a view gives sound, repeatable evidence in plausible units, and can be used."""
    subject = Subject(view, ViewModel)
    with subject.during("`evidence`"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FactorViewsWarning)
        first, second = (attrs.evolve(outlook or example_outlook(), views=view) for _ in range(2))
    for warning in caught:
        subject.expect(warning.category is not FactorViewsWarning, f"warns: {warning.message}")
    table = first.surprises()
    subject.expect(len(table), "states nothing: its evidence has no rows.")
    subject.expect(
        table.equals(second.surprises()),
        "gives other evidence when asked again. Keep no state and draw no random numbers: "
        "workers and saved files rebuild the outlook.",
    )
    subject.expect(
        (table["model_std"].dropna() > 0).all(),
        "is about something that is already known, or whose terms cancel. Check its dates.",
    )
    last = max(first.market.dates, default=1.0)
    with subject.during("a forecast and a simulation with MyopicPolicy"):
        subject.expect(np.isfinite(first.forecast(last).factors.std).all(), "forecasts NaN.")
        strategies = {"myopic": MyopicPolicy(5).solve(first, 1.25 * last)}
        evaluate(strategies, first, steps=7, paths=64, seed=0, progress=False)
