"""Views that state probabilities. The market is then not Gaussian."""

from collections.abc import Sequence
from typing import final

import attrs

import factorviews as fv
from factorviews_plugins.settings import number, numbers, optional_number
from factorviews_plugins.views.subjects import SubjectView


@final
@attrs.frozen(eq=False)
class ProbabilityView(SubjectView):
    """The chance that a quantity ends above a level, below one, or between two.

    It holds together with all other views. Within the event, and outside it, the law keeps its
    shape. Use `OptimalPolicy` or `MyopicPolicy` with it.

    Example:
        `ProbabilityView("aaa", 0.3, at="1Y", above=0.05)`
    """

    probability: float = attrs.field(converter=number)
    """From 0 to 1."""
    above: float | None = attrs.field(default=None, kw_only=True, converter=optional_number)
    """The event's lower end."""
    below: float | None = attrs.field(default=None, kw_only=True, converter=optional_number)
    """The event's upper end."""

    def _about(self, quantity: fv.Quantity) -> fv.Weighting:
        if not 0 <= self.probability <= 1:
            raise fv.InputError(f"`probability` is a decimal (30% is 0.3); got {self.probability}.")
        ends = {key: end for key in ("above", "below") if (end := getattr(self, key)) is not None}
        if not ends or (len(ends) == 2 and ends["above"] >= ends["below"]):
            raise fv.InputError(
                "ProbabilityView needs `above`, `below`, or both for a range with `above` the "
                f"lower end; got {ends or 'neither'}."
            )
        bins = [*[None] * ("above" in ends), self.probability, *[None] * ("below" in ends)]
        return fv.Weighting(quantity, edges=list(ends.values()), probabilities=bins)


@final
@attrs.frozen(eq=False)
class DistributionView(SubjectView):
    """A histogram of a quantity, as surveys ask for. Within each bin, the law keeps its shape.

    It holds together with all other views. Use `OptimalPolicy` or `MyopicPolicy` with it.

    Example:
        `DistributionView("bill", at="1Y", edges=[0.02, 0.03], probabilities=[0.2, 0.5, 0.3])`
    """

    edges: Sequence[float] = attrs.field(kw_only=True, converter=numbers)
    """Where the bins meet, rising. The first and the last bin are open."""
    probabilities: Sequence[float] = attrs.field(kw_only=True, converter=numbers)
    """Of each bin, lowest first: one more than there are edges. They sum to 1; a sum within 0.005
    of it is put down to rounding, and divided by."""

    def _about(self, quantity: fv.Quantity) -> fv.Weighting:
        total = sum(self.probabilities)
        bins = [p / total if abs(total - 1) <= 0.005 else p for p in self.probabilities]
        return fv.Weighting(quantity, edges=self.edges, probabilities=bins)
