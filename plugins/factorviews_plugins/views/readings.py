"""Gaussian views on more than a factor's level."""

from typing import final

import attrs

import factorviews as fv
from factorviews_plugins.views.subjects import average_of, change_of


@final
@attrs.frozen(eq=False, repr=False)
class ReturnView(fv.SingleView):
    """A forecast of a combination of the assets' log returns over a window, not annualised.

    With a filter it also informs α. `SingleView` lists the other arguments.

    Example:
        `ReturnView("stocks - 0.5 * bonds", 0.04, at=1.0, std=0.1)`
    """

    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """When the window opens. It closes at `at`."""

    def quantity(self, prior: fv.Prior) -> fv.Quantity:
        """The log return."""
        return prior.log_return(self.of, self.since, self.at)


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
        return average_of(prior, self.of, self.since, self.at)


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
        return change_of(prior, self.of, self.since, self.at)
