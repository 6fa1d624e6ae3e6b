"""Views that state probabilities. The market is then not Gaussian."""

from collections.abc import Sequence
from typing import Any, final

import attrs

import factorviews as fv
from factorviews_plugins.settings import check_number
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

    probability: float
    """From 0 to 1."""
    above: float | None = attrs.field(default=None, kw_only=True)
    """The event's lower end."""
    below: float | None = attrs.field(default=None, kw_only=True)
    """The event's upper end."""

    def _about(self, quantity: fv.Quantity) -> fv.Weighting:
        check_number(self.probability, "probability", low=0)
        if self.probability > 1:
            raise fv.InputError(f"`probability` is a decimal (30% is 0.3); got {self.probability}.")
        ends = {key: end for key in ("above", "below") if (end := getattr(self, key)) is not None}
        for key, end in ends.items():
            check_number(end, key)
        if not ends or (len(ends) == 2 and ends["above"] >= ends["below"]):
            raise fv.InputError(
                "ProbabilityView needs `above`, `below`, or both for a range with `above` the "
                f"lower end; got {ends or 'neither'}."
            )
        bins = [*[None] * ("above" in ends), self.probability, *[None] * ("below" in ends)]
        return fv.Weighting(quantity, edges=list(ends.values()), probabilities=bins)


def _listed(given: Any) -> Any:
    if isinstance(given, str | dict) or not hasattr(given, "__iter__"):
        raise fv.InputError(f"`edges` and `probabilities` must be lists of numbers; got {given!r}.")
    return tuple(given)


@final
@attrs.frozen(eq=False)
class DistributionView(SubjectView):
    """A histogram of a quantity, as surveys ask for. Within each bin, the law keeps its shape.

    It holds together with all other views. Use `OptimalPolicy` or `MyopicPolicy` with it.

    Example:
        `DistributionView("bill", at="1Y", edges=[0.02, 0.03], probabilities=[0.2, 0.5, 0.3])`
    """

    edges: Sequence[float] = attrs.field(kw_only=True, converter=_listed)
    """Where the bins meet, rising. The first and the last bin are open."""
    probabilities: Sequence[float] = attrs.field(kw_only=True, converter=_listed)
    """Of each bin, lowest first: one more than there are edges. They sum to 1; a sum within 0.005
    of it is put down to rounding, and divided by."""

    def _about(self, quantity: fv.Quantity) -> fv.Weighting:
        for probability in self.probabilities:
            check_number(probability, "probabilities", low=0)
        total = sum(self.probabilities)
        bins = [p / total if abs(total - 1) <= 0.005 else p for p in self.probabilities]
        return fv.Weighting(quantity, edges=self.edges, probabilities=bins)
