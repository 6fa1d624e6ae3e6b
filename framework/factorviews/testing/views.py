"""Checks for views."""

import warnings

import attrs
import numpy as np

from factorviews.errors import FactorViewsWarning
from factorviews.outlook import Outlook
from factorviews.testing.probes import during, examining, example_outlook, fail, run_myopic
from factorviews.views import ViewModel


def check_view(view: ViewModel, outlook: Outlook | None = None) -> None:
    """Check that a view gives sound, repeatable evidence in plausible units, and can be used."""
    outlook = outlook or example_outlook()
    with examining(view, ViewModel):
        with during("`evidence`"), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FactorViewsWarning)
            first, again = (attrs.evolve(outlook, views=view) for _ in range(2))
        if ours := [each.message for each in caught if each.category is FactorViewsWarning]:
            fail(f"warns: {ours[0]}")
        if not len(table := first.surprises()):
            fail("states nothing: its evidence has no rows.")
        if not table.equals(again.surprises()):
            fail(
                "gives other evidence when asked again. Keep no state and draw no random numbers: "
                "workers and saved files rebuild the outlook."
            )
        if (table["model_std"] <= 0).any():
            fail("is about something already known, or whose terms cancel. Check its dates.")
        last = max(first.market.dates, default=1.0)
        with during("a forecast"):
            if not np.isfinite(first.forecast(last).factors.std).all():
                fail("forecasts NaN.")
        run_myopic(first, 1.25 * last)
