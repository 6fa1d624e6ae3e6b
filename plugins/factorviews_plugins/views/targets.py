"""Views that state the forecast's own mean and std. The market stays Gaussian."""

from typing import final

import attrs

import factorviews as fv
from factorviews_plugins.settings import optional_number
from factorviews_plugins.views.subjects import SubjectView


@final
@attrs.frozen(eq=False)
class TargetView(SubjectView):
    """A best guess: the mean that the forecast is to have, its std, or both.

    All targets without a `confidence` hold at once, whatever other views there are, by the change
    of least relative entropy. A std above the model's makes the quantity trend; for larger shocks,
    use `RiskView`.

    Example:
        `TargetView("bill", 0.03, at="1Y")`, or with `std=0.004` or `confidence=0.3`
    """

    value: float | None = attrs.field(default=None, converter=optional_number)
    """The forecast's mean. None leaves it where the model and the other views put it."""
    std: float | None = attrs.field(default=None, kw_only=True, converter=optional_number)
    """The forecast's standard deviation, of any size. None leaves it."""
    confidence: float | None = attrs.field(default=None, kw_only=True, converter=optional_number)
    """From 0 to 1: the share of the way to `value` that the mean moves, from where the model and
    the noisy readings put it. At 0 the mean is free. Two guesses of one quantity, held with 0.5
    and 0.2, move it 0.2 of the way to their average, and a further 0.3 towards the surer one."""

    def _about(self, quantity: fv.Quantity) -> fv.Target:
        if self.value is None and self.std is None:
            raise fv.InputError("TargetView needs a `value`, a `std`, or both.")
        return fv.Target(quantity, self.value, std=self.std, confidence=self.confidence)


@final
@attrs.frozen(eq=False)
class BoundView(SubjectView):
    """The forecast's mean is at least or at most something. If it already is, nothing changes.

    A ranking is a bound on a difference. To rule out outcomes, use `ProbabilityView`.

    Example:
        `BoundView("stocks - bonds", measure="simple_return", at="1Y", low=0.0)`
    """

    low: float | None = attrs.field(default=None, kw_only=True, converter=optional_number)
    """The least that the mean may be."""
    high: float | None = attrs.field(default=None, kw_only=True, converter=optional_number)
    """The most that the mean may be."""

    def _about(self, quantity: fv.Quantity) -> fv.Target:
        if self.low is None and self.high is None:
            raise fv.InputError("BoundView needs `low`, `high`, or both.")
        return fv.Target(quantity, low=self.low, high=self.high)
