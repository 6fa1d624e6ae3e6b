"""Gaussian views on more than a factor's level."""

from typing import final

import attrs

import factorviews as fv
from factorviews_plugins.views import subjects
from factorviews_plugins.views.subjects import ReturnMeasure


@final
@attrs.frozen(eq=False, repr=False)
class ReturnView(fv.SingleView):
    """A forecast of a return over a window.

    With a filter it also informs α. `SingleView` lists the other arguments.

    Example:
        `ReturnView("stocks", 0.07, measure="annual_return", at="10Y", std=0.03)`
    """

    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """When the window opens. It closes at `at`."""
    measure: ReturnMeasure = attrs.field(default="return", kw_only=True)
    """The units of the value and its error: "simple_return" over the whole window, or the compound
    "annual_return", of one asset; or "log_return" over the whole window, of any combination.
    "return" is a log return too."""

    def __attrs_post_init__(self) -> None:
        subjects.check_measure(self.measure, subjects.RETURN_MEASURES)
        super().__attrs_post_init__()

    def quantity(self, prior: fv.Prior) -> fv.Quantity:
        """The return."""
        return prior.returns(self.of, self.since, self.at, measure=self.measure)


@final
@attrs.frozen(eq=False, repr=False)
class AverageView(fv.SingleView):
    """A forecast of factors' average over a window, the form in which surveys forecast rates.

    `SingleView` lists the other arguments.

    Example:
        `AverageView("bill", 0.03, since=0.25, at=0.5, std=0.003)`
    """

    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """When the window opens. It closes at `at`."""

    def quantity(self, prior: fv.Prior) -> fv.Quantity:
        """The average in continuous time."""
        return subjects.average_or_change(prior, "average", self.of, self.since, self.at)


@final
@attrs.frozen(eq=False, repr=False)
class ChangeView(fv.SingleView):
    """A forecast of how much a combination of factors changes between two dates.

    `SingleView` lists the other arguments.

    Example:
        `ChangeView("bill", -0.005, since="6M", at="1Y", std=0.002)`
    """

    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """The earlier date."""

    def quantity(self, prior: fv.Prior) -> fv.Quantity:
        """The later level less the earlier."""
        return subjects.average_or_change(prior, "change", self.of, self.since, self.at)
